"""Run a book of holdings through numbered paths.

Path number p always reads the same stretch of each random stream. Its outcome therefore depends on
no chunk size or worker, and the worst paths can be run again to see which holdings made them so,
in place of keeping paths × holdings numbers.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jcurve.core.arrays import Floats, Ints
from jcurve.simulation.deals.book import CASH, Book, Chance, Grid, Hurdles, Played, Strain
from jcurve.simulation.deals.futures import Future, Futures
from jcurve.simulation.fees.netting import Netting

NET, FEES = "net", "fees"
# Small enough for the processor's cache, and large enough that threads seldom wait for the GIL.
_DRAWS_PER_BLOCK = 100_000
_BLOCKS_PER_TASK = 10
_MARKET = 1


class Totals(NamedTuple):
    """What is kept of a run of paths."""

    series: dict[str, Floats]
    """The portfolio's flows and levels, paths × quarters. With terms, `NET` and `FEES` too."""
    sums: Floats
    """For each holding, the sum over paths of its cash by the horizon, and of its square."""
    exits: Ints
    """The number of exits in each quarter."""
    capped: Counter[str]


@dataclass(frozen=True)
class Engine:
    """Everything that decides the paths."""

    book: Book
    futures: Futures
    seed: int
    months: int
    """How far each future runs, in whole quarters."""
    horizon: int = 0
    """The number of quarters over which each holding's own cash is added up."""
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
        """Simulate the whole portfolio on the paths with these numbers, in rising order."""
        holdings, netting = len(self.book.frame), self.netting
        hurdles = Hurdles(*netting.hurdles(self.quarters)) if netting else None
        grid = Grid(np.zeros(holdings, np.int64), np.arange(self.quarters), self.horizon, hurdles)
        blocks, sums, counts = [], np.zeros((2, holdings)), np.zeros(self.quarters, dtype=np.int64)
        capped: Counter[str] = Counter()
        for played in self.blocks(paths, grid):
            series = {name: flows[:, 0] for name, flows in played.flows.items()}
            if netting:
                taken = netting.take(played.quarter, played.paid, self.quarters, played.claims)
                series[FEES] = taken.fees[:, :, 0]
                series[NET] = series[CASH] - taken.quarterly_carry - series[FEES]
            blocks.append(series)
            sums += played.cash.sum(axis=0), np.einsum("ph,ph->h", played.cash, played.cash)
            counts += np.bincount(played.quarter.ravel(), minlength=self.quarters)
            capped.update(played.capped)
        joined = {name: np.vstack([block[name] for block in blocks]) for name in blocks[0]}
        return Totals(joined, sums, counts, capped)

    def blocks(self, paths: Ints, grid: Grid) -> Iterator[Played]:
        """What happens on these paths, a few paths at a time."""
        for _, chance, future in self._markets(paths):
            yield self.book.play(chance, future, self.futures, grid, Strain())

    def chances(self, paths: int) -> Floats | None:
        """The book's closed forms up to the horizon, averaged over so many markets."""
        total = np.zeros((2, len(self.book.frame), self.horizon))
        for size, chance, future in self._markets(np.arange(paths)):
            found = self.book.chances(chance, future, self.futures, self.horizon)
            if found is None:
                return None
            total += found * size / paths
        return total

    def _markets(self, paths: Ints) -> Iterator[tuple[int, Chance, Future]]:
        """A few paths at a time: their count, their random numbers and their market."""
        streams: dict[int, _Stream] = {}

        def read(block: Ints, key: int, width: int) -> Floats:
            if key not in streams:
                streams[key] = _Stream(self.seed, key, width)
            return streams[key].read(block)

        for first in range(0, len(paths), self._block):
            block = paths[first : first + self._block]
            chance = partial(read, block)
            yield (
                len(block),
                chance,
                self.futures.draw(chance(_MARKET, self.futures.blocks), self.months),
            )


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
