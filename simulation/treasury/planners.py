"""A plan for each scenario. A view covers the new funds too, so the two are found in turns."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.core.errors import InputError
from jcurve.data.notes import amount_text
from jcurve.models.funds.dynamics import STEP
from jcurve.models.portfolio.allocation import Policy, account, share_of
from jcurve.models.portfolio.scenarios import BASE, Scenario
from jcurve.options.portfolio import Setup
from jcurve.simulation.funds import views
from jcurve.simulation.funds.engine import CHUNK, Engine
from jcurve.simulation.funds.paths import Paths
from jcurve.simulation.funds.plans import planned_by_year
from jcurve.simulation.funds.portfolio import Portfolio
from jcurve.simulation.portfolio.cases import by_year, case_table, decided, noted
from jcurve.simulation.portfolio.shocks import shocked
from jcurve.simulation.treasury.schedule import (
    BEYOND,
    PATHS,
    Outlook,
    chosen_mix,
    new_funds,
    room_left,
)


class Case(NamedTuple):
    """What happens under a plan."""

    paths: Paths
    measures: dict[str, Floats]
    """Those of the plan, by year and path."""


@dataclass(frozen=True, eq=False)
class Planner(ABC):
    """A rule for new commitments. It makes none in the first `closed` years."""

    setup: Setup
    years: int
    limit: float
    mix: Mapping[str, float]

    @abstractmethod
    def plan(self, engine: Engine, closed: int, paths: int) -> Floats:
        """The mean commitments by year, and `BEYOND`, found on at most so many paths."""

    @abstractmethod
    def follow(self, engine: Engine, closed: int, yearly: Floats) -> Case:
        """The rule on all paths, after it has planned these commitments."""

    def with_plan(self, engine: Engine, yearly: Floats) -> Engine:
        """The portfolio with these commitments."""
        funds = new_funds(yearly, self.mix)
        funds = funds[funds["commitment"] > 0]
        return engine.with_funds(funds) if len(funds) else engine

    def under(
        self, own: Portfolio, scenario: Scenario, yearly: Floats, error: Floats
    ) -> tuple[Case, tuple[str, ...]]:
        """A scenario's case and warnings, from its `decided` portfolio and a guess at its plan."""
        engine, closed, paths = own.engine, self._closed(own.engine, scenario), self.setup.paths

        def strained(steering: Floats) -> Engine:
            viewed = replace(own, engine=engine.steered(steering))
            if not scenario.shocks:
                return viewed.engine
            return shocked(viewed, scenario, self.years + BEYOND, self.setup.workers)

        if not scenario.has_view:
            engine = strained(np.ones((0, 0)))
            return self.follow(engine, closed, self.plan(engine, closed, PATHS)), ()
        span, shown = (views.Years(4 * np.arange(1, n + 1)) for n in (len(yearly), self.years))
        wanted, errors = span.targets(scenario), np.pad(error, ((0, 0), (0, BEYOND)), "edge")
        found, yearly = np.ones_like(wanted), yearly * (np.arange(len(yearly)) >= closed)
        for count in (CHUNK, PATHS // 2):
            pilot = views.pilot_of(self.with_plan(engine, yearly), span, paths)
            found = views.solved(pilot, wanted, span, found, errors, rough=True)[0]
            yearly = self.plan(strained(found.repeat(4, axis=1)), closed, count)
        found, later = np.split(found, [self.years], axis=1)
        cases: list[tuple[Case, Floats]] = []

        def run(steering: Floats) -> Paths:
            whole = np.hstack([steering, later.repeat(4, axis=1)])
            cases[:] = [(self.follow(engine.steered(whole), closed, yearly), whole)]
            return cases[0][0].paths

        pilot = views.pilot_of(self.with_plan(engine, yearly), shown, paths)
        warnings = views.calibrated(pilot, run, scenario, shown, error, found)[2]
        case, steering = cases[0]
        return self.follow(
            strained(steering), closed, yearly
        ) if scenario.shocks else case, warnings

    def _closed(self, engine: Engine, scenario: Scenario) -> int:
        """A scenario's own commitments are the plan up to their last year."""
        if (typed := scenario.yearly_commitments(self.years + BEYOND)) is not None:
            return len(typed)
        if scenario.commitments is None:
            return 0
        starts = engine.book.start[engine.planned]
        return int(starts.max()) // 4 + 1 if len(starts) else self.years + BEYOND


@dataclass(frozen=True, eq=False)
class ToShare(Planner):
    """The schedule towards a share of total assets."""

    policy: Policy
    rest: float
    """The other assets today."""

    @classmethod
    def of(
        cls, engine: Engine, policy: Policy, setup: Setup, years: int, limit: float
    ) -> "ToShare":
        """For the portfolio of `engine`."""
        nav = float(engine.book.nav.sum() + (engine.deals.nav.sum() if engine.deals else 0))
        if policy.total_assets <= nav:
            raise InputError(
                f"total_assets of {amount_text(policy.total_assets)} must exceed the funds' NAV of "
                f"{amount_text(nav)}. Include that NAV, and use the unit of the funds file."
            )
        mix = chosen_mix(engine, policy.mix, setup.fund_type)
        return cls(setup, years, limit, mix, policy, policy.total_assets - nav)

    def plan(self, engine: Engine, closed: int, paths: int) -> Floats:
        room = room_left(engine, self.limit, self.years + BEYOND, closed)
        if not room.any():
            return room
        terms = self.policy, self.mix, self.rest, self.years
        return Outlook.of(engine, *terms, self.setup.workers, paths).schedule(room)

    def follow(self, engine: Engine, closed: int, yearly: Floats) -> Case:
        count, steps, yearly = self.setup.paths, 4 * self.years, yearly[: self.years]
        outcome = self.with_plan(engine, yearly).run(count, self.setup.workers, steps)
        growth = self.policy.growth(engine.model.market, engine.markets(count, steps))
        return Case(outcome, self.measures(engine, yearly, outcome, self.others(outcome, growth)))

    def others(self, paths: Paths, growth: Floats) -> Floats:
        """The other assets today and after each quarter, by path."""
        inflows = np.diff(paths.distributions - paths.calls, axis=0) - STEP * self.policy.spending
        return np.vstack([np.full(growth.shape[1], self.rest), account(self.rest, growth, inflows)])

    def measures(
        self, engine: Engine, yearly: Floats, paths: Paths, others: Floats
    ) -> dict[str, Floats]:
        """The commitments, with those that were planned, and the share."""
        committed = np.tile((yearly + planned_by_year(engine, self.years))[:, None], 2)
        return {"commitments": committed, "share": share_of(paths.nav[4::4], others[4::4])}


def planned_cases(
    portfolio: Portfolio,
    planner: Planner,
    scenarios: Sequence[Scenario],
    base: Case,
    yearly: Floats,
) -> tuple[Portfolio, pd.DataFrame]:
    """The portfolio with the scenarios' notes, and their table. `yearly` is the base's plan."""
    ends, error = 4 * np.arange(1, planner.years + 1), np.empty(0)
    if any(scenario.has_view for scenario in scenarios):
        whole = planner.with_plan(portfolio.engine, yearly)
        error = views.pilot_error(whole, views.Years(ends), base.paths)
    found = {BASE: by_year(base.paths, ends) | base.measures} if scenarios else {}
    for scenario in scenarios:
        own = decided(portfolio, scenario, planner.years + BEYOND)
        case, warnings = planner.under(own, scenario, yearly, error)
        portfolio = noted(portfolio, scenario, replace(own, warnings=own.warnings + warnings))
        found[scenario.name] = by_year(case.paths, ends) | case.measures
    return portfolio, case_table(found, ends, portfolio.quarter)
