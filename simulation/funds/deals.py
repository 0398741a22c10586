"""Co-investments and direct deals beside the funds, on the funds' market path.

A deal's true value starts from its reported NAV. If its model has no marks, that value is its NAV
too. Its follow-ons are calls. With terms its cash is net of carry, and the fees are calls too.
"""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats, Ints
from jcurve.core.workers import chunk_rng
from jcurve.data.exits.held import Holdings
from jcurve.data.fees.terms import Terms
from jcurve.data.market import Market
from jcurve.models.deals.model import DealModel
from jcurve.models.funds.dynamics import monthly_returns
from jcurve.models.portfolio.scenarios import Scenario
from jcurve.simulation.deals.book import CASH, FOLLOW_ON, VALUE, Book, Grid, Hurdles, Strain
from jcurve.simulation.deals.book import NAV as MARKS
from jcurve.simulation.deals.futures import Future, Lognormal, futures_for
from jcurve.simulation.deals.opening import open_book
from jcurve.simulation.fees.netting import Netting, open_funds
from jcurve.simulation.funds.kernel import CALLS, DISTRIBUTIONS, NAV, PENDING

QUARTERS = 60
"""A deal that the model has not sold by then is sold in the last of these quarters."""
_WORST_MONTH = -0.9


class Sales(NamedTuple):
    """All that decides the deals' fates on some of a chunk's paths."""

    future: Future
    outlook: Lognormal
    seed: int
    paths: int
    columns: Ints

    def select(self, columns: Ints) -> "Sales":
        """Some of the paths."""
        future = Future(*(series[columns] for series in self.future))
        return self._replace(future=future, columns=self.columns[columns])

    def chance(self, key: int, width: int) -> Floats:
        """The same uniform numbers, however often they are asked for."""
        return chunk_rng(self.seed, key).random((self.paths, width))[self.columns].clip(min=1e-16)


