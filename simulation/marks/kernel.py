"""Follow each deal quarter by quarter on each path: the marks model's one definition of a quarter.

A deal has a true value and a mark. In a quarter its value moves with the market and the shared
shock. Then it exits, or else it may be revalued, raise money and pay some out. An exit and a round
move the value by their fitted multiples. A deal that stays bears their expected gain, so that each
earns the anchored return: one that was likely to list, and did not, is worth less. A buyer
still starts from the last mark, so for a while exits pay as if nothing had been taken off.
"""

from typing import NamedTuple

import numpy as np

from jcurve.core.arrays import Floats, Ints
from jcurve.core.compiled import compile_with_callers, kernel
from jcurve.models.marks.terms import WIDEST, chance

NODES = 385
"""The points from −`WIDEST` to `WIDEST` at which the effects of a mark and a size are tabled."""
QUANTILES = 1024
QUARTER, ROUTE, FIRST_FOLLOW_ON = range(3)
CASH, PAID, INTERIM, ADDED, ADDED_TODAY = range(5)
"""The first axes of `Lives`."""
_SUREST = 0.8  # no deal is certain to end within a quarter
# What staying for a quarter can do to a deal's value. The floor caps the multiple of one whose exit
# is all but expected. Without the ceiling, one that is likely to fail would double year after year;
# its rare sale pays more instead, by up to `Laws.most_raised` times.
_LEAST_KEPT, _MOST_KEPT = 0.75, 1.03
# Each follow-on is a share of paid-in, so they would compound without end. They stop where the term
# `size` does, or for a larger holding once it has tripled. In the two real ledgers of
# docs/exits-evidence.md, 2% to 3% of the follow-on money lies beyond that.
_LARGEST, _MOST_GROWTH = float(np.exp(WIDEST)), 3.0
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)

compile_with_callers(chance)


class Laws(NamedTuple):
    """A segment's parameters as tables.

    The `by_` tables hold factors. They have a column for each route, the follow-on and the interim
    distribution, and then one for the amount of a follow-on and one for the price of an exit.
    """

    by_age: Floats
    by_wait: Floats
    by_rounds: Floats
    by_mark: Floats
    by_size: Floats
    pays: Floats
    noise: Floats
    """Quantiles: of each route's multiple over its mean, a follow-on's amount over its mean, the
    share paid out, and the deal's own news without a round and in one."""
    revalued: Floats
    """Without a round, and in one."""
    staleness: float
    anchoring: float
    step_up: float
    exit_gain: float
    leeway: float
    most_raised: float


class Start(NamedTuple):
    """Each holding when its first quarter begins."""

    number: Ints
    first: Ints
    age: Ints
    wait: Ints
    rounds: Ints
    nav: Floats
    paid_in: Floats
    typical: Floats
    """The typical deal's paid-in, in this holding's unit and at its investor's share."""
    distributed: Floats
    value: Floats
    unreported: Floats
    """The standard deviation of the shared shock that its mark has yet to show."""
    own: Floats
    """Its covariates' factor on each column of the tables."""


class Climate(NamedTuple):
    """What all holdings share, with paths on the first axis."""

    key: "np.ndarray[tuple[int], np.dtype[np.uint64]]"
    backlog: Floats
    """A standard normal: the shared shock that marks have yet to show."""
    growth: Floats
    """By quarter."""
    pace: Floats
    """By quarter, the factor on each column of the tables."""
    multiples: Floats
    """By route."""


class Places(NamedTuple):
    """Where outcomes are booked; see `Grid`. Without terms, `discount` has no rows."""

    unit: Ints
    slot: Ints
    horizon: int
    fund: Ints
    discount: Floats


class Lives(NamedTuple):
    """What became of each holding on each path."""

    when: Ints
    amounts: Floats


@kernel(inline=True)
def _bits(stream: np.uint64, number: int) -> np.uint64:
    """SplitMix64 (Steele, Lea and Flood 2014). Any of a deal's numbers is had without the earlier
    ones, so a stress or another view meets the same luck in every quarter."""
    z = stream + np.uint64(number) * _GOLDEN
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@kernel(inline=True)
def _uniform(bits: np.uint64, half: int) -> float:
    return float(np.int64((bits >> np.uint64(32 * half)) & np.uint64(0xFFFFFFFF))) * 2.0**-32


@kernel(inline=True)
def _rank(bits: np.uint64, field: int) -> np.uint64:
    return (bits >> np.uint64(10 * field)) & np.uint64(QUANTILES - 1)


@kernel(inline=True)
def _node(ratio: float) -> int:
    place = (np.log(ratio + 1e-300) + WIDEST) * ((NODES - 1) / (2 * WIDEST)) + 0.5
    return int(min(max(place, 0.0), NODES - 1.0))


