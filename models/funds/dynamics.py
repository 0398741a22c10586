"""One quarter in the life of a fund: the Euler scheme of Buchner (2017), section 4.1.

The formulas take numbers or arrays. The estimator runs them in NumPy and the simulator compiles
them, so the two cannot drift apart. `age` is the age in years at the end of the quarter; `market`
and `own` are standard normal shocks.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from jcurve.core.arrays import Floats

Numbers: TypeAlias = Any
"""One number in the compiled loop, and an array elsewhere."""

STEP = 0.25
ROOT_STEP = 0.5
_LOWEST_LIMIT = 0.1


class Dynamics(NamedTuple):
    """All that a fund's path depends on. A field `part_term` is the parameter `part.term`."""

    persistent: bool
    drawdown_rate: float
    drawdown_volatility: float
    drawdown_memory: float
    distribution_rate: float
    distribution_volatility: float
    distribution_memory: float
    value_alpha: float
    value_beta: float
    value_idiosyncratic_volatility: float
    fund_life: float
    fund_commitment_period: float
    fund_run_off: float
    market_mean: float
    market_volatility: float
    market_risk_free_rate: float
    # The paper's dynamics alone have these.
    drawdown_market_correlation: float = 0.0
    drawdown_limit: float = 1.0
    drawdown_limit_spread: float = 0.0
    distribution_market_correlation: float = 0.0
    distribution_wait: float = 0.0
    value_beta_drift: float = 0.0
    lifecycle: bool = False
    """Whether the fund follows the formulas of `lifecycle`, and so the terms below."""
    drawdown_peak: float = 3.0
    drawdown_shape: float = 0.0
    drawdown_recycling: float = 0.0
    drawdown_momentum: float = 0.0
    drawdown_timing: float = 0.5
    drawdown_granularity: float = 0.0
    distribution_ageing: float = 1.0
    distribution_wind_up: float = 0.0
    distribution_performance: float = 0.0
    distribution_momentum: float = 0.0
    distribution_timing: float = 0.5
    distribution_granularity: float = 0.0
    value_uplift: float = 0.0
    value_ageing: float = 0.0
    value_j_curve: float = 0.0
    value_staleness: float = 0.0
    value_size_effect: float = 0.0
    value_turbulence: float = 0.0
    value_tail: float = 0.0
    value_skew: float = 0.0
    strategy_volatility: float = 0.0
    strategy_memory: float = 0.0
    strategy_shared: float = 0.0
    strategy_shared_venture: float = 0.0
    strategy_turbulence: float = 0.0
    market_turbulence: float = 0.0
    strategy_level: float = 0.0
    strategy_level_error: float = 1.0
    drawdown_cycle_volatility: float = 0.0
    drawdown_cycle_memory: float = 0.0
    drawdown_cycle_market_correlation: float = 0.0
    drawdown_cycle_level: float = 0.0
    drawdown_cycle_level_error: float = 1.0
    drawdown_cycle_shared: float = 1.0
    distribution_cycle_volatility: float = 0.0
    distribution_cycle_memory: float = 0.0
    distribution_cycle_market_correlation: float = 0.0
    distribution_cycle_level: float = 0.0
    distribution_cycle_level_error: float = 1.0
    distribution_cycle_shared: float = 1.0
    error_drawdown_rate: float = 0.0
    error_drawdown_offset: float = 0.0
    error_distribution_rate: float = 0.0
    error_distribution_offset: float = 0.0
    error_cycle_volatility: float = 0.0
    error_alpha: float = 0.0
    error_beta: float = 0.0
    error_idiosyncratic_volatility: float = 0.0
    error_strategy_volatility: float = 0.0
    extra_years: float = 0.0
    """A stress: time added to what each fund has left."""
    pause_years: float = 0.0
    """A stress: time from today in which nothing is distributed."""
    drought_years: float = 0.0
    """A stress: time from today in which only `drought_share` of the usual is distributed."""
    drought_share: float = 1.0
    herding: float = 0.0
    """A stress: the chance that a quarter's own return and distribution are drawn in common."""

    @classmethod
    def of(
        cls, terms: Mapping[str, float], persistent: bool, lifecycle: bool = False
    ) -> "Dynamics":
        """Pick the fields from parameters named `part.term`."""
        flat = {name.replace(".", "_"): float(value) for name, value in terms.items()}
        known = {name: flat[name] for name in cls._fields if name in flat}
        return cls(persistent, lifecycle=lifecycle, **known)

    @property
    def life_quarters(self) -> int:
        """The age in quarters at which a fund is wound up."""
        return round(self.fund_life / STEP)

    @property
    def total_volatility(self) -> float:
        """σ_V, at age 0."""
        systematic = self.value_beta * self.market_volatility
        own = np.hypot(self.value_idiosyncratic_volatility, self.strategy_volatility)
        return float(np.hypot(systematic, own))


def market_shocks(returns: Floats, mean: float, volatility: float) -> Floats:
    """Quarterly market returns as standard normal shocks."""
    return (returns - mean * STEP) / (volatility * ROOT_STEP)


def market_returns(shocks: Floats, mean: float, volatility: float) -> Floats:
    """Standard normal shocks as quarterly market returns."""
    return mean * STEP + volatility * ROOT_STEP * shocks


def monthly_returns(quarterly: Floats, volatility: float, noise: Floats) -> Floats:
    """Months that compound to each quarter along the last axis: a Brownian bridge.

    `noise` has three standard normals for each quarter, on one more axis.
    """
    bridge = volatility / np.sqrt(12) * (noise - noise.mean(axis=-1, keepdims=True))
    logs = np.log1p(quarterly.clip(min=-0.99))[..., None] / 3 + bridge
    return np.asarray(np.expm1(logs).reshape(*quarterly.shape[:-1], -1))


def correlated(correlation: float, shared: Numbers, own: Numbers) -> Numbers:
    """A standard normal shock that has `correlation` with `shared`."""
    return correlation * shared + np.sqrt(1 - correlation**2) * own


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


QUARTER_FORMULAS = (
    correlated,
    carry_over,
    drawdown_shock,
    distribution_shock,
    drawdown_rate,
    distribution_rate,
    called_share,
    paid_share,
    expected_return,
    beta_at,
    growth,
    final_paid_in,
    first_wait,
)
"""What the simulator compiles."""