@dataclass(frozen=True, eq=False)
class Deals:
    """A book of deals, and how the high-yield spread has followed the stock market."""

    book: Book
    spread_today: float
    spread_model: Floats
    """Next month's log spread: a constant, slopes on this month's and on the return, and noise."""
    spread_range: tuple[float, float]
    currency: Ints
    spot: Floats
    strain: Strain = field(default_factory=Strain)
    netting: Netting | None = None

    @classmethod
    def of(
        cls,
        model: DealModel,
        holdings: Holdings,
        market: Market,
        as_of: pd.Timestamp,
        deal_type: str | None,
        returns: str | float = "prudent",
    ) -> tuple["Deals", tuple[str, ...]]:
        """The deals in their own currencies, and their model's warnings about them."""
        history = futures_for(model, market, as_of)
        book = open_book(model, holdings, as_of, history, deal_type, returns)
        level = np.log(history.spreads.clip(min=1e-4))
        design = np.column_stack([np.ones(len(level) - 1), level[:-1], history.returns[1:]])
        slopes = np.linalg.lstsq(design, level[1:])[0]
        fitted = np.append(slopes, np.std(level[1:] - design @ slopes))
        count, seen = len(book.frame), (level.min(), level.max())
        deals = cls(book, history.spread_today, fitted, seen, np.zeros(count, int), np.ones(count))
        return deals, history.warnings + book.warnings

    def under(self, terms: Terms, as_of: pd.Timestamp) -> tuple["Deals", Netting]:
        """The deals net of fees and carry. Their amounts must already be the investor's part."""
        netting = open_funds(self.book.frame, terms, as_of)
        return replace(self, netting=netting), netting

    def under_stress(self, scenario: Scenario) -> "Deals":
        """The deals with lower returns and later exits."""
        strain = Strain(
            return_change=-scenario.lower_returns,
            delay=round(4 * scenario.longer_life),
            earliest=math.floor(4 * scenario.delayed_repayments),
            drought=(math.ceil(4 * scenario.drought), scenario.drought_depth),
        )
        return replace(self, strain=strain)

    @property
    def steps(self) -> int:
        """The number of quarters until every deal is sold."""
        strain = self.strain
        return max(QUARTERS + strain.delay, strain.earliest + 2, 2 * strain.drought[0])

    @property
    def nav(self) -> Floats:
        """Each deal's value today, in the reporting currency."""
        return np.asarray(self.book.frame["nav"] * self.spot)

    def sales(
        self, returns: Floats, market: tuple[float, float], rng: np.random.Generator
    ) -> Sales:
        """From quarterly market `returns` (`steps` × paths), whose yearly mean and volatility are
        usually those of `market`."""
        (mean, volatility), paths = market, returns.shape[1]
        seed, noise = int(rng.integers(2**62)), rng.standard_normal((self.steps, 2, paths, 3))
        months = monthly_returns(returns[: self.steps].T, volatility, noise[:, 0].swapaxes(0, 1))
        months = months.clip(min=_WORST_MONTH)
        spreads = self._spreads(months, noise[:, 1].swapaxes(0, 1).reshape(months.shape))
        outlook = Lognormal(mean - volatility**2 / 2, max(volatility, 1e-9))
        return Sales(Future(months, spreads), outlook, seed, paths, np.arange(paths))

    def add_flows(
        self, sales: Sales, exchange: Floats, group: Ints, slot: Ints, out: Floats
    ) -> None:
        """Add the deals to `out`, as `advance` adds the funds."""
        quarters, steps = min(len(slot), self.steps - 1), min(len(slot), self.steps)
        # Deals that are booked and converted alike are added up first.
        kinds, unit = np.unique(np.c_[group, self.currency, self.spot], axis=0, return_inverse=True)
        hurdles = Hurdles(*self.netting.hurdles(quarters + 1)) if self.netting else None
        grid = Grid(unit.ravel(), np.arange(quarters + 1), 0, hurdles, valued=True)
        future = Future(*(series[:, : 3 * quarters] for series in sales.future))
        played = self.book.play(sales.chance, future, sales.outlook, grid, self.strain)
        cash = played.flows[CASH]
        calls = played.flows.get(FOLLOW_ON, np.zeros(cash.shape))
        if self.netting:
            taken = self.netting.take(
                played.quarter, played.paid, quarters + 1, played.claims, True
            )
            cash = cash - grid.totals(played.quarter, taken.carry)
            calls = calls + np.einsum("pqf,fu->puq", taken.fees, self._fee_shares(grid))
        closes = np.append(np.diff(slot) > 0, True)[:steps]
        value = played.flows[VALUE][:, :, :steps] * closes
        marks = played.flows[MARKS][:, :, :steps] * closes if self.book.has_marks else value
        booked = {CALLS: calls, DISTRIBUTIONS: cash, NAV: marks, PENDING: value - marks}
        for number, (target, currency, spot) in enumerate(kinds):
            price = spot * exchange[int(currency), :steps]
            for quantity, amounts in booked.items():
                np.add.at(
                    out[quantity, int(target)], slot[:steps], amounts[:, number, :steps].T * price
                )

    def _fee_shares(self, grid: Grid) -> Floats:
        """Each unit's part of each fund's fees, by cost."""
        cost, standings = (
            self.book.frame["paid_in"].to_numpy(),
            self.netting.standings if self.netting else (),
        )
        parts = [
            np.bincount(grid.unit[s.members], cost[s.members], grid.shape[0]) for s in standings
        ]
        return np.array([part / part.sum() for part in parts])

    def _spreads(self, returns: Floats, noise: Floats) -> Floats:
        constant, persistence, slope, deviation = self.spread_model
        pushes = constant + slope * returns + deviation * noise
        level = np.full(len(returns), np.log(max(self.spread_today, 1e-4)))
        spreads = np.empty_like(returns)
        for month in range(returns.shape[1]):
            # The exit model has seen no spread beyond history's, so none is drawn.
            level = (persistence * level + pushes[:, month]).clip(*self.spread_range)
            spreads[:, month] = np.exp(level)
        return spreads
