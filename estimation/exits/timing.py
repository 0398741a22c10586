"""The interval-censored proportional-hazards model of the time to exit (equations 3 to 5).

Deals that share an entry quarter share a path of market covariates, so the hazard and its
derivatives are added up once per entry quarter, and each deal looks up its own stretch.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats, Ints
from jcurve.core.errors import FitError
from jcurve.data.market import MonthlyMarket
from jcurve.estimation.exits.design import identified, term_values
from jcurve.estimation.exits.newton import Derivatives, maximise
from jcurve.models.exits.baseline import BASELINES, log_age, per_month
from jcurve.models.exits.model import is_monthly
from jcurve.models.exits.terms import variables_of

_DRIFT_RANGE, _FEWEST_STEPS = (0.005, 1.5), 4


class TimingLikelihood:
    """The likelihood of a set of deals.

    Its parameters are the monthly terms' coefficients, log scale, log shape, and then the deal
    terms' coefficients; each coefficient is per standard deviation of its term. With `drift` they
    are preceded by the `steps`: how much higher the log hazard was before each anniversary of the
    data's end than after it. The other parameters then describe the latest year.
    """

    def __init__(
        self,
        deals: pd.DataFrame,
        market: MonthlyMarket,
        terms: Sequence[str],
        baseline: str,
        drift: bool = False,
    ) -> None:
        self.baseline = baseline
        self.start, self.watched, self.end = (
            deals[name].to_numpy() for name in ("start", "watched", "end")
        )
        self.exited = deals["exited"].to_numpy(bool)
        self.survived = np.where(self.exited, (self.end - 1) // 3 * 3, self.end)
        """The month until which each deal is known to have been held."""
        starts, self.cohort = np.unique(self.start, return_inverse=True)
        self.months = int((self.end - self.start).max())

        monthly = [term for term in terms if is_monthly(term)]
        first, last = self.watched.min() - market.first - 1, self.end.max() - market.first - 1
        history = {name: values[first:last] for name, values in market.variables().items()}
        monthly, path, path_scales, notes = _scaled(monthly, history, last - first)
        anniversaries = np.arange(last - first - 12, 0, -12)[:, None] if drift else np.empty((0, 1))
        self.steps = len(anniversaries)
        path = np.vstack([np.arange(last - first) < anniversaries, path])
        monthly, path_scales = [""] * self.steps + monthly, np.r_[[1] * self.steps, path_scales]
        calendar = starts[:, None] + np.arange(self.months) - self.watched.min()
        # Months outside the window are never inside a stretch, so any value does for them.
        self.paths = path.take(np.clip(calendar, 0, last - first - 1), axis=1)

        own = [term for term in terms if not is_monthly(term)]
        variables = {name: deals[name].to_numpy() for name in variables_of(own)}
        own, values, own_scales, own_notes = _scaled(own, variables, len(deals))
        self.own = values.T
        self.names = [*monthly, "scale", "shape", *own]
        self.scales = np.r_[path_scales, 1, 1, own_scales]
        self.shared = len(monthly) + 2
        self.notes = notes + own_notes
        exits = self._exits = np.flatnonzero(self.exited)
        self._before = self._cells(np.arange(len(deals)), self.watched, self.survived)
        self._within = self._cells(exits, self.survived[exits], self.end[exits])

    def hazard(self, point: Floats, deals: Ints, first: Ints, last: Ints) -> Floats:
        """The hazard that each of `deals` accumulates from month `first` until month `last`."""
        market, baseline, _, _ = self._factors(point)
        stretch = _between(_cumulative(market * baseline), *self._cells(deals, first, last))
        return np.asarray(stretch * np.exp(self.own[deals] @ point[self.shared :]))

    def by_deal(self, point: Floats) -> tuple[float, Floats, Floats]:
        """The log-likelihood, each deal's score, and the Hessian."""
        market, baseline, once, twice = self._factors(point)
        k, hazard = self.shared - 2, market * baseline
        monthly = np.concatenate([[hazard], self.paths * hazard, once[:, None] * market])
        cumulative, exits = _cumulative(monthly), self._exits
        multiplier = np.exp(self.own @ point[self.shared :])
        before = multiplier * _between(cumulative, *self._before)
        within = multiplier[exits] * _between(cumulative, *self._within)
        # S(L) - S(R) cancels for young deals; this form keeps full precision.
        value = np.log(-np.expm1(-within[0])).sum() - before[0].sum()
        slope = 1 / np.expm1(within[0])

        total = -before
        total[:, exits] += slope * within
        scores = np.vstack([total[1:], total[0] * self.own.T])
        inner = np.vstack([within[1:], within[0] * self.own[exits].T])
        # A month's second derivatives count once, with the weight of all the deals that span it.
        weight = self._spread(self._within, slope * multiplier[exits])
        weight -= self._spread(self._before, multiplier)
        upper = np.zeros((len(point), len(point)))
        upper[:k, : k + 2] = np.tensordot(self.paths * weight, monthly[1:], ((1, 2), (1, 2)))
        upper[k : k + 2, k : k + 2] = twice @ (weight * market).sum(axis=0)
        upper[:, k + 2 :] = scores @ self.own
        hessian = np.triu(upper) + np.triu(upper, 1).T - (inner * slope * (1 + slope)) @ inner.T
        return float(value), scores.T, hessian

    def _factors(self, point: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The market's multiplier by cohort and age; the baseline by age, and its derivatives."""
        k = self.shared - 2
        scale, shape = np.exp(point[k : k + 2])
        w = log_age(scale, shape, self.months)
        curve, first, second = BASELINES[self.baseline](w)
        w_by = np.stack([np.full_like(w, -shape), w])
        w_by_twice = np.stack([np.stack([0 * w, w_by[0]]), w_by])
        twice = second * w_by[:, None] * w_by + first * w_by_twice
        market = np.exp(np.tensordot(point[:k], self.paths, 1))
        return market, per_month(curve), per_month(first * w_by), per_month(twice)

    def _cells(self, deals: Ints, first: Ints, last: Ints) -> tuple[Ints, Ints]:
        """Where a stretch of each deal's life begins and ends, in a flat cohort × age table."""
        origin = self.cohort[deals] * (self.months + 1) - self.start[deals]
        return origin + first, origin + last

    def _spread(self, cells: tuple[Ints, Ints], weights: Floats) -> Floats:
        """For each cohort and age, the total weight of the stretches that span it."""
        size = self.paths.shape[1] * (self.months + 1)
        steps = np.bincount(cells[0], weights, size) - np.bincount(cells[1], weights, size)
        return np.asarray(steps.reshape(-1, self.months + 1).cumsum(axis=1)[:, :-1], dtype=float)


def _cumulative(monthly: Floats) -> Floats:
    """Running totals over age from 0, with cohort and age flattened into the last axis."""
    totals = np.zeros((*monthly.shape[:-1], monthly.shape[-1] + 1))
    np.cumsum(monthly, axis=-1, out=totals[..., 1:])
    return totals.reshape(*monthly.shape[:-2], -1)


def _between(cumulative: Floats, first: Ints, last: Ints) -> Floats:
    return cumulative.take(last, axis=-1) - cumulative.take(first, axis=-1)


def _scaled(
    terms: list[str], variables: dict[str, Floats], size: int
) -> tuple[list[str], Floats, Floats, list[str]]:
    values = term_values("timing", terms, variables, size)
    kept, notes = identified("timing", terms, values)
    scales = values[kept].std(axis=1)
    return [terms[i] for i in kept], values[kept] / scales[:, None], scales, notes


@dataclass(frozen=True)
class TimingFit:
    """The maximum of the likelihood. `point` and `covariance` are on the likelihood's scale."""

    likelihood: TimingLikelihood
    point: Floats
    covariance: Floats
    log_likelihood: float
    freedom: float
    """The number of parameters, in which a step that the prior holds back counts in part."""
    drift: tuple[float, float] | None = None
    """The yearly volatility of the shared random walk, and its standard error."""

    @property
    def aic(self) -> float:
        """Akaike's criterion: lower is better."""
        return 2 * self.freedom - 2 * self.log_likelihood

    def estimates(self) -> tuple[Floats, Floats]:
        """The parameters in their own units, and the derivative of each by `point`."""
        logs = np.isin(self.likelihood.names, ["scale", "shape"])
        values = self.point / self.likelihood.scales
        values[logs] = np.exp(values[logs])
        return values, np.where(logs, values, 1 / self.likelihood.scales)

    def log_survival(self, deals: Ints, since: Ints, point: Floats | None = None) -> Floats:
        """log v: survival from month `since` to the exit, averaged over its quarter's two ends."""
        model, at = self.likelihood, self.point if point is None else point
        early = model.hazard(at, deals, since, model.survived[deals])
        late = model.hazard(at, deals, since, model.end[deals])
        return np.asarray(np.logaddexp(-early, -late) - np.log(2))


def fit_timing(
    deals: pd.DataFrame,
    market: MonthlyMarket,
    terms: Sequence[str],
    baseline: str = "weibull",
    drift: bool = False,
) -> TimingFit:
    """Maximise the likelihood, from an exponential distribution with the observed exit rate."""
    likelihood = TimingLikelihood(deals, market, terms, baseline, drift)
    years = (likelihood.end - likelihood.watched).sum() / 12
    start = np.zeros(len(likelihood.names))
    start[likelihood.shared - 2] = np.log(years / likelihood.exited.sum())
    return _with_drift(likelihood, start) if drift else _climb(likelihood, start, 1.0)[0]


def _climb(model: TimingLikelihood, start: Floats, volatility: float) -> tuple[TimingFit, float]:
    """The fit under a normal prior on the steps, and that prior's marginal likelihood (Laplace)."""
    precision = (np.arange(len(start)) < model.steps) / volatility**2

    def objective(points: Floats, _: Ints | slice) -> Derivatives:
        value, scores, hessian = model.by_deal(points[0])
        gradient, bend = scores.sum(axis=0) - precision * points, hessian - np.diag(precision)
        return value - points**2 @ precision / 2, gradient, bend[None]

    optimum = maximise(objective, start)
    if not optimum.converged[0]:
        raise FitError(
            "The timing fit has no maximum: the exits are too few or too alike for its terms, or "
            "a group of deals has no exit. Use fewer terms, such as --formula timing=1."
        )
    point, covariance = optimum.point[0], np.linalg.inv(-optimum.hessian[0]).astype(float)
    log_likelihood = float(optimum.value[0] + point**2 @ precision / 2)
    freedom = float(len(point) - precision @ np.diag(covariance))
    volume = np.linalg.slogdet(covariance)[1] / 2 - model.steps * np.log(volatility)
    fit = TimingFit(model, point, covariance, log_likelihood, freedom)
    return fit, float(optimum.value[0] + volume)


def _with_drift(model: TimingLikelihood, start: Floats) -> TimingFit:
    """The steps are a random walk, whose volatility maximises the marginal likelihood."""
    from scipy.optimize import minimize_scalar

    if model.steps < _FEWEST_STEPS:
        raise FitError(f"--drift needs over {_FEWEST_STEPS} years of deals. Leave it out.")
    start = _climb(model, start, _DRIFT_RANGE[1] / 5)[0].point

    def loss(volatility: float) -> float:
        return -_climb(model, start, max(abs(volatility), _DRIFT_RANGE[0]))[1]

    best = minimize_scalar(loss, bounds=_DRIFT_RANGE, options={"xatol": 1e-3})
    volatility, step = float(best.x), max(float(best.x) / 5, 0.03)
    bend = (loss(volatility + step) + loss(volatility - step) - 2 * best.fun) / step**2
    drift = volatility * (volatility > 2 * _DRIFT_RANGE[0]), float(max(bend, 1) ** -0.5)
    return replace(_climb(model, start, volatility)[0], drift=drift)
