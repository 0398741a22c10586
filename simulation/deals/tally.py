"""Add up the paths of a simulation of deals as they come, keeping little of each."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from jcurve.core.arrays import Floats, Ints
from jcurve.core.workers import Workers
from jcurve.simulation.deals.book import CASH, FOLLOW_ON, LEVELS
from jcurve.simulation.deals.engine import NET, Engine

_BAND_PATHS, _BAND_QUARTERS = {CASH: 50_000, NET: 50_000, FOLLOW_ON: 10_000}, 80


@dataclass(frozen=True)
class Tally:
    """Each dictionary is by the name of a series."""

    outcomes: dict[str, Floats]
    """Horizons × paths: a flow's total by then, or a level."""
    quarterly: dict[str, Floats]
    """Quarters × paths, of the first paths and quarters only: the flows that get bands."""
    means: dict[str, Floats]
    """By quarter."""
    holdings: Floats
    """Each one's mean cash by the longest horizon."""
    exits: Ints
    capped: Counter[str]

    @classmethod
    def of(cls, engine: Engine, paths: int, reach: list[int], workers: Workers) -> "Tally":
        """Run the engine. `reach` is the number of quarters in each horizon."""
        tasks, ends = engine.tasks(np.arange(paths)), np.array(reach) - 1
        shown = min(engine.quarters - 1, _BAND_QUARTERS)
        holdings, exits = np.zeros(len(engine.book.frame)), np.zeros(engine.quarters, np.int64)
        tally = cls({}, {}, {}, holdings, exits, Counter())
        for task, found in zip(
            tasks, workers.map(engine.run, tasks, "Simulating exits"), strict=True
        ):
            own = slice(task[0], task[-1] + 1)
            for name, series in found.series.items():
                if name not in tally.outcomes:
                    tally.outcomes[name] = np.empty((len(reach), paths))
                    tally.means[name] = np.zeros(engine.quarters)
                    if name in _BAND_PATHS:
                        tally.quarterly[name] = np.empty((shown, min(paths, _BAND_PATHS[name])))
                standing = series if name in LEVELS else series.cumsum(axis=1)
                tally.outcomes[name][:, own] = standing[:, ends].T
                tally.means[name] += series.sum(axis=0) / paths
                if name in tally.quarterly:
                    kept = tally.quarterly[name][:, own]
                    kept[:] = series[: kept.shape[1], :shown].T
            holdings += found.sums[0] / paths
            exits += found.exits
            tally.capped.update(found.capped)
        return tally
