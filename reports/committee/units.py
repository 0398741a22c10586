"""One unit for every table of the trustees' paper, so that they can be read side by side."""

from collections.abc import Mapping

import pandas as pd

from jcurve.committee.result import Committee
from jcurve.reports.document import Grid

_UNITS = ((1e6, "millions"), (1e3, "thousands"))


def money_grid(
    result: Committee, frame: pd.DataFrame, caption: str, others: Mapping[str, str] | None = None
) -> Grid:
    """A table in the unit that suits the portfolio. `others` formats what is no amount."""
    whole = result.key_figures.set_index("figure")["value"][["nav", "undrawn"]].sum()
    size, unit = next(((s, u) for s, u in _UNITS if whole >= 10 * s), (1.0, ""))
    amounts = [str(name) for name in frame.select_dtypes("number") if name not in (others or ())]
    style = ",.0f" if whole >= 2000 * size else ",.1f" if whole >= 10 * size else ".2f"
    scaled = frame.assign(**{name: frame[name] / size for name in amounts})
    text = f"{caption} Amounts in {unit}." if unit else caption
    return Grid(scaled, text, dict.fromkeys(amounts, style) | dict(others or {}), written=True)
