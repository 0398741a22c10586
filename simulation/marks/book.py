"""Holdings under the marks model, ready to be run through any market future."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.core.errors import InputError
from jcurve.data.exits.held import Holdings
from jcurve.data.periods import month_of
from jcurve.data.table import Checks
from jcurve.models.marks.model import MarksModel, MarksSegment
from jcurve.simulation.deals.book import (
    CASH,
    FOLLOW_ON,
    NAV,
    VALUE,
    Book,
    Chance,
    Grid,
    Played,
    Strain,
    matched,
    overlaps,
)
from jcurve.simulation.deals.futures import Future, Futures, Outlook
from jcurve.simulation.marks import kernel
from jcurve.simulation.marks.laws import LONGEST_YEARS, Draws, View, climate_of, laws_of, strained
from jcurve.simulation.marks.start import start_of, with_history


@dataclass(frozen=True)
class Group:
    """The holdings of one segment."""

    segment: MarksSegment
    columns: slice
    laws: kernel.Laws
    start: kernel.Start


@dataclass(frozen=True)
class MarksBook(Book):
    """A portfolio whose marks, follow-ons and interim cash are followed quarter by quarter."""

    groups: tuple[Group, ...]
    returns: View
    past: Floats
    """The market's monthly log returns up to today."""

    dynamics = "marks"
    has_marks = True
    remedy = "Take --returns prudent, or a rate of your own."

    @property
    def view(self) -> str:
        """Which view of returns the figures take, in words."""
        name = self.returns.name
        return f"the view {name}" if isinstance(name, str) else f"your rate of {name:.1%}"

    def months_needed(self, futures: Futures) -> int:
        """The longest that a deal is followed."""
        return 12 * LONGEST_YEARS

    def part(self, first: int, last: int) -> Self:
        """The book of these columns alone."""
        groups = (
            replace(group, columns=columns, start=kernel.Start._make(x[own] for x in group.start))
            for group, own, columns in overlaps(self.groups, first, last)
        )
        return replace(self, frame=self.frame.iloc[first:last], groups=tuple(groups))

    def play(
        self, chance: Chance, future: Future, outlook: Outlook, grid: Grid, strain: Strain
    ) -> Played:
        """Follow every holding to its exit, or to the end of the future."""
        ends = self.quarter_ends(min(future.returns.shape[1], 12 * LONGEST_YEARS))[:-1]
        draws = Draws.of(chance, len(ends), max(len(g.segment.rates) for g in self.groups))
        paths, lives = len(draws.key), []
        flows = np.zeros((4, paths, *grid.shape))
        fund, discount = grid.hurdles or (np.zeros(len(self.frame), np.int64), np.empty((0, 0)))
        for group in self.groups:
            own, shape = group.columns, (paths, len(group.start.nav))
            climate = climate_of(
                group.segment, self.returns, draws, (self.past, future, outlook), ends
            )
            strained(climate, strain)
            places = kernel.Places(grid.unit[own], grid.slot, grid.horizon, fund[own], discount)
            lives.append(kernel.Lives(np.empty((3, *shape), np.int64), np.empty((5, *shape))))
            kernel.follow(group.laws, group.start, climate, places, flows, lives[-1])
            numbers = np.array([*map(self.routes.index, group.segment.routes), -1])
            lives[-1].when[kernel.ROUTE] = numbers[lives[-1].when[kernel.ROUTE]]
        when, amounts = (
            lives[0] if len(lives) == 1 else (np.dstack(x) for x in zip(*lives, strict=True))
        )
        if not flows.max() < 1e100:
            raise InputError(
                "The model gives an infinite or undefined value for these holdings. Check any "
                "--set value."
            )
        return Played(
            flows=dict(zip((CASH, FOLLOW_ON, VALUE, NAV), flows, strict=True)),
            quarter=when[kernel.QUARTER],
            cash=amounts[kernel.CASH],
            paid=amounts[kernel.PAID],
            route=when[kernel.ROUTE],
            follow_on=when[kernel.FIRST_FOLLOW_ON],
            claims=amounts[kernel.INTERIM :] if grid.hurdles else None,
        )


def open_book(
    model: MarksModel,
    holdings: Holdings,
    as_of: pd.Timestamp,
    futures: Futures,
    fund_type: str | None,
    returns: str | float,
) -> MarksBook:
    """Match holdings to segments. `fund_type` serves holdings without one."""
    checks, view = Checks(holdings.name, holdings.checks), View(returns)
    month, past = int(month_of(as_of.to_datetime64())), np.log1p(futures.past)
    frame = matched(model, holdings, month, fund_type)
    groups, warnings = [], []
    for name, rows in frame.groupby("segment"):
        segment = model.segments[str(name)]
        notes = list(segment.warnings)
        facts = with_history(segment, rows, holdings.history, notes)
        start = start_of(segment, rows, facts, view, past, checks, notes)
        laws = laws_of(segment, view, int(start.age.max()))
        groups.append(Group(segment, slice(rows.index[0], rows.index[-1] + 1), laws, start))
        warnings += [f"{name}: {note}" for note in notes]
    routes = tuple(
        sorted({route for segment in model.segments.values() for route in segment.routes})
    )
    return MarksBook(
        frame, month, tuple(warnings), checks.frame(), routes, tuple(groups), view, past
    )
