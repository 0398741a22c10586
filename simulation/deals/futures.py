"""Market futures for the exit simulation: bootstrapped from history, or one fixed scenario."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.core.errors import InputError
from jcurve.core.limits import MAX_YEARS
from jcurve.data.market import Market, MonthlyMarket
from jcurve.data.periods import month_name
from jcurve.models.exits.model import ExitModel
from jcurve.simulation.exits.book import Future

BLOCK_MONTHS = 24
BLOCKS = 12 * MAX_YEARS // BLOCK_MONTHS
# Close to the spread's average over the years behind the published estimates.
_ASSUMED_SPREAD = 0.055
_LOWEST_SPREAD = 1e-4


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

    def draw(self, uniforms: Floats, months: int) -> Future:
        """A future for each row of `uniforms`, which needs one column per block.

        Blocks of history keep returns and spreads together, and a crisis in one piece. They wrap
        around the end, so that every month is equally likely. The spread starts from today's.
        """
        if self.scenario is not None:
            return self.fixed(self.scenario, months)
        starts = (uniforms[:, : -(-months // BLOCK_MONTHS)] * len(self.returns)).astype(np.int64)
        blocks = (np.arange(len(self.returns))[:, None] + np.arange(BLOCK_MONTHS)) % len(
            self.returns
        )
        returns, spreads = (
            series[blocks][starts].reshape(len(starts), -1)[:, :months]
            for series in (self.returns, self.spreads)
        )
        opening, fading = self._from_today
        spreads *= fading[:months]
        spreads[:, :BLOCK_MONTHS] = opening[starts[:, 0], :months]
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
        opening, gap = np.empty((len(gaps), BLOCK_MONTHS)), np.full(len(gaps), today)
        for month in range(BLOCK_MONTHS):
            # The exit model has seen no spread beyond history's, so none is drawn.
            gap = (persistence * gap + np.roll(shocks, -month)).clip(gaps.min(), gaps.max())
            opening[:, month] = np.exp(level[:-1].mean() + gap)
        return opening, np.exp(today * persistence ** np.arange(1, 12 * MAX_YEARS + 1))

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
    model: ExitModel, market: Market, as_of: pd.Timestamp, scenario: Market | None = None
) -> Futures:
    """The futures from `as_of` on: `scenario` if it is given, and else a bootstrap of `market`."""
    segments = model.segments.values()
    needs_spread = any(s.variables & {"hy_spread", "hy_spread_at_exit"} for s in segments)
    past = market.monthly(as_of, needs_spread)
    warnings = []
    spreads = past.spread
    if spreads is None:
        known = (s.ranges["hy_spread"].typical for s in segments if "hy_spread" in s.ranges)
        spreads = np.full(len(past.index), next(known, None) or _ASSUMED_SPREAD)
        if needs_spread:
            warnings.append(f"The market has no hy_spread, so it is held at {spreads[0]:.1%}.")
    history = past.variables()["equity_return"], spreads[1:]
    if scenario is None:
        _check_history(past, market.name, warnings)
        description = (
            f"bootstrapped in blocks of {BLOCK_MONTHS} months from {month_name(past.first + 1)} "
            f"to {month_name(past.last)}"
        )
        description += f", starting from today's spread of {spreads[-1]:.1%}" * (
            past.spread is not None
        )
        return Futures(*history, None, float(spreads[-1]), description, tuple(warnings))
    fixed = _continuation(past, float(spreads[-1]), scenario, needs_spread, warnings)
    if len(history[0]) < BLOCK_MONTHS:
        history = fixed.returns[0], fixed.spreads[0]
    description = f"fixed by the scenario {scenario.name}"
    return Futures(*history, fixed, float(spreads[-1]), description, tuple(warnings))


def _check_history(past: MonthlyMarket, file: str, warnings: list[str]) -> None:
    months = len(past.index) - 1
    if months < BLOCK_MONTHS:
        raise InputError(
            f"market_coverage: it has {months} unbroken months up to {month_name(past.last)}, and "
            f"drawing futures needs at least {BLOCK_MONTHS}. Give a longer monthly series, or fix "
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
