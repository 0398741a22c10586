"""Volatility, Value-at-Risk and market correlation of a series of log returns."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtri

from jcurve.core.arrays import Floats

Figure = tuple[float, float]
"""A value and its sampling error."""


@dataclass(frozen=True)
class LogReturns:
    """Log returns on an even grid, NaN where one is missing.

    Attributes:
        values: The returns.
        per_year: The number of periods in a year.
        mean_error: The standard error of the yearly mean.
        scale_error: An error of the series' whole scale, as a share of it.
    """

    values: Floats
    per_year: float
    mean_error: float = 0.0
    scale_error: float = 0.0

    @property
    def known(self) -> Floats:
        """The returns that are there."""
        return self.values[~np.isnan(self.values)]

    def mean(self) -> Figure:
        """The mean log return of a year."""
        return float(self.known.mean() * self.per_year), self.mean_error

    def volatility(self) -> Figure:
        """The standard deviation, scaled to a year by the square root of time."""
        from statsmodels.stats.sandwich_covariance import S_hac_simple

        squares = (self.known - self.known.mean()) ** 2
        # Squares come in clusters, so their mean is less certain than their count suggests.
        noise = np.sqrt(S_hac_simple(squares - squares.mean()).item()) / squares.sum() / 2
        value = float(self.known.std(ddof=1) * np.sqrt(self.per_year))
        return value, value * float(np.hypot(noise, self.scale_error))

    def parametric_var(self, horizon: float, level: float) -> Figure:
        """The loss that a lognormal NAV exceeds with probability `level`, as a share of it."""
        (mean, mean_error), (volatility, error) = self.mean(), self.volatility()
        reach = ndtri(level) * np.sqrt(horizon)
        growth = float(np.exp(mean * horizon + reach * volatility))
        return 1 - growth, growth * float(np.hypot(mean_error * horizon, reach * error))

    def past_losses(self, horizon: float) -> Floats:
        """The loss over every stretch of `horizon` years that is known; they overlap."""
        periods = horizon * self.per_year
        if not float(periods).is_integer() or periods > len(self.values):
            return np.empty(0)
        totals = sliding_window_view(self.values, int(periods)).sum(axis=1)
        return np.asarray(-np.expm1(totals[~np.isnan(totals)]))

    def historical_var(self, horizon: float, level: float) -> Figure | None:
        """The least past loss that at most `level` of the stretches exceed. It has no error."""
        losses = self.past_losses(horizon)
        if not len(losses):
            return None
        return float(np.sort(losses)[-1 - int(round(level * len(losses), 6))]), np.nan

    def against(self, market: Floats) -> tuple[Figure, Figure] | None:
        """The correlation with the market's log returns, and the beta."""
        both = ~np.isnan(self.values + market)
        ours, theirs = self.values[both], market[both]
        if len(ours) < 6 or not (ours.std() and theirs.std()):
            return None
        correlation = float(np.corrcoef(ours, theirs)[0, 1])
        ratio, unexplained = float(ours.std() / theirs.std()), max(1 - correlation**2, 0.0)
        beta = correlation * ratio
        beta_error = np.hypot(
            ratio * np.sqrt(unexplained / (len(ours) - 2)), beta * self.scale_error
        )
        return (correlation, unexplained / np.sqrt(len(ours) - 3)), (beta, float(beta_error))
