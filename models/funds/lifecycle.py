"""One quarter in the life of a fund under the default, life-cycle dynamics.

Buchner's (2017) accounting stays: calls are a share of what is undrawn, distributions a share of
NAV, and NAV earns a return. What changes is how those three are drawn. Each is a mean, which the
formulas here give, and a surprise of mean zero, which `lumps` gives. So no volatility moves a mean.

Amounts are per unit of commitment, and `age` is in years at the end of the quarter. The formulas
take numbers or arrays: the estimator and the simulator compile them.
"""

import numpy as np

from jcurve.models.funds.dynamics import STEP, Dynamics, Numbers, expected_return

MIDLIFE = 6.0
"""The age at which `distribution.rate` and the mean return are quoted."""
USUAL_MULTIPLE = 1.3
"""The total value over paid-in at which `distribution.rate` is quoted."""
# Ratios are taken over this much more, so that rounding in a tiny amount decides nothing.
_CUSHION = 0.05
_USUAL_TERM, _OLDEST = 10.0, 20.0
# The J-curve's drag fades over this many years. The second figure is its mean over a usual life,
# weighted by NAV, which is added back so that alpha stays the whole life's.
_J_CURVE_YEARS, _J_CURVE_MEAN = 1.5, 0.07
# How many times its yearly allowance for recycling a fund may call at once.
_RECYCLED_AT_ONCE = 4.0
# And how much from today on. Calls raise NAV, which would otherwise raise calls without end. Few
# real funds ever call more than this beyond their commitment.
_RECYCLED_IN_ALL = 0.3
_SLOWEST = 0.05
# The call rate starts as if this many years up its slope, and falls as this power of age after its
# peak, which is about the end of the investment period.
_HEAD_START, _FALL = 2.0, 6.0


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
    ageing = d.value_ageing * (min(age, _OLDEST) - MIDLIFE)
    drag = d.value_j_curve * (np.exp(-age / _J_CURVE_YEARS) - _J_CURVE_MEAN)
    return float(1 + STEP * (expected_return(d, age) + ageing - drag))


def call_base(d: Dynamics, undrawn: Numbers, nav: Numbers) -> Numbers:
    """What calls are a share of. Funds also call beyond it what they have distributed."""
    return undrawn + d.drawdown_recycling * nav


def most_called(d: Dynamics, undrawn: Numbers, nav: Numbers, left: Numbers) -> Numbers:
    """The largest call. `left` is today's undrawn amount less all calls since."""
    at_once = undrawn + _RECYCLED_AT_ONCE * d.drawdown_recycling * nav
    return np.minimum(at_once, np.maximum(left + _RECYCLED_IN_ALL, 0.0))


def performance(d: Dynamics, total_value: Numbers, paid_in: Numbers) -> Numbers:
    """The multiplier of the distribution rate: funds sell winners, and hold on to losers."""
    value, weight = total_value + _CUSHION, d.distribution_performance
    return value / (weight * USUAL_MULTIPLE * (paid_in + _CUSHION) + (1 - weight) * value)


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
    return nav * (1 + d.value_size_effect * (0.5 - nav) / (0.15 + nav))


def worth_before_payout(
    d: Dynamics, nav: Numbers, growth: Numbers, own: Numbers, due: Numbers
) -> Numbers:
    """What the opening NAV becomes if nothing is sold, where `due` was expected to be paid.

    The mean return includes the gain on the expected exits, so a fund without one forgoes it.
    """
    surprise = np.sqrt(STEP) * d.value_idiosyncratic_volatility * own
    return np.maximum(nav * growth + own_exposure(d, nav) * surprise - d.value_uplift * due, 0.0)


def most_paid(d: Dynamics, held: Numbers) -> Numbers:
    """The distribution that leaves nothing of the NAV `held`."""
    return held / (1 - d.value_uplift)


def nav_after(d: Dynamics, held: Numbers, paid: Numbers) -> Numbers:
    """A part of each distribution is a gain on the sale, and only the rest comes out of NAV."""
    return np.maximum(held - (1 - d.value_uplift) * paid, 0.0)


FORMULAS = (
    call_rate,
    payout_rate,
    mean_growth,
    call_base,
    most_called,
    performance,
    next_pace,
    feedback,
    own_exposure,
    worth_before_payout,
    most_paid,
    nav_after,
)
"""What the kernels compile."""
