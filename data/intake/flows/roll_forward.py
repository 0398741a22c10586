"""Roll each holding's NAV forward by its flows, and doubt a report that lands far from it.

The thresholds were tuned on real funds; `benchmarks/slips.py` measures what they catch.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from jcurve.core.arrays import Flags, Floats, Ints
from jcurve.data.intake.flows.slips import Stretch, diagnose
from jcurve.data.table import Checks

# Amounts are shares of a holding's size. A gap below this changes no decision.
_MATERIAL = 0.02
_JUMP, _UNIT = 7, 100
# Start-ups do rise or fall a hundredfold from one round to the next.
_UNIT_OF_A_DEAL = 300
_HIGHEST_NAV, _HIGHEST_PAYOUT = 20, 50
_MOST_PER_HOLDING = 3
# To find a cause takes time, and nobody reads more of them than this.
_DIAGNOSED = 300
_HALF_YEAR = 190 * 86_400 * 10**9


class Record(NamedTuple):
    """Rows in order of holding and date, with one NAV at most for each, on its last row."""

    holding: Ints
    rows: Ints
    dates: Ints
    """In nanoseconds."""
    calls: Floats
    payouts: Floats
    nav: Floats


class _Stretches(NamedTuple):
    """From one NAV to the next, or to the holding's last row, where `closing` may be NaN."""

    holding: Ints
    start: Ints
    end: Ints
    opening: Floats
    calls: Floats
    payouts: Floats
    closing: Floats

    def take(self, at: Ints, unit: Floats | float = 1.0) -> _Stretches:
        """Some of them, with their amounts in `unit`."""
        amounts = (values[at] / unit for values in self[3:])
        return _Stretches(self.holding[at], self.start[at], self.end[at], *amounts)


def check_roll_forward(
    record: Record,
    commitments: Floats | None,
    names_of: Callable[[Ints], pd.Series[str]],
    checks: Checks,
    *,
    running_totals: bool = False,
) -> None:
    """Warn of each likely slip.

    `commitments` has one for each fund, or NaN; for deals it is None. `names_of` says what the
    holdings at some positions of the record are called.
    """
    found = _stretches(record)
    paid = np.bincount(found.holding, np.maximum(found.calls, 0)).astype(float)
    if commitments is None:
        sizes, doubted = paid, _doubted_deals(found)
    else:
        sizes = np.where(commitments > 0, commitments, paid)
        doubted = _doubted_funds(found, record.dates, commitments, paid)
    # A wrong NAV spoils the next stretch too.
    doubted[1:] &= ~(doubted[:-1] & ~np.isnan(found.opening[1:]))
    ranked, gaps = _largest_first(found, np.flatnonzero(doubted))
    names, slips = names_of(found.start[ranked]), []
    for at, name in zip(ranked[:_DIAGNOSED].tolist(), names, strict=False):
        lines = slice(found.start[at], found.end[at] + 1)
        is_second = at > 0 and np.isnan(found.opening[at - 1]) and ~np.isnan(found.opening[at])
        stretch = Stretch(
            opening=found.opening[at],
            calls=record.calls[lines],
            payouts=record.payouts[lines],
            closing=found.closing[at],
            rows=record.rows[lines],
            first_row=int(record.rows[lines.start - 1]) if is_second else None,
            size=sizes[found.holding[at]],
            running_totals=running_totals,
        )
        slips.append((name, diagnose(stretch)))
    for check in dict.fromkeys(slip.check for _, slip in slips):
        own = [(s.row, f"{name} {s.text}", s.at_stake) for name, s in slips if s.check == check]
        checks.add(check, "warning", *zip(*own, strict=True))
    rest = slice(_DIAGNOSED, None)
    messages = names.iloc[rest] + " has a NAV that its flows do not explain."
    rows = record.rows[found.end[ranked[rest]]]
    checks.add("implausible_nav", "warning", rows, messages, gaps[rest])


def _stretches(record: Record) -> _Stretches:
    holding, calls, payouts, nav = record.holding, record.calls, record.payouts, record.nav
    end = np.flatnonzero(~np.isnan(nav) | (np.diff(holding, append=-1) != 0))
    start = np.append(0, end[:-1] + 1)
    if len(end) < len(nav):
        holding, nav = holding[end], nav[end]
        calls, payouts = (np.add.reduceat(flows, start) for flows in (calls, payouts))
    opening = np.where(np.diff(holding, prepend=-1) != 0, np.nan, np.roll(nav, 1))
    return _Stretches(holding, start, end, opening, calls, payouts, nav)


def _sides(found: _Stretches) -> tuple[Floats, Floats]:
    """What a stretch began with or took in, and what it ended with or paid out."""
    before = np.fmax(found.opening, 0) + np.maximum(found.calls, 0) - np.minimum(found.payouts, 0)
    after = np.fmax(found.closing, 0) + np.maximum(found.payouts, 0) - np.minimum(found.calls, 0)
    return before, after


