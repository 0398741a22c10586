"""Fit the hazard of one event: Weibull-Cox, with a cycle by year, leaning on a prior.

A quarter's hazard is constant, so the likelihood is that of a Poisson regression on the quarters at
risk. Routes compete, because each exit ends the time at risk of all.
"""

from dataclasses import dataclass

import numpy as np

from jcurve.core.arrays import Floats, Ints
from jcurve.core.errors import FitError
from jcurve.estimation.deals.cycle import CycleFit, weigh_cycles
from jcurve.estimation.deals.newton import Derivatives, Optimum, maximise
from jcurve.models.deals.cycle import level_precision

_FIRST_CYCLE, _ROUNDS = (0.3, 0.5), 2


@dataclass(frozen=True)
class Counts:
    """An event's data. `design` has a column for each term, and `year` counts back from 0."""

    design: Floats
    events: Floats
    exposure: Floats
    year: Ints
    years: int

    def expected(self, point: Floats) -> Floats:
        """Each row's expected events, given the years' levels and then the coefficients."""
        return np.asarray(
            self.exposure * np.exp(point[self.year] + self.design @ point[self.years :])
        )

    def derivatives(self, point: Floats) -> tuple[float, Floats, Floats]:
        """The log-likelihood, its gradient and its Hessian."""
        years, due = self.years, self.expected(point)
        weighted, left = self.design.T * due, self.events - due
        across = np.array([np.bincount(self.year, column, years) for column in weighted])
        information = np.block(
            [
                [np.diag(np.bincount(self.year, due, years)), across.T],
                [across, weighted @ self.design],
            ]
        )
        came = self.events > 0
        value = self.events[came] @ np.log(due[came]) - due.sum()
        return value, np.r_[np.bincount(self.year, left, years), left @ self.design], -information


@dataclass(frozen=True)
class HazardFit:
    """The mode of the posterior, and the inverse of its curvature."""

    coefficients: Floats
    covariance: Floats
    cycle: CycleFit
    level_error: float
    """The standard error of the log hazard of the typical row."""
    fitted: Floats
    usual: Floats
    """Each row's expected events, with its year's level of the cycle and without."""
    counts: Counts
    point: Floats
    centre: Floats
    precision: Floats
    """The years' levels and then the coefficients; and their normal prior."""


def fit_hazard(name: str, counts: Counts, centre: Floats, spread: Floats) -> HazardFit:
    """Fit the levels and coefficients given the cycle, and the cycle given the levels, in turn."""
    years = counts.years
    mean, precision = np.r_[np.zeros(years), centre], np.diag(np.r_[np.ones(years), spread**-2.0])

    def climb(start: Floats, shape: tuple[float, float]) -> Optimum:
        precision[:years, :years] = level_precision(*shape, years)

        def objective(points: Floats, _: Ints | slice) -> Derivatives:
            value, gradient, hessian = counts.derivatives(points[0])
            pull = precision @ (points[0] - mean)
            value -= pull @ (points[0] - mean) / 2
            return np.array([value]), (gradient - pull)[None], (hessian - precision)[None]

        found = maximise(objective, start, tolerance=1e-4)
        if not found.converged[0]:
            raise FitError(f"The hazard of {name} did not converge. Check the covariates' units.")
        return found

    found = climb(mean, _FIRST_CYCLE)
    for _ in range(_ROUNDS):
        covariance = np.linalg.inv(-found.hessian[0]).astype(float)
        shape = weigh_cycles(found.point[0], covariance, precision, years)
        found = climb(found.point[0], shape.mean)
    point, covariance = found.point[0], np.linalg.inv(-found.hessian[0]).astype(float)
    due = counts.expected(point)
    typical = np.r_[np.bincount(counts.year, due, years), due @ counts.design] / max(
        due.sum(), 1e-300
    )
    return HazardFit(
        coefficients=point[years:],
        covariance=covariance[years:, years:],
        cycle=CycleFit.of(shape, point, covariance, years),
        level_error=float(np.sqrt(typical @ covariance @ typical)),
        fitted=due,
        usual=due * np.exp(-point[counts.year]),
        counts=counts,
        point=point,
        centre=mean,
        precision=precision,
    )
