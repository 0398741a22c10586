"""The holdings' values of the variables that a model's formulas use."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from jcurve.core.errors import InputError
from jcurve.models.deals.levels import as_levels, level_name
from jcurve.models.deals.terms import AMOUNTS, OWN


def values_of(
    rows: pd.DataFrame, name: str, levels: Sequence[str], is_number: bool
) -> "pd.Series[Any]":
    """A column as the model takes it: empty where it is no number, or none of the `levels`."""
    values = rows[name]
    if name in AMOUNTS:
        # The fit saw whole deals.
        return values / rows.get("investor_share", 1.0)
    if levels:
        values = pd.Series(as_levels(values, levels), rows.index, object)
    return pd.to_numeric(values, errors="coerce") if is_number else values


def unusable(
    rows: pd.DataFrame, name: str, wrong: "pd.Series[bool]", remedy: str, file: str
) -> InputError:
    """The error that names the first of the `wrong` cells."""
    cell, row = (rows.loc[wrong, column].iloc[0] for column in (name, "row"))
    value = "an empty cell" if pd.isna(cell) else f"the value {level_name(cell)!r}"
    problem = f"the model cannot use {value}. {remedy}"
    return InputError(problem, file=file, row=int(row), column=name.removeprefix(OWN))
