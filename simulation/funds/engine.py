"""The one engine: a portfolio on one market, a chunk of paths at a time."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jcurve.core.arrays import Flags, Floats, Ints
from jcurve.core.errors import InputError
from jcurve.core.limits import MAX_KEPT_VALUES, MAX_PATHS, check_count
from jcurve.core.workers import Workers, chunks
from jcurve.data.funds.positions import is_evergreen, joined_rows
from jcurve.models.funds.discount import discount_paths
from jcurve.models.funds.dynamics import (
    GROWTH,
    HISTORY,
    STEP,
    UNREPORTED,
    market_returns,
    market_shocks,
)
from jcurve.models.funds.model import FundModel
from jcurve.models.portfolio.currencies import Currencies
from jcurve.models.portfolio.takahashi import Takahashi
from jcurve.simulation.funds.kernel import (
    NAV,
    PENDING,
    QUANTITIES,
    UNDRAWN,
    WIDTH,
    Book,
    Output,
    Run,
    Strain,
)
from jcurve.simulation.funds.normals import normal_table, stream_keys
from jcurve.simulation.funds.paths import Paths
from jcurve.simulation.funds.pinned import pin, projected
from jcurve.simulation.funds.simulator import Simulator, column, simulator_of
from jcurve.simulation.funds.world import CHUNK, Chunk, Dice, World

if TYPE_CHECKING:
    from jcurve.simulation.funds.deals import Deals

__all__ = ["CHUNK", "Chunk", "World"]

DIRECT = "direct"
"""The `segment` and `fund_type` of a deal among the positions."""
DOUBTS = ["shared_nav_error", "own_nav_error"]
"""The columns of the positions that make `Book.doubt`."""
EVERGREEN_YEARS = 25
"""After so long a stake in an evergreen fund is redeemed at its NAV, so that a whole life ends."""
_KNOWN_QUARTERS = 500
# Engines that share a pass over the chunks keep at most so many numbers between them.
_KEPT_TOGETHER = 2**24


@dataclass(frozen=True, eq=False)
class Engine:
    """A portfolio, ready to run. Any changed copy of it meets the same random numbers."""

    model: FundModel
    positions: pd.DataFrame
    """The funds in the reporting currency, and after them any deals."""
    book: Book
    members: dict[str, Ints]
    """The funds of each segment."""
    seed: int
    currencies: Currencies | None = None
    deals: "Deals | None" = None
    replay: Floats = field(default_factory=lambda: np.empty(0))
    """Market shocks that every path meets in its first quarters; NaN for one that is drawn."""
    own_market: Floats = field(default_factory=lambda: np.empty((0, 0)))
    """By step and path, as far as given: the shocks that take the place of drawn ones."""
    jolt: float = 0.0
    """What is added to every path's first market shock."""
    past: Floats = field(default_factory=lambda: np.empty(0))
    """The market's shocks up to today, likewise."""
    quarter: int | None = None
    """Today's, which places the seasons. Without a date there are none."""
    wildness: float = 1.0
    """The multiplier of the market's drawn shocks. A replay and a jolt keep their size."""
    steering: Floats = field(default_factory=lambda: np.ones((0, 0)))
    """By `CALL_PACE`, `PAYOUT_PACE` and `GROWTH`, as far as given, and by step: multipliers for
    every fund and path. A view of rates or returns is set here, under any model."""
    strain: Strain = field(default_factory=Strain)
    takahashi: Mapping[str, Takahashi] | None = None
    """By strategy: the terms of the model that gives the funds' means in `flows`."""

    @classmethod
    def of(
        cls, model: FundModel, funds: pd.DataFrame, seed: int, currencies: Currencies | None = None
    ) -> "Engine":
        """`funds` needs a `segment` and a commitment for each, and may have the columns
        `start`, `settled` and `end` of `Book`, the `DOUBTS`, and any of the model's own.
        """
        members = {str(s): np.asarray(at) for s, at in funds.groupby("segment").indices.items()}
        age = (funds["age"].to_numpy() / STEP).round().astype(np.int64)
        commitment, paid_in, distributed, nav = (
            funds[name].to_numpy(float, copy=True)
            for name in ("commitment", "paid_in", "distributed", "nav")
        )
        book = Book(
            key=stream_keys(seed, funds["fund_id"]),
            start=column(funds, "start").astype(np.int64),
            age=age,
            commitment=commitment,
            undrawn=np.maximum(commitment - paid_in, 0),
            paid_in=np.maximum(paid_in, 0),
            distributed=np.maximum(distributed, 0),
            nav=nav,
            currency=currency_numbers(currencies, funds),
            hidden=simulator_of(model).hidden(funds, age),
            doubt=np.column_stack([column(funds, name) for name in DOUBTS]),
            settled=column(funds, "settled").astype(np.int64),
            end=column(funds, "end").astype(np.int64),
            sold=np.zeros(len(funds), bool),
            evergreen=is_evergreen(funds),
            income=column(funds, "income_yield"),
            notified=np.zeros((len(funds), 2, 0)),
        )
        return cls(model, funds, book, members, seed, currencies)

    @property
    def simulator(self) -> Simulator[FundModel]:
        """The draws of its model."""
        return simulator_of(self.model)

    @cached_property
    def left(self) -> Ints:
        """The quarters that each fund runs from its start. None ends within a pause or drought."""
        book, strain, left = self.book, self.strain, np.zeros_like(self.book.age)
        for segment, at in self.members.items():
            left[at] = self.model.quarters_left(segment, book.age[at])
        left[book.evergreen] = round(EVERGREEN_YEARS / STEP)
        left = np.where(book.end > 0, book.end, left) + round(strain.extra_years / STEP)
        left = np.maximum(left, int(max(strain.pause_years, strain.drought_years) / STEP) + 1)
        return np.where(book.sold, book.end, left)

    @cached_property
    def running(self) -> Ints:
        """The funds that are in a segment's `members`, in their order."""
        return np.sort(np.concatenate([np.empty(0, np.int64), *self.members.values()]))

    @cached_property
    def _pinned(self) -> Floats:
        return projected(self.takahashi or {}, self.positions, self.book, self.running)

    @cached_property
    def planned(self) -> Flags:
        """Which of the funds are not committed to yet."""
        flags = self.positions.reindex(columns=["planned"])["planned"].eq(True)
        return np.asarray(flags)[: len(self.book.age)]

    @property
    def steps(self) -> int:
        """The number of quarters until the last holding is gone."""
        ends = [(self.book.start + self.left)[at].max() for at in self.members.values()]
        return int(max([*ends, self.deals.steps if self.deals else 0]))

    def only(self, chosen: Flags) -> "Engine":
        """A copy whose `flows` are those of some of the funds, and of no deal."""
        members = {name: at[chosen[at]] for name, at in self.members.items() if chosen[at].any()}
        return replace(self, members=members, deals=None)

    def steered(self, more: Floats) -> "Engine":
        """A copy with `more` steering on top of its own."""
        both = np.ones(np.maximum(self.steering.shape, more.shape))
        for part in (self.steering, more):
            both[: len(part), : part.shape[1]] *= part
        return replace(self, steering=both)

    def holding(self, funds: pd.DataFrame) -> "Engine":
        """Other funds, and no deals, in the same world and under the same view and stress."""
        new = Engine.of(self.model, funds, self.seed, self.currencies)
        return replace(self, positions=funds, book=new.book, members=new.members, deals=None)

    def with_funds(self, funds: pd.DataFrame) -> "Engine":
        """The funds that are `running`, with their facts, and after them these new ones."""
        kept, deals = self.positions.iloc[self.running], self.positions.iloc[len(self.book.age) :]
        both = joined_rows(kept, funds)
        new = self.holding(both)
        book = new.book._replace(notified=np.zeros((len(both), *self.book.notified.shape[1:])))
        for rows, old in zip(book, self.book, strict=True):
            rows[: len(kept)] = old[self.running]
        positions = joined_rows(both, deals) if self.deals else both
        return replace(new, book=book, positions=positions, deals=self.deals)

    def dice(self, chunk: Chunk) -> Dice:
        """The shared draws of a chunk."""
        return Dice(self.seed, chunk)

    def market(self, dice: Dice, steps: int) -> Floats:
        """The market's shocks, by step and path. All else in a world follows from them."""
        (number, count), shocks = dice.chunk, self.simulator.market(dice, steps).copy()
        own = self.own_market[:steps, number * CHUNK : number * CHUNK + count]
        shocks[: len(own), : own.shape[1]] = own
        shocks, given = self.wildness * shocks, self.replay[:steps, None]
        shocks[: len(given)] = np.where(np.isnan(given), shocks[: len(given)], given)
        shocks[0] += self.jolt
        return shocks

    def markets(self, paths: int, steps: int) -> Floats:
        """The same on all paths."""
        return np.hstack([self.market(self.dice(chunk), steps) for chunk in chunks(paths, CHUNK)])

    @property
    def market_terms(self) -> tuple[float, float]:
        """The market's mean and volatility."""
        return self.model.market.mean, self.model.market.volatility

    def world(self, dice: Dice, steps: int, behind: int = 0) -> World:
        """What the holdings share on a chunk, from `behind` quarters ago. Only funds look back."""
        (number, count), sales = dice.chunk, None
        market, exchange = self.market(dice, steps), np.ones((1, behind + steps, count))
        if self.currencies:
            own = dice.normals("currencies", steps, len(self.currencies.names))
            exchange = self.currencies.paths(market, own)
        if self.deals:
            shocks = self.market(dice, max(steps, self.deals.steps))
            returns = market_returns(shocks, *self.market_terms)
            sales = self.deals.sales(returns, self.market_terms, dice.rng("deals"))
        whole = np.vstack([dice.past(self.past, HISTORY + behind), market])
        climates = self.simulator.climates(dice, self.members, whole, behind, steps)
        ahead, steering = (
            {name: x[:, 1:].copy() for name, x in climates.items()},
            self.steering[:, :steps],
        )
        for name, climate in ahead.items():
            if self.quarter is not None:
                calendar = self.quarter + 1 + np.arange(-behind, steps)
                climate[:GROWTH] *= self.model.seasons(name)[calendar % 4, None]
            climate[: len(steering), behind : behind + steering.shape[1]] *= steering[..., None]
        unreported = {name: climate[UNREPORTED, behind] for name, climate in climates.items()}
        paths, doubt = number * CHUNK + np.arange(count), dice.normals("doubt")
        return World(paths, whole[HISTORY:], exchange, ahead, unreported, doubt, sales)

    def flows(self, world: World, group: Ints, slot: Ints, sums: Floats | None = None) -> Floats:
        """The `QUANTITIES` by group, slot and path, as in `Output`, which also explains `sums`.

        `group` gives each position's group, and `slot` each step's slot, in rising order.
        """
        out = np.empty((QUANTITIES, group.max() + 1, slot[-1] + 1, len(world.paths)))
        for cut, part in self.blocks(world, group, slot, sums):
            out[..., cut] = part
        if self.takahashi:
            pin(out, self._pinned, group[self.running], slot)
        if self.deals and world.sales:
            self.deals.add_flows(
                world.sales, world.exchange, group[len(self.book.age) :], slot, out
            )
        return out

    def blocks(
        self, world: World, group: Ints, slot: Ints, sums: Floats | None = None
    ) -> Iterator[tuple[slice, Floats]]:
        """The funds' `flows` on a few paths at a time. Each block takes the place of the last."""
        sums, book = np.empty((0, 0, 0)) if sums is None else sums, self.book
        loops = {segment: self.simulator.loop(segment) for segment in self.members}
        shared, shape = (
            (self.left, ~book.key.min(initial=~np.uint64(0)), self.strain),
            (QUANTITIES, group.max() + 1, slot[-1] + 1),
        )
        space = np.empty(np.prod(shape) * min(len(world.paths), WIDTH))
        for first in range(0, len(world.paths), WIDTH):
            cut = slice(first, min(first + WIDTH, len(world.paths)))
            paths, market, doubt = world.paths[cut], world.market[:, cut].copy(), world.doubt[cut]
            exchange = world.exchange[..., cut].copy()
            part = space[: np.prod(shape) * len(paths)].reshape(*shape, -1)
            part.fill(0.0)
            for segment, funds in self.members.items():
                output = Output(slot, exchange, world.climate[segment][..., cut].copy(), part, sums)
                loops[segment](
                    book, Run(funds, *shared, paths, market, doubt, normal_table(), group, output)
                )
            yield cut, part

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
        today[UNDRAWN] = book.undrawn[(book.start == 0) & ~self.planned].sum()
        for segment, at in self.members.items():
            today[PENDING] += book.nav[at].sum() * world.unreported[segment]
        return today

    def discounts(self, dice: Dice, world: World) -> Floats:
        """The secondary market's discount on a chunk, today and after each step."""
        own = dice.normals("discount", len(world.market))
        return discount_paths(self.model.discount, world.market, own)

    def run(self, paths: int, workers: Workers, steps: int | None = None) -> Paths:
        """The whole portfolio on every path, for `steps` quarters or until all is gone."""
        return next(run_all([(self, self.steps if steps is None else steps)], paths, workers))

    def paths(self, totals: Floats) -> Paths:
        """From the `QUANTITIES`, the flows as running totals, and after them the discount."""
        calls, distributions, nav, undrawn, pending, discount = totals
        lags = self.model.reports_lag or (self.deals and self.deals.book.has_marks)
        lagging = pending if lags else None
        rate = self.model.market.cash_rate
        return Paths(calls, distributions, nav, undrawn, discount, rate, lagging)

    def totals(self, dice: Dice, steps: int) -> Floats:
        """What `paths` takes, on one chunk."""
        world, together = self.world(dice, steps), np.zeros(len(self.positions), np.int64)
        totals = np.empty((QUANTITIES + 1, steps + 1, len(world.paths)))
        totals[:-1, 0] = self.opening(world)
        totals[:-1, 1:] = self.flows(world, together, np.arange(steps))[:, 0]
        np.cumsum(totals[:NAV], axis=1, out=totals[:NAV])
        totals[-1] = self.discounts(dice, world)
        return totals


