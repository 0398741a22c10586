"""The shocks that funds share, by strategy and stretch of dates, and their joint law."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats, Ints
from jcurve.data.funds.windows import YEAR
from jcurve.estimation.funds.lifecycle.blocks import Values
from jcurve.models.funds.cycle import autoregression
from jcurve.models.funds.dynamics import STEP
from jcurve.models.funds.lifecycle.climate import strategy_spread, strategy_ties
from jcurve.models.funds.lifecycle.parts import SLOW_MEMORY

# Most flows of a fund's whole past fall into its later years: a stretch of up to so many quarters
# meets the shocks of its last so many.
_SPANS = {6: 4, 16: 8, 32: 16, np.inf: 28}


class Shocks(NamedTuple):
    """The joint normal law of the cells' shocks, before the funds are seen."""

    mean: Floats
    covariance: Floats


@dataclass(frozen=True)
class Cells:
    """Each cell is a group of funds in a window of quarters."""

    of_row: Ints
    group: Ints
    window: Ints
    averages: Floats
    """By window: the weight of each calendar quarter, the last of which is today."""
    market: Floats
    """The market's shock in each of those quarters, NaN where it is not known."""

    @classmethod
    def of(cls, rows: pd.DataFrame, market: Floats) -> "Cells":
        """From rows with a `group`, a `length`, the place of their last `quarter`, and `used`."""
        length, today = rows["length"].to_numpy(), len(market) - 1
        span = np.array(list(_SPANS.values()))[np.searchsorted(list(_SPANS), length)]
        # Short and odd stretches join the year, among those that end each half year, that is
        # centred nearest to them.
        centred = rows["quarter"].to_numpy() + np.where(span == YEAR, (YEAR - length) / 2, 0)
        end = today - 2 * np.maximum(np.ceil((today - centred) / 2 - 0.5), 0).astype(np.int64)
        keys = np.c_[rows["group"], end, span]
        cells, place = np.unique(keys[rows["used"]], axis=0, return_inverse=True)
        of_row = np.zeros(len(rows), np.int64)
        of_row[rows["used"]] = place.ravel()
        if not len(cells):
            cells = np.array([[0, today, YEAR]])
        windows, window = np.unique(cells[:, 1:], axis=0, return_inverse=True)
        lag = windows[:, :1] - np.arange(len(market))
        averages = ((lag >= 0) & (lag < windows[:, 1:])) / windows[:, 1:]
        return cls(of_row, cells[:, 0], window.ravel(), averages, market)


class Anchor(NamedTuple):
    """Where a prior model saw each group's process stand, in the quarter of its own fit."""

    quarter: int
    level: Floats
    error: Floats


