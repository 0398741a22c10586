"""Find the table in a sheet: its header row, its form, and where each column is."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Literal

from jcurve.core.errors import InputError, suggestion
from jcurve.data.intake.context import Context, quote
from jcurve.data.intake.files.cells import Grid
from jcurve.data.intake.tables.header_rows import HEADER_SEARCH_ROWS, header_rows, is_wordy
from jcurve.data.intake.tables.ilpa import with_templates_cut
from jcurve.data.intake.tables.wide import period_of
from jcurve.data.intake.vocabulary.date_forms import parse_date
from jcurve.data.intake.vocabulary.headers import (
    Header,
    fold,
    match_headers,
    parse_header,
    vocabulary,
)
from jcurve.data.intake.vocabulary.number_forms import parse_number
from jcurve.data.intake.vocabulary.schema import Column, Schema
from jcurve.data.intake.vocabulary.transaction_types import (
    AMOUNT,
    CASH_FLOW,
    EFFECT,
    FLOWS,
    PAYMENT_DATES,
    TYPE,
    meaning_of,
)

Shape = Literal["rows", "transactions", "signed", "wide"]
FISCAL_YEARS = ("fiscalyear", "financialyear", "fy", "fye", "fiscalyearend")
_FISCAL_PERIODS = ("fiscalquarter", "fiscalperiod", "financialquarter", "financialperiod")
_FIRST_ROWS = 8
_NAMES_NO_COLUMN = ("", "unnamed0")


@dataclass(frozen=True)
class Layout:
    """One way to understand a sheet.

    Attributes:
        schema: The form of the table that is wanted.
        shape: How the sheet arranges it.
        form: The columns of that arrangement.
        grid: The sheet.
        header_at: The position of the header row.
        headers: That row.
        candidates: For each column of `form` that is there, the positions that could be it.
        missing: The required columns that are not there.
    """

    schema: Schema
    shape: Shape
    form: Schema
    grid: Grid
    header_at: int
    headers: tuple[Header, ...]
    candidates: dict[str, list[int]]
    missing: tuple[str, ...]

    @property
    def positions(self) -> dict[str, int]:
        """Where each column is, in the order of the form."""
        return {
            name: self.candidates[name][0] for name in self.form.names if name in self.candidates
        }

    def unused(self) -> list[int]:
        """The positions of the headers that stand for no column."""
        used = {at for positions in self.candidates.values() for at in positions}
        return [
            at
            for at, header in enumerate(self.headers)
            if at not in used and header.key not in _NAMES_NO_COLUMN
        ]


def find_layout(grids: Iterable[Grid], schemas: Sequence[Schema], context: Context) -> Layout:
    """The one table among the sheets that has the columns of one of the schemas."""
    stated = _stated_columns(schemas, context)
    complete: list[Layout] = []
    nearest: Layout | None = None
    takes_flows = any(schema.layout == "flows" and schema.snapshot for schema in schemas)
    for grid in with_templates_cut(grids, context) if takes_flows else grids:
        for layout in _attempts(grid, schemas, stated):
            if not layout.missing:
                complete.append(layout)
                break
            if nearest is None or _closeness(layout) > _closeness(nearest):
                nearest = layout
    if len(complete) > 1:
        sheets = ", ".join(quote(layout.grid.sheet or "") for layout in complete)
        raise context.error(
            f"the sheets {sheets} each hold such a table. Pass --sheet to say which."
        )
    chosen = complete[0] if complete else nearest
    if chosen is None:
        raise context.error("there is no table in it. Export it again.")
    _check_stated_were_found(chosen, stated, context)
    if chosen.missing and not is_undated_snapshot(chosen):
        raise missing_columns(chosen, chosen.missing, context)
    return chosen


def expected_headers(schemas: Sequence[Schema]) -> set[str]:
    """Every header of every form of the schemas, folded."""
    return {name for schema in schemas for _, form in _forms(schema) for name in vocabulary(form)}


def is_undated_snapshot(layout: Layout) -> bool:
    """Whether the table lacks only a date, which may then be the same for all its rows."""
    return layout.schema.snapshot and layout.shape == "rows" and layout.missing == ("date",)


def _closeness(layout: Layout) -> tuple[bool, int, int, int]:
    required = [name for name in layout.candidates if layout.form.column(name).required]
    doubled = sum(len(places) > 1 for places in layout.candidates.values())
    found = len(required) + 2 * (layout.shape == "wide")
    return is_undated_snapshot(layout), found, len(layout.candidates), -doubled


def _forms(schema: Schema) -> Iterator[tuple[Shape, Schema]]:
    yield "rows", schema
    if schema.layout != "flows":
        return
    nav = schema.column("nav")
    others = [column for column in schema.columns if column.name not in (*FLOWS, "nav")]
    undated = [column for column in others if column.name != "date"]
    paid_on = [
        replace(column, loose=(*column.loose, *PAYMENT_DATES)) if column.name == "date" else column
        for column in others
    ]
    effect = [EFFECT] * ("unfunded" in schema.names)
    arrangements: tuple[tuple[Shape, list[Column]], ...] = (
        ("transactions", [TYPE, AMOUNT, *paid_on, nav.optional(), *effect]),
        ("signed", [CASH_FLOW, *others, nav]),
        ("wide", [TYPE.optional(), *undated]),
    )
    for shape, columns in arrangements:
        yield shape, replace(schema, columns=tuple(columns))


def _attempts(grid: Grid, schemas: Sequence[Schema], stated: dict[str, str]) -> Iterator[Layout]:
    """Each row near the top as the header of each form, the likeliest first."""
    known = expected_headers(schemas) if schemas[0].layout == "series" else ()
    for position, texts in header_rows(grid, known):
        headers = tuple(parse_header(text) for text in texts)
        layouts = [
            _attempt(schema, shape, form, grid, position, headers, stated)
            for schema in schemas
            for shape, form in _forms(schema)
        ]
        yield from sorted(filter(None, layouts), key=_has_foreign_types)


def _attempt(
    schema: Schema,
    shape: Shape,
    form: Schema,
    grid: Grid,
    position: int,
    headers: tuple[Header, ...],
    stated: dict[str, str],
) -> Layout | None:
    candidates = match_headers(form, headers, stated)
    layout = Layout(schema, shape, form, grid, position, headers, candidates, ())
    if "date" in form.names and "date" not in candidates:
        _name_date(layout)
    if schema.layout == "series":
        _name_lone_series(layout)
    missing = [c.name for c in form.columns if c.required and c.name not in candidates]
    if "nav" in missing and "total_value" in candidates and shape == "rows":
        missing.remove("nav")
    if form.any_of and not candidates.keys() & set(form.any_of):
        missing.append(" or ".join(form.any_of))
    if shape == "wide":
        periods = [period for at in layout.unused() if (period := period_of(headers[at].text))]
        if len(periods) < 2 or not candidates:
            return None
        if TYPE.name not in candidates and not all(period.item for period in periods):
            missing.append(TYPE.name)
    elif shape != "rows" and match_headers(schema, headers, stated).keys() & set(FLOWS[:2]):
        return None  # A file with one of the two flow columns lacks the other.
    return replace(layout, missing=tuple(missing))


def _name_lone_series(layout: Layout) -> None:
    """Beside a date, a single column of numbers can only be the series."""
    wanted = [column.name for column in layout.form.columns if column.kind == "number"]
    unused = layout.unused()
    if "date" in layout.candidates and len(unused) > 1:
        unused = [at for at in unused if any(map(parse_number, _first_cells(layout, at)))]
    is_lone = len(unused) == 1 and is_wordy([layout.headers[unused[0]].text])
    if is_lone and wanted[0] not in layout.candidates:
        layout.candidates.setdefault(wanted[-1], unused)


def _name_date(layout: Layout) -> None:
    """Without a better one, the date is a fiscal period, or a series' unnamed column of dates."""
    keys = [header.key for header in layout.headers]
    for names in (_FISCAL_PERIODS, FISCAL_YEARS):
        if found := [at for at, key in enumerate(keys) if key in names]:
            layout.candidates.setdefault("date", found[:1])
    if layout.form.names[0] == "date" and layout.candidates:
        for at in [at for at, key in enumerate(keys) if key in _NAMES_NO_COLUMN][:_FIRST_ROWS]:
            if any(len(text) > 5 and parse_date(text) for text in _first_cells(layout, at)):
                layout.candidates.setdefault("date", [at])


