"""Cut the list of transactions out of a sheet of ILPA's Performance Template.

The sheet also has helper columns that are filled far below the last entry, and tables at its side.
It names the fund and the currency above the list.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import PurePath

import numpy as np

from jcurve.data.intake.context import Context
from jcurve.data.intake.files.cells import Cells, Grid
from jcurve.data.intake.vocabulary.headers import fold

_HEADERS = {
    "date": re.compile("effectivedate"),
    "amount": re.compile("amountcumulativelpallocation.*"),
    "type": re.compile("transactiondescription.*"),
}
_LABELS = {"fundname": "fund_id", "fundreportingcurrency": "currency"}
_TOP_ROWS, _LEFT_COLUMNS = 20, 12
_EXAMPLE = "Sample Cash Flow Mapping:"


def with_templates_cut(grids: Iterable[Grid], context: Context) -> Iterator[Grid]:
    """The sheets, each template as a plain list. ILPA's worked examples are passed over."""
    for grid in grids:
        left = replace(grid, columns=grid.columns[:_LEFT_COLUMNS])
        top = [left.show(at) for at in range(min(len(grid), _TOP_ROWS))]
        found = {
            name: (row, column)
            for row, texts in enumerate(top)
            for column, text in enumerate(texts)
            for name, pattern in _HEADERS.items()
            if text[:1].isalpha() and pattern.fullmatch(fold(text))
        }
        if len(found) < len(_HEADERS):
            yield grid
        elif context.reading.get("sheet") or not "".join(top[0]).startswith(_EXAMPLE):
            yield _as_list(grid, found, top, context)


def _as_list(
    grid: Grid, found: dict[str, tuple[int, int]], top: list[list[str]], context: Context
) -> Grid:
    header_at = max(row for row, _ in found.values())
    body = grid.take(slice(header_at + 1, None))
    dates, amounts, types = (body.columns[found[name][1]] for name in _HEADERS)
    rows = range(len(body))
    footnotes = np.maximum.accumulate([fold(dates.show(at)).startswith("disclos") for at in rows])
    captions = dates.is_blank() & amounts.is_blank()
    subtotals = captions & np.array([types.show(at).startswith("Total") for at in rows], bool)
    context.note("total_row", "Left out as a total.", body.rows[subtotals])
    context.note("title_row", "Left out as a footnote.", body.rows[footnotes & ~dates.is_blank()])
    kept = np.flatnonzero(~(footnotes | subtotals | (captions & types.is_blank())))

    stated = {"fund_id": PurePath(context.file).stem}
    for texts in top[:header_at]:
        label, value, *_ = [*filter(None, texts), "", ""]
        if fold(label) in _LABELS and value:
            stated[_LABELS[fold(label)]] = value
    context.note("ilpa_template", f"Read as ILPA's Performance Template of {stated['fund_id']}.")
    context.performance_template = True
    columns = {name: Cells.from_objects([value] * len(kept)) for name, value in stated.items()}
    columns |= {name: body.columns[found[name][1]].take(kept) for name in _HEADERS}
    headed = (Cells.join([Cells.from_objects([name]), cells]) for name, cells in columns.items())
    return Grid(tuple(headed), np.append(grid.rows[header_at], body.rows[kept]), grid.sheet)
