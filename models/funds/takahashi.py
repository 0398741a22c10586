"""The deterministic model of Takahashi and Alexander (2002), in quarterly steps."""

import numpy as np

from jcurve.core.arrays import Floats, Ints
from jcurve.core.compiled import kernel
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
        lengths = np.repeat(np.arange(quarters + 1), len(age))
        funds = np.tile(np.arange(len(age)), quarters + 1)
        found = self.after(lengths, age[funds], undrawn[funds], nav[funds])
        calls, distributions, values = found.reshape(3, quarters + 1, -1)
        return calls, distributions, values

    def after(self, quarters: Ints, age: Ints, undrawn: Floats, nav: Floats) -> Floats:
        """The calls, distributions and NAV of each fund after its own number of quarters."""
        ages = np.arange(np.max(age + quarters, initial=1))
        by_year = np.array([self.first_year_rate, self.second_year_rate, self.later_rate])
        calling = _quarterly(by_year[np.minimum(ages // 4, 2)])
        bowed = ((ages + 1) * STEP / self.life) ** self.bow
        paying = _quarterly(np.clip(bowed, self.minimum_yield, 1.0))
        timing = np.array(quarters, np.int64), np.array(np.maximum(age, 0), np.int64)
        amounts = np.array(undrawn, float), np.array(nav, float)
        return _follow(*timing, *amounts, calling, paying, (1 + self.growth) ** STEP)


@kernel
def _follow(
    quarters: Ints,
    age: Ints,
    undrawn: Floats,
    nav: Floats,
    calling: Floats,
    paying: Floats,
    growth: float,
) -> Floats:
    out = np.empty((3, len(age)))
    for i in range(len(age)):
        calls, distributions, value = 0.0, 0.0, nav[i]
        for k in range(age[i], min(age[i] + quarters[i], len(calling))):
            call, paid = calling[k] * (undrawn[i] - calls), value * growth * paying[k]
            calls, distributions, value = (
                calls + call,
                distributions + paid,
                value * growth + call - paid,
            )
        out[0, i], out[1, i], out[2, i] = calls, distributions, value
    return out


def _quarterly(yearly_share: Floats) -> Floats:
    return 1 - (1 - yearly_share) ** STEP
