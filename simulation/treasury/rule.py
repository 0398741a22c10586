"""The dynamic commitment strategy of Buchner (2017), section 6.2.

Each quarter, on each path, the investor commits to one new fund the amount that, if kept up every
quarter, would bring the expected NAV to its target at the end of a lookahead. A lookahead of one
quarter is the paper's equation 6.6.

A fund's flows are proportional to its commitment, so the simulator runs every future fund with a
commitment of 1, and the rule scales them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from jcurve.core.arrays import Floats, Ints
from jcurve.core.errors import InputError
from jcurve.core.limits import check_levels
from jcurve.core.workers import chunks
from jcurve.data.funds.positions import new_positions
from jcurve.models.funds.dynamics import GROWTH, STEP
from jcurve.models.funds.model import FundModel
from jcurve.models.portfolio.scenarios import Scenario
from jcurve.options.treasury import LOOKAHEAD, Pace
from jcurve.simulation.funds import tables
from jcurve.simulation.funds.engine import CHUNK, Engine, check_paths
from jcurve.simulation.funds.kernel import NAV, QUANTITIES, UNDRAWN, WIDTH
from jcurve.simulation.funds.paths import Paths
from jcurve.simulation.funds.plans import planned_by_year
from jcurve.simulation.funds.portfolio import Portfolio
from jcurve.simulation.measures import thin_tail_warnings
from jcurve.simulation.portfolio.cases import listed_in
from jcurve.simulation.treasury.paced import Pacing, by_year
from jcurve.simulation.treasury.planners import Case, Planner, planned_cases
from jcurve.simulation.treasury.schedule import BEYOND, room_left

_YEARS = 20
_OVERSHOOT = 1.25
# Paths that are worked on at once: each needs every fund's flows in every quarter.
_SLICE = 64


@dataclass(frozen=True)
class _Rule:
    """`outlook[:, group, step]` is what a unit of NAV and of undrawn commitment should become."""

    target: Floats
    """By step, less what planned funds that have not started should add."""
    room: Floats
    """The most that each year may commit."""
    group: Ints
    existing: int
    """How many groups hold today's funds. Then follows one group for each quarter's new fund."""
    outlook: Floats
    build_up: float
    """The NAV that a commitment of 1 in every quarter of the lookahead should build."""


@dataclass(frozen=True, eq=False)
class _ToNav(Planner):
    target: float
    ahead: int

    def plan(self, engine: Engine, closed: int, paths: int) -> Floats:
        committed = self.run(engine, closed, min(paths, self.setup.paths, WIDTH))[1].mean(axis=1)
        return np.pad(committed.reshape(-1, 4).sum(axis=1), (0, BEYOND), "edge")

    def follow(self, engine: Engine, closed: int, yearly: Floats) -> Case:
        return self.case(engine, *self.run(engine, closed, self.setup.paths))

    def case(self, engine: Engine, outcome: Paths, committed: Floats) -> Case:
        """With the commitments by quarter and path."""
        yearly = committed.reshape(self.years, 4, -1).sum(axis=1)
        return Case(outcome, {"commitments": yearly + planned_by_year(engine, self.years)[:, None]})

    def run(self, engine: Engine, closed: int, paths: int) -> tuple[Paths, Floats]:
        """The paths, and the commitments by quarter and path."""
        steps, room = 4 * self.years, room_left(engine, self.limit, self.years, closed)
        future = new_positions(steps, commitment=steps)
        future = future.assign(segment=next(iter(self.mix)), start=np.arange(steps), planned=True)
        both = engine.with_funds(future)
        rule = _rule(both, len(engine.running), self.target, room, self.ahead)
        tasks = chunks(check_paths(paths, steps), CHUNK)
        parts = self.setup.workers.map(partial(_follow, both, rule), tasks, "Pacing")
        kept = np.concatenate(list(parts), axis=2)
        return both.paths(kept[:-1]), kept[-1, 1:]


def towards_nav(portfolio: Portfolio, options: Pace, scenarios: Sequence[Scenario]) -> Pacing:
    """The result of `pacing` towards a NAV."""
    workers, paths, levels = options.workers, options.paths, check_levels(options.levels)
    years, lookahead, engine = options.years or _YEARS, options.lookahead, portfolio.engine
    held = engine.positions.iloc[engine.running]
    aim = float(held["nav"].sum()) if options.target is None else options.target
    if options.target is None and not aim:
        if not options.from_nothing:
            raise InputError(
                "The funds have no NAV yet, so there is none to hold. Give --target, or "
                "--total-assets and --target-share."
            )
        aim = 100.0
    mix, ahead = {engine.model.segment_of(options.fund_type): 1.0}, round(lookahead / STEP)
    planner = _ToNav(options, years, options.most_in_a_year, mix, aim, ahead)
    outcome, committed = planner.run(engine, 0, paths)
    table = by_year(outcome, committed)
    yearly, base = table["mean"].to_numpy(), planner.case(engine, outcome, committed)
    start = np.pad(yearly, (0, BEYOND), "edge")
    portfolio, cases = planned_cases(portfolio, planner, scenarios, base, start)
    warnings = thin_tail_warnings(paths, levels) + _overshoot(outcome.nav, aim, lookahead)
    return Pacing(
        commitments=table,
        risk=tables.risk_table(outcome, held, range(years), (STEP, 1.0), levels),
        bands=tables.band_table(outcome, workers),
        profile=tables.profile_table(outcome, levels, workers, windows=["quarter"]),
        target=aim,
        level=tables.reference_level(levels),
        cases=cases,
        **portfolio.record(*warnings, **listed_in(scenarios), target=aim, years=years),
    )


def _rule(engine: Engine, held: int, target: float, room: Floats, ahead: int) -> _Rule:
    # Funds of one segment and age have the same outlook, so the rule needs only their sum.
    model, book, new = engine.model, engine.book, engine.positions.index >= held
    cohorts = engine.positions.assign(
        new=new, age=book.age, start=book.start, end=engine.left, evergreen=book.evergreen
    )
    grouped = cohorts.groupby(["new", "start", "segment", "age", "end", "evergreen"])
    steps = len(cohorts) - held
    steering = engine.steered(np.ones((GROWTH + 1, steps + ahead))).steering
    by_kind = cache(partial(_outlook, model, steering, steps, ahead))
    outlook, group = np.zeros((2, grouped.ngroups, steps)), np.asarray(grouped.ngroup())
    for number, fund in enumerate(np.unique(group, return_index=True)[1]):
        kind = bool(engine.planned[fund]), bool(book.evergreen[fund])
        by_age = by_kind(cohorts["segment"].iloc[fund], *kind)
        lived = np.arange(steps) - book.start[fund]
        alive = (lived >= 0) & (lived + ahead < engine.left[fund])
        # A fund that has outlived the model's life is taken to go on as in its last years.
        age = np.clip(book.age[fund] + lived, 0, max(by_age.shape[2] - ahead - 2, 0))
        outlook[:, number] = by_age[:, np.arange(steps), age] * alive
    build_up = model.population(cohorts["segment"].iloc[-1], True).nav[: ahead + 1].mean(1).sum()
    if not build_up > 0:
        raise InputError(
            "A new fund builds no NAV within the lookahead, so no commitment can reach the target. "
            "Check drawdown.rate and fund.life."
        )
    return _Rule(
        target - _from_plans(engine, held, steps, ahead),
        room,
        group,
        grouped.ngroups - steps,
        outlook,
        build_up,
    )


def _from_plans(engine: Engine, held: int, steps: int, ahead: int) -> Floats:
    """By step: the expected NAV, `ahead` quarters on, of the planned funds that start later."""
    nav, book = np.zeros(steps), engine.book
    for fund in np.flatnonzero(book.start[:held]):
        curve = engine.model.population(engine.positions["segment"][fund], True).nav.mean(axis=1)
        waiting, ages = book.start[fund] + 1, np.arange(steps) + ahead - book.start[fund]
        expected = np.interp(ages, np.arange(len(curve)), curve)
        nav[:waiting] += book.commitment[fund] * expected[:waiting]
    return nav


def _outlook(
    model: FundModel,
    steering: Floats,
    steps: int,
    ahead: int,
    segment: str,
    waiting: bool,
    evergreen: bool,
) -> Floats:
    """By step and age: the expected NAV, `ahead` quarters on, from a unit of NAV and of undrawn."""
    called, paid = model.population(segment, waiting).rates()
    kept = model.retention(segment, waiting)
    from_nav, from_undrawn = np.ones((steps, len(paid) + 1)), np.zeros((steps, len(paid) + 1))
    for later in reversed(range(ahead)):
        calling, paying, growth = steering[:, later : later + steps, None]
        share, paying = np.minimum(calling * called, 1), paying * (not evergreen)
        from_undrawn[:, :-1] = share * from_nav[:, 1:] + (1 - share) * from_undrawn[:, 1:]
        from_nav[:, :-1] = np.maximum(kept * growth + paid * (growth - paying), 0) * from_nav[:, 1:]
    return np.array([from_nav, from_undrawn])


def _follow(engine: Engine, rule: _Rule, chunk: tuple[int, int]) -> Floats:
    """The engine's quantities, the discount and the commitments, by step and path."""
    steps, dice = rule.outlook.shape[2], engine.dice(chunk)
    world = engine.world(dice, steps)
    out = np.zeros((QUANTITIES + 2, steps + 1, len(world.paths)))
    amounts = engine.book.nav, engine.book.undrawn
    opening = np.array([np.bincount(rule.group, amount) for amount in amounts], float)
    out[:QUANTITIES, 0] = engine.opening(world)
    for columns in np.split(np.arange(len(world.paths)), range(_SLICE, len(world.paths), _SLICE)):
        flows = engine.flows(world.select(columns), rule.group, np.arange(steps))
        scale = _commit(rule, flows, opening[..., None])
        out[:QUANTITIES, 1:, columns] = np.einsum("qgsp,gp->qsp", flows, scale)
        out[-1][1:, columns] = scale[rule.existing :]
    np.cumsum(out[:NAV], axis=1, out=out[:NAV])
    out[QUANTITIES] = engine.discounts(dice, world)
    return out


