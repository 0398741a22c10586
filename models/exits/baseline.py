"""Baseline cumulative hazards of the time to exit.

Each is a function of w = shape · log(age / scale), and gives its first two derivatives in w.
"""

from collections.abc import Callable
from typing import Literal

import numpy as np

from jcurve.core.arrays import Floats

BaselineName = Literal["weibull", "log-logistic"]
Curve = Callable[[Floats], tuple[Floats, Floats, Floats]]


def _weibull(w: Floats) -> tuple[Floats, Floats, Floats]:
    """H = (age / scale)^shape, as in Tausch, Buchner and Schlüchtermann (2022)."""
    hazard = np.exp(w)
    return hazard, hazard, hazard


def _log_logistic(w: Floats) -> tuple[Floats, Floats, Floats]:
    """H = log(1 + (age / scale)^shape): the exit rate peaks, and then falls with age."""
    share = 1 / (1 + np.exp(-w))
    return np.logaddexp(0, w), share, share * (1 - share)


BASELINES: dict[str, Curve] = {"weibull": _weibull, "log-logistic": _log_logistic}


def monthly_hazard(baseline: str, scale: Floats | float, shape: Floats | float, n: int) -> Floats:
    """The baseline hazard in each of a deal's first `n` months (equation 5), on the last axis."""
    return per_month(BASELINES[baseline](log_age(scale, shape, n))[0])


def log_age(scale: Floats | float, shape: Floats | float, months: int) -> Floats:
    """w at the end of each month."""
    return np.asarray(shape * np.log(np.arange(1, months + 1) / (12 * scale)))


def per_month(cumulative: Floats) -> Floats:
    """The monthly steps of a curve that starts at zero."""
    return np.diff(cumulative, prepend=0.0)
