"""Steer an engine until the portfolio's yearly means are those of a view.

The multipliers are found on a pilot of the first few paths. All paths then show how far the pilot
is off, and that is allowed for. The error of a pilot hardly depends on the view, so a run that the
job has made anyway can show it beforehand, and a view then costs little more than one run.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from jcurve.core.arrays import Floats, Ints
from jcurve.core.workers import Workers, chunks
from jcurve.models.funds.dynamics import GROWTH
from jcurve.models.portfolio.scenarios import View
from jcurve.simulation.funds.engine import CHUNK, Engine
from jcurve.simulation.funds.kernel import NAV, PENDING, WIDTH
from jcurve.simulation.funds.paths import Paths

NEAR = 0.002
"""A typed rate that is missed by more is tried again on all paths, and then warned of."""
_CLOSE, _ROUNDS, _TRIES = 0.0003, 12, 3
_PILOT_FUND_PATHS = 2**14
_LARGEST_MOVE, _FASTEST, _WILDEST_GROWTH = 4.0, 50.0, 2.0
# A rate on less than this share of the largest amount is all noise, and moves no money.
_NEGLIGIBLE = 0.005

Means = Floats
"""Calls, distributions, NAV and undrawn commitments, by today and each quarter after it."""
Reading = Callable[[Paths | None], Floats]
"""The rates that a view is about: on the pilot, or on all the paths if they are given."""
Pilot = Callable[[Floats], Reading]
"""From some steering to its reading."""


class Steered(NamedTuple):
    """An engine under a view."""

    engine: Engine
    paths: Paths
    warnings: tuple[str, ...]
    """Of typed rates that the funds cannot meet."""


class Years(NamedTuple):
    """The years of a view, and how they are measured."""

    ends: Ints
    """The quarters from today to the end of each. The first may be short, and counts pro rata."""
    compound: bool = False
    """Whether returns are chained by quarter, as an IRR needs, rather than on the opening NAV."""

    @property
    def lengths(self) -> Ints:
        """In quarters."""
        return np.diff(self.ends, prepend=0)

    def rates(self, means: Means) -> Floats:
        """By the rates of `View` and year; NaN where there is nothing to take a share of."""
        first, (calls, paid, nav, undrawn) = self.ends - self.lengths, means[:, : self.ends[-1] + 1]
        flows = np.array([calls[1:], paid[1:], np.diff(nav) + paid[1:] - calls[1:]])
        sums, least = np.add.reduceat(flows, first, axis=1), _NEGLIGIBLE * nav.max()
        stocks = np.array([undrawn, nav, nav])
        stocks[stocks <= _NEGLIGIBLE * stocks.max(axis=1, keepdims=True)] = np.nan
        rates = sums / stocks[:, first]
        growth = 1 + flows[GROWTH] / np.where(nav[:-1] > least, nav[:-1], np.inf)
        invested = np.add.reduceat(nav[:-1] > least, first)
        chained = np.multiply.reduceat(growth.clip(min=0), first)
        chained **= self.lengths / np.maximum(invested, 1)
        # The opening NAV of a portfolio that is only being built is not the money at work.
        building = self.compound | ~(sums[0] < nav[first]) | np.isnan(rates[GROWTH])
        rates[GROWTH, building] = np.where(invested, chained - 1, np.nan)[building]
        return np.asarray(rates)

    def targets(self, view: View) -> Floats:
        """What `rates` are to be."""
        typed, part = view.targets(len(self.ends)), self.lengths / 4
        return np.vstack([typed[:GROWTH] * part, (1 + typed[GROWTH]) ** part - 1])


def steered(
    engine: Engine,
    view: View,
    years: Years,
    paths: int,
    workers: Workers,
    error: Floats | None = None,
) -> Steered:
    """`engine` with the means of `view` on these `paths`. `error` is a `pilot_error`."""
    steps = int(years.ends[-1])
    more, found, warnings = calibrated(
        pilot_of(engine, years, paths),
        lambda more: engine.steered(more).run(paths, workers, steps),
        view,
        years,
        error,
    )
    return Steered(engine.steered(more), found, warnings)


def pilot_error(engine: Engine, years: Years, found: Paths) -> Floats:
    """How far the pilot's rates are from those of all the paths that were `found`."""
    read = pilot_of(engine, years, found.nav.shape[1])(np.ones((0, 0)))
    return _gap(read(found), read(None))


def calibrated(
    pilot: Pilot,
    run: Callable[[Floats], Paths],
    view: View,
    years: Years,
    error: Floats | None,
    start: Floats | None = None,
) -> tuple[Floats, Paths, tuple[str, ...]]:
    """The steering that meets a view, the paths that `run` makes of it, and any warnings."""
    wanted = years.targets(view)
    yearly = np.ones_like(wanted) if start is None else start
    error = np.zeros_like(wanted) if error is None else error
    for _ in range(_TRIES):
        yearly, read = solved(pilot, wanted, years, yearly, error)
        found = run(yearly.repeat(years.lengths, axis=1))
        aimed, rates = _moved(read(None), error), read(found)
        error = _gap(rates, read(None))
        if not (np.abs(rates - aimed)[~np.isnan(wanted)] > NEAR - _CLOSE).any():
            break
    return yearly.repeat(years.lengths, axis=1), found, _misses(rates, wanted)


