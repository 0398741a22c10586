"""Take the smoothing of appraisals out of a series of log returns.

A reported return is taken to be a weighted mean of the true one and of the last p reported:
xₜ = (1 − Σφ)·uₜ + Σ φₖ·xₜ₋ₖ. With p = 1 this is Geltner's filter. If true returns are
uncorrelated over time, the φ are the coefficients of an autoregression.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from jcurve.core.arrays import Floats, Ints
from jcurve.core.errors import FitError

_RETURNS_PER_LAG = 10
_USUAL_ORDERS = 4
_SPARE_RETURNS = 4


@dataclass(frozen=True)
class Unsmoothed:
    """A series without its smoothing. Where a return or one of its lags is missing, it is NaN."""

    returns: Floats
    coefficients: Floats
    coefficient_errors: Floats
    total_error: float
    """The standard error of the coefficients' sum."""

    @property
    def smoothing(self) -> float:
        """Σφ: the weight of old valuations in a new one."""
        return float(self.coefficients.sum())

    @property
    def relative_error(self) -> float:
        """The error that the coefficients add to the volatility, as a share of it."""
        return self.total_error / (1 - self.smoothing) if self.smoothing > 0 else 0.0


def _lagged(returns: Floats, order: int) -> tuple[Floats, Floats, Ints]:
    """The returns whose lags are all known; a constant and those lags; and their positions."""
    padded = np.append(np.full(order, np.nan), returns)
    windows = sliding_window_view(padded, order + 1)[:, ::-1]
    places = np.flatnonzero(~np.isnan(windows).any(axis=1))
    known = windows[places]
    return known[:, 0], np.column_stack([np.ones(len(known)), known[:, 1:]]), places


def orders_to_try(returns: Floats) -> range:
    """Up to four lags, as far as the series is long enough for them."""
    allowed = [
        order
        for order in range(2, _USUAL_ORDERS + 1)
        if len(_lagged(returns, order)[0]) >= _RETURNS_PER_LAG * order
    ]
    return range(1, max(allowed, default=1) + 1)


def best_order(returns: Floats) -> int:
    """The number of lags with the least Bayesian information criterion, on one common sample."""
    orders = orders_to_try(returns)
    if len(orders) == 1:
        return 1
    later, lags, _ = _lagged(returns, orders[-1])

    def criterion(order: int) -> float:
        used = lags[:, : order + 1]
        residuals = later - used @ np.linalg.lstsq(used, later)[0]
        with np.errstate(divide="ignore"):
            return float(len(later) * np.log(residuals @ residuals) + order * np.log(len(later)))

    return min(orders, key=criterion)


def unsmooth(returns: Floats, order: int) -> Unsmoothed:
    """Unsmooth log returns on an even grid, keeping their mean.

    If the coefficients add up to zero or less there is no smoothing, and the series stays as it is.

    Raises:
        FitError: If there are too few returns in a row, or the series has a trend of its own.
    """
    later, lags, places = _lagged(returns, order)
    if len(later) < order + 1 + _SPARE_RETURNS or np.linalg.matrix_rank(lags) <= order:
        raise FitError(
            f"Unsmoothing with {order} lag(s) needs at least {2 * order + 1 + _SPARE_RETURNS} "
            "returns in a row that differ. Give a longer series, or a lower --order."
        )
    influence = np.linalg.pinv(lags)
    residuals = later - lags @ (influence @ later)
    coefficients = (influence @ later)[1:]
    # White's errors: returns are far more volatile in a crisis.
    scaled = influence[1:] * residuals * np.sqrt(len(later) / (len(later) - order - 1))
    errors = np.linalg.norm(scaled, axis=1), float(np.linalg.norm(scaled.sum(axis=0)))
    smoothing = coefficients.sum()
    if smoothing >= 0.99:
        raise FitError(
            f"The returns carry over {smoothing:.0%} of their past, so no volatility can be "
            "recovered. If they are index levels pass --form index; else try another --order."
        )
    if smoothing <= 0:
        return Unsmoothed(returns, coefficients, *errors)
    unsmoothed = np.full(len(returns), np.nan)
    unsmoothed[places] = np.nanmean(returns) + residuals / (1 - smoothing)
    return Unsmoothed(unsmoothed, coefficients, *errors)
