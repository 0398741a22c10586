"""Funds with a commitment of 1, followed from their first day on shocks that the caller keeps.

Arrays have one row per age in quarters and one column per fund.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from jcurve.core.arrays import Floats, Ints
from jcurve.models.funds.dynamics import STEP
from jcurve.models.funds.paper import quarter as formulas
from jcurve.models.funds.paper.quarter import Dynamics

_POPULATION = 16_384


@dataclass(frozen=True)
class Noise:
    """The standard normal draws of a cohort.

    `active[k]` is how many funds, counted from the left, are still followed in quarter k.
    """

    limit: Floats
    wait: Floats
    drawdown: Floats
    distribution: Floats
    value: Floats
    market: Floats
    active: Ints
    pace: Floats | None = None
    """The cycles' multipliers of the two rates, if there are any."""

    def paced(self, side: int, quarter: int, rate: Floats) -> Floats:
        """A rate of the calls (side 0) or the distributions (side 1), times its cycle."""
        return rate if self.pace is None else rate * self.pace[side, quarter, : len(rate)]

    @classmethod
    def draw(
        cls, rng: np.random.Generator, funds: int, quarters: int, mirrored: bool = True
    ) -> "Noise":
        """Draws for funds that each have a market of their own.

        `mirrored` makes pairs of neighbours opposites, which takes most of the noise out of the
        cohort's mean and needs an even number of funds.
        """

        def normals(*rows: int) -> Floats:
            if not mirrored:
                return rng.standard_normal((*rows, funds))
            half = rng.standard_normal((*rows, funds // 2))
            return np.stack([half, -half], axis=-1).reshape(*rows, funds)

        limit, wait = normals(2)
        drawdown, distribution, value, market = normals(4, quarters)
        return cls(limit, wait, drawdown, distribution, value, market, np.full(quarters, funds))


class Calls(NamedTuple):
    """The drawdown side of a cohort."""

    paid_in: Floats
    shock: Floats
    limit: Floats


class Payouts(NamedTuple):
    """The value side of a cohort."""

    distributed: Floats
    nav: Floats
    shock: Floats
    wait: Floats


def follow_calls(d: Dynamics, noise: Noise) -> Calls:
    """Cumulative calls by age."""
    limit = formulas.final_paid_in(d, noise.limit)
    paid_in, shock = np.zeros((2, len(noise.active) + 1, len(limit)))
    for k, n in enumerate(noise.active):
        age = (k + 1) * STEP
        shock[k + 1, :n] = formulas.drawdown_shock(
            d, age, shock[k, :n], noise.market[k, :n], noise.drawdown[k, :n]
        )
        rate = noise.paced(0, k, formulas.drawdown_rate(d, age, shock[k + 1, :n]))
        share = formulas.called_share(d, age, rate) * (k < d.life_quarters)
        paid_in[k + 1, :n] = paid_in[k, :n] + share * (limit[:n] - paid_in[k, :n])
    return Calls(paid_in, shock, limit)


def follow_payouts(d: Dynamics, noise: Noise, paid_in: Floats) -> Payouts:
    """Cumulative distributions and NAV by age, given the calls."""
    wait = formulas.first_wait(d, ndtr(noise.wait))
    distributed, nav, shock = np.zeros((3, *paid_in.shape))
    for k, n in enumerate(noise.active):
        age, market, opening = (k + 1) * STEP, noise.market[k, :n], nav[k, :n]
        shock[k + 1, :n] = formulas.distribution_shock(
            d, age, shock[k, :n], market, noise.distribution[k, :n]
        )
        rate = noise.paced(1, k, formulas.distribution_rate(d, age, shock[k + 1, :n]))
        held = opening * formulas.growth(d, age, market, noise.value[k, :n])
        held += paid_in[k + 1, :n] - paid_in[k, :n]
        due = opening * formulas.paid_share(age, rate, wait[:n])
        paid = held if k + 1 >= d.life_quarters else np.minimum(due, held)
        distributed[k + 1, :n] = distributed[k, :n] + paid
        nav[k + 1, :n] = held - paid
    return Payouts(distributed, nav, shock, wait)


@lru_cache(maxsize=2)
def population(d: Dynamics) -> tuple[Calls, Payouts]:
    """As `FundModel.population`, with what the funds' reports do not show."""
    noise = Noise.draw(np.random.default_rng(0), _POPULATION, d.life_quarters)
    calls = follow_calls(d, noise)
    return calls, follow_payouts(d, noise, calls.paid_in)