def _commit(rule: _Rule, flows: Floats, opening: Floats) -> Floats:
    """Each group's size on each path: 1 for today's funds, and the commitment for a new one."""
    scale = np.zeros((flows.shape[1], flows.shape[3]))
    scale[: rule.existing] = 1
    for step in range(flows.shape[2]):
        new = rule.existing + step
        state = flows[NAV : UNDRAWN + 1, :new, step - 1] if step else opening[:, :new]
        expected = (rule.outlook[:, :new, step, None] * state * scale[:new]).sum(axis=(0, 1))
        room = rule.room[step // 4] - scale[new - step % 4 : new].sum(axis=0)
        wanted = (rule.target[step] - expected) / rule.build_up
        scale[new] = np.maximum(np.minimum(wanted, room), 0)
    return scale


def _overshoot(nav: Floats, target: float, lookahead: float) -> tuple[str, ...]:
    mean = nav.mean(axis=1)
    if not target or mean.max() < _OVERSHOOT * max(target, mean[0]):
        return ()
    remedy = f" Try --lookahead {LOOKAHEAD:g}." if lookahead < LOOKAHEAD else ""
    return (
        f"The mean NAV peaks at {mean.max() / target:.1f} times the target: commitments go on "
        f"being called after the rule has stopped, and it never sells.{remedy}",
    )
