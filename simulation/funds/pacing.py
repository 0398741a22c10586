"""The dynamic commitment strategy of Buchner (2017), section 6.2.

Each quarter, on each path, the investor commits to one new fund the amount that, if kept up every
quarter, would bring the expected NAV to its target at the end of a lookahead. A lookahead of one
quarter is the paper's equation 6.6.

A fund's flows are proportional to its commitment, so the simulator runs every future fund with a
commitment of 1, and the rule scales them.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Unpack

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats, Ints
from jcurve.core.errors import InputError
from jcurve.core.limits import check_count, check_levels, check_number
from jcurve.core.workers import Scheduler, Workers, chunks
from jcurve.data.funds.positions import new_positions
from jcurve.data.funds.reader import FundsSource
from jcurve.models.files import ModelSource
from jcurve.models.funds.cohort import average_rates, population
from jcurve.models.funds.dynamics import STEP, Dynamics, expected_return
from jcurve.models.portfolio.allocation import Policy
from jcurve.simulation.funds import tables
from jcurve.simulation.funds.engine import CHUNK, Engine, check_paths
from jcurve.simulation.funds.kernel import NAV, QUANTITIES, UNDRAWN, quarters_left
from jcurve.simulation.funds.paced import Pacing, by_year
from jcurve.simulation.funds.portfolio import Setup, assemble
from jcurve.simulation.measures import thin_tail_warnings
from jcurve.simulation.treasury.allocation import allocate

LOOKAHEAD = 4.0
_OVERSHOOT = 1.25
# Paths that are worked on at once: each needs every fund's flows in every quarter.
_SLICE = 64


@dataclass(frozen=True)
class _Rule:
    """`outlook[:, group, step]` is what a unit of NAV and of undrawn commitment should become."""

    target: Floats
    """By step, less what planned funds that have not started should add."""
    yearly_limit: float
    group: Ints
    existing: int
    """How many groups hold today's funds. Then follows one group for each quarter's new fund."""
    outlook: Floats
    build_up: float
    """The NAV that a commitment of 1 in every quarter of the lookahead should build."""


def pacing(
    model: ModelSource,
    funds: FundsSource | None = None,
    *,
    target: float | None = None,
    years: int | None = None,
    lookahead: float = LOOKAHEAD,
    yearly_limit: float | None = None,
    total_assets: float | None = None,
    target_share: float | None = None,
    share_range: Sequence[float] | None = None,
    rest_beta: float | None = None,
    rest_return: float | None = None,
    spending: float | None = None,
    mix: Mapping[str, float] | None = None,
    paths: int = 10_000,
    levels: Iterable[float] | float = (0.01, 0.05),
    jobs: int | None = None,
    scheduler: Scheduler = None,
    progress: bool = False,
    **setup: Unpack[Setup],
) -> Pacing:
    """Plan commitments towards the NAV `target`, from `funds` or from nothing.

    The target is by default today's NAV, or 100 without funds. A `lookahead` of 0.25 years is the
    paper's rule, which overshoots because commitments go on being called for years.

    With `total_assets` and `target_share` the aim is a share of the whole, and the result is an
    `Allocation`. `Policy` explains these and the five options after them. The plan is for 20
    `years` by default, and for 10 towards a share. `Setup` lists the further options.
    """
    workers, chosen_levels = Workers(jobs, scheduler, progress), check_levels(levels)
    asked: dict[str, object] = {
        "total_assets": total_assets,
        "target_share": target_share,
        "spending": spending,
    }
    asked |= {"rest_beta": rest_beta, "rest_return": rest_return}
    policy = Policy.asked(asked | {"share_range": share_range, "mix": mix})
    if policy and (target is not None or lookahead != LOOKAHEAD):
        raise InputError("target and lookahead aim at a NAV. Leave them out, or target_share.")
    years = check_count("years", (10 if policy else 20) if years is None else years, 1, 40)
    steps = 4 * years
    if not (check_number("lookahead", lookahead, STEP, 10) / STEP).is_integer():
        raise InputError(f"lookahead is years in whole quarters; {lookahead:g} is not.")
    limit = np.inf if yearly_limit is None else check_number("yearly_limit", yearly_limit, 0, 1e18)
    if setup.get("count") is not None or (setup.get("deals") is not None and not policy):
        raise InputError("Pacing plans commitments to new funds itself. Leave out count and deals.")
    portfolio = assemble(model, funds, **setup)
    empty = funds is None and setup.get("commitments") is None
    if policy:
        return allocate(portfolio, empty, policy, years, limit, paths, chosen_levels, workers)
    held = portfolio.engine.positions.iloc[: 0 if empty else None]
    default = float(held["nav"].sum()) or 100.0
    aim = check_number("target", default if target is None else target, 0, 1e18)
    engine = _with_future_funds(portfolio.engine, held, steps, setup.get("fund_type"))
    rule = _rule(engine, len(held), aim, limit, round(lookahead / STEP))

    tasks = chunks(check_paths(paths, steps), CHUNK)
    kept = np.concatenate(
        list(workers.map(partial(_follow, engine, rule), tasks, "Pacing")), axis=2
    )
    outcome, committed = engine.paths(kept[:-1]), kept[-1]
    warnings = thin_tail_warnings(paths, chosen_levels) + _overshoot(outcome.nav, aim, lookahead)
    return Pacing(
        commitments=by_year(outcome, committed[1:]),
        risk=tables.risk_table(outcome, held, range(years), (STEP, 1.0), chosen_levels),
        bands=tables.band_table(outcome, workers),
        profile=tables.profile_table(outcome, chosen_levels, workers, windows=["quarter"]),
        target=aim,
        level=tables.reference_level(chosen_levels),
        **portfolio.record(
            *warnings,
            target=aim,
            years=years,
            lookahead=lookahead,
            yearly_limit=yearly_limit,
            paths=paths,
            levels=chosen_levels,
        ),
    )


def _with_future_funds(
    engine: Engine, held: pd.DataFrame, steps: int, fund_type: str | None
) -> Engine:
    future = new_positions(steps, commitment=steps)
    future = future.assign(
        segment=engine.model.segment_of(fund_type), start=np.arange(steps), planned=True
    )
    count, book = len(held), engine.book
    held = held.assign(start=book.start[:count], end=book.end[:count])
    both = pd.concat([held, future.dropna(axis=1)]) if count else future
    joined = Engine.of(engine.model, both.reset_index(drop=True), engine.seed, engine.currencies)
    notified = np.pad(book.notified[:count], ((0, steps), (0, 0), (0, 0)))
    return replace(joined, past=engine.past, book=joined.book._replace(notified=notified))


def _rule(engine: Engine, held: int, target: float, limit: float, ahead: int) -> _Rule:
    # Funds of one segment and age have the same outlook, so the rule needs only their sum.
    book, new = engine.book, engine.positions.index >= held
    cohorts = engine.positions.assign(new=new, age=book.age, end=book.end)
    grouped = cohorts.groupby(["new", "start", "segment", "age", "end"])
    steps = len(cohorts) - held
    by_segment = {segment: _outlook(d, ahead) for segment, d in engine.dynamics.items()}
    outlook = np.zeros((2, grouped.ngroups, steps))
    for number, (_, start, segment, age, end) in enumerate(grouped.size().index):
        d, lived = engine.dynamics[segment], np.arange(steps) - start
        alive = (lived >= 0) & (lived + ahead < quarters_left(d, age, end))
        # A fund that has outlived the model's life is taken to go on as in its last years.
        by_age = np.clip(age + lived, 0, max(d.life_quarters - ahead - 1, 0))
        outlook[:, number] = by_segment[segment][:, by_age] * alive
    future = engine.dynamics[engine.positions["segment"].iloc[-1]]
    build_up = population(future)[1].nav[: ahead + 1].mean(axis=1).sum()
    if not build_up > 0:
        raise InputError(
            "A new fund builds no NAV within the lookahead, so no commitment can reach the target. "
            "Check drawdown.rate and fund.life."
        )
    group = np.asarray(grouped.ngroup())
    return _Rule(
        target - _from_plans(engine, held, steps, ahead),
        limit,
        group,
        grouped.ngroups - steps,
        outlook,
        build_up,
    )


def _from_plans(engine: Engine, held: int, steps: int, ahead: int) -> Floats:
    """By step: the expected NAV, `ahead` quarters on, of the planned funds that start later."""
    nav, book = np.zeros(steps), engine.book
    for fund in np.flatnonzero(book.start[:held]):
        d, waiting = engine.dynamics[engine.positions["segment"][fund]], book.start[fund] + 1
        curve, ages = population(d)[1].nav.mean(axis=1), np.arange(steps) + ahead - book.start[fund]
        expected = np.interp(ages, np.arange(len(curve)), curve)
        nav[:waiting] += book.commitment[fund] * expected[:waiting]
    return nav


def _outlook(d: Dynamics, ahead: int) -> Floats:
    """By age: the expected NAV, `ahead` quarters on, from a unit of NAV and of undrawn."""
    calls, payouts = population(d)
    called, paid = average_rates(calls, payouts)
    ages = STEP * (np.arange(len(paid)) + 1)
    kept = 1 + np.array([expected_return(d, age) for age in ages]) * STEP - paid
    if d.lifecycle:
        nav, new = payouts.nav.mean(axis=1), np.diff(calls.paid_in.mean(axis=1))
        explained = called * np.maximum(1 - calls.paid_in[:-1], 0).mean(axis=1)
        np.divide(nav[1:] - np.minimum(explained, new), nav[:-1], out=kept, where=nav[:-1] > 0)
    from_nav, from_undrawn = np.ones(len(paid) + 1), np.zeros(len(paid) + 1)
    for _ in range(ahead):
        from_undrawn[:-1] = called * from_nav[1:] + (1 - called) * from_undrawn[1:]
        from_nav[:-1] = kept * from_nav[1:]
    return np.array([from_nav, from_undrawn])


def _follow(engine: Engine, rule: _Rule, chunk: tuple[int, int]) -> Floats:
    """The engine's quantities, the discount and the commitments, by step and path."""
    steps = rule.outlook.shape[2]
    world = engine.world(chunk, steps)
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
    out[QUANTITIES] = engine.discounts(chunk, world)
    return out


def _commit(rule: _Rule, flows: Floats, opening: Floats) -> Floats:
    """Each group's size on each path: 1 for today's funds, and the commitment for a new one."""
    scale = np.zeros((flows.shape[1], flows.shape[3]))
    scale[: rule.existing] = 1
    for step in range(flows.shape[2]):
        new = rule.existing + step
        state = flows[NAV : UNDRAWN + 1, :new, step - 1] if step else opening[:, :new]
        expected = (rule.outlook[:, :new, step, None] * state * scale[:new]).sum(axis=(0, 1))
        room = rule.yearly_limit - scale[new - step % 4 : new].sum(axis=0)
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
