"""Name the likeliest cause of a NAV that its flows do not explain."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jcurve.core.arrays import Floats, Ints
from jcurve.data.notes import amount_text

# Each with a handicap, which is larger for the rarer slips.
_FACTORS = {1e3: 0.0, 1e6: 0.03, 1e1: 0.1, 1e2: 0.35}
# A repair explains a stretch if what is then left over is a gain or a loss of this much, in logs.
_EXPLAINED = 0.5
# A first NAV beyond this many times the fund's size is the wrong one of two.
_USUAL_NAV = 5


class Stretch(NamedTuple):
    """A holding's rows from after one NAV to the next. Either NAV may be NaN."""

    opening: float
    calls: Floats
    payouts: Floats
    closing: float
    rows: Ints
    first_row: int | None
    """The row of `opening`, if that is the holding's first NAV, which nothing vouches for."""
    size: float
    running_totals: bool

    @property
    def totals(self) -> list[float]:
        """The opening NAV, the calls, the distributions and the closing NAV, with 0 for NaN."""
        amounts = self.opening, sum(self.calls.tolist()), sum(self.payouts.tolist()), self.closing
        return [0.0 if math.isnan(amount) else float(amount) for amount in amounts]


class Slip(NamedTuple):
    """A data check. Its `text` follows the holding's name."""

    check: str
    row: int
    text: str
    at_stake: float


class _Repair(NamedTuple):
    misfit: float
    check: str
    row: int
    cause: str
    at_stake: float


def diagnose(stretch: Stretch) -> Slip:
    """The one change of one figure that would best explain a doubted stretch, if any does."""
    opening, calls, payouts, closing = stretch.totals
    rolled, row = opening + calls - payouts, int(stretch.rows[-1])
    best = min(_repairs(stretch), default=None)
    if math.isnan(stretch.closing):
        at = int(np.abs(stretch.calls if abs(calls) > abs(payouts) else stretch.payouts).argmax())
        cause = "The amount may be in another unit."
        best = _Repair(0, "implausible_flow", int(stretch.rows[at]), cause, abs(calls - payouts))
    elif best is None or best.misfit > _EXPLAINED:
        check, cause = "implausible_nav", "The NAV may be mistyped, or a flow may be missing."
        if closing == 0:
            check = "lost_nav"
            cause = "If the NAV is not known, leave it empty; if the fund was sold, add the price."
        best = _Repair(0, check, row, cause, abs(closing - rolled))

    flows = [
        f"{word} of {amount_text(amount)}"
        for word, amount in (("calls", calls), ("distributions", payouts))
        if amount
    ]
    with_flows = f"with {' and '.join(flows) or 'no flows'}"
    if math.isnan(stretch.closing):
        facts = f"has {' and '.join(flows)} that no NAV follows, for a size of "
        facts += amount_text(stretch.size)
    elif math.isnan(stretch.opening):
        facts = f"has a first NAV of {amount_text(closing)}, {with_flows}"
    else:
        facts = f"goes from a NAV of {amount_text(opening)} to {amount_text(closing)}, {with_flows}"
    text = f"{facts}. {best.cause} At stake: {amount_text(best.at_stake)}."
    return Slip(best.check, best.row, text, best.at_stake)


def _misfit(opening: float, calls: float, payouts: float, closing: float) -> float:
    before = max(opening, 0) + max(calls, 0) - min(payouts, 0)
    after = max(closing, 0) + max(payouts, 0) - min(calls, 0)
    if min(before, after) <= 0 or closing < 0:
        return math.inf
    # Large negative flows are rare, so a repair that leaves one is a poor one.
    return abs(math.log(after / before)) - (min(calls, 0) + min(payouts, 0)) / max(before, after)


def _rescaled(amount: float) -> Iterator[tuple[float, str, float]]:
    """What an amount may have been, why, and a handicap for the rarer slips."""
    if amount < 0:
        yield -amount, "seems to have the wrong sign", 0.0
    for factor, handicap in _FACTORS.items() if amount > 0 else ():
        why = "as if in another unit" if factor > 100 else "as if its decimal mark had slipped"
        for right, how in ((amount / factor, "large"), (amount * factor, "small")):
            yield right, f"seems {factor:,.0f} times too {how}, {why}", handicap


def _repairs(stretch: Stretch) -> Iterator[_Repair]:
    opening, calls, payouts, closing = stretch.totals
    # A first row may hold the gains of a whole life, so a looser fit will do.
    weight = 0.25 if math.isnan(stretch.opening) else 1.0
    large = _USUAL_NAV * stretch.size or math.inf
    first_is_wrong = stretch.first_row and (opening < closing < large or opening > large)
    if stretch.first_row and first_is_wrong:
        for right, why, handicap in _rescaled(opening):
            misfit = _misfit(right, calls, payouts, closing) + handicap
            cause = f"The first NAV {why}."
            yield _Repair(misfit, "implausible_nav", stretch.first_row, cause, abs(right - opening))
        if opening == 0:
            cause = "If the first NAV is not known, leave it empty."
            stake = abs(closing - calls + payouts)
            yield _Repair(_EXPLAINED, "lost_nav", stretch.first_row, cause, stake)
    else:
        for right, why, handicap in _rescaled(closing):
            misfit = weight * _misfit(opening, calls, payouts, right) + handicap
            row, cause = int(stretch.rows[-1]), f"The NAV {why}."
            yield _Repair(misfit, "implausible_nav", row, cause, abs(right - closing))
    for word, flows in (("call", stretch.calls), ("distribution", stretch.payouts)):
        at = int(np.abs(flows).argmax())
        amount, row = float(flows[at]), int(stretch.rows[at])
        # Whatever a large flow is divided by, little is left: the factor cannot be told.
        options = [(amount / 1e3, "seems far too large, as if in another unit", 0.1)]
        if amount < 0 and stretch.running_totals:
            options = [(0.0, "", 0.0)]
        elif amount < 0:
            options = [*_rescaled(amount), (0.0, "is negative, and the NAV does not show it", 0.1)]
        for right, why, handicap in options if amount and closing > 0 else ():
            change = right - amount
            repaired = (calls + change, payouts) if word == "call" else (calls, payouts + change)
            misfit = weight * _misfit(opening, *repaired, closing) + handicap
            cause = f"The {word} {why}."
            if stretch.running_totals:
                cause = f"The running total of {word}s seems mistyped, here or on the row before."
            yield _Repair(misfit, "implausible_flow", row, cause, abs(change))