def run_all(runs: Sequence[tuple[Engine, int]], paths: int, workers: Workers) -> Iterator[Paths]:
    """Copies of one engine, each for its number of steps. A few at a time share their dice."""
    longest = max((steps for _, steps in runs), default=0)
    size = max(
        _KEPT_TOGETHER // ((QUANTITIES + 1) * (longest + 1) * check_paths(paths, longest)), 1
    )
    tasks = chunks(paths, CHUNK)
    for batch in (runs[first : first + size] for first in range(0, len(runs), size)):
        kept = [np.empty((QUANTITIES + 1, steps + 1, paths)) for _, steps in batch]
        parts = workers.map(partial(_all_totals, batch), tasks, "Simulating")
        for (number, count), found in zip(tasks, parts, strict=True):
            for whole, part in zip(kept, found, strict=True):
                whole[..., number * CHUNK : number * CHUNK + count] = part
        for engine, _ in batch:
            yield engine.paths(kept.pop(0))


def _all_totals(runs: Sequence[tuple[Engine, int]], chunk: Chunk) -> list[Floats]:
    dice = runs[0][0].dice(chunk)
    return [engine.totals(dice, steps) for engine, steps in runs]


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
    check_count("paths", paths, 1, MAX_PATHS)
    most = MAX_KEPT_VALUES // (5 * (steps + 1))
    if paths > most:
        raise InputError(f"paths must be at most {most:,} for {steps} quarters, not {paths:,}.")
    return paths
