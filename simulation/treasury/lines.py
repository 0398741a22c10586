"""The lines of a budget: means and quantiles by fund, by type and in sum, on the same paths.

No machine holds every fund's every path. So funds are run one after another, each on all paths,
and only their sums are kept.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats, Ints
from jcurve.core.workers import Workers, chunks
from jcurve.simulation.funds.engine import CHUNK, DIRECT, Engine, World
from jcurve.simulation.funds.kernel import CALLS, DISTRIBUTIONS, NAV, UNDRAWN
from jcurve.simulation.treasury.calendar import Calendar

MEASURES = ("calls", "distributions", "net_cash", "nav", "undrawn")
LEVELS = {"p05": 0.05, "p25": 0.25, "p50": 0.5, "p75": 0.75, "p95": 0.95}
FIGURES = ["mean", *LEVELS]
HELD, PLANNED = "held", "planned"
"""With `DIRECT`, the kinds of holding."""
DEALS = "Direct deals"
"""The one line that all direct deals share."""
_KEPT = UNDRAWN + 1
_FUNDS_IN_A_TASK, _CHUNKS_IN_A_CALL = 8, 4


@dataclass(frozen=True, eq=False)
class Lines:
    """Turns amounts by quantity, step and path into `FIGURES` by measure and period."""

    spans: Ints
    """The distinct periods, each as its first step and the one after its last."""
    place: Ints
    """Each period's row in `spans`."""

    @classmethod
    def of(cls, calendar: Calendar) -> "Lines":
        """For the calendar's `periods`."""
        spans = calendar.periods()[["first", "last"]].to_numpy()
        return cls(*np.unique(spans, axis=0, return_inverse=True))

    def figures(self, amounts: Floats, precision: type = np.float64) -> Floats:
        """By measure, period and figure. Quantiles are found at the given `precision`."""
        rows: Floats = np.empty((NAV + 1, len(self.spans), amounts.shape[2]), precision)
        means, mean = np.empty(rows.shape[:2]), amounts.mean(axis=2)
        for row, (first, last) in enumerate(self.spans):
            flows = amounts[:NAV, first] if last == first + 1 else amounts[:NAV, first:last].sum(1)
            rows[:NAV, row] = flows
            np.subtract(flows[DISTRIBUTIONS], flows[CALLS], out=rows[NAV, row], casting="unsafe")
            means[:NAV, row] = mean[:NAV, first:last].sum(axis=1)
        means[NAV] = means[DISTRIBUTIONS] - means[CALLS]
        stocks = _with_quantiles(mean[NAV:], amounts[NAV:].astype(precision))
        found = [_with_quantiles(means, rows), stocks[:, self.spans[:, 1] - 1]]
        return np.asarray(np.concatenate(found)[:, self.place.ravel()])


def _with_quantiles(mean: Floats, outcomes: Floats) -> Floats:
    """As `Sample.quantile`, for many samples, which are sorted in place."""
    outcomes.sort(axis=-1)
    ranks = np.ceil(np.round(np.array(list(LEVELS.values())) * outcomes.shape[-1], 6)) - 1
    certain = outcomes[..., :1] == outcomes[..., -1:]
    quantiles = np.where(certain, mean[..., None], outcomes[..., ranks.astype(int)])
    return np.concatenate([mean[..., None], quantiles], axis=-1)


def run_lines(
    engine: Engine, held: pd.DataFrame, calendar: Calendar, paths: int, workers: Workers
) -> tuple[dict[tuple[str, str], Floats], dict[str, Floats]]:
    """The figures of each fund and type by (group, name), and the amounts of each kind.

    `held` has the `fund_id`, `fund_type` and `kind` of the engine's funds.
    """
    lines, shape = Lines.of(calendar), (_KEPT, calendar.steps, paths)
    found: dict[tuple[str, str], Floats] = {}
    kinds: dict[str, Floats] = {}
    held = held.assign(segment=engine.positions["segment"].to_numpy()[: len(held)])
    for name, of_type in held.groupby("fund_type"):
        total = np.zeros(shape)
        for segment, of_segment in of_type.groupby("segment"):
            own = replace(engine, dynamics={str(segment): engine.dynamics[str(segment)]})
            own = replace(own, deals=None)
            worlds = _worlds(own, calendar.steps, paths, workers)
            for kind, funds in of_segment.groupby("kind"):
                cuts = range(_FUNDS_IN_A_TASK, len(funds), _FUNDS_IN_A_TASK)
                tasks = np.split(funds.index.to_numpy(), cuts)
                parts = workers.map(partial(_each_fund, own, worlds, lines), tasks, str(name))
                for task, (figures, amounts) in zip(tasks, parts, strict=True):
                    keys = [("fund", fund) for fund in held["fund_id"][task]]
                    found |= dict(zip(keys, figures, strict=True))
                    total += amounts
                    kinds[str(kind)] = kinds.get(str(kind), 0) + amounts
        found["fund_type", str(name)] = lines.figures(total)
    if engine.deals:
        deals = replace(engine, members={})
        sales = workers.map(partial(_together, deals, calendar.steps), chunks(paths, CHUNK), DEALS)
        kinds[DIRECT] = np.concatenate(list(sales), axis=2)
        found["fund", DEALS] = found["fund_type", DEALS] = lines.figures(kinds[DIRECT])
    return found, kinds


def _worlds(engine: Engine, steps: int, paths: int, workers: Workers) -> list[World]:
    """The chunks' worlds, joined a few at a time so that the kernel is called less often."""
    each = chunks(paths, CHUNK)
    tasks = [each[n : n + _CHUNKS_IN_A_CALL] for n in range(0, len(each), _CHUNKS_IN_A_CALL)]
    return list(Workers(workers.jobs).map(partial(_joined, engine, steps), tasks, "Markets"))


def _joined(engine: Engine, steps: int, several: list[tuple[int, int]]) -> World:
    worlds, (segment,) = [engine.world(chunk, steps) for chunk in several], engine.dynamics
    arrays: dict[str, Any] = {
        name: np.concatenate([getattr(world, name) for world in worlds], axis=-1)
        for name in ("paths", "market", "exchange", "doubt")
    }
    climate = np.concatenate([world.climate[segment] for world in worlds], axis=-1)
    return worlds[0]._replace(**arrays, climate={segment: climate}, unreported={})


def _each_fund(
    engine: Engine, worlds: list[World], lines: Lines, funds: Ints
) -> tuple[list[Floats], Floats]:
    (segment,), steps = engine.dynamics, len(worlds[0].market)
    group, slot = np.zeros(len(engine.positions), np.int64), np.arange(steps)
    total = np.zeros((_KEPT, steps, worlds[-1].paths[-1] + 1))
    amounts, figures = np.empty_like(total), []
    for fund in funds:
        alone = replace(engine, members={segment: np.array([fund])})
        for world in worlds:
            columns = slice(world.paths[0], world.paths[-1] + 1)
            amounts[..., columns] = alone.flows(world, group, slot)[:_KEPT, 0]
        total += amounts
        # Sorting is most of the work, and takes half as long to seven digits.
        figures.append(lines.figures(amounts, np.float32))
    return figures, total


def _together(engine: Engine, steps: int, chunk: tuple[int, int]) -> Floats:
    group = np.zeros(len(engine.positions), np.int64)
    return engine.flows(engine.world(chunk, steps), group, np.arange(steps))[:_KEPT, 0]
