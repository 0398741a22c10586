"""What all holdings share on a chunk of paths, and the random numbers behind it."""

import zlib
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jcurve.core.arrays import Floats, Ints
from jcurve.core.workers import chunk_rng

if TYPE_CHECKING:
    from jcurve.simulation.funds.deals import Sales

CHUNK = 512
Chunk = tuple[int, int]
"""A chunk's number, and how many paths it has."""
# A stream's place is part of its seed, so a new one goes at the end.
_STREAMS = (
    *("market", "discount", "currencies", "deals", "cycles", "past", "market error", "doubt"),
    *("ahead", "behind", "errors", "unrest", "slow"),
)


class World(NamedTuple):
    """What all holdings share on some paths. `Run` gives the axes."""

    paths: Ints
    market: Floats
    exchange: Floats
    climate: dict[str, Floats]
    """By segment."""
    unreported: dict[str, Floats]
    """By segment: what true value exceeds today's NAV by, as a share of it."""
    doubt: Floats
    """The shared error of the NAVs that were rolled forward to today, in standard deviations."""
    sales: "Sales | None" = None

    def select(self, columns: Ints) -> "World":
        """Some of the paths."""
        paths, market, exchange, doubt = (
            x.take(columns, -1) for x in (self.paths, self.market, self.exchange, self.doubt)
        )
        climates, unreported = (
            {segment: x.take(columns, -1) for segment, x in by_segment.items()}
            for by_segment in (self.climate, self.unreported)
        )
        sales = self.sales.select(columns) if self.sales else None
        return World(paths, market, exchange, climates, unreported, doubt, sales)  # type: ignore[arg-type]

    def steered(self, steering: Floats) -> "World":
        """The same world with more of `Engine.steering`."""
        climates = {name: x.copy() for name, x in self.climate.items()}
        for climate in climates.values():
            climate[: len(steering), : steering.shape[1]] *= steering[..., None]
        return self._replace(climate=climates)

    def skip(self, steps: int) -> "World":
        """The same world from a later step on."""
        climates = {name: np.ascontiguousarray(x[:, steps:]) for name, x in self.climate.items()}
        return self._replace(market=self.market[steps:], climate=climates)


@dataclass(frozen=True)
class Dice:
    """The shared draws of one chunk. Engines that are given the same dice draw them only once."""

    seed: int
    chunk: Chunk
    _drawn: dict[object, Floats] = field(default_factory=dict)

    def rng(self, stream: str, *key: int) -> np.random.Generator:
        """A generator for one purpose."""
        return chunk_rng(self.seed, _STREAMS.index(stream), self.chunk[0], *key)

    def normals(self, stream: str, *shape: int, name: str | None = None) -> Floats:
        """Draws, not to be changed, with steps first and paths last. More of either only adds."""
        if (stream, shape, name) not in self._drawn:
            key = () if name is None else (zlib.crc32(name.encode(errors="replace")),)
            draws = self.rng(stream, *key).standard_normal((*shape, CHUNK))
            self._drawn[stream, shape, name] = np.ascontiguousarray(draws[..., : self.chunk[1]])
        return self._drawn[stream, shape, name]

    def past(self, known: Floats, quarters: int) -> Floats:
        """The market's shocks in the last `quarters`: those that are `known`, and else draws."""
        given = np.append(np.full(quarters, np.nan), known)[::-1][:quarters, None]
        return np.where(np.isnan(given), self.normals("past", quarters), given)[::-1]
