"""The Shapiro-Wilk test, by Royston's approximations (Applied Statistics algorithm AS R94).

SciPy has it, but importing `scipy.stats` takes as long as the fit. A test holds the two equal.
"""

import math

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import special

from jcurve.core.arrays import Floats

MOST_POINTS = 5000
"""The p-value is calibrated up to this size."""
_OUTER_WEIGHTS = (
    (0, 0.221157, -0.147981, -2.071190, 4.434685, -2.706056),
    (0, 0.042981, -0.293762, -1.752461, 5.682633, -3.582633),
)


def shapiro_wilk(values: Floats) -> tuple[float, float]:
    """W and its p-value, for three or more values."""
    size, ordered = len(values), np.sort(values)
    spread = float(np.sum((ordered - ordered.mean()) ** 2))
    if not spread:
        return 1.0, 1.0
    w = min(float(_weights(size) @ (ordered[::-1] - ordered)[: size // 2]) ** 2 / spread, 1.0)
    return w, _p_value(w, size) if w < 1 else 1.0


def _weights(size: int) -> Floats:
    """Those of the upper half, the largest value's first."""
    if size == 3:
        return np.array([math.sqrt(0.5)])
    scores = -special.ndtri((np.arange(1, size // 2 + 1) - 0.375) / (size + 0.25))
    count = 2 if size > 5 else 1
    shifts = [polyval(size**-0.5, terms) for terms in _OUTER_WEIGHTS[:count]]
    outer, inner = scores[:count] / math.sqrt(2 * scores @ scores) + shifts, scores[count:]
    return np.append(outer, inner * math.sqrt((0.5 - outer @ outer) / (inner @ inner)))


def _p_value(w: float, size: int) -> float:
    if size == 3:
        return max(6 / math.pi * math.asin(math.sqrt(w)) - 2, 0.0)
    y = math.log(1 - w)
    if size <= 11:
        y = -math.log(0.459 * size - 2.273 - y)
        mean = polyval(size, (0.5440, -0.39978, 0.025054, -6.714e-4))
        log_spread = polyval(size, (1.3822, -0.77857, 0.062767, -0.0020322))
    else:
        mean = polyval(math.log(size), (-1.5861, -0.31082, -0.083751, 0.0038915))
        log_spread = polyval(math.log(size), (-0.4803, -0.082676, 0.0030302))
    return float(special.ndtr((mean - y) / math.exp(log_spread)))
