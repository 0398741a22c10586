"""Columns of dates, and whether a file writes the day or the month first."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import numpy as np

from jcurve.core.arrays import Flags, Floats, Ints
from jcurve.data.intake.context import Context, Witness, quote
from jcurve.data.intake.files.cells import Cells, Days
from jcurve.data.intake.vocabulary.date_forms import (
    FIRST_YEAR,
    LAST_YEAR,
    Readings,
    fiscal_end,
    is_month_end,
    parse_date,
    year_first,
)
from jcurve.data.intake.vocabulary.number_forms import is_nothing

_DAYS_TO_1904 = (date(1904, 1, 1) - date(1899, 12, 30)).days
_ORDERS = {True: "day", False: "month"}


class DateColumn:
    """A column of dates, read as far as it can be before their order is settled."""

    def __init__(self, name: str, cells: Cells, rows: Ints, context: Context) -> None:
        self.name, self.rows, self.context = name, rows, context
        if context.counts_from_1904 and cells.numbers is not None:
            is_serial = (cells.numbers >= 10_000) & (cells.numbers < 100_000)
            cells = replace(cells, numbers=cells.numbers + _DAYS_TO_1904 * is_serial)
        self.cells = cells.numbers_as_text()
        distinct, self._codes = self.cells.distinct
        self._texts: list[str] = distinct.to_pylist()
        self._readings = [parse_date(text) or self._fiscal(text) for text in self._texts]
        for code, text in enumerate(self._texts):
            if self._readings[code] is None and not is_nothing(text):
                raise self._unreadable(int(np.argmax(self._codes == code)))

    def _fiscal(self, text: str) -> Readings | None:
        month = self.context.reading.get("fiscal_year_end")
        if (day := fiscal_end(text, month or 12)) is None:
            return None
        if month is None:
            raise self.context.error(
                f"{quote(text)} is a fiscal period, whose dates depend on the month in which the "
                "fiscal year ends. Give that month, as in --fiscal-year-end 6 for June.",
                row=int(self.rows[np.argmax(self._codes == self._texts.index(text))]),
                column=self.name,
            )
        return Readings(day, day)

    def _at(self, position: int) -> Witness:
        return Witness(self.name, int(self.rows[position]), self.cells.show(position))

    def _unreadable(self, position: int) -> Exception:
        cell = self._at(position)
        return self.context.error(
            f"{quote(cell.text)} is not a date between {FIRST_YEAR} and {LAST_YEAR}. "
            "Write it as 2019-03-31.",
            row=cell.row,
            column=self.name,
        )

    def witnesses(self) -> dict[bool | None, Witness]:
        """The first cell that needs the day first (True), the month (False), or either (None)."""
        first: dict[bool | None, int] = {}
        for code, readings in enumerate(self._readings):
            if readings and readings.day_first != readings.month_first:
                first.setdefault(None if all(readings) else bool(readings.day_first), code)
        return {key: self._at(int(np.argmax(self._codes == code))) for key, code in first.items()}

    def values(self, *, day_first: bool) -> Days:
        """The dates, NaT for nothing."""
        chosen = [
            readings[0 if day_first else 1] if readings else None for readings in self._readings
        ]
        self._check_year_is_last(chosen)
        days = np.array(chosen, dtype="datetime64[D]").astype("datetime64[ns]")[self._codes]
        if self.cells.days is None:
            return days
        typed = self.cells.days
        years = years_of(typed)
        outside = (years < FIRST_YEAR) | (years > LAST_YEAR)
        if outside.any():
            raise self._unreadable(int(np.argmax(outside)))
        self._doubt_half_converted(typed)
        return np.where(np.isnat(typed), days, typed.astype("datetime64[ns]"))

    def _check_year_is_last(self, chosen: list[date | None]) -> None:
        """``19-03-31, 19-06-30`` would pass for days in 2031 and 2030."""
        written = [(text, day) for text, day in zip(self._texts, chosen, strict=True) if day]
        if not written or all(is_month_end(day) for _, day in written):
            return
        if all(is_month_end(year_first(text)) for text, _ in written) and len(written) > 1:
            cell = self._at(int(np.argmax(self._codes == self._texts.index(written[0][0]))))
            raise self.context.error(
                f"{quote(cell.text)} and the other dates seem to begin with a two-digit year. "
                "Write the years with four digits.",
                row=cell.row,
                column=self.name,
            )

    def _doubt_half_converted(self, typed: Days) -> None:
        """A spreadsheet in the wrong locale swaps the dates it can, and leaves the rest as text."""
        orders = self.witnesses()
        known = typed[~np.isnat(typed)]
        day_of_month = (known - known.astype("datetime64[M]")).astype(np.int64) + 1
        if orders and None not in orders and len(known) and (day_of_month <= 12).all():
            cell = next(iter(orders.values()))
            self.context.warn(
                "dates_half_converted",
                f"In column {self.name}, {quote(cell.text)} is text, while every real date falls "
                "on day 1 to 12. A spreadsheet may have swapped their days and months.",
                row=cell.row,
            )


def years_of(days: Days) -> Floats:
    """The calendar years, NaN for NaT."""
    missing: Flags = np.isnat(days)
    return np.where(missing, np.nan, days.astype("datetime64[Y]").astype(np.int64) + 1970.0)


def settle_day_first(columns: Mapping[str, DateColumn], context: Context) -> bool:
    """The file's date order: the one that its dates prove, or else the one that was stated."""
    found: dict[bool | None, Witness] = {}
    for column in columns.values():
        found = column.witnesses() | found
    stated = context.reading.get("day_first")
    proven = [order for order in (True, False) if order in found]
    if len(proven) == 2:
        rest = "has the day first. Write all dates one way."
        raise context.clash(found[False], "has the month first", found[True], rest)
    if proven and stated not in (None, proven[0]):
        finding = f"has the {_ORDERS[proven[0]]} first"
        context.overrule(found[proven[0]], finding, f"--{_ORDERS[not proven[0]]}-first")
    if not proven and stated is None and None in found:
        cell = found[None]
        meanings = " or ".join(str(day) for day in parse_date(cell.text) or ())
        raise context.error(
            f"{quote(cell.text)} could be {meanings}, and no other date settles it. "
            "Pass --day-first or --month-first to say which.",
            row=cell.row,
            column=cell.column,
        )
    day_first = proven[0] if proven else bool(stated)
    if found:
        reason = f"as {quote(found[day_first].text)} shows" if proven else "as stated"
        context.note(
            "date_order", f"Dates were read with the {_ORDERS[day_first]} first, {reason}."
        )
    return day_first
