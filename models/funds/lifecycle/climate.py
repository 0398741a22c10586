"""What the funds of a segment share under the life-cycle dynamics, quarter by quarter.

They share the stock market, a cycle in calls, a cycle and a slow level in distributions, a shock to
their strategy's value, and on each path one draw of the error in the parameters.

The market's and the strategy's shocks hit true value at once. Reports take in only a share of what
is outstanding each quarter, so reported growth is a fading average of past shocks.
"""

from typing import NamedTuple

import numpy as np

from jcurve.core.arrays import Floats
from jcurve.models.funds.cycle import autoregression
from jcurve.models.funds.dynamics import GROWTH, OWN_SCALE, ROOT_STEP, STEP, UNREPORTED, correlated
from jcurve.models.funds.lifecycle.parts import SLOW_MEMORY, Market, Segment

PROCESSES, ERRORS = 3, 7
"""How many series a segment draws (two cycles and its strategy's shock), and how many errors."""
# One investor's strategies are wrong in much the same way, as they were fitted on the same years.
_SHARED_ERROR = 0.85
# Calm and wild spells last a few years, and none is wilder than so many standard deviations.
_UNREST_MEMORY, _WILDEST = 0.9, 3.0
# A high beta in a crash would otherwise take more than all of a fund's value.
_LEAST_LEFT = 0.05


class Draws(NamedTuple):
    """Standard normals, with paths on the last axis."""

    ahead: Floats
    """For today and each later quarter, by process."""
    behind: Floats
    """For each earlier quarter that is wanted, the latest first."""
    errors: Floats
    slow: Floats
    """For each later quarter: the push of the slow level of payouts, which all segments share."""

    def blended(self, segment: Segment, own: "Draws") -> "Draws":
        """A segment's draws, from its `own` and the shared ones, which have one process more."""
        first, second = strategy_ties(segment.strategy.shared, segment.strategy.shared_venture)
        loadings = np.c_[
            np.diag([segment.drawdown_cycle.shared, segment.distribution_cycle.shared, first]),
            [0, 0, second],
        ]
        rest = np.sqrt(np.maximum(1 - (loadings**2).sum(axis=1, keepdims=True), 0))
        ahead, behind = (
            loadings @ common + rest * apart
            for common, apart in zip(self[:2], own[:2], strict=True)
        )
        return Draws(ahead, behind, correlated(_SHARED_ERROR, self.errors, own.errors), self.slow)


def strategy_ties(shared: Floats | float, venture: Floats | float) -> Floats:
    """The loadings on the two shared shocks, scaled down if they would explain more than all."""
    return np.asarray(np.array([shared, venture]) / np.maximum(np.hypot(shared, venture), 1))


def strategy_spread(volatility: Floats | float, memory: float) -> Floats:
    """The standard deviation of the strategy's shock in one quarter's reported return."""
    return np.asarray(volatility * ROOT_STEP * np.sqrt((1 - memory) / (1 + memory)))


def reported_market(beta: Floats | float, staleness: float, surprises: Floats) -> Floats:
    """The log growth of reported NAV from the market's `surprises`, returns less their mean."""
    true = np.log(np.maximum(1 + beta * surprises, _LEAST_LEFT))
    return autoregression(staleness, (1 - staleness) * true)


def climate(
    segment: Segment, stocks: Market, market: Floats, unrest: Floats, draws: Draws
) -> Floats:
    """By quantity, quarter and path. The quarters are those `behind`, today's, and those ahead.

    `market` has the shocks of all these quarters, after those of some earlier ones, and `unrest`
    how wild today and each later quarter are.
    """
    steps, behind = len(draws.ahead) - 1, len(draws.behind)
    ahead, error = market[len(market) - steps :], draws.errors
    fading = np.abs(np.arange(-behind, steps + 1))[:, None]
    out = np.empty((5, behind + 1 + steps, market.shape[1]))
    errors, value, own = segment.error, segment.value, segment.strategy
    rates = (errors.drawdown_rate, errors.distribution_rate)
    offsets = (errors.drawdown_offset, errors.distribution_offset)
    for side, cycle in enumerate(segment.cycles):
        volatility, memory, level = cycle.volatility, cycle.memory, cycle.level
        pushes = correlated(cycle.market_correlation, ahead, draws.ahead[1:, side])
        today = level + cycle.level_error * draws.ahead[0, side]
        state = _from_today(today, memory, pushes, draws.behind[:, side])
        spread = volatility * _factor(errors.cycle_volatility, error[2])
        # Recent flows tell today's pace better than they tell how much of it is the cycle.
        wrong = rates[side] * (1 - offsets[side] * memory**fading)
        # A doubt about the cycle's size is none about where it stands.
        known = (volatility - spread) * level * memory**fading
        logs = spread * state + known - spread**2 / 2 + wrong * error[side] - wrong**2 / 2
        if (slow := cycle.slow)[0]:
            start = np.full(market.shape[1], slow[1])
            state = _from_today(start, SLOW_MEMORY, draws.slow, 0 * draws.behind[:, side])
            logs += slow[0] * (state - slow[0] / 2)
        np.exp(logs, out=out[side])

    memory, size = own.memory, own.volatility * _factor(errors.strategy_volatility, error[3])
    wild = swings(own.turbulence, unrest)
    today = own.level + own.level_error * draws.ahead[0, 2] * wild[0]
    state = _from_today(today, memory, draws.ahead[1:, 2] * wild[1:], draws.behind[:, 2] * wild[0])
    strategy = strategy_spread(size, memory) * state
    beta = value.beta + errors.beta * error[4]
    shown = reported_market(beta, value.staleness, ROOT_STEP * stocks.volatility * market)
    shown = shown[-len(state) :]
    quarters = np.maximum(np.arange(-behind, steps + 1), 0)
    drag = (size * wild[quarters]) ** 2 / 2
    drift = STEP * (errors.alpha * error[5] - drag)
    np.exp(strategy + shown + drift, out=out[GROWTH])
    lagging = shown * _backlog(value.staleness) + strategy * _backlog(memory)
    np.expm1(lagging, out=out[UNREPORTED])
    out[OWN_SCALE] = swings(value.turbulence, unrest)[quarters]
    out[OWN_SCALE] *= _factor(errors.idiosyncratic_volatility, error[6])
    return out


def unrest_of(normals: Floats) -> Floats:
    """How wild each quarter is, in standard deviations."""
    return _from_today(normals[0], _UNREST_MEMORY, normals[1:], normals[:0])


def swings(turbulence: float, unrest: Floats) -> Floats:
    """The multiplier of a volatility, which leaves the variance as it is on average."""
    return np.asarray(np.exp(turbulence * np.minimum(unrest, _WILDEST) - turbulence**2))


def _backlog(memory: float) -> float:
    """What reports have yet to show, over what they showed in the last quarter."""
    return memory / (1 - memory)


def _factor(error: float, draw: Floats) -> Floats:
    return np.asarray(np.exp(error * draw - error**2 / 2))


def _from_today(today: Floats, memory: float, later: Floats, earlier: Floats) -> Floats:
    """A standard autoregression through today's value. It looks the same in both directions."""
    fresh = np.sqrt(1 - memory**2)
    past, future = (
        autoregression(memory, np.vstack([today, fresh * pushes])) for pushes in (earlier, later)
    )
    return np.vstack([past[:0:-1], future])
