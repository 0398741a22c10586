"""A plan of commitments towards a share of total assets, and what can happen to that share."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.core.limits import check_levels
from jcurve.data.notes import amount_text
from jcurve.data.periods import quarter_end
from jcurve.data.result import plain_table
from jcurve.models.funds.dynamics import STEP
from jcurve.models.portfolio.allocation import Policy, share_of
from jcurve.models.portfolio.scenarios import Scenario
from jcurve.options.treasury import Pace
from jcurve.simulation.funds import tables
from jcurve.simulation.funds.engine import Engine
from jcurve.simulation.funds.paths import Paths
from jcurve.simulation.funds.portfolio import Portfolio
from jcurve.simulation.measures import Sample, thin_tail_warnings
from jcurve.simulation.portfolio.cases import in_words, listed_in
from jcurve.simulation.treasury.lines import LEVELS
from jcurve.simulation.treasury.paced import Pacing, by_year
from jcurve.simulation.treasury.planners import Case, ToShare, planned_cases
from jcurve.simulation.treasury.replanning import replanned
from jcurve.simulation.treasury.schedule import BEYOND, Outlook, new_funds, room_left

SPEEDS = {"none": 0.0, "slower": 0.75, "plan": 1.0, "faster": 1.25}
"""The plan's commitments are multiplied by these."""
_YEARS = 10
_NEAR = 0.01


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Allocation(Pacing):
    """A schedule that is fixed today. Its `target` is the NAV that the target share comes to."""

    allocation: pd.DataFrame
    """By quarter: the share's mean and quantiles, and its chances to be outside the range."""
    strategies: pd.DataFrame
    """The commitments by year and strategy."""
    plan: pd.DataFrame
    """The same by quarter, as a file of `commitments` for any other job. It needs a date today."""
    speeds: pd.DataFrame
    """What a slower and a faster plan do to the share, and to the cash that is needed."""
    replanned: pd.DataFrame
    """By year: `commitments` and `share` of an investor who applies the rule again each year."""
    policy: Policy
    first_calls: float
    """What the plan's own commitments are expected to call in the first year."""
    planned: float
    """The commitments that were planned already. The plan comes on top of them."""

    def tables(self) -> dict[str, pd.DataFrame]:
        names = ("allocation", "strategies", "speeds", "replanned")
        own = {name: getattr(self, name) for name in names}
        return own | ({"plan": self.plan} if len(self.plan) else {}) | super().tables()

    def by_strategy(self) -> pd.DataFrame:
        """The commitments with a row per year and a column per strategy."""
        wide = self.strategies.pivot(index="year", columns="fund_type", values="commitment")
        return wide.rename_axis(columns=None)

    def summary(self) -> str:
        ends, (low, high) = self.allocation.iloc[4::4], self.policy.bounds
        table = self.by_strategy()
        table = table.assign(total=table.sum(axis=1)) if table.shape[1] > 1 else table
        for name, column in {
            "share": "mean",
            "p05": "p05",
            "p95": "p95",
            "outside": "outside",
        }.items():
            table[name] = [f"{value:.1%}" for value in ends[column]]
        digits = 0 if self.commitments["mean"].max() >= 10_000 else 1
        further = "Further commitments" if self.planned else "Commitments"
        return (
            f"{further} towards {self.policy.target_share:.1%} of total assets, from "
            f"{self.allocation['mean'].iloc[0]:.1%} today; and the chance of a share outside "
            f"{low:.1%} to {high:.1%}:\n{plain_table(table.reset_index(), digits)}\n"
            f"The other assets have a beta of {self.policy.rest_beta:g}, earn "
            f"{self.options['rest_return']:.1%} a year, and pay out "
            f"{amount_text(self.policy.spending)} a year.{in_words(self.cases)}"
        )


