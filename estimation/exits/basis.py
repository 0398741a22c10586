"""What every fit of a segment starts from: its terms, its samples, and the fit of its timing."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.core.errors import FitError, InputError
from jcurve.data.exits.covariates import Covariates
from jcurve.data.exits.deals import Deals
from jcurve.data.market import Market, MonthlyMarket
from jcurve.data.periods import month_name, month_of
from jcurve.estimation.deals.segments import refuse_hindsight
from jcurve.estimation.exits.design import variables_in
from jcurve.estimation.exits.hazard import timing_variables
from jcurve.estimation.exits.prior import Prior
from jcurve.estimation.exits.sample import (
    Accounts,
    multiple_sample,
    timing_sample,
)
from jcurve.estimation.exits.specification import Specification, Terms
from jcurve.estimation.exits.timing import TimingFit, fit_timing
from jcurve.models.deals.terms import AMOUNTS
from jcurve.models.exits.model import BASELINE_TERMS, MULTIPLE_PARTS
from jcurve.models.exits.terms import (
    HELD_IN_RANGE,
    MONTHLY_VARIABLES,
    MULTIPLE_VARIABLES,
    OF_SPREAD,
)

FEWEST_EXITS = 10
# A spread that starts late costs the fit all earlier years. Past this share it is not worth that.
_MOST_TIME_LOST = 1 / 3


@dataclass(frozen=True)
class Basis:
    """One segment's data as the fit uses it, and its timing."""

    terms: Terms
    market: MonthlyMarket
    timed: pd.DataFrame
    spells: pd.DataFrame
    rows: pd.DataFrame
    timing: TimingFit
    prior: Prior | None

    @property
    def paying(self) -> pd.DataFrame:
        """The rows of the multiple that paid something."""
        return self.rows[self.rows["multiple"] > 0]

    @property
    def changing(self) -> list[str]:
        """The covariates of timing that changed during some deal."""
        own = self.spells.drop(columns=["watched", "end"])
        return sorted(own.columns.drop("deal")[own.groupby("deal").nunique().gt(1).any()])

    @property
    def notes(self) -> list[str]:
        """Warnings about the terms and the timing."""
        notes, timing = [*self.terms.notes, *self.timing.likelihood.notes], self.timing
        if timing.drift and not timing.drift[0]:
            notes.append("timing.drift sits on its bound of 0: the exit rate shows no drift.")
        if timing.cycle and not timing.cycle.is_clear:
            notes.append(
                "The exits show no clear cycle, so its volatility and persistence are not "
                "identified: they are averages over the values that the data allow."
            )
        return notes

    def timing_table(self) -> tuple[pd.DataFrame, Floats]:
        """The rows of the timing estimates, and the derivative of each (columns) by the point."""
        timing, names = self.timing, self.timing.likelihood.names
        order = sorted(
            range(timing.likelihood.steps, len(names)), key=lambda i: names[i] in BASELINE_TERMS
        )
        values, slopes = timing.estimates()
        errors = slopes * np.sqrt(np.diag(timing.covariance))
        rows = [("timing", names[i], values[i], errors[i], "fitted") for i in order]
        if timing.drift:
            rows.append(
                ("timing", "drift", *timing.drift, "fitted" if timing.drift[0] else "on bound")
            )
        if timing.cycle:
            status = "fitted" if timing.cycle.is_clear else "not identified"
            rows += [("cycle", *row, status) for row in timing.cycle.estimates()]
        table = pd.DataFrame(rows, columns=["part", "term", "estimate", "std_error", "status"])
        return table, np.pad(np.diag(slopes)[:, order], ((0, 0), (0, len(rows) - len(order))))


