"""Write tables as CSV and as a workbook, so that a user's text stays text in both."""

import io
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import singledispatch
from numbers import Real
from pathlib import Path
from typing import Any, Literal, NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from jcurve.data.result import Result

# A spreadsheet would run a cell that starts with one of these.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_NEEDS_QUOTES, _EMPTY, _CSV_ROWS = re.compile(r'[",\r\n]'), '""', 100_000
# Spreadsheets count the days before this one wrongly, or not at all.
_FIRST_TRUE_DAY = pd.Timestamp("1900-03-01")
# Longer tables are for programs, and would make the workbook slow to write and to open.
_SHEET_ROWS = 50_000
_WIDTH, _PRINTED_COLUMNS = 14, 14
_BLUE, _PALE = "#1F5A96", "#E8EFF7"
_LOOKS: dict[str, dict[str, Any]] = {
    "plain": {},
    "item": {"indent": 1},
    "band": {"italic": True, "font_color": "#5B6572", "indent": 1},
    "subtotal": {"bold": True, "top": 1},
    "total": {"bold": True, "top": 1, "bg_color": _PALE},
    "header": {"bold": True, "font_color": "white", "bg_color": _BLUE, "text_wrap": True},
}


class Line(NamedTuple):
    """A row of a `Statement`."""

    label: str
    cells: Sequence[Any] = ()
    look: Literal["plain", "item", "band", "subtotal", "total", "header"] = "plain"
    style: str | None = None
    """The format of its numbers, if not the statement's."""


@dataclass(frozen=True)
class Statement:
    """A sheet that is laid out for reading and printing. Its first line stays in view."""

    name: str
    title: str
    note: str
    lines: Sequence[Line]
    style: str
    """The format of its numbers, as a spreadsheet writes it."""


