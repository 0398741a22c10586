"""The lines of a budget: means and quantiles by fund, by type and in sum, on the same paths.

Every mean, and the bands of every sum of funds, come from all paths. The bands of single funds in a
large portfolio come from the first thousand or two, as sorting them is most of the work.
"""

from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats, Ints
from jcurve.core.workers import Workers, chunks
from jcurve.simulation.funds.engine import CHUNK, DIRECT, Chunk, Engine, World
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
# Beyond so many funds, each gets so many paths. On the fewest, the 5% quantile leaves out between
# 3.7% and 6.3% of a fund's outcomes.
_FUND_PATHS = {25: 4 * CHUNK, 200: 2 * CHUNK}
# Funds × steps × paths in one task.
_CELLS = 2**18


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

    def figures(self, amounts: Floats, mean: Floats | None = None) -> Floats:
        """By measure, period and figure. `mean` is by quantity and step, if not that of `amounts`.

        Quantiles have the precision of `amounts`.
        """
        mean = amounts.mean(axis=2) if mean is None else mean
        flows = _with_quantiles(self._flows(mean), self._flows(amounts))
        stocks = _with_quantiles(mean[NAV:], amounts[NAV:].copy())[:, self.spans[:, 1] - 1]
        return np.asarray(np.concatenate([flows, stocks])[:, self.place.ravel()])

    def _flows(self, amounts: Floats) -> Floats:
        """Calls, distributions and net cash in each span."""
        rows = np.empty((NAV + 1, len(self.spans), *amounts.shape[2:]), amounts.dtype)
        for row, (first, last) in enumerate(self.spans.tolist()):
            if row and self.spans[row - 1].tolist() == [first, last - 1]:
                np.add(rows[:NAV, row - 1], amounts[:NAV, last - 1], out=rows[:NAV, row])
            else:
                np.sum(amounts[:NAV, first:last], axis=1, out=rows[:NAV, row])
        np.subtract(rows[DISTRIBUTIONS], rows[CALLS], out=rows[NAV])
        return rows


def _with_quantiles(mean: Floats, outcomes: Floats) -> Floats:
    """As `Sample.quantile`, for many samples, which are sorted in place."""
    outcomes.sort(axis=-1)
    ranks = np.ceil(np.round(np.array(list(LEVELS.values())) * outcomes.shape[-1], 6)) - 1
    # An amount that is certain keeps all its digits.
    certain = (outcomes[..., 0] == outcomes[..., -1]) & np.isclose(outcomes[..., 0], mean, atol=0)
    quantiles = np.where(certain[..., None], mean[..., None], outcomes[..., ranks.astype(int)])
    return np.concatenate([mean[..., None], quantiles], axis=-1)


def fund_paths(engine: Engine, paths: int) -> int:
    """How many of the paths give the bands of single funds."""
    held = (~engine.planned).sum()
    return min([paths, *(few for funds, few in _FUND_PATHS.items() if held > funds)])


def run_lines(
    engine: Engine, held: pd.DataFrame, calendar: Calendar, paths: int, workers: Workers
) -> tuple[dict[tuple[str, str], Floats], dict[str, Floats]]:
    """The figures of each fund and type by (group, name), and the amounts of each kind.

    `held` has the `fund_id`, `fund_type` and `kind` of the engine's funds.
    """
    lines, steps, few = Lines.of(calendar), calendar.steps, fund_paths(engine, paths)
    found: dict[tuple[str, str], Floats] = {}
    kinds: dict[str, Floats] = {}
    for name, funds in held.groupby("fund_type"):
        own = engine.only(held.index.isin(funds.index))
        amounts, means = _run(own, steps, paths, workers, str(name))
        found["fund_type", str(name)] = lines.figures(amounts.sum(axis=0))
        for kind in funds["kind"].unique():
            kinds[kind] = kinds.get(kind, 0) + amounts[-(kind == PLANNED)]
        worlds = [own.world(own.dice(chunk), steps) for chunk in chunks(few, CHUNK)]
        size = max(_CELLS // (steps * few), 1)
        tasks = np.split(funds.index.to_numpy(), range(size, len(funds), size))
        parts = workers.map(partial(_each_fund, own, worlds, lines, means), tasks, "Each fund")
        keys = (("fund", fund) for fund in funds["fund_id"])
        found |= dict(zip(keys, chain.from_iterable(parts), strict=True))
    if engine.deals:
        kinds[DIRECT] = _run(replace(engine, members={}), steps, paths, workers, DEALS)[0][0]
        found["fund", DEALS] = found["fund_type", DEALS] = lines.figures(kinds[DIRECT])
    return found, kinds


def _run(
    engine: Engine, steps: int, paths: int, workers: Workers, label: str
) -> tuple[Floats, Floats]:
    """The amounts of the held funds and of any planned ones, and each fund's means."""
    amounts = np.empty((1 + engine.planned.any(), _KEPT, steps, paths))
    means, tasks = np.zeros((_KEPT, len(engine.planned), steps)), chunks(paths, CHUNK)
    parts = workers.map(partial(_chunk, engine, steps), tasks, label)
    for (number, count), (flows, sums) in zip(tasks, parts, strict=True):
        amounts[..., number * CHUNK : number * CHUNK + count] = flows[:_KEPT].swapaxes(0, 1)
        means += sums
    return amounts, means / paths


def _chunk(engine: Engine, steps: int, chunk: Chunk) -> tuple[Floats, Floats]:
    group, count = np.zeros(len(engine.positions), np.int64), len(engine.planned)
    group[:count], sums = engine.planned, np.zeros((_KEPT, count, steps))
    return engine.flows(
        engine.world(engine.dice(chunk), steps), group, np.arange(steps), sums
    ), sums


def _each_fund(
    engine: Engine, worlds: list[World], lines: Lines, means: Floats, funds: Ints
) -> list[Floats]:
    chosen, slot = np.isin(np.arange(means.shape[1]), funds), np.arange(means.shape[2])
    some, group = engine.only(chosen), np.maximum(chosen.cumsum() - 1, 0)
    # Sorting takes half as long to seven digits.
    flows = [some.flows(world, group, slot)[:_KEPT] for world in worlds]
    amounts: Any = np.concatenate(flows, axis=-1, dtype=np.float32)
    return [lines.figures(amounts[:, place], means[:, fund]) for place, fund in enumerate(funds)]
