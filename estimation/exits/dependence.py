"""Fit the copula's θ: with the margins held fixed (IFM), or jointly with the multiple's."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats, Ints
from jcurve.estimation.deals.newton import Derivatives, Optimum, maximise
from jcurve.estimation.exits.hurdle import Amount
from jcurve.models.exits.copula import JoeDensity
from jcurve.models.exits.margins import MARGINS, MarginDensity
from jcurve.models.exits.model import MAX_THETA

RUNAWAY_THETA = 5.0
"""Above this (a rank correlation of 0.68) θ is standing in for the shape of the margin."""
_GRID = (1, 1.025, 1.05, 1.1, 1.15, 1.2, 1.3, 1.4, 1.6, 1.8, 2, 2.5, 3, 4, 6, 10, 20, 50, 100, 200)
_HOPELESS = 60.0  # log-likelihood below the best; no second peak has been seen beyond such a dip
_SMOOTH = 2.0  # up to this θ the margin follows it steadily
_STEP = 1e-4


def fit_theta(
    log_u: Floats,
    log_v: Floats,
    weights: Floats,
    start: float = 1.1,
    tolerance: float = 1e-7,
    iterations: int = 80,
) -> Optimum:
    """θ for each sample, with u and v held fixed. The optimum's point is log θ."""

    def objective(points: Floats, which: Ints | slice) -> Derivatives:
        theta = np.exp(points).astype(log_u.dtype)
        rows = JoeDensity(log_u[which], log_v[which], theta)
        value, slope, bend = (
            (weights[which] * part).sum(axis=1, keepdims=True)
            for part in (rows.value, *rows.by_theta())
        )
        return value[:, 0], theta * slope, (theta**2 * bend + theta * slope)[:, None]

    bounds = np.zeros(1), np.log([MAX_THETA])
    return maximise(
        objective, np.full((len(log_u), 1), np.log(start)), bounds, tolerance, iterations
    )


class JointRows(NamedTuple):
    """Each row's joint log density and its derivatives, those in θ being by log θ."""

    margin: MarginDensity
    by_theta: Floats
    by_theta_mean: Floats
    by_theta_spread: Floats
    by_theta_theta: Floats


@dataclass(frozen=True)
class Joint:
    """The likelihood of the multiples given the exit times. Parameters: `Amount`'s, then log θ."""

    amount: Amount
    log_v: Floats

    def rows(self, points: Floats) -> JointRows:
        """The chain rule through log u. Only u's derivatives by log σ have no closed form."""
        family, theta = MARGINS[self.amount.margin], np.exp(points[:, -1:])
        z, log_sigma = self.amount.standardised(points, slice(None))
        own = family.log_density(z, log_sigma)
        below, log_u, above = (family.log_cdf(z, log_sigma + h) for h in (-_STEP, 0, _STEP))
        u_m, u_s = -np.exp(own.value - log_u), (above - below) / (2 * _STEP)
        u_mm, u_ms = u_m * (own.by_mean - u_m), u_m * (own.by_spread - u_s)
        u_ss = (above - 2 * log_u + below) / _STEP**2
        c = JoeDensity(log_u, self.log_v, theta)
        (c_u, c_uu, c_ut), (c_t, c_tt) = c.by_log_u(), c.by_theta()
        margin = MarginDensity(
            own.value + c.value,
            own.by_mean + c_u * u_m,
            own.by_spread + c_u * u_s,
            own.by_mean_mean + c_u * u_mm + c_uu * u_m**2,
            own.by_mean_spread + c_u * u_ms + c_uu * u_m * u_s,
            own.by_spread_spread + c_u * u_ss + c_uu * u_s**2,
        )
        slope, mixed = theta * c_t, theta * c_ut
        bend = theta**2 * c_tt + slope
        return JointRows(margin, slope, mixed * u_m, mixed * u_s, bend)

    def scores(self, points: Floats) -> Floats:
        """Each row's weighted score (rows × parameters)."""
        rows = self.rows(points)
        return np.hstack([self.amount.scores(rows.margin), (self.amount.weights * rows.by_theta).T])

    def objective(self, points: Floats, which: Ints | slice = slice(None)) -> Derivatives:
        """The log-likelihood."""
        rows, weights = self.rows(points), self.amount.weights
        value, gradient, inner = self.amount.total(rows.margin)
        edge = self.amount.project(rows.by_theta_mean, rows.by_theta_spread, which)
        corner = (weights * rows.by_theta_theta).sum().reshape(1, 1, 1)
        hessian = np.block([[inner, edge[:, :, None]], [edge[:, None, :], corner]])
        return value, np.c_[gradient, (weights * rows.by_theta).sum()], hessian

    def climb(self, start: Floats, low: float, high: float, tolerance: float) -> Optimum:
        """The nearest maximum with θ between `low` and `high`."""
        free = np.full(len(start) - 1, np.inf)
        bounds = np.r_[-free, np.log(low)], np.r_[free, np.log(high)]
        return maximise(self.objective, np.clip(start, *bounds), bounds, tolerance)


