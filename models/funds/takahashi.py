"""The deterministic model of Takahashi and Alexander (2002), in quarterly steps."""

import numpy as np

from jcurve.core.arrays import Floats, Ints
from jcurve.models.base import Parameters
from jcurve.models.funds.dynamics import STEP


class TakahashiAlexander(Parameters):
    """Yearly rates. A year pays out max(minimum_yield, (age / life) ** bow) of the grown NAV."""

    first_year_rate: float
    second_year_rate: float
    later_rate: float
    growth: float
    bow: float
    life: float
    minimum_yield: float

    def project(
        self, age: Ints, undrawn: Floats, nav: Floats, quarters: int
    ) -> tuple[Floats, Floats, Floats]:
        """Cumulative calls, cumulative distributions and NAV of funds aged `age` quarters.

        Each array has a row for today and for each quarter after it, and a column per fund.
        """
        calls, distributions, values = np.zeros((3, quarters + 1, len(age)))
        values[0] = nav
        by_year = np.array([self.first_year_rate, self.second_year_rate, self.later_rate])
        for k in range(quarters):
            call = _quarterly(by_year[np.minimum((age + k) // 4, 2)]) * (undrawn - calls[k])
            bowed = ((age + k + 1) * STEP / self.life) ** self.bow
            grown = values[k] * (1 + self.growth) ** STEP
            paid = grown * _quarterly(np.clip(bowed, self.minimum_yield, 1.0))
            calls[k + 1] = calls[k] + call
            distributions[k + 1] = distributions[k] + paid
            values[k + 1] = grown + call - paid
        return calls, distributions, values


def _quarterly(yearly_share: Floats) -> Floats:
    return 1 - (1 - yearly_share) ** STEP
