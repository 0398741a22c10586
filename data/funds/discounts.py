"""Read a history of secondary-market discounts to NAV."""

from typing import Unpack

import pandas as pd

from jcurve.core.errors import InputError
from jcurve.data.intake.reader import read_table
from jcurve.data.intake.vocabulary.schema import DATE, Column, Schema
from jcurve.data.table import Checks, Reading, Table, TableSource

_SYNONYMS = ("discounts", "discount to nav", "nav discount", "secondary discount")
DISCOUNTS = Schema("discounts", (DATE, Column("discount", "number", synonyms=_SYNONYMS)), "series")
# Secondary prices have stood at half of NAV in a crisis, but never lower for years on end.
_PRICE_LIKE = 0.6


class Discounts(Table):
    """`date` and `discount`, a decimal that is negative for a premium, in order of date."""


def read_discounts(source: Table | TableSource, **reading: Unpack[Reading]) -> Discounts:
    """Read discounts given as decimals or in percent.

    Example:
        >>> import jcurve
        >>> data = jcurve.generate_funds("preset:funds-2026", funds=8)
        >>> discounts = jcurve.read_discounts(data.discounts).frame
    """
    if isinstance(source, Discounts):
        return source
    table = read_table(source.frame if isinstance(source, Table) else source, DISCOUNTS, **reading)
    checks = Checks(table.name, table.checks)
    empty = table.frame["discount"].isna()
    checks.add("no_discount", "warning", table.frame.index[empty], "No discount; row left out.")
    frame = table.frame[~empty].sort_values("date", kind="stable")
    if frame.empty:
        raise InputError("has no discounts. Fill it in.", file=table.name, column="discount")
    repeated = frame.duplicated()
    checks.add("duplicate_row", "warning", frame.index[repeated], "Repeated row left out.")
    frame = frame[~repeated]
    _refuse(frame["date"].duplicated(), table.name, "a second discount for its date. Keep one.")

    discount = frame["discount"]
    if discount.abs().median() > 1:
        discount = discount / 100
        checks.add(
            "percent",
            "info",
            None,
            "Discounts are read as percent. To say the unit, write it in the cells, as in 12%.",
        )
    if discount.median() < 0:
        discount = -discount
        text = "Most values are negative, so a discount is read as negative, a premium as positive."
        checks.add("sign_convention", "warning", None, text)
    if discount.median() > _PRICE_LIKE:
        raise InputError(
            "the values look like prices as a share of NAV. Give the discount: 1 minus the price.",
            file=table.name,
            column="discount",
        )
    _refuse(discount.abs() > 1, table.name, "a discount beyond 100%. Use one unit in all rows.")
    return Discounts(frame.assign(discount=discount), checks.frame(), table.sources)


def _refuse(faulty: "pd.Series[bool]", file: str, message: str) -> None:
    if faulty.any():
        raise InputError(message, file=file, row=int(faulty.index[faulty][0]), column="discount")
