"""The funding test (EVCA guidelines, section 5): can the calls be met, and at what cost?"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.core.workers import Workers
from jcurve.data.periods import quarter_end
from jcurve.data.result import Result, plain_table
from jcurve.data.table import Source
from jcurve.models.funds.dynamics import STEP, market_returns
from jcurve.models.portfolio.scenarios import BASE, COMBINED, Scenario, funding_scenarios
from jcurve.options.job import job
from jcurve.options.portfolio import FundingTest, Liquidity
from jcurve.options.tables import from_table
from jcurve.simulation.funds.engine import Engine
from jcurve.simulation.funds.paths import Paths
from jcurve.simulation.funds.plans import UNPLANNED, without_plans
from jcurve.simulation.funds.portfolio import Portfolio, assemble
from jcurve.simulation.measures import Estimate, Sample, thin_tail_warnings
from jcurve.simulation.portfolio.cases import beyond_shocks, cases_of, listed_in, prepared
from jcurve.simulation.portfolio.shocks import gather, trials
from jcurve.simulation.portfolio.waterfall import Quarter, follow_cash

_HALVINGS = 16
# A quantile's error looks no further from its level than this, over the root of the paths.
_MARGIN, _LOWEST = 1.0, 1e-9
_TOTALS = ("liquid_sales", "borrowed", "secondary_sales", "released", "sale_loss")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Funding(Result):
    """The chance, date and size of a shortfall, and the reserve that would prevent it."""

    funding: pd.DataFrame
    """`scenario, measure, value, std_error`."""
    timeline: pd.DataFrame
    """By scenario and quarter: the chance of a shortfall so far, and mean flows and balances."""
    liquidity: Liquidity
    undrawn: float
    cases: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The base case and the user's own scenarios by year. Empty without any."""

    @property
    def over_commitment_ratio(self) -> float:
        """Undrawn commitments over what could be raised today without the funds themselves."""
        resources = self.liquidity.resources
        return self.undrawn / resources if resources else math.inf if self.undrawn else 0.0

    def tables(self) -> dict[str, pd.DataFrame]:
        today = {"undrawn": self.undrawn, "over_commitment_ratio": self.over_commitment_ratio}
        position = pd.Series(self.liquidity.keywords(Liquidity) | today, name="value").rename_axis(
            "item"
        )
        return {
            "funding": self.funding,
            "timeline": self.timeline,
            "liquidity": position.reset_index(),
        } | ({"cases": self.cases} if len(self.cases) else {})

    def by_scenario(self) -> pd.DataFrame:
        """`funding` with a row per scenario and a column per measure."""
        wide = self.funding.pivot(index="scenario", columns="measure", values="value")
        return wide.reindex(
            index=self.funding["scenario"].unique(), columns=self.funding["measure"].unique()
        )

    def summary(self) -> str:
        names = ["shortfall_probability", "shortfall_time", "shortfall_size", "reserve"]
        return (
            f"Funding over {self.options['years']} years, with reserves for "
            f"{100 * self.options['confidence']:g}% confidence. Undrawn {self.undrawn:,.1f}; "
            f"over-commitment ratio {self.over_commitment_ratio:.2f}.\n"
            f"{plain_table(self.by_scenario()[[*names, 'reserve_cash_only']].reset_index())}"
        )


@job(FundingTest)
def funding(options: FundingTest) -> Funding:
    """Set simulated calls against the investor's sources of liquidity.

    The test runs on the base case, the six standard shocks combined, the drought, and any
    `scenarios` and `replay`.

    Example:
        >>> import jcurve
        >>> data = jcurve.generate_funds("preset:funds-2026", funds=8)
        >>> test = jcurve.funding("preset:funds-2026", data.funds, cash=50, years=2, paths=500)
        >>> by_scenario = test.funding
    """
    given, workers, years = options.liquidity or {}, options.workers, options.years
    listed = given.keywords(Liquidity) if isinstance(given, Liquidity) else given
    named = Liquidity(**options.keywords(Liquidity)).changed()
    sources = from_table(Liquidity, {**listed, **named})
    own, files = gather([], options.scenarios)
    chosen, ends = gather(funding_scenarios(), own, options.replay)[0], 4 * np.arange(1, years + 1)
    portfolio = assemble(options.model, options.funds, options)
    base = portfolio.engine.run(options.paths, workers, 4 * years)
    portfolio = prepared(portfolio, own, ends, options.paths, workers, base)
    result = fund_portfolio(
        portfolio, base, workers, chosen, sources, years, options.confidence, files
    )
    cases = cases_of(portfolio, base, own, ends)
    return replace(
        result, cases=cases, options={**result.options, **sources.record(), **listed_in(own)}
    )


