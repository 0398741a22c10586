"""Market futures for the exit simulation: bootstrapped from history, or one fixed scenario."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats, Ints
from jcurve.core.errors import InputError
from jcurve.core.limits import MAX_YEARS
from jcurve.data.market import Market, MonthlyMarket
from jcurve.data.periods import month_name
from jcurve.models.deals.model import DealModel

FEWEST_MONTHS = 24
"""Of history, to draw futures from."""
# Close to the spread's average over the years behind the published estimates.
_ASSUMED_SPREAD = 0.055
_LOWEST_SPREAD = 1e-4
_CALMEST = 0.1  # a made-up history may be flat, and no real stock market is


class Outlook(Protocol):
    """What is expected of the market, against which a path's market is a surprise."""

    @property
    def volatility(self) -> float:
        """Of its yearly log return."""

    def log_mean(self, beta: float, months: int) -> Floats:
        """For each coming month, the log of the mean of the index's growth to the power `beta`."""


class Lognormal(NamedTuple):
    """The outlook of a market whose yearly log returns are independent and normal."""

    log_return: float
    volatility: float

    def log_mean(self, beta: float, months: int) -> Floats:
        """For each coming month, the log of the mean of the index's growth to the power `beta`."""
        yearly = beta * self.log_return + (beta * self.volatility) ** 2 / 2
        return np.asarray(yearly * np.arange(1, months + 1) / 12)


class Future(NamedTuple):
    """The market in each month from today on, as paths × months, or 1 × months for all paths."""

    returns: Floats
    spreads: Floats

    def surprise(self, outlook: Outlook, beta: float, ends: Ints) -> Floats:
        """The log of what the market does by the `ends` of some months to a value with this
        `beta`. Its exponential has a mean of 1."""
        logs = np.cumsum(np.log1p(self.returns), axis=1)[:, ends - 1]
        return np.asarray(beta * logs - outlook.log_mean(beta, int(ends.max()))[ends - 1])