def fit_basis(
    deals: Deals,
    segment: pd.DataFrame,
    market: Market,
    choices: Specification,
    accounts: Accounts,
    prior: Prior | None = None,
) -> Basis:
    """Select the deals, fit their timing, and select the rows of the multiple."""
    covariates = Covariates(deals, segment, accounts.checks, prior.known_levels if prior else {})
    terms = choices.terms(covariates, _missing(deals, segment, market, choices))
    deals, prior = covariates.deals, prior and replace(prior, levels=terms.levels)
    refuse_hindsight(deals, segment, {*terms.variables(*terms.parts), *covariates.found})
    spread = bool(terms.variables(*terms.parts) & OF_SPREAD.keys())
    months = market.monthly(deals.as_of, spread)

    own = sorted(terms.variables("timing") - {"fund_age", *MONTHLY_VARIABLES})
    timed, spells = timing_sample(deals, segment, months, own, accounts)
    fewest = 0 if prior else FEWEST_EXITS
    if (exits := int(timed["exited"].sum())) < fewest or timed.empty:
        if segment["exited"].sum() >= fewest and months.first >= segment["start"].min():
            raise InputError(
                f"market_coverage: it has every month only from {month_name(months.first)}, which "
                f"is too late for these deals. Give a daily or monthly series from "
                f"{month_name(segment['start'].min() - 1)} on.",
                file=market.name,
            )
        raise FitError(
            "No deal was seen at risk of an exit."
            if prior
            else f"Timing needs at least {FEWEST_EXITS} exits, and there are {exits}. Add --prior "
            "preset:tausch-2022 to lean on the published model, or join fund types with --pool."
        )
    seen = timing_variables(timed, spells, months, terms.parts["timing"])
    terms, shape = terms.learnt("timing", seen, prior), (choices.baseline, choices.shared)
    timing = fit_timing(
        timed, months, terms.parts["timing"], *shape, spells, prior, terms.codings["timing"]
    )

    own = sorted(terms.variables(*MULTIPLE_PARTS) - {"fund_age", *MULTIPLE_VARIABLES, *AMOUNTS})
    cutoffs = choices.min_age, choices.min_rvpi
    rows = multiple_sample(deals, timed, months, own, cutoffs, accounts)
    rows = _within(prior, rows, accounts) if prior else rows
    for part in MULTIPLE_PARTS:
        used = rows if part == "payout" else rows[rows["multiple"] > 0]
        terms = terms.learnt(part, variables_in(used, terms.parts[part]), prior)
    return Basis(terms, months, timed, spells, rows, timing, prior)


def _missing(
    deals: Deals, segment: pd.DataFrame, market: Market, choices: Specification
) -> dict[str, str]:
    """The model's own variables that these data lack, each with the reason."""
    missing, spreads = {}, tuple(OF_SPREAD)
    if "fund_age" not in segment or segment["fund_age"].isna().any():
        missing["fund_age"] = "the ledger has no vintage"
    if deals.quarters.empty:
        missing["nav"] = "a ledger of one row per deal has no past NAVs, only paid_in"
    if "hy_spread" not in market.observed:
        return missing | dict.fromkeys(spreads, "the market has no spread")
    begins = int(month_of(market.observed["hy_spread"].index[0].to_datetime64()))
    since = segment["watched"].clip(lower=market.monthly(deals.as_of, spread=False).first)
    lost = (segment["end"].clip(upper=begins) - since).clip(lower=0).sum()
    if lost > _MOST_TIME_LOST * (segment["end"] - since).clip(lower=0).sum():
        reason = f"it starts in {month_name(begins)}, after much of these deals' lives"
        missing |= {} if choices.names("hy_spread") else dict.fromkeys(spreads, reason)
    return missing


def _within(prior: Prior, rows: pd.DataFrame, accounts: Accounts) -> pd.DataFrame:
    """The prior's slopes hold only inside its ranges, so the fit keeps to them."""
    for name in HELD_IN_RANGE:
        known = prior.range_of(name)
        held = rows[name].clip(known.low, known.high)
        if (moved := held != rows[name]).any():
            step = f"of which {name} is held to the prior's range"
            accounts.count("multiple", step, "valuations", moved.sum())
            message = f"{name} lies outside the prior's range, and is held at its edge."
            accounts.checks.add("held_to_prior", "info", rows.loc[moved, "row"], message)
        rows = rows.assign(**{name: held})
    return rows
