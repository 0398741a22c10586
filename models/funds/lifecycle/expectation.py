"""What the life-cycle dynamics expect of a fund between two of its reports.

The estimator sets these against what happened. The simulator needs what they leave behind: the
pace at which each fund has lately called and distributed.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jcurve.core.arrays import Flags, Floats, Ints
from jcurve.core.compiled import compile_with_callers, kernel
from jcurve.models.funds.dynamics import STEP
from jcurve.models.funds.lifecycle import quarter
from jcurve.models.funds.lifecycle.quarter import Dynamics, Fund

compile_with_callers(*quarter.FORMULAS)

FLOW, BASE, PACE, GAIN, OWN_RISK = range(5)
"""The rows of what is expected: the flow; the mean amount that it is a share of; the fund's pace
after the stretch; the gain; and the standard deviation of that at an own volatility of 1."""
# A stretch's known calls are spread over its quarters by the model's rates, held within these.
_SPREAD_RATES = (1e-9, 0.9)
# A fund's pace follows no call beyond so many times its commitment, which would be a slip, and no
# distribution beyond so many times its NAV, which would be the NAV's fault.
_MOST_SURPRISING = 2.0


class Stretches(NamedTuple):
    """The stretches of some funds, each fund's in order. Amounts are per unit of commitment."""

    fund: Ints
    quarter: Ints
    """The last quarter's place in the market's history."""
    length: Ints
    age: Ints
    undrawn: Floats
    paid_in: Floats
    distributed: Floats
    nav: Floats
    calls: Floats
    distributions: Floats
    closing: Floats
    unseen: Flags


def stretches(windows: pd.DataFrame) -> Stretches:
    """A table of windows as the arrays that the kernels take."""
    return Stretches(*(windows[name].to_numpy(copy=True) for name in Stretches._fields))


@kernel
def expected_calls(d: Dynamics, rows: Stretches, cycle: Floats) -> Floats:
    """The first three rows of what is expected, where `cycle` multiplies each stretch's rate."""
    rates = np.empty((rows.age + rows.length).max())
    for k in range(len(rates)):
        rates[k] = quarter.call_rate(d, (k + 1) * STEP)
    memory, momentum, start = d.drawdown_memory, d.drawdown_momentum, 1.0
    out = np.empty((3, len(cycle)))
    for i in range(len(cycle)):
        if i == 0 or rows.fund[i] != rows.fund[i - 1]:
            start = 1.0
        first, length, undrawn = rows.age[i], rows.length[i], rows.undrawn[i]
        # The first turn has no cycle. It gives the fund's pace, which is set against the long-run
        # rate because the simulator knows no past cycle.
        for turn in range(2):
            pace, total, bases = start, 0.0, 0.0
            for k in range(first, first + length):
                left = max(undrawn - total, 0.0)
                fund = Fund(left, left, undrawn, total, 0.0, rows.nav[i] + total, pace, 1.0)
                due = quarter.call_due(d, fund, rates[k], cycle[i] if turn else 1.0, 1.0)
                call, pace = quarter.called(d, fund, due, due.mean)
                total, bases = total + call, bases + due.base
            out[FLOW, i], out[BASE, i] = total, bases / length
            if not turn:
                surprise = min(max(rows.calls[i], 0.0), _MOST_SURPRISING) - total
                out[PACE, i] = _after(memory, momentum, pace, surprise, total, bases, length)
        start = out[PACE, i]
    return out


@kernel
def expected_payouts(
    d: Dynamics, rows: Stretches, cycle: Floats, market: Floats, strategy: Floats
) -> Floats:
    """All that is expected of distributions and value, given each stretch's calls.

    NAV is multiplied by `market` in each calendar quarter, and by `strategy` in each quarter of a
    stretch.
    """
    rates, growths, calling = np.empty((3, (rows.age + rows.length).max()))
    for k in range(len(rates)):
        age = (k + 1) * STEP
        rates[k], growths[k] = quarter.payout_rate(d, age), quarter.mean_growth(d, age)
        calling[k] = _SPREAD_RATES[0] + min(quarter.call_rate(d, age), _SPREAD_RATES[1])
    memory, momentum, start = d.distribution_memory, d.distribution_momentum, 1.0
    out = np.empty((5, len(cycle)))
    for i in range(len(cycle)):
        if i == 0 or rows.fund[i] != rows.fund[i - 1]:
            start = 1.0
        first, length, uncalled = rows.age[i], rows.length[i], 1.0
        for k in range(first, first + length):
            uncalled *= 1 - calling[k]
        for turn in range(2):
            nav, pace, total, bases, risk = rows.nav[i], start, 0.0, 0.0, 0.0
            paid_in, to_call = rows.paid_in[i], rows.calls[i] / (1 - uncalled)
            for k in range(first, first + length):
                so_far = max(rows.distributed[i], 0.0) + total
                fund = Fund(0.0, 0.0, 0.0, max(paid_in, 0.0), so_far, nav, 1.0, pace)
                due = quarter.payout_due(d, fund, rates[k], cycle[i] if turn else 1.0)
                growth, call = growths[k], to_call * calling[k]
                if turn:
                    growth *= strategy[i] * market[rows.quarter[i] + k + 1 - first - length]
                    risk += quarter.own_exposure(d, nav) ** 2
                fund, paid = quarter.settled(d, fund, due, call, 1.0, due.mean, growth, 0.0, 1.0)
                total, bases = total + max(paid, 0.0), bases + nav
                nav, pace = fund.nav, fund.payout_pace
                paid_in, to_call = paid_in + call, to_call - call
            out[GAIN, i] = nav + total - rows.nav[i] - rows.calls[i]
            out[BASE, i], out[OWN_RISK, i] = bases / length, np.sqrt(STEP * risk)
            if rows.unseen[i] and nav + total > 0:
                # Over many years the return decides how much there was to distribute.
                total *= max(rows.closing[i] + rows.distributions[i], 0.0) / (nav + total)
            out[FLOW, i] = total
            if not turn:
                surprise = max(rows.distributions[i], 0.0) - total
                surprise = min(surprise, _MOST_SURPRISING * bases / length)
                out[PACE, i] = _after(memory, momentum, pace, surprise, total, bases, length)
        start = out[PACE, i]
    return out


@kernel(inline=True)
def _after(
    memory: float,
    momentum: float,
    pace: float,
    surprise: float,
    expected: float,
    bases: float,
    length: int,
) -> float:
    """The pace after a surprise that is known only in sum, and is taken as evenly spread."""
    base = bases / length
    kept = memory - quarter.feedback(momentum, base) * expected / max(bases, 1e-12)
    kept = min(max(kept, 0.0), 0.999)
    weight = (1 - kept**length) / (length * (1 - kept))
    return float(quarter.next_pace(1.0, momentum, pace, weight * surprise, base))
