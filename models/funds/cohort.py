"""Funds with a commitment of 1, followed from their first day on shocks that the caller keeps.

Arrays have one row per age in quarters and one column per fund.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from jcurve.core.arrays import Floats, Ints
from jcurve.models.funds import climate, dynamics, lifecycle, lumps
from jcurve.models.funds.dynamics import STEP, Dynamics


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
    limit = dynamics.final_paid_in(d, noise.limit)
    paid_in, shock = np.zeros((2, len(noise.active) + 1, len(limit)))
    for k, n in enumerate(noise.active):
        age = (k + 1) * STEP
        shock[k + 1, :n] = dynamics.drawdown_shock(
            d, age, shock[k, :n], noise.market[k, :n], noise.drawdown[k, :n]
        )
        rate = noise.paced(0, k, dynamics.drawdown_rate(d, age, shock[k + 1, :n]))
        share = dynamics.called_share(d, age, rate) * (k < d.life_quarters)
        paid_in[k + 1, :n] = paid_in[k, :n] + share * (limit[:n] - paid_in[k, :n])
    return Calls(paid_in, shock, limit)


def follow_payouts(d: Dynamics, noise: Noise, paid_in: Floats) -> Payouts:
    """Cumulative distributions and NAV by age, given the calls."""
    wait = dynamics.first_wait(d, ndtr(noise.wait))
    distributed, nav, shock = np.zeros((3, *paid_in.shape))
    for k, n in enumerate(noise.active):
        age, market, opening = (k + 1) * STEP, noise.market[k, :n], nav[k, :n]
        shock[k + 1, :n] = dynamics.distribution_shock(
            d, age, shock[k, :n], market, noise.distribution[k, :n]
        )
        rate = noise.paced(1, k, dynamics.distribution_rate(d, age, shock[k + 1, :n]))
        held = opening * dynamics.growth(d, age, market, noise.value[k, :n])
        held += paid_in[k + 1, :n] - paid_in[k, :n]
        due = opening * dynamics.paid_share(age, rate, wait[:n])
        paid = held if k + 1 >= d.life_quarters else np.minimum(due, held)
        distributed[k + 1, :n] = distributed[k, :n] + paid
        nav[k + 1, :n] = held - paid
    return Payouts(distributed, nav, shock, wait)


def follow_lifecycle(
    d: Dynamics, shared: Floats, rng: np.random.Generator
) -> tuple[Calls, Payouts]:
    """Funds under the life-cycle dynamics, each in its own column of a climate by age."""
    _, steps, count = shared.shape
    paid_in, distributed, nav, calling, paying = np.zeros((5, steps + 1, count))
    calling[0] = paying[0] = 1.0
    for_calls, for_payouts, for_returns = lumps.tables(d)
    for k in range(steps):
        age, opening, undrawn = (k + 1) * STEP, nav[k], np.maximum(1 - paid_in[k], 0)
        cells = rng.integers(lumps.FLOW_CELLS, size=(2, count))
        base = lifecycle.call_base(d, undrawn, opening)
        usual = lifecycle.call_rate(d, age) * calling[k] * base
        due = usual * shared[climate.CALL_PACE, k]
        call = due * for_calls[lumps.level_of(due), cells[0]]
        terms = d.drawdown_memory, d.drawdown_momentum
        calling[k + 1] = lifecycle.next_pace(*terms, calling[k], call - usual, base)
        call = np.minimum(call, lifecycle.most_called(d, undrawn, opening, 1 - paid_in[k]))

        usual = lifecycle.payout_rate(d, age) * paying[k] * opening
        usual *= lifecycle.performance(d, opening + distributed[k], paid_in[k])
        due = np.minimum(usual * shared[climate.PAYOUT_PACE, k], opening)
        paid = due * for_payouts[lumps.level_of(due), cells[1]]
        terms = d.distribution_memory, d.distribution_momentum
        paying[k + 1] = lifecycle.next_pace(*terms, paying[k], paid - usual, opening)

        growth = lifecycle.mean_growth(d, age) * shared[climate.GROWTH, k]
        own = rng.choice(for_returns, count) * shared[climate.OWN_SCALE, k]
        held = lifecycle.worth_before_payout(d, opening, growth, own, due) + call
        paid = np.minimum(paid, lifecycle.most_paid(d, held))
        nav[k + 1] = lifecycle.nav_after(d, held, paid)
        if k + 1 == d.life_quarters:
            paid, nav[k + 1] = paid + nav[k + 1], 0.0
        paid_in[k + 1], distributed[k + 1] = paid_in[k] + call, distributed[k] + paid
    return Calls(paid_in, calling, np.ones(count)), Payouts(
        distributed, nav, paying, np.zeros(count)
    )


def _any_climate(d: Dynamics, market: Floats, rng: np.random.Generator) -> Floats:
    """A climate that starts on no particular date, after the first `HISTORY` rows of `market`."""
    steps, count = len(market) - climate.HISTORY, market.shape[1]
    shapes = (steps + 1, climate.PROCESSES), (0, climate.PROCESSES)
    ahead, behind = (rng.standard_normal((*shape, count)) for shape in shapes)
    draws = climate.Draws(ahead, behind, np.zeros((climate.ERRORS, count)))
    unrest = climate.unrest_of(rng.standard_normal((steps + 1, count)))
    market[climate.HISTORY :] *= climate.swings(d.market_turbulence, unrest[1:])
    return climate.climate(d, market, unrest, draws)[:, 1:]


def timeless(d: Dynamics) -> Dynamics:
    """The dynamics with nothing known of today's cycles, and no error in the parameters."""
    plain = {
        name: default
        for name, default in Dynamics._field_defaults.items()
        if name.startswith("error_") or name.endswith(("_level", "_level_error"))
    }
    return d._replace(**plain)


def population(d: Dynamics, funds: int = 16_384) -> tuple[Calls, Payouts]:
    """The model's own population of funds over a whole life.

    It stands in for integrals that have no closed form, so it is the same whatever the user's seed.
    """
    if d.lifecycle:
        return _lifecycle_population(timeless(d), funds // 4)
    noise = Noise.draw(np.random.default_rng(0), funds, d.life_quarters)
    calls = follow_calls(d, noise)
    return calls, follow_payouts(d, noise, calls.paid_in)


@lru_cache(maxsize=12)
def _lifecycle_population(d: Dynamics, funds: int) -> tuple[Calls, Payouts]:
    rng = np.random.default_rng(0)
    half = rng.standard_normal((climate.HISTORY + d.life_quarters, funds // 2))
    return follow_lifecycle(d, _any_climate(d, np.hstack([half, -half]), rng), rng)


def average_rates(calls: Calls, payouts: Payouts) -> tuple[Floats, Floats]:
    """By opening age: the shares of undrawn commitment called and of NAV paid in a quarter."""
    undrawn = np.maximum(1 - calls.paid_in[:-1], 0).mean(axis=1)
    called = np.diff(calls.paid_in.mean(axis=1))
    opening = payouts.nav[:-1].mean(axis=1)
    paid = np.diff(payouts.distributed.mean(axis=1))
    return (
        np.minimum(np.divide(called, undrawn, out=np.zeros_like(called), where=undrawn > 0), 1),
        np.divide(paid, opening, out=np.zeros_like(paid), where=opening > 0),
    )
