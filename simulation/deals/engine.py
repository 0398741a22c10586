"""Run a book of holdings through numbered paths.

Path number p always reads the same stretch of one random stream. Its outcome therefore depends on
no chunk size or worker, and the worst paths can be run again to see which holdings made them so,
in place of keeping paths × holdings numbers.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import special

from jcurve.core.arrays import Floats, Ints
from jcurve.core.limits import MAX_YEARS
from jcurve.simulation.deals.futures import BLOCKS, Futures
from jcurve.simulation.exits.book import UNIFORMS_PER_HOLDING, Book, Exits, by_quarter
from jcurve.simulation.fees.netting import Netting

# Small enough for the processor's cache, and large enough that threads seldom wait for the GIL.
_DRAWS_PER_BLOCK = 100_000
_BLOCKS_PER_TASK = 10
_NEGLIGIBLE_HAZARD = 12.0  # a survival of 6e-6


class Totals(NamedTuple):
    """What is kept of a run of paths."""

    quarterly: Floats
    """The portfolio's cash, paths × quarters."""
    sums: Floats
    """For each holding, the sum over paths of its cash by the horizon, and of its square."""
    exits: Ints
    """The number of exits in each quarter."""
    capped: Ints
    net: Floats
    fees: Floats
    """`quarterly` less fees and carry, and those fees. Without terms they have no rows."""


@dataclass(frozen=True)
class Engine:
    """Everything that decides the paths."""

    book: Book
    futures: Futures
    seed: int
    months: int
    """How far each future runs, in whole quarters."""
    horizon: int
    """The number of quarters over which each holding's own cash is added up."""
    draw_parameters: bool = False
    netting: Netting | None = None

    @property
    def quarters(self) -> int:
        """The quarters of the future, and one more for holdings that outlast it."""
        return self.months // 3 + 1

    @cached_property
    def _block(self) -> int:
        return max(_DRAWS_PER_BLOCK // max(len(self.book.frame), self.months // 2), 1)

    def tasks(self, paths: Ints) -> list[Ints]:
        """Path numbers in pieces of about a million draws."""
        size = self._block * _BLOCKS_PER_TASK
        return [paths[first : first + size] for first in range(0, len(paths), size)]

    def run(self, paths: Ints) -> Totals:
        """Simulate the paths with these numbers, which must be in rising order."""
        quarterly, sums = [], np.zeros((2, len(self.book.frame)))
        counts, capped = np.zeros(self.quarters, dtype=np.int64), np.zeros(2, dtype=np.int64)
        net, fees = [np.empty((0, self.quarters))], [np.empty((0, self.quarters))]
        for exits in self.blocks(paths):
            quarterly.append(by_quarter(exits, self.quarters))
            if self.netting:
                taken = self.netting.take(exits.quarter, exits.cash, self.quarters)
                fees.append(taken.fees[:, :, 0])
                net.append(quarterly[-1] - taken.quarterly_carry - fees[-1])
            cash = exits.cash
            if self.horizon < self.quarters:
                cash = cash * (exits.quarter < self.horizon)
            sums += cash.sum(axis=0), np.einsum("ph,ph->h", cash, cash)
            counts += np.bincount(exits.quarter.ravel(), minlength=self.quarters)
            capped += exits.capped
        return Totals(np.vstack(quarterly), sums, counts, capped, np.vstack(net), np.vstack(fees))

    def blocks(self, paths: Ints) -> Iterator[Exits]:
        """Every holding's exit on these paths, a few paths at a time."""
        holdings, segments = len(self.book.frame), len(self.book.groups)
        covariances = [group.dynamics.segment.covariance for group in self.book.groups]
        parameters = max(len(found.names) if found else 0 for found in covariances)
        own = _Stream(self.seed, 0, UNIFORMS_PER_HOLDING * holdings)
        market, model = _Stream(self.seed, 1, BLOCKS), _Stream(self.seed, 2, segments * parameters)
        walk = _Stream(self.seed, 3, MAX_YEARS)
        for first in range(0, len(paths), self._block):
            block = paths[first : first + self._block]
            future = self.futures.draw(market.read(block), self.months)
            if self.book.drifts:
                future = future._replace(drift=special.ndtri(walk.read(block)))
            drawn = None
            if self.draw_parameters:
                drawn = model.read(block).reshape(len(block), segments, parameters)
            yield self.book.exits(own.read(block).reshape(len(block), -1, holdings), future, drawn)


class _Stream:
    """Uniform numbers inside (0, 1), `width` of them for each path, two from each 64 bits."""

    def __init__(self, seed: int, key: int, width: int) -> None:
        self._bits = np.random.PCG64DXSM(np.random.SeedSequence(seed, spawn_key=(key,)))
        self._width, self._words, self._next = width, -(-width // 2), 0

    def read(self, paths: Ints) -> Floats:
        uniforms = np.empty((len(paths), 2 * self._words))
        edges = [0, *(np.flatnonzero(np.diff(paths) > 1) + 1).tolist(), len(paths)]
        for first, last in pairwise(edges):
            self._bits.advance((int(paths[first]) - self._next) * self._words)
            halves = self._bits.random_raw((last - first, self._words)).view(np.uint32)
            np.add(halves, 0.5, out=uniforms[first:last])
            self._next = int(paths[last - 1]) + 1
        uniforms *= 2.0**-32
        return uniforms[:, : self._width]


def months_needed(book: Book, futures: Futures) -> int:
    """How long a future must be for every holding to have all but surely exited."""
    longest = 12 * MAX_YEARS
    future = futures.average(longest)
    monthly = {"equity_return": future.returns[0], "hy_spread": future.spreads[0]}
    wanders = any(group.dynamics.segment.timing.get("drift") for group in book.groups)
    needed = longest if wanders else 120
    with np.errstate(all="ignore"):
        for group in book.groups:
            dynamics = group.dynamics
            slowest = np.min(dynamics.multiplier(group.variables, False))
            baseline = dynamics.baseline(group.ages.max() + longest)[0]
            for age in (group.ages.min(), group.ages.max()):
                hazard = baseline[age : age + longest] * dynamics.multiplier(monthly, True)
                needed = max(needed, int(np.sum(slowest * hazard.cumsum() < _NEGLIGIBLE_HAZARD)))
    return -(-needed // 3) * 3
