"""Find the yearly commitments that bring the funds to their share of total assets.

A fund's flows are proportional to its commitment. So one run with a commitment of 1 in each year
gives the share under any schedule, path by path, and least squares picks among schedules.
"""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from jcurve.core.arrays import Floats
from jcurve.core.errors import InputError, suggestion
from jcurve.core.workers import Workers, chunks
from jcurve.data.funds.positions import new_positions
from jcurve.models.funds.dynamics import STEP
from jcurve.models.funds.model import POOLED
from jcurve.models.portfolio.allocation import Policy, account, share_of
from jcurve.simulation.funds.engine import CHUNK, Chunk, Engine
from jcurve.simulation.funds.kernel import CALLS, DISTRIBUTIONS, NAV

# The schedule looks this far past its end, so that its last years do not overshoot.
_BEYOND = 5
_PATHS = 8 * CHUNK
# Chunks with numbers of their own: the plan is then judged on paths that it was not made on.
_FIRST_CHUNK = 2**24
# A miss counts in full from this year on. Before it, only a rush could close the gap.
_SETTLED = 7
# A steady programme commits about this share of its NAV a year.
_STEADY = 0.16
# A change of commitments by all of that weighs as much as missing the target by this part of it.
_SMOOTHNESS = 0.25
# A strategy with less of today's portfolio is not renewed unless the mix names it.
_NEGLIGIBLE = 0.01


def chosen_mix(engine: Engine, policy: Policy, fund_type: str | None) -> dict[str, float]:
    """Each segment's weight in new commitments: as asked, or as in today's NAV and undrawn."""
    model, exposure = engine.model, engine.book.nav + engine.book.undrawn
    for name in policy.mix or ():
        if not model.serves(name):
            raise InputError(f"mix: the model has no {name}. {suggestion(name, model.segments)}")
    held = {name: exposure[at].sum() for name, at in engine.members.items() if len(at)}
    held = {name: x for name, x in held.items() if x > _NEGLIGIBLE * sum(held.values())}
    asked = policy.mix or (held if held and not fund_type else {fund_type or POOLED: 1.0})
    weights = pd.Series(list(asked.values()), [model.segment_of(name) for name in asked])
    weights = weights[weights > 0].groupby(level=0).sum()
    return {str(name): weight / weights.sum() for name, weight in weights.items()}


def new_funds(engine: Engine, yearly: Floats, mix: Mapping[str, float]) -> Engine:
    """A fund for each quarter and strategy, in the reporting currency and in `engine`'s world."""
    start, segment = np.repeat(np.arange(4 * len(yearly)), len(mix)), [*mix] * 4 * len(yearly)
    funds = new_positions(len(start)).assign(start=start, segment=segment, planned=True)
    funds["commitment"] = yearly[start // 4] * funds["segment"].map(mix) / 4
    funds["fund_id"] = [f"New {s}, quarter {n + 1}" for s, n in zip(segment, start, strict=True)]
    return engine.holding(funds)


def schedule(
    engine: Engine,
    policy: Policy,
    mix: Mapping[str, float],
    rest: float,
    years: int,
    limit: float,
    workers: Workers,
) -> tuple[Floats, Floats]:
    """The commitments of each year, and the mean share that they lead to in the years after."""
    span = years + _BEYOND
    task = partial(_year_ends, engine, new_funds(engine, np.ones(span), mix), policy, rest)
    tasks = [(_FIRST_CHUNK + number, count) for number, count in chunks(_PATHS, CHUNK)]
    parts = np.concatenate(list(workers.map(task, tasks, "Planning")), axis=-1)
    held, unit = parts[0], parts[1:]
    assets = np.maximum(held.sum(axis=0).mean(axis=1), 0.01 * policy.total_assets)
    steady = _STEADY * policy.target_share * assets
    book, planned = engine.book, engine.planned
    # What is planned already counts as part of its year's pace.
    given = np.bincount(book.start[planned] // 4, book.commitment[planned], span)[:span] / steady
    weights = np.minimum(np.arange(1, span + 1) / _SETTLED, 1) ** 3
    weights[years - 1] = min(years, 10)

    def shares(paces: Floats) -> Floats:
        return np.asarray(share_of(*held + np.tensordot(paces * steady, unit, 1)).mean(axis=1))

    def misses(paces: Floats) -> Floats:
        off = weights * (shares(paces) / policy.target_share - 1)
        return np.concatenate([off, _SMOOTHNESS * np.diff(paces + given)])

    paces = np.zeros(span)
    if limit > 0:
        most = limit / steady
        paces = least_squares(misses, np.minimum(0.5, most / 2), bounds=(0, most)).x
        # Rounding drops what the solver leaves just above a bound, and its noise.
        paces = paces.round(4)
    return np.minimum(paces * steady, limit)[:years], shares(paces)[years:]


def _year_ends(engine: Engine, units: Engine, policy: Policy, rest: float, chunk: Chunk) -> Floats:
    """NAV and other assets by year and path: of today's funds, and from each year's unit."""
    steps = int(units.book.start.max()) + 1
    slot, dice = np.arange(steps), engine.dice(chunk)
    worlds = [one.world(dice, steps) for one in (engine, units)]
    held = engine.flows(worlds[0], np.zeros(len(engine.positions), np.int64), slot)
    flows = np.hstack([held, units.flows(worlds[1], units.book.start // 4, slot)])
    growth = policy.growth(engine.model.market, worlds[0].market)
    inflows = flows[DISTRIBUTIONS] - flows[CALLS]
    inflows[0] -= STEP * policy.spending
    others = np.vstack([account(rest, growth, inflows[:1]), account(0, growth, inflows[1:])])
    return np.stack([flows[NAV, :, 3::4], others[:, 3::4]], axis=1)
