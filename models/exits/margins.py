"""Distributions of the exit multiple Y, given that the deal pays something.

Each is written for z = log(Y / μ), where μ is the mean, and has a dispersion σ on a log link.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from jcurve.core.arrays import Floats

MarginName = Literal["gamma", "lognormal"]
_SERIES_TERMS = 22
_HALF_LOG_TWO_PI = 0.5 * float(np.log(2 * np.pi))


class MarginDensity(NamedTuple):
    """The log density of log Y, and its derivatives with respect to log μ and log σ."""

    value: Floats
    by_mean: Floats
    by_spread: Floats
    by_mean_mean: Floats
    by_mean_spread: Floats
    by_spread_spread: Floats


class Margin(NamedTuple):
    """A family of distributions. Each function's second argument is log σ."""

    title: str
    log_density: Callable[[Floats, Floats], MarginDensity]
    log_cdf: Callable[[Floats, Floats], Floats]
    quantile: Callable[[Floats, Floats], Floats]
    """z at the probability whose logarithm is given."""


def _gamma_log_density(z: Floats, log_sigma: Floats) -> MarginDensity:
    shape, ratio = np.exp(-2 * log_sigma), np.exp(z)
    log_gamma, digamma, trigamma = log_gamma_with_derivatives(shape)
    core = z - ratio - 2 * log_sigma
    by_mean = shape * (ratio - 1)
    by_spread = -2 * shape * (core + 1 - digamma)
    return MarginDensity(
        value=shape * core - log_gamma,
        by_mean=by_mean,
        by_spread=by_spread,
        by_mean_mean=-shape * ratio,
        by_mean_spread=-2 * by_mean,
        by_spread_spread=4 * shape * (1 - shape * trigamma) - 2 * by_spread,
    )


def _gamma_log_cdf(z: Floats, log_sigma: Floats) -> Floats:
    """By its power series, which is quicker than SciPy's function and cannot underflow."""
    shape, log_x = np.exp(-2 * log_sigma), z - 2 * log_sigma
    x = np.exp(log_x)
    series, divisor = np.ones_like(x), shape + _SERIES_TERMS
    with np.errstate(all="ignore"):
        for _ in range(_SERIES_TERMS):
            series *= x
            series /= divisor
            series += 1
            divisor -= 1
        leading = shape * log_x - x - _log_gamma(shape + 1)
        log_cdf = leading + np.log(series)
        # Up to here the terms left out are below 1e-10 of the sum.
        if (far := x > 3.9 + shape / 3).any():
            a, exact = shape[far], np.log(special.gammainc(shape[far], x[far]))
            if (tiny := exact < np.log(np.finfo(x.dtype).tiny) / 2).any():
                kummer = special.hyp1f1(1, a[tiny] + 1, x[far][tiny])
                exact[tiny] = leading[far][tiny] + np.log(kummer)
            log_cdf[far] = exact
    return np.asarray(log_cdf)


def _gamma_quantile(log_u: Floats, log_sigma: Floats) -> Floats:
    # Imported here so that a fit, which needs no quantiles, does not wait for numba.
    from jcurve.models.exits.gamma_quantile import gamma_quantile

    return gamma_quantile(log_u, log_sigma)


def _log_gamma(a: Floats) -> Floats:
    """Stirling's series at a + 6, less the six recurrence terms, which are taken in pairs."""
    pair, x = a * (a + 5), a + 6
    q = 1 / (x * x)
    tail = (1 / 12 - q * (1 / 360 - q * (1 / 1260 - q * (1 / 1680 - q / 1188)))) / x
    recurrence = np.log(pair * (pair + 4) * (pair + 6))
    return np.asarray((x - 0.5) * np.log(x) - x + _HALF_LOG_TWO_PI + tail - recurrence)


def log_gamma_with_derivatives(a: Floats) -> tuple[Floats, Floats, Floats]:
    """log Γ(a), ψ(a) and ψ′(a), to about 1e-10, several times as fast as three SciPy calls."""
    pair = a * (a + 5)
    first, second, third = 1 / pair, 1 / (pair + 4), 1 / (pair + 6)
    pairs, middle, r = first + second + third, 2 * a + 5, 1 / (a + 6)
    q = r * r
    digamma = -np.log(r) - 0.5 * r - middle * pairs
    digamma -= q * (1 / 12 - q * (1 / 120 - q * (1 / 252 - q * (1 / 240 - q / 132))))
    trigamma = middle**2 * (first**2 + second**2 + third**2) - 2 * pairs + r + 0.5 * q
    trigamma += r * q * (1 / 6 - q * (1 / 30 - q * (1 / 42 - q * (1 / 30 - q * (5 / 66)))))
    return _log_gamma(a), digamma, trigamma


def _normal_log_density(z: Floats, log_sigma: Floats) -> MarginDensity:
    """log Y is normal with standard deviation σ, and mean log μ − σ²/2."""
    sigma = np.exp(log_sigma)
    score = z / sigma + sigma / 2
    score_by_spread = sigma - score
    return MarginDensity(
        value=-log_sigma - score**2 / 2 - _HALF_LOG_TWO_PI,
        by_mean=score / sigma,
        by_spread=-1 - score * score_by_spread,
        by_mean_mean=-1 / sigma**2,
        by_mean_spread=(score_by_spread - score) / sigma,
        by_spread_spread=-(score_by_spread**2) - score**2,
    )


def _normal_log_cdf(z: Floats, log_sigma: Floats) -> Floats:
    sigma = np.exp(log_sigma)
    return np.asarray(special.log_ndtr(z / sigma + sigma / 2))


def _normal_quantile(log_u: Floats, log_sigma: Floats) -> Floats:
    sigma = np.exp(log_sigma)
    return np.asarray(sigma * (special.ndtri_exp(log_u) - sigma / 2))


MARGINS = {
    "gamma": Margin("Gamma", _gamma_log_density, _gamma_log_cdf, _gamma_quantile),
    "lognormal": Margin("lognormal", _normal_log_density, _normal_log_cdf, _normal_quantile),
}