def fund_portfolio(
    portfolio: Portfolio,
    base: Paths,
    workers: Workers,
    scenarios: Sequence[Scenario],
    liquidity: Liquidity,
    years: int,
    confidence: float,
    sources: tuple[Source, ...] = (),
) -> Funding:
    """The result of `funding`, from a base case that has been run."""
    count, steps = base.nav.shape[1], 4 * years
    base = base if base.steps >= steps else portfolio.engine.run(count, workers, steps)
    ends = 4 * np.arange(1, years + 1)
    portfolio = prepared(portfolio, beyond_shocks(scenarios), ends, count, workers, base)
    names = [BASE, *(scenario.name for scenario in scenarios)]
    runs: list[Iterable[tuple[Engine, Paths]]] = [
        [(portfolio.engine, base)],
        trials(portfolio, dict.fromkeys(scenarios, years), count, workers),
    ]
    if (planned := portfolio.engine.planned).any() and not planned.all():
        held = replace(portfolio, engine=without_plans(portfolio.engine), ready={})
        again = [Scenario(name=BASE), *(s for s in scenarios if s.name == COMBINED)]
        names += [scenario.name + UNPLANNED for scenario in again]
        runs.append(trials(held, dict.fromkeys(again, years), count, workers))
    rows, timelines = [], []
    for name, (engine, paths) in zip(names, chain.from_iterable(runs), strict=True):
        market = market_returns(engine.markets(count, steps), *engine.market_terms)
        figures, timeline = _test(paths, market, liquidity, confidence)
        rows += [(name, measure, *figure) for measure, figure in figures.items()]
        timelines += [{"scenario": name, **row} for row in timeline]
    timeline_table = pd.DataFrame(timelines)
    if portfolio.quarter is not None:
        ahead = (timeline_table["time"] / STEP).astype(int)
        timeline_table.insert(2, "date", quarter_end(portfolio.quarter + ahead))
    warnings = thin_tail_warnings(count, (round(1 - confidence, 12),))
    if not liquidity.resources:
        warnings += (
            "No cash, liquid assets or credit line is given, so only the reserve is telling.",
        )
    return Funding(
        funding=pd.DataFrame(rows, columns=["scenario", "measure", "value", "std_error"]),
        timeline=timeline_table,
        liquidity=liquidity,
        undrawn=float(base.undrawn[0, 0]),
        **portfolio.record(
            *warnings,
            sources=sources,
            paths=count,
            years=years,
            confidence=confidence,
            liquidity=liquidity.record(),
        ),
    )


def _test(
    paths: Paths, market: Floats, liquidity: Liquidity, confidence: float
) -> tuple[dict[str, Estimate], list[dict[str, Any]]]:
    count = market.shape[1]
    worst, first = np.zeros(count), np.zeros(count)
    totals, timeline = {name: np.zeros(count) for name in _TOTALS}, []
    for step, quarter in enumerate(
        follow_cash(paths, market, liquidity, worst + liquidity.cash), 1
    ):
        first[(worst == 0) & (quarter.shortfall > 0)] = step * STEP
        worst = np.maximum(worst, quarter.shortfall)
        for name, total in totals.items():
            total += getattr(quarter, name)
        means = dict(zip(Quarter._fields, map(np.mean, quarter), strict=True))
        timeline.append({"time": step * STEP, "shortfall_probability": np.mean(worst > 0), **means})
    short = worst > 0
    alone = Liquidity(
        distribution_haircut=liquidity.distribution_haircut,
        spending=liquidity.spending,
        secondary_share=0,
    )
    need = _worst_shortfall(paths, market, alone, np.zeros(count))
    figures = {
        "shortfall_probability": Sample(short.astype(float)).mean(),
        "shortfall_time": _mean_if_any(first[short]),
        "shortfall_size": _mean_if_any(worst[short]),
        "shortfall_at_confidence": Sample(worst).quantile(confidence),
        "reserve": _reserve(paths, market, liquidity, need, confidence),
        "reserve_cash_only": Sample(need).quantile(confidence),
        "secondary_sale_probability": Sample(np.sign(totals["secondary_sales"])).mean(),
    }
    return figures | {name: Sample(total).mean() for name, total in totals.items()}, timeline


def _mean_if_any(values: Floats) -> Estimate:
    """The mean over the paths that fall short. Without any there is no date and no size."""
    if len(values) > 1:
        return Sample(values).mean()
    return Estimate(float(values[0]) if len(values) else math.nan, math.nan)


def _worst_shortfall(paths: Paths, market: Floats, liquidity: Liquidity, cash: Floats) -> Floats:
    worst = np.zeros_like(cash)
    for quarter in follow_cash(paths, market, liquidity, cash):
        np.maximum(worst, quarter.shortfall, out=worst)
    return worst


def _reserve(
    paths: Paths, market: Floats, liquidity: Liquidity, enough: Floats, confidence: float
) -> Estimate:
    """A quantile of the opening cash with which a path's other sources just suffice."""
    low = np.zeros_like(enough)
    high = np.where(_worst_shortfall(paths, market, liquidity, low) > 0, enough, 0.0)
    for _ in range(_HALVINGS):
        # Paths that are sure to lie below the quantile and its error need no closer look.
        floor = Sample(low).quantile(max(confidence - _MARGIN / math.sqrt(len(low)), _LOWEST)).value
        at = np.flatnonzero(high > floor)
        middle, some = (low[at] + high[at]) / 2, paths.select(len(market), at)
        short = _worst_shortfall(some, market[:, at], liquidity, middle) > 0
        low[at], high[at] = np.where(short, middle, low[at]), np.where(short, high[at], middle)
    return Sample(high).quantile(confidence)
