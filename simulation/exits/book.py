"""Holdings matched to a model's segments, ready to be run through any market future."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats, Ints
from jcurve.core.errors import InputError, suggestion
from jcurve.data.exits.columns import POOLED
from jcurve.data.exits.deals import fund_age, segments
from jcurve.data.exits.held import Holdings
from jcurve.data.periods import month_of, quarter_of
from jcurve.data.table import Checks
from jcurve.models.exits.model import ExitModel, ExitSegment
from jcurve.models.exits.terms import EQUITY_MULTIPLE, HELD_IN_RANGE
from jcurve.simulation.exits.draws import Dynamics, exit_quarters

UNIFORMS_PER_HOLDING = 4


class Future(NamedTuple):
    """The market in each month from today on, as paths × months, or 1 × months for all paths."""

    returns: Floats
    spreads: Floats
    drift: Floats | None = None
    """Standard normal steps of the exit rate's cycle or drift (paths × years), if it has one."""


class Exits(NamedTuple):
    """What happens to each holding on each path (paths × holdings)."""

    quarter: Ints
    """The quarter from today, counted from 0, in which the cash is booked. A holding that
    outlasts the future gets the quarter after its end."""
    cash: Floats
    capped: Ints
    """How many draws were held to the fitted range, for each of `HELD_IN_RANGE`."""


