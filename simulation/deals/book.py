"""Holdings matched to a model of deals: all that a job needs to know of that model."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple, Protocol, Self, TypeVar

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats, Ints
from jcurve.core.errors import InputError, suggestion
from jcurve.data.exits.columns import POOLED
from jcurve.data.exits.covariates import with_own_names
from jcurve.data.exits.deals import segments
from jcurve.data.exits.held import Holdings
from jcurve.data.periods import quarter_of
from jcurve.models.deals.model import DealModel
from jcurve.models.funds.strategies import strategy_of
from jcurve.simulation.deals.futures import Future, Futures, Outlook

CASH, FOLLOW_ON, VALUE, NAV = "cash", "follow_on", "value", "nav"
LEVELS = (VALUE, NAV)
"""True value and reported marks, which stand at a date. The other two are flows."""
Chance = Callable[[int, int], Floats]
"""From a stream's number and a width, uniform numbers inside (0, 1): so many for each path."""


class Hurdles(NamedTuple):
    """Each holding's fund; and by fund and quarter, today's value of 1 at the fund's hurdle."""

    fund: Ints
    discount: Floats


class Strain(NamedTuple):
    """What a stress does to the deals."""

    return_change: float = 0.0
    """A change in the yearly return."""
    delay: int = 0
    """Quarters that are added to every exit."""
    earliest: int = 0
    """The first quarter in which any deal is sold."""
    drought: tuple[int, float] = (0, 0.0)
    """For so many quarters, this share of the exits is put off."""


class Grid(NamedTuple):
    """How a path's outcomes are added up: over holdings into units, over quarters into slots."""

    unit: Ints
    slot: Ints
    """Rising, for each quarter of the future and one more for the holdings that outlast it."""
    horizon: int
    """The number of quarters over which each holding's own cash is added up."""
    hurdles: Hurdles | None = None
    valued: bool = False
    """Whether `VALUE` is needed, even of a model that can only stand in for it."""

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of units and of slots."""
        return int(self.unit.max()) + 1, int(self.slot[-1]) + 1

    def totals(self, quarter: Ints, amounts: Floats) -> Floats:
        """From one amount for each path and holding, paths × units × slots."""
        paths, (units, slots) = len(quarter), self.shape
        cells = quarter if slots == len(self.slot) else self.slot[quarter]
        cells = cells + slots * (
            units * np.arange(paths)[:, None] + (self.unit if units > 1 else 0)
        )
        sums = np.bincount(cells.ravel(), amounts.ravel(), paths * units * slots)
        return np.asarray(sums.reshape(paths, units, slots), dtype=float)


@dataclass(frozen=True)
class Played:
    """Some paths. `flows` are paths × units × slots, and the other arrays paths × holdings."""

    flows: Mapping[str, Floats]
    quarter: Ints
    """That of the exit, counted from 0."""
    cash: Floats
    """By the grid's horizon."""
    paid: Floats
    """By the exit itself."""
    route: Ints | None = None
    """Its place among the book's routes, or −1 for a holding that outlasts the future."""
    follow_on: Ints | None = None
    """The quarter of the first follow-on, or one after all others."""
    claims: Floats | None = None
    """What the waterfall needs of the flows before the exit: see `Netting.take`."""
    capped: Mapping[str, int] = field(default_factory=dict)
    """How many draws of a variable were held to the range of the fit."""


