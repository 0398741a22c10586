"""From a segment's parameters to the kernel's tables, and to what each path's holdings share."""

from typing import NamedTuple

import numpy as np
from scipy import special

from jcurve.core.arrays import Floats, Ints
from jcurve.models.marks import terms
from jcurve.models.marks.model import MOST_ROUTES, MarksSegment
from jcurve.models.marks.terms import INTERCEPT, MARKET, MARKET_QUARTERS, WIDEST
from jcurve.simulation.deals.book import Chance, Strain
from jcurve.simulation.deals.futures import Future, Outlook
from jcurve.simulation.marks.kernel import NODES, QUANTILES, Climate, Laws

LONGEST_YEARS = 30
"""A deal that is still held by then is sold at its value."""
_KEY, _PATH, _QUARTERLY, _YEARLY = 0, 2, 3, 4
_EVENTS = MOST_ROUTES + 3
# A failing deal's sale pays at most so many times its usual multiple. Beyond that the deal earns
# less than the others. A rate that the user typed must come back, so there the limit is far off.
_MOST_RAISED, _RAISED_FOR_A_RATE = 5.0, 100.0
_WILDEST = 2.5  # standard deviations of the error in a volatility


class View(NamedTuple):
    """The mean return that a simulation takes."""

    name: str | float

    def rate(self, segment: MarksSegment) -> float:
        """The yearly return, continuously compounded."""
        named = {"history": segment.value.mean_return, "prudent": segment.value.prudent_return}
        return float(np.log1p(named[self.name] if isinstance(self.name, str) else self.name))

    def pending(self, gaps: Floats) -> Floats:
        """How much of each log gap from mark to true value counts. A rate is earned on NAV."""
        return {"history": gaps, "prudent": np.minimum(gaps, 0)}.get(str(self.name), 0 * gaps)


def laws_of(segment: MarksSegment, view: View, oldest: int) -> Laws:
    """The tables, for deals of up to `oldest` quarters today."""
    columns = [*(rate.terms for rate in segment.rates.values()), segment.price]
    nodes = np.linspace(-WIDEST, WIDEST, NODES)
    facts = {
        "age": np.arange(oldest + 4 * LONGEST_YEARS + 1),
        "since_round": np.arange(terms.LONGEST_WAIT + 1),
        "rounds": np.arange(terms.MOST_ROUNDS + 1),
        "mark": nodes,
        "size": nodes,
    }
    age, wait, rounds, mark, size = (
        np.exp(np.column_stack([terms.effect(column, fact, values) for column in columns]))
        for fact, values in facts.items()
    )
    age *= np.exp([column.get(INTERCEPT, 0.0) for column in columns])
    marks, proceeds = segment.marks, [route.proceeds for route in segment.routes.values()]
    return Laws(
        *(age, wait, rounds, mark, size),
        pays=np.array([route.pays for route in proceeds]),
        noise=_noise(segment),
        revalued=np.array([marks.revalued, marks.revalued_in_round]),
        staleness=marks.staleness,
        anchoring=marks.anchoring,
        step_up=marks.step_up,
        exit_gain=segment.value.exit_gain / 4,
        leeway=segment.value.leeway / 4 * (view.name == "history"),
        most_raised=_MOST_RAISED if isinstance(view.name, str) else _RAISED_FOR_A_RATE,
    )


def _noise(segment: MarksSegment) -> Floats:
    """Each table is scaled to its exact mean."""
    ranks, marks = (np.arange(QUANTILES) + 0.5) / QUANTILES, segment.marks
    spreads = [r.proceeds.dispersion for r in segment.routes.values()] + [
        segment.follow_on_amount.dispersion
    ]
    news = np.outer([marks.news, marks.news_in_round], special.stdtrit(marks.tail, ranks))
    factors = np.exp(
        np.vstack([np.outer(spreads, special.ndtri(ranks)), news.clip(-WIDEST, WIDEST)])
    )
    factors /= factors.mean(axis=1, keepdims=True)
    factors[-1] *= marks.step_up
    mean, concentration = segment.interim.share.mean, segment.interim.share.concentration
    shares = special.betaincinv(mean * concentration, (1 - mean) * concentration, ranks)
    return np.asarray(np.insert(factors, -2, shares, axis=0))


