"""Numbers as people and spreadsheets write them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jcurve.core.arrays import Flags, Floats, Ints
from jcurve.data.intake.context import Context, Witness, quote
from jcurve.data.intake.files.cells import Cells
from jcurve.data.intake.files.xlsx_scan import UNCALCULATED
from jcurve.data.intake.vocabulary.number_forms import Written, is_dash, is_nothing, parse_number

# A point that cannot be a thousands separator, in a number that Arrow can read.
_DECIMAL_POINT = r"(^[-+]?0*|\d{4})\.|\.(\d{0,2}|\d{4,})$|\.\d*[eE]"
_FIRST_LOOK = 1000
_MARK_NAMES = {".": "point", ",": "comma"}


class NumberColumn:
    """A column of numbers, read as far as it can be before the decimal mark is settled."""

    def __init__(self, name: str, cells: Cells, rows: Ints) -> None:
        self.name, self.cells, self.rows = name, cells, rows

    @cached_property
    def _plain(self) -> Floats | None:
        """The values if Arrow can read every cell, as it can in a clean file."""
        text = self.cells.text
        try:
            values = pc.cast(pc.if_else(pc.equal(text, ""), None, text), pa.float64())
        except pa.ArrowInvalid:
            return None
        if pc.any(pc.invert(pc.is_finite(values))).as_py():
            return None
        return np.array(values.to_numpy(zero_copy_only=False))

    @cached_property
    def _texts(self) -> list[str]:
        return list(self.cells.distinct[0].to_pylist())

    @cached_property
    def _written(self) -> list[Written | None]:
        return [parse_number(text) for text in self._texts]

    def _at(self, position: int) -> Witness:
        return Witness(self.name, int(self.rows[position]), self.cells.show(position))

    def _spread(self, flags: list[bool]) -> Flags:
        """From one flag per distinct text to one per cell."""
        return np.array(flags, dtype=bool)[self.cells.distinct[1]]

    def share_numeric(self) -> float:
        """The share of the filled cells that hold a number; 0 if none is filled."""
        filled = self.cells.is_typed()
        numeric = ~np.isnan(self.cells.typed_numbers())
        if self._plain is not None:
            numeric |= ~np.isnan(self._plain)
        else:
            numeric |= self._spread([written is not None for written in self._written])
            filled |= self._spread([not is_nothing(text) for text in self._texts])
        return float(numeric.sum() / max((filled | numeric).sum(), 1))

    def witnesses(self) -> dict[str, Witness]:
        """The first cell that needs a decimal ".", needs ",", or could have either ("?")."""
        if self._plain is not None:
            return self._plain_witnesses()
        first: dict[str, int] = {}
        for code, written in enumerate(self._written):
            if written is not None and written.mark:
                first.setdefault(written.mark, code)
        codes = self.cells.distinct[1]
        return {mark: self._at(int(np.argmax(codes == code))) for mark, code in first.items()}

    def _plain_witnesses(self) -> dict[str, Witness]:
        for text in (self.cells.text[:_FIRST_LOOK], self.cells.text):
            pointed = pc.index(pc.match_substring(text, "."), True).as_py()
            if pointed < 0:
                continue
            certain = pc.index(pc.match_substring_regex(text, _DECIMAL_POINT), True).as_py()
            if certain >= 0:
                return {".": self._at(certain)}
        return {"?": self._at(pointed)} if pointed >= 0 else {}

    def values(self, decimal: str, context: Context, *, is_money: bool) -> Floats:
        """The numbers, NaN for nothing."""
        if self.cells.days is not None and not np.isnat(self.cells.days).all():
            self._refuse(~np.isnat(self.cells.days), "is a date, not a number.", context)
        if self._plain is not None and decimal == ".":
            values = self._plain
        else:
            values = self._parsed(decimal, context, is_money=is_money)
        if self.cells.numbers is not None:
            values = np.where(np.isnan(self.cells.numbers), values, self.cells.numbers)
        # Squares and ratios of numbers beyond these overflow.
        sizes = np.abs(values)
        self._refuse(sizes > 1e50, "is too large to be meant. Correct it.", context)
        return np.where(sizes < 1e-50, 0.0, values)

    def _parsed(self, decimal: str, context: Context, *, is_money: bool) -> Floats:
        pairs = zip(self._texts, self._written, strict=True)
        unreadable = self._spread([found is None and not is_nothing(text) for text, found in pairs])
        if unreadable.any():
            text = self.cells.show(int(np.argmax(unreadable)))
            self._refuse(unreadable, _why_unreadable(text), context)
        if is_money:
            self._refuse(self.has_unit(), "is not an amount of money. Write the amount.", context)
        values = [np.nan if found is None else found.value(decimal) for found in self._written]
        return np.array(values, dtype=np.float64)[self.cells.distinct[1]]

    def _refuse(self, cells: Flags, reason: str, context: Context) -> None:
        if cells.any():
            first = self._at(int(np.argmax(cells)))
            others = f" The column has {cells.sum():,} such cells." if cells.sum() > 1 else ""
            message = f"{quote(first.text)} {reason}{others}"
            raise context.error(message, row=first.row, column=self.name)

    def has_unit(self) -> Flags:
        """Which cells are written in percent, in basis points or as a multiple."""
        units = self.cells.units
        shown: Flags = np.zeros(len(self.cells), dtype=bool) if units is None else units == "%"
        if self._plain is not None:
            return shown
        return shown | self._spread([bool(written and written.unit) for written in self._written])

    def dashes(self) -> Flags:
        """Which cells hold a dash."""
        if self._plain is not None:
            return np.zeros(len(self.cells), dtype=bool)
        return self._spread([is_dash(text) for text in self._texts])

    def words(self) -> Flags:
        """Which cells say in words that there is no value, such as "undisclosed" or "n/a"."""
        if self._plain is not None:
            return np.zeros(len(self.cells), dtype=bool)
        empty = [is_dash(text) or not text.strip() for text in self._texts]
        return self._spread([is_nothing(text) for text in self._texts]) & ~self._spread(empty)

    def currencies(self) -> set[str]:
        """The currency signs and codes written in the cells."""
        shown = set() if self.cells.units is None else set(self.cells.units) - {"", "%"}
        if self._plain is not None:
            return shown
        return shown | {
            written.currency for written in self._written if written and written.currency
        }


def _why_unreadable(text: str) -> str:
    if text == UNCALCULATED:
        return "is a formula with no saved value. Open the workbook, let it calculate, and save it."
    if text.startswith("#"):
        return "is a spreadsheet error. Mend the formula, or empty the cell."
    if re.fullmatch(r".*\d\s*(k|m|mn|mm|b|bn)\)?", unicodedata.normalize("NFKC", text), re.I):
        return "has a suffix for its scale. Write all amounts in full, or all in one unit."
    return "is not a number. Correct it, or empty the cell."


def settle_decimal(columns: Mapping[str, NumberColumn], context: Context) -> str:
    """The file's decimal mark: the one that its numbers prove, or else the one that was stated."""
    found: dict[str, Witness] = {}
    for column in columns.values():
        found = column.witnesses() | found
    stated = context.reading.get("decimal")
    proven = [mark for mark in ".," if mark in found]
    if len(proven) == 2:
        rest = "needs a decimal point. Write them one way."
        raise context.clash(found[","], "needs a decimal comma", found["."], rest)
    if proven and stated not in (None, proven[0]):
        finding = f"needs a decimal {_MARK_NAMES[proven[0]]}"
        context.overrule(found[proven[0]], finding, f"--decimal {stated}")
    if not proven and not stated and "?" in found:
        _accept_point_or_ask(found["?"], context)
    decimal = proven[0] if proven else stated or "."
    context.decimal = decimal
    if decimal == "," and found:
        context.note("decimal_comma", "Numbers were read with a decimal comma.")
    return decimal


def _accept_point_or_ask(cell: Witness, context: Context) -> None:
    """Where commas separate fields, or the sign is $ or £, a comma groups thousands."""
    written = parse_number(cell.text)
    assert written is not None
    small, large = sorted(map(written.value, ".,"), key=abs)
    if "," in cell.text and (context.separator == "," or written.currency in ("$", "£")):
        message = f"{quote(cell.text)} was read as {large:g}. If it is {small:g}, pass --decimal ,"
        context.warn("thousands_comma", message, cell.row)
        return
    raise context.error(
        f"{quote(cell.text)} could be {large:g} or {small:g}. "
        "Pass --decimal , or --decimal . to say which.",
        row=cell.row,
        column=cell.column,
    )