def solved(
    pilot: Pilot, wanted: Floats, years: Years, yearly: Floats, error: Floats, rough: bool = False
) -> tuple[Floats, Reading]:
    """The multipliers by year, found from a start, and what the pilot gives with them."""
    close, rounds = (2 * NEAR, _ROUNDS // 3) if rough else (_CLOSE, _ROUNDS)
    for left in reversed(range(rounds)):
        read = pilot(yearly.repeat(years.lengths, axis=1))
        expected = _moved(read(None), error)
        move = np.exp(_gap(wanted, expected)).clip(1 / _LARGEST_MOVE, _LARGEST_MOVE)
        move[GROWTH] **= 1 / years.lengths
        new = np.minimum(yearly * move, _FASTEST)
        new[:GROWTH][wanted[:GROWTH] == 0] = 0
        new[GROWTH] = new[GROWTH].clip(1 / _WILDEST_GROWTH, _WILDEST_GROWTH)
        if not (left and ((np.abs(expected - wanted) > close) & (new != yearly)).any()):
            break
        yearly = new
    return yearly, read


def pilot_paths(engine: Engine, paths: int) -> int:
    """Few funds have more noise of their own, and cost less to run."""
    return min(paths, WIDTH * int(np.clip(_PILOT_FUND_PATHS / WIDTH / len(engine.positions), 1, 8)))


def pilot_of(engine: Engine, years: Years, paths: int) -> Pilot:
    """A view is about the funds. It leaves out deals, and a fund from the year of its sale."""
    steps, count, book = int(years.ends[-1]), len(engine.book.age), engine.book
    tasks, slot = chunks(pilot_paths(engine, paths), CHUNK), np.arange(steps)
    worlds = [engine.world(engine.dice(chunk), steps) for chunk in tasks]
    leaves = np.zeros(len(engine.positions), np.int64)
    sale = np.searchsorted(years.ends, book.start + book.end)
    leaves[:count] = np.where(book.sold, sale, len(years.ends))
    last, group = np.unique(leaves, return_inverse=True)
    today = np.zeros((PENDING, len(last), 1))
    undrawn = book.undrawn * (book.start == 0) * ~engine.planned
    nav = np.append(book.nav, engine.deals.nav if engine.deals else [])
    today[NAV:, :, 0] = np.bincount(group, nav), np.bincount(group[:count], undrawn, len(last))

    def read(means: Floats, found: Paths | None) -> Floats:
        off = 0 if found is None else _means(found)[:, : steps + 1] - means.sum(axis=1)
        rates = years.rates(means.sum(axis=1) + off)
        for place, year in enumerate(last[:-1]):
            rates[:, year:] = years.rates(means[:, place + 1 :].sum(axis=1) + off)[:, year:]
        rates[:, last[-1] :] = np.nan
        return rates

    def pilot(more: Floats) -> Reading:
        sums = sum(engine.flows(w.steered(more), group, slot)[:PENDING].sum(-1) for w in worlds)
        means = np.concatenate([today, np.divide(sums, sum(n for _, n in tasks))], axis=2)
        return partial(read, means)

    return pilot


def _means(paths: Paths) -> Means:
    means = np.array([x.mean(axis=1) for x in (paths.calls, paths.distributions)])
    stocks = paths.nav.mean(axis=1), paths.undrawn.mean(axis=1)
    return np.vstack([np.diff(means, prepend=0), *stocks])


def _gap(rates: Floats, others: Floats) -> Floats:
    """On a log scale, and 0 where it cannot be told."""
    shift = np.array([[0], [0], [1]])
    with np.errstate(divide="ignore", invalid="ignore"):
        gap = np.log((rates + shift) / (others + shift))
    return np.where(np.isfinite(gap), gap, 0.0)


def _moved(rates: Floats, gap: Floats) -> Floats:
    shift = np.array([[0], [0], [1]])
    return np.asarray((rates + shift) * np.exp(gap) - shift)


def _misses(rates: Floats, wanted: Floats) -> tuple[str, ...]:
    return tuple(
        f"{name} is {found[year]:.1%} in year {year + 1}, and not {typed[year]:.1%}"
        f"{f', and is missed in {len(missed) - 1} later years too' * (len(missed) > 1)}. Funds "
        "that end, or have notified flows or nothing left to give, do not follow a view."
        for name, found, typed in zip(View.model_fields, rates, wanted, strict=True)
        for missed in [np.flatnonzero(np.abs(found - typed) > 1.5 * NEAR)]
        for year in missed[:1]
    )