class Draws(NamedTuple):
    """The random numbers that all segments share, with paths on the first axis."""

    key: "np.ndarray[tuple[int], np.dtype[np.uint64]]"
    once: Floats
    quarterly: Floats
    yearly: Floats
    """Standard normals."""

    @classmethod
    def of(cls, chance: Chance, quarters: int, events: int) -> "Draws":
        """As many as so many quarters and events need. Each keeps its place in a longer future."""
        high, low = (chance(_KEY, 2).T * 2**32).astype(np.uint64)
        yearly = chance(_YEARLY, _EVENTS * LONGEST_YEARS).reshape(-1, _EVENTS, LONGEST_YEARS)
        return cls(
            (high << np.uint64(32)) | low,
            special.ndtri(chance(_PATH, 3 + 2 * _EVENTS)),
            special.ndtri(chance(_QUARTERLY, 4 * LONGEST_YEARS)[:, :quarters]),
            special.ndtri(yearly[:, :events, : -(-quarters // 4)]),
        )


def climate_of(
    segment: MarksSegment,
    view: View,
    draws: Draws,
    market: tuple[Floats, Future, Outlook],
    ends: Ints,
) -> Climate:
    """`market` begins with history's monthly log returns. `ends` are in months from today."""
    past, future, outlook = market
    value, common, (paths, quarters) = segment.value, segment.common, draws.quarterly.shape
    backlog, of_return, of_volatility = draws.once[:, :3].T[:, :, None]
    years = ends / 12
    lengths = np.diff(years, prepend=0)
    doubt = common.volatility_error
    volatility = common.volatility * np.exp(
        doubt * of_volatility.clip(-_WILDEST, _WILDEST) - doubt**2
    )
    shocks = volatility * np.sqrt(lengths) * draws.quarterly - volatility**2 * lengths / 2
    wrong = value.return_error * years
    logs = view.rate(segment) * years + future.surprise(outlook, value.beta, ends)
    logs = logs + wrong * of_return - wrong**2 / 2
    growth = np.exp(np.diff(logs, prepend=0) + shocks)

    span = 3 * MARKET_QUARTERS
    before = np.pad(
        past[-span:], (max(span - len(past), 0), 0), constant_values=value.market_return / 12
    )
    index = np.cumsum(
        np.c_[np.tile(before, (len(future.returns), 1)), np.log1p(future.returns)], axis=1
    )
    stocks = index[:, span + ends - 1] - index[:, ends - 1] - value.market_return
    by_year = np.add.reduceat(draws.quarterly, np.arange(0, quarters, 4), axis=1)
    by_year /= np.sqrt(np.bincount(np.arange(quarters) // 4))
    events = list(segment.rates.values())
    ties = [-1 if route.kind == "write_off" else 1 for route in segment.routes.values()] + [1, 1, 1]
    pace = np.ones((paths, quarters, len(events) + 1))
    for number, event in enumerate(events):
        tie = ties[number] * common.exit_correlation
        levels = event.cycle.levels(tie * by_year + np.sqrt(1 - tie**2) * draws.yearly[:, number])
        levels += event.level_error * draws.once[:, [3 + number]]
        logs = np.repeat(levels, 4, axis=1)[:, :quarters] + event.terms.get(MARKET, 0.0) * stocks
        pace[:, :, number] = np.exp(logs)
    # Today's quarter may be a short one. That lowers its hazards, but no amount.
    pace[:, :, :-2] *= 4 * lengths[:, None]
    means, errors = np.array(
        [(r.proceeds.multiple, r.proceeds.level_error) for r in segment.routes.values()]
    ).T
    multiples = means * np.exp(errors * draws.once[:, -len(means) :] - errors**2 / 2)
    return Climate(draws.key, np.ascontiguousarray(backlog[:, 0]), growth, pace, multiples)


def strained(climate: Climate, strain: Strain) -> None:
    """Put a stress on a climate. What holds up exits holds up interim cash too."""
    climate.growth[:] *= np.exp(strain.return_change / 4)
    routes = climate.multiples.shape[1]
    for quarters, share in (strain.drought, (max(strain.delay, strain.earliest), 1.0)):
        climate.pace[:, :quarters, [*range(routes), routes + 1]] *= 1 - share
