"""A cycle that all funds share: years in which every fund calls, or distributes, more or less.

The log of a rate's multiplier is a stationary autoregression. Part of each push comes from the
stock market, so a crash slows the flows for as long as the cycle remembers it.
"""

from typing import Self

import numpy as np
from pydantic import Field

from jcurve.core.arrays import Floats
from jcurve.models.base import Parameters
from jcurve.models.funds.dynamics import correlated

MOST_LEVEL = 10.0
"""In standard deviations: no cycle stands further out."""


def autoregression(memory: float, pushes: Floats) -> Floats:
    """Along the first axis: each push, plus `memory` times the sum before it."""
    state = np.array(pushes, float)
    for k in range(1, len(state)):
        state[k] += memory * state[k - 1]
    return state


class Cycle(Parameters):
    """Without volatility there is no cycle, as in the paper."""

    volatility: float = Field(0.0, ge=0, le=2)
    """The long-run standard deviation of the log multiplier."""
    memory: float = Field(0.0, ge=0, lt=1)
    """Its correlation from one quarter to the next."""
    market_correlation: float = Field(0.0, ge=-1, le=1)
    level: float = Field(0.0, ge=-MOST_LEVEL, le=MOST_LEVEL)
    """Where the cycle stands today, in standard deviations."""
    level_error: float = Field(1.0, ge=0, le=1)
    """How uncertain that is: 1 if nothing is known."""

    def multipliers(self, market: Floats, own: Floats) -> Floats:
        """The rate's multiplier today and in each quarter of `market`. Its long-run mean is 1.

        `own` has one more row than `market`, for today's level.
        """
        if not self.volatility:
            return np.ones_like(own)
        fresh = correlated(self.market_correlation, market, own[1:])
        pushes = np.vstack(
            [self.level + self.level_error * own[:1], correlated(self.memory, 0, fresh)]
        )
        state = autoregression(self.memory, pushes)
        return np.asarray(np.exp(self.volatility * state - self.volatility**2 / 2))

    def after(self, quarters: int, market: Floats | None = None) -> Self:
        """What is still known of the level on a date this far from the fit's.

        `market` has the market's shocks up to that date, NaN where they are not known.
        """
        level, error = faded(self.level, self.level_error, self.memory, quarters)
        if market is not None and quarters > 0:
            since = market[::-1][:quarters]
            push = self.market_correlation * np.sqrt(1 - self.memory**2)
            weights = push * self.memory ** np.arange(len(since)) * ~np.isnan(since)
            level = float(np.clip(level + weights @ np.nan_to_num(since), -MOST_LEVEL, MOST_LEVEL))
            error = float(np.sqrt(max(error**2 - weights @ weights, 0)))
        return self.model_copy(update={"level": level, "level_error": error})


def faded(level: float, error: float, memory: float, quarters: int) -> tuple[float, float]:
    """The mean and standard deviation of a standard autoregression, so many quarters away."""
    kept = memory ** abs(quarters)
    return kept * level, float(np.sqrt(1 - kept**2 * (1 - error**2)))