@dataclass(frozen=True)
class Futures:
    """The source of each path's market."""

    returns: Floats
    spreads: Floats
    """History, month by month."""
    scenario: Future | None
    spread_today: float
    description: str
    warnings: tuple[str, ...]
    past: Floats
    """The monthly returns up to today: `returns`, unless a scenario stands in for those."""
    block: int
    """The months of history that are drawn in one piece."""

    @property
    def blocks(self) -> int:
        """How many of them the longest future has."""
        return 12 * MAX_YEARS // self.block

    def draw(self, uniforms: Floats, months: int) -> Future:
        """A future for each row of `uniforms`, which needs one column per block.

        Blocks of history keep returns and spreads together, and a crisis in one piece. They wrap
        around the end, so that every month is equally likely. The spread starts from today's.
        """
        if self.scenario is not None:
            return self.fixed(self.scenario, months)
        starts = (uniforms[:, : -(-months // self.block)] * len(self.returns)).astype(np.int64)
        blocks = (np.arange(len(self.returns))[:, None] + np.arange(self.block)) % len(self.returns)
        returns, spreads = (
            series[blocks][starts].reshape(len(starts), -1)[:, :months]
            for series in (self.returns, self.spreads)
        )
        opening, fading = self._from_today
        spreads *= fading[:months]
        spreads[:, : self.block] = opening[starts[:, 0], :months]
        return Future(returns, spreads)

    @cached_property
    def _from_today(self) -> tuple[Floats, Floats]:
        """The first block's spreads, for each start; and by month, what is left of today's gap.

        The log spread reverts to its mean. The first block adds history's own shocks to today's
        level, so it still rises when that block's equities fall.
        """
        level = np.log(np.append(self.spreads, self.spread_today).clip(min=_LOWEST_SPREAD))
        gaps, today = level[:-1] - level[:-1].mean(), level[-1] - level[:-1].mean()
        persistence = np.clip(gaps[1:] @ gaps[:-1] / max(gaps @ gaps, 1e-12), 0, 1)
        shocks = np.r_[0, gaps[1:] - persistence * gaps[:-1]]
        opening, gap = np.empty((len(gaps), self.block)), np.full(len(gaps), today)
        for month in range(self.block):
            # The exit model has seen no spread beyond history's, so none is drawn.
            gap = (persistence * gap + np.roll(shocks, -month)).clip(gaps.min(), gaps.max())
            opening[:, month] = np.exp(level[:-1].mean() + gap)
        return opening, np.exp(today * persistence ** np.arange(1, 12 * MAX_YEARS + 1))

    @property
    def volatility(self) -> float:
        """Of history's yearly log return."""
        return max(float(np.log1p(self.returns).std()) * 12**0.5, _CALMEST)

    def log_mean(self, beta: float, months: int) -> Floats:
        """Exactly that of the bootstrap. After a scenario's end the market is no surprise."""
        logs = np.log1p(self.returns)
        blocks = logs[(np.arange(len(logs))[:, None] + np.arange(self.block)) % len(logs)]
        within = np.log(np.exp(beta * blocks.cumsum(axis=1)).mean(axis=0))
        steps = np.resize(np.diff(within, prepend=0), months)
        if self.scenario is not None:
            steps[self.scenario.returns.shape[1] :] = beta * logs.mean()
        return np.asarray(steps.cumsum())

    def fixed(self, start: Future, months: int) -> Future:
        """One future that begins with `start`, and goes on at history's averages."""
        future = np.empty((2, 1, months))
        averages = np.expm1(np.log1p(self.returns).mean()), self.spreads.mean()
        for series, given, average in zip(future, start[:2], averages, strict=True):
            series[:] = average
            series[:, : given.shape[1]] = given[:, :months]
        return Future(future[0], future[1])

    def average(self, months: int) -> Future:
        """The scenario if there is one, and else history's averages in every month."""
        return self.fixed(self.scenario or Future(np.empty((1, 0)), np.empty((1, 0))), months)


def futures_for(
    model: DealModel, market: Market, as_of: pd.Timestamp, scenario: Market | None = None
) -> Futures:
    """The futures from `as_of` on: `scenario` if it is given, and else a bootstrap of `market`."""
    needs_spread = model.needs_spread
    past = market.monthly(as_of, needs_spread)
    warnings = []
    spreads = past.spread
    if spreads is None:
        spreads = np.full(len(past.index), model.typical_spread or _ASSUMED_SPREAD)
        if needs_spread:
            warnings.append(f"The market has no hy_spread, so it is held at {spreads[0]:.1%}.")
    returns = past.variables()["equity_return"]
    history = returns, spreads[1:]
    if scenario is None:
        _check_history(past, market.name, warnings)
        description = (
            f"bootstrapped in blocks of {model.block_months} months from "
            f"{month_name(past.first + 1)} to {month_name(past.last)}"
        )
        description += f", starting from today's spread of {spreads[-1]:.1%}" * (
            past.spread is not None
        )
        return Futures(
            *history,
            None,
            float(spreads[-1]),
            description,
            tuple(warnings),
            returns,
            model.block_months,
        )
    fixed = _continuation(past, float(spreads[-1]), scenario, needs_spread, warnings)
    if len(history[0]) < FEWEST_MONTHS:
        history = fixed.returns[0], fixed.spreads[0]
    description = f"fixed by the scenario {scenario.name}"
    return Futures(
        *history,
        fixed,
        float(spreads[-1]),
        description,
        tuple(warnings),
        returns,
        model.block_months,
    )


def _check_history(past: MonthlyMarket, file: str, warnings: list[str]) -> None:
    months = len(past.index) - 1
    if months < FEWEST_MONTHS:
        raise InputError(
            f"market_coverage: it has {months} unbroken months up to {month_name(past.last)}, and "
            f"drawing futures needs at least {FEWEST_MONTHS}. Give a longer monthly series, or fix "
            "the future with --scenario.",
            file=file,
        )
    if months < 120:
        warnings.append(
            f"The futures are drawn from only {months / 12:.1f} years of market history, which "
            "may hold no crisis."
        )


def _continuation(
    past: MonthlyMarket, spread: float, scenario: Market, needs_spread: bool, warnings: list[str]
) -> Future:
    """The scenario's months after today."""
    ahead = scenario.monthly(scenario.last_date)
    if ahead.first > past.last + 1 or ahead.last <= past.last:
        raise InputError(
            f"its unbroken months run from {month_name(ahead.first)} to {month_name(ahead.last)}. "
            f"A scenario needs every month from the as-of date, {month_name(past.last)}, on.",
            file=scenario.name,
        )
    index = ahead.index[max(past.last - ahead.first, 0) :]
    if ahead.first > past.last:
        index = np.r_[past.index[-1], index]
        if not 0.5 < index[1] / index[0] < 1.5:
            raise InputError(
                f"starts at {index[1]:g}, and the market ends at {index[0]:g}. Add a first row for "
                f"{month_name(past.last)} with the scenario's own starting level.",
                file=scenario.name,
            )
    returns = index[1:] / index[:-1] - 1
    if ahead.spread is not None:
        return Future(returns[None], ahead.spread[None, -len(returns) :])
    if needs_spread:
        warnings.append(f"The scenario has no hy_spread, so it stays at today's {spread:.1%}.")
    return Future(returns[None], np.full((1, len(returns)), spread))
