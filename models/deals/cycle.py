"""A cycle that all exit rates share: an autoregression in the log of the hazard, year by year."""

import numpy as np
from pydantic import Field

from jcurve.core.arrays import Floats
from jcurve.models.base import Parameters


class Cycle(Parameters):
    """Each year's level is `persistence` times the last one's, plus a normal shock."""

    volatility: float = Field(ge=0, le=2)
    persistence: float = Field(ge=0, lt=1)
    level: float = Field(ge=-10, le=10)
    """In the last year of the data."""
    level_error: float = Field(0.0, ge=0, le=10)

    def levels(self, shocks: Floats) -> Floats:
        """The level of each coming year, from standard normal shocks (paths × years)."""
        found = self.volatility * shocks
        # The first year also inherits what is not known of the last.
        first = np.hypot(self.volatility, self.persistence * self.level_error)
        found[:, 0] = self.persistence * self.level + first * shocks[:, 0]
        for year in range(1, found.shape[1]):
            found[:, year] += self.persistence * found[:, year - 1]
        return found


def level_precision(volatility: float, persistence: float, years: int) -> Floats:
    """The inverse covariance of the levels of consecutive years."""
    shocks = np.eye(years) - persistence * np.eye(years, k=-1)
    shocks[0, 0] = np.sqrt(1 - persistence**2)
    return np.asarray(shocks.T @ shocks / volatility**2)
