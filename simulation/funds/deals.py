"""Co-investments and direct deals beside the funds, on the funds' market path.

The exit model says when each deal is sold and for how much, but not what it is worth meanwhile. So
a deal's value follows the market, and its own gain or loss accrues in a straight line to its exit.
With terms, that exit is net of carry, and the fees are calls.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats, Ints
from jcurve.data.exits.held import Holdings
from jcurve.data.fees.terms import Terms
from jcurve.data.market import Market
from jcurve.models.exits.model import ExitModel
from jcurve.models.funds.dynamics import STEP, monthly_returns
from jcurve.simulation.deals.futures import futures_for
from jcurve.simulation.exits.book import UNIFORMS_PER_HOLDING, Book, Future, open_book
from jcurve.simulation.fees.netting import Netting, open_funds
from jcurve.simulation.funds.kernel import CALLS, DISTRIBUTIONS, NAV

QUARTERS = 60
"""A deal that the model has not sold by then is sold in the last of these quarters."""


class Sales(NamedTuple):
    """Each deal's exit step and cash (deals × paths), and the market index (steps × paths)."""

    step: Ints
    cash: Floats
    market: Floats
    fees: Floats
    """Steps × the funds of the terms × paths."""

    def select(self, columns: Ints) -> "Sales":
        """Some of the paths."""
        return Sales(
            self.step[:, columns],
            self.cash[:, columns],
            self.market[:, columns],
            self.fees[..., columns],
        )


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
    return_change: float = 0.0
    delay: int = 0
    """Stresses: a change in the yearly return, and quarters added to every exit."""
    earliest: int = 0
    """A stress: the first step in which any deal is sold."""
    drought: tuple[int, float] = (0, 0.0)
    """A stress: for so many steps, this share of the sales is put off by as many."""
    netting: Netting | None = None

    @classmethod
    def of(
        cls,
        model: ExitModel,
        holdings: Holdings,
        market: Market,
        as_of: pd.Timestamp,
        deal_type: str | None,
    ) -> tuple["Deals", tuple[str, ...]]:
        """The deals in their own currencies, and the exit model's warnings about them."""
        history = futures_for(model, market, as_of)
        book = open_book(model, holdings, as_of, history.spread_today, deal_type)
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

    @property
    def steps(self) -> int:
        """The number of quarters until every deal is sold."""
        return max(QUARTERS + self.delay, self.earliest + 1, 2 * self.drought[0])

    @property
    def nav(self) -> Floats:
        """Each deal's value today, in the reporting currency."""
        return np.asarray(self.book.frame["nav"] * self.spot)

    def sales(self, returns: Floats, volatility: float, rng: np.random.Generator) -> Sales:
        """Sell every deal on each path of quarterly market `returns` (`steps` × paths)."""
        paths = returns.shape[1]
        months = monthly_returns(
            returns[:QUARTERS].T, volatility, rng.standard_normal((paths, QUARTERS, 3))
        )
        future = Future(months, self._spreads(months, rng.standard_normal(months.shape)))
        if self.book.drifts:
            future = future._replace(drift=rng.standard_normal((paths, QUARTERS // 4 + 1)))
        uniforms = rng.random((paths, UNIFORMS_PER_HOLDING, len(self.spot))).clip(min=1e-16)
        exits = self.book.exits(uniforms, future)
        step = np.maximum(np.minimum(exits.quarter.T, QUARTERS - 1) + self.delay, self.earliest)
        if quarters := self.drought[0]:
            step = step + quarters * (
                (step < quarters) & (rng.random(step.shape) < self.drought[1])
            )
        cash = exits.cash.T * np.exp(self.return_change * STEP * (step + 1))
        fees = np.empty((self.steps, 0, paths))
        if self.netting:
            taken = self.netting.take(step.T, cash.T, self.steps, by_fund=True)
            cash, fees = cash - taken.carry.T, taken.fees.transpose(1, 2, 0)
        market = np.cumprod((1 + returns).clip(min=0.01), axis=0)
        return Sales(step, cash * self.spot[:, None], market, fees)

    def add_flows(
        self, sales: Sales, exchange: Floats, group: Ints, slot: Ints, out: Floats
    ) -> None:
        """Add the deals to `out`, as `advance` adds the funds."""
        nav = self.nav[:, None]
        own_gain = sales.cash / np.take_along_axis(sales.market, sales.step, axis=0) - nav
        fund, part = self._fee_shares()
        for step, target in enumerate(slot):
            price = exchange[self.currency, step]
            if self.netting and step < len(sales.fees):
                np.add.at(out[CALLS, :, target], group, sales.fees[step, fund] * part * price)
            np.add.at(
                out[DISTRIBUTIONS, :, target], group, sales.cash * (sales.step == step) * price
            )
            if step + 1 == len(slot) or slot[step + 1] != target:
                value = sales.market[step] * (nav + own_gain * (step + 1) / (sales.step + 1))
                np.add.at(out[NAV, :, target], group, value * (sales.step > step) * price)

    def _fee_shares(self) -> tuple[Ints, Floats]:
        """Each deal's fund, and its part of that fund's fees, by cost and at today's rate."""
        cost = self.book.frame["paid_in"].to_numpy()
        fund, part = np.zeros(len(cost), np.int64), np.zeros(len(cost))
        for number, standing in enumerate(self.netting.standings if self.netting else ()):
            own = standing.members
            fund[own], part[own] = number, cost[own] / cost[own].sum()
        return fund, (part * self.spot)[:, None]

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
