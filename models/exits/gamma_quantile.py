"""A fast quantile of the Gamma distribution with mean 1, for a shape that differs per draw.

SciPy's inverse would take most of a simulation's time. The log quantile is smooth in logit u and
log σ, so a cubic through a table of SciPy's values gives it to a relative 1e-6 wherever the
quantile is above 1e-4, and to an absolute 1e-9 below. Draws outside the table go to SciPy.
"""

from functools import cache

import numpy as np
from scipy import special

from jcurve.core.arrays import Floats
from jcurve.core.compiled import kernel

_LOGIT_LIMIT, _LOGIT_STEP = 14.0, 1 / 20
_LOG_SIGMA_LIMIT, _LOG_SIGMA_STEP = 2.5, 1 / 50


def gamma_quantile(log_u: Floats, log_sigma: Floats) -> Floats:
    """The log of the u-quantile of a Gamma with mean 1 and variance σ²."""
    logit = log_u - np.log(-np.expm1(log_u))
    log_sigma = np.ascontiguousarray(np.broadcast_to(log_sigma, logit.shape))
    result = np.empty(logit.shape)
    if _interpolate(_table(), logit.ravel(), log_sigma.ravel(), result.ravel()):
        outside = np.isnan(result)
        result[outside] = _exact(logit[outside], log_sigma[outside])
    return result


def _exact(logit: Floats, log_sigma: Floats) -> Floats:
    shape, upper = np.exp(-2 * log_sigma), logit > 0
    x = np.empty(logit.shape)
    x[upper] = special.gammainccinv(shape[upper], special.expit(-logit[upper]))
    x[~upper] = special.gammaincinv(shape[~upper], special.expit(logit[~upper]))
    # Where x underflows, the first term of the series of the distribution function is exact.
    leading = (special.log_expit(logit) + special.gammaln(shape + 1)) / shape
    return np.asarray(np.log(x, out=leading, where=x > 1e-100) + 2 * log_sigma)


@cache
def _table() -> Floats:
    logits = np.arange(-_LOGIT_LIMIT, _LOGIT_LIMIT + 1e-9, _LOGIT_STEP)
    log_sigmas = np.arange(-_LOG_SIGMA_LIMIT, _LOG_SIGMA_LIMIT + 1e-9, _LOG_SIGMA_STEP)
    logit, log_sigma = np.meshgrid(logits, log_sigmas)
    return _exact(logit, log_sigma)


@kernel(fast=True)
def _interpolate(table: Floats, logit: Floats, log_sigma: Floats, out: Floats) -> int:
    """Fill `out` by 4 × 4 Lagrange interpolation, with NaN off the table; count those."""
    missed = 0
    for n in range(len(out)):
        x = (logit[n] + _LOGIT_LIMIT) / _LOGIT_STEP
        y = (log_sigma[n] + _LOG_SIGMA_LIMIT) / _LOG_SIGMA_STEP
        if not (1 <= x < table.shape[1] - 2 and 1 <= y < table.shape[0] - 2):
            out[n] = np.nan
            missed += 1
            continue
        column, row = int(x), int(y)
        across, down = _cubic_weights(x - column), _cubic_weights(y - row)
        total = 0.0
        for i in range(4):
            for j in range(4):
                # Unsigned indices spare the check for counting from the end.
                cell = table[np.uint64(row - 1 + i), np.uint64(column - 1 + j)]
                total += down[i] * across[j] * cell
        out[n] = total
    return missed


@kernel(inline=True, fast=True)
def _cubic_weights(t: float) -> tuple[float, float, float, float]:
    inner, outer = t * (t - 1) / 6, (t + 1) * (t - 2) / 2
    return -inner * (t - 2), outer * (t - 1), -outer * t, inner * (t + 1)
