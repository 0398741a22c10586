"""The compiled loop that moves funds through time, many paths at once."""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from jcurve.core.arrays import Floats, Ints
from jcurve.core.compiled import kernel
from jcurve.models.funds import dynamics
from jcurve.models.funds.dynamics import STEP, Dynamics
from jcurve.simulation.funds.normals import CELLS, Bits, bits_at, cell

for _formula in dynamics.QUARTER_FORMULAS:
    register_jitable(error_model="numpy", forceinline=True)(_formula)

CALLS, DISTRIBUTIONS, NAV, UNDRAWN = range(4)
"""The first axis of what `advance` writes."""
CALLABLE, DRAWDOWN_SHOCK, DISTRIBUTION_SHOCK, WAIT = range(4)
"""The second axis of `Book.hidden`."""


class Book(NamedTuple):
    """The funds of a portfolio as arrays. Ages and times are in quarters."""

    key: Bits
    start: Ints
    """The step at which the commitment is made: 0 but for future funds."""
    age: Ints
    commitment: Floats
    undrawn: Floats
    nav: Floats
    currency: Ints
    hidden: Floats
    """For each fund, equally likely values of what its reports do not show. Unused at age 0."""


@kernel(inline=True)
def quarters_left(d: Dynamics, age: int) -> int:
    """How long a fund of this age still runs."""
    left = round(d.fund_life / STEP) - age
    left = (left if left > 0 else round(d.fund_run_off / STEP)) + round(d.extra_years / STEP)
    return max(left, int(d.pause_years / STEP) + 1)


@kernel(fast=True)
def advance(
    d: Dynamics,
    book: Book,
    funds: Ints,
    group: Ints,
    paths: Ints,
    market: Floats,
    exchange: Floats,
    pace: Floats,
    slot: Ints,
    table: NDArray[np.float32],
    out: Floats,
) -> None:
    """Add the flows of `funds`, which share `d`, to `out[quantity, group, slot, path]`.

    `market[step, path]` holds the market's shocks and `exchange[currency, step, path]` the value
    of each currency after the step, relative to today. `pace[CALLS or DISTRIBUTIONS, step, path]`
    multiplies the rates. A step's flows go to `slot[step]`, and a slot's NAV and undrawn commitment
    are those after its last step.
    """
    count, steps = len(paths), len(slot)
    callable_, undrawn, nav = np.empty(count), np.empty(count), np.empty(count)
    call_shock, payout_shock, wait = np.empty(count), np.empty(count), np.empty(count)
    call, paid, bits = np.empty(count), np.empty(count), np.empty(count, np.uint64)
    for fund in funds:
        key = bits_at(book.key[fund], 0)
        for i in range(count):
            word = bits_at(key, paths[i])
            undrawn[i], nav[i] = book.undrawn[fund], book.nav[fund]
            if book.age[fund] == 0:
                limit = dynamics.final_paid_in(d, np.float64(table[cell(word, 0)]))
                callable_[i] = limit * book.commitment[fund]
                wait[i] = dynamics.first_wait(d, (cell(word, 1) + 0.5) / CELLS)
                call_shock[i] = payout_shock[i] = 0.0
            else:
                one = int(cell(word, 0)) % book.hidden.shape[2]
                other = int(cell(word, 1)) % book.hidden.shape[2]
                callable_[i] = book.hidden[fund, CALLABLE, one] * book.commitment[fund]
                call_shock[i] = book.hidden[fund, DRAWDOWN_SHOCK, one]
                payout_shock[i] = book.hidden[fund, DISTRIBUTION_SHOCK, other]
                wait[i] = book.hidden[fund, WAIT, other]
            wait[i] = max(wait[i], book.age[fund] * STEP + d.pause_years)

        start, left = book.start[fund], quarters_left(d, book.age[fund])
        for step in range(start, min(start + left, steps)):
            lived = step - start + 1
            age, last = (book.age[fund] + lived) * STEP, lived == left
            key, shared = bits_at(book.key[fund], lived), market[step]
            calling, paying = pace[CALLS, step], pace[DISTRIBUTIONS, step]
            for i in range(count):
                bits[i] = bits_at(key, paths[i])
            # Several short loops, because the compiler vectorises none that does it all.
            for i in range(count):
                call[i] = table[cell(bits[i], 0)]
                paid[i] = table[cell(bits[i], 1)]
            for i in range(count):
                call_shock[i] = dynamics.drawdown_shock(d, age, call_shock[i], shared[i], call[i])
                rate = calling[i] * dynamics.drawdown_rate(d, age, call_shock[i])
                call[i] = callable_[i] * dynamics.called_share(d, age, rate)
                callable_[i] -= call[i]
                undrawn[i] = 0.0 if last else max(undrawn[i] - call[i], 0.0)
            for i in range(count):
                shock = dynamics.distribution_shock(d, age, payout_shock[i], shared[i], paid[i])
                payout_shock[i] = shock
                rate = paying[i] * dynamics.distribution_rate(d, age, shock)
                paid[i] = nav[i] * dynamics.paid_share(age, rate, wait[i])
            for i in range(count):
                own = np.float64(table[cell(bits[i], 2)])
                held = nav[i] * dynamics.growth(d, age, shared[i], own) + call[i]
                paid[i] = held if last else min(paid[i], held)
                nav[i] = held - paid[i]

            price, target = exchange[book.currency[fund], step], slot[step]
            _add(out[CALLS, group[fund], target], call, price)
            _add(out[DISTRIBUTIONS, group[fund], target], paid, price)
            if step + 1 == steps or slot[step + 1] != target:
                _add(out[NAV, group[fund], target], nav, price)
                _add(out[UNDRAWN, group[fund], target], undrawn, price)


@kernel(fast=True)
def _add(total: Floats, amount: Floats, price: Floats) -> None:
    for i in range(len(total)):
        total[i] += amount[i] * price[i]
