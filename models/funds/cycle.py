"""A cycle that all funds share: years in which every fund calls, or distributes, more or less.

The log of a rate's multiplier is a stationary autoregression. Part of each push comes from the
stock market, so a crash slows the flows for as long as the cycle remembers it.
"""

import numpy as np
from pydantic import Field
from scipy.signal import lfilter

from jcurve.core.arrays import Floats
from jcurve.models.base import Parameters
from jcurve.models.funds.dynamics import correlated


class Cycle(Parameters):
    """Without volatility there is no cycle, as in the paper."""

    volatility: float = Field(0.0, ge=0, le=2)
    """The long-run standard deviation of the log multiplier."""
    memory: float = Field(0.0, ge=0, lt=1)
    """Its correlation from one quarter to the next."""
    market_correlation: float = Field(0.0, ge=-1, le=1)
    level: float = Field(0.0, ge=-10, le=10)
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
        state = lfilter([1], [1, -self.memory], pushes, axis=0)
        return np.asarray(np.exp(self.volatility * state - self.volatility**2 / 2))

    def after(self, quarters: int) -> "Cycle":
        """What is still known of the level on a date this far from the fit's."""
        kept = self.memory ** abs(quarters)
        error = float(np.sqrt(1 - kept**2 * (1 - self.level_error**2)))
        return self.model_copy(update={"level": kept * self.level, "level_error": error})
