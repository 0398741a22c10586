"""Cut the wanted columns and records out of a sheet."""

from __future__ import annotations

from collections.abc import Callable, Container
from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from jcurve.core.arrays import Ints
from jcurve.data.intake.context import Context, quote
from jcurve.data.intake.files.cells import Cells, Grid
from jcurve.data.intake.tables.body import records
from jcurve.data.intake.tables.columns import covariate
from jcurve.data.intake.tables.effects import split_effects
from jcurve.data.intake.tables.layout import Layout, is_undated_snapshot
from jcurve.data.intake.tables.report_date import joined_date, snapshot_date
from jcurve.data.intake.tables.totals import Printed
from jcurve.data.intake.tables.wide import lengthen, period_of
from jcurve.data.intake.vocabulary import schema
from jcurve.data.intake.vocabulary.date_forms import parse_date
from jcurve.data.intake.vocabulary.headers import Header, parse_header, snake_case
from jcurve.data.intake.vocabulary.number_forms import is_nothing, parse_number
from jcurve.data.intake.vocabulary.schema import Column
from jcurve.data.intake.vocabulary.transaction_types import (
    AMOUNT,
    DIRECTION,
    EFFECT,
    TYPE,
    meaning_of,
)

_LISTED_HEADERS = 20


@dataclass(frozen=True)
class Selection:
    """The cells to be read, by jcurve's name for their column.

    Attributes:
        columns: The columns that are there.
        cells: Their cells, one per record.
        headers: The headers that they were found under.
        rows: Each record's row in the file.
        covariates: The names of the extra columns that were kept.
        cumulative: The names of the flows that the file calls running totals.
        totals: The rows of totals that have no date.
        unread: The cells of the other columns, by header.
    """

    columns: list[Column]
    cells: dict[str, Cells]
    headers: dict[str, Header]
    rows: Ints
    covariates: list[str]
    cumulative: set[str]
    totals: Printed
    unread: dict[str, Cells]


def select(layout: Layout, context: Context) -> Selection:
    """The records of the table that `layout` found."""
    if layout.grid.sheet is not None:
        context.note("sheet", f"Read from the sheet {quote(layout.grid.sheet)}.")
    _forgo_unreadable(layout)
    unused = layout.unused()
    found = {at: period_of(layout.headers[at].text) for at in unused if layout.shape == "wide"}
    periods = {at: period for at, period in found.items() if period}
    body, totals = records(layout, [*_value_positions(layout), *periods], context)
    date = joined_date(layout, body, context)
    joined = {} if date is None else {"date": date}
    if places := layout.candidates.get(EFFECT.name):
        joined |= split_effects([body.columns[at] for at in places], body.rows, context)
    _check_one_candidate(layout, body, joined.keys(), context)

    positions = layout.positions
    columns = [layout.form.column(name) for name in positions]
    columns += [DIRECTION] * (DIRECTION.name in joined)
    if is_undated_snapshot(layout):
        joined["date"] = snapshot_date(layout, body, context)
        columns.append(schema.DATE)
    unused = [at for at in unused if at not in periods]
    extras = _covariate_positions(layout, unused) if layout.schema.keep_extra else {}
    columns += [
        covariate(name, body.columns[at], body.rows, context) for name, at in extras.items()
    ]
    positions |= extras
    if ignored := [layout.headers[at].text for at in unused if at not in extras.values()]:
        listed = ", ".join(map(quote, ignored[:_LISTED_HEADERS]))
        context.note(
            "unused_columns", f"Not used: {listed}{', …' * (len(ignored) > _LISTED_HEADERS)}."
        )

    cells = {name: body.columns[at] for name, at in positions.items()} | joined
    headers = {name: layout.headers[at] for name, at in positions.items()}
    cumulative = {name for name, header in headers.items() if header.cumulative}
    if not periods:
        printed = Printed({name: totals.columns[at] for name, at in positions.items()}, totals.rows)
        unread = {
            layout.headers[at].text or f"column {at + 1}": column
            for at, column in enumerate(body.columns)
            if at not in positions.values()
        }
        return Selection(
            columns, cells, headers, body.rows, list(extras), cumulative, printed, unread
        )
    cells, rows = lengthen(body, cells, periods, context)
    if not len(rows):
        raise context.error("the columns of the periods are empty. Export it again.")
    columns = [column for column in columns if column.name != TYPE.name]
    columns += [schema.DATE, TYPE, AMOUNT]
    items = cells[TYPE.name].distinct[0].to_pylist()
    cumulative = {meaning_of(item) or "" for item in items if parse_header(item).cumulative}
    return Selection(
        columns, cells, headers, rows, list(extras), cumulative, Printed({}, rows[:0]), {}
    )


def _forgo_unreadable(layout: Layout) -> None:
    """A column that only checks the NAV, or only hints at a vintage, may not stop the reading."""
    places = layout.positions
    tests: dict[str, Callable[[str], object]] = {}
    if "total_value" in places and "nav" in places:
        tests["total_value"] = lambda text: (found := parse_number(text)) and not found.unit
    if "vintage" in places and layout.headers[places["vintage"]].stem.endswith("date"):
        tests["vintage"] = parse_date
    for name, is_readable in tests.items():
        valued = layout.grid.columns[places.get("contribution", 0)].as_text().text
        is_record = pc.match_substring_regex(valued, r"^\W*\d")
        texts = layout.grid.columns[places[name]].text.filter(is_record)
        odd = texts.filter(pc.invert(pc.match_substring_regex(texts, r"^[\d.]*$"))).unique()
        if not all(is_nothing(text) or is_readable(text) for text in odd.to_pylist()):
            del layout.candidates[name]


def _value_positions(layout: Layout) -> list[int]:
    """Where the dates and numbers are, beginning with one that every record has."""
    found = [layout.form.column(name) for name in layout.positions]
    valued = [column for column in found if column.kind != "text"]
    valued.sort(key=lambda column: (not column.filled, column.kind != "date", not column.required))
    return [layout.positions[column.name] for column in valued]


def _check_one_candidate(
    layout: Layout, body: Grid, settled: Container[str], context: Context
) -> None:
    for name, (first, *others) in layout.candidates.items():
        if name in settled or all(
            _same(body.columns[first], body.columns[other]) for other in others
        ):
            continue
        texts = [layout.headers[at].text for at in (first, *others)]
        remedy = (
            f"Pass --column {name}={quote(texts[0])} or --column {name}={quote(texts[1])}."
            if len(set(texts)) == len(texts)
            else "Rename one, or take it out."
        )
        raise context.error(
            f"{' and '.join(map(quote, texts))} could each be the column {name}. {remedy}",
            row=int(layout.grid.rows[layout.header_at]),
        )


def _same(left: Cells, right: Cells) -> bool:
    return (
        bool(left.text.equals(right.text))
        and np.array_equal(left.typed_numbers(), right.typed_numbers(), equal_nan=True)
        and np.array_equal(left.typed_days(), right.typed_days(), equal_nan=True)
    )


def _covariate_positions(layout: Layout, unused: list[int]) -> dict[str, int]:
    """The extra columns by name, but none that would take a name that has a meaning."""
    reserved = {"", TYPE.name, AMOUNT.name, *layout.schema.names, *layout.form.names}
    extras: dict[str, int] = {}
    for at in unused:
        name = snake_case(layout.headers[at].text)
        if name not in reserved:
            extras.setdefault(name, at)
    return extras
