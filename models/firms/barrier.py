"""Assets as a geometric Brownian motion that ends at a barrier: prices and default.

Equation numbers are those of Bongaerts and Charlier (2008). A barrier of 0 is never hit.
"""

import numpy as np
from scipy.special import log_ndtr, ndtr

from jcurve.core.arrays import Floats


def expected_payoff(
    assets: Floats,
    strike: Floats,
    barrier: Floats,
    drift: Floats | float,
    volatility: Floats,
    years: Floats,
) -> Floats:
    """The mean of max(A_T − strike, 0), counting 0 for paths that touch the barrier.

    It needs barrier ≤ strike, barrier ≤ assets and years > 0.
    """
    spread = volatility * np.sqrt(years)
    gamma = drift / volatility**2 + 0.5
    forward = assets * np.exp(drift * years)
    with np.errstate(divide="ignore", invalid="ignore"):
        d1 = np.log(assets / strike) / spread + gamma * spread
        depth = np.log(barrier / assets)
        y = d1 + 2 * depth / spread
        # With a falling drift the powers overflow while the probabilities vanish.
        knocked_out = forward * np.exp(2 * gamma * depth + log_ndtr(y)) - strike * np.exp(
            (2 * gamma - 2) * depth + log_ndtr(y - spread)
        )
    plain = forward * ndtr(d1) - strike * ndtr(d1 - spread)
    return np.maximum(plain - np.where(barrier > 0, knocked_out, 0.0), 0.0)


def down_and_out_call(
    assets: Floats, strike: Floats, barrier: Floats, rate: float, volatility: Floats, years: Floats
) -> Floats:
    """The price c_do of equations 6 to 10."""
    payoff = expected_payoff(assets, strike, barrier, rate, volatility, years)
    return np.asarray(np.exp(-rate * years) * payoff)


def default_probability(
    assets: Floats, barrier: Floats, drift: Floats, volatility: Floats, years: Floats
) -> Floats:
    """The chance that the assets touch the barrier within `years`."""
    spread = volatility * np.sqrt(years)
    trend = (drift - volatility**2 / 2) * years
    with np.errstate(divide="ignore", invalid="ignore"):
        depth = np.log(barrier / assets)
        ends_below = ndtr((depth - trend) / spread)
        recovers = np.exp(2 * trend * depth / spread**2 + log_ndtr((depth + trend) / spread))
    return np.where(barrier > 0, np.minimum(ends_below + recovers, 1.0), 0.0)


def bridge_default_line(
    assets: Floats, barrier: Floats, drift: Floats, volatility: Floats, years: Floats
) -> tuple[Floats, Floats]:
    """The intercept and slope such that a path defaults if shock < intercept + slope · X.

    The shock is the standard normal that gives the assets at the end, and X is an independent
    standard exponential. With a and b the log distances to the barrier at the two ends, the path
    between them touches it with probability exp(−2ab / σ²t) (equation 39), that is, if
    X > 2ab / σ²t. As b is linear in the shock, so is this condition, and it covers b ≤ 0 too.
    """
    spread = volatility * np.sqrt(years)
    with np.errstate(divide="ignore"):
        distance = np.log(assets / barrier)
        slope = spread / (2 * distance)
    return -(distance + (drift - volatility**2 / 2) * years) / spread, slope
