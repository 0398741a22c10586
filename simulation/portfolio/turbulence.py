"""An engine whose market is wilder, and whose mean flows are not.

A rate that swings more has another mean: it is cut off at zero, its cycle is an exponential, and it
moves with the NAV that it acts on. No formula undoes all that, so a short pilot run does.
"""

from dataclasses import dataclass, field, fields, replace

import numpy as np

from jcurve.core.arrays import Floats
from jcurve.core.workers import Workers
from jcurve.models.funds.climate import CALL_PACE, PAYOUT_PACE
from jcurve.simulation.funds.engine import CHUNK, Chunk, Engine, World

_PILOT_PATHS, _ROUNDS = 4 * CHUNK, 3
_LARGEST_MOVE = 2.0
# Funds with nothing undrawn still call a little of their NAV.
_RECYCLED = 0.05


@dataclass(frozen=True, eq=False)
class Turbulent(Engine):
    """An engine under `higher_volatility`."""

    factor: float = 1.0
    """The multiplier of the market's drawn shocks. A replay and a fall keep their size."""
    pace: Floats = field(default_factory=lambda: np.ones((2, 0)))
    """The multipliers of the call rate and of the distribution rate, by step."""

    def market(self, chunk: Chunk, steps: int) -> Floats:
        shocks = super().market(chunk, steps)
        drawn = np.isnan(np.append(self.replay, np.full(steps, np.nan))[:steps])
        centre = np.where(np.arange(steps) == 0, self.jolt, 0.0)[:, None]
        return np.where(drawn[:, None], centre + self.factor * (shocks - centre), shocks)

    def world(self, chunk: Chunk, steps: int, behind: int = 0) -> World:
        world, pace = super().world(chunk, steps, behind), self.pace[:, :steps, None]
        for climate in world.climate.values():
            climate[[CALL_PACE, PAYOUT_PACE], behind : behind + pace.shape[1]] *= pace
        return world


def with_same_flows(
    wild: Engine, calm: Engine, factor: float, steps: int, workers: Workers
) -> Turbulent:
    """`wild` on a market `factor` times as volatile, with the mean flows of `calm` for `steps`.

    A quarter's multipliers depend on no later quarter, so every horizon gives the same figures.
    """
    parts = {part.name: getattr(wild, part.name) for part in fields(wild)}
    engine = Turbulent(**parts, factor=factor, pace=np.ones((2, steps)))
    wanted, stocks = _means(calm, steps, workers)
    for _ in range(_ROUNDS):
        found = _means(engine, steps, workers)[0]
        # What earlier quarters drew too much is missing now, but will be back in the next round.
        called, paid = np.cumsum(found - wanted, axis=1) - (found - wanted)
        left = 1 + np.array([-called, called - paid]) / np.where(stocks > 0, stocks, np.inf)
        ratio = np.divide(wanted * left, found, out=np.ones_like(found), where=found > 0)
        engine = replace(engine, pace=engine.pace * ratio.clip(1 / _LARGEST_MOVE, _LARGEST_MOVE))
    return engine


def _means(engine: Engine, steps: int, workers: Workers) -> tuple[Floats, Floats]:
    """Each quarter's mean calls and distributions, and the amounts that they come from."""
    paths = replace(engine, deals=None).run(_PILOT_PATHS, workers, steps)
    flows = np.diff([paths.calls, paths.distributions], axis=1).mean(axis=2)
    undrawn, nav = paths.undrawn[:-1].mean(axis=1), paths.nav[:-1].mean(axis=1)
    return flows, np.array([undrawn + _RECYCLED * nav, nav + flows[0]])
