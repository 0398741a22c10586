"""Funds with a commitment of 1, followed from their first day in plain NumPy."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from jcurve.core.arrays import Floats, Ints
from jcurve.models.funds.dynamics import (
    CALL_PACE,
    GROWTH,
    HISTORY,
    OWN_SCALE,
    PAYOUT_PACE,
    STEP,
    Cohort,
)
from jcurve.models.funds.lifecycle import climate, lumps, quarter
from jcurve.models.funds.lifecycle.parts import Market, Segment
from jcurve.models.funds.lifecycle.quarter import Dynamics, Fund

_POPULATION = 4096
Cells = Callable[[int], tuple[Ints, Ints, Ints]]
"""For a step: each fund's cell in the tables of calls, of distributions and of own returns."""


def follow(d: Dynamics, shared: Floats, cells: Cells, waits: Ints | None = None) -> Cohort:
    """Funds that each meet their own column of a climate by age, and first call after `waits`.

    Their age counts from the middle of the longest wait.
    """
    _, steps, count = shared.shape
    zeros, ones = np.zeros(count), np.ones(count)
    fund = Fund(ones, ones, ones, zeros, zeros, zeros, ones, ones)
    cohort, (for_calls, for_payouts, returns) = np.zeros((3, steps + 1, count)), lumps.tables(d)
    waits = np.zeros(count, np.int64) if waits is None else waits
    for k in range(steps):
        age, now, drawn = max(k + 1 - waits.max() // 2, 1) * STEP, shared[:, k], cells(k)
        due = quarter.call_due(d, fund, quarter.call_rate(d, age), now[CALL_PACE], k >= waits)
        wanted = due.mean * for_calls[lumps.level_of(due.mean), drawn[0]]
        call, pace = quarter.called(d, fund, due, wanted)
        due = quarter.payout_due(d, fund, quarter.payout_rate(d, age), now[PAYOUT_PACE])
        wanted = due.mean * for_payouts[lumps.level_of(due.mean), drawn[1]]
        growth, own = quarter.mean_growth(d, age) * now[GROWTH], returns[drawn[2]] * now[OWN_SCALE]
        fund, _ = quarter.settled(d, fund, due, call, pace, wanted, growth, own, 1.0)
        if k + 1 == d.life_quarters:
            fund = fund._replace(distributed=fund.distributed + fund.nav, nav=zeros)
        cohort[:, k + 1] = fund.paid_in, fund.distributed, fund.nav
    return Cohort(*cohort)


def random_cells(rng: np.random.Generator, count: int) -> Cells:
    """Cells for so many funds."""

    def draw(_: int) -> tuple[Ints, Ints, Ints]:
        calls, payouts = rng.integers(lumps.FLOW_CELLS, size=(2, count))
        return calls, payouts, rng.integers(lumps.RETURN_CELLS, size=count)

    return draw


@lru_cache(maxsize=24)
def population(d: Dynamics, segment: Segment, market: Market, longest_wait: int) -> Cohort:
    """Funds that each have a market and cycles of their own. `segment` must be timeless."""
    rng, steps, count = np.random.default_rng(0), d.life_quarters, _POPULATION
    half = rng.standard_normal((HISTORY + steps, count // 2))
    shocks, ahead = np.hstack([half, -half]), rng.standard_normal((steps + 1, 3, count))
    slow = np.random.default_rng(1).standard_normal((steps, count))
    draws = climate.Draws(ahead, ahead[:0], np.zeros((climate.ERRORS, count)), slow)
    unrest = climate.unrest_of(rng.standard_normal((steps + 1, count)))
    shocks[HISTORY:] *= climate.swings(market.turbulence, unrest[1:])
    shared = climate.climate(segment, market, shocks, unrest, draws)[:, 1:]
    return follow(d, shared, random_cells(rng, count), np.arange(count) % (longest_wait + 1))
