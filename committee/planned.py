"""The funding test once more, with the commitments that the paper itself recommends."""

from dataclasses import replace

import numpy as np
import pandas as pd

from jcurve.core.workers import Workers
from jcurve.data.periods import quarter_end
from jcurve.models.portfolio.scenarios import BASE, COMBINED, Scenario
from jcurve.simulation.funds.paths import Paths
from jcurve.simulation.funds.plans import UNPLANNED
from jcurve.simulation.funds.portfolio import Portfolio
from jcurve.simulation.portfolio.funding import Funding, fund_portfolio
from jcurve.simulation.portfolio.shocks import trials
from jcurve.simulation.treasury.paced import Pacing
from jcurve.simulation.treasury.schedule import new_funds

WITH_PLAN = "_with_plan"
"""Ends the name of a scenario, or of a key figure, that counts the plan's commitments."""
_ADDED = ("calls", "distributions", "nav", "undrawn", "pending")


def with_plan(
    test: Funding, plan: Pacing, portfolio: Portfolio, base: Paths, workers: Workers
) -> Funding:
    """`test` with two more scenarios: the base case and all six shocks, under the plan.

    The plan's funds meet the same markets, so their paths are added to those that have been run.
    """
    years, count = test.options["years"], base.nav.shape[1]
    yearly, engine = plan.commitments["mean"].to_numpy()[:years], portfolio.engine
    mix = plan.options.get("mix") or {engine.model.segment_of(None): 1.0}
    alone = replace(portfolio, engine=engine.holding(new_funds(yearly, mix)), ready={})
    stressed = next(scenario for scenario in portfolio.ready if scenario.name == COMBINED)
    horizons = {Scenario(name=BASE): years, stressed: years}
    calm, strained = (paths for _, paths in trials(alone, horizons, count, workers))
    base = base if base.steps >= calm.steps else engine.run(count, workers, calm.steps)
    shocked, held = portfolio.ready[stressed]
    # With no fund marked as planned, the test does not run the portfolio without them again.
    whole = replace(engine, positions=engine.positions.assign(planned=False))
    both = replace(portfolio, engine=whole, ready={stressed: (shocked, _sum(held, strained))})
    asked = test.liquidity, years, test.options["confidence"]
    more = fund_portfolio(both, _sum(base, calm), workers, [stressed], *asked)

    def joined(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
        new = new[~new["scenario"].str.endswith(UNPLANNED)]
        return pd.concat([old, new.assign(scenario=new["scenario"] + WITH_PLAN)], ignore_index=True)

    funding, timeline = joined(test.funding, more.funding), joined(test.timeline, more.timeline)
    return replace(test, funding=funding, timeline=timeline)


def commitments_ahead(portfolio: Portfolio, plan: Pacing | None) -> pd.DataFrame:
    """`date, commitment, source` by quarter: those that were planned, and those of the plan."""
    book, planned = portfolio.engine.book, portfolio.engine.planned
    quarterly = np.repeat(plan.commitments["mean"].to_numpy() / 4 if plan else [], 4)
    amounts = {
        "given": np.bincount(book.start[planned], book.commitment[planned]),
        "plan": quarterly,
    }
    rows = [
        (quarter_end([(portfolio.quarter or 0) + 1 + step])[0], amount, source)
        for source, each in amounts.items()
        for step, amount in enumerate(each)
        if amount > 0
    ]
    return pd.DataFrame(rows, columns=["date", "commitment", "source"])


def _sum(held: Paths, new: Paths) -> Paths:
    rows = new.steps + 1
    names = [name for name in _ADDED if getattr(held, name) is not None]
    sums = {name: getattr(held, name)[:rows] + getattr(new, name) for name in names}
    return replace(held, discount=held.discount[:rows], **sums)
