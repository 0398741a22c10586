"""Stress tests (EVCA guidelines, section 4.3)."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Unpack

import pandas as pd

from jcurve.core.limits import check_horizons, check_levels
from jcurve.core.workers import Scheduler, Workers
from jcurve.data.funds.reader import FundsSource
from jcurve.data.result import Result, plain_table
from jcurve.data.table import Source
from jcurve.models.files import ModelSource
from jcurve.models.portfolio.scenarios import BASE, Scenario, standard_scenarios
from jcurve.simulation.funds.paths import Paths
from jcurve.simulation.funds.portfolio import Portfolio, Setup, assemble
from jcurve.simulation.funds.simulate import PATHS
from jcurve.simulation.funds.tables import reference_level
from jcurve.simulation.measures import RiskTable, Sample, thin_tail_warnings
from jcurve.simulation.portfolio.reverse import (
    MEASURES,
    check_limits,
    losses,
    reverse_test,
    run_until,
)
from jcurve.simulation.portfolio.shocks import Scenarios, gather, shocked

HORIZONS = (1.0, 3.0, 5.0)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Stress(Result):
    """A portfolio's figures under each scenario, on the same random numbers."""

    stress: pd.DataFrame
    """The columns of a risk table after `scenario`, and each figure's `change` from the base."""
    scenarios: pd.DataFrame
    reverse: pd.DataFrame
    """For each limit, the smallest shock of each kind that breaks it; empty without limits."""
    level: float

    def tables(self) -> dict[str, pd.DataFrame]:
        reverse = {"reverse": self.reverse} if len(self.reverse) else {}
        return {"stress": self.stress, "scenarios": self.scenarios, **reverse}

    def at(self, horizon: float) -> pd.DataFrame:
        """A row per scenario: the losses at `level` and the mean flows and NAV, at one horizon."""
        rows = self.stress[self.stress["horizon"] == horizon]
        rows = rows[(rows["level"] == self.level) | rows["level"].isna()]
        wide = rows.pivot_table("value", "scenario", "measure", sort=False)
        return wide.rename_axis(columns=None).reset_index()

    def summary(self) -> str:
        horizon = self.options["horizons"][0]
        lines = [
            f"Losses at {100 * self.level:g}%, and mean flows and NAV, at horizon {horizon:g}:",
            plain_table(self.at(horizon), 1),
        ]
        if len(self.reverse):
            shown = self.reverse[["measure", "shock", "status", "size"]]
            lines += ["The smallest shocks that break the limits:", plain_table(shown)]
        return "\n".join(lines)


def stress(
    model: ModelSource,
    funds: FundsSource | None = None,
    *,
    scenarios: Scenarios | None = None,
    replay: Iterable[str] | str | None = None,
    limits: Mapping[str, float] | None = None,
    horizons: Iterable[float] | float = HORIZONS,
    levels: Iterable[float] | float = (0.01, 0.05),
    paths: int = PATHS,
    jobs: int | None = None,
    scheduler: Scheduler = None,
    progress: bool = False,
    **setup: Unpack[Setup],
) -> Stress:
    """Run the guidelines' six shocks, alone and combined, and any further scenarios.

    `scenarios` is a TOML file or a list of mappings. `replay` is a stretch of `market`, such as
    "2007Q4:2009Q1". `limits` gives amounts for `var`, `lvar`, `cfar` or `cash_need` at the first
    horizon, and asks for the reverse test. `Setup` lists the further options.
    """
    workers = Workers(jobs, scheduler, progress)
    asked = check_horizons(horizons), check_levels(levels), check_limits(limits)
    chosen, sources = gather(standard_scenarios(), scenarios, replay)
    portfolio = assemble(model, funds, **setup)
    base = run_until(portfolio.engine, asked[0][-1], paths, workers)
    return stress_portfolio(portfolio, base, workers, chosen, *asked, sources)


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
    engines = {scenario.name: shocked(portfolio, scenario) for scenario in scenarios}
    tables = {BASE: _figures(base, horizons, levels)}
    for name, engine in engines.items():
        tables[name] = _figures(run_until(engine, horizons[-1], count, workers), horizons, levels)
    changed = {n: t.assign(change=t["value"] - tables[BASE]["value"]) for n, t in tables.items()}
    return Stress(
        stress=pd.concat(changed, names=["scenario"]).reset_index(0).reset_index(drop=True),
        scenarios=pd.DataFrame(scenario.model_dump() for scenario in scenarios),
        reverse=reverse_test(portfolio, limits, horizons[0], level, count, workers),
        level=level,
        **portfolio.record(
            *thin_tail_warnings(count, levels),
            sources=sources,
            paths=count,
            horizons=horizons,
            levels=levels,
            limits=limits,
        ),
    )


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
