"""A portfolio's simulated paths, and the losses of Buchner (2017), section 3."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from jcurve.core.arrays import Floats, Ints
from jcurve.models.funds.dynamics import STEP

Loss = Literal["var", "lvar", "cfar", "var_reported"]
LOSSES: tuple[Loss, ...] = ("var", "lvar", "cfar")


@dataclass(frozen=True, eq=False)
class Paths:
    """Arrays with a row for today and for each quarter after it, and a column per path.

    `calls` and `distributions` are running totals from today.
    """

    calls: Floats
    distributions: Floats
    nav: Floats
    undrawn: Floats
    discount: Floats
    cash_rate: float
    pending: Floats | None = None
    """What true value exceeds `nav`, which is as reported, by. None if reports do not lag."""

    @property
    def steps(self) -> int:
        """The number of quarters simulated."""
        return len(self.nav) - 1

    def step_at(self, years: float) -> int:
        """The row of a time. Any time after the last row is the last row."""
        return self.steps if math.isinf(years) else min(round(years / STEP), self.steps)

    def select(self, steps: int, columns: Ints) -> "Paths":
        """The first `steps` quarters of some of the paths."""
        arrays = self.calls, self.distributions, self.nav, self.undrawn, self.discount
        calls, distributions, nav, undrawn, discount = (
            a[: steps + 1].take(columns, 1) for a in arrays
        )
        pending = None if self.pending is None else self.pending[: steps + 1].take(columns, 1)
        return Paths(calls, distributions, nav, undrawn, discount, self.cash_rate, pending)

    def value(self, step: int) -> Floats:
        """True value: the NAV once reports have caught up."""
        return np.asarray(self.nav[step] + (0 if self.pending is None else self.pending[step]))

    def net_cash(self, step: int) -> Floats:
        """Distributions less calls so far: the J-curve."""
        return np.asarray(self.distributions[step] - self.calls[step])

    def loss(self, measure: Loss, first: int, last: int) -> Floats:
        """The loss between two rows: of true value, after a forced sale, of cash, or as reported.

        A sale fetches the reported NAV less the discount, as that is how stakes are priced.
        """
        spent = self.net_cash(first) - self.net_cash(last)
        if self.cash_rate:
            spent += self._interest[first] - self._interest[last]
        if measure == "cfar":
            return spent
        if measure == "var":
            return np.asarray(spent + self.value(first) - self.value(last))
        price = 1 - self.discount[last] if measure == "lvar" else 1.0
        return np.asarray(spent + self.nav[first] - price * self.nav[last])

    def cash_need(self, last: int) -> Floats:
        """The most that calls exceed distributions by, at any time up to a row."""
        deepest = np.zeros(self.nav.shape[1])
        for step in range(last + 1):
            np.maximum(deepest, self.calls[step] - self.distributions[step], out=deepest)
        return deepest

    @cached_property
    def _interest(self) -> Floats:
        """What C_t has earned: the account that opens with the undrawn and takes every flow."""
        earned = np.zeros_like(self.nav)
        for step in range(self.steps):
            balance = self.undrawn[0] + self.net_cash(step) + earned[step]
            earned[step + 1] = earned[step] + balance * self.cash_rate * STEP
        return earned