def allocate(
    portfolio: Portfolio, policy: Policy, options: Pace, scenarios: Sequence[Scenario]
) -> Allocation:
    """The result of `pacing` towards a share."""
    workers, paths, levels = options.workers, options.paths, check_levels(options.levels)
    engine, years = portfolio.engine, options.years or _YEARS
    steps = 4 * years
    held = engine.run(paths, workers, steps)
    planner = ToShare.of(engine, policy, options, years, options.most_in_a_year)
    mix, room = planner.mix, room_left(engine, planner.limit, years + BEYOND)
    outlook = Outlook.of(engine, policy, mix, planner.rest, years, workers)
    whole = outlook.schedule(room)
    yearly, later = whole[:years], outlook.shares(whole)[years:]
    planned = engine.holding(new_funds(yearly, mix))
    added = planned.run(paths, workers, steps)
    growth = policy.growth(engine.model.market, engine.markets(paths, steps))

    def follow(speed: float) -> tuple[Paths, Floats]:
        both = _together(held, added, speed)
        return both, planner.others(both, growth)

    outcome, others = follow(1.0)
    table = _dated(_share_table(outcome.nav, others, policy), portfolio.quarter)
    # A share that starts outside its range cannot leave it before it has come in.
    first = int(table["mean"].between(*policy.bounds).to_numpy().argmax())
    speeds = [
        {"speed": name, "commitments": speed * yearly.sum(), **_cost(*follow(speed), policy, first)}
        for name, speed in SPEEDS.items()
    ]
    strategies = pd.DataFrame(np.outer(yearly, list(mix.values())), range(1, years + 1), [*mix])
    strategies = (
        strategies.rename_axis("year").reset_index().melt("year", None, "fund_type", "commitment")
    )
    strategies = _dated(strategies.assign(time=strategies["year"]), portfolio.quarter)
    base = Case(outcome, planner.measures(engine, yearly, outcome, others))
    portfolio, cases = planned_cases(portfolio, planner, scenarios, base, whole)
    afresh = replanned(outlook, whole, room)
    used: dict[str, Any] = vars(policy) | {"mix": mix, "share_range": policy.bounds}
    used["rest_return"] = policy.expected_return(engine.model.market)
    return Allocation(
        allocation=table,
        cases=cases,
        replanned=_dated(afresh, portfolio.quarter),
        strategies=strategies.drop(columns="time").sort_values(
            "year", kind="stable", ignore_index=True
        ),
        plan=_plan(planned, portfolio.quarter),
        speeds=pd.DataFrame(speeds),
        planned=float(engine.book.commitment[engine.planned].sum()),
        policy=policy,
        first_calls=float(added.calls[4].mean()),
        commitments=by_year(outcome, np.tile(yearly.repeat(4)[:, None] / 4, 2)),
        risk=tables.risk_table(outcome, engine.positions, range(years), (STEP, 1.0), levels),
        bands=tables.band_table(outcome, workers),
        profile=tables.profile_table(outcome, levels, workers, windows=["quarter"]),
        target=policy.target_share * float(table["total_assets"].iloc[-1]),
        level=tables.reference_level(levels),
        **portfolio.record(
            *thin_tail_warnings(paths, levels),
            *_doubts(policy, float(table["mean"].iloc[-1]), later, others),
            **used,
            **listed_in(scenarios),
            years=years,
            range_from=first * STEP,
        ),
    )


def _together(held: Paths, added: Paths, speed: float) -> Paths:
    names = ["calls", "distributions", "nav", "undrawn", *["pending"] * (held.pending is not None)]
    return replace(held, **{n: getattr(held, n) + speed * getattr(added, n) for n in names})


def _share_table(nav: Floats, others: Floats, policy: Policy) -> pd.DataFrame:
    shares, (low, high) = share_of(nav, others), policy.bounds
    samples = [Sample(row) for row in shares]
    table = pd.DataFrame({"time": STEP * np.arange(len(shares)), "mean": shares.mean(axis=1)})
    for name, level in LEVELS.items():
        table[name] = [sample.quantile(level).value for sample in samples]
    below, above = (shares < low).mean(axis=1), (shares > high).mean(axis=1)
    table = table.assign(below=below, above=above, outside=below + above, nav=nav.mean(axis=1))
    return table.assign(total_assets=(nav + others).mean(axis=1))


def _cost(paths: Paths, others: Floats, policy: Policy, first: int) -> Mapping[str, float]:
    shares, (low, high) = share_of(paths.nav, others), policy.bounds
    below, above = shares[first:] < low, shares[first:] > high
    spent = np.diff((paths.calls - paths.distributions)[::4], axis=0)
    return {
        "final_share": shares[-1].mean(),
        "outside_at_end": (below | above)[-1].mean(),
        "ever_below": below.any(axis=0).mean(),
        "ever_above": above.any(axis=0).mean(),
        "ever_outside": (below | above).any(axis=0).mean(),
        "cash_need_p95": Sample(paths.cash_need(paths.steps)).quantile(0.95).value,
        "worst_year_p95": Sample(spent.max(axis=0).clip(min=0)).quantile(0.95).value,
    }


def _dated(table: pd.DataFrame, today: int | None) -> pd.DataFrame:
    if today is not None:
        table.insert(1, "period_end", quarter_end(today + (table["time"] / STEP).round()))
    return table


def _plan(planned: Engine, today: int | None) -> pd.DataFrame:
    if today is None:
        return pd.DataFrame()
    funds = planned.positions[planned.positions["commitment"] > 0]
    funds = funds.assign(date=quarter_end(today + 1 + funds["start"]), fund_type=funds["segment"])
    return funds[["date", "commitment", "fund_id", "fund_type"]].reset_index(drop=True)


def _doubts(policy: Policy, final: float, later: Floats, others: Floats) -> Iterator[str]:
    if abs(final - policy.target_share) > _NEAR:
        remedy = "Allow more years, or a higher yearly limit."
        if final > policy.target_share:
            remedy = "The funds run off too slowly. Allow more years, or sell some."
        yield f"The mean share ends at {final:.1%}, and not at {policy.target_share:.1%}. {remedy}"
    if later.max() > max(policy.bounds[1], final):
        yield (
            f"After the plan's end its commitments take the mean share on to {later.max():.1%}, "
            "which is above the range. Allow more years."
        )
    if (ruin := (others <= 0).any(axis=0).mean()) > 0.001:
        yield f"The other assets run out on {ruin:.1%} of the paths, with a share of 100%."
    if 0 < abs(policy.spending) < min(1, 1e-3 * policy.total_assets):
        yield (
            f"spending is an amount a year, and {policy.spending:g} is almost nothing. For that "
            f"share of the assets, write {policy.spending * policy.total_assets:.0f}."
        )