@dataclass(frozen=True)
class Book(ABC):
    """A portfolio of deals on one date, under one model."""

    frame: pd.DataFrame
    """The holdings in the order of the simulation's columns, with their `segment` and `age`."""
    month: int
    """The number of the as-of month."""
    warnings: tuple[str, ...]
    checks: pd.DataFrame
    routes: tuple[str, ...]
    """The ways to exit that the model tells apart, if any."""

    dynamics: ClassVar[str]
    has_marks: ClassVar[bool] = False
    """Whether `play` follows the reported `NAV`."""
    remedy: ClassVar[str]
    """What to do if the model's return is not credible."""

    @property
    def view(self) -> str:
        """Which view of returns the figures take, in words."""
        return "the model's only view"

    @property
    def alike(self) -> list[str]:
        """The columns of `frame` that decide a holding's hazard."""
        return ["row"]

    @property
    def lag(self) -> int:
        """The months of today's quarter that have passed."""
        return (self.month + 1) % 3

    def quarter_ends(self, months: int) -> Ints:
        """The months from today to the end of each quarter of a future, and of one quarter more."""
        return np.minimum(3 * np.arange(1, months // 3 + 2) - self.lag, months)

    @abstractmethod
    def months_needed(self, futures: Futures) -> int:
        """How long a future must be for the holdings' whole lives, in whole quarters."""

    @abstractmethod
    def part(self, first: int, last: int) -> Self:
        """The book of these columns alone."""

    @abstractmethod
    def play(
        self, chance: Chance, future: Future, outlook: Outlook, grid: Grid, strain: Strain
    ) -> Played:
        """Run every holding through each path's market."""

    def chances(
        self, chance: Chance, future: Future, outlook: Outlook, quarters: int
    ) -> Floats | None:
        """If a closed form has them: each holding's chance of an exit, and of a total loss, in each
        of the first `quarters` (2 × holdings × quarters), as a mean over these paths."""
        return None


class _Columns(Protocol):
    @property
    def columns(self) -> slice: ...


Group = TypeVar("Group", bound=_Columns)


def overlaps(
    groups: Sequence[Group], first: int, last: int
) -> Iterator[tuple[Group, slice, slice]]:
    """The groups with columns in a span: which of their own those are, and where in the span."""
    for group in groups:
        start = group.columns.start
        low, high = max(start, first), min(group.columns.stop, last)
        if low < high:
            yield group, slice(low - start, high - start), slice(low - first, high - first)


def matched(
    model: DealModel, holdings: Holdings, month: int, fund_type: str | None
) -> pd.DataFrame:
    """The holdings with their `row`, `segment`, and `age` in months since their entry quarter
    began, in an order that does not depend on the file's."""
    frame = with_own_names(holdings.frame).assign(row=holdings.frame.index).reset_index(drop=True)
    frame = frame.assign(
        segment=_segment_names(model, frame, fund_type, holdings.name),
        age=month + 1 - 3 * quarter_of(frame["entry_date"]),
    )
    names = frame.columns.intersection(["company_id", "fund_id"]).sort_values()
    return frame.sort_values(["segment", "age", *names], ignore_index=True)


def _segment_names(
    model: DealModel, frame: pd.DataFrame, fund_type: str | None, file: str
) -> "pd.Series[str]":
    known = list(model.segments)
    if known == [POOLED]:
        return pd.Series(POOLED, frame.index)
    given = segments(frame)
    if default := fund_type or (known[0] if len(known) == 1 else None):
        given = given.replace(POOLED, default)
    matches = {name.casefold(): name for name in known}
    names = given.where(given.isin(known), given.str.casefold().map(matches))
    # Another name for the same strategy will do, such as BO for Buyout, if just one segment has it.
    strategies = pd.Series(known, [strategy_of(name) for name in known])
    unique = strategies[~strategies.index.duplicated(keep=False) & strategies.index.notna()]
    if names.isna().any():
        names = names.where(names.notna(), given.map(strategy_of).map(unique))
    if names.isna().any():
        kind, row = given[names.isna()].iloc[0], int(frame.loc[names.isna(), "row"].iloc[0])
        problem = (
            f"this holding has no fund type. Add one, or pass --fund-type {' or '.join(known)}."
            if kind == POOLED
            else f"the model has no segment {kind}. {suggestion(kind, known)} "
            "Or fit one model for all types with --pool."
        )
        raise InputError(problem, file=file, row=row, column="fund_type")
    return names
