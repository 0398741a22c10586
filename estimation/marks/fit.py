"""Fit the marks model to a ledger with a history of NAVs."""

from collections.abc import Callable

import pandas as pd

from jcurve.core.errors import FitError, InputError
from jcurve.data.exits.deals import Deals
from jcurve.data.exits.ledger import Ledger
from jcurve.data.market import Market
from jcurve.data.table import Checks, join_checks
from jcurve.estimation.deals.segments import by_segment, formulas_of, segments_of
from jcurve.estimation.marks import evidence
from jcurve.estimation.marks.doubts import doubts_about, outliers
from jcurve.estimation.marks.kit import MarksKit
from jcurve.estimation.marks.result import MarksFit
from jcurve.estimation.marks.segment import SegmentFit, fit_segment
from jcurve.models.deals.model import ExitFitting
from jcurve.models.marks.model import MarksModel
from jcurve.options.declaration import declared
from jcurve.options.exits import ExitChoices, PaperChoices


def fit_marks(ledger: Ledger, market: Market, deals: Deals, choices: ExitChoices) -> MarksFit:
    """Fit each segment of the `deals` of a ledger."""
    if not ledger.has_marks:
        raise InputError(
            "has no history of NAVs, which --dynamics marks follows. Give a row for each deal and "
            "quarter, or fit with --dynamics paper.",
            file=ledger.name,
        )
    checks, formulas = Checks(ledger.name, deals.checks), formulas_of(choices)
    months = market.monthly(deals.as_of, spread=False)
    fits: dict[str, SegmentFit] = {}
    warnings = []
    for name, segment in segments_of(deals, choices.fund_type, choices.pool, checks).items():
        try:
            fits[name] = fit_segment(deals, segment, months, formulas, checks)
        except FitError as error:
            warnings.append(f"Segment {name} is not fitted. {error}")
            checks.add("segment_not_fitted", "warning", segment["row"], warnings[-1])
    if not fits:
        raise FitError(f"{ledger.name}: {' '.join(warnings[:3])}")

    def table(of: Callable[[SegmentFit], pd.DataFrame]) -> pd.DataFrame:
        return by_segment({name: of(fit) for name, fit in fits.items()})

    events, segments = table(evidence.events), {}
    for name, fit in fits.items():
        outliers(fit, deals.frame["company_id"], checks)
        doubts = tuple(doubts_about(fit, events[events["segment"] == name]))
        segments[name] = fit.parameters.model_copy(update={"warnings": doubts})
        warnings += [f"{name}: {text}" for text in doubts]
    unused = [o.name for o in declared(PaperChoices) if getattr(choices, o.name) != o.default]
    if unused:
        flags = ", ".join(f"--{name.replace('_', '-')}" for name in unused)
        warnings.append(f"Not used, as only the paper's model has them: {flags}.")
    when = f"{deals.as_of:%Y-%m-%d}"
    return MarksFit(
        model=MarksModel(segments=segments, fitting=ExitFitting(method="marks", as_of=when)),
        estimates=table(evidence.estimates),
        sample=table(lambda fit: fit.sample.counts),
        events=events,
        by_age=table(evidence.by_age),
        by_year=table(evidence.by_year),
        returns=table(evidence.returns),
        influence=table(lambda fit: evidence.influence(fit, deals.frame["company_id"])),
        _ledger=ledger,
        _market=market,
        _kits={name: MarksKit(deals, fit) for name, fit in fits.items()},
        options={"as_of": when, "formulas": formulas},
        sources=(*ledger.sources, *market.sources),
        checks=join_checks([checks.frame(), market.checks]),
        warnings=(*ledger.unconverted(), *warnings),
    )
