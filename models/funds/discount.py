"""The secondary market's discount to NAV (Buchner 2017, assumption 3.1)."""

import numpy as np
from scipy.special import exprel

from jcurve.core.arrays import Floats
from jcurve.models.funds.dynamics import ROOT_STEP, STEP, correlated
from jcurve.models.funds.parts import Discount


def transition(
    mean: float, speed: float, volatility: float, last: Floats, years: Floats
) -> tuple[Floats, Floats]:
    """The exact mean and standard deviation of the discount `years` after it stood at `last`."""
    expected = mean + (last - mean) * np.exp(-speed * years)
    return expected, volatility * np.sqrt(years * exprel(-2 * speed * years))


def discount_paths(discount: Discount, market: Floats, own: Floats) -> Floats:
    """The discount today and after each quarter, by the paper's Euler step, and at most 1."""
    shocks = correlated(discount.market_correlation, market, own)
    # A pull of more than the whole gap would overshoot the mean, and beyond twice it, explode.
    pull = min(discount.speed * STEP, 1.0)
    paths = np.full((len(shocks) + 1, shocks.shape[1]), discount.initial)
    for k, shock in enumerate(discount.volatility * ROOT_STEP * shocks):
        paths[k + 1] = paths[k] + pull * (discount.mean - paths[k]) + shock
    return np.minimum(paths, 1.0)
