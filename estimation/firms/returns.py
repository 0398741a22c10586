"""Pair each day of a peer with the day before: the steps from which volatility is estimated."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
import pandas as pd

from jcurve.core.arrays import Flags, Floats, Ints
from jcurve.data.table import Checks
from jcurve.models.firms.listed import TRADING_DAYS, ListedEquity

_WEEKDAYS_A_YEAR = 261
# A market that is shut for up to two weekdays is on holiday, and no trading day has passed.
_LONGEST_HOLIDAY_STEP = 3
# A share issue shows as a rise in market capitalisation; a spin-off or a bad price as a fall.
# Real crashes are larger than real leaps, and must stay in.
_LEAP, _PLUNGE = np.log(1.28), np.log(0.5)
_JUMP_DEVIATIONS = 10
_MEDIAN_TO_DEVIATION = 1.4826


@dataclass(frozen=True)
class Steps:
    """Returns in order of firm and date, with money in units of the equity at the start."""

    firm: Ints
    day: Ints  # The date at the end, as days since 1970.
    growth: Floats  # The equity at the end.
    threshold: Floats  # The debt at the start. It serves both ends: new debt is no return.
    years: Floats
    unbroken: Flags  # Whether no trading day lies in between.

    def take(self, steps: Flags | slice) -> Self:
        """Some of the steps."""
        return replace(self, **{f.name: getattr(self, f.name)[steps] for f in fields(self)})

    def renumbered(self) -> Self:
        """The same steps, with the firms that remain numbered from 0."""
        return replace(self, firm=np.cumsum(np.diff(self.firm, prepend=self.firm[0]) != 0))


def steps_of(
    peers: pd.DataFrame, firm: Ints, equity: ListedEquity, keep_jumps: bool, checks: Checks
) -> Steps:
    """The usable returns of `peers`, whose rows belong to the firm numbers `firm`."""
    ends = np.flatnonzero(np.diff(firm) == 0) + 1
    value = peers["market_cap"].to_numpy()
    debt = equity.threshold(peers["short_term_debt"].to_numpy(), peers["long_term_debt"].to_numpy())
    day = peers["date"].to_numpy().astype("datetime64[D]").astype(np.int64)
    sessions, trading_days = (clock[ends] - clock[ends - 1] for clock in _clocks(peers, firm, day))
    unbroken = sessions <= 1
    growth = value[ends] / value[ends - 1]
    verified = np.zeros(len(ends), dtype=bool)
    if "total_return" in peers:
        given = peers["total_return"].to_numpy()[ends]
        verified = unbroken & ~np.isnan(given)
        growth = np.where(verified, 1 + given, growth)
    years = np.maximum(trading_days, 1) / TRADING_DAYS
    steps = Steps(firm[ends], day[ends], growth, debt[ends - 1] / value[ends - 1], years, unbroken)

    def name(check: str, which: Flags, text: "str | pd.Series[str]", *, doubt: bool) -> None:
        firms = peers["firm_id"].iloc[ends[which]]
        messages = "Firm " + firms.reset_index(drop=True) + text
        checks.add(check, "warning" if doubt else "info", firms.index, messages)

    name(
        "price_gap",
        ~unbroken,
        " has days missing before this one; the return spans them.",
        doubt=False,
    )
    jumps = _jumps(steps) & ~verified
    sizes = pd.Series(growth[jumps] - 1).map(" moves by {:+.0%}".format).astype(object)
    fate = "it was kept" if keep_jumps else "it was left out (--keep-jumps keeps it)"
    name("equity_jump", jumps, sizes + f", like a share issue or a bad price; {fate}.", doubt=True)
    return steps if keep_jumps or not jumps.any() else steps.take(~jumps)


def _clocks(peers: pd.DataFrame, firm: Ints, day: Ints) -> tuple[Floats, Floats]:
    """For each row, the sessions and the trading days so far, by the calendar of its region."""
    regions = pd.factorize(peers["region"])[0] if "region" in peers else np.zeros(len(firm))
    sessions, trading_days = np.empty(len(firm)), np.empty(len(firm))
    for region in pd.unique(regions):
        rows = regions == region
        offset = day[rows] - day[rows].min()
        calendar = np.flatnonzero(_is_session(offset, firm[rows]))
        dates = (calendar + day[rows].min()).astype("datetime64[D]")
        weekdays = np.busday_count(dates[:-1], dates[1:])
        lengths = np.where(
            weekdays <= _LONGEST_HOLIDAY_STEP, 1.0, weekdays * TRADING_DAYS / _WEEKDAYS_A_YEAR
        )
        every_day = np.arange(offset.max() + 1)
        sessions[rows] = np.searchsorted(calendar, every_day, side="right")[offset]
        trading_days[rows] = np.interp(every_day, calendar, np.append(0, np.cumsum(lengths)))[
            offset
        ]
    return sessions, trading_days


def _is_session(offset: Ints, firm: Ints) -> Flags:
    """The days on which at least half of the firms that were listed then have a price."""
    prices = np.bincount(offset)
    first = np.diff(firm, prepend=-1) != 0
    arrivals = np.bincount(offset[first], minlength=len(prices))
    departures = np.bincount(offset[np.roll(first, -1)], minlength=len(prices))
    listed = np.cumsum(arrivals - departures) + departures
    return np.asarray((prices > 0) & (2 * prices >= listed) | (prices == prices.max()))


def _jumps(steps: Steps) -> Flags:
    """Moves that are both large and far outside the firm's own range, and those that undo them."""
    returns = np.log(steps.growth)
    jumps: Flags = (returns > _LEAP) | (returns < _PLUNGE)
    if not jumps.any():
        return jumps
    # Measured on the assets, so that the wild days of a distressed share are not mistaken for it.
    moves = np.abs(np.log((steps.growth + steps.threshold) / (1 + steps.threshold)))
    moves /= np.sqrt(steps.years)
    typical = pd.Series(np.where(moves > 0, moves, np.nan)).groupby(steps.firm).transform("median")
    jumps &= moves > _JUMP_DEVIATIONS * _MEDIAN_TO_DEVIATION * typical.to_numpy()
    undone = (np.diff(steps.firm) == 0) & (
        np.abs(returns[1:] + returns[:-1]) < np.abs(returns[1:]) / 4
    )
    undone &= jumps[1:] | jumps[:-1]
    return np.asarray(jumps | np.append(undone, False) | np.append(False, undone))
