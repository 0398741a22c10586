"""Simulate each deal's loss against the risk-free rate over one horizon (section 6.3)."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from jcurve.core.arrays import Floats, Ints
from jcurve.core.compiled import kernel
from jcurve.core.workers import Workers, chunk_rng, chunks
from jcurve.models.firms.barrier import bridge_default_line
from jcurve.models.firms.correlation import root
from jcurve.simulation.firms.portfolio import Match, Portfolio

_CHUNK_VALUES = 2**18
_FEWEST_CHUNK_PATHS = 16
# A deal's value is a smooth function of its own shock. Reading it off a grid, not pricing two
# barrier options on every path, is wrong by about a millionth of the value.
_GRID_POINTS = 1025
_WIDEST_SHOCK = 7.0
_GRID_STEP = 2 * _WIDEST_SHOCK / (_GRID_POINTS - 1)
_GRID_BLOCK = 256


@dataclass(frozen=True)
class Losses:
    """Draws losses as shares of the matched deals' fair value.

    The draws depend only on the seed and on the number of deals and indices, so that two versions
    of one portfolio see the same shocks.
    """

    index_root: Floats
    index: Ints
    index_correlation: Floats
    default_intercept: Floats
    default_slope: Floats
    values: Floats
    """By deal and grid point: the value at the horizon without default."""
    benchmark: Floats
    """Each deal's fair value, grown at the risk-free rate."""
    pieces: int
    """Into how many equal firms each deal is split."""

    @classmethod
    def of(cls, portfolio: Portfolio, matched: Match, horizon: float, pieces: int = 1) -> "Losses":
        """The losses of a portfolio over `horizon` years."""
        stakes = portfolio.stakes
        years = np.minimum(horizon, portfolio.years_to_exit)
        line = bridge_default_line(
            matched.assets, stakes.debt, matched.drift, stakes.volatility, years
        )
        scale = matched.weight / (matched.weight @ portfolio.fair_value)
        blocks = np.array_split(np.arange(len(years)), -(-len(years) // _GRID_BLOCK))
        values = np.vstack(
            [_values_on_grid(portfolio, matched, horizon, deals) for deals in blocks]
        )
        return cls(
            root(portfolio.between_indices),
            portfolio.index,
            portfolio.index_correlation,
            *line,
            values=np.ascontiguousarray(values * scale[:, None]),
            benchmark=portfolio.fair_value * scale * np.exp(portfolio.rate * horizon),
            pieces=pieces,
        )

    def chunks(self, paths: int) -> list[tuple[int, int]]:
        """The chunks of `paths` paths, each as its number and its count."""
        return chunks(paths, max(_CHUNK_VALUES // len(self.index), _FEWEST_CHUNK_PATHS))

    def by_deal(self, seed: int, chunk: tuple[int, int]) -> Floats:
        """One chunk's losses, by deal and path."""
        number, paths = chunk
        rng = chunk_rng(seed, number)
        indices = self.index_root @ rng.standard_normal((len(self.index_root), paths))
        terms = (self.index, self.index_correlation, self.default_intercept, self.default_slope)
        values = np.zeros((len(self.index), paths))
        for _ in range(self.pieces):
            _add_values(values, indices, *terms, self.values, rng)
        values /= -self.pieces
        values += self.benchmark[:, None]
        return values

    def of_portfolio(self, paths: int, seed: int, workers: Workers, label: str) -> Floats:
        """The portfolio's loss on every path."""
        parts = workers.map(partial(_total, self, seed), self.chunks(paths), label)
        return np.concatenate(list(parts))


@kernel
def _add_values(
    values: Floats,
    indices: Floats,
    index: Ints,
    index_correlation: Floats,
    default_intercept: Floats,
    default_slope: Floats,
    grid: Floats,
    rng: np.random.Generator,
) -> None:
    """Add one firm's value to each deal on each path: equation 26, the bridge, and the grid."""
    for deal in range(len(index)):
        alpha, market = index_correlation[deal], indices[index[deal]]
        own = np.sqrt(1 - alpha**2)
        for path in range(len(market)):
            shock = alpha * market[path] + own * rng.standard_normal()
            if shock >= default_intercept[deal] + default_slope[deal] * rng.standard_exponential():
                place = min(max(shock + _WIDEST_SHOCK, 0.0) / _GRID_STEP, _GRID_POINTS - 1.0)
                left = min(int(place), _GRID_POINTS - 2)
                rise = grid[deal, left + 1] - grid[deal, left]
                values[deal, path] += grid[deal, left] + (place - left) * rise


def _total(losses: Losses, seed: int, chunk: tuple[int, int]) -> Floats:
    return np.asarray(losses.by_deal(seed, chunk).sum(axis=0))


def _values_on_grid(portfolio: Portfolio, matched: Match, horizon: float, deals: Ints) -> Floats:
    """A deal that is sold by the horizon bears no discount, and its proceeds earn the rate."""
    stakes = portfolio.stakes.take(deals)
    to_exit = portfolio.years_to_exit[deals]
    years, sold = np.minimum(horizon, to_exit), to_exit <= horizon
    shocks = np.linspace(-_WIDEST_SHOCK, _WIDEST_SHOCK, _GRID_POINTS)[:, None]
    trend = (matched.drift[deals] - stakes.volatility**2 / 2) * years
    assets = matched.assets[deals] * np.exp(trend + stakes.volatility * np.sqrt(years) * shocks)
    assets = np.maximum(assets, stakes.debt)
    left = np.where(sold, 1.0, to_exit - horizon)
    held = stakes.value(assets, left, portfolio.rate, portfolio.valuation)
    held *= 1 - portfolio.illiquidity_discount[deals]
    cash = stakes.proceeds(assets) * np.exp(portfolio.rate * (horizon - years))
    return np.where(sold, cash, held).T
