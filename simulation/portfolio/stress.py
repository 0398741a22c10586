"""Stress tests (EVCA guidelines, section 4.3)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from jcurve.core.limits import check_horizons, check_levels
from jcurve.core.workers import Workers
from jcurve.data.result import Result, plain_table
from jcurve.data.table import Source
from jcurve.models.funds.dynamics import STEP
from jcurve.models.portfolio.scenarios import BASE, BEYOND_SHOCKS, Scenario, standard_scenarios
from jcurve.options.job import job
from jcurve.options.portfolio import StressTest
from jcurve.simulation.funds.paths import Paths
from jcurve.simulation.funds.portfolio import Portfolio, assemble
from jcurve.simulation.funds.tables import reference_level
from jcurve.simulation.measures import RiskTable, Sample, thin_tail_warnings
from jcurve.simulation.portfolio.cases import beyond_shocks, prepared
from jcurve.simulation.portfolio.reverse import (
    MEASURES,
    check_limits,
    losses,
    reverse_test,
    run_until,
)
from jcurve.simulation.portfolio.shocks import gather, replay_years, steps_until, trials


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Stress(Result):
    """A portfolio's figures under each scenario, on the same random numbers."""

    stress: pd.DataFrame
    """The columns of a risk table after `scenario`, and each figure's `change` from the base."""
    scenarios: pd.DataFrame
    """The shocks of each scenario."""
    reverse: pd.DataFrame
    """For each limit, the smallest shock of each kind that breaks it; empty without limits."""
    level: float
    replays: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Each replay's losses at its end, and the horizon within it at which VaR is highest."""

    def tables(self) -> dict[str, pd.DataFrame]:
        further = {"reverse": self.reverse, "replays": self.replays}
        main = {"stress": self.stress, "scenarios": self.scenarios}
        return main | {name: table for name, table in further.items() if len(table)}

    def at(self, horizon: float) -> pd.DataFrame:
        """A row per scenario: the losses at `level` and the mean flows and NAV, at one horizon."""
        rows = self.stress[self.stress["horizon"] == horizon]
        rows = rows[(rows["level"] == self.level) | rows["level"].isna()]
        wide = rows.pivot_table("value", "scenario", "measure", sort=False)
        return wide.rename_axis(columns=None).reset_index()

    def shown_at(self, horizon: float) -> pd.DataFrame:
        """`at`, without the replays that are not over by then: their crash may be yet to come."""
        table, ends = self.at(horizon), self.replays.reindex(columns=["scenario", "horizon"])
        return table[~table["scenario"].isin(ends.loc[ends["horizon"] > horizon, "scenario"])]

    def summary(self) -> str:
        horizon = self.options["horizons"][0]
        lines = [
            f"Losses at {100 * self.level:g}%, and mean flows and NAV, at horizon {horizon:g}:",
            plain_table(self.shown_at(horizon), 1),
        ]
        if len(self.replays):
            shown = self.replays.astype({"horizon": str, "worst_horizon": str})
            lines += ["Each replay at its end, and its worst VaR:", plain_table(shown, 1)]
        if len(self.reverse):
            shown = self.reverse[["measure", "shock", "status", "size"]]
            lines += ["The smallest shocks that break the limits:", plain_table(shown)]
        return "\n".join(lines)


@job(StressTest)
def stress(options: StressTest) -> Stress:
    """Run the guidelines' six shocks, alone and combined, the drought, and any own scenarios.

    Example:
        >>> import jcurve
        >>> data = jcurve.generate_funds("preset:funds-2026", funds=8)
        >>> test = jcurve.stress("preset:funds-2026", data.funds, horizons=1, paths=500)
        >>> by_scenario = test.stress
    """
    horizons, levels = check_horizons(options.horizons), check_levels(options.levels)
    limits, workers = check_limits(options.limits) | check_limits(options.limit), options.workers
    chosen, sources = gather(standard_scenarios(), options.scenarios, options.replay)
    portfolio = assemble(options.model, options.funds, options)
    base = run_until(portfolio.engine, horizons[-1], options.paths, workers)
    return stress_portfolio(portfolio, base, workers, chosen, horizons, levels, limits, sources)


def stress_portfolio(
    portfolio: Portfolio,
    base: Paths,
    workers: Workers,
    scenarios: Sequence[Scenario],
    horizons: tuple[float, ...],
    levels: tuple[float, ...],
    limits: Mapping[str, float],
    sources: tuple[Source, ...] = (),
) -> Stress:
    """The result of `stress`, from a base case that has been run."""
    count, level = base.nav.shape[1], reference_level(levels)
    ends = {scenario.name: replay_years(portfolio, scenario) for scenario in scenarios}
    every = sorted({*horizons, *filter(None, ends.values())})
    if base.steps < steps_until(portfolio.engine, every[-1]):
        base = run_until(portfolio.engine, every[-1], count, workers)
    last = max(
        steps_until(portfolio.engine, every[-1]), 0 if math.isinf(every[-1]) else 4 * every[-1]
    )
    years = 4 * np.arange(1, math.ceil(last / 4) + 1)
    portfolio = prepared(portfolio, beyond_shocks(scenarios), years, count, workers, base)
    usual, replays = _figures(base, every, levels), []
    changed = {BASE: usual.assign(change=0.0)}
    asked = {name: sorted({*horizons, end or horizons[0]}) for name, end in ends.items()}
    runs = trials(portfolio, {s: asked[s.name][-1] for s in scenarios}, count, workers)
    for (name, end), (_, paths) in zip(ends.items(), runs, strict=True):
        own = asked[name]
        table, before = _figures(paths, own, levels), usual.loc[usual["horizon"].isin(own), "value"]
        changed[name] = table.assign(change=table["value"] - before.to_numpy())
        replays += [{"scenario": name} | _at_end(paths, end, level)] if end else []
    return Stress(
        stress=pd.concat(changed, names=["scenario"]).reset_index(0).reset_index(drop=True),
        scenarios=pd.DataFrame(map(_described, scenarios)),
        reverse=reverse_test(portfolio, limits, horizons[0], level, count, workers),
        level=level,
        replays=pd.DataFrame(replays),
        **portfolio.record(
            *thin_tail_warnings(count, levels),
            sources=sources,
            paths=count,
            horizons=horizons,
            levels=levels,
            limits=limits,
        ),
    )


def _described(scenario: Scenario) -> dict[str, Any]:
    typed = {key: str(value) for key, value in scenario.record().items() if key in BEYOND_SHOCKS}
    return scenario.model_dump(exclude={*BEYOND_SHOCKS}) | typed


def _at_end(paths: Paths, end: float, level: float) -> dict[str, Any]:
    def loss(measure: str, horizon: float) -> float:
        return Sample(losses(paths, measure, horizon)).value_at_risk(level).value

    worst = max((STEP * (k + 1) for k in range(round(end / STEP))), key=partial(loss, "var"))
    figures = {"horizon": end} | {measure: loss(measure, end) for measure in MEASURES}
    return figures | {"worst_horizon": worst, "worst_var": loss("var", worst)}


def _figures(paths: Paths, horizons: Sequence[float], levels: Sequence[float]) -> pd.DataFrame:
    table = RiskTable()
    for horizon in horizons:
        for measure in MEASURES:
            sample = Sample(losses(paths, measure, horizon))
            for level in levels:
                table.add(measure, 0, horizon, level, sample.value_at_risk(level))
        for name in ("calls", "distributions", "nav"):
            outcomes = getattr(paths, name)[paths.step_at(horizon)]
            table.add(name, 0, horizon, None, Sample(outcomes).mean())
    return table.frame()
