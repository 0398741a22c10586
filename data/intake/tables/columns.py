"""Give each column of cells its type, with one decimal mark and one date order for the file."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jcurve.core.arrays import Flags, Floats, Ints
from jcurve.data.intake.context import Context, quote
from jcurve.data.intake.files.cells import Cells
from jcurve.data.intake.tables.dates import DateColumn, settle_day_first, years_of
from jcurve.data.intake.tables.numbers import NumberColumn, settle_decimal
from jcurve.data.intake.tables.text import read_text
from jcurve.data.intake.vocabulary.date_forms import FIRST_YEAR, LAST_YEAR, parse_date
from jcurve.data.intake.vocabulary.headers import Header
from jcurve.data.intake.vocabulary.number_forms import is_nothing, parse_number
from jcurve.data.intake.vocabulary.schema import Column


def typed_frame(
    columns: Sequence[Column],
    cells: Mapping[str, Cells],
    headers: Mapping[str, Header],
    rows: Ints,
    context: Context,
) -> tuple[pd.DataFrame, dict[str, Flags]]:
    """The table with its values, and for each amount where a dash stood."""
    kinds = {column.name: column.kind for column in columns}
    dates = {
        name: DateColumn(name, cells[name], rows, context)
        for name, kind in kinds.items()
        if kind == "date"
    }
    numbers = {
        name: NumberColumn(name, cells[name], rows)
        for name, kind in kinds.items()
        if kind in ("number", "amount")
    }
    day_first, decimal = settle_day_first(dates, context), settle_decimal(numbers, context)
    values: dict[str, NDArray[Any] | pd.Categorical] = {}
    for column in columns:
        name = column.name
        if name in dates:
            values[name] = dates[name].values(day_first=day_first)
        elif column.kind == "amount":
            values[name] = numbers[name].values(decimal, context, is_money=True)
        elif column.kind == "number":
            plain = numbers[name].values(decimal, context, is_money=False)
            values[name] = _in_header_unit(plain, numbers[name], headers.get(name), context)
        elif column.kind == "year":
            values[name] = _years(name, cells[name], rows, context)
        else:
            values[name] = read_text(column, cells[name], rows, context)
    amounts = {name: numbers[name] for name, kind in kinds.items() if kind == "amount"}
    _check_one_unit({name: headers[name] for name in amounts if name in headers}, context)
    if "currency" not in kinds:
        _check_one_currency(amounts, context)
    frame = pd.DataFrame(values, index=pd.Index(rows, name="row"), copy=False)
    return frame, {name: column.dashes() for name, column in amounts.items()}


def covariate(name: str, cells: Cells, rows: Ints, context: Context) -> Column:
    """An extra column's type. It may never be used, so nothing in it is an error."""
    numbers = NumberColumn(name, cells, rows)
    share = numbers.share_numeric()
    if 0.5 < share < 1:
        message = f"Column {name} mixes numbers with other text, so it was read as text."
        context.warn("mixed_column", message)
    return Column(name, "number" if share == 1 else "text", required=False)


def _in_header_unit(
    values: Floats, column: NumberColumn, header: Header | None, context: Context
) -> Floats:
    """Apply a "(%)" or "(bps)" in the header to the cells that have no unit of their own."""
    has_unit = column.has_unit()
    if (has_unit | np.isnan(values)).all():
        context.with_units.add(column.name)
        return values
    if header is None or header.divisor == 1:
        return values
    typed, said = column.cells.numbers, quote(header.text)
    # pandas reads a spreadsheet's 5% as 0.05, and a table in memory has no formats to tell.
    if column.cells.units is None and typed is not None and not (np.abs(typed) > 1).any():
        context.warn(
            "header_unit",
            f"{said} holds no number above 1, so it was read as decimals. If 0.5 means 0.5%, "
            f"divide the column by {header.divisor:,}.",
        )
        return values
    context.with_units.add(column.name)
    context.note("header_unit", f"{column.name} was divided by {header.divisor:,}, as {said} says.")
    return np.where(has_unit, values, values / header.divisor)


def _years(name: str, cells: Cells, rows: Ints, context: Context) -> Floats:
    cells = cells.numbers_as_text()
    texts, codes = cells.distinct
    years = np.full(len(texts), np.nan)
    for code, text in enumerate(texts.to_pylist()):
        if readings := parse_date(_plain_year(text)):
            years[code] = next(day.year for day in readings if day)
        elif not is_nothing(text):
            row = int(rows[np.argmax(codes == code)])
            raise context.error(f"{quote(text)} is not a year. Write it as 2019.", row, name)
    return years[codes] if cells.days is None else np.fmin(years[codes], years_of(cells.days))


def _plain_year(text: str) -> str:
    """A year that a spreadsheet has formatted as a number, or as a financial year, made plain."""
    written = parse_number(text.strip().lower().removeprefix("fy"))
    if written is None:
        return text
    values = [written.value(mark) for mark in ".," if written.mark in (mark, "?", "")]
    years = [value for value in values if FIRST_YEAR <= value <= LAST_YEAR and value.is_integer()]
    return f"{years[0]:.0f}" if years else text


def _check_one_unit(headers: Mapping[str, Header], context: Context) -> None:
    for unit in ("scale", "currency"):
        stated = {getattr(header, unit): header for header in headers.values()}
        stated.pop(None, None)
        if len(stated) > 1:
            listed = " and ".join(quote(header.text) for header in stated.values())
            raise context.error(f"{listed} are in different units. Give all amounts in one.")


def _check_one_currency(amounts: Mapping[str, NumberColumn], context: Context) -> None:
    signs = {"USD": "$", "US$": "$", "EUR": "€", "GBP": "£", "JPY": "¥"}
    found = {signs.get(sign, sign) for column in amounts.values() for sign in column.currencies()}
    if len(found) > 1:
        raise context.error(
            f"the amounts are in several currencies ({', '.join(sorted(found))}), which cannot be "
            "added up. Convert them to one."
        )


def check_filled(frame: pd.DataFrame, columns: Sequence[Column], context: Context) -> None:
    """Refuse a row that lacks a value which every row needs."""
    for column in columns:
        if column.filled and (empty := frame[column.name].isna().to_numpy()).any():
            count = f" It is empty in {empty.sum():,} rows." if empty.sum() > 1 else ""
            raise context.error(
                f"the cell is empty.{count} Fill it in.",
                row=int(frame.index[empty][0]),
                column=column.name,
            )
