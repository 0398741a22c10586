"""One quarter in the life of a fund under the default, life-cycle dynamics.

Buchner's (2017) accounting stays: calls are a share of what is undrawn, distributions a share of
NAV, and NAV earns a return. What changes is how those three are drawn. Each is a mean, which the
formulas here give, and a surprise of mean zero, which `lumps` gives. So no volatility moves a mean.

Amounts are per unit of commitment, and `age` is in years at the end of the quarter. The formulas
take numbers or arrays. The simulator, the cohort and the estimator's expectations all run them.
"""

from typing import NamedTuple

import numpy as np

from jcurve.models.funds.dynamics import ROOT_STEP, STEP, Numbers, Terms, picked

MIDLIFE = 6.0
"""The age at which `distribution.rate` and the mean return are quoted."""
USUAL_MULTIPLE = 1.3
"""The total value over paid-in at which `distribution.rate` is quoted."""
# Ratios are taken over this much more, so that rounding in a tiny amount decides nothing.
_CUSHION = 0.05
# Funds are overdue after the usual term of ten years, and too few pass twenty to show a trend.
_USUAL_TERM, _OLDEST = 10.0, 20.0
# The J-curve's drag fades over this many years. The second figure is its mean over a usual life,
# weighted by NAV, which is added back so that alpha stays the whole life's.
_J_CURVE_YEARS, _J_CURVE_MEAN = 1.5, 0.07
# Follow-ons count as the undrawn amount that would give them at this yearly rate.
_USUAL_CALL_RATE = 0.4
# How many times its yearly allowance for recycling, and for follow-ons, a fund may call at once.
_RECYCLED_AT_ONCE, _FOLLOWED_AT_ONCE = 4.0, 30.0
# And how much from today on. Calls raise NAV, which would otherwise raise calls without end. Few
# real funds ever call more than this beyond their commitment.
_RECYCLED_IN_ALL = 0.3
# A fund that has been idle for years keeps this much of the usual pace.
_SLOWEST = 0.05
# The call rate starts as if this many years up its slope, and falls as this power of age after its
# peak, which is about the end of the investment period.
_HEAD_START, _FALL = 2.0, 6.0
# A fund's own volatility is quoted at this NAV. The second figure keeps it finite as the NAV ends.
_USUAL_NAV, _LAST_COMPANY = 0.5, 0.15


class Dynamics(NamedTuple):
    """What one fund's quarter depends on. A field `part_term` is the parameter `part.term`."""

    drawdown_rate: float
    drawdown_peak: float
    drawdown_shape: float
    drawdown_recycling: float
    drawdown_follow_on: float
    drawdown_memory: float
    drawdown_momentum: float
    drawdown_volatility: float
    drawdown_timing: float
    drawdown_granularity: float
    distribution_rate: float
    distribution_ageing: float
    distribution_wind_up: float
    distribution_performance: float
    distribution_memory: float
    distribution_momentum: float
    distribution_volatility: float
    distribution_timing: float
    distribution_granularity: float
    value_alpha: float
    value_beta: float
    value_ageing: float
    value_settles: float
    value_j_curve: float
    value_uplift: float
    value_idiosyncratic_volatility: float
    value_size_effect: float
    value_tail: float
    value_skew: float
    fund_life: float
    fund_commitment_period: float
    market_mean: float
    market_risk_free_rate: float

    @classmethod
    def of(cls, terms: Terms) -> "Dynamics":
        """From a segment's terms."""
        return cls(**picked(cls._fields, terms))

    @property
    def life_quarters(self) -> int:
        """The age in quarters at which a fund is wound up."""
        return round(self.fund_life / STEP)


class Fund(NamedTuple):
    """Where a fund stands between two quarters."""

    uncalled: Numbers
    """What is undrawn, without any distributions that may be recalled."""
    undrawn: Numbers
    promised: Numbers
    """What it would have paid in if it had called all that was undrawn today."""
    paid_in: Numbers
    distributed: Numbers
    nav: Numbers
    call_pace: Numbers
    payout_pace: Numbers
    """Its own multipliers of the two rates."""


class Due(NamedTuple):
    """What is expected of one kind of flow in a quarter."""

    base: Numbers
    """The amount that the flow is a share of."""
    usual: Numbers
    """The mean flow if the cycle stood at its long-run level."""
    mean: Numbers


def call_rate(d: Dynamics, age: float) -> float:
    """The mean share of its base that a fund calls in a quarter: a hump with its top at `peak`."""
    place = (age + _HEAD_START) / (d.drawdown_peak + _HEAD_START)
    hump = ((1 + _FALL) * place / (_FALL + place ** (1 + _FALL))) ** d.drawdown_shape
    return float(STEP * d.drawdown_rate * hump) if age <= d.fund_commitment_period else 0.0


def payout_rate(d: Dynamics, age: float) -> float:
    """The mean share of NAV that a fund of the usual multiple distributes in a quarter."""
    age = min(age, _OLDEST)
    overdue = 1 + d.distribution_wind_up * max(age - _USUAL_TERM, 0.0)
    return float(STEP * d.distribution_rate * (age / MIDLIFE) ** d.distribution_ageing * overdue)


