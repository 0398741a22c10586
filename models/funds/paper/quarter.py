"""One quarter in the life of a fund: the Euler scheme of Buchner (2017), section 4.1.

The formulas take numbers or arrays. The estimator runs them in NumPy and the simulator compiles
them, so the two cannot drift apart. `age` is the age in years at the end of the quarter; `market`
and `own` are standard normal shocks.
"""

from typing import NamedTuple

import numpy as np

from jcurve.models.funds.dynamics import ROOT_STEP, STEP, Numbers, Terms, correlated, picked

_LOWEST_LIMIT = 0.1


class Dynamics(NamedTuple):
    """What one fund's quarter depends on. A field `part_term` is the parameter `part.term`."""

    persistent: bool
    drawdown_rate: float
    drawdown_volatility: float
    drawdown_market_correlation: float
    drawdown_memory: float
    drawdown_limit: float
    drawdown_limit_spread: float
    distribution_rate: float
    distribution_volatility: float
    distribution_market_correlation: float
    distribution_memory: float
    distribution_wait: float
    value_alpha: float
    value_beta: float
    value_beta_drift: float
    value_idiosyncratic_volatility: float
    fund_life: float
    fund_commitment_period: float
    market_mean: float
    market_volatility: float
    market_risk_free_rate: float

    @classmethod
    def of(cls, terms: Terms, persistent: bool) -> "Dynamics":
        """From a segment's terms."""
        return cls(persistent, **picked(cls._fields, terms))

    @property
    def life_quarters(self) -> int:
        """The age in quarters at which a fund is wound up."""
        return round(self.fund_life / STEP)


def carry_over(persistent: bool, memory: float, age: float) -> float:
    """The correlation of a rate's standardised shock with the last quarter's.

    The rate sees √age times the shock, so √(previous age / age) makes that a Brownian motion.
    """
    if persistent:
        return float(np.sqrt(1 - STEP / age))
    return memory if age > STEP else 0.0


def drawdown_shock(
    d: Dynamics, age: float, last: Numbers, market: Numbers, own: Numbers
) -> Numbers:
    """The standardised shock to this quarter's drawdown rate."""
    fresh = correlated(d.drawdown_market_correlation, market, own)
    return correlated(carry_over(d.persistent, d.drawdown_memory, age), last, fresh)


def distribution_shock(
    d: Dynamics, age: float, last: Numbers, market: Numbers, own: Numbers
) -> Numbers:
    """The standardised shock to this quarter's distribution rate."""
    fresh = correlated(d.distribution_market_correlation, market, own)
    return correlated(carry_over(d.persistent, d.distribution_memory, age), last, fresh)


def drawdown_rate(d: Dynamics, age: Numbers, shock: Numbers) -> Numbers:
    """δ_t before it is cut off at zero."""
    return d.drawdown_rate + d.drawdown_volatility * np.sqrt(age) * shock


def distribution_rate(d: Dynamics, age: Numbers, shock: Numbers) -> Numbers:
    """ν_t before it is cut off at zero."""
    return d.distribution_rate * age + d.distribution_volatility * np.sqrt(age) * shock


def called_share(d: Dynamics, age: float, rate: Numbers) -> Numbers:
    """The share of the callable capital that a quarter calls: none to all of it."""
    most = 1.0 if age <= d.fund_commitment_period else 0.0
    return np.minimum(np.maximum(rate * STEP, 0.0), most)


def paid_share(age: float, rate: Numbers, wait: Numbers) -> Numbers:
    """The share of the opening NAV that falls due, for the part of the quarter after the wait."""
    time = np.minimum(np.maximum(age - wait, 0.0), STEP)
    return np.maximum(rate, 0.0) * time


def expected_return(d: Dynamics, age: float) -> float:
    """μ_V, by the paper's equation 2.2."""
    premium = d.market_mean - d.market_risk_free_rate
    return d.market_risk_free_rate + d.value_alpha + beta_at(d, age) * premium


def beta_at(d: Dynamics, age: float) -> float:
    """Beta during the quarter that ends at `age`."""
    return d.value_beta + d.value_beta_drift * (age - STEP)


def growth(d: Dynamics, age: float, market: Numbers, own: Numbers) -> Numbers:
    """What one unit of NAV becomes in a quarter, before calls and distributions."""
    shock = beta_at(d, age) * d.market_volatility * market + d.value_idiosyncratic_volatility * own
    return np.maximum(1 + expected_return(d, age) * STEP + ROOT_STEP * shock, 0.0)


def final_paid_in(d: Dynamics, own: Numbers) -> Numbers:
    """What a fund may call in all, per unit of commitment.

    Most real funds end very near their commitment and a few far from it; the signed square of a
    normal has that shape, and √3 is its standard deviation.
    """
    deviation = d.drawdown_limit_spread * own * np.abs(own) / np.sqrt(3.0)
    return np.maximum(d.drawdown_limit + deviation, min(_LOWEST_LIMIT, d.drawdown_limit))


def first_wait(d: Dynamics, uniform: Numbers) -> Numbers:
    """The age before which a fund distributes nothing."""
    return -d.distribution_wait * np.log(uniform)


FORMULAS = (
    *(correlated, carry_over, drawdown_shock, distribution_shock, drawdown_rate, distribution_rate),
    *(called_share, paid_share, expected_return, beta_at, growth, final_paid_in, first_wait),
)
"""What the simulator compiles."""
