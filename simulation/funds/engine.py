"""The one simulator: a portfolio on one market, a chunk of paths at a time."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from jcurve.core.arrays import Flags, Floats, Ints
from jcurve.core.errors import InputError
from jcurve.core.limits import MAX_KEPT_VALUES, MAX_PATHS, check_count
from jcurve.core.workers import Workers, chunk_rng, chunks
from jcurve.models.funds.discount import discount_paths
from jcurve.models.funds.dynamics import STEP, Dynamics, market_returns
from jcurve.models.funds.model import FundModel
from jcurve.models.portfolio.currencies import Currencies
from jcurve.simulation.funds.analogues import ANALOGUES, has_hidden_state, hidden_state
from jcurve.simulation.funds.kernel import NAV, UNDRAWN, Book, advance, quarters_left
from jcurve.simulation.funds.normals import normal_table, stream_keys
from jcurve.simulation.funds.paths import Paths

if TYPE_CHECKING:
    from jcurve.simulation.funds.deals import Deals, Sales

DIRECT = "direct"
"""The `segment` and `fund_type` of a deal among the positions."""
CHUNK = 512
Chunk = tuple[int, int]
"""A chunk's number, and how many paths it has."""
_MARKET, _DISCOUNT, _CURRENCIES, _DEALS, _CYCLES = range(5)


class World(NamedTuple):
    """What all holdings share on some paths. `advance` gives the axes."""

    paths: Ints
    market: Floats
    exchange: Floats
    pace: dict[str, Floats]
    """By segment."""
    sales: "Sales | None" = None

    def select(self, columns: Ints) -> "World":
        """Some of the paths."""
        sales = self.sales.select(columns) if self.sales else None
        shared = self.market.take(columns, -1), self.exchange.take(columns, -1)
        pace = {segment: pace.take(columns, -1) for segment, pace in self.pace.items()}
        return World(self.paths[columns], *shared, pace, sales)


