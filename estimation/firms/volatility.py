"""Each peer's asset volatility: the iteration of section 5.2, and Duan's maximum likelihood.

All firms of a block are solved together, in u = log σ. Both methods set a sum of one term per
return to zero, so both get a sandwich standard error, which allows for fat tails.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jcurve.core.arrays import Flags, Floats, Ints
from jcurve.estimation.firms.returns import Steps
from jcurve.models.firms.listed import ListedEquity

_TOLERANCE = 1e-7
_MOST_ITERATIONS = 60
_LONGEST_STEP = 0.5
_DIFFERENCE = 1e-3
_SMALLEST_VOLATILITY = 1e-4


class Volatilities(NamedTuple):
    """One entry per firm, but for `returns`, which has the asset log return of each step."""

    estimate: Floats
    std_error: Floats
    iterations: Ints
    converged: Flags
    returns: Floats


class _Block:
    """The steps of some firms, each of which has at least two and not all of them zero."""

    def __init__(self, steps: Steps, equity: ListedEquity) -> None:
        self.steps, self.equity = steps, equity
        self._starts = np.flatnonzero(np.diff(steps.firm, prepend=-1))
        self.counts = np.diff(self._starts, append=len(steps.firm))
        self._years = self.total(steps.years)

    def total(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self._starts)

    def spread(self, values: Floats) -> Floats:
        return np.repeat(values, self.counts)

    def assets(self, log_volatility: Floats) -> tuple[Floats, Floats]:
        """The assets at the start and at the end of each step."""
        volatility, threshold = self.spread(np.exp(log_volatility)), self.steps.threshold
        start = self.equity.assets(np.ones_like(threshold), threshold, volatility)
        return start, self.equity.assets(self.steps.growth, threshold, volatility)

    def squares(self, returns: Floats) -> Floats:
        """Each return's squared distance from the firm's trend, per year."""
        trend = self.spread(self.total(returns) / self._years) * self.steps.years
        return (returns - trend) ** 2 / self.steps.years

    def log_deviation(self, returns: Floats) -> Floats:
        return np.asarray(np.log(self.total(self.squares(returns)) / (self.counts - 1)) / 2)

    def iteration_gap(self, log_volatility: Floats) -> Floats:
        """By how much one round of the paper's iteration would move u."""
        start, end = self.assets(log_volatility)
        return self.log_deviation(np.log(end / start)) - log_volatility

    def iteration_terms(self, log_volatility: Floats) -> Floats:
        start, end = self.assets(log_volatility)
        variance = self.spread(np.exp(2 * log_volatility))
        return self.squares(np.log(end / start)) / variance - self.spread(1 - 1 / self.counts)

    def log_likelihood(self, log_volatility: Floats) -> Floats:
        """The density of each day's equity, given the day before's, with the drift profiled out."""
        start, end = self.assets(log_volatility)
        volatility, threshold = self.spread(np.exp(log_volatility)), self.steps.threshold
        normal = -np.log(volatility) - self.squares(np.log(end / start)) / (2 * volatility**2)
        jacobian = np.log(end * self.equity.price(end, threshold, volatility)[1])
        survival = self.equity.log_survival(start, end, threshold, volatility**2 * self.steps.years)
        return np.asarray(normal - jacobian + survival)

    def likelihood_terms(self, log_volatility: Floats) -> Floats:
        return _derivative(self.log_likelihood, log_volatility)

    def likelihood_gap(self, log_volatility: Floats) -> Floats:
        """The score, scaled so that like `iteration_gap` it is near the distance to the root."""
        mean_score = self.total(self.likelihood_terms(log_volatility)) / self.counts
        return np.asarray(np.log1p(np.maximum(mean_score, -0.99)) / 2)


def _derivative(function: Callable[[Floats], Floats], at: Floats) -> Floats:
    return (function(at + _DIFFERENCE) - function(at - _DIFFERENCE)) / (2 * _DIFFERENCE)


def estimate_volatilities(steps: Steps, equity: ListedEquity, method: str) -> Volatilities:
    """The asset volatility of each firm in `steps`."""
    block = _Block(steps, equity)
    gap, terms = (
        (block.likelihood_gap, block.likelihood_terms)
        if method == "duan"
        else (block.iteration_gap, block.iteration_terms)
    )
    # A firm whose numbers break down is reported as not converged.
    with np.errstate(all="ignore"):
        root, iterations, converged = _largest_root(gap, block.log_deviation(np.log(steps.growth)))
        above, below = terms(root + _DIFFERENCE), terms(root - _DIFFERENCE)
        slope = block.total(above - below) / (2 * _DIFFERENCE)
        noise = np.sqrt(block.total(((above + below) / 2) ** 2))
        start, end = block.assets(root)
        error = np.exp(root) * noise / np.abs(slope)
    converged &= np.isfinite(error) & (slope < 0)
    return Volatilities(np.exp(root), error, iterations, converged, np.log(end / start))


def _largest_root(gap: Callable[[Floats], Floats], start: Floats) -> tuple[Floats, Ints, Flags]:
    """Walk down from the equity's volatility, which no asset volatility exceeds by much.

    The first step is the paper's; later ones are secant steps to the same fixed point, which
    plain repetition nears only slowly for a firm with much debt. Such a firm can have a second,
    smaller root, and then has none if its shares happen to move too little.
    """
    at, slope = start, np.full(len(start), -1.0)
    value = gap(at)
    iterations = np.zeros(len(start), dtype=np.int64)
    for _ in range(_MOST_ITERATIONS):
        active = (np.abs(value) > _TOLERANCE) & (at > np.log(_SMALLEST_VOLATILITY))
        if not active.any():
            break
        iterations += active
        step = np.where(active, np.clip(-value / slope, -_LONGEST_STEP, _LONGEST_STEP), 0.0)
        at, before = at + step, value
        value = gap(at)
        secant = (value - before) / step
        slope = np.where(secant < 0, secant, -1.0)
    return at, iterations, np.abs(value) <= _TOLERANCE
