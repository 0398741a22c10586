"""Fit the model of Tausch, Buchner and Schlüchtermann (2022) to a deal ledger."""

import pandas as pd

from jcurve.core.errors import FitError
from jcurve.core.workers import Workers
from jcurve.data.exits.deals import Deals
from jcurve.data.exits.ledger import Ledger
from jcurve.data.market import Market
from jcurve.data.table import Checks, join_checks
from jcurve.estimation.deals.kit import Kit
from jcurve.estimation.deals.segments import by_segment, segments_of
from jcurve.estimation.exits import export
from jcurve.estimation.exits.basis import fit_basis
from jcurve.estimation.exits.diagnostics import Diagnostics, diagnose
from jcurve.estimation.exits.doubts import beyond_the_model, sample_doubts
from jcurve.estimation.exits.kit import PaperKit
from jcurve.estimation.exits.leaning import fit_leaning
from jcurve.estimation.exits.result import ExitFit
from jcurve.estimation.exits.sample import Accounts
from jcurve.estimation.exits.segment import SegmentFit, fit_segment, fit_stages
from jcurve.estimation.exits.shock import fit_common
from jcurve.estimation.exits.specification import Specification
from jcurve.models.deals.model import ExitFitting
from jcurve.models.deals.strategies import strategy_for
from jcurve.models.exits.model import ExitModel, ExitSegment

_SMALL_LEDGER = 400  # deals; see the study of small ledgers in the docs


def fit_paper(
    ledger: Ledger,
    market: Market,
    deals: Deals,
    choices: Specification,
    workers: Workers,
    diagnostics: bool = False,
) -> ExitFit:
    """Fit each segment of the `deals` of a ledger."""
    choices = choices.for_prices(deals)
    method, seed = choices.method, choices.seed
    checks = Checks(ledger.name, deals.checks)
    fits: dict[str, SegmentFit] = {}
    segments: dict[str, ExitSegment] = {}
    kits: dict[str, Kit] = {}
    evidence: dict[str, Diagnostics] = {}
    samples, failures, estimates = {}, {}, {}
    for name, segment in segments_of(deals, choices.fund_type, choices.pool, checks).items():
        accounts, prior = Accounts(checks), choices.prior_of(name)
        try:
            basis = fit_basis(deals, segment, market, choices, accounts, prior)
            if basis.prior:
                fit = fit_leaning(basis, basis.prior, choices)
            else:
                fit = fit_segment(fit_stages(basis, choices.margin), choices, workers, diagnostics)
            kit = PaperKit(deals, fit, method)
            found = diagnose(kit, seed) if diagnostics else None
            fit.warnings.extend(sample_doubts(accounts.frame(), found))
            fit.warnings.extend(beyond_the_model(deals, segment, fit.estimates))
            own, strategy = (
                export.parameters(fit, choices),
                strategy_for(*segment["segment"].unique()),
            )
            common, rows = fit_common(own, basis.rows, basis.market, strategy)
            segments[name] = own.model_copy(update={"common": common})
            table = export.estimates_table(name, fit, method)
            rows = rows.assign(method=method)[
                table.dropna(axis=1, how="all").columns.intersection([*rows, "method"])
            ]
            estimates[name] = pd.concat([table, rows], ignore_index=True)
            fits[name], samples[name], kits[name] = fit, accounts.frame(), kit
            evidence |= {name: found} if found else {}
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
        estimates=by_segment(estimates),
        sample=by_segment(samples),
        likelihood=by_segment({name: export.counts_table(fit) for name, fit in fits.items()}),
        dependence=by_segment({name: export.dependence_table(fit) for name, fit in fits.items()}),
        theta_profile=by_segment({n: f.joint[0].profile for n, f in fits.items() if f.joint}),
        influence=by_segment({name: fit.influence for name, fit in fits.items()}),
        resamples={name: fit.draws for name, fit in fits.items() if fit.draws is not None},
        diagnostics=evidence,
        _ledger=ledger,
        _market=market,
        _kits=kits,
        options=options,
        sources=(*ledger.sources, *market.sources, *choices.sources),
        checks=join_checks([checks.frame(), market.checks]),
        warnings=(*failures.values(), *warnings),
    )
