"""The one simulator: a portfolio on one market, a chunk of paths at a time."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jcurve.core.arrays import Flags, Floats, Ints
from jcurve.core.errors import InputError
from jcurve.core.limits import MAX_KEPT_VALUES, MAX_PATHS, check_count
from jcurve.core.workers import Workers, chunk_rng, chunks
from jcurve.models.funds import lumps
from jcurve.models.funds.climate import HISTORY, UNREPORTED
from jcurve.models.funds.discount import discount_paths
from jcurve.models.funds.dynamics import STEP, Dynamics, market_returns, market_shocks
from jcurve.models.funds.model import FundModel
from jcurve.models.portfolio.currencies import Currencies
from jcurve.simulation.funds import world as shared
from jcurve.simulation.funds.analogues import ANALOGUES, has_hidden_state, hidden_state
from jcurve.simulation.funds.kernel import (
    CALLABLE,
    DISTRIBUTION_SHOCK,
    DRAWDOWN_SHOCK,
    NAV,
    PENDING,
    QUANTITIES,
    UNDRAWN,
    Book,
    State,
    advance,
    quarters_left,
)
from jcurve.simulation.funds.normals import normal_table, stream_keys
from jcurve.simulation.funds.paths import Paths
from jcurve.simulation.funds.world import CHUNK, Chunk, Dice, World

if TYPE_CHECKING:
    from jcurve.simulation.funds.deals import Deals

__all__ = ["CHUNK", "Chunk", "World"]

DIRECT = "direct"
"""The `segment` and `fund_type` of a deal among the positions."""
DOUBTS = ["shared_nav_error", "own_nav_error"]
"""The columns of the positions that make `Book.doubt`."""
_KNOWN_QUARTERS = 500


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
    """Market shocks that every path meets in its first quarters; NaN for one that is drawn."""
    jolt: float = 0.0
    """What is added to every path's first market shock."""
    past: Floats = field(default_factory=lambda: np.empty(0))
    """The market's shocks up to today, likewise."""

    @classmethod
    def of(
        cls, model: FundModel, funds: pd.DataFrame, seed: int, currencies: Currencies | None = None
    ) -> "Engine":
        """`funds` needs a `segment` and a commitment for each, and may have the columns
        `start`, `settled` and `end` of `Book`, the `DOUBTS`, and each fund's own paces.
        """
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
        hidden = np.zeros((len(funds), 4, width))

        def optional(name: str, default: float = 0.0) -> Floats:
            return np.nan_to_num(np.zeros(len(funds)) + funds.get(name, np.nan), nan=default)

        uncalled = np.maximum(commitment - paid_in - optional("recallable"), 0)
        hidden[:, CALLABLE, 0] = uncalled / np.where(commitment > 0, commitment, 1)
        hidden[:, DRAWDOWN_SHOCK, 0] = optional("call_pace", 1.0)
        hidden[:, DISTRIBUTION_SHOCK, 0] = optional("payout_pace", 1.0)
        for segment, at in () if model.lifecycle else members.items():
            drawn = paid_in[at] / commitment[at]
            hidden[at] = hidden_state(dynamics[segment], age[at], drawn, realised[at], width)
        book = Book(
            key=stream_keys(seed, funds["fund_id"]),
            start=optional("start").astype(np.int64),
            age=age,
            commitment=commitment,
            undrawn=np.maximum(commitment - paid_in, 0),
            paid_in=np.maximum(paid_in, 0),
            distributed=returned,
            nav=nav,
            currency=currency_numbers(currencies, funds),
            hidden=hidden,
            doubt=np.column_stack([optional(name) for name in DOUBTS]),
            settled=optional("settled").astype(np.int64),
            end=optional("end").astype(np.int64),
            notified=np.zeros((len(funds), 2, 0)),
        )
        return cls(model, funds, book, dynamics, members, seed, currencies)

    @property
    def steps(self) -> int:
        """The number of quarters until the last holding is gone."""
        timing = np.c_[self.book.start, self.book.age, self.book.end]
        ends = [
            int(start + quarters_left(self.dynamics[segment], age, end))
            for segment, at in self.members.items()
            for start, age, end in np.unique(timing[at], axis=0)
        ]
        return max(*ends, self.deals.steps if self.deals else 0)

    def only(self, chosen: Flags) -> "Engine":
        """A copy whose `flows` are those of some of the funds, and of no deal."""
        members = {name: at[chosen[at]] for name, at in self.members.items()}
        return replace(self, members=members, deals=None)

    def market(self, chunk: Chunk, steps: int) -> Floats:
        """The market's shocks, by step and path."""
        shocks, given = Dice(self.seed, chunk).market(self.model, steps), self.replay[:steps, None]
        shocks[: len(given)] = np.where(np.isnan(given), shocks[: len(given)], given)
        shocks[0] += self.jolt
        return shocks

    @property
    def market_terms(self) -> tuple[float, float]:
        """The market's mean and volatility, after any stress."""
        d = next(iter(self.dynamics.values()))
        return d.market_mean, d.market_volatility

    def world(self, chunk: Chunk, steps: int, behind: int = 0) -> World:
        """What the holdings share on a chunk, from `behind` quarters ago. Only funds look back."""
        (number, count), dice = chunk, Dice(self.seed, chunk)
        market, exchange = self.market(chunk, steps), np.ones((1, behind + steps, count))
        if self.currencies:
            own = dice.normals(shared.CURRENCIES, steps, len(self.currencies.names))
            exchange = self.currencies.paths(market, own)
        sales = None
        if self.deals:
            shocks = self.market(chunk, max(steps, self.deals.steps))
            returns = market_returns(shocks, *self.market_terms)
            rng = chunk_rng(self.seed, shared.DEALS, number)
            sales = self.deals.sales(returns, self.market_terms[1], rng)
        whole = np.vstack([dice.past(self.past, HISTORY + behind), market])
        climates = dice.climates(self.model, self.dynamics, whole, behind, steps)
        return World(
            number * CHUNK + np.arange(count),
            whole[HISTORY:],
            exchange,
            {name: climate[:, 1:].copy() for name, climate in climates.items()},
            {name: climate[UNREPORTED, behind] for name, climate in climates.items()},
            dice.doubt(),
            sales,
        )

    def flows(self, world: World, group: Ints, slot: Ints) -> Floats:
        """The `QUANTITIES` of `advance`, by group, slot and path.

        `group` gives each position's group, and `slot` each step's slot, in rising order.
        """
        out = np.zeros((QUANTITIES, group.max() + 1, slot[-1] + 1, len(world.paths)))
        room = State.empty(len(world.paths))
        common = group, world.paths, world.market, world.exchange
        for segment, funds in self.members.items():
            d, climate = self.dynamics[segment], world.climate[segment]
            tables = normal_table(), lumps.tables(d) if d.lifecycle else None
            advance(d, self.book, funds, *common, climate, world.doubt, slot, *tables, room, out)
        if self.deals and world.sales:
            self.deals.add_flows(
                world.sales, world.exchange, group[len(self.book.age) :], slot, out
            )
        return out

    def pending(self, world: World) -> Floats:
        """By position and path: what true value exceeds today's NAV by."""
        out = np.zeros((len(self.positions), len(world.paths)))
        for segment, at in self.members.items():
            out[at] = self.book.nav[at, None] * world.unreported[segment]
        return out

    def opening(self, world: World) -> Floats:
        """The `QUANTITIES` of the whole portfolio today, by path."""
        today, book = np.zeros((QUANTITIES, len(world.paths))), self.book
        today[NAV] = book.nav.sum() + (self.deals.nav.sum() if self.deals else 0)
        planned = self.positions.reindex(columns=["planned"])["planned"].eq(True)[: len(book.age)]
        today[UNDRAWN] = book.undrawn[(book.start == 0) & ~planned.to_numpy()].sum()
        for segment, at in self.members.items():
            today[PENDING] += book.nav[at].sum() * world.unreported[segment]
        return today

    def discounts(self, chunk: Chunk, world: World) -> Floats:
        """The secondary market's discount on a chunk, today and after each step."""
        own = Dice(self.seed, chunk).normals(shared.DISCOUNT, len(world.market))
        return discount_paths(self.model.discount, world.market, own)

    def run(self, paths: int, workers: Workers, steps: int | None = None) -> Paths:
        """The whole portfolio on every path, for `steps` quarters or until all is gone."""
        steps = self.steps if steps is None else steps
        kept = np.empty((QUANTITIES + 1, steps + 1, check_paths(paths, steps)))
        tasks = chunks(paths, CHUNK)
        parts = workers.map(partial(self._totals, steps), tasks, "Simulating")
        for (number, count), part in zip(tasks, parts, strict=True):
            kept[..., number * CHUNK : number * CHUNK + count] = part
        return self.paths(kept)

    def paths(self, totals: Floats) -> Paths:
        """From the `QUANTITIES`, the flows as running totals, and after them the discount."""
        calls, distributions, nav, undrawn, pending, discount = totals
        lagging = pending if self.model.lifecycle else None
        rate = self.model.market.cash_rate
        return Paths(calls, distributions, nav, undrawn, discount, rate, lagging)

    def certain(self) -> "Engine":
        """A copy without the error in the parameters."""
        zeros = {name: 0.0 for name in Dynamics._fields if name.startswith("error_")}
        dynamics = {name: d._replace(**zeros) for name, d in self.dynamics.items()}  # type: ignore[arg-type]
        return replace(self, model=self.model.certain(), dynamics=dynamics)

    def _totals(self, steps: int, chunk: Chunk) -> Floats:
        world, together = self.world(chunk, steps), np.zeros(len(self.positions), np.int64)
        totals = np.empty((QUANTITIES + 1, steps + 1, len(world.paths)))
        totals[:-1, 0] = self.opening(world)
        totals[:-1, 1:] = self.flows(world, together, np.arange(steps))[:, 0]
        np.cumsum(totals[:NAV], axis=1, out=totals[:NAV])
        totals[-1] = self.discounts(chunk, world)
        return totals


def known_shocks(model: FundModel, returns: "pd.Series[float] | None", last: int) -> Floats:
    """The market's shocks in the quarters up to `last`, NaN where `returns` does not have them."""
    quarters, market = np.arange(last - _KNOWN_QUARTERS, last) + 1, model.market
    if returns is None or not market.volatility:
        return np.full(len(quarters), np.nan)
    return market_shocks(
        np.asarray(returns.reindex(quarters), float), market.mean, market.volatility
    )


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