@singledispatch
def sheets_of(
    result: Result, tables: Mapping[str, pd.DataFrame]
) -> tuple[Sequence[Statement], Mapping[str, pd.DataFrame]]:
    """A workbook's statements, and the tables that follow them. A result's page may register."""
    return (), tables


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Write UTF-8 CSV, with an apostrophe before any text that looks like a formula."""
    with path.open("wb") as file:
        file.write((",".join(_field(name) for name in frame.columns) + "\r\n").encode())
        for first in range(0, len(frame), _CSV_ROWS):
            # A column at a time, which is five times as fast as `to_csv` on a large budget.
            columns = [
                _texts(values) for _, values in frame.iloc[first : first + _CSV_ROWS].items()
            ]
            lines = pc.binary_join_element_wise(*columns, ",").to_pylist()
            file.write("".join([f"{line or _EMPTY}\r\n" for line in lines]).encode())


def _texts(values: "pd.Series[Any]") -> Any:
    if values.dtype == float:
        text = pc.cast(pa.array(values.to_numpy(), from_pandas=True), pa.string())
        # A whole number keeps its point, so that it is read back as the same type.
        whole = pc.utf8_is_decimal(pc.utf8_ltrim(text, "-"))
        return pc.if_else(whole, pc.binary_join_element_wise(text, ".0", ""), text).fill_null("")
    if values.dtype == object and pd.api.types.infer_dtype(values) != "string":
        return pa.array([_field(value) for value in values], pa.string())
    codes, distinct = pd.factorize(values, use_na_sentinel=False)
    return pa.array([_field(value) for value in distinct], pa.string()).take(codes)


def _field(value: Any) -> str:
    if pd.isna(value) is True:
        return ""
    text = f"{value:%Y-%m-%d}" if isinstance(value, pd.Timestamp) else str(_guarded(value))
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _guarded(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value


def write_workbook(
    tables: Mapping[str, pd.DataFrame], path: Path, statements: Sequence[Statement] = ()
) -> None:
    """Write any statements, and then every table, each to a sheet of its own."""
    from xlsxwriter import Workbook

    buffer = io.BytesIO()
    with Workbook(buffer, {"in_memory": True}) as book:
        dated = book.add_format({"num_format": "yyyy-mm-dd"})
        bold = book.add_format({"bold": True, "bottom": 1})
        for statement in statements:
            _write_statement(book, statement)
        for name, frame in tables.items():
            sheet = book.add_worksheet(name[:31])
            sheet.freeze_panes(1, 0)
            for column, (header, values) in enumerate(frame.items()):
                texts = values.head(100) if values.dtype.kind == "O" else ()
                width = min(max(len(str(text)) + 2 for text in (header, *texts)), 56)
                sheet.set_column(column, column, max(width, _WIDTH))
                sheet.write_string(0, column, str(header), bold)
                _write_column(sheet, column, values.head(_SHEET_ROWS), dated)
            note = frame.attrs.get("note")
            if len(frame) > _SHEET_ROWS:
                note = f"First {_SHEET_ROWS:,} of {len(frame):,} rows; {name}.csv has them all."
            if note:
                sheet.write_string(0, frame.shape[1] + 1, note, bold)
    path.write_bytes(buffer.getvalue())


def _write_column(sheet: Any, column: int, values: "pd.Series[Any]", dated: Any) -> None:
    for row, value in enumerate(values.tolist(), 1):
        if type(value) is float and math.isfinite(value):
            sheet.write_number(row, column, value)
        elif type(value) is str:
            sheet.write_string(row, column, value)
        elif isinstance(value, pd.Timestamp):
            if value.tz_localize(None) >= _FIRST_TRUE_DAY:
                sheet.write_datetime(row, column, value.date(), dated)
            else:
                sheet.write_string(row, column, str(value.date()))
        elif pd.api.types.is_bool(value):
            sheet.write_boolean(row, column, bool(value))
        elif pd.isna(value) is not True:
            _write_cell(sheet, row, column, value, None)


def _write_statement(book: Any, statement: Statement) -> None:
    sheet, top = book.add_worksheet(statement.name), 3
    sheet.hide_gridlines(2)
    sheet.freeze_panes(top + 1, 1)
    sheet.set_landscape()
    sheet.set_paper(9)
    columns = max(len(line.cells) for line in statement.lines)
    sheet.fit_to_pages(math.ceil(columns / _PRINTED_COLUMNS), 0)
    sheet.repeat_rows(top)
    sheet.repeat_columns(0)
    widest = max(len(line.label) for line in statement.lines)
    sheet.set_column(0, 0, min(max(widest + 2, 24), 56))
    sheet.set_column(1, columns, _WIDTH)
    title = book.add_format({"bold": True, "font_size": 14, "font_color": _BLUE})
    sheet.write_string(0, 0, statement.title, title)
    sheet.write_string(1, 0, statement.note, book.add_format({"font_color": "#5B6572"}))
    formats = {}
    for row, (label, cells, look, style) in enumerate(statement.lines, top):
        if (look, style) not in formats:
            number = {"num_format": style or statement.style, "align": "right", "indent": 0}
            formats[look, style] = [book.add_format(_LOOKS[look] | more) for more in ({}, number)]
        if look == "header" and any(len(str(cell)) > _WIDTH - 2 for cell in cells):
            # Not every spreadsheet makes room for a wrapped line.
            sheet.set_row(row, 32)
        sheet.write_string(row, 0, label, (looks := formats[look, style])[0])
        for column, value in enumerate(cells, 1):
            if type(value) is float and math.isfinite(value):
                sheet.write_number(row, column, value, looks[1])
            else:
                _write_cell(sheet, row, column, "" if pd.isna(value) else value, looks[1])


def _write_cell(sheet: Any, row: int, column: int, value: Any, look: Any) -> None:
    if isinstance(value, float | Real) and math.isfinite(value):
        sheet.write_number(row, column, value, look)
    else:
        # Never the generic write(), which turns text into formulas and links.
        sheet.write_string(row, column, str(value), look)
