"""Each deal's part of the portfolio's capital, and the floors that apply deal by deal."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from jcurve.core.arrays import Flags, Floats
from jcurve.core.workers import Workers
from jcurve.simulation.firms.losses import Losses
from jcurve.simulation.measures import Estimate, Sample

# The paths that stand for the quantile: those within this share of the tail on either side.
_WINDOW = 0.5
_BATCHES = 20


@dataclass(frozen=True)
class Allocation:
    """Euler contributions: a deal's mean loss on the paths at the quantile, or beyond it.

    All figures are shares of the portfolio's fair value.
    """

    capital: Estimate
    weights: Floats
    """Each deal's share of the fair value."""
    to_capital: Floats
    to_shortfall: Floats
    _leaving_out: Floats
    """The contributions to capital without one batch of paths after another."""

    @property
    def to_capital_error(self) -> Floats:
        """The Monte Carlo error of each contribution."""
        return np.hypot(_jackknife(self._leaving_out), self._shares * self.capital.std_error)

    def floored(self, floor: float) -> Estimate:
        """The capital if every deal needs at least `floor` times its fair value."""
        binding = self.to_capital < floor * self.weights
        error = self._error_of_floor(floor, ~binding) if binding.any() else self.capital.std_error
        return Estimate(self.capital.value + self.top_up(floor).value, error)

    def top_up(self, floor: float) -> Estimate:
        """What that floor adds to the capital."""
        short = np.maximum(floor * self.weights - self.to_capital, 0.0)
        return Estimate(float(short.sum()), self._error_of_floor(floor, short > 0))

    def _error_of_floor(self, floor: float, moving: Flags) -> float:
        """From how the capital is split, and from the part of it that moves with the quantile."""
        floored = np.maximum(self._leaving_out, floor * self.weights).sum(axis=1)
        with_total = self._shares[moving].sum() * self.capital.std_error
        return float(np.hypot(_jackknife(floored), with_total))

    @property
    def _shares(self) -> Floats:
        """How an error in the capital falls on the deals."""
        sizes = np.abs(self.to_capital)
        return np.asarray(sizes / sizes.sum()) if sizes.any() else self.weights


def _jackknife(leaving_out: Floats) -> Floats:
    return np.asarray(leaving_out.std(axis=0) * np.sqrt(len(leaving_out) - 1))


def allocate(
    losses: Losses, sample: Sample, level: float, seed: int, workers: Workers
) -> Allocation:
    """Draw the paths of `sample` again, now that its quantiles are known, and keep only sums."""
    capital = sample.value_at_risk(level)
    low, high = (sample.value_at_risk(level * (1 + side * _WINDOW)).value for side in (1, -1))
    work = partial(_tail_sums, losses, seed, (low, capital.value, high))
    sums = np.zeros((_BATCHES + 1, len(losses.index) + 1))
    for part in workers.map(work, losses.chunks(sample.size), "Allocating capital"):
        sums += part
    near, beyond = sums[:-1], sums[-1]
    weights = losses.benchmark / losses.benchmark.sum()
    others = near.sum(axis=0) - near
    return Allocation(
        capital=capital,
        weights=weights,
        to_capital=_adding_up(near.sum(axis=0), capital.value, weights),
        to_shortfall=_adding_up(beyond, sample.shortfall(level).value, weights),
        _leaving_out=np.array(
            [_adding_up(row, capital.value, weights) for row in others if row[-1]]
        ),
    )


def _tail_sums(
    losses: Losses, seed: int, bounds: tuple[float, float, float], chunk: tuple[int, int]
) -> Floats:
    """Sums of the deals' losses and, last, the count of paths.

    There is a row for each batch of the paths near the quantile, and one for those beyond it.
    """
    low, quantile, high = bounds
    by_deal = losses.by_deal(seed, chunk)
    total = by_deal.sum(axis=0)
    # Another machine of a cluster may round the same path differently.
    slack = 1e-12
    tail = np.flatnonzero(total >= low - slack)
    rows = np.vstack([by_deal[:, tail], np.ones(len(tail))]).T
    near = total[tail] <= high + slack
    sums = np.zeros((_BATCHES + 1, rows.shape[1]))
    np.add.at(sums, (tail[near] + chunk[0]) % _BATCHES, rows[near])
    sums[-1] = rows[total[tail] >= quantile - slack].sum(axis=0)
    return sums


def _adding_up(sums: Floats, total: float, weights: Floats) -> Floats:
    """Mean losses, with the little that they miss `total` by spread over the fair values."""
    means = sums[:-1] / sums[-1]
    return np.asarray(means + (total - means.sum()) * weights)
