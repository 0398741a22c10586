"""Columns of proportions, which people write as 0.4, as 40% or as 40."""

import pandas as pd

from jcurve.core.errors import InputError
from jcurve.data.table import Checks


def as_decimals(
    values: "pd.Series[float]", checks: Checks, lowest: float = 0.0, highest: float = 1.0
) -> "pd.Series[float]":
    """The column as decimals within a range. If most values are above it, they are percent."""
    name, given = str(values.name), values[values.notna() & (values != 0)]
    in_percent = (given.abs() > highest).sum() > len(given) / 2
    if in_percent:
        message = f"{name} was read as percent. To say the unit, write it in the cells, as in 40%."
        checks.add("percent", "info", None, message)
        message = (
            f"{name} is below {highest:g}, and was read as percent like the rest of its column."
        )
        checks.add("percent", "warning", given.index[given.abs() < highest], message)
    decimals = values / 100 if in_percent else values
    outside = values[(decimals < lowest) | (decimals > highest)]
    if len(outside):
        raise InputError(
            f"{outside.iloc[0]:g} is not between {lowest:.0%} and {highest:.0%}. Write the whole "
            "column one way: as 0.4, as 40% or as 40.",
            file=checks.file,
            row=int(outside.index[0]),
            column=name,
        )
    return decimals
