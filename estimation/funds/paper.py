"""Fit the dynamics of Buchner (2017), with or without their extensions."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from jcurve.core.errors import InputError
from jcurve.core.workers import Workers
from jcurve.data.funds.histories import Histories
from jcurve.estimation.funds.assembly import build_model, estimates_table
from jcurve.estimation.funds.holdout import held_out, join_scores, score_held_out
from jcurve.estimation.funds.resample import covariance
from jcurve.estimation.funds.segment import Recipe, SegmentFit, fit_segment
from jcurve.estimation.funds.terms import Terms
from jcurve.models.funds.model import POOLED

_FEWEST_IN_SEGMENT = 15
_SMALL_SAMPLE = 30


def fit(
    known: Histories, shared: Terms, how: Recipe, share: float, resamples: int, workers: Workers
) -> dict[str, Any]:
    """The parts of a `FundFit`: a segment for each type that has enough funds, and one for all."""
    groups = _segments(known, shared.warnings)
    task = partial(_fit_and_score, shared, how, share)
    outcomes = dict(zip(groups, workers.map(task, list(groups.values()), "Fitting"), strict=True))
    fits = {name: found for name, (found, _) in outcomes.items()}
    errors = {n: covariance(found.terms, resamples, how.seed, workers) for n, found in fits.items()}
    return {
        "model": build_model(fits, errors, how),
        "estimates": estimates_table(fits, errors),
        "holdout": join_scores({name: score for name, (_, score) in outcomes.items()}),
        "segments": fits,
        "warnings": list(_warnings(fits)),
    }


def recipe(
    known: Histories,
    shocks: str,
    dynamics: str,
    method: str,
    returns: "pd.Series[float]",
    seed: int,
) -> Recipe:
    """The choices that all segments share."""
    persistent, extended = shocks == "persistent", dynamics != "paper"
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
    return Recipe(persistent, extended, likelihood, returns, seed, cycles)


def _segments(known: Histories, warnings: list[str]) -> dict[str, Histories]:
    types = known.funds["fund_type"].fillna(POOLED)
    if types.nunique() == 1:
        return {types.iloc[0]: known}
    sizes = (known.funds["opening"] == 0).groupby(types).sum().drop(POOLED, errors="ignore")
    if small := list(sizes.index[sizes < _FEWEST_IN_SEGMENT]):
        warnings.append(
            f"Types with fewer than {_FEWEST_IN_SEGMENT} funds get no segment of their own and "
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