def _doubted_funds(found: _Stretches, dates: Ints, commitments: Floats, paid: Floats) -> Flags:
    last = np.diff(found.holding, append=-1) != 0
    first = np.roll(last, 1)
    # Without a commitment, a fund that is first seen in mid-life is as large as its NAV.
    held = np.fmax(paid, np.where(last[first], 0, found.closing[first]))
    size = np.where(commitments > 0, commitments, held)[found.holding]
    # Nearly every stretch passes these, and then no rule below can doubt it.
    quiet = _JUMP * found.closing > found.opening + found.calls
    quiet &= found.closing + found.payouts < _JUMP * found.opening
    quiet &= (found.calls >= 0) & (found.payouts >= 0)
    quiet &= (2 * found.calls < size) & (found.payouts < size)
    at = np.flatnonzero(~quiet & (size > 0))
    part = found.take(at, size[at])
    long = dates[part.end] - dates[part.start - 1] > _HALF_YEAR
    following = found.take(np.minimum(at + 1, len(size) - 1), size[at])
    returns = ~last[at] & (following.closing - following.calls > 0.1)
    doubted = np.zeros(len(size), dtype=bool)
    doubted[at] = _wrong_nav(part, long, last[at]) | _wrong_flow(part, long)
    doubted[at] |= returns & (part.closing == 0) & (np.fmax(part.opening, part.calls) > 0.1)
    doubted[at] |= _too_large(part) & ((commitments > 0)[part.holding] | (first & last)[at])
    return doubted


def _wrong_nav(part: _Stretches, long: Flags, latest: Flags) -> Flags:
    """Amounts are shares of the fund's size. More can happen in a `long` stretch."""
    opening, closing, continues = part.opening, part.closing, ~np.isnan(part.opening)
    before, after = _sides(part)
    gap, left = after - before, before - np.maximum(part.payouts, 0)
    rises = continues & (after > _JUMP * before) & (gap > 0.5)
    rises |= (opening > 0) & (closing > _UNIT * before) & (gap > 0.1)
    falls = (
        (closing > 0) & (after < before / np.where(long | ~continues, 25, _JUMP)) & (gap < -0.15)
    )
    unpaid = after < before / np.where(long | ~continues, 2, 1.5)
    # A first row may show a real loss, and the rows after it will tell if it does not.
    judged = continues | latest
    falls |= judged & (closing > 0) & (closing < left / _UNIT) & unpaid & (gap < -0.1)
    falls |= (closing > 0) & (after < before / _UNIT) & (opening > _MATERIAL)
    # A new fund's first calls may all go on fees. The latest NAV is the one that is simulated.
    least = np.where(continues, _MATERIAL, 0.05) * np.where(latest, 1, 4)
    unpaid = after < before / np.where(long & ~latest, 4, 2)
    lost = judged & (closing <= 0) & unpaid & (gap < -least)
    lost &= (opening > _MATERIAL) | (part.calls > 0)
    reversed_ = (closing < -0.1) | ((opening > _MATERIAL) & (np.abs(left + closing) < left / 2))
    return np.asarray(rises | falls | lost | (reversed_ & (closing < 0)))


def _wrong_flow(part: _Stretches, long: Flags) -> Flags:
    """A large or a negative flow that the NAV does not show, as a true re-booking would."""
    before, after = _sides(part)
    gap = np.where(np.isnan(part.closing), 0.0, after - before)
    call = (part.calls > np.where(long, 1, 0.5)) & (-gap > 0.8 * part.calls)
    payout = (part.payouts > 1) & (gap > 0.8 * part.payouts) & (after > (3 + 2 * long) * before)
    negative = np.minimum(part.calls, 0) - np.minimum(part.payouts, 0)
    unseen = (-gap * np.sign(negative) > 0.8 * np.abs(negative)) & (np.abs(negative) > 0.1)
    # With the wrong sign a flow leaves a gap of twice itself.
    doubled = np.abs(gap + 2 * negative) < np.where(long, 0.2, 0.7) * np.abs(negative)
    doubled &= np.abs(negative) > np.where(long, 0.05, _MATERIAL)
    return np.asarray(((call | payout) & ~np.isnan(part.opening)) | unseen | doubled)


def _too_large(part: _Stretches) -> Flags:
    """With no NAV before or after it, an amount can only be held against the fund's size."""
    first, unvalued = np.isnan(part.opening), np.isnan(part.closing)
    large = (part.closing > _HIGHEST_NAV) | (part.payouts > _HIGHEST_PAYOUT)
    call = np.abs(part.calls) > np.where(first, 5, 2)
    payout = part.payouts > np.maximum(2, _JUMP * (part.opening + part.calls))
    return np.asarray((first & large) | (unvalued & (call | payout)))


def _doubted_deals(found: _Stretches) -> Flags:
    """Only a NAV in another unit. Deals fail, and are sold for many times their last mark."""
    rolled = found.opening + found.calls - found.payouts
    jumps = (found.closing > _UNIT_OF_A_DEAL * rolled) & (found.payouts < found.opening / 2)
    drops = (_UNIT_OF_A_DEAL * found.closing < rolled) & (found.payouts < found.opening / 2)
    return np.asarray((found.opening > 0) & (found.closing > 0) & (jumps | drops))


def _largest_first(found: _Stretches, doubted: Ints) -> tuple[Ints, Floats]:
    """The stretches and their gaps, but only a few of each holding: one cause may spoil all."""
    gaps = pd.Series(np.abs(np.subtract(*_sides(found.take(doubted)))), doubted)
    gaps = gaps.sort_values(ascending=False, kind="stable")
    gaps = gaps.groupby(found.holding[gaps.index]).head(_MOST_PER_HOLDING)
    return gaps.index.to_numpy(), np.asarray(gaps, float)
