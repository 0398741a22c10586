"""The books that the compiled loop of every fund model keeps, for many paths at once.

A model's loop opens a fund, and then begins, draws and closes each of its quarters. Only the draw
is its own. Amounts in the loop are per unit of commitment.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jcurve.core.arrays import Flags, Floats, Ints
from jcurve.core.compiled import kernel
from jcurve.models.funds.dynamics import STEP, UNREPORTED
from jcurve.simulation.funds.normals import CELLS, Bits, bits_at, cell

WIDTH = 256
"""The most paths that a loop takes at once, so that a fund stays in the fastest cache."""
CALLS, DISTRIBUTIONS, NAV, UNDRAWN, PENDING = range(5)
"""The first axis of what the loop writes. `NAV` is as reported, and `PENDING` what true value
exceeds it by."""
QUANTITIES = 5
# A fund with a known end sells what it holds evenly over at most so many quarters before it.
_WINDING_UP = 8
# An evergreen fund always holds a mix of young and old companies, as a fund of this age does.
_PRIME = 32
_HERDED = np.uint64(0x0000FFFFFFFF0000)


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
    """By fund: what its model needs and its reports do not show. See `Simulator.hidden`."""
    doubt: Floats
    """By fund: the shared and the own relative error of a NAV that has been rolled forward."""
    settled: Ints
    """The number of first quarters whose flows are already in the amounts above."""
    end: Ints
    """The number of quarters that a fund is known to have left, or 0."""
    sold: Flags
    """Whether that end is a sale, whose price is part of the last notified distribution."""
    evergreen: Flags
    """Whether it reinvests what it sells, and stays in its prime."""
    income: Floats
    """The least that it pays in a year, as a share of its NAV."""
    notified: Floats
    """By fund, kind of flow and step: the least that is called or distributed."""


class Strain(NamedTuple):
    """What a stress does to the books of every fund. Times are in years from today."""

    extra_years: float = 0.0
    """Added to what each fund has left."""
    pause_years: float = 0.0
    """For so long nothing is distributed."""
    drought_years: float = 0.0
    """For so long only `drought_share` of the usual is distributed."""
    drought_share: float = 1.0
    herding: float = 0.0
    """The chance that a quarter's own return and distribution are drawn in common."""


class Output(NamedTuple):
    """Where the quarters of a run are booked, and what that takes."""

    slot: Ints
    exchange: Floats
    """By currency, step and path: its value after the step, relative to today."""
    climate: Floats
    out: Floats
    """By quantity, group of funds, `slot` of the step, and path. A slot has the sum of its
    steps' flows, and the NAV and undrawn commitment after the last of them."""
    sums: Floats
    """Empty; or by quantity up to `UNDRAWN`, fund and step, the sum over the paths."""


class Run(NamedTuple):
    """Some funds of one segment, on at most `WIDTH` paths."""

    funds: Ints
    left: Ints
    """By fund of the book: the quarters that it still runs."""
    herd: np.uint64
    strain: Strain
    paths: Ints
    market: Floats
    """The market's shocks, by step and path."""
    doubt: Floats
    normals: NDArray[np.float32]
    group: Ints
    output: Output


class Account(NamedTuple):
    """One fund of a run. It holds no array, as numba counts each one that a step passes on."""

    fund: int
    key: np.uint64
    herd: np.uint64
    """The key of the stream that all funds share under `Strain.herding`."""
    start: int
    stop: int
    """It runs from the step `start` up to this one, unless the run ends first."""
    age: int
    settled: int
    winds_up: bool
    sold: bool
    evergreen: bool
    income: float
    unit: float
    """The amount that counts as 1 in the loop."""
    currency: int
    group: int
    paths: int
    strain: Strain


class Quarter(NamedTuple):
    """What the books tell a model of a fund's quarter."""

    step: int
    age: int
    """In quarters, at its end."""
    moving: float
    """0 if its flows are booked already, and else 1."""
    selling: float
    """0 also if it pays out nothing that it sells."""
    least_call: float
    least_paid: float
    share: float
    """Of the usual distribution, under a drought."""
    awake: float
    """The part of the quarter that lies after a pause in distributions."""


def room(rows: tuple[str, ...], whole: tuple[str, ...] = ()) -> NDArray[np.void]:
    """One fund on every path: the rows that the books need, and a model's own, some `whole`.

    In one record the compiler sees that no rows overlap, and so can vectorise a long loop. A little
    padding keeps them from sharing the same lines of the cache.
    """
    amounts = ("call", "paid", "nav", "undrawn", "distributed", *rows)
    kinds = dict.fromkeys(amounts, "f8") | dict.fromkeys(("path", "bits", *whole), "u8")
    return np.empty(1, [(name, kind, WIDTH + 8) for name, kind in kinds.items()])


