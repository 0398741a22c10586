"""Each holding's share of the portfolio's risk, by Euler allocation.

A holding contributes its mean loss on the paths that make the figure: for expected shortfall those
beyond VaR, and for VaR those ranked nearest to it. Only these paths are run again, fund by fund.
"""

import math
from functools import partial

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats, Ints
from jcurve.core.workers import Workers
from jcurve.simulation.funds.engine import CHUNK, Engine
from jcurve.simulation.funds.kernel import CALLS, DISTRIBUTIONS, NAV, PENDING, QUANTITIES
from jcurve.simulation.funds.paths import Loss, Paths
from jcurve.simulation.measures import Sample

_YEAR = 4
# Funds × paths in one run, so that memory does not grow with their product.
_CELLS = 2**20
_FIGURES: dict[str, tuple[Loss, bool]] = {
    "var": ("var", False),
    "var_es": ("var", True),
    "cfar": ("cfar", False),
}


def risk_shares(engine: Engine, paths: Paths, level: float, workers: Workers) -> pd.DataFrame:
    """The positions, with their part in one-year VaR, its expected shortfall, and CFaR."""
    steps = min(_YEAR, paths.steps)
    weights = np.zeros((len(_FIGURES), paths.nav.shape[1]))
    totals = []
    for row, (measure, beyond) in enumerate(_FIGURES.values()):
        loss = paths.loss(measure, 0, steps)
        chosen = _deciding_paths(loss, level, beyond)
        weights[row, chosen] = 1 / len(chosen)
        sample = Sample(loss)
        totals.append((sample.shortfall if beyond else sample.value_at_risk)(level).value)

    tasks = list(enumerate(np.split(weights, range(CHUNK, weights.shape[1], CHUNK), axis=1)))
    means = np.zeros((QUANTITIES, len(engine.positions), len(_FIGURES)))
    for part in workers.map(partial(_weighted_flows, engine, steps), tasks, "Sharing out the risk"):
        means += part
    spent = means[CALLS] - means[DISTRIBUTIONS]
    lost = engine.positions[["nav"]].to_numpy() - means[NAV] - means[PENDING]
    losses = {"cfar": spent, "var": spent + lost}

    shares = engine.positions.dropna(axis=1, how="all").copy()
    for row, (name, (measure, _)) in enumerate(_FIGURES.items()):
        own = losses[measure][:, row]
        # What the window of paths and any interest on cash leave over is spread by size.
        size = np.abs(own) if own.any() else np.ones_like(own)
        part = own + (totals[row] - own.sum()) * size / size.sum()
        shares[f"{name}_contribution"] = part
        shares[f"{name}_share"] = part / totals[row] if totals[row] else 0.0
    return shares


def _deciding_paths(loss: Floats, level: float, beyond: bool) -> Ints:
    worst_first = np.argsort(-loss, kind="stable")
    tail = max(math.floor(round(level * len(loss), 6)), 1)
    if beyond:
        return worst_first[:tail]
    half = min(tail, len(loss) - tail) // 2
    return worst_first[tail - half : tail + half + 1]


def _weighted_flows(engine: Engine, steps: int, task: tuple[int, Floats]) -> Floats:
    number, weights = task
    holdings = np.arange(len(engine.positions))
    world = engine.world(engine.dice((number, weights.shape[1])), steps)
    needed = np.flatnonzero(weights.any(axis=0))
    total = np.zeros((QUANTITIES, len(holdings), len(weights)))
    width = max(_CELLS // len(holdings), 1)
    for first in range(0, len(needed), width):
        columns = needed[first : first + width]
        chosen = world.select(columns)
        flows = engine.flows(chosen, holdings, np.zeros(steps, np.int64))
        flows[PENDING, :, 0] -= engine.pending(chosen)
        total += flows[:, :, 0] @ weights[:, columns].T
    return total
