"""The ways in which a deal can end."""

from typing import Literal

RouteKind = Literal["listing", "sale", "secondary", "write_off"]