@kernel
def open_fund(book: Book, run: Run, fund: int, s: Any) -> Account:
    """Fill the books' rows, with random `bits` for the model."""
    unit, key = book.commitment[fund] if book.commitment[fund] > 0 else 1.0, book.key[fund]
    nav, undrawn, distributed = book.nav[fund], book.undrawn[fund], book.distributed[fund]
    (shared, own), paths, first = book.doubt[fund], run.paths, bits_at(key, 0)
    for i in range(len(paths)):
        s.path[i], s.bits[i] = paths[i], bits_at(first, paths[i])
        s.nav[i], s.undrawn[i], s.distributed[i] = nav / unit, undrawn / unit, distributed / unit
    for i in range(len(paths) if shared or own else 0):
        error = shared * run.doubt[i] + own * run.normals[cell(s.bits[i], 2)]
        s.nav[i] *= np.exp(error - (shared**2 + own**2) / 2)
    start, place = book.start[fund], (book.currency[fund], run.group[fund], len(paths))
    timing = start, start + run.left[fund], book.age[fund], book.settled[fund]
    sold = book.sold[fund]
    kind = book.end[fund] > 0 and not sold, sold, book.evergreen[fund], book.income[fund]
    return Account(fund, key, run.herd, *timing, *kind, unit, *place, run.strain)


@kernel(inline=True)
def begin_quarter(a: Account, step: int, notified: Floats, s: Any) -> Quarter:
    """Draw the quarter's `bits`."""
    lived, strain, known = step - a.start + 1, a.strain, step < notified.shape[2]
    least_call = notified[a.fund, CALLS, step] / a.unit if known else 0.0
    least_paid = notified[a.fund, DISTRIBUTIONS, step] / a.unit if known else 0.0
    key = bits_at(a.key, lived)
    for i in range(a.paths):
        s.bits[i] = bits_at(key, s.path[i])
    if strain.herding:
        # A word's last part decides whether its two middle parts are the herd's. Each word is as
        # random as before, so a fund alone behaves as it did.
        key = bits_at(a.herd, step)
        for i in range(a.paths):
            herded = _HERDED if cell(s.bits[i], 3) < strain.herding * CELLS else np.uint64(0)
            s.bits[i] = (s.bits[i] & ~herded) | (bits_at(key, s.path[i]) & herded)
    share = strain.drought_share if step * STEP < strain.drought_years else 1.0
    awake = min(max(step + 1 - strain.pause_years / STEP, 0.0), 1.0)
    moving = 1.0 if lived > a.settled else 0.0
    age, selling = a.age + lived, 0.0 if a.evergreen else moving
    age = min(age, _PRIME) if a.evergreen else age
    return Quarter(step, age, moving, selling, least_call, least_paid, share, awake)


@kernel(inline=True)
def close_quarter(a: Account, q: Quarter, share: float, output: Output, s: Any) -> None:
    """Pay what has been notified, the income, or what winding up asks for, and book the quarter."""
    step, remaining = q.step, a.stop - q.step
    forced = share / remaining if a.winds_up and remaining <= _WINDING_UP else 0.0
    forced = max(forced, q.moving * a.income * STEP / (1 + a.income * STEP))
    last, (slots, exchange, climate, out, sums) = remaining == 1, output
    for i in range(a.paths if q.least_paid or forced or last else 0):
        # What is paid for one of these reasons is no sale at a gain.
        wanted = max(q.least_paid, forced * (s.nav[i] + s.paid[i]))
        more = max(wanted - s.paid[i], s.nav[i] * last)
        s.paid[i], s.nav[i] = s.paid[i] + more, max(s.nav[i] - more, 0.0)
        s.distributed[i], s.undrawn[i] = s.distributed[i] + more, 0.0 if last else s.undrawn[i]
    for i in range(a.paths if a.sold and last else 0):
        # The buyer takes over all flows of this quarter but those that are booked or notified.
        s.call[i], s.paid[i] = q.least_call, q.least_paid

    group, slot = a.group, slots[step]
    for i in range(a.paths):
        price = a.unit * exchange[a.currency, step, i]
        out[CALLS, group, slot, i] += price * s.call[i]
        out[DISTRIBUTIONS, group, slot, i] += price * s.paid[i]
    if step + 1 == len(slots) or slots[step + 1] != slot:
        for i in range(a.paths):
            out[UNDRAWN, group, slot, i] += a.unit * exchange[a.currency, step, i] * s.undrawn[i]
        for i in range(a.paths):
            nav = a.unit * exchange[a.currency, step, i] * s.nav[i]
            out[NAV, group, slot, i] += nav
            out[PENDING, group, slot, i] += nav * climate[UNREPORTED, step, i]
    if len(sums):
        for quantity, total in enumerate(_sums(exchange, a.currency, step, s)):
            sums[quantity, a.fund, step] += a.unit * total


@kernel(fast=True)
def _sums(exchange: Floats, currency: int, step: int, s: Any) -> tuple[float, float, float, float]:
    calls = paid = nav = undrawn = 0.0
    for i in range(exchange.shape[2]):
        price = exchange[currency, step, i]
        calls, paid = calls + price * s.call[i], paid + price * s.paid[i]
        nav, undrawn = nav + price * s.nav[i], undrawn + price * s.undrawn[i]
    return calls, paid, nav, undrawn