class JointFit(NamedTuple):
    """The highest maximum, and the profile likelihood that led to it."""

    optimum: Optimum
    profile: pd.DataFrame
    """`theta`, and `log_likelihood` over that of independence."""

    @property
    def theta(self) -> float:
        """The estimate."""
        return min(float(np.exp(self.optimum.point[0, -1])), MAX_THETA)

    @property
    def ran_away(self) -> bool:
        """Whether θ has stopped measuring dependence."""
        return self.theta > RUNAWAY_THETA or not self.optimum.converged[0]


def fit_joint(joint: Joint, margin: Floats) -> JointFit:
    """Trace the profile likelihood of θ from the independent fit, and climb from each peak."""
    trail: list[Optimum] = []
    point = np.r_[margin, 0.0]
    for theta in _GRID:
        if len(trail) > 1 and theta <= _SMOOTH:
            # Going on in a straight line saves most of Newton's steps.
            last = point - trail[-2].point[0]
            point = point + last * (np.log(theta) - point[-1]) / last[-1]
        step = joint.climb(point, theta, theta, tolerance=3e-3)
        if not np.isfinite(step.value[0]):
            break
        trail.append(step)
        point = step.point[0]
        if step.value[0] < max(seen.value[0] for seen in trail) - _HOPELESS:
            break
    values = np.array([step.value[0] for step in trail])
    padded = np.r_[-np.inf, values, -np.inf]
    peaks = np.flatnonzero((values >= padded[:-2]) & (values >= padded[2:]))
    climbs = [joint.climb(trail[peak].point[0], 1, MAX_THETA, tolerance=1e-6) for peak in peaks]
    best = max(climbs, key=lambda found: float(found.value[0]))
    profile = pd.DataFrame(
        {
            "theta": np.r_[_GRID[: len(trail)], np.exp(best.point[0, -1])],
            "log_likelihood": np.r_[values, best.value] - values[0],
        }
    )
    return JointFit(best, profile.sort_values("theta", ignore_index=True).drop_duplicates("theta"))


def rival_copulas(log_u: Floats, log_v: Floats, weights: Floats) -> dict[str, float]:
    """The highest weighted log-likelihood of each other one-parameter family, on the same u, v."""
    import pyvinecopulib as pv

    pairs = np.asfortranarray(np.exp(np.c_[log_u, log_v]))
    controls = pv.FitControlsBicop(weights=weights)
    found = {}
    # Joe's dependence sits in the lower tail. Clayton's does too, and Gumbel's once it is turned.
    for name, turn in (("Clayton", 0), ("Gumbel 180°", 180), ("Frank", 0), ("Gaussian", 0)):
        copula = pv.Bicop(getattr(pv.BicopFamily, name.split()[0].lower()), rotation=turn)
        copula.fit(pairs, controls)
        found[name] = float(weights @ np.log(copula.pdf(pairs)))
    return found
