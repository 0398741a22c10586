"""Fit the exit model to a deal ledger."""

from collections.abc import Mapping
from dataclasses import asdict

import pandas as pd

from jcurve.core.errors import FitError, InputError, suggestion
from jcurve.core.workers import Scheduler, Workers
from jcurve.data.exits.columns import POOLED
from jcurve.data.exits.deals import Deals
from jcurve.data.exits.ledger import LedgerSource, read_ledger
from jcurve.data.market import MarketSource, read_market
from jcurve.data.periods import DateLike
from jcurve.data.table import Checks, join_checks
from jcurve.estimation.exits import export
from jcurve.estimation.exits.diagnostics import Diagnostics, diagnose
from jcurve.estimation.exits.result import ExitFit, by_segment
from jcurve.estimation.exits.sample import SEEN_LATE, Accounts
from jcurve.estimation.exits.segment import SegmentFit, fit_segment, fit_stages
from jcurve.estimation.exits.specification import Specification
from jcurve.models.exits.model import ExitFitting, ExitModel

_CLEARLY_WRONG = 0.01
_MISFIT = {
    "timing by age": "Exits by age depart from the fitted curve",
    "timing by year": "Exits vary by calendar year more than the model allows; try --drift",
    "payout": "The shares that paid depart from the predicted ones",
    "mean and dispersion": "The multiples do not have the fitted distribution's shape",
}


def fit_exits(
    ledger: LedgerSource,
    market: MarketSource,
    *,
    method: str = "resample",
    resamples: int = 1000,
    fund_type: str | None = None,
    pool: bool = False,
    as_of: DateLike | None = None,
    min_age: float = 7.0,
    min_rvpi: float = 0.1,
    formulas: Mapping[str, str] | None = None,
    baseline: str = "weibull",
    margin: str = "gamma",
    drift: bool = False,
    diagnostics: bool = True,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: Scheduler = None,
    progress: bool = False,
) -> ExitFit:
    """Fit when deals exit and for how much (Tausch, Buchner and Schlüchtermann 2022).

    Args:
        ledger: Deal cash flows and valuations, in either form.
        market: An equity index, and a high-yield spread if there is one.
        method: `resample` (the paper's), `weighted` or `joint`.
        resamples: Draws of one row per company, for `resample`.
        fund_type: Fit only this segment.
        pool: Fit all deals as one segment.
        as_of: Use nothing after this date. By default, the ledger's last.
        min_age: The multiple uses deals that entered at least this many years before `as_of`.
        min_rvpi: The multiple uses valuations with at least this NAV over paid-in.
        formulas: Terms by part, such as `{"mean": ". + sector"}`; `.` is the default terms.
        baseline: The timing baseline: `weibull` or `log-logistic`.
        margin: The distribution of the multiples above zero: `gamma` or `lognormal`.
        drift: Whether all exit rates share a random walk over the calendar years.
        diagnostics: Whether to test the fit and compare it with alternatives.
        seed: Seeds the draws.
        jobs: Cores to use; all by default.
        scheduler: A Dask scheduler's address, or a client, to run the resamples on.
        progress: Whether to show a progress bar.
    """
    choices = Specification(
        method,
        resamples,
        seed,
        min_age,
        min_rvpi,
        formulas or {},
        baseline,
        margin,
        bool(drift),
    )
    workers = Workers(jobs, scheduler, progress)
    ledger, market = read_ledger(ledger), read_market(market)
    deals = ledger.deals(as_of)
    checks = Checks(ledger.name, deals.checks)
    fits: dict[str, SegmentFit] = {}
    samples, failures, evidence = {}, {}, {}
    for name, segment in _segments(deals, fund_type, pool, checks).items():
        accounts = Accounts(checks)
        try:
            stages = fit_stages(deals, segment, market, choices, accounts)
            fit = fit_segment(stages, choices, workers, with_joint=diagnostics)
            if diagnostics:
                evidence[name] = diagnose(fit, method, seed)
            fit.warnings.extend(_doubts(accounts.frame(), evidence.get(name)))
            fits[name], samples[name] = fit, accounts.frame()
        except FitError as error:
            failures[name] = f"Segment {name} is not fitted. {error}{accounts.largest_loss()}"
            checks.add("segment_not_fitted", "warning", segment["row"], failures[name])
    if not fits:
        raise FitError(f"{ledger.name}: {' '.join(list(failures.values())[:3])}")

    when = f"{deals.as_of:%Y-%m-%d}"
    drawn = {"resamples": resamples, "seed": seed} if method == "resample" else {}
    fitting = ExitFitting.model_validate(
        {"method": method, "as_of": when, "min_age": min_age, "min_rvpi": min_rvpi, **drawn}
    )
    segments = {name: export.parameters(fit, choices) for name, fit in fits.items()}
    warnings = [f"{name}: {text}" for name, fit in fits.items() for text in fit.warnings]
    return ExitFit(
        model=ExitModel(segments=segments, fitting=fitting),
        estimates=by_segment({n: export.estimates_table(n, f, method) for n, f in fits.items()}),
        sample=by_segment(samples),
        likelihood=by_segment({name: export.counts_table(fit) for name, fit in fits.items()}),
        dependence=by_segment({name: export.dependence_table(fit) for name, fit in fits.items()}),
        theta_profile=by_segment({n: f.joint[0].profile for n, f in fits.items() if f.joint}),
        influence=by_segment({name: fit.influence for name, fit in fits.items()}),
        resamples={name: fit.draws for name, fit in fits.items() if fit.draws is not None},
        diagnostics=evidence,
        options={**asdict(choices), "fund_type": fund_type, "pool": pool, "as_of": when},
        sources=ledger.sources + market.sources,
        checks=join_checks([checks.frame(), market.checks]),
        warnings=(*failures.values(), *warnings),
    )


def _segments(
    deals: Deals, fund_type: str | None, pool: bool, checks: Checks
) -> dict[str, pd.DataFrame]:
    frame = deals.frame
    if fund_type is not None:
        wanted = frame["segment"].str.casefold() == str(fund_type).casefold()
        if not wanted.any():
            hint = suggestion(str(fund_type), frame["segment"])
            raise InputError(f"has no deal of fund type {fund_type}. {hint}", file=checks.file)
        message = f"Not of fund type {fund_type}: not used."
        checks.add("other_fund_type", "info", frame.loc[~wanted, "row"], message)
        frame = frame[wanted]
    return {POOLED: frame} if pool else {str(name): g for name, g in frame.groupby("segment")}


def _doubts(sample: pd.DataFrame, evidence: Diagnostics | None) -> list[str]:
    """Warnings about the sample, and about parts that clearly do not fit it."""
    doubts = []
    counts = sample.groupby("step")["count"].sum()
    if undisclosed := int(counts.get("left out: proceeds undisclosed", 0)):
        doubts.append(
            f"{undisclosed:,} exits are left out of the multiple because their proceeds are "
            "undisclosed. Quiet prices tend to be low, so the multiple may be too high."
        )
    if late := int(counts.get(SEEN_LATE, 0)):
        doubts.append(
            f"The market series does not cover the first part of {late:,} deals; they count only "
            "from where it has every month."
        )
    if evidence is not None:
        wrong = evidence.tests[evidence.tests["p_value"] < _CLEARLY_WRONG]
        doubts += [
            f"{_MISFIT[part]} (p {'< 0.001' if p < 0.001 else f'= {p:.3f}'})."
            for part, p in zip(wrong["part"], wrong["p_value"], strict=True)
        ]
    return doubts
