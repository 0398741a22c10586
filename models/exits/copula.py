"""The Joe copula rotated by 180°, which ties small multiples to long waits.

    C(u, v) = u + v − (u^θ + v^θ − u^θ v^θ)^(1/θ),   θ ≥ 1

`u` is the multiple's distribution function and `v` the survival to the exit. Both are passed as
logarithms, because the dependence sits where they are tiny.
"""

import numpy as np

from jcurve.core.arrays import Floats


class JoeDensity:
    """log c = (1/θ − 2) log S + (θ − 1) log uv + log(θ − 1 + S), S = u^θ + v^θ − u^θ v^θ."""

    def __init__(self, log_u: Floats, log_v: Floats, theta: Floats | float) -> None:
        self._log_u, self._log_v, self._theta = log_u, log_v, theta
        # S underflows deep in the tail, so it is taken relative to its larger term.
        top = theta * np.maximum(log_u, log_v)
        a, b, size = np.exp(theta * log_u - top), np.exp(theta * log_v - top), np.exp(top)
        product = a * b * size
        total = a + b - product
        self._log_s, s = top + np.log(total), size * total
        self._last = theta - 1 + s
        self._share, self._both = s / self._last, product / total
        # Each derivative of S is kept as a multiple of S.
        self._only_u, self._only_v = a / total - self._both, b / total - self._both
        self._s_t = log_u * self._only_u + log_v * self._only_v
        self._last_t = self._share * self._s_t + 1 / self._last
        self._power, self._power_t = 1 / theta - 2, -1 / theta**2
        self.value: Floats = (
            self._power * self._log_s + (theta - 1) * (log_u + log_v) + np.log(self._last)
        )

    def by_theta(self) -> tuple[Floats, Floats]:
        """The first and second derivatives by θ."""
        log_u, log_v, s_t = self._log_u, self._log_v, self._s_t
        s_tt = log_u * (log_u * self._only_u - 2 * log_v * self._both) + log_v**2 * self._only_v
        once = self._power_t * self._log_s + self._power * s_t + log_u + log_v + self._last_t
        twice = 2 * self._power_t * (s_t - self._log_s / self._theta) - self._last_t**2
        return once, twice + self._power * (s_tt - s_t**2) + self._share * s_tt

    def by_log_u(self) -> tuple[Floats, Floats, Floats]:
        """The first and second derivatives by log u, and the mixed one with θ."""
        theta, power, share = self._theta, self._power, self._share
        s_u = theta * self._only_u
        s_ut = self._only_u + self._log_u * s_u - theta * self._log_v * self._both
        last_u = share * s_u
        mixed = self._power_t * s_u + power * (s_ut - s_u * self._s_t) + 1 + share * s_ut
        twice = power * s_u * (theta - s_u) + last_u * (theta - last_u)
        return power * s_u + theta - 1 + last_u, twice, mixed - last_u * self._last_t


def draw_log_u(log_v: Floats, theta: Floats | float, first: Floats, second: Floats) -> Floats:
    """Draw log u given v, from two independent uniforms in (0, 1).

    With a = u^θ and c = v^−θ − 1, P(A > a | v) = (1 − a)·(1 + c·a)^(1/θ − 1). That is a uniform's
    survival function times a Lomax variable's, so A is the smaller of the two and no equation
    has to be solved.
    """
    with np.errstate(divide="ignore"):
        # At θ = 1 the Lomax draw is infinite, and u is the plain uniform.
        lomax = _log_expm1(-np.log(second) / (1 - 1 / theta)) - _log_expm1(-theta * log_v)
    return np.asarray(np.minimum(np.log(first), lomax) / theta)


def kendall_tau(theta: float) -> float:
    """The rank correlation that θ implies."""
    k = np.arange(1.0, 100_000.0)
    return max(float(1 - 4 * np.sum(1 / (k * (theta * k + 2) * (theta * (k - 1) + 2)))), 0.0)


def _log_expm1(x: Floats) -> Floats:
    return np.asarray(x + np.log(-np.expm1(-x)))