@dataclass(frozen=True)
class Process:
    """A standard autoregression for each group, and its scale in the cells' shocks."""

    cells: Cells
    scale: Floats
    drift: Floats
    shared: Floats
    """By shared factor and group: the loadings."""
    memory: float
    tie: float = 0.0
    """The correlation of its pushes with the market's."""
    anchor: Anchor | None = None

    def shocks(self) -> Shocks:
        """The law of the cells' shocks, given the market."""
        cells = self.cells
        found = self._law(cells.averages, cells.window, cells.group, self.scale[cells.group])
        return Shocks(found.mean + self.drift[cells.group], found.covariance)

    def today(self, group: int) -> tuple[float, float, Floats]:
        """The mean and variance of a group's level today, and its covariance with the cells."""
        cells = self.cells
        mean, covariance = self._law(
            np.vstack([cells.averages, np.eye(len(cells.market))[-1]]),
            np.append(cells.window, len(cells.averages)),
            np.append(cells.group, group),
            np.append(self.scale[cells.group], 1.0),
        )
        return mean[-1], covariance[-1, -1], covariance[-1, :-1]

    def _law(self, averages: Floats, window: Ints, group: Ints, scale: Floats) -> Shocks:
        """Of some scaled averages of the groups' levels."""
        (path, own, market), alike, grid = self._paths(), self._alike(), np.ix_(window, window)
        mean = (averages @ path)[window]
        covariance = (averages @ own @ averages.T)[grid] * alike[np.ix_(group, group)]
        if market.any():
            covariance += (averages @ market @ averages.T)[grid]
        if self.anchor:
            # The levels of that quarter take the anchor's law, and all else follows them.
            at, level, error = self.anchor
            before = alike * own[at, at] + market[at, at]
            apart, together = ((averages @ part[at])[window] for part in (own, market))
            slopes = np.linalg.lstsq(before, alike[:, group] * apart + together)[0].T
            left = np.minimum(error / np.sqrt(np.diag(before) + 1e-12), 1)
            mean = mean + slopes @ (level - path[at])
            covariance -= slopes @ (before * (1 - np.outer(left, left))) @ slopes.T
        return Shocks(scale * mean, covariance * np.outer(scale, scale))

    def _alike(self) -> Floats:
        alike = self.shared.T @ self.shared
        np.fill_diagonal(alike, 1.0)
        return alike

    def _paths(self) -> tuple[Floats, Floats, Floats]:
        """By quarter: the mean, and the covariances from its own pushes and the unknown market."""
        market, fresh = self.cells.market, self.tie * np.sqrt(1 - self.memory**2)
        decay = _decay(self.memory, len(market))
        unknown = fresh * np.tril(decay)[:, np.isnan(market)]
        mean = fresh * np.tril(decay) @ np.nan_to_num(market)
        return mean, (1 - self.tie**2) * decay, unknown @ unknown.T


def _decay(memory: float, quarters: int) -> Floats:
    steps = np.arange(quarters)
    return np.asarray((memory**steps)[np.abs(steps[:, None] - steps)])


def cycle(cells: Cells, part: str, values: Values) -> Process:
    """A flow's cycle. A cell's shock is the log of the rate's multiplier."""
    volatility = values[f"{part}.volatility"]
    memory, tie = (float(values[f"{part}.{x}"][0]) for x in ("memory", "market_correlation"))
    return Process(
        cells, volatility, -(volatility**2) / 2, values[f"{part}.shared"][None], memory, tie
    )


def slow_level(cells: Cells, values: Values) -> Process:
    """The slow level of payouts, which all groups share."""
    size = values["distribution_cycle.slow_volatility"]
    return Process(cells, size, -(size**2) / 2, np.ones((1, len(size))), SLOW_MEMORY)


def strategy(cells: Cells, values: Values) -> Process:
    """The strategies' shocks. A cell's shock is a yearly log return."""
    volatility, memory = values["strategy.volatility"], float(values["strategy.memory"][0])
    scale = strategy_spread(volatility, memory) / STEP
    ties = strategy_ties(values["strategy.shared"], values["strategy.shared_venture"])
    return Process(cells, scale, -(volatility**2) / 2, ties, memory)


def unknown_market(cells: Cells, values: Values) -> Shocks:
    """What quarters without a market history add to the cells' yearly log returns."""
    staleness, missing = float(values["value.staleness"][0]), np.isnan(cells.market)
    reported = cells.averages @ autoregression(staleness, (1 - staleness) * np.diag(missing * 1.0))
    swing = (values["value.beta"] * values["market.volatility"])[cells.group]
    covariance = (reported @ reported.T)[np.ix_(cells.window, cells.window)] / STEP
    return Shocks(
        -(swing**2) / 2 * reported.sum(axis=1)[cells.window], covariance * np.outer(swing, swing)
    )


def drift(cells: Cells, yearly: float) -> Shocks:
    """A random walk that all groups share and that ends at 0, so that old years count less."""
    ago = (cells.averages @ np.arange(len(cells.market))[::-1] * STEP)[cells.window]
    return Shocks(np.zeros(len(ago)), yearly**2 * np.minimum.outer(ago, ago))
