"""Score a fit on funds that it has not seen, beside Takahashi-Alexander."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from jcurve.core.arrays import Flags, Floats
from jcurve.core.workers import chunk_rng
from jcurve.data.funds.histories import Histories
from jcurve.estimation.funds.segment import whole_histories
from jcurve.estimation.funds.takahashi import fit_takahashi, takahashi_curves
from jcurve.models.funds.model import POOLED, FundModel

TARGETS = ("paid_in", "distributed", "nav")
FITTED, KNOWN_MARKET = "fitted", "fitted_known_market"
BASELINE, MEDIAN_BASELINE = "takahashi_alexander", "takahashi_alexander_median"
SCORE_COLUMNS = ["model", "target", "score", "value", "std_error", "funds"]
# Per unit of commitment: a report on the edge of a band is inside it, whatever its rounding.
_ROUNDING = 1e-6
_FEWEST_HELD_OUT = 10


def held_out(known: Histories, share: float, seed: int) -> Flags | None:
    """A share of the funds to score on, or None if they would be too few."""
    whole = np.flatnonzero(known.funds["opening"] == 0)
    count = round(share * len(whole))
    if count < _FEWEST_HELD_OUT:
        return None
    chosen = chunk_rng(seed, 3).choice(whole, count, replace=False)
    return np.isin(np.arange(len(known.funds)), chosen)


def join_scores(scores: Mapping[str, pd.DataFrame | None]) -> pd.DataFrame:
    """The segments' scores as one table."""
    columns = ["segment", *SCORE_COLUMNS]
    tables = [table.assign(segment=name) for name, table in scores.items() if table is not None]
    return (
        pd.concat(tables, ignore_index=True)[columns] if tables else pd.DataFrame(columns=columns)
    )


def narrow_bands(scores: pd.DataFrame) -> Iterator[str]:
    """A warning for each band that held too few of the held-out reports."""
    covers = scores[(scores["model"] == FITTED) & (scores["score"] == "coverage_90")]
    for score in covers.to_dict("records"):
        if score["value"] < min(0.85, 0.9 - 2 * score["std_error"]):
            where = f"Segment {score['segment']}: " * (covers["segment"].nunique() > 1)
            yield (
                f"{where}The 90% band for {score['target']} holds only {score['value']:.0%} of the "
                "held-out reports, so the model understates that risk."
            )


def score_population(model: FundModel, known: Histories, left_out: Flags) -> pd.DataFrame:
    """Forecast the whole life of each unseen fund from its birth, and score each of its reports.

    Errors are per unit of commitment: `mae` is that of the median and `rmse` that of the mean. The
    baseline is fitted twice: by least squares, and by least absolute errors, which aims straight
    at `mae`. A standard error treats funds as independent.
    """
    unseen = known.select(left_out)
    periods = whole_histories(unseen)
    cohort = model.population(POOLED)
    age = periods["age"].clip(0, len(cohort.nav) - 1).to_numpy()
    columns: dict[tuple[str, str], Floats] = {}
    for target, curve in zip(TARGETS, cohort, strict=True):
        columns |= {key: by_age[age] for key, by_age in band(target, curve).items()}
    bands = {FITTED: pd.DataFrame(columns, periods.index)}
    return scores_of(bands, known.select(~left_out), unseen, periods)


def scores_of(
    by_model: Mapping[str, pd.DataFrame], known: Histories, unseen: Histories, periods: pd.DataFrame
) -> pd.DataFrame:
    """The scores of each model's `band`s, beside a baseline that is fitted to `known`."""
    scored: dict[tuple[str, str, str], pd.Series[float]] = {}
    for model, bands in by_model.items():
        for target in TARGETS:
            seen, own = periods[target].clip(lower=0), bands[target]
            inside = seen.between(own["low"] - _ROUNDING, own["high"] + _ROUNDING)
            scored[model, target, "coverage_90"] = inside.astype(float).where(seen.notna())
            scored[model, target, "mae"] = (periods[target] - own["median"]).abs()
            scored[model, target, "rmse"] = (periods[target] - own["mean"]) ** 2
    for model in (BASELINE, MEDIAN_BASELINE):
        baseline = fit_takahashi(known, absolute=model == MEDIAN_BASELINE)
        for target, curve in zip(TARGETS, takahashi_curves(baseline, unseen, periods), strict=True):
            error = (periods[target] - curve).abs()
            scored[model, target, "mae"], scored[model, target, "rmse"] = error, error**2
            scored[model, target, "mae_above_fitted"] = error - scored[FITTED, target, "mae"]
    rows = [(*key, *_average(x, periods["fund"], key[2] == "rmse")) for key, x in scored.items()]
    scores = pd.DataFrame(rows, columns=SCORE_COLUMNS).dropna()
    return scores.sort_values(["target", "score", "model"])


def band(target: str, copies: Floats) -> dict[tuple[str, str], Floats]:
    """The 90% band, median and mean of each row."""
    figures = [*np.quantile(copies, [0.05, 0.5, 0.95], axis=1), copies.mean(axis=1)]
    names = [(target, name) for name in ("low", "median", "high", "mean")]
    return dict(zip(names, figures, strict=True))


def _average(
    values: "pd.Series[float]", fund: "pd.Series[int]", root: bool
) -> tuple[float, float, int]:
    mean = float(values.mean())
    by_fund = (values - mean).groupby(fund).sum()
    error = float(np.linalg.norm(by_fund)) / max(values.count(), 1)
    if root and mean > 0:
        mean, error = mean**0.5, error / (2 * mean**0.5)
    return mean, error, len(by_fund)
