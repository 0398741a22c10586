"""The surprises of the life-cycle dynamics: lumpy flows, and own returns with heavy tails.

A flow is zero or a gamma variable, and the smaller its expected size, the more often it is zero. A
fund's own return is normal inverse Gaussian, which keeps its form when quarters add up to a year.
For simulation each law is a table of equally likely values whose mean is exact.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from jcurve.core.arrays import Floats, Ints
from jcurve.models.funds.dynamics import STEP, Numbers
from jcurve.models.funds.lifecycle.quarter import Dynamics

FLOW_CELLS, RETURN_CELLS = 512, 4096
LEVELS = 28
"""A table of flows has a row for each half of a doubling of the expected amount, up to 1."""
LEVEL_SHIFT, FIRST_LEVEL = 51, 2 * 1023 - LEVELS
"""A float's bits, shifted by the first and less the second, are that row: a cheap logarithm."""
NOTHING = 1e-4
"""A flow below this share of the commitment counts as none."""
# `volatility` is quoted for a fund that is expected to move this share of its commitment a year.
_USUAL_FLOW = 0.1
# A flow that is certain to come still varies in size, by this part of its variance.
_LEAST_SPREAD = 0.05


class Lumps(NamedTuple):
    """The law of one kind of flow."""

    volatility: Numbers
    timing: Numbers
    granularity: Numbers

    def relative_variance(self, expected: Floats, years: Floats | float) -> Floats:
        """The variance over the squared mean, of a flow that is `expected` in so many `years`."""
        size = np.maximum(expected / years, NOTHING) / _USUAL_FLOW
        return np.asarray(self.volatility**2 * size**-self.granularity / years)

    def law(
        self, expected: Floats, years: Floats | float, inflation: Floats | float = 1.0
    ) -> tuple[Floats, Floats]:
        """The mean number of payments, and the gamma shape of their sum if there is any."""
        variance = np.maximum(self.relative_variance(expected, years), 1e-12)
        count = 1 / (np.maximum(self.timing, 1e-9) * variance)
        spread = -np.expm1(-count) * (1 + variance * inflation) - 1
        return count, 1 / np.maximum(spread, _LEAST_SPREAD * np.minimum(variance, 1))

    def log_density(
        self, flow: Floats, expected: Floats, years: Floats, inflation: Floats
    ) -> Floats:
        """Of each flow; for one that is nothing, the log of its probability."""
        count, shape = self.law(expected, years, inflation)
        chance = -np.expm1(-count)
        amount = np.maximum(flow, NOTHING)
        scaled = amount * shape * chance / expected
        paid = shape * np.log(scaled) - scaled - special.gammaln(shape) - np.log(amount)
        return np.where(flow > NOTHING, np.log(chance) + paid, -count)


def call_lumps(d: Dynamics) -> Lumps:
    """The law of calls."""
    return Lumps(d.drawdown_volatility, d.drawdown_timing, d.drawdown_granularity)


def payout_lumps(d: Dynamics) -> Lumps:
    """The law of distributions."""
    return Lumps(d.distribution_volatility, d.distribution_timing, d.distribution_granularity)


def level_of(expected: Floats) -> Ints:
    """The row of a table of flows for each expected amount."""
    bits = np.ascontiguousarray(expected, np.float64).view(np.int64)
    return np.clip((bits >> LEVEL_SHIFT) - FIRST_LEVEL, 0, LEVELS - 1)


@lru_cache(maxsize=256)
def flow_table(lumps: Lumps) -> Floats:
    """By level: a quarter's flow over its mean, as the mean of each equally likely cell."""
    if not lumps.volatility:
        return np.ones((LEVELS, FLOW_CELLS))
    edges = ((np.arange(LEVELS + 1) + FIRST_LEVEL) << LEVEL_SHIFT).view(np.float64)
    count, shape = lumps.law(np.sqrt(edges[1:] * edges[:-1])[:, None], STEP)
    above = np.linspace(1, 0, FLOW_CELLS + 1) / -np.expm1(-count)
    shapes, paid = np.broadcast_to(shape, above.shape), above < 1
    # The share of the mean that lies above each edge of a cell.
    mass = np.ones_like(above)
    mass[paid] = special.gammaincc(
        shapes[paid] + 1, special.gammainccinv(shapes[paid], above[paid])
    )
    return np.asarray(-FLOW_CELLS * np.diff(mass, axis=1))


def return_log_density(value: Floats, tail: Numbers, skew: Numbers) -> Floats:
    """The normal inverse Gaussian with mean 0 and variance 1. A `tail` near 0 is the normal."""
    root = np.sqrt(1 - skew**2)
    steep = 1 / (np.sqrt(tail) * root**2)
    scale = 1 / (tail * steep * root)
    centred = value + scale * skew / root
    distance = np.hypot(scale, centred)
    exponent = 1 / tail + steep * (skew * centred - distance)
    height = steep * scale * special.k1e(steep * distance) / (np.pi * distance)
    return np.asarray(exponent + np.log(height))


@lru_cache(maxsize=64)
def return_table(tail: float, skew: float) -> Floats:
    """A quarter's own return in standard deviations, for a year's `tail`."""
    edges = 0.02 * np.sinh(np.linspace(-9.5, 9.5, 8001))
    middles = (edges[1:] + edges[:-1]) / 2
    mass = np.exp(return_log_density(middles, max(tail, 1e-4) / STEP, skew)) * np.diff(edges)
    share, moment = (np.append(0, np.cumsum(x)) / mass.sum() for x in (mass, mass * middles))
    cells = np.diff(np.interp(np.linspace(0, 1, RETURN_CELLS + 1), share, moment))
    return np.asarray((cells - cells.mean()) / cells.std())


def tables(d: Dynamics) -> tuple[Floats, Floats, Floats]:
    """The tables of calls, of distributions and of own returns."""
    own = return_table(d.value_tail, d.value_skew)
    return flow_table(call_lumps(d)), flow_table(payout_lumps(d)), own
