"""The cells of the sheets of an xlsx or xls workbook."""

from __future__ import annotations

import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date

import numpy as np
from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from jcurve.data.intake.context import Context
from jcurve.data.intake.files.cells import Cells, Grid
from jcurve.data.intake.files.formats import MONTH, PERCENT, PERCENT_SIGN, Remarks, scan_xls
from jcurve.data.intake.files.size import MAX_SHEET_CELLS, cells_in, check_shape
from jcurve.data.intake.files.xlsx_scan import DAMAGED, scan_xlsx


def sheet_grids(raw: bytes, context: Context) -> Iterator[Grid]:
    """The sheet that was asked for, or else every visible one."""
    size, scanned = len(raw), scan_xlsx(raw, context) if raw.startswith(b"PK") else None
    with _damage_reported(context):
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(scanned.raw if scanned else raw))
    for name in _chosen_sheets(workbook, context):
        with _damage_reported(context):
            sheet = workbook.get_sheet_by_name(name)
        last_row, last_column = sheet.end or (0, 0)
        check_shape(last_row + 1, last_column + 1, context, cells_in(size, MAX_SHEET_CELLS))
        if scanned:
            remarks, from_1904 = scanned.sheets.get(name, Remarks()), scanned.counts_from_1904
        else:
            remarks, from_1904 = _xls_remarks(raw, name, context)
        context.counts_from_1904 = from_1904
        yield _grid(sheet, remarks, context)


def _xls_remarks(raw: bytes, name: str, context: Context) -> tuple[Remarks, bool]:
    try:
        return scan_xls(raw, name)
    except MemoryError:
        raise
    except Exception:  # xlrd has no one class of error, and is stricter than calamine.
        message = (
            "The formats and error cells of this old workbook could not be read, so a #REF! would "
            "count as empty. Save it as xlsx."
        )
        context.warn("formats_unread", message)
        return Remarks(), False


@contextmanager
def _damage_reported(context: Context) -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # A panic in calamine is not an Exception.
        locked = "password" in f"{type(error).__name__} {error}".lower()
        message = "the workbook has a password. Save a copy without one." if locked else DAMAGED
        raise context.error(message) from None


def _chosen_sheets(workbook: CalamineWorkbook, context: Context) -> list[str]:
    sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets]
    wanted = context.reading.get("sheet")
    if wanted is not None:
        spelling = str(wanted).strip().casefold()
        by_name = [name for name in names if name.strip().casefold() == spelling]
        by_number = [name for number, name in enumerate(names, 1) if str(number) == spelling]
        if by_name or by_number:
            return (by_name or by_number)[:1]
        if not context.shared:
            listed = ", ".join(f'"{name}"' for name in names)
            raise context.error(f'there is no sheet "{wanted}". Pass --sheet with one of {listed}.')
        context.warn("option_not_used", f'There is no sheet "{wanted}", so all were searched.')
    return [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible] or names


def _as_shown(value: object, meaning: str) -> tuple[object, str]:
    """A cell's value and unit, as they would be read from the sheet saved as CSV."""
    if meaning == MONTH:
        is_month = isinstance(value, date) and value.day == 1
        return f"{value:%Y-%m}" if is_month else value, ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return value, ""
    return (value / 100, PERCENT) if meaning == PERCENT_SIGN else (value, meaning)


def _grid(sheet: CalamineSheet, remarks: Remarks, context: Context) -> Grid:
    with _damage_reported(context):
        rows: list[list[object]] = [list(row) for row in sheet.to_python(skip_empty_area=False)]
        merged = sheet.merged_cell_ranges or []
    for (row, column), fault in remarks.faults.items():
        rows.extend([] for _ in range(row + 1 - len(rows)))
        rows[row].extend([""] * (column + 1 - len(rows[row])))
        rows[row][column] = fault
    width = max(map(len, rows), default=0)
    columns = [[row[place] if place < len(row) else "" for row in rows] for place in range(width)]
    for (top, left), (bottom, right) in merged:
        # A name merged down a column labels each of its rows; an amount counts once.
        if left == right < width and top < len(rows) and isinstance(columns[left][top], str):
            for row in range(top + 1, min(bottom + 1, len(rows))):
                columns[left][row] = columns[left][top]
    units = [np.full(len(rows), "", dtype=object) for _ in columns]
    for (row, column), meaning in remarks.formats.items():
        if row < len(rows) and column < width:
            columns[column][row], units[column][row] = _as_shown(columns[column][row], meaning)
    cells = tuple(
        replace(Cells.from_objects(column), units=unit)
        for column, unit in zip(columns, units, strict=True)
    )
    return Grid(cells, np.arange(1, len(rows) + 1), sheet=sheet.name)
