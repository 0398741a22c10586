"""Turn a sheet with one column per period into a transaction list."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from jcurve.core.arrays import Ints
from jcurve.data.intake.context import Context
from jcurve.data.intake.files.cells import Cells, Grid
from jcurve.data.intake.vocabulary.date_forms import fiscal_end, parse_date
from jcurve.data.intake.vocabulary.transaction_types import AMOUNT, TYPE, meaning_of

_MOST_WORDS = 8


class Period(NamedTuple):
    """The header of a period's column: "2019Q1", or with its item, "NAV 2019Q1"."""

    date: str
    item: str


def period_of(header: str) -> Period | None:
    """The period that a header names, or None."""
    if parse_date(header) or fiscal_end(header, 12):
        return Period(header, "")
    words = header.replace("_", " ").split()
    for cut in range(1, len(words) if len(words) <= _MOST_WORDS else 0):
        left, right = " ".join(words[:cut]), " ".join(words[cut:])
        for date, item in ((left, right), (right, left)):
            if (parse_date(date) or fiscal_end(date, 12)) and meaning_of(item):
                return Period(date, item)
    return None


def lengthen(
    body: Grid, cells: Mapping[str, Cells], periods: Mapping[int, Period], context: Context
) -> tuple[dict[str, Cells], Ints]:
    """One row per filled cell of the period columns, and the sheet's row that each came from."""
    amounts = Cells.join([body.columns[at] for at in periods])
    filled = np.flatnonzero(~amounts.is_blank())
    period, row = np.divmod(filled, len(body))
    order = np.lexsort((period, row))
    filled, period, row = filled[order], period[order], row[order]
    long = {name: column.take(row) for name, column in _filled_down(body, cells, context).items()}
    long["date"] = Cells.from_objects([found.date for found in periods.values()]).take(period)
    if TYPE.name not in long or all(found.item for found in periods.values()):
        items = [found.item for found in periods.values()]
        long[TYPE.name] = Cells.from_objects(items).take(period)
    long[AMOUNT.name] = amounts.take(filled)
    context.note(
        "wide_sheet",
        f"Read as a wide sheet of {len(periods):,} periods; {len(amounts) - len(filled):,} of its "
        "cells are empty.",
    )
    return long, body.rows[row]


def _filled_down(body: Grid, cells: Mapping[str, Cells], context: Context) -> dict[str, Cells]:
    """Such sheets often name a fund on the first of its rows only."""
    filled = dict(cells)
    for name in ("fund_id", "company_id"):
        if name in cells and (blank := cells[name].is_blank()).any():
            last_named = np.maximum.accumulate(np.where(blank, 0, np.arange(len(body))))
            filled[name] = cells[name].take(last_named)
            context.note("filled_down", f"{name} was taken from the row above.", body.rows[blank])
    return filled
