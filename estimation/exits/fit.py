"""Fit the exit model to a deal ledger."""

import pandas as pd

from jcurve.core.errors import FitError, InputError, suggestion
from jcurve.core.workers import Workers
from jcurve.data.exits.columns import POOLED
from jcurve.data.exits.deals import Deals
from jcurve.data.exits.ledger import Ledger, read_ledger
from jcurve.data.market import Market, read_market
from jcurve.data.periods import DateLike
from jcurve.data.table import Checks, join_checks
from jcurve.estimation.exits import export
from jcurve.estimation.exits.basis import fit_basis
from jcurve.estimation.exits.diagnostics import Diagnostics, diagnose
from jcurve.estimation.exits.leaning import fit_leaning
from jcurve.estimation.exits.result import ExitFit, by_segment
from jcurve.estimation.exits.sample import KNOWN_LATE, SEEN_LATE, Accounts
from jcurve.estimation.exits.segment import SegmentFit, fit_segment, fit_stages
from jcurve.estimation.exits.specification import Specification
from jcurve.models.exits.model import ExitFitting, ExitModel
from jcurve.options.exits import FitExits
from jcurve.options.job import job

_CLEARLY_WRONG = 0.01
_SMALL_LEDGER = 400  # deals; see the study of small ledgers in the docs
_MISFIT = {
    "timing by age": "Exits by age depart from the fitted curve",
    "timing by year": "Exits vary by calendar year more than the model allows; try --cycle",
    "payout": "The shares that paid depart from the predicted ones",
    "mean and dispersion": "The multiples do not have the fitted distribution's shape",
}


@job(FitExits)
def fit_exits(options: FitExits) -> ExitFit:
    """Fit when deals exit and for how much (Tausch, Buchner and Schlüchtermann 2022)."""
    chosen = Specification.of(options, "resample")
    ledger = read_ledger(options.ledger, **options.reading)
    market = read_market(options.market, **options.reading)
    return fit_specified(
        ledger, market, chosen, options.as_of, options.workers, options.diagnostics
    )


def fit_specified(
    ledger: Ledger,
    market: Market,
    choices: Specification,
    as_of: DateLike | None,
    workers: Workers,
    diagnostics: bool = False,
) -> ExitFit:
    """`fit_exits`, with its input read and checked."""
    deals = ledger.deals(as_of)
    choices = choices.for_prices(deals)
    method, seed = choices.method, choices.seed
    checks = Checks(ledger.name, deals.checks)
    fits: dict[str, SegmentFit] = {}
    samples, failures, evidence = {}, {}, {}
    for name, segment in _segments(deals, choices.fund_type, choices.pool, checks).items():
        accounts, prior = Accounts(checks), choices.prior_of(name)
        try:
            basis = fit_basis(deals, segment, market, choices, accounts, prior)
            if prior:
                fit = fit_leaning(basis, prior, choices)
            else:
                fit = fit_segment(fit_stages(basis, choices.margin), choices, workers, diagnostics)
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
    drawn = {"resamples": choices.resamples, "seed": seed} if method == "resample" else {}
    options = choices.record() | {"as_of": when}
    kept = {name: options[name] for name in ("method", "as_of", "min_age", "min_rvpi", "prior")}
    fitting = ExitFitting.model_validate(kept | drawn)
    segments = {name: export.parameters(name, fit, choices) for name, fit in fits.items()}
    warnings = [f"{name}: {text}" for name, fit in fits.items() for text in fit.warnings]
    if not choices.prior and (
        small := [n for n, f in fits.items() if len(f.stages.timed) < _SMALL_LEDGER]
    ):
        warnings.append(
            f"{', '.join(small)}: under {_SMALL_LEDGER} deals are few for this model. --prior "
            "preset:tausch-2022 leans each term on the published one, and usually forecasts better."
        )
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
        options=options,
        sources=(*ledger.sources, *market.sources, *choices.sources),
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
    used = sample.loc[(sample["part"] == "multiple") & (sample["step"] == "used"), "count"].sum()
    if used and (undisclosed := int(counts.get("left out: proceeds undisclosed", 0))):
        doubts.append(
            f"{undisclosed:,} exits are left out of the multiple because their proceeds are "
            "undisclosed. Quiet prices tend to be low, so the multiple may be too high."
        )
    if late := int(counts.get(SEEN_LATE, 0)):
        doubts.append(
            f"The market series does not cover the first part of {late:,} deals; they count only "
            "from where it has every month."
        )
    if late := int(counts.get(KNOWN_LATE, 0)):
        doubts.append(f"{late:,} deals count for timing only from when their covariates are given.")
    if evidence is not None:
        wrong = evidence.tests[evidence.tests["p_value"] < _CLEARLY_WRONG]
        doubts += [
            f"{_MISFIT[part]} (p {'< 0.001' if p < 0.001 else f'= {p:.3f}'})."
            for part, p in zip(wrong["part"], wrong["p_value"], strict=True)
        ]
    return doubts
