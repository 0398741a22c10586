"""Put a portfolio into a scenario, on the random numbers of its base case."""

import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
from pydantic import Field

from jcurve.core.arrays import Floats
from jcurve.core.errors import InputError
from jcurve.core.workers import Workers
from jcurve.data.funds.market import quarterly_returns
from jcurve.data.market import Market
from jcurve.data.portfolio.settings import read_settings
from jcurve.data.table import Source
from jcurve.models.funds.dynamics import ROOT_STEP, STEP, market_shocks
from jcurve.models.portfolio.scenarios import BASE, Scenario, Scenarios
from jcurve.models.portfolio.settings import Settings
from jcurve.simulation.funds.engine import Engine, run_all
from jcurve.simulation.funds.kernel import Strain
from jcurve.simulation.funds.paths import Paths
from jcurve.simulation.funds.portfolio import Portfolio
from jcurve.simulation.portfolio.turbulence import with_same_flows

_QUARTER = r"(\d{4})(?:[- ]?Q([1-4]))?"


class _ScenarioFile(Settings):
    scenario: list[Scenario] = Field(min_length=1)


def gather(
    usual: list[Scenario],
    own: Scenarios | None,
    replay: Iterable[str] | str | None = None,
    folder: Path = Path(),
) -> tuple[list[Scenario], tuple[Source, ...]]:
    """The `usual` scenarios, the replays and the user's own, which replace any of their name.

    The files that a scenario names lie beside its own file, or else in `folder`.
    """
    stretches = [replay] if isinstance(replay, str) else list(replay or ())
    replays = [Scenario.checked({"name": f"replay {text}", "replay": text}) for text in stretches]
    sources: tuple[Source, ...] = ()
    if isinstance(own, str | os.PathLike):
        document, source = read_settings(own)
        own, sources = _ScenarioFile.checked(document, source.name).scenario, (source,)
        folder = source.path.parent if source.path else folder
    given = [own] if isinstance(own, Mapping) else own or ()
    listed = [Scenario.checked(one).found_in(folder) for one in given]
    names = [BASE, *(scenario.name for scenario in listed)]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"The scenario name {repeated[0]} is taken. Give each a name of its own.")
    return list({s.name: s for s in [*usual, *replays, *listed]}.values()), sources


def shocked(
    portfolio: Portfolio,
    scenario: Scenario,
    horizon: float = math.inf,
    workers: Workers | None = None,
) -> Engine:
    """The portfolio's engine under a scenario's shocks, to be run no further than `horizon`."""
    if len(portfolio.engine.book.age) == 1:
        # A fund alone has nothing to depend on, and new draws would only add noise.
        scenario = scenario.model_copy(update={"higher_dependency": 0.0})
    engine = _under(portfolio, scenario)
    if not scenario.higher_volatility:
        return engine
    calm = _under(portfolio, scenario.model_copy(update={"higher_volatility": 0.0}))
    factor, steps = 1 + scenario.higher_volatility, max(steps_until(engine, horizon), 1)
    return with_same_flows(engine, calm, factor, steps, workers or Workers())


def trials(
    portfolio: Portfolio, horizons: Mapping[Scenario, float], paths: int, workers: Workers
) -> Iterator[tuple[Engine, Paths]]:
    """Each scenario's engine, and its paths up to its horizon or beyond."""

    def needed(engine: Engine, years: float) -> int:
        return engine.steps if math.isinf(years) else round(years / STEP)

    new = {
        scenario: shocked(portfolio, scenario, years, workers)
        for scenario, years in horizons.items()
        if scenario not in portfolio.ready
        or portfolio.ready[scenario][1].steps < needed(portfolio.engine, years)
    }
    runs = run_all([(new[s], needed(new[s], horizons[s])) for s in new], paths, workers)
    return ((new[s], next(runs)) if s in new else portfolio.ready[s] for s in horizons)


def steps_until(engine: Engine, horizon: float) -> int:
    """The number of quarters that a horizon needs."""
    return engine.steps if math.isinf(horizon) else min(round(horizon / STEP), engine.steps)


def replay_years(portfolio: Portfolio, scenario: Scenario) -> float:
    """The length of a scenario's replay, or 0."""
    return STEP * len(_history(portfolio.market, scenario.replay)) if scenario.replay else 0.0


def _under(portfolio: Portfolio, scenario: Scenario) -> Engine:
    engine = portfolio.engine
    strain = Strain(
        extra_years=scenario.longer_life,
        pause_years=scenario.delayed_repayments,
        drought_years=scenario.drought,
        drought_share=1 - scenario.drought_depth if scenario.drought else 1.0,
        # Two funds meet the same draw only if both take it.
        herding=math.sqrt(scenario.higher_dependency),
    )
    deals = engine.deals and engine.deals.under_stress(scenario)
    engine = replace(engine, model=scenario.acting_on(engine.model), strain=strain, deals=deals)
    if not (scenario.replay or scenario.market_fall):
        return engine
    mean, volatility = engine.market_terms
    if not volatility:
        raise InputError(
            f"Scenario {scenario.name} moves the market, so market.volatility cannot be 0."
        )
    returns = _history(portfolio.market, scenario.replay) if scenario.replay else np.empty(0)
    jolt = -scenario.market_fall / (volatility * ROOT_STEP)
    return replace(engine, replay=market_shocks(returns, mean, volatility), jolt=jolt)


def _history(market: Market | None, stretch: str) -> Floats:
    found = re.fullmatch(f"{_QUARTER} *[-:–] *{_QUARTER}", stretch.strip(), re.IGNORECASE)
    if not found:
        raise InputError(f"Write a replay as 2007Q4:2009Q1 or 2007:2009, not as {stretch!r}.")
    if market is None:
        raise InputError(f"The replay of {stretch} needs the market's history. Give --market.")
    first = 4 * int(found[1]) + int(found[2] or 1) - 1
    last = 4 * int(found[3]) + int(found[4] or 4) - 1
    if last < first:
        raise InputError(f"The replay {stretch} ends before it starts.")
    returns = quarterly_returns(market).reindex(range(first, last + 1))
    if returns.isna().any():
        year, quarter = divmod(int(returns.index[returns.isna()][0]), 4)
        raise InputError(
            f"has no return for {year}Q{quarter + 1}, which the replay of {stretch} needs. Extend "
            "the file, or choose another stretch.",
            file=market.name,
        )
    return np.asarray(returns)
