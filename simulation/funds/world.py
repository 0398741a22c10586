"""What all holdings share on a chunk of paths: the market, the cycles and strategy shocks."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jcurve.core.arrays import Floats, Ints
from jcurve.core.workers import chunk_rng
from jcurve.models.funds import climate
from jcurve.models.funds.cycle import Cycle
from jcurve.models.funds.dynamics import ROOT_STEP, Dynamics
from jcurve.models.funds.model import CYCLES, FundModel

if TYPE_CHECKING:
    from jcurve.simulation.funds.deals import Sales

CHUNK = 512
Chunk = tuple[int, int]
"""A chunk's number, and how many paths it has."""
MARKET, DISCOUNT, CURRENCIES, DEALS = range(4)
_CYCLES, _PAST, _MARKET_ERROR, _DOUBT, _AHEAD, _BEHIND, _ERRORS, _UNREST = range(4, 12)


class World(NamedTuple):
    """What all holdings share on some paths. `advance` gives the axes."""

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

    def skip(self, steps: int) -> "World":
        """The same world from a later step on."""
        climates = {name: np.ascontiguousarray(x[:, steps:]) for name, x in self.climate.items()}
        return self._replace(market=self.market[steps:], climate=climates)


@dataclass(frozen=True)
class Dice:
    """The shared draws of one chunk."""

    seed: int
    chunk: Chunk

    def normals(self, stream: int, *shape: int, name: str | None = None) -> Floats:
        """Draws with steps first and paths last; more of either only adds to them."""
        number, count = self.chunk
        key = () if name is None else (zlib.crc32(name.encode(errors="replace")),)
        draws = chunk_rng(self.seed, stream, number, *key).standard_normal((*shape, CHUNK))
        return np.ascontiguousarray(draws[..., :count])

    def market(self, model: FundModel, steps: int) -> Floats:
        """The market's shocks by step and path, with each path's error in its two terms."""
        shocks, market = self.normals(MARKET, steps), model.market
        if model.lifecycle:
            shocks *= climate.swings(market.turbulence, self._unrest(steps)[1:])
        if market.volatility and (market.mean_error or market.volatility_error):
            mean, size = self.normals(_MARKET_ERROR, 2)
            shocks *= np.exp(market.volatility_error * size - market.volatility_error**2)
            shocks += market.mean_error * ROOT_STEP / market.volatility * mean
        return shocks

    def past(self, known: Floats, quarters: int) -> Floats:
        """The market's shocks in the last `quarters`: those that are `known`, and else draws."""
        given = np.append(np.full(quarters, np.nan), known)[::-1][:quarters, None]
        return np.where(np.isnan(given), self.normals(_PAST, quarters), given)[::-1]

    def doubt(self) -> Floats:
        """See `World.doubt`."""
        return self.normals(_DOUBT)

    def climates(
        self,
        model: FundModel,
        dynamics: Mapping[str, Dynamics],
        market: Floats,
        behind: int,
        steps: int,
    ) -> dict[str, Floats]:
        """By segment, for `behind` quarters before the last, for that, and for `steps` after it."""
        if not model.lifecycle:
            return self._cycles(model, dynamics, market[len(market) - steps :], behind)

        def draws(name: str | None) -> climate.Draws:
            processes = climate.PROCESSES + (name is None)
            return climate.Draws(
                self.normals(_AHEAD, steps + 1, processes, name=name),
                self.normals(_BEHIND, behind, processes, name=name),
                self.normals(_ERRORS, climate.ERRORS, name=name),
            )

        common, unrest, made = draws(None), self._unrest(steps), {}
        keys = {segment: (model.strategy_of(segment), d) for segment, d in dynamics.items()}
        for name, d in set(keys.values()):
            made[name, d] = climate.climate(d, market, unrest, common.blended(d, draws(name)))
        return {segment: made[key] for segment, key in keys.items()}

    def _unrest(self, steps: int) -> Floats:
        return climate.unrest_of(self.normals(_UNREST, steps + 1))

    def _cycles(
        self, model: FundModel, dynamics: Mapping[str, Dynamics], market: Floats, behind: int
    ) -> dict[str, Floats]:
        """The paper's dynamics have only cycles, which stood at today's level before today."""
        shape = 4, behind + 1 + len(market), self.chunk[1]
        if not model.has_cycles:
            flat = np.ones(shape)
            flat[climate.UNREPORTED] = 0
            return dict.fromkeys(dynamics, flat)
        own, found = self.normals(_CYCLES, len(market) + 1, 2), {}
        rows = np.maximum(np.arange(-behind, len(market) + 1), 0)
        for segment, d in dynamics.items():
            found[segment] = np.zeros(shape)
            for side, part in enumerate(CYCLES):
                terms = {term: getattr(d, f"{part}_{term}") for term in Cycle.model_fields}
                cycle = Cycle.model_construct(**terms)
                found[segment][side] = cycle.multipliers(market, own[:, side])[rows]
        return found
