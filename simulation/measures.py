"""Statistics of simulated outcomes, each with its Monte Carlo error, and the risk table."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats

RISK_COLUMNS = ["measure", "start", "horizon", "level", "value", "std_error"]
_Z = 1.96


class Estimate(NamedTuple):
    """A simulated figure and its Monte Carlo standard error."""

    value: float
    std_error: float


class Sample:
    """The outcomes of all paths for one quantity."""

    def __init__(self, outcomes: Floats) -> None:
        self.sorted = np.sort(np.asarray(outcomes, dtype=np.float64))
        self.size = len(self.sorted)

    def mean(self) -> Estimate:
        """The mean over paths."""
        return _average(self.sorted)

    def quantile(self, level: float) -> Estimate:
        """The smallest outcome with at least `level` of the paths at or below it.

        The error comes from the order statistics that bound the quantile with 95% confidence,
        so it needs no density estimate.
        """
        spread = math.sqrt(level * (1 - level) / self.size)
        low, high = max(level - _Z * spread, 0.0), min(level + _Z * spread, 1.0)
        slope = (self._at(high) - self._at(low)) / (high - low)
        return Estimate(self._at(level), slope * spread)

    def value_at_risk(self, level: float) -> Estimate:
        """For a sample of losses: the loss that is exceeded with probability `level`."""
        return self.quantile(1 - level)

    def shortfall(self, level: float) -> Estimate:
        """For a sample of losses: the mean of the worst `level` of them."""
        threshold = self._at(1 - level)
        excess = _average(np.maximum(self.sorted - threshold, 0) / level)
        return Estimate(threshold + excess.value, excess.std_error)

    def mean_above_quantile(self, level: float) -> Estimate:
        """The mean minus a quantile, with an error that allows for their covariance."""
        mean, quantile = self.mean(), self.quantile(level)
        below = self.sorted[: self._rank(level) + 1]
        slope = quantile.std_error / math.sqrt(level * (1 - level) / self.size)
        covariance = slope * float(np.sum(mean.value - below)) / self.size**2
        variance = mean.std_error**2 + quantile.std_error**2 - 2 * covariance
        return Estimate(mean.value - quantile.value, math.sqrt(max(variance, 0.0)))

    def _rank(self, level: float) -> int:
        # Rounding first keeps 0.07 · 100 = 7.000000000000001 from skipping a rank.
        return min(max(math.ceil(round(level * self.size, 6)) - 1, 0), self.size - 1)

    def _at(self, level: float) -> float:
        return float(self.sorted[self._rank(level)])


def _average(values: Floats) -> Estimate:
    return Estimate(float(values.mean()), float(values.std(ddof=1)) / math.sqrt(len(values)))


class RiskTable:
    """Collects the rows of `risk.csv`."""

    def __init__(self) -> None:
        self._rows: list[tuple[str, float, float, float, float, float]] = []

    def add(
        self, measure: str, start: float, horizon: float, level: float | None, figure: Estimate
    ) -> None:
        """Add one figure. A mean has no level."""
        self._rows.append((measure, start, horizon, math.nan if level is None else level, *figure))

    def frame(self) -> pd.DataFrame:
        """The rows so far."""
        frame = pd.DataFrame(self._rows, columns=RISK_COLUMNS)
        return frame.astype(dict.fromkeys(RISK_COLUMNS[1:], float))


def thin_tail_warnings(paths: int, levels: tuple[float, ...]) -> tuple[str, ...]:
    """A warning when too few paths lie beyond the most extreme level to trust it."""
    tail = min(min(levels), 1 - max(levels))
    if paths * tail >= 20:
        return ()
    return (
        f"Only {paths * tail:.0f} of {paths:,} paths lie beyond the {100 * tail:g}% level, so that "
        f"figure and its error are rough. Use at least {math.ceil(20 / tail):,} paths.",
    )
