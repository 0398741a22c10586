"""An engine whose market is wilder, and whose mean flows are not.

A rate that swings more has another mean: it is cut off at zero, its cycle is an exponential, and it
moves with the NAV that it acts on. No formula undoes all that, so a short pilot run does.
"""

from dataclasses import replace

import numpy as np

from jcurve.core.arrays import Floats
from jcurve.core.workers import Workers
from jcurve.simulation.funds.engine import CHUNK, Engine

_PILOT_PATHS, _ROUNDS = 4 * CHUNK, 3
_LARGEST_MOVE = 2.0
# Funds with nothing undrawn still call a little of their NAV.
_RECYCLED = 0.05


def with_same_flows(
    wild: Engine, calm: Engine, factor: float, steps: int, workers: Workers
) -> Engine:
    """`wild` on a market `factor` times as volatile, with the mean flows of `calm` for `steps`.

    A quarter's multipliers depend on no later quarter, so every horizon gives the same figures.
    """
    engine = replace(wild, wildness=factor)
    wanted, stocks = _means(calm, steps, workers)
    for _ in range(_ROUNDS):
        found = _means(engine, steps, workers)[0]
        # What earlier quarters drew too much is missing now, but will be back in the next round.
        called, paid = np.cumsum(found - wanted, axis=1) - (found - wanted)
        left = 1 + np.array([-called, called - paid]) / np.where(stocks > 0, stocks, np.inf)
        ratio = np.divide(wanted * left, found, out=np.ones_like(found), where=found > 0)
        engine = engine.steered(ratio.clip(1 / _LARGEST_MOVE, _LARGEST_MOVE))
    return engine


def _means(engine: Engine, steps: int, workers: Workers) -> tuple[Floats, Floats]:
    """Each quarter's mean calls and distributions, and the amounts that they come from."""
    paths = replace(engine, deals=None).run(_PILOT_PATHS, workers, steps)
    flows = np.diff([paths.calls, paths.distributions], axis=1).mean(axis=2)
    undrawn, nav = paths.undrawn[:-1].mean(axis=1), paths.nav[:-1].mean(axis=1)
    return flows, np.array([undrawn + _RECYCLED * nav, nav + flows[0]])
