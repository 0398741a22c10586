"""Mend what the conversion of a printed report to a sheet does to its rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jcurve.core.arrays import Ints
from jcurve.data.intake.context import Context, quote
from jcurve.data.intake.files.cells import Grid

# A dash among the figures rules out one number with spaces between its thousands.
_RUN_TOGETHER = r"^\s*([\d.,]+ +)*- +([\d.,]+|-)( +([\d.,]+|-))+\s*$"


def with_wrapped_names(body: Grid, others: Ints, at: int, context: Context) -> Grid:
    """A long name in column `at` stands above and below its figures, among the `others` rows."""
    lone = {int(p): row[at] for p in others if sum(map(bool, row := body.show(p))) == 1}
    nameless = np.setdiff1d(np.flatnonzero(body.columns[at].is_blank()), others).tolist()
    names = {p: f"{lone[p - 1]} {lone.get(p + 1, '')}".strip() for p in nameless if lone.get(p - 1)}
    for position, name in names.items():
        message = f"The name {quote(name)} was taken from the rows around this one."
        context.warn("wrapped_name", message, body.rows[position])
    return _with_texts(body, {at: names})


def with_split_cells(body: Grid, value_columns: Sequence[int], context: Context) -> Grid:
    """Three or more figures in one cell go back to it and the empty cells around it."""
    texts: dict[int, dict[int, str]] = {}
    for at in value_columns:
        found = pc.match_substring_regex(body.columns[at].text, _RUN_TOGETHER)
        for position in np.flatnonzero(np.asarray(found)).tolist():
            row = body.show(position)
            left = max((p for p in range(at) if row[p]), default=-1) + 1
            right = min((p for p in range(at + 1, len(row)) if row[p]), default=len(row))
            if len(parts := row[at].split()) == right - left:
                for place, part in enumerate(parts, left):
                    texts.setdefault(place, {})[position] = part
                message = f"{quote(row[at])} was spread over its cell and the empty ones beside it."
                context.warn("cells_run_together", message, body.rows[position])
    return _with_texts(body, texts)


def _with_texts(body: Grid, texts: dict[int, dict[int, str]]) -> Grid:
    columns = list(body.columns)
    for at, changes in texts.items():
        cells = [changes.get(p, text) for p, text in enumerate(columns[at].text.to_pylist())]
        columns[at] = replace(columns[at], text=pa.array(cells, pa.string()))
    return replace(body, columns=tuple(columns))