@dataclass(frozen=True)
class Group:
    """The holdings of one segment."""

    dynamics: Dynamics
    columns: slice
    ages: Ints
    """Months from the start of the entry quarter to today."""
    nav: Floats
    variables: dict[str, Any]

    def exits(self, uniforms: Floats, future: Future, lag: int, dynamics: Dynamics) -> Exits:
        """One exit for each path and holding. `lag` months of today's quarter have passed."""
        futures, months = future.returns.shape
        log_v = np.log(uniforms[:, 0])
        # Like the fit, an exit counts at the end of its calendar quarter.
        monthly = {"equity_return": future.returns, "hy_spread": future.spreads}
        multiplier = np.atleast_2d(dynamics.multiplier(monthly, True))
        if future.drift is not None:
            multiplier = multiplier * dynamics.drifted(future.drift, months)
        market = np.zeros((len(multiplier), -(-(lag + months) // 3) * 3))
        market[:, lag : lag + months] = multiplier
        baseline = dynamics.baseline(self.ages.max() + market.shape[1])
        targets = log_v / -dynamics.multiplier(self.variables, False)
        quarter = exit_quarters(market, baseline, self.ages - lag, targets)
        elapsed = 3 * quarter + (3 - lag)
        at_exit = np.minimum(elapsed, months) + (months * np.arange(futures) - 1)[:, None]
        variables = self.variables | {
            "time_to_exit": elapsed / 12,
            EQUITY_MULTIPLE: np.cumprod(1 + future.returns, axis=1).take(at_exit) - 1,
        }
        if "hy_spread_at_exit" in dynamics.segment.variables:
            variables["hy_spread_at_exit"] = future.spreads.take(at_exit)
        held = dynamics.held_in_range(variables)
        capped = [np.count_nonzero(held[name] != variables[name]) for name in HELD_IN_RANGE]
        cash = np.exp(dynamics.log_multiple(held, log_v, uniforms[:, 1], uniforms[:, 2]))
        cash *= dynamics.pays(held, uniforms[:, 3])
        cash *= self.nav
        return Exits(np.minimum(quarter, months // 3), cash, np.array(capped))


@dataclass(frozen=True)
class Book:
    """A portfolio of deals on one date."""

    frame: pd.DataFrame
    """The holdings in the order of the simulation's columns, with their `segment`."""
    groups: tuple[Group, ...]
    month: int
    """The number of the as-of month."""
    warnings: tuple[str, ...]
    checks: pd.DataFrame

    @property
    def drifts(self) -> bool:
        """Whether a future needs the steps of a cycle or a drift."""
        return any(group.dynamics.segment.moves for group in self.groups)

    def exits(self, uniforms: Floats, future: Future, parameters: Floats | None = None) -> Exits:
        """Run every holding through `future`.

        `uniforms` is paths × `UNIFORMS_PER_HOLDING` × holdings, inside (0, 1). With `parameters`
        (paths × segments × enough uniforms), each path draws the model's parameters too.
        """
        parts = []
        for number, group in enumerate(self.groups):
            own = group.dynamics
            if parameters is not None:
                own = own.redrawn(parameters[:, number])
            with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
                lag = (self.month + 1) % 3
                parts.append(group.exits(uniforms[:, :, group.columns], future, lag, own))
        quarter, cash, capped = zip(*parts, strict=True)
        exits = (
            parts[0]
            if len(parts) == 1
            else Exits(np.hstack(quarter), np.hstack(cash), np.sum(capped, axis=0))
        )
        if not exits.cash.max() < 1e100:
            raise InputError(
                "The model gives an infinite or undefined exit value for these holdings. Check any "
                "--set value, and that NAV, paid-in and covariates are in the units of the fit."
            )
        return exits

    def cash_by_quarter(self, rng: np.random.Generator, future: Future) -> Floats:
        """The portfolio's exit cash in each whole quarter of `future` (paths × quarters)."""
        paths, months = future.returns.shape
        uniforms = np.maximum(rng.random((paths, UNIFORMS_PER_HOLDING, len(self.frame))), 1e-16)
        if self.drifts:
            future = future._replace(drift=rng.standard_normal((paths, months // 12 + 1)))
        return by_quarter(self.exits(uniforms, future), months // 3 + 1)[:, : months // 3]


def by_quarter(exits: Exits, quarters: int) -> Floats:
    """The sum over holdings in each quarter (paths × quarters)."""
    paths = len(exits.cash)
    cells = exits.quarter + quarters * np.arange(paths)[:, None]
    totals = np.bincount(cells.ravel(), exits.cash.ravel(), paths * quarters)
    return np.asarray(totals.reshape(paths, quarters), dtype=float)


def open_book(
    model: ExitModel,
    holdings: Holdings,
    as_of: pd.Timestamp,
    spread: float,
    fund_type: str | None = None,
) -> Book:
    """Match holdings to segments. `spread` is today's; `fund_type` serves holdings without one."""
    checks = Checks(holdings.name, holdings.checks)
    month = int(month_of(as_of.to_datetime64()))
    frame = holdings.frame.assign(row=holdings.frame.index).reset_index(drop=True)
    start = 3 * quarter_of(frame["entry_date"])
    frame = frame.assign(
        segment=_segment_names(model, frame, fund_type, holdings.name),
        age=month + 1 - start,
        holding_period=np.maximum(month - 2 - start, 0) / 12,
        rvpi_minus_1=frame["nav"] / frame["paid_in"] - 1,
        hy_spread=spread,
    )
    if "vintage" in frame and frame["vintage"].notna().any():
        frame["fund_age"] = fund_age(frame, start // 12, checks)
    names = frame.columns.intersection(["company_id", "fund_id"]).sort_values()
    frame = frame.sort_values(["segment", "age", *names], ignore_index=True)
    groups, warnings = [], []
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
        groups.append(Group(Dynamics.of(segment), columns, ages, nav, variables))
        warnings += [f"{name}: {note}" for note in notes]
    return Book(frame, tuple(groups), month, tuple(warnings), checks.frame())


def _segment_names(
    model: ExitModel, frame: pd.DataFrame, fund_type: str | None, file: str
) -> "pd.Series[str]":
    known = list(model.segments)
    if known == [POOLED]:
        return pd.Series(POOLED, frame.index)
    given = segments(frame)
    if default := fund_type or (known[0] if len(known) == 1 else None):
        given = given.replace(POOLED, default)
    matches = {name.casefold(): name for name in known}
    names = given.where(given.isin(known), given.str.casefold().map(matches))
    if names.isna().any():
        kind, row = given[names.isna()].iloc[0], int(frame.loc[names.isna(), "row"].iloc[0])
        problem = (
            f"this holding has no fund type. Add one, or pass --fund-type {' or '.join(known)}."
            if kind == POOLED
            else f"the model has no segment {kind}. {suggestion(kind, known)} "
            "Or fit one model for all types with --pool."
        )
        raise InputError(problem, file=file, row=row, column="fund_type")
    return names


def _variables(
    segment: ExitSegment, rows: pd.DataFrame, checks: Checks, notes: list[str]
) -> dict[str, Any]:
    """What is known of each holding today, checked against the ranges of the fit."""
    variables: dict[str, Any] = {}
    today = segment.variables & {"holding_period", "rvpi_minus_1", "hy_spread"}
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
        raise InputError(f"has no column {name}, which the model uses. Add it.", file=file)
    if levels := segment.levels.get(name):
        values = rows[name]
        wrong, remedy = ~values.isin(levels), f"Choose from: {', '.join(levels[:30])}."
    else:
        values = pd.to_numeric(rows[name], errors="coerce")
        wrong, remedy = values.isna(), "Give a number."
    if wrong.any():
        first = rows[wrong].iloc[0]
        value = "an empty cell" if pd.isna(first[name]) else f"the value {str(first[name])!r}"
        problem = f"the model cannot use {value}. {remedy}"
        raise InputError(problem, file=file, row=int(first["row"]), column=name)
    return values
