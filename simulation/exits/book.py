"""Holdings under the paper's model, ready to be run through any market future."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import special

from jcurve.core.arrays import Floats, Ints
from jcurve.core.errors import InputError
from jcurve.core.limits import MAX_YEARS
from jcurve.data.exits.deals import fund_age
from jcurve.data.exits.held import Holdings
from jcurve.data.periods import month_of
from jcurve.data.table import Checks
from jcurve.models.deals.strategies import strategy_for
from jcurve.models.deals.terms import OWN, variables_of
from jcurve.models.exits.model import ExitModel, ExitSegment
from jcurve.models.exits.terms import HELD_IN_RANGE, OF_SPREAD
from jcurve.simulation.deals.book import (
    CASH,
    VALUE,
    Book,
    Chance,
    Grid,
    Played,
    Strain,
    matched,
    overlaps,
)
from jcurve.simulation.deals.covariates import unusable, values_of
from jcurve.simulation.deals.futures import Future, Futures, Outlook
from jcurve.simulation.exits.draws import Dynamics
from jcurve.simulation.exits.group import Group, Shared

_UNIFORMS = 4
_OWN, _PARAMETERS, _CYCLE, _COMMON, _DROUGHT = 0, 2, 3, 4, 5
_NEGLIGIBLE_HAZARD = 12.0  # a survival of 6e-6
_LEANS = (
    "The model leans on a prior, so its parameters are far from certain. These figures take them "
    "as known. In simulate exits and predict exits, --draw-parameters widens the bands accordingly."
)


@dataclass(frozen=True)
class PaperBook(Book):
    """A portfolio under the paper's model, whose only cash is that of its exits."""

    groups: tuple[Group, ...]
    draws_parameters: bool = False

    dynamics = "paper"
    remedy = "With a history of NAVs, fit --dynamics marks, which anchors the return."

    @property
    def alike(self) -> list[str]:
        """The columns of `frame` that decide a holding's hazard."""
        terms = (term for group in self.groups for term in group.dynamics.segment.hazard_terms)
        return ["segment", "age", *sorted(variables_of(terms))]

    def months_needed(self, futures: Futures) -> int:
        """How long a future must be for every holding to have all but surely exited."""
        longest = 12 * MAX_YEARS
        future = futures.average(longest)
        monthly = {"equity_return": future.returns[0], "hy_spread": future.spreads[0]}
        wanders = any(group.dynamics.segment.timing.get("drift") for group in self.groups)
        needed = longest if wanders else 120
        with np.errstate(all="ignore"):
            for group in self.groups:
                dynamics = group.dynamics
                slowest = np.min(dynamics.multiplier(group.variables, False))
                baseline = dynamics.baseline(group.ages.max() + longest)[0]
                for age in (group.ages.min(), group.ages.max()):
                    hazard = baseline[age : age + longest] * dynamics.multiplier(monthly, True)
                    needed = max(
                        needed, int(np.sum(slowest * hazard.cumsum() < _NEGLIGIBLE_HAZARD))
                    )
        return -(-needed // 3) * 3

    def part(self, first: int, last: int) -> Self:
        """The book of these columns alone."""
        groups = []
        for group, own, columns in overlaps(self.groups, first, last):
            variables = {k: x[own] if np.ndim(x) else x for k, x in group.variables.items()}
            ages, nav = group.ages[own], group.nav[own]
            groups.append(replace(group, columns=columns, ages=ages, nav=nav, variables=variables))
        return replace(self, frame=self.frame.iloc[first:last], groups=tuple(groups))

    def shared(self, chance: Chance, future: Future, outlook: Outlook) -> Iterator[Shared]:
        """What the holdings of each group share on each path."""
        segments = [group.dynamics.segment for group in self.groups]
        cycle = special.ndtri(chance(_CYCLE, MAX_YEARS)) if any(s.moves for s in segments) else None
        ends = self.quarter_ends(future.returns.shape[1])
        years, walk = ends / 12, None
        if any(segment.common.volatility for segment in segments):
            normals = special.ndtri(chance(_COMMON, 4 * MAX_YEARS + 2)[:, : len(ends) + 1])
            walk = np.cumsum(normals[:, 1:] * np.sqrt(np.diff(years, prepend=0)), axis=1)
        if self.draws_parameters:
            most = max(len(s.covariance.names) if s.covariance else 0 for s in segments)
            drawn = chance(_PARAMETERS, len(segments) * most).reshape(-1, len(segments), most)
        for number, group in enumerate(self.groups):
            common, dynamics = segments[number].common, group.dynamics
            dynamics = dynamics.redrawn(drawn[:, number]) if self.draws_parameters else dynamics
            if walk is None:
                yield Shared(dynamics, cycle, None)
                continue
            beta = common.volatility * common.market_correlation / outlook.volatility
            own = common.volatility * np.sqrt(1 - common.market_correlation**2)
            drift = common.volatility * years / np.sqrt(common.years)
            logs = own * walk + drift * normals[:, :1] - (own**2 * years + drift**2) / 2
            yield Shared(dynamics, cycle, np.exp(future.surprise(outlook, beta, ends) + logs), logs)

    def play(
        self, chance: Chance, future: Future, outlook: Outlook, grid: Grid, strain: Strain
    ) -> Played:
        """Draw each holding's exit and its multiple."""
        holdings, shared = len(self.frame), list(self.shared(chance, future, outlook))
        uniforms = chance(_OWN, _UNIFORMS * holdings).reshape(-1, _UNIFORMS, holdings)
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            parts = [
                group.exits(uniforms[:, :, group.columns], future, self.lag, own)
                for group, own in zip(self.groups, shared, strict=True)
            ]
        quarters, amounts, capped = zip(*parts, strict=True)
        quarter, cash = (
            parts[0][:2] if len(parts) == 1 else (np.hstack(quarters), np.hstack(amounts))
        )
        if not cash.max() < 1e100:
            raise InputError(
                "The model gives an infinite or undefined exit value for these holdings. Check any "
                "--set value, and that NAV, paid-in and covariates are in the units of the fit."
            )
        if strain != Strain():
            quarter = np.maximum(quarter + strain.delay, strain.earliest)
            span, share = strain.drought
            quarter += span * ((quarter < span) & (chance(_DROUGHT, holdings) < share))
            quarter = np.minimum(quarter, len(grid.slot) - 1)
            cash = cash * np.exp(strain.return_change * (quarter + 1) / 4)
        flows = {CASH: grid.totals(quarter, cash)}
        if grid.valued:
            flows[VALUE] = self._values(quarter, future, outlook, grid, shared)
        return Played(
            flows=flows,
            quarter=quarter,
            cash=cash * (quarter < grid.horizon) if grid.horizon < len(grid.slot) else cash,
            paid=cash,
            capped=dict(zip(HELD_IN_RANGE, np.sum(capped, axis=0).tolist(), strict=True)),
        )

    def _values(
        self, quarter: Ints, future: Future, outlook: Outlook, grid: Grid, shared: list[Shared]
    ) -> Floats:
        """What the unsold holdings are worth at the end of each slot."""
        closing = np.searchsorted(grid.slot, np.arange(grid.shape[1]), "right") - 1
        ends, values = (
            self.quarter_ends(future.returns.shape[1]),
            np.zeros((len(quarter), *grid.shape)),
        )
        for group, own in zip(self.groups, shared, strict=True):
            nav = np.zeros(quarter.shape)
            nav[:, group.columns] = group.nav
            # Summed from the last slot back, so that nothing is left once all are sold.
            leaving = grid.totals(quarter, nav)[:, :, :0:-1].cumsum(axis=2)[:, :, ::-1]
            values[:, :, :-1] += (
                leaving * group.growth(future, outlook, ends, own)[:, None, closing[:-1]]
            )
        return values

    def chances(self, chance: Chance, future: Future, outlook: Outlook, quarters: int) -> Floats:
        """Given a path's market and cycle, the hazard and the logit give them exactly."""
        pairs = zip(self.groups, self.shared(chance, future, outlook), strict=True)
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            return np.hstack([g.chances(future, self.lag, own, quarters) for g, own in pairs])


def open_book(
    model: ExitModel,
    holdings: Holdings,
    as_of: pd.Timestamp,
    futures: Futures,
    fund_type: str | None = None,
    draw_parameters: bool = False,
) -> PaperBook:
    """Match holdings to segments. `fund_type` serves holdings without one."""
    if draw_parameters and not all(segment.covariance for segment in model.segments.values()):
        raise InputError(
            "--draw-parameters needs the covariance of the estimates, which only a fitted model "
            "has. Fit one with jcurve fit exits, or leave the option out."
        )
    checks = Checks(holdings.name, holdings.checks)
    month = int(month_of(as_of.to_datetime64()))
    frame = matched(model, holdings, month, fund_type)
    frame = frame.assign(
        holding_period=np.maximum(frame["age"] - 3, 0) / 12,
        rvpi_minus_1=frame["nav"] / frame["paid_in"] - 1,
        hy_spread=futures.spread_today,
    )
    if "vintage" in frame and frame["vintage"].notna().any():
        frame["fund_age"] = fund_age(frame, frame["entry_date"].dt.year.to_numpy(), checks)
    groups, warnings = [], [_LEANS] * bool(model.fitting.prior and not draw_parameters)
    for name, rows in frame.groupby("segment"):
        segment = model.segments[str(name)]
        notes = list(segment.warnings)
        if segment.changing:
            notes.append(
                f"Each holding keeps today's {', '.join(segment.changing)} until its exit, "
                "although that changed during the deals of the fit. Distant exits are less "
                "certain than shown."
            )
        variables = _variables(segment, rows, checks, notes)
        columns = slice(rows.index[0], rows.index[-1] + 1)
        ages, nav = rows["age"].to_numpy(), rows["nav"].to_numpy()
        groups.append(
            Group(Dynamics.of(segment), columns, ages, nav, variables, strategy_for(str(name)).beta)
        )
        warnings += [f"{name}: {note}" for note in notes]
    return PaperBook(
        frame, month, tuple(warnings), checks.frame(), (), tuple(groups), draw_parameters
    )


def _variables(
    segment: ExitSegment, rows: pd.DataFrame, checks: Checks, notes: list[str]
) -> dict[str, Any]:
    """What is known of each holding today, checked against the ranges of the fit."""
    variables: dict[str, Any] = {}
    today = segment.variables & {"holding_period", "rvpi_minus_1"}
    today |= {"hy_spread"} if segment.variables & OF_SPREAD.keys() else set()
    for name in sorted(today | segment.deal_variables):
        known = segment.ranges.get(name)
        if name == "fund_age" and name not in rows:
            variables[name] = (known and known.typical) or 0.0
            notes.append(f"The holdings have no vintage, so fund_age is {variables[name]:.2g}.")
            continue
        values = _covariate(segment, rows, name, checks.file)
        variables[name] = values.to_numpy()
        if known is None or name in segment.levels:
            continue
        low = -np.inf if known.low is None else known.low
        high = np.inf if known.high is None else known.high
        if (outside := ~values.between(low - 1e-9, high + 1e-9)).any():
            fitted = f"outside the fitted range of {low:.3g} to {high:.3g}"
            texts = rows["company_id"] + values.map(f": {name} is {{:.3g}}, {fitted}.".format)
            checks.add("outside_range", "warning", rows.loc[outside, "row"], texts[outside])
            notes.append(
                f"{outside.sum():,} of {len(rows):,} holdings have {name} {fitted}; the model is "
                "extrapolated for them."
            )
    return variables


def _covariate(segment: ExitSegment, rows: pd.DataFrame, name: str, file: str) -> "pd.Series[Any]":
    if name not in rows:
        column = name.removeprefix(OWN)
        raise InputError(f"has no column {column}, which the model uses. Add it.", file=file)
    levels = segment.levels.get(name, ())
    values = values_of(rows, name, levels, name in segment.ranges or not levels)
    if values.isna().any():
        remedy = f"Choose from: {', '.join(levels[:30])}." if levels else "Give a number."
        raise unusable(rows, name, values.isna(), remedy, file)
    return values
