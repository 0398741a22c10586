"""A synthetic ledger, drawn from the marks model."""

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.core.errors import InputError
from jcurve.data.periods import quarter_end
from jcurve.data.table import Checks
from jcurve.models.deals.terms import AMOUNTS, OWN
from jcurve.models.marks.model import MarksSegment
from jcurve.simulation.deals.futures import Future, Outlook
from jcurve.simulation.marks import kernel
from jcurve.simulation.marks.laws import LONGEST_YEARS, Draws, View, climate_of, laws_of
from jcurve.simulation.marks.start import own_factors

_SIZE_SPREAD = 0.8


def draw_ledger(
    segment: MarksSegment,
    name: str,
    size: int,
    first: int,
    market: tuple[Floats, Outlook],
    rng: np.random.Generator,
) -> pd.DataFrame:
    """Quarterly rows from quarter number `first`, for as long as the market's monthly returns."""
    returns, outlook = market
    quarters, view = len(returns) // 3, View("history")
    if quarters > 4 * LONGEST_YEARS:
        raise InputError(f"The marks model draws at most {LONGEST_YEARS} years.")
    entry, none = rng.integers(quarters, size=size), np.zeros(size, np.int64)
    cost = segment.typical.paid_in * rng.lognormal(0, _SIZE_SPREAD, size)
    facts = pd.DataFrame({"company_id": [f"SYN-{name}-C{n + 1:04d}" for n in range(size)]})
    facts = facts.assign(fund_type=name, row=np.arange(size), nav=cost)
    for column, known in segment.covariates.items():
        numbers = pd.Series(rng.normal(known.centre, known.scale, size)).clip(known.low, known.high)
        numbers = pd.Series(cost) if column in AMOUNTS else numbers
        facts[column] = rng.choice(known.levels, size) if known.levels else numbers
    own = own_factors(segment, facts, Checks(name), [])
    counts = np.arange(size), entry + 1, none, none, none + 1
    typical = np.full(size, segment.typical.paid_in)
    start = kernel.Start(*counts, cost, cost, typical, 0 * cost, cost, 0 * cost, own)

    draws = Draws.of(lambda _, width: rng.random((1, width)), quarters, len(segment.rates))
    # The parameters are the truth here, so they have no error.
    draws = draws._replace(once=0 * draws.once)
    future = Future(returns[None], np.empty((1, 0)))
    climate = climate_of(
        segment, view, draws, (returns[:0], future, outlook), 3 * np.arange(1, quarters + 1)
    )
    places = kernel.Places(np.arange(size), np.arange(quarters + 1), 0, none, np.empty((0, 0)))
    flows = np.zeros((4, 1, size, quarters + 1))
    lives = kernel.Lives(np.empty((3, 1, size), np.int64), np.empty((5, 1, size)))
    laws = laws_of(segment, view, 0)
    kernel.follow(laws, start, climate, places, flows, lives)

    cash, added, _, nav = flows[:, 0]
    added[np.arange(size), entry] = nav[np.arange(size), entry] = cost
    last, route, when = (
        lives.when[kernel.QUARTER, 0],
        lives.when[kernel.ROUTE, 0],
        np.arange(quarters),
    )
    deal, quarter = np.nonzero((when >= entry[:, None]) & (when <= last[:, None]))
    routes = np.array([*segment.routes, None], dtype=object)
    return (
        facts.drop(columns=["row", *AMOUNTS], errors="ignore")
        .rename(columns=lambda column: column.removeprefix(OWN))
        .iloc[deal]
        .assign(
            date=quarter_end(first + quarter),
            contribution=added[deal, quarter],
            distribution=cash[deal, quarter],
            nav=nav[deal, quarter],
            exit_route=routes[np.where(quarter == last[deal], route[deal], -1)],
        )
    )
