"""A checked table, where it came from, and the record of what was done to its rows."""

import hashlib
import os
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import Literal, TypedDict

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jcurve.data.notes import Note, notes_on
from jcurve.data.periods import DateLike
from jcurve.data.reconciliation import Book, Weight, change, distinct_books, reconciliation
from jcurve.models.base import Model
from jcurve.models.files import PRESET, ModelSource

TableSource = str | os.PathLike[str] | pd.DataFrame
Severity = Literal["info", "warning"]
CHECK_COLUMNS = ["check", "severity", "file", "row", "message", "at_stake"]
# A table of checks carries its reconciliations among its `attrs`. Every job hands its checks on,
# so none can forget them, and the table keeps its columns.
_BOOKS = "books"


class Reading(TypedDict, total=False):
    """Options that settle how a file is read."""

    columns: Mapping[str, str] | None
    """jcurve's name for a column → its header in the file."""
    sheet: str | None
    decimal: str | None
    day_first: bool | None
    encoding: str | None
    cumulative: bool | None
    types: Mapping[str, str] | None
    """A type of transaction as the file writes it → its meaning."""
    as_written: Collection[str] | None
    """What to leave as it is: any of `signs`, `dates`, `names` and `repeats`."""
    fiscal_year_end: int | None
    """The month in which the fiscal year ends, from 1 to 12."""
    report_date: DateLike | None
    """The date of a table that has one row per fund and no date."""
    fallback_date: DateLike | None
    """The same, if no title gives it either."""
    market_dated: str | None
    """Whether an index, a spread or a rate is dated at the `start` of its period or its `end`."""
    fx_direction: str | None
    """`home-per-foreign` or `foreign-per-home`."""
    shared: bool
    """The options serve several files, so one that does not fit this file is no error."""


def local_path(given: str | os.PathLike[str]) -> Path:
    """An input's path, with `~` as the home folder. A shell leaves it in `--market=~/m.csv`."""
    # Not Path.expanduser, which fails on the lock file of a workbook, such as ~$funds.xlsx.
    return Path(os.path.expanduser(given))  # noqa: PTH111


@dataclass(frozen=True)
class Source:
    """One input of a run."""

    name: str
    sha256: str
    path: Path | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    """jcurve's name for each column → the header that it was read from."""
    shape: str = "rows"
    """The file's layout: `rows`, `transactions`, `signed` or `wide`."""
    with_units: frozenset[str] = frozenset()
    """The columns whose cells or header said percent or basis points, and are decimals now."""
    running_totals: bool = False
    """Whether the contributions were given as running totals."""

    @classmethod
    def of_model(cls, given: ModelSource, model: Model) -> "Source":
        """The record of a model, given as an object, a preset or a file."""
        name = "model" if isinstance(given, Model) else os.fspath(given)
        if isinstance(given, Model) or name.startswith(PRESET):
            return cls(name, hashlib.sha256(model.to_json().encode()).hexdigest())
        path = local_path(name).resolve()
        return cls(path.name, hashlib.sha256(path.read_bytes()).hexdigest(), path)


class Checks:
    """Collects the rows of `data_checks.csv` for one file, and the money that they moved."""

    def __init__(self, file: str, earlier: pd.DataFrame | None = None) -> None:
        self.file = file
        self._parts = [] if earlier is None else [earlier]
        books = () if earlier is None else books_of(earlier)
        self.book = next((book for book in books if book.file == file), None)
        self._other_books = [book for book in books if book is not self.book]

    def add(
        self,
        check: str,
        severity: Severity,
        rows: ArrayLike | None,
        message: str | ArrayLike,
        at_stake: ArrayLike = np.nan,
    ) -> None:
        """Record one entry for each of `rows`, or one for the whole file if `rows` is None.

        `message` is one text for all rows, or one for each. So is `at_stake`, the money that
        depends on whether the doubt is right.
        """
        numbers = pd.array([None] if rows is None else np.atleast_1d(rows), dtype="Int64")
        if len(numbers):
            texts = message if isinstance(message, str) else np.asarray(message, dtype=object)
            values = [check, severity, self.file, numbers, texts, np.abs(at_stake)]
            self._parts.append(pd.DataFrame(dict(zip(CHECK_COLUMNS, values, strict=True))))

    def withdraw(self, checks: Collection[str], rows: Iterable[int]) -> None:
        """Take back these checks of rows that are not used after all."""
        self._parts = [
            part[
                ~(part["check"].isin(checks) & (part["file"] == self.file) & part["row"].isin(rows))
            ]
            for part in self._parts
        ]

    def post(self, rule: str, moves: pd.DataFrame, text: str, weight: Weight = "warning") -> None:
        """Record what a rule added to the totals: `moves` has a holding's `name`, and amounts."""
        if self.book is not None and len(moves):
            self.book = self.book.with_line(rule, moves, text, weight)

    def step(
        self,
        rule: str,
        before: pd.DataFrame,
        after: pd.DataFrame,
        text: str,
        weight: Weight = "warning",
    ) -> pd.DataFrame:
        """Post the change from one standing of the holdings to the next, which is returned."""
        self.post(rule, change(before, after), text, weight)
        return after

    def close(self, use: str, used: pd.DataFrame) -> None:
        """Hold the reconciliation against the amounts that were really `used`."""
        if self.book is not None:
            self.book = self.book.closed(use, used)

    def frame(self) -> pd.DataFrame:
        """Everything recorded so far."""
        frame = join_checks(self._parts)
        frame.attrs[_BOOKS] = (*([self.book] if self.book else []), *self._other_books)
        return frame


