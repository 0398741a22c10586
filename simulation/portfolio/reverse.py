"""Reverse stress tests: the smallest shock of each kind that breaks a limit."""

from collections.abc import Callable, Mapping
from functools import cache, partial

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.core.limits import check_choice, check_loss
from jcurve.core.workers import Workers
from jcurve.models.portfolio.scenarios import COMBINED, DROUGHT, Scenario
from jcurve.simulation.funds.engine import Engine
from jcurve.simulation.funds.paths import LOSSES, Paths
from jcurve.simulation.funds.portfolio import Portfolio
from jcurve.simulation.measures import Sample
from jcurve.simulation.portfolio.shocks import shocked, steps_until

CASH_NEED = "cash_need"
MEASURES = (*LOSSES, CASH_NEED)
BREAKS, ALREADY, NEVER = "breaks", "already broken", "holds at the largest size"
_LARGEST = {
    "lower_returns": 0.5,
    "longer_life": 10.0,
    "faster_drawdowns": 5.0,
    "delayed_repayments": 5.0,
    "higher_volatility": 3.0,
    "higher_dependency": 1.0,
    DROUGHT: 5.0,
    "market_fall": 0.9,
    COMBINED: 2.0,
}
# A loss need not rise steadily with a shock, so a coarse scan finds the first crossing.
_SCAN, _HALVINGS = 4, 7


def losses(paths: Paths, measure: str, horizon: float) -> Floats:
    """One of `MEASURES` from today, on every path."""
    last = paths.step_at(horizon)
    return paths.cash_need(last) if measure == CASH_NEED else paths.loss(measure, 0, last)  # type: ignore[arg-type]


def run_until(engine: Engine, horizon: float, paths: int, workers: Workers) -> Paths:
    """Run no further than a horizon needs."""
    return engine.run(paths, workers, steps_until(engine, horizon))


def check_limits(limits: Mapping[str, float] | None) -> dict[str, float]:
    """Amounts by measure."""
    return {
        check_choice("A limit's measure", name, MEASURES): check_loss(name, amount)
        for name, amount in (limits or {}).items()
    }


def reverse_test(
    portfolio: Portfolio,
    limits: Mapping[str, float],
    horizon: float,
    level: float,
    paths: int,
    workers: Workers,
) -> pd.DataFrame:
    """For each limit and shock: the size that takes the figure above the limit, and that figure."""

    @cache
    def figures(shock: str, size: float) -> dict[str, float]:
        single = {"name": shock, shock: size}
        scenario = Scenario.combined(size) if shock == COMBINED else Scenario.checked(single)
        run = run_until(shocked(portfolio, scenario, horizon, workers), horizon, paths, workers)
        return {m: Sample(losses(run, m, horizon)).value_at_risk(level).value for m in limits}

    def figure(measure: str, shock: str, size: float) -> float:
        return figures(shock if size else COMBINED, size)[measure]

    rows = []
    for measure, limit in limits.items():
        for shock, largest in _LARGEST.items():
            if shock != "market_fall" or portfolio.engine.market_terms[1]:
                at = partial(figure, measure, shock)
                status, size = _smallest(at, limit, largest)
                rows.append((measure, horizon, level, limit, shock, status, size, at(size)))
    columns = ["measure", "horizon", "level", "limit", "shock", "status", "size", "value"]
    return pd.DataFrame(rows, columns=columns)


def _smallest(figure: Callable[[float], float], limit: float, largest: float) -> tuple[str, float]:
    if figure(0.0) > limit:
        return ALREADY, 0.0
    sizes = np.linspace(0, largest, _SCAN + 1)[1:].tolist()
    high = next((size for size in sizes if figure(size) > limit), None)
    if high is None:
        return NEVER, largest
    low = high - largest / _SCAN
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (low, middle) if figure(middle) > limit else (middle, high)
    return BREAKS, high
