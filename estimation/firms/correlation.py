"""Correlations of asset returns within and between groups of peers (section 6.1.1).

The model gives two firms the correlation α·α′·ρ. So α is the root of the mean correlation within
a group, and ρ is the mean correlation between two groups over α·α′. The correlation of the two
groups' average returns would be lower than ρ, as an average of few firms keeps some of their noise.

Means over all pairs come from each period's sums of standardised returns; no pair is formed.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats, Ints
from jcurve.estimation.firms.returns import Steps
from jcurve.models.firms.listed import TRADING_DAYS

_JACKKNIFE_BLOCKS = 20
FEWEST_PERIODS = 10


class Within(NamedTuple):
    """The mean correlation of two firms of each group; NaN where too few traded together."""

    correlation: Floats
    std_error: Floats


@dataclass(frozen=True)
class Panel:
    """Each firm's returns per period, scaled to mean 0 and mean square 1."""

    firm: Ints
    period: Ints
    score: Floats

    @classmethod
    def of(cls, steps: Steps, returns: Floats, days: int) -> "Panel":
        """The panel of periods of `days` weekdays. A return across a longer gap fits none."""
        fits = steps.unbroken | (steps.years * TRADING_DAYS <= days)
        firm, clock, returns = steps.firm[fits], steps.day[fits], returns[fits]
        if days > 1:
            clock = np.busday_count("1970-01-05", clock.astype("datetime64[D]")) // days
        period = pd.factorize(clock, sort=True)[0]
        starts = np.flatnonzero(np.diff(firm, prepend=-1) | np.diff(period, prepend=-1))
        firm, period, returns = firm[starts], period[starts], np.add.reduceat(returns, starts)
        counts = np.bincount(firm)[firm]
        centred = returns - np.bincount(firm, returns)[firm] / counts
        deviation = np.sqrt(np.bincount(firm, centred**2)[firm] / counts)
        moves = deviation > 0
        return cls(firm[moves], period[moves], centred[moves] / deviation[moves])

    def _sums(self, group: Ints) -> tuple[Floats, Floats, Floats]:
        """By group and period: the number of firms, their scores and their squared scores."""
        shape = (group.max() + 1, self.period.max(initial=0) + 1)
        cell = group[self.firm] * shape[1] + self.period
        count, total, square = (
            np.bincount(cell, weights, shape[0] * shape[1]).reshape(shape).astype(np.float64)
            for weights in (None, self.score, self.score**2)
        )
        return count, total, square

    def within(self, group: Ints) -> Within:
        """For each group number. The error is a jackknife's, over stretches of time."""
        count, total, square = self._sums(group)
        edges = np.unique(np.linspace(0, count.shape[1], _JACKKNIFE_BLOCKS, False).astype(np.int64))
        # Each pair's product, over the mean of its two squares, which keeps the ratio within ±1.
        products = np.add.reduceat(total**2 - square, edges, axis=1)
        scales = np.add.reduceat((count - 1) * square, edges, axis=1)
        enough = (count > 1).sum(axis=1) >= FEWEST_PERIODS
        with np.errstate(divide="ignore", invalid="ignore"):
            without = (products.sum(1, keepdims=True) - products) / (
                scales.sum(1, keepdims=True) - scales
            )
            mean = products.sum(1) / scales.sum(1)
        error = without.std(axis=1) * np.sqrt(len(edges) - 1)
        return Within(np.where(enough, mean, np.nan), np.where(enough, error, np.nan))

    def between(self, group: Ints) -> Floats:
        """The mean correlation of two firms, by pair of groups; NaN as in `Within`."""
        count, total, square = self._sums(group)
        active = (count > 0).astype(np.float64)
        with np.errstate(divide="ignore", invalid="ignore"):
            mean = total @ total.T / np.sqrt((square @ count.T) * (count @ square.T))
        return np.where(active @ active.T >= FEWEST_PERIODS, (mean + mean.T) / 2, np.nan)

    def with_others(self, group: Ints) -> Within:
        """For each firm, its mean correlation with the other firms of its group."""
        count, total, square = (sums[group[self.firm], self.period] for sums in self._sums(group))
        products = self.score * (total - self.score)
        scales = ((count - 2) * self.score**2 + square) / 2
        with np.errstate(divide="ignore", invalid="ignore"):
            scale = np.bincount(self.firm, scales, len(group))
            mean = np.bincount(self.firm, products, len(group)) / scale
            noise = np.bincount(self.firm, (products - mean[self.firm] * scales) ** 2, len(group))
            return Within(mean, np.sqrt(noise) / scale)
