"""A file's cells as they were found, before any of them is given a meaning."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from functools import cached_property
from numbers import Real

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from jcurve.core.arrays import Flags, Floats, Ints

Days = NDArray[np.datetime64]

NO_DAY = np.datetime64("NaT", "D")


@dataclass(frozen=True)
class Cells:
    """One column. A cell is text, or a number or date that its file had already typed.

    The three are kept apart because only text is subject to a decimal mark or a date order.

    Attributes:
        text: An Arrow string array without nulls, "" where the cell is empty or typed.
        numbers: The typed numbers, NaN elsewhere; None if there are none.
        days: The typed dates, NaT elsewhere; None if there are none.
        units: In a workbook, the "%" or currency sign that each typed number is shown with.
    """

    text: pa.Array
    numbers: Floats | None = None
    days: Days | None = None
    units: NDArray[np.object_] | None = None

    @classmethod
    def empty(cls, length: int) -> Cells:
        """A column with nothing in it."""
        return cls(pa.repeat("", length))

    @classmethod
    def from_objects(cls, values: Sequence[object]) -> Cells:
        """A column of Python values of any mix of types."""
        text = [""] * len(values)
        numbers = np.full(len(values), np.nan)
        days = np.full(len(values), NO_DAY)
        for position, value in enumerate(values):
            if value is None or value is pd.NaT or value is pd.NA:
                continue
            if isinstance(value, Real | Decimal) and not isinstance(value, bool) and _fits(value):
                numbers[position] = float(value)
            elif isinstance(value, date):
                days[position] = value.date() if isinstance(value, datetime) else value
            elif isinstance(value, np.datetime64):
                days[position] = value
            else:
                text[position] = str(value).encode(errors="replace").decode()
        return cls(
            pa.array(text, pa.string()),
            None if np.isnan(numbers).all() else numbers,
            None if np.isnat(days).all() else days,
        )

    @classmethod
    def join(cls, parts: Sequence[Cells]) -> Cells:
        """Several columns, one below the other."""
        numbers = days = None
        if any(part.numbers is not None for part in parts):
            numbers = np.concatenate([part.typed_numbers() for part in parts])
        if any(part.days is not None for part in parts):
            days = np.concatenate([part.typed_days() for part in parts])
        known = [part.units for part in parts if part.units is not None]
        units = np.concatenate(known) if len(known) == len(parts) else None
        return cls(pa.concat_arrays([part.text for part in parts]), numbers, days, units)

    def __len__(self) -> int:
        return len(self.text)

    def take(self, positions: Ints | slice) -> Cells:
        """The cells at `positions`."""
        return Cells(
            self.text[positions] if isinstance(positions, slice) else self.text.take(positions),
            None if self.numbers is None else self.numbers[positions],
            None if self.days is None else self.days[positions],
            None if self.units is None else self.units[positions],
        )

    def typed_numbers(self) -> Floats:
        """A fresh array of the typed numbers, NaN elsewhere."""
        return np.full(len(self), np.nan) if self.numbers is None else self.numbers.copy()

    def typed_days(self) -> Days:
        """A fresh array of the typed dates, NaT elsewhere."""
        return np.full(len(self), NO_DAY) if self.days is None else self.days.copy()

    def is_typed(self) -> Flags:
        """Which cells are typed numbers or dates."""
        typed = np.zeros(len(self), dtype=bool)
        if self.numbers is not None:
            typed |= ~np.isnan(self.numbers)
        if self.days is not None:
            typed |= ~np.isnat(self.days)
        return typed

    def is_blank(self) -> Flags:
        """Which cells hold nothing but spaces."""
        spaces = pc.equal(pc.utf8_trim_whitespace(self.text), "")
        blank: Flags = np.asarray(spaces, dtype=bool) & ~self.is_typed()
        return blank

    @cached_property
    def distinct(self) -> tuple[pa.Array, Ints]:
        """The distinct texts, and each cell's position among them.

        A million rows hold a few hundred dates, so parsers work on these.
        """
        encoded = self.text.dictionary_encode()
        return encoded.dictionary, np.asarray(encoded.indices, dtype=np.int64)

    def show(self, position: int) -> str:
        """One cell as text."""
        if self.numbers is not None and not np.isnan(self.numbers[position]):
            return _spell(float(self.numbers[position]))
        if self.days is not None and not np.isnat(self.days[position]):
            return str(self.days[position])
        return str(self.text[position].as_py()).strip()

    def numbers_as_text(self) -> Cells:
        """The same cells with typed numbers spelt out: the fund 7, the year 2019."""
        if self.numbers is None:
            return self
        codes, values = pd.factorize(self.numbers)
        spelt = pa.array([_spell(value) for value in values.tolist()], pa.string())
        typed = spelt.take(pa.array(codes, mask=codes < 0))
        return Cells(pc.coalesce(typed, self.text), None, self.days)

    def as_text(self) -> Cells:
        """The same cells with every typed value spelt out."""
        cells = self.numbers_as_text()
        if self.days is None:
            return cells
        typed = pa.array(np.datetime_as_string(self.days), pa.string(), mask=np.isnat(self.days))
        return Cells(pc.coalesce(typed, cells.text))


def _fits(number: Real | Decimal) -> bool:
    """Whether a float can stand for it. A long whole number is an identifier."""
    if isinstance(number, Decimal):
        return not number.is_snan()
    return not isinstance(number, int | np.integer) or abs(int(number)) <= 2**53


def _spell(number: float) -> str:
    return str(int(number)) if number.is_integer() and abs(number) <= 2**53 else repr(number)


@dataclass(frozen=True)
class Grid:
    """A rectangle of cells: a sheet, or some of its rows.

    Attributes:
        columns: The columns, all of one length.
        rows: Each row's number in the user's file, from 1.
        sheet: The sheet's name, if the file is a workbook.
        fields: For a text file, how many fields its rows have as a rule.
        ragged: For a text file, the number of fields of each row that breaks that rule.
    """

    columns: tuple[Cells, ...]
    rows: Ints
    sheet: str | None = None
    fields: int | None = None
    ragged: Mapping[int, int] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, positions: Ints | slice) -> Grid:
        """The rows at `positions`."""
        columns = tuple(column.take(positions) for column in self.columns)
        return Grid(columns, self.rows[positions], self.sheet, self.fields, self.ragged)

    def show(self, position: int) -> list[str]:
        """One row as text."""
        return [column.show(position) for column in self.columns]
