"""What the life-cycle dynamics expect of a fund between two of its reports.

The estimator sets these against what happened. The simulator needs what they leave behind: the
pace at which each fund has lately called and distributed.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jcurve.core.arrays import Flags, Floats, Ints
from jcurve.core.compiled import compile_with_callers, kernel
from jcurve.models.funds import dynamics, lifecycle
from jcurve.models.funds.dynamics import STEP, Dynamics

compile_with_callers(*dynamics.QUARTER_FORMULAS, *lifecycle.FORMULAS)

FLOW, BASE, PACE, GAIN, OWN_RISK = range(5)
"""The rows of what is expected: the flow; the mean amount that it is a share of; the fund's pace
after the stretch; the gain; and the standard deviation of that at an own volatility of 1."""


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
        rates[k] = lifecycle.call_rate(d, (k + 1) * STEP)
    memory, momentum, start = d.drawdown_memory, d.drawdown_momentum, 1.0
    out = np.empty((3, len(cycle)))
    for i in range(len(cycle)):
        if i == 0 or rows.fund[i] != rows.fund[i - 1]:
            start = 1.0
        first, length = rows.age[i], rows.length[i]
        # A fund's pace is set against the long-run rate, as the simulator knows no past cycle.
        for turn in range(2):
            factor = cycle[i] if turn else 1.0
            undrawn, pace, total, bases = rows.undrawn[i], start, 0.0, 0.0
            for k in range(first, first + length):
                base = lifecycle.call_base(d, undrawn, rows.nav[i] + total)
                usual = rates[k] * pace * base
                call = min(usual * factor, base)
                pace = lifecycle.next_pace(memory, momentum, pace, call - usual, base)
                undrawn, total, bases = max(undrawn - call, 0.0), total + call, bases + base
            out[FLOW, i], out[BASE, i] = total, bases / length
            if not turn:
                surprise = max(rows.calls[i], 0.0) - total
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
    rates, growth, calling = np.empty((3, (rows.age + rows.length).max()))
    for k in range(len(rates)):
        age = (k + 1) * STEP
        rates[k], growth[k] = lifecycle.payout_rate(d, age), lifecycle.mean_growth(d, age)
        calling[k] = min(lifecycle.call_rate(d, age), 0.9) + 1e-9
    memory, momentum, start = d.distribution_memory, d.distribution_momentum, 1.0
    out = np.empty((5, len(cycle)))
    for i in range(len(cycle)):
        if i == 0 or rows.fund[i] != rows.fund[i - 1]:
            start = 1.0
        first, length = rows.age[i], rows.length[i]
        uncalled = 1.0
        for k in range(first, first + length):
            uncalled *= 1 - calling[k]
        for turn in range(2):
            nav, pace, total, bases, risk = rows.nav[i], start, 0.0, 0.0, 0.0
            paid_in, to_call = rows.paid_in[i], rows.calls[i] / (1 - uncalled)
            for k in range(first, first + length):
                value = nav + max(rows.distributed[i], 0.0) + total
                usual = rates[k] * pace * nav * lifecycle.performance(d, value, max(paid_in, 0.0))
                grown = nav * growth[k]
                if turn:
                    grown *= strategy[i] * market[rows.quarter[i] + k + 1 - first - length]
                paid = min(usual * (cycle[i] if turn else 1.0), grown)
                pace = lifecycle.next_pace(memory, momentum, pace, paid - usual, nav)
                total, bases = total + paid, bases + nav
                risk += lifecycle.own_exposure(d, nav) ** 2
                call = to_call * calling[k]
                nav, paid_in, to_call = (
                    max(grown + call - paid, 0.0),
                    paid_in + call,
                    to_call - call,
                )
            out[GAIN, i] = nav + total - rows.nav[i] - rows.calls[i]
            out[BASE, i], out[OWN_RISK, i] = bases / length, np.sqrt(STEP * risk)
            if rows.unseen[i] and nav + total > 0:
                # Over many years the return decides how much there was to distribute.
                total *= max(rows.closing[i] + rows.distributions[i], 0.0) / (nav + total)
            out[FLOW, i] = total
            if not turn:
                surprise = min(max(rows.distributions[i], 0.0) - total, 2 * bases / length)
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
    kept = memory - lifecycle.feedback(momentum, base) * expected / max(bases, 1e-12)
    kept = min(max(kept, 0.0), 0.999)
    weight = (1 - kept**length) / (length * (1 - kept))
    return float(lifecycle.next_pace(1.0, momentum, pace, weight * surprise, base))
