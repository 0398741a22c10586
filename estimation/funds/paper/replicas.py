"""Simulated copies of the observed funds: the same ages, report dates and market history."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.models.funds.dynamics import market_shocks
from jcurve.models.funds.paper.cohort import Noise, follow_calls, follow_payouts
from jcurve.models.funds.paper.quarter import Dynamics


class Panel(NamedTuple):
    """Amounts per unit of size: a row per report, and a column per copy (or one, if observed)."""

    paid_in: Floats
    paid_in_before: Floats
    distributed: Floats
    distributed_before: Floats
    nav: Floats
    nav_before: Floats

    @classmethod
    def observed(cls, periods: pd.DataFrame) -> "Panel":
        """The reports themselves."""
        return cls(*(periods[[name]].to_numpy() for name in cls._fields))


class Replicas:
    """Copies of each fund of `periods`, on draws that stay the same for all parameters.

    A fund whose birth is known only to within a year has its copies spread over that year. A
    quarter that `returns` does not cover gets a market of its own in each copy.
    """

    def __init__(
        self,
        funds: pd.DataFrame,
        periods: pd.DataFrame,
        returns: "pd.Series[float]",
        copies: int,
        rng: np.random.Generator,
    ) -> None:
        span = periods.groupby("fund")["quarter"].max() - funds["earliest"]
        # The longest histories come first, so that a quarter need not compute finished ones.
        span = span.dropna().astype(int).sort_values(ascending=False, kind="stable")
        earliest, latest = funds.loc[span.index, ["earliest", "latest"]].to_numpy().T[..., None]
        birth = (earliest + np.arange(copies) % (latest - earliest + 1)).ravel()
        quarters = np.arange(span.iloc[0])
        active = copies * (span.to_numpy()[:, None] > quarters).sum(axis=0)
        self._noise = replace(Noise.draw(rng, len(birth), len(quarters)), active=active)
        calendar = np.arange(birth.min(), birth.max() + len(quarters) + 1)
        by_quarter = returns.reindex(calendar).to_numpy(float)
        self._returns = by_quarter[birth - calendar[0] + 1 + quarters[:, None]]

        column = copies * span.index.get_indexer(pd.Index(periods["fund"]))[:, None]
        column = column + np.arange(copies)
        age = periods[["quarter"]].to_numpy() - birth[column]
        before = (periods[["quarter_before"]].to_numpy() - birth[column]).clip(min=0)
        self._now = age * len(birth) + column
        self._before = before * ~periods[["first"]].to_numpy() * len(birth) + column
        last_row = pd.Series(np.arange(len(periods))).groupby(periods["fund"].to_numpy())
        self._last = self._now[last_row.transform("max")]
        self._unsized = funds.loc[periods["fund"], ["commitment"]].isna().to_numpy()
        self._market: tuple[float, float] | None = None
        self._calls: tuple[tuple[float, ...], Floats] | None = None

    def panel(self, d: Dynamics, payouts: bool = True) -> Panel:
        """What the copies report under `d`. Without `payouts`, only paid-in is worked out."""
        noise = self._on_market(d.market_mean, d.market_volatility)
        key = tuple(x for name, x in d._asdict().items() if not name.startswith(("dist", "value")))
        if self._calls is None or self._calls[0] != key:
            self._calls = key, follow_calls(d, noise).paid_in
        paid_in = self._calls[1]
        curves = [paid_in, *(follow_payouts(d, noise, paid_in)[:2] if payouts else ())]
        amounts = [curve.take(at) for curve in curves for at in (self._now, self._before)]
        if self._unsized.any():
            # Without a commitment a fund is measured in what it has paid in; so are its copies.
            size = np.where(self._unsized, np.maximum(paid_in.take(self._last), 1e-6), 1.0)
            amounts = [amount / size for amount in amounts]
        return Panel(*amounts, *[np.empty(0)] * (len(Panel._fields) - len(amounts)))

    def _on_market(self, mean: float, volatility: float) -> Noise:
        if self._market != (mean, volatility):
            seen = market_shocks(self._returns, mean, volatility or 1)
            market = np.where(np.isnan(seen), self._noise.market, seen)
            self._market, self._noise = (mean, volatility), replace(self._noise, market=market)
        return self._noise
