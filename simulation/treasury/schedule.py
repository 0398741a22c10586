"""Find the yearly commitments that bring the funds to their share of total assets.

A fund's flows are proportional to its commitment. So one run with a commitment of 1 in each year
gives the share under any schedule, path by path, and least squares picks among schedules.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.core.errors import InputError, suggestion
from jcurve.core.workers import Workers, chunks
from jcurve.data.funds.positions import new_positions
from jcurve.models.funds.dynamics import STEP
from jcurve.models.funds.model import POOLED
from jcurve.models.portfolio.allocation import Policy, account, share_of
from jcurve.simulation.funds.engine import CHUNK, Chunk, Engine
from jcurve.simulation.funds.kernel import CALLS, DISTRIBUTIONS, NAV
from jcurve.simulation.funds.plans import planned_by_year

# The schedule looks this far past its end, so that its last years do not overshoot.
BEYOND = 5
PATHS = 8 * CHUNK
# Chunks with numbers of their own: the plan is then judged on paths that it was not made on.
_FIRST_CHUNK = 2**24
# A miss counts in full from this year on. Before it, only a rush could close the gap.
_SETTLED = 7
# A steady programme commits about this share of its NAV a year.
_STEADY = 0.16
# A change of commitments by all of that weighs as much as missing the target by this part of it.
SMOOTHNESS = 0.25
# A strategy with less of today's portfolio is not renewed unless the mix names it.
_NEGLIGIBLE = 0.01


def chosen_mix(
    engine: Engine, mix: Mapping[str, float] | None, fund_type: str | None
) -> dict[str, float]:
    """Each segment's weight in new commitments: as asked, or as in today's NAV and undrawn."""
    model, exposure = engine.model, engine.book.nav + engine.book.undrawn
    for name in mix or ():
        if not model.serves(name):
            raise InputError(f"mix: the model has no {name}. {suggestion(name, model.segments)}")
    held = {name: exposure[at].sum() for name, at in engine.members.items() if len(at)}
    held = {name: x for name, x in held.items() if x > _NEGLIGIBLE * sum(held.values())}
    asked = mix or (held if held and not fund_type else {fund_type or POOLED: 1.0})
    weights = pd.Series(list(asked.values()), [model.segment_of(name) for name in asked])
    weights = weights[weights > 0].groupby(level=0).sum()
    return {str(name): weight / weights.sum() for name, weight in weights.items()}


def new_funds(yearly: Floats, mix: Mapping[str, float]) -> pd.DataFrame:
    """A fund for each quarter and strategy, in the reporting currency."""
    start, segment = np.repeat(np.arange(4 * len(yearly)), len(mix)), [*mix] * 4 * len(yearly)
    funds = new_positions(len(start)).assign(start=start, segment=segment, planned=True)
    funds["commitment"] = yearly[start // 4] * funds["segment"].map(mix) / 4
    funds["fund_id"] = [f"New {s}, quarter {n + 1}" for s, n in zip(segment, start, strict=True)]
    return funds


def room_left(engine: Engine, limit: float, years: int, closed: int = 0) -> Floats:
    """What each year may commit beyond what is planned, and nothing in the first `closed` ones."""
    room = np.maximum(limit - planned_by_year(engine, years), 0)
    return np.where(np.arange(years) < closed, 0.0, room)


@dataclass(frozen=True, eq=False)
class Outlook:
    """NAV and other assets by year and path, for the plan's years and some `BEYOND`."""

    held: Floats
    unit: Floats
    """What a commitment of 1 in each year adds."""
    planned: Floats
    """By year. It counts as part of the year's pace."""
    policy: Policy

    @classmethod
    def of(
        cls,
        engine: Engine,
        policy: Policy,
        mix: Mapping[str, float],
        rest: float,
        years: int,
        workers: Workers,
        paths: int = PATHS,
    ) -> "Outlook":
        """From `rest` in other assets today."""
        units = engine.holding(new_funds(np.ones(years + BEYOND), mix))
        task = partial(_year_ends, engine, units, policy, rest)
        tasks = [(_FIRST_CHUNK + number, count) for number, count in chunks(paths, CHUNK)]
        parts = np.concatenate(list(workers.map(task, tasks, "Planning")), axis=-1)
        return cls(parts[0], parts[1:], planned_by_year(engine, years + BEYOND), policy)

    @property
    def steady(self) -> Floats:
        """By year: the commitment that is a pace of 1."""
        assets = np.maximum(self.held.sum(axis=0).mean(axis=1), 0.01 * self.policy.total_assets)
        return np.asarray(_STEADY * self.policy.target_share * assets)

    @property
    def weights(self) -> Floats:
        """Of each year's miss."""
        span = len(self.planned)
        weights = np.minimum(np.arange(1, span + 1) / _SETTLED, 1) ** 3
        weights[span - BEYOND - 1] = min(span - BEYOND, 10)
        return weights

    def outcome(self, yearly: Floats) -> Floats:
        """NAV and other assets under these commitments."""
        return self.held + np.tensordot(yearly, self.unit, 1)

    def shares(self, yearly: Floats) -> Floats:
        """The mean share by year."""
        return np.asarray(share_of(*self.outcome(yearly)).mean(axis=1))

    def schedule(self, room: Floats) -> Floats:
        """The commitments of each year."""
        # A budget needs this module, but not the time that this takes to load.
        from scipy.optimize import least_squares

        steady, weights, paces = self.steady, self.weights, np.zeros(len(room))
        free, most = room > 0, (room / steady)[room > 0]

        def misses(chosen: Floats) -> Floats:
            paces[free] = chosen
            off = weights * (self.shares(paces * steady) / self.policy.target_share - 1)
            return np.concatenate([off, SMOOTHNESS * np.diff(paces + self.planned / steady)])

        if free.any():
            # Rounding drops what the solver leaves just above a bound, and its noise.
            paces[free] = least_squares(misses, (most / 2).clip(max=0.5), bounds=(0, most)).x.round(
                4
            )
        return np.minimum(paces * steady, room)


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
