"""What every model of deals has, so that a job need not ask which it holds."""

from collections.abc import Mapping
from typing import ClassVar, Literal

from pydantic import Field

from jcurve.models.base import Model, Parameters


class ExitFitting(Parameters):
    """How the parameters were obtained."""

    method: str
    source: str = ""
    as_of: str | None = None
    resamples: int | None = None
    seed: int | None = None
    min_age: float | None = None
    min_rvpi: float | None = None
    prior: str | None = None


class DealModel(Model):
    """A model of when deals exit and for how much."""

    kind: Literal["exits"] = "exits"
    segments: Mapping[str, Parameters] = Field(min_length=1)
    fitting: ExitFitting

    block_months: ClassVar[int] = 24
    """The months of the market's history that a simulation draws in one piece."""

    @property
    def needs_spread(self) -> bool:
        """Whether any term uses the high-yield spread."""
        return False

    @property
    def typical_spread(self) -> float | None:
        """The mean spread in the data of the fit, if that is known."""
        return None