@dataclass(frozen=True, eq=False)
class Engine:
    """A portfolio, ready to run. Any changed copy of it meets the same random numbers."""

    model: FundModel
    positions: pd.DataFrame
    """The funds in the reporting currency, and after them any deals."""
    book: Book
    dynamics: dict[str, Dynamics]
    members: dict[str, Ints]
    """The funds of each segment."""
    seed: int
    currencies: Currencies | None = None
    deals: "Deals | None" = None
    replay: Floats = field(default_factory=lambda: np.empty(0))
    """Market shocks that every path meets in its first quarters."""
    jolt: float = 0.0
    """What is added to every path's first market shock."""

    @classmethod
    def of(
        cls, model: FundModel, funds: pd.DataFrame, seed: int, currencies: Currencies | None = None
    ) -> "Engine":
        """`funds` needs a `segment` and a commitment for each, and may have a `start` step."""
        members = {str(s): np.asarray(at) for s, at in funds.groupby("segment").indices.items()}
        dynamics = {segment: model.dynamics(segment) for segment in members}
        age = (funds["age"].to_numpy() / STEP).round().astype(np.int64)
        commitment, paid_in, distributed, nav = (
            funds[name].to_numpy(float, copy=True)
            for name in ("commitment", "paid_in", "distributed", "nav")
        )
        returned = np.maximum(distributed, 0)
        realised = np.divide(returned, returned + nav, out=np.zeros_like(nav), where=returned > 0)
        width = ANALOGUES if any(map(has_hidden_state, dynamics.values())) else 1
        hidden = np.empty((len(funds), 4, width))
        for segment, at in members.items():
            drawn = paid_in[at] / commitment[at]
            hidden[at] = hidden_state(dynamics[segment], age[at], drawn, realised[at], width)
        book = Book(
            key=stream_keys(seed, funds["fund_id"]),
            start=np.zeros_like(age) + np.asarray(funds.get("start", 0)),
            age=age,
            commitment=commitment,
            undrawn=np.maximum(commitment - paid_in, 0),
            nav=nav,
            currency=currency_numbers(currencies, funds),
            hidden=hidden,
        )
        return cls(model, funds, book, dynamics, members, seed, currencies)

    @property
    def steps(self) -> int:
        """The number of quarters until the last holding is gone."""
        ends = [
            int(start + quarters_left(self.dynamics[segment], age))
            for segment, at in self.members.items()
            for start, age in set(zip(self.book.start[at], self.book.age[at], strict=True))
        ]
        return max(*ends, self.deals.steps if self.deals else 0)

    def only(self, chosen: Flags) -> "Engine":
        """A copy whose `flows` are those of some of the funds, and of no deal."""
        members = {name: at[chosen[at]] for name, at in self.members.items()}
        return replace(self, members=members, deals=None)

    def market(self, chunk: Chunk, steps: int) -> Floats:
        """The market's shocks, by step and path."""
        shocks = self._normals(_MARKET, chunk, steps)
        shocks[: len(self.replay)] = self.replay[:steps, None]
        shocks[0] += self.jolt
        return shocks

    @property
    def market_terms(self) -> tuple[float, float]:
        """The market's mean and volatility, after any stress."""
        d = next(iter(self.dynamics.values()))
        return d.market_mean, d.market_volatility

    def world(self, chunk: Chunk, steps: int) -> World:
        """The market, the currencies and the deals' exits on a chunk."""
        number, count = chunk
        market, exchange, sales = self.market(chunk, steps), np.ones((1, steps, count)), None
        if self.currencies:
            own = self._normals(_CURRENCIES, chunk, steps, len(self.currencies.names))
            exchange = self.currencies.paths(market, own)
        if self.deals:
            shocks = self.market(chunk, max(steps, self.deals.steps))
            returns = market_returns(shocks, *self.market_terms)
            rng = chunk_rng(self.seed, _DEALS, number)
            sales = self.deals.sales(returns, self.market_terms[1], rng)
        pace = {name: p[:, 1:].copy() for name, p in self.cycles(chunk, market).items()}
        return World(number * CHUNK + np.arange(count), market, exchange, pace, sales)

    def cycles(self, chunk: Chunk, market: Floats) -> dict[str, Floats]:
        """By segment: the multipliers of the two rates, today and in each step of `market`."""
        segments = {name: self.model.segments[name].cycles for name in self.members}
        if not self.model.has_cycles:
            return dict.fromkeys(segments, np.ones((2, len(market) + 1, chunk[1])))
        own = self._normals(_CYCLES, chunk, len(market) + 1, 2)
        return {
            name: np.array([cycle.multipliers(market, own[:, n]) for n, cycle in enumerate(both)])
            for name, both in segments.items()
        }

    def flows(self, world: World, group: Ints, slot: Ints) -> Floats:
        """Calls, distributions, NAV and undrawn commitments, by group, slot and path.

        `group` gives each position's group, and `slot` each step's slot, in rising order.
        """
        out = np.zeros((4, group.max() + 1, slot[-1] + 1, len(world.paths)))
        shared = world.paths, world.market, world.exchange
        for segment, funds in self.members.items():
            d, pace = self.dynamics[segment], world.pace[segment]
            advance(d, self.book, funds, group, *shared, pace, slot, normal_table(), out)
        if self.deals and world.sales:
            self.deals.add_flows(
                world.sales, world.exchange, group[len(self.book.age) :], slot, out
            )
        return out

    def discounts(self, chunk: Chunk, world: World) -> Floats:
        """The secondary market's discount on a chunk, today and after each step."""
        own = self._normals(_DISCOUNT, chunk, len(world.market))
        return discount_paths(self.model.discount, world.market, own)

    def run(self, paths: int, workers: Workers, steps: int | None = None) -> Paths:
        """The whole portfolio on every path, for `steps` quarters or until all is gone."""
        steps = self.steps if steps is None else steps
        kept = np.empty((5, steps + 1, check_paths(paths, steps)))
        tasks = chunks(paths, CHUNK)
        parts = workers.map(partial(self._totals, steps), tasks, "Simulating")
        for (number, count), part in zip(tasks, parts, strict=True):
            kept[..., number * CHUNK : number * CHUNK + count] = part
        calls, distributions, nav, undrawn, discount = kept
        return Paths(calls, distributions, nav, undrawn, discount, self.model.market.cash_rate)

    def _totals(self, steps: int, chunk: Chunk) -> Floats:
        world, together = self.world(chunk, steps), np.zeros(len(self.positions), np.int64)
        totals = np.zeros((5, steps + 1, len(world.paths)))
        totals[:4, 1:] = self.flows(world, together, np.arange(steps))[:, 0]
        totals[NAV, 0] = self.book.nav.sum() + (self.deals.nav.sum() if self.deals else 0)
        totals[UNDRAWN, 0] = self.book.undrawn.sum()
        np.cumsum(totals[:NAV], axis=1, out=totals[:NAV])
        totals[4] = self.discounts(chunk, world)
        return totals

    def _normals(self, stream: int, chunk: Chunk, *shape: int) -> Floats:
        """Shared draws with steps first and paths last; more of either only adds to them."""
        number, count = chunk
        draws = chunk_rng(self.seed, stream, number).standard_normal((*shape, CHUNK))
        return np.ascontiguousarray(draws[..., :count])


def currency_numbers(currencies: Currencies | None, holdings: pd.DataFrame) -> Ints:
    """Each holding's row in `World.exchange`. One without a currency is in the reporting one."""
    names = pd.Index(currencies.names if currencies else (), dtype=object)
    return np.asarray(names.get_indexer(pd.Index(holdings["currency"], dtype=object)) + 1, np.int64)


def check_paths(paths: int, steps: int) -> int:
    """`paths`, if that many can be kept in memory for `steps` quarters."""
    check_count("paths", paths, 10, MAX_PATHS)
    most = MAX_KEPT_VALUES // (5 * (steps + 1))
    if paths > most:
        raise InputError(f"paths must be at most {most:,} for {steps} quarters, not {paths:,}.")
    return paths
