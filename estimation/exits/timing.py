"""Fit the time to exit: alone, leaning on a prior, or with a movement that all deals share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats, Ints
from jcurve.core.errors import FitError
from jcurve.data.market import MonthlyMarket
from jcurve.estimation.deals.cycle import CycleFit, weigh_cycles
from jcurve.estimation.deals.newton import Derivatives, maximise
from jcurve.estimation.exits.hazard import Shared, TimingLikelihood
from jcurve.estimation.exits.prior import Prior
from jcurve.models.deals.codings import Codings
from jcurve.models.deals.cycle import level_precision

_DRIFT_RANGE, _FEWEST_STEPS = (0.005, 1.5), 4
_FEWEST_YEARS, _CYCLE_ROUNDS = 3, 3


@dataclass(frozen=True)
class TimingFit:
    """The maximum of the likelihood. `point` and `covariance` are on the likelihood's scale."""

    likelihood: TimingLikelihood
    point: Floats
    covariance: Floats
    log_likelihood: float
    freedom: float
    """The number of parameters, in which a step that the prior holds back counts in part."""
    centre: Floats
    precision: Floats
    """Those of the normal prior on the parameters; 0 where there is none."""
    drift: tuple[float, float] | None = None
    """The yearly volatility of the shared random walk, and its standard error."""
    cycle: CycleFit | None = None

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
    shared: Shared = None,
    spells: pd.DataFrame | None = None,
    prior: Prior | None = None,
    codings: Codings | None = None,
) -> TimingFit:
    """Climb from the prior, or else from an exponential distribution with the observed rate."""
    leaning = [term for term in terms if prior and prior.knows("timing", term)]
    model = TimingLikelihood(deals, market, terms, baseline, shared, spells, codings, leaning)
    size = len(model.names)
    centre, precision = np.zeros(size), np.zeros((size, size))
    if prior:
        own = slice(model.steps, None)
        scales = model.scales[own]
        normal = prior.of_part(
            "timing", model.names[own], model.means[own], model.variables, codings
        )
        centre[own] = normal.mean * scales
        precision[own, own] = np.linalg.inv(normal.covariance * np.outer(scales, scales))
    else:
        years = (model.end - model.watched).sum() / 12
        centre[model.shared - 2] = np.log(years / model.exited.sum())
    search = _Search(model, centre, precision)
    if shared is None:
        return search.climb(centre, np.eye(0))[0]
    return _with_drift(search) if shared == "drift" else _with_cycle(search)


@dataclass(frozen=True)
class _Search:
    """A likelihood, and the normal prior on its parameters other than the steps."""

    model: TimingLikelihood
    centre: Floats
    precision: Floats

    def climb(self, start: Floats, of_steps: Floats) -> tuple[TimingFit, float]:
        """The fit under this precision of the steps, and its marginal likelihood (Laplace)."""
        model, precision = self.model, self.precision.copy()
        precision[: model.steps, : model.steps] = of_steps

        def penalty(point: Floats) -> float:
            return float((point - self.centre) @ precision @ (point - self.centre) / 2)

        def objective(points: Floats, _: Ints | slice) -> Derivatives:
            value, scores, hessian = model.by_deal(points[0])
            gradient = scores.sum(axis=0) - (points - self.centre) @ precision
            return np.array([value - penalty(points[0])]), gradient, (hessian - precision)[None]

        optimum = maximise(objective, start)
        if not optimum.converged[0]:
            raise FitError(
                "The timing fit has no maximum: the exits are too few or too alike for its terms, "
                "or a group of deals has no exit. Use fewer terms, such as --formula timing=1, or "
                "add --prior preset:tausch-2022."
            )
        point, covariance = optimum.point[0], np.linalg.inv(-optimum.hessian[0]).astype(float)
        log_likelihood = float(optimum.value[0]) + penalty(point)
        freedom = float(len(point) - np.sum(precision * covariance))
        volume = (np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(of_steps)[1]) / 2
        fit = TimingFit(model, point, covariance, log_likelihood, freedom, self.centre, precision)
        return fit, float(optimum.value[0] + volume)


def _with_drift(search: _Search) -> TimingFit:
    """The steps are a random walk, whose volatility maximises the marginal likelihood."""
    from scipy.optimize import minimize_scalar

    if search.model.steps < _FEWEST_STEPS:
        raise FitError(f"--drift needs over {_FEWEST_STEPS} years of deals. Leave it out.")
    unit = np.eye(search.model.steps)
    start = search.climb(search.centre, unit / (_DRIFT_RANGE[1] / 5) ** 2)[0].point

    def loss(volatility: float) -> float:
        return -search.climb(start, unit / max(abs(volatility), _DRIFT_RANGE[0]) ** 2)[1]

    best = minimize_scalar(loss, bounds=_DRIFT_RANGE, options={"xatol": 1e-3})
    volatility, step = float(best.x), max(float(best.x) / 5, 0.03)
    bend = (loss(volatility + step) + loss(volatility - step) - 2 * best.fun) / step**2
    drift = volatility * (volatility > 2 * _DRIFT_RANGE[0]), float(max(bend, 1) ** -0.5)
    return replace(search.climb(start, unit / volatility**2)[0], drift=drift)


def _with_cycle(search: _Search) -> TimingFit:
    """Fit the levels given the cycle, and the cycle given their likelihood, in turn."""
    years = search.model.steps
    if years < _FEWEST_YEARS:
        raise FitError(f"--cycle needs over {_FEWEST_YEARS - 1} years of deals. Leave it out.")
    fit = search.climb(search.centre, level_precision(0.3, 0.5, years))[0]
    for _ in range(_CYCLE_ROUNDS):
        shape = weigh_cycles(fit.point, fit.covariance, fit.precision, years)
        fit = search.climb(fit.point, level_precision(*shape.mean, years))[0]
    return replace(fit, cycle=CycleFit.of(shape, fit.point, fit.covariance, years))
