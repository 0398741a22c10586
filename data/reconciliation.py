"""The account that leads from the totals in a file to the totals that a job used."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats, Ints

AMOUNTS = ["commitment", "contribution", "distribution", "nav"]
OTHER = "other"
"""Amounts in a list of transactions that are none of the four."""
COLUMNS = [*AMOUNTS, OTHER]
Weight = Literal["routine", "info", "warning"]
"""A routine rule, such as taking only the latest NAV, decides nothing and is never announced."""

_ALSO = {"cost": "contribution", "paid_in": "contribution"}
_ALSO |= {"proceeds": "distribution", "distributed": "distribution", "fair_value": "nav"}
_ROUNDING = 1e-9


class Line(NamedTuple):
    """What one rule added to each of `COLUMNS`, and the holding that it moved most."""

    rule: str
    amounts: tuple[float, ...]
    text: str
    weight: Weight = "routine"
    holdings: int | None = None
    largest: str | None = None


class Book(NamedTuple):
    """One file's reconciliation. The first line holds the file's totals."""

    file: str
    lines: tuple[Line, ...]
    use: str = "table"
    mixed: bool = False
    """Whether the file has several currencies, so that a share of a total says little."""

    @property
    def used(self) -> Floats:
        """The file's totals after every rule."""
        amounts = np.array([line.amounts for line in self.lines])
        total = amounts.sum(axis=0)
        return np.where(np.abs(total) > 1e-14 * np.abs(amounts).max(axis=0), total, 0.0)

    def with_line(self, rule: str, moves: pd.DataFrame, text: str, weight: Weight) -> "Book":
        """The book with a rule's `moves`, which have a `name` and amounts, if there are any."""
        amounts = moves.reindex(columns=COLUMNS).astype(float).fillna(0.0)
        sizes = amounts.abs().max(axis=1)
        moved = (sizes > 1e-14 * np.abs(self.lines[0].amounts).max()).to_numpy()
        if not moved.any():
            return self
        by_name = sizes[moved].groupby(moves["name"].to_numpy()[moved]).sum()
        totals = tuple(amounts.sum().tolist())
        line = Line(rule, totals, text, weight, len(by_name), str(by_name.idxmax()))
        return self._replace(lines=(*self.lines, line))

    def closed(self, use: str, used: pd.DataFrame) -> "Book":
        """The book of a `use`, whose amounts are added up afresh and must be what is left."""
        rest = totals_of(used) - self.used
        scale = np.abs([line.amounts for line in self.lines]).max()
        if (np.abs(rest) <= _ROUNDING * scale).all():
            return self._replace(use=use)
        text = "No rule explains this difference"
        line = Line("unexplained", tuple(rest.tolist()), text, "warning")
        return self._replace(use=use, lines=(*self.lines, line))


def amounts_of(frame: pd.DataFrame) -> pd.DataFrame:
    """The columns of a table that are reconciled, under their names in the reconciliation."""
    found = {_ALSO.get(name, name): frame[name] for name in (*COLUMNS, *_ALSO) if name in frame}
    return pd.DataFrame(found, index=frame.index, copy=False)


def totals_of(frame: pd.DataFrame) -> Floats:
    """The sum of each of `COLUMNS`."""
    amounts = amounts_of(frame)
    return np.array([amounts[name].sum() if name in amounts else 0.0 for name in COLUMNS], float)


def names_of(frame: pd.DataFrame) -> "pd.Series[str]":
    """What each row's holding is called."""
    return frame["company_id" if "company_id" in frame else "fund_id"]


def by_row(frame: pd.DataFrame) -> pd.DataFrame:
    """The `name` and the amounts of a table that has one row for each holding."""
    amounts = amounts_of(frame).reindex(columns=AMOUNTS).astype(float).fillna(0.0)
    return amounts.assign(name=names_of(frame).to_numpy(object))


def standing(
    frame: pd.DataFrame, holding: "Ints | pd.Series[int]", order: Ints | slice = slice(None)
) -> pd.DataFrame:
    """Each holding's `name`, the sums of its flows, and its latest NAV and commitment.

    `order` puts the rows in order of holding and date, and `holding` numbers them in that order.
    """
    codes, amounts = np.asarray(holding), amounts_of(frame)
    starts = np.flatnonzero(np.diff(codes, prepend=-1))
    table = {name: np.zeros(len(starts)) for name in AMOUNTS}
    for name in amounts.columns.intersection(AMOUNTS) if len(codes) else ():
        values = amounts[name].to_numpy(float)[order]
        if name in ("contribution", "distribution"):
            table[name] = np.add.reduceat(np.where(np.isnan(values), 0.0, values), starts)
        else:
            given = values > 0 if name == "commitment" else ~np.isnan(values)
            latest = np.maximum.reduceat(np.where(given, np.arange(len(values)), -1), starts)
            table[name] = np.where(latest >= 0, values[latest], 0.0)
    names = names_of(frame).iloc[starts if isinstance(order, slice) else order[starts]]
    return pd.DataFrame(table, index=codes[starts]).assign(name=names.to_numpy(object))


def holdings_standing(frame: pd.DataFrame, holding: Ints | None = None) -> pd.DataFrame:
    """`standing`, for rows that are in order of date but not of holding."""
    codes = pd.factorize(names_of(frame), sort=True)[0] if holding is None else holding
    order = np.argsort(codes, kind="stable")
    return standing(frame, codes[order], order)


def change(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    """The moves from one standing to another that has the same holdings, or fewer."""
    left = after[AMOUNTS].reindex(before.index) if len(after) < len(before) else after[AMOUNTS]
    moves = left.fillna(0.0).to_numpy(float) - before[AMOUNTS].fillna(0.0).to_numpy(float)
    return pd.DataFrame(moves, columns=AMOUNTS).assign(name=before["name"].to_numpy())


def distinct_books(books: Iterable[Book]) -> tuple[Book, ...]:
    """The books without repeats, and without a table's own where a job has carried it on."""
    unique = list(dict.fromkeys(books))

    def carried_on(book: Book) -> bool:
        return book.use == "table" and any(
            other != book and (other.file, other.lines[: len(book.lines)]) == book[:2]
            for other in unique
        )

    return tuple(book for book in unique if not carried_on(book))


def reconciliation(books: Iterable[Book]) -> pd.DataFrame:
    """The table `reconciliation.csv`: in each book, the lines above `used` add up to it."""
    rows = []
    for book in books:
        text = "What is left, and used" + ", in several currencies" * book.mixed
        for line in (*book.lines, Line("used", tuple(book.used), text)):
            details = line.holdings, line.largest, line.text + "."
            rows.append((book.file, book.use, line.rule, *line.amounts, *details))
    names = ["file", "use", "rule", *COLUMNS, "holdings", "largest", "explanation"]
    return pd.DataFrame(rows, columns=names).astype({"holdings": "Int64"})
