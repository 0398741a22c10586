"""Estimate the volatility of a lasting shock that all deals share, from a linear regression on it.

The shock's steps are the regression's first coefficients. Their volatility is averaged over a
grid, each point weighted by its marginal likelihood and by a lognormal prior.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from jcurve.core.arrays import Floats

PRIOR_SPREAD = 0.4
"""Of the log volatility: one manager's may well be two thirds of its strategy's, or half more."""
# How far the log volatility that a ledger shows may be from the long run's: because calm and wild
# spells last for years, and, at most, because only the deals that did well show a price.
_ERA, _SELECTION = 0.25, 0.7
_GRID = np.linspace(-4, 4, 41)


class Walk(NamedTuple):
    """The volatility, and the regression's posterior given it."""

    volatility: float
    log_error: float
    seen: float
    """The volatility of the ledger's own prices, in its own years."""
    point: Floats
    covariance: Floats
    evidence: float
    """The log marginal likelihood, but for a constant that depends on the outcomes alone."""

    @property
    def own_weight(self) -> float:
        """0 if the volatility is the prior's alone, and 1 if it is the ledger's."""
        return float(np.clip(1 - (self.log_error / PRIOR_SPREAD) ** 2, 0, 1))


def weigh_walk(
    gram: Floats, moment: Floats, spreads: Floats, step: float, usual: float, selected: float
) -> Walk:
    """From X′WX and X′Wy. `spreads` are the prior standard deviations of the last coefficients,
    whose prior means must be taken out of y. The other coefficients are steps of `step` years.
    `selected` is 0 if every deal shows a price in every quarter, and 1 if only exits do.
    """
    steps = len(moment) - len(spreads)
    own, rest = slice(steps), slice(steps, None)
    # With the other coefficients integrated out, one decomposition serves every volatility.
    fixed = gram[rest, rest] + np.diag(spreads**-2.0)
    through = np.linalg.solve(fixed, np.c_[gram[rest, own], moment[rest]])
    left = np.c_[gram[own, own], moment[own]] - gram[own, rest] @ through
    roots, axes = np.linalg.eigh(left[:, :-1])
    spread = float(np.linalg.norm([PRIOR_SPREAD, _ERA, _SELECTION * selected]))
    sizes = usual * np.exp(spread * _GRID)
    variances = step * sizes[:, None] ** 2
    grown = 1 + variances * np.maximum(roots, 0)
    logs = (variances * (left[:, -1] @ axes) ** 2 / grown - np.log(grown)).sum(axis=1) / 2
    logs += (moment[rest] @ through[:, -1] - np.linalg.slogdet(fixed)[1] - _GRID**2) / 2
    weights = special.softmax(logs)
    seen, centre = float(weights @ sizes), weights @ _GRID
    covariance = np.linalg.inv(
        gram + np.diag(np.r_[np.full(steps, 1 / (step * seen**2)), spreads**-2.0])
    ).astype(float)
    trust = (PRIOR_SPREAD / spread) ** 2
    error = PRIOR_SPREAD * float(np.sqrt(1 - trust + trust * (weights @ (_GRID - centre) ** 2)))
    volatility = usual * float(np.exp(trust * spread * centre))
    evidence = float(special.logsumexp(logs))
    return Walk(volatility, error, seen, covariance @ moment, covariance, evidence)
