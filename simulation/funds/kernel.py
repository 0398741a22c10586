"""The compiled loop that moves funds through time, many paths at once.

One loop keeps the books for every model. Only the draw of a quarter's flows and growth differs
between the paper's dynamics and the life-cycle ones.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jcurve.core.arrays import Floats, Ints
from jcurve.core.compiled import compile_with_callers, kernel
from jcurve.models.funds import dynamics, lifecycle, lumps
from jcurve.models.funds.climate import CALL_PACE, GROWTH, OWN_SCALE, PAYOUT_PACE, UNREPORTED
from jcurve.models.funds.dynamics import STEP, Dynamics
from jcurve.simulation.funds.normals import CELLS, Bits, bits_at, cell, herd

compile_with_callers(*dynamics.QUARTER_FORMULAS, *lifecycle.FORMULAS)

CALLS, DISTRIBUTIONS, NAV, UNDRAWN, PENDING = range(5)
"""The first axis of what `advance` writes. `NAV` is as reported, and `PENDING` what true value
exceeds it by."""
QUANTITIES = 5
CALLABLE, DRAWDOWN_SHOCK, DISTRIBUTION_SHOCK, WAIT = range(4)
"""The second axis of `Book.hidden`. Under the life-cycle dynamics the shocks are the own paces."""
# A fund with a known end sells what it holds evenly over at most so many quarters before it.
_WINDING_UP = 8
Tables = tuple[Floats, Floats, Floats]


class Book(NamedTuple):
    """The funds of a portfolio as arrays. Ages and times are in quarters."""

    key: Bits
    start: Ints
    """The step at which the commitment is made: 0 but for future funds."""
    age: Ints
    commitment: Floats
    undrawn: Floats
    paid_in: Floats
    distributed: Floats
    nav: Floats
    currency: Ints
    hidden: Floats
    """For each fund, equally likely values of what its reports do not show."""
    doubt: Floats
    """By fund: the shared and the own relative error of a NAV that has been rolled forward."""
    settled: Ints
    """The number of first quarters whose flows are already in the amounts above."""
    end: Ints
    """The number of quarters that a fund is known to have left, or 0."""
    notified: Floats
    """By fund, kind of flow and step: the least that is called or distributed."""


class State(NamedTuple):
    """One fund on every path, and room to work in."""

    callable_: Floats
    undrawn: Floats
    paid_in: Floats
    distributed: Floats
    nav: Floats
    calling: Floats
    paying: Floats
    wait: Floats
    call: Floats
    paid: Floats
    held: Floats
    due: Floats
    bits: Bits

    @classmethod
    def empty(cls, paths: int) -> "State":
        """Room for so many paths."""
        return cls._make([*np.empty((len(cls._fields) - 1, paths)), np.empty(paths, np.uint64)])


@kernel(inline=True)
def quarters_left(d: Dynamics, age: int, end: int = 0) -> int:
    """How long a fund of this age still runs."""
    left, run_off = round(d.fund_life / STEP) - age, round(d.fund_run_off / STEP)
    left = max(left, run_off) if d.lifecycle else left if left > 0 else run_off
    left = (end or left) + round(d.extra_years / STEP)
    return max(left, int(max(d.pause_years, d.drought_years) / STEP) + 1)


@kernel
def advance(
    d: Dynamics,
    book: Book,
    funds: Ints,
    group: Ints,
    paths: Ints,
    market: Floats,
    exchange: Floats,
    climate: Floats,
    doubt: Floats,
    slot: Ints,
    normals: NDArray[np.float32],
    tables: Tables | None,
    s: State,
    out: Floats,
) -> None:
    """Add the flows of `funds`, which share `d`, to `out[quantity, group, slot, path]`.

    `market[step, path]` holds the market's shocks, `exchange[currency, step, path]` the value of
    each currency after the step, relative to today, and `climate[:, step, path]` what else the
    funds share. `tables` are those of the life-cycle dynamics. A step's flows go to `slot[step]`,
    and a slot's NAV and undrawn commitment are those after its last step.
    """
    n, steps, common = len(paths), len(slot), ~book.key.min()
    for fund in funds:
        # Amounts are per unit of commitment, in which the life-cycle formulas are written.
        unit = book.commitment[fund] if book.commitment[fund] > 0 else 1.0
        _open(d, book, fund, unit, paths, doubt, normals, s)
        promised = (book.paid_in[fund] + book.undrawn[fund]) / unit
        start, left = book.start[fund], quarters_left(d, book.age[fund], book.end[fund])
        for step in range(start, min(start + left, steps)):
            lived = step - start + 1
            age, key = (book.age[fund] + lived) * STEP, bits_at(book.key[fund], lived)
            for i in range(n):
                s.bits[i] = bits_at(key, paths[i])
            if d.herding:
                herd(s.bits, bits_at(common, step), paths, d.herding)
            moving = 1.0 if lived > book.settled[fund] else 0.0
            share = d.drought_share if step * STEP < d.drought_years else 1.0
            if tables is None:
                _paper_quarter(d, age, moving, market[step], climate[:, step], normals, s)
            else:
                share *= min(max((step + 1) - d.pause_years / STEP, 0.0), 1.0)
                _lifecycle_quarter(d, age, moving, promised, climate, step, tables, s)

            least_call = least_paid = 0.0
            if step < book.notified.shape[2]:
                least_call = book.notified[fund, CALLS, step] / unit
                least_paid = book.notified[fund, DISTRIBUTIONS, step] / unit
            winding = book.end[fund] > 0 and left - lived < _WINDING_UP
            forced = share / (left - lived + 1) if winding else 0.0
            _settle(d, share, least_call, least_paid, forced, lived == left, s)

            price, target = exchange[book.currency[fund], step], slot[step]
            _add(out[CALLS, group[fund], target], s.call, price, unit)
            _add(out[DISTRIBUTIONS, group[fund], target], s.paid, price, unit)
            if step + 1 == steps or slot[step + 1] != target:
                _add(out[NAV, group[fund], target], s.nav, price, unit)
                _add(out[UNDRAWN, group[fund], target], s.undrawn, price, unit)
                if tables is not None:
                    pending, lag = out[PENDING, group[fund], target], climate[UNREPORTED, step]
                    for i in range(n):
                        pending[i] += unit * s.nav[i] * price[i] * lag[i]


@kernel
def _open(
    d: Dynamics,
    book: Book,
    fund: int,
    unit: float,
    paths: Ints,
    doubt: Floats,
    normals: NDArray[np.float32],
    s: State,
) -> None:
    key, hidden = bits_at(book.key[fund], 0), book.hidden[fund]
    shared, own = book.doubt[fund, 0], book.doubt[fund, 1]
    s.undrawn[:], s.nav[:] = book.undrawn[fund] / unit, book.nav[fund] / unit
    s.paid_in[:], s.distributed[:] = book.paid_in[fund] / unit, book.distributed[fund] / unit
    if d.lifecycle:
        s.callable_[:] = hidden[CALLABLE, 0]
        s.calling[:], s.paying[:] = hidden[DRAWDOWN_SHOCK, 0], hidden[DISTRIBUTION_SHOCK, 0]
    for i in range(len(paths) if shared or own or not d.lifecycle else 0):
        word = bits_at(key, paths[i])
        if shared or own:
            error = shared * doubt[i] + own * normals[cell(word, 2)]
            s.nav[i] *= np.exp(error - (shared**2 + own**2) / 2)
        if d.lifecycle:
            continue
        if book.age[fund] == 0:
            s.callable_[i] = dynamics.final_paid_in(d, np.float64(normals[cell(word, 0)]))
            s.wait[i] = dynamics.first_wait(d, (cell(word, 1) + 0.5) / CELLS)
            s.calling[i] = s.paying[i] = 0.0
        else:
            one, other = int(cell(word, 0)) % hidden.shape[1], int(cell(word, 1)) % hidden.shape[1]
            s.callable_[i], s.calling[i] = hidden[CALLABLE, one], hidden[DRAWDOWN_SHOCK, one]
            s.paying[i], s.wait[i] = hidden[DISTRIBUTION_SHOCK, other], hidden[WAIT, other]
        s.wait[i] = max(s.wait[i], book.age[fund] * STEP + d.pause_years)


# Each quarter is several short loops, because the compiler vectorises none that does it all.
@kernel
def _paper_quarter(
    d: Dynamics,
    age: float,
    moving: float,
    market: Floats,
    pace: Floats,
    normals: NDArray[np.float32],
    s: State,
) -> None:
    call, paid, held, nav, bits = s.call, s.paid, s.held, s.nav, s.bits
    callable_, calling, paying, wait = s.callable_, s.calling, s.paying, s.wait
    for i in range(len(nav)):
        call[i] = normals[cell(bits[i], 0)]
        paid[i] = normals[cell(bits[i], 1)]
        held[i] = normals[cell(bits[i], 2)]
    cycle = s.due
    _copy(pace[CALL_PACE], cycle)
    for i in range(len(nav)):
        calling[i] = dynamics.drawdown_shock(d, age, calling[i], market[i], call[i])
        rate = moving * cycle[i] * dynamics.drawdown_rate(d, age, calling[i])
        call[i] = callable_[i] * dynamics.called_share(d, age, rate)
    _copy(pace[PAYOUT_PACE], cycle)
    for i in range(len(nav)):
        paying[i] = dynamics.distribution_shock(d, age, paying[i], market[i], paid[i])
        rate = moving * cycle[i] * dynamics.distribution_rate(d, age, paying[i])
        paid[i] = nav[i] * dynamics.paid_share(age, rate, wait[i])
    for i in range(len(nav)):
        held[i] = nav[i] * dynamics.growth(d, age, market[i], held[i])


@kernel
def _lifecycle_quarter(
    d: Dynamics,
    age: float,
    moving: float,
    promised: float,
    climate: Floats,
    step: int,
    tables: Tables,
    s: State,
) -> None:
    call, paid, held, due, nav, bits = s.call, s.paid, s.held, s.due, s.nav, s.bits
    undrawn, callable_, calling, paying = s.undrawn, s.callable_, s.calling, s.paying

    rate, cycle = moving * lifecycle.call_rate(d, age), climate[CALL_PACE, step]
    for i in range(len(nav)):
        due[i] = rate * calling[i] * cycle[i] * lifecycle.call_base(d, callable_[i], nav[i])
    _draw(due, tables[0], bits, 0, call)
    for i in range(len(nav)):
        base = lifecycle.call_base(d, callable_[i], nav[i])
        surprise = call[i] - rate * calling[i] * base
        calling[i] = lifecycle.next_pace(
            d.drawdown_memory, d.drawdown_momentum, calling[i], surprise, base
        )
    paid_in, distributed = s.paid_in, s.distributed
    for i in range(len(nav)):
        call[i] = min(call[i], lifecycle.most_called(d, undrawn[i], nav[i], promised - paid_in[i]))

    rate, cycle = moving * lifecycle.payout_rate(d, age), climate[PAYOUT_PACE, step]
    for i in range(len(nav)):
        ripe = lifecycle.performance(d, nav[i] + distributed[i], paid_in[i])
        held[i] = rate * paying[i] * ripe * nav[i]
        due[i] = min(held[i] * cycle[i], nav[i])
    _draw(due, tables[1], bits, 1, paid)
    memory, momentum = d.distribution_memory, d.distribution_momentum
    for i in range(len(nav)):
        paying[i] = lifecycle.next_pace(memory, momentum, paying[i], paid[i] - held[i], nav[i])

    own = tables[2]
    for i in range(len(nav)):
        held[i] = own[cell(bits[i], 2) & np.uint64(lumps.RETURN_CELLS - 1)]
    mean, growth, scale = (
        lifecycle.mean_growth(d, age),
        climate[GROWTH, step],
        climate[OWN_SCALE, step],
    )
    for i in range(len(nav)):
        shock = scale[i] * held[i]
        held[i] = lifecycle.worth_before_payout(d, nav[i], mean * growth[i], shock, due[i])


@kernel
def _draw(expected: Floats, table: Floats, bits: Bits, part: int, flow: Floats) -> None:
    """As `lumps.level_of`, and then one cell of that row."""
    levels, flat = expected.view(np.int64), table.ravel()
    for i in range(len(flow)):
        level = min(max((levels[i] >> lumps.LEVEL_SHIFT) - lumps.FIRST_LEVEL, 0), lumps.LEVELS - 1)
        place = cell(bits[i], part) & np.uint64(lumps.FLOW_CELLS - 1)
        flow[i] = expected[i] * flat[np.uint64(level * lumps.FLOW_CELLS) + place]


@kernel
def _settle(
    d: Dynamics,
    share: float,
    least_call: float,
    least_paid: float,
    forced: float,
    last: bool,
    s: State,
) -> None:
    """Book the quarter's call and distribution, of which a stress lets only `share` through."""
    call, paid, held, nav = s.call, s.paid, s.held, s.nav
    undrawn, paid_in, distributed, callable_ = s.undrawn, s.paid_in, s.distributed, s.callable_
    for i in range(len(nav)):
        call[i] = max(call[i], least_call)
        undrawn[i] = 0.0 if last else max(undrawn[i] - call[i], 0.0)
        paid_in[i] += call[i]
        callable_[i] = max(callable_[i] - call[i], 0.0)
    for i in range(len(nav)):
        worth = held[i] + call[i]
        paid[i] = min(share * paid[i], lifecycle.most_paid(d, worth))
        nav[i] = lifecycle.nav_after(d, worth, paid[i])
    if least_paid or forced or last:
        # What is paid for one of these reasons is no sale at a gain.
        for i in range(len(nav)):
            wanted = max(least_paid, forced * (nav[i] + paid[i]))
            more = max(min(wanted, max(least_paid, nav[i] + paid[i])) - paid[i], nav[i] * last)
            paid[i], nav[i] = paid[i] + more, max(nav[i] - more, 0.0)
    for i in range(len(nav)):
        distributed[i] += paid[i]


@kernel
def _add(total: Floats, amount: Floats, price: Floats, unit: float) -> None:
    for i in range(len(total)):
        total[i] += unit * amount[i] * price[i]


@kernel
def _copy(source: Floats, target: Floats) -> None:
    """As `target[:] = source`, whose error message takes seconds to compile."""
    for i in range(len(target)):
        target[i] = source[i]