def books_of(checks: pd.DataFrame) -> tuple[Book, ...]:
    """The reconciliations that travel with a table of checks."""
    return tuple(checks.attrs.get(_BOOKS, ()))


_NO_CHECKS = pd.DataFrame(columns=CHECK_COLUMNS).astype({"row": "Int64", "at_stake": float})


def join_checks(parts: Iterable[pd.DataFrame] = ()) -> pd.DataFrame:
    """Several tables of data checks as one."""
    parts = list(parts)
    if filled := [part for part in parts if len(part)]:
        joined = pd.concat(filled, ignore_index=True)
    else:
        joined = _NO_CHECKS.copy()
    joined.attrs[_BOOKS] = distinct_books(book for part in parts for book in books_of(part))
    return joined


def count_checks(checks: pd.DataFrame) -> pd.DataFrame:
    """One line for each kind of check, with its number of entries and the first; warnings first."""
    grouped = checks.groupby(["file", "check", "severity"], sort=False)
    counts = grouped.agg(entries=("message", "size"), example=("message", "first"))
    return counts.reset_index().sort_values("severity", ascending=False, kind="stable")


class Checked:
    """What follows from the data checks of a table or a result."""

    checks: pd.DataFrame
    """Each row that was dropped, merged or doubted."""

    @property
    def reconciliation(self) -> pd.DataFrame:
        """From the totals in each file of funds or deals to those used, a line for each rule."""
        return reconciliation(books_of(self.checks))

    @property
    def notes(self) -> tuple[Note, ...]:
        """The rules that moved over 0.5% of a total, and the guesses made in reading."""
        return notes_on(self.checks, books_of(self.checks))


@dataclass(frozen=True, eq=False, repr=False)
class Table(Checked):
    """A user's table as jcurve understood it. `frame` is indexed by the row in the file."""

    frame: pd.DataFrame
    checks: pd.DataFrame
    """Each row that was dropped, merged or doubted."""
    sources: tuple[Source, ...]

    @property
    def name(self) -> str:
        """The file name, for messages."""
        return " + ".join(source.name for source in self.sources)

    def __repr__(self) -> str:
        counts = f"{len(self.frame):,} rows, {len(self.checks):,} data checks"
        return "\n".join([f"<{type(self).__name__} {self.name}: {counts}>", *map(str, self.notes)])

    def _repr_html_(self) -> str:
        head = escape(repr(self).partition("\n")[0].strip("<>"))
        return (
            f"<div><b>{head}</b>{html_table(self.frame, 10)}{html_list(map(str, self.notes))}</div>"
        )


def html_table(frame: pd.DataFrame, rows: int) -> str:
    """A table for a notebook, without its middle if it has more `rows`."""

    def number(value: float) -> str:
        return f"{value:,.0f}" if abs(value) >= 10_000 else f"{value:.4g}"

    return frame.to_html(index=False, na_rep="", max_rows=rows, max_cols=20, float_format=number)


def html_list(lines: Iterable[str]) -> str:
    """Warnings and notes for a notebook."""
    items = "".join(f"<li>{escape(line)}</li>" for line in lines)
    return items and f"<ul>{items}</ul>"