def mean_growth(d: Dynamics, age: float) -> float:
    """What one unit of NAV is expected to become in a quarter."""
    ageing = d.value_ageing * (min(age, d.value_settles) - MIDLIFE)
    drag = d.value_j_curve * (np.exp(-age / _J_CURVE_YEARS) - _J_CURVE_MEAN)
    premium = d.value_beta * (d.market_mean - d.market_risk_free_rate)
    return float(1 + STEP * (d.market_risk_free_rate + d.value_alpha + premium + ageing - drag))


def call_due(d: Dynamics, fund: Fund, rate: float, cycle: Numbers, calling: Numbers) -> Due:
    """Calls are a share of what is uncalled, and of some NAV, as funds recall what they pay.

    `calling` is 0 for a fund that has not started, or whose quarter is booked already, and else 1.
    """
    base = fund.uncalled + d.drawdown_recycling * fund.nav
    follow_on = d.drawdown_follow_on * fund.nav
    usual = calling * fund.call_pace * (rate * base + STEP * follow_on)
    return Due(base + follow_on / _USUAL_CALL_RATE, usual, usual * cycle)


def payout_due(d: Dynamics, fund: Fund, rate: float, cycle: Numbers) -> Due:
    """Distributions are a share of NAV. Funds sell their winners, and hold on to losers."""
    value, weight = fund.nav + fund.distributed + _CUSHION, d.distribution_performance
    ripe = value / (weight * USUAL_MULTIPLE * (fund.paid_in + _CUSHION) + (1 - weight) * value)
    usual = rate * fund.payout_pace * ripe * fund.nav
    return Due(fund.nav, usual, np.minimum(usual * cycle, fund.nav))


def called(d: Dynamics, fund: Fund, due: Due, wanted: Numbers) -> tuple[Numbers, Numbers]:
    """The call of a fund that wants so much, and its pace afterwards."""
    beyond = _RECYCLED_AT_ONCE * d.drawdown_recycling + _FOLLOWED_AT_ONCE * d.drawdown_follow_on
    at_once = fund.undrawn + beyond * fund.nav
    in_all = np.maximum(fund.promised - fund.paid_in + _RECYCLED_IN_ALL, 0.0)
    surprise = wanted - due.usual
    pace = next_pace(d.drawdown_memory, d.drawdown_momentum, fund.call_pace, surprise, due.base)
    return np.minimum(wanted, np.minimum(at_once, in_all)), pace


def settled(
    d: Dynamics,
    fund: Fund,
    due: Due,
    call: Numbers,
    call_pace: Numbers,
    wanted: Numbers,
    growth: Numbers,
    own: Numbers,
    share: float,
) -> tuple[Fund, Numbers]:
    """The fund after the quarter, and its distribution.

    It has made `call`, and wants to distribute `wanted`, of which a stress lets `share` through.
    `growth` multiplies its NAV, and `own` is its own return in standard deviations.
    """
    surprise = ROOT_STEP * d.value_idiosyncratic_volatility * own * own_exposure(d, fund.nav)
    # A part of each distribution is a gain on the sale, and only the rest comes out of NAV. The
    # mean return includes the gain on the expected exits, so a fund without one forgoes it.
    held = np.maximum(fund.nav * growth + surprise - d.value_uplift * due.mean, 0.0) + call
    paid = np.minimum(share * wanted, held * (1 / (1 - d.value_uplift)))
    memory, momentum = d.distribution_memory, d.distribution_momentum
    after = Fund(
        np.maximum(fund.uncalled - call, 0.0),
        np.maximum(fund.undrawn - call, 0.0),
        fund.promised,
        fund.paid_in + call,
        fund.distributed + paid,
        np.maximum(held - (1 - d.value_uplift) * paid, 0.0),
        call_pace,
        next_pace(memory, momentum, fund.payout_pace, wanted - due.usual, due.base),
    )
    return after, paid


def next_pace(
    memory: float, momentum: float, pace: Numbers, surprise: Numbers, base: Numbers
) -> Numbers:
    """A fund's own multiplier of a rate: it fades to 1, and follows the fund's surprises."""
    return np.maximum(1 + memory * (pace - 1) + momentum * surprise / (base + _CUSHION), _SLOWEST)


def feedback(momentum: Numbers, base: Numbers) -> Numbers:
    """How far a surprise of one unit raises the next flow, for each unit of the rate."""
    return momentum * base / (base + _CUSHION)


def own_exposure(d: Dynamics, nav: Numbers) -> Numbers:
    """The NAV that a fund's own volatility acts on. A small NAV is few companies."""
    return nav * (1 + d.value_size_effect * (_USUAL_NAV - nav) / (_LAST_COMPANY + nav))


FORMULAS = (
    *(call_rate, payout_rate, mean_growth, call_due, payout_due, called, settled),
    *(next_pace, feedback, own_exposure),
)
"""What the kernels compile."""