def _first_cells(layout: Layout, at: int) -> list[str]:
    below = range(layout.header_at + 1, len(layout.grid))[:_FIRST_ROWS]
    return [layout.grid.columns[at].show(position) for position in below]


def _has_foreign_types(layout: Layout) -> bool:
    """Whether "Type" holds no kind of transaction: then it may be the type of fund."""
    if layout.shape != "transactions" or TYPE.name not in layout.candidates:
        return False
    cells = layout.grid.columns[layout.positions[TYPE.name]]
    sample = range(layout.header_at + 1, min(len(cells), layout.header_at + HEADER_SEARCH_ROWS))
    return not any(meaning_of(cells.show(position)) for position in sample)


def _stated_columns(schemas: Sequence[Schema], context: Context) -> dict[str, str]:
    known = {name for schema in schemas for _, form in _forms(schema) for name in form.names}
    stated = {str(name): str(text) for name, text in (context.reading.get("columns") or {}).items()}
    if not context.shared:
        for name in sorted(stated.keys() - known):
            raise context.error(
                f"--column names {name}, which a {schemas[0].name} file does not have. "
                f"{suggestion(name, known)}"
            )
    return {name: text for name, text in stated.items() if name in known}


def _check_stated_were_found(layout: Layout, stated: dict[str, str], context: Context) -> None:
    keys = {header.key for header in layout.headers}
    for name, text in stated.items():
        lacking = name in layout.missing or not context.shared
        if lacking and fold(text) not in keys:
            raise context.error(
                f"--column {name}={text} names a header that is not there. {_listed(layout)}"
            )


def _listed(layout: Layout) -> str:
    texts = [header.text for header in layout.headers if header.text]
    listed = ", ".join(map(quote, texts[:20])) + (", …" if len(texts) > 20 else "")
    sheet = f" of sheet {quote(layout.grid.sheet)}" if layout.grid.sheet else ""
    return f"Row {layout.grid.rows[layout.header_at]}{sheet} has {listed}."


def missing_columns(layout: Layout, missing: Sequence[str], context: Context) -> InputError:
    """The error for a table that lacks these columns."""
    unused = {layout.headers[at].key: layout.headers[at].text for at in layout.unused()}
    name = missing[0].split(" or ")[-1]
    # "Total value" is near to nothing: it is the NAV plus the distributions.
    unused.pop("totalvalue", None)
    near = get_close_matches(fold(name), unused, n=1)
    if not near and len(unused) == len(missing) == 1:
        near = list(unused)
    example = quote(unused[near[0]]) if near else "HEADER"
    return context.error(
        f"a {layout.schema.name} file needs the column{'s' * (len(missing) > 1)} "
        f"{', '.join(missing)}. {_listed(layout)} Add what is missing, or say which "
        f"header it is, as in --column {name}={example}."
    )
