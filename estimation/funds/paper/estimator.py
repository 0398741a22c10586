"""Fit the dynamics of Buchner (2017), with or without their extensions."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import pandas as pd

from jcurve.core.errors import InputError
from jcurve.data.funds.histories import Histories
from jcurve.data.result import plain_table
from jcurve.estimation.funds.estimator import FEWEST_IN_SEGMENT, Estimator
from jcurve.estimation.funds.holdout import held_out, join_scores
from jcurve.estimation.funds.market import fit_market
from jcurve.estimation.funds.paper.assembly import build_model, estimates_table
from jcurve.estimation.funds.paper.holdout import score_held_out
from jcurve.estimation.funds.paper.resample import covariance
from jcurve.estimation.funds.paper.segment import Recipe, fit_segment
from jcurve.estimation.funds.result import FundFit
from jcurve.estimation.funds.segment import SegmentFit
from jcurve.estimation.funds.terms import Terms
from jcurve.models.files import as_model
from jcurve.models.funds.model import POOLED, PRESET, FundModel
from jcurve.options.funds import FitFunds

_SMALL_SAMPLE = 30


class PaperEstimator(Estimator):
    """Simulated moments, or the likelihood where it applies, with errors from resamples."""

    def start(self) -> FundModel:
        return as_model(PRESET, FundModel, self.options.overrides)

    def prepare(self, shared: Terms, returns: "pd.Series[float]") -> None:
        fit_market(shared, returns)

    def usable(self, known: Histories) -> int:
        return int((known.funds["opening"] == 0).sum())

    def fit(self, known: Histories, shared: Terms, returns: "pd.Series[float]") -> FundFit:
        options, workers = self.options, self.options.workers
        how, groups = (
            _recipe(known, options, self.dynamics, returns),
            _segments(known, shared.warnings),
        )
        task = partial(_fit_and_score, shared, how, options.held_out)
        outcomes = dict(
            zip(groups, workers.map(task, list(groups.values()), "Fitting"), strict=True)
        )
        fits = {name: found for name, (found, _) in outcomes.items()}
        errors = {
            n: covariance(x.terms, options.resamples, how.seed, workers) for n, x in fits.items()
        }
        return FundFit(
            model=build_model(fits, errors, how),
            estimates=estimates_table(fits, errors),
            holdout=join_scores({name: score for name, (_, score) in outcomes.items()}),
            segments=fits,
            checks=known.checks,
            warnings=tuple(_warnings(fits)),
        )

    def digest(self, result: FundFit) -> tuple[str, ...]:
        method = result.model.calibration[result.main].method
        shown = result.estimates.drop(columns="note")
        fitted = shown[shown["source"] == "fitted"].drop(columns="source")
        return (
            f" by {method}, under {result.model.shocks} shocks.",
            plain_table(fitted),
            f"{len(shown) - len(fitted)} further terms are assumed; estimates.csv says why.",
        )


def _recipe(
    known: Histories, options: FitFunds, dynamics: str, returns: "pd.Series[float]"
) -> Recipe:
    persistent, extended, method = (
        options.shocks == "persistent",
        dynamics != "paper",
        options.method,
    )
    needs = {
        "quarterly data": known.period == 1,
        "a commitment for every fund": known.funds["commitment"].notna().all(),
        "independent shocks": not persistent,
        "the paper's dynamics": not extended,
    }
    lacking = [need for need, met in needs.items() if not met]
    if method == "likelihood" and lacking:
        raise InputError(f"The likelihood needs {' and '.join(lacking)}. Use --method moments.")
    likelihood, cycles = (
        method != "moments" and not lacking,
        dynamics == "extended" and not persistent,
    )
    return Recipe(persistent, extended, likelihood, returns, options.seed, cycles)


def _segments(known: Histories, warnings: list[str]) -> dict[str, Histories]:
    types = known.funds["fund_type"].fillna(POOLED)
    if types.nunique() == 1:
        return {types.iloc[0]: known}
    sizes = (known.funds["opening"] == 0).groupby(types).sum().drop(POOLED, errors="ignore")
    if small := list(sizes.index[sizes < FEWEST_IN_SEGMENT]):
        warnings.append(
            f"Types with fewer than {FEWEST_IN_SEGMENT} funds get no segment of their own and "
            f"follow segment {POOLED}: {', '.join(small[:10])}{', …' * (len(small) > 10)}."
        )
    own = {name: known.select((types == name).to_numpy()) for name in sizes.index.drop(small)}
    return {**own, POOLED: known}


def _fit_and_score(
    shared: Terms, how: Recipe, share: float, known: Histories
) -> tuple[SegmentFit, pd.DataFrame | None]:
    found, unseen = fit_segment(shared, how, known), held_out(known, share, how.seed)
    if unseen is None:
        return found, None
    second = fit_segment(shared, replace(how, cycles=False), known.select(~unseen))
    return found, score_held_out(second, how, known.select(unseen))


def _warnings(fits: Mapping[str, SegmentFit]) -> Iterator[str]:
    for name, found in fits.items():
        texts, funds = list(found.terms.warnings), found.known.funds
        if len(funds) < _SMALL_SAMPLE:
            texts.append(f"With only {len(funds)} funds, the standard errors are rough.")
        if unsized := int(funds["commitment"].isna().sum()):
            texts.append(
                f"Funds without a commitment: {unsized:,}. Their drawdown rate is told only by how "
                "their calls tail off."
            )
        yield from (f"Segment {name}: {text}" if len(fits) > 1 else text for text in texts)
