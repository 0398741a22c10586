"""Tell a table's records from the titles, totals and notes around them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Container, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jcurve.core.arrays import Flags, Ints
from jcurve.data.intake.context import Context, quote
from jcurve.data.intake.files.cells import Cells, Grid
from jcurve.data.intake.tables.header_rows import TALLEST_HEADER
from jcurve.data.intake.tables.layout import Layout, is_undated_snapshot
from jcurve.data.intake.tables.pages import with_split_cells, with_wrapped_names
from jcurve.data.intake.tables.totals import BARE_TOTAL, says_total
from jcurve.data.intake.vocabulary.date_forms import parse_date
from jcurve.data.intake.vocabulary.headers import parse_header, says_unit, vocabulary
from jcurve.data.intake.vocabulary.number_forms import parse_number

_PLAIN_VALUE = r"^-?\d[\d./-]*$"
_QUOTED_CELLS, _FEW_COLUMNS = 4, 4
_NAMES = ("fund_id", "company_id")
_LEFT_OUT_AS = {
    "total_row": "a total",
    "named_total_row": "a total, as it has no date",
    "repeated_header": "a repeat of the header",
    "units_row": "a row of units",
    "note_row": "a note, as it has no values",
}
_MAY_BE_RECORDS = ("named_total_row", "note_row")


def records(layout: Layout, value_columns: Sequence[int], context: Context) -> tuple[Grid, Grid]:
    """The records below the header, and the totals. Each row left out is named in the checks.

    `value_columns` are the positions of the dates and numbers; the first tells most rows apart.
    """
    grid = layout.grid
    for position in range(layout.header_at):
        if any(row := grid.show(position)):
            message = f"Left out, as it stands above the header: {_shown(row)}."
            context.note("title_row", message, grid.rows[position])
    body = grid.take(slice(layout.header_at + 1, None))
    kinds = {at: layout.form.column(name).kind for name, at in layout.positions.items()}
    leads = _is_value if kinds.get(value_columns[0]) in ("date", "year") else _is_number
    doubtful = np.flatnonzero(~_holds_value(body.columns[value_columns[0]], leads))
    totals = body.take(slice(0))
    if len(doubtful):
        others, summing = _other_rows(body, doubtful, layout, value_columns, context)
        totals = body.take(summing)
        if len(others) and is_undated_snapshot(layout):
            body = with_wrapped_names(body, others, layout.positions["fund_id"], context)
            body = with_split_cells(body, value_columns, context)
        if len(others):
            body = body.take(np.delete(np.arange(len(body)), others))
    if not len(body):
        raise context.error(
            "there are no rows of data below the header. Export it again.",
            row=int(grid.rows[layout.header_at]),
        )
    _check_field_counts(body, layout, context)
    return body, totals


def _shown(row: Sequence[str]) -> str:
    filled = [text for text in row if text]
    return ", ".join(map(quote, filled[:_QUOTED_CELLS])) + ", …" * (len(filled) > _QUOTED_CELLS)


def _is_value(text: str) -> bool:
    return bool(parse_date(text) or parse_number(text))


def _is_number(text: str) -> bool:
    return bool(parse_number(text))


def _holds_value(cells: Cells, test: Callable[[str], bool] = _is_value) -> Flags:
    texts, codes = cells.distinct
    valued = np.array(pc.match_substring_regex(texts, _PLAIN_VALUE), dtype=bool)
    valued[~valued] = [test(text) for text in texts.filter(pa.array(~valued)).to_pylist()]
    return np.asarray(valued[codes] | cells.is_typed())


def _other_rows(
    body: Grid, doubtful: Ints, layout: Layout, value_columns: Sequence[int], context: Context
) -> tuple[Ints, Ints]:
    """Those of the `doubtful` rows that are not records, and those of them that print sums."""
    rows = body.take(doubtful)
    filled = np.sum([~column.is_blank() for column in rows.columns], axis=0)
    valued = np.any([_holds_value(rows.columns[at]) for at in value_columns], axis=0)
    # "As of 30 June 2021", at the top of each page, may stand above any column.
    for at in np.flatnonzero(valued & (filled == 1)).tolist():
        valued[at] = not "".join(rows.show(at))[:1].isalpha()
    labelled = np.any([_says_total(rows.columns[at]) for at in _labels(layout)], axis=0)
    is_record = np.ones(len(body), dtype=bool)
    is_record[doubtful[~valued]] = False
    last_record = np.flatnonzero(is_record).max(initial=-1)

    dropped = filled == 0
    inner = dropped & (doubtful < last_record)
    context.note("empty_row", "Left out, as it is empty.", rows.rows[inner])
    # Without a date to miss, a row with values is a total only if its sums say so.
    dated = any(layout.form.column(name).kind == "date" for name in layout.positions)
    is_footnote = (
        (doubtful > last_record) & (last_record >= 0) & (filled < max(len(layout.positions), 4))
    )
    if "fund_id" in layout.positions and len(layout.form.columns) <= _FEW_COLUMNS:
        # A bid or a fact is as short as a footnote, but fills its required cells, dates aside.
        needed = [c.name for c in layout.form.columns if c.required and c.kind != "date"]
        cells = [rows.columns[at] for name, at in layout.positions.items() if name in needed]
        is_footnote &= np.any([column.is_blank() for column in cells], axis=0)
    heading = range(max(layout.header_at + 1 - TALLEST_HEADER, 0), layout.header_at + 1)
    headings = {text for position in heading for text in layout.grid.show(position)}
    summing = []
    found: defaultdict[str, dict[int, str]] = defaultdict(dict)
    for at in np.flatnonzero(~dropped & (~valued | (labelled & dated))).tolist():
        row = rows.show(at)
        if labelled[at]:
            kind = "total_row" if any(map(BARE_TOTAL.fullmatch, row)) else "named_total_row"
            summing += [at] * ("average" not in "".join(row).lower())
        elif filled[at] > 1 and _is_heading(row, headings, layout):
            kind = "repeated_header"
        elif doubtful[at] == 0 and filled[at] > 1 and _is_units(row, layout, value_columns):
            kind = "units_row"
        elif filled[at] == 1 or is_footnote[at] or row[0].startswith(("#", "*")):
            kind = "note_row"
        else:
            continue
        dropped[at] = True
        found[kind][int(rows.rows[at])] = f"Left out as {_LEFT_OUT_AS[kind]}: {_shown(row)}."
    for kind, messages in found.items():
        record = context.warn if kind in _MAY_BE_RECORDS else context.note
        record(kind, list(messages.values()), list(messages))
    return np.asarray(doubtful[dropped]), np.asarray(doubtful[summing])


def _is_heading(row: Sequence[str], headings: Container[str], layout: Layout) -> bool:
    """Whether a row without values is a part of the header, as each page of a report repeats it."""
    named = sum(parse_header(text).stem in vocabulary(layout.form) for text in row)
    return named >= 2 or all(not text or text in headings for text in row)


def _is_units(row: Sequence[str], layout: Layout, value_columns: Sequence[int]) -> bool:
    """Whether the words in a first row's value cells are units, and no holding's bad values."""
    names = [layout.positions[name] for name in _NAMES if name in layout.positions]
    is_named = any(character.isalnum() for at in names for character in row[at])
    cells = [row[at] for at in value_columns if row[at]]
    return bool(cells) and (not is_named or any(map(says_unit, cells)))


def _labels(layout: Layout) -> list[int]:
    """The columns in which the word "Total" may stand."""
    named = layout.positions.items()
    return [0, *(at for name, at in named if layout.form.column(name).kind in ("text", "date"))]


def _says_total(cells: Cells) -> Flags:
    texts, codes = cells.distinct
    return says_total(texts)[codes]


def _check_field_counts(body: Grid, layout: Layout, context: Context) -> None:
    """A row with too many or too few fields may have its values in the wrong columns."""
    if body.fields is None or not body.ragged:
        return
    header_row = int(layout.grid.rows[layout.header_at])
    expected = body.ragged.get(header_row, body.fields)
    counts = np.full(len(layout.grid) + 1, body.fields)
    counts[list(body.ragged)] = list(body.ragged.values())
    counts = counts[body.rows]
    overflows = np.any([~cells.is_blank() for cells in body.columns[expected:]], axis=0)
    short = counts <= max(at for at, header in enumerate(layout.headers) if header.text)
    # Some writers leave off the empty cells at the end of every row; one short row is damage.
    for faulty, remedy in (
        (overflows, "Put quotes around any text or number that contains the separator."),
        (short & (short.sum() == 1), "Complete it; if it is the last, the file may be cut short."),
    ):
        if np.any(faulty):
            at = int(np.argmax(faulty))
            raise context.error(
                f"the row has {counts[at]} fields, but the header has {expected}. {remedy}",
                row=int(body.rows[at]),
            )
    message = "The row has fewer fields than the header; the last ones were read as empty."
    context.warn("short_row", message, body.rows[short])
    if not (counts > expected).all():
        message = "The row has more fields than the header; check that no value has moved."
        context.warn("long_row", message, body.rows[counts > expected])