@kernel(fast=True)
def follow(
    laws: Laws, start: Start, climate: Climate, places: Places, flows: Floats, lives: Lives
) -> None:
    """Add to `flows`: cash, follow-ons, value and marks, each by path, unit and slot."""
    by_age, by_wait, by_rounds, by_mark, by_size, pays, noise = laws[:7]
    growth, pace, multiples, slot = climate.growth, climate.pace, climate.multiples, places.slot
    routes, quarters, netted = len(pays), growth.shape[1], len(places.discount) > 0
    rate, slow = np.empty(routes + 4), np.empty(routes + 4)
    step_up = laws.revalued[1] * (laws.step_up - 1)
    for path in range(len(growth)):
        for deal in range(len(start.nav)):
            stream = _bits(climate.key[path], start.number[deal])
            nav, paid_in, out = start.nav[deal], start.paid_in[deal], start.distributed[deal]
            age, wait, rounds = start.age[deal], start.wait[deal], start.rounds[deal]
            unseen, unit, fund = start.unreported[deal], places.unit[deal], places.fund[deal]
            value = start.value[deal] * np.exp(unseen * (climate.backlog[path] - unseen / 2))
            mark, changed = _node((nav + out) / paid_in), True
            last, route, first_follow_on = quarters, -1, quarters + 1
            asked = 1.0
            room = max(_LARGEST * start.typical[deal], _MOST_GROWTH * paid_in) - paid_in
            cash = interim = added = added_today = 0.0
            for now in range(start.first[deal], quarters):
                if changed:
                    size = _node(paid_in / start.typical[deal])
                    count = min(rounds, len(by_rounds) - 1)
                    for k in range(routes + 4):
                        slow[k] = start.own[deal, k] * by_size[size, k] * by_rounds[count, k]
                    changed = False
                waited = min(wait, len(by_wait) - 1)
                for k in range(routes + 4):
                    own = by_age[age, k] * by_wait[waited, k] * by_mark[mark, k]
                    rate[k] = slow[k] * own * pace[path, now, k]
                hazard, paying = 1e-300, 0.0
                for k in range(routes):
                    hazard += rate[k]
                    paying += rate[k] * pays[k] * multiples[path, k]
                leaving = min(chance(hazard), _SUREST)
                raising = min(chance(rate[routes]), 1.0) * (room > 0)
                paying = paying * leaving / hazard + 1e-300
                staying, price = 1 - leaving, rate[routes + 3]
                least = min((1 - _MOST_KEPT * staying) / paying, laws.most_raised * price)
                price = min(max(price * asked, least), (1 - _LEAST_KEPT * staying) / paying)
                allowed = paying * price - leaving - laws.exit_gain
                left = min(1 - paying * price, _MOST_KEPT * staying)
                left += min(max(allowed, -laws.leeway), laws.leeway)
                value *= growth[path, now]

                events, sizes = _bits(stream, 3 * now), _bits(stream, 3 * now + 1)
                luck = _uniform(events, 0)
                if luck < leaving:
                    last, route, luck = now, 0, luck / leaving * hazard
                    while route < routes - 1 and luck >= rate[route]:
                        route, luck = route + 1, luck - rate[route]
                    value *= multiples[path, route] * price * noise[route, _rank(sizes, 0)]
                    value *= _uniform(events, 1) < pays[route]
                    break
                kept = left / (staying * (1 + raising * step_up))
                value, asked = value * kept, 1 + laws.anchoring * (asked / kept - 1)
                more, at = _bits(stream, 3 * now + 2), slot[now]
                raises = int(_uniform(events, 1) < raising)
                moved = _uniform(more, 0) < laws.revalued[raises]
                if moved:
                    news = noise[routes + 2 + raises, _rank(sizes, 1)]
                    nav, value = news * (value + laws.staleness * (nav - value)), news * value
                    asked = 1.0
                if _uniform(more, 1) < chance(rate[routes + 1]):
                    share = noise[routes + 1, _rank(sizes, 2)]
                    amount, value, nav = share * value, (1 - share) * value, (1 - share) * nav
                    flows[0, path, unit, at] += amount
                    out, interim, moved = out + amount, interim + amount, True
                    cash += amount * (now < places.horizon)
                    if netted:
                        added_today -= amount * places.discount[fund, now]
                age, wait = age + 1, wait + 1
                if raises:
                    amount = min(paid_in * rate[routes + 2] * noise[routes, _rank(sizes, 3)], room)
                    room -= amount
                    asked = (asked * value + amount) / (value + amount)
                    value, nav, paid_in = value + amount, nav + amount, paid_in + amount
                    flows[1, path, unit, at] += amount
                    added, first_follow_on = added + amount, min(first_follow_on, now)
                    wait, rounds, changed = 0, rounds + 1, True
                    if netted:
                        added_today += amount * places.discount[fund, now]
                if moved or raises:
                    mark = _node((nav + out) / paid_in)
                if slot[now + 1] != at:
                    flows[2, path, unit, at] += value
                    flows[3, path, unit, at] += nav
            flows[0, path, unit, slot[last]] += value
            if netted:
                added_today += interim * places.discount[fund, last]
            lives.when[QUARTER, path, deal], lives.when[ROUTE, path, deal] = last, route
            lives.when[FIRST_FOLLOW_ON, path, deal] = first_follow_on
            lives.amounts[CASH, path, deal] = cash + value * (last < places.horizon)
            lives.amounts[PAID, path, deal], lives.amounts[INTERIM, path, deal] = value, interim
            lives.amounts[ADDED, path, deal] = added
            lives.amounts[ADDED_TODAY, path, deal] = added_today
