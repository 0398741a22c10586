"""From the peers' own estimates to the parameters of each industry and region."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats, Ints
from jcurve.core.errors import FitError
from jcurve.estimation.firms.correlation import FEWEST_PERIODS, Panel
from jcurve.models.firms.correlation import from_covariance, nearest_valid
from jcurve.models.firms.model import MAX_SEGMENTS, Segment, segment_name

# Where no segment has two peers to measure it on: two firms correlate at 0.25.
_ASSUMED_INDEX_CORRELATION = 0.5
_FEW_FIRMS = 5
_NAMED = 5


@dataclass(frozen=True)
class Segments:
    """The fitted segments, and each peer's correlation with the index of its own."""

    segments: dict[str, Segment]
    between_indices: Floats
    firm_correlations: pd.DataFrame
    warnings: list[str]


def listed(names: "pd.Series[str] | list[str]") -> str:
    """The first few names, for a warning."""
    names = list(names)
    return ", ".join(names[:_NAMED]) + (
        f" and {len(names) - _NAMED:,} more" * (len(names) > _NAMED)
    )


def fit_segments(firms: pd.DataFrame, panel: Panel) -> Segments:
    """Fit each industry, and each of its regions if it has several.

    `firms` are the peers that are used; `panel` numbers them by their position.
    """
    regional = firms.groupby("industry")["region"].transform("nunique") > 1
    finest = firms.assign(region=firms["region"].where(regional, None))
    table, group = _summarise(finest, panel)
    pooled, _ = _summarise(firms.assign(region=None), panel)
    everything = pd.concat([table, pooled[~pooled.index.isin(table.index)]]).sort_index()
    if len(everything) > MAX_SEGMENTS:
        raise FitError(
            f"The peers make {len(everything):,} segments, over the limit of {MAX_SEGMENTS}. "
            "Use broader industries or regions."
        )
    warnings = _set_index_correlations(everything, pooled)
    alpha = everything["index_correlation"][table.index].to_numpy()
    matrix = _between_indices(panel.between(group), alpha, warnings)
    own = panel.with_others(group)
    with np.errstate(divide="ignore", invalid="ignore"):
        scale = np.where(table["pairwise"] > 0, 1 / alpha, np.nan)[group]
    correlations = {"estimate": own.correlation * scale, "std_error": own.std_error * scale}
    return Segments(
        {str(name): _segment(row) for name, row in everything.iterrows()},
        _with_pooled_indices(matrix, table, everything),
        pd.DataFrame(correlations, index=firms.index),
        warnings,
    )


def _summarise(firms: pd.DataFrame, panel: Panel) -> tuple[pd.DataFrame, Ints]:
    names = pd.Series(map(segment_name, firms["industry"], firms["region"]), index=firms.index)
    group = pd.factorize(names, sort=True)[0]
    table = firms.groupby(names).agg(
        industry=("industry", "first"),
        region=("region", "first"),
        firms=("asset_volatility", "size"),
        asset_volatility=("asset_volatility", "mean"),
        scatter=("asset_volatility", "sem"),
        noise=("std_error", "mean"),
    )
    table["pairwise"], table["pairwise_error"] = panel.within(group)
    # The scatter between firms misses the noise that they share: the sample variances of two
    # normal series have the square of their correlation.
    own = np.fmax(table["scatter"] ** 2, table["noise"] ** 2 / table["firms"])
    shared = (table["noise"] * table["pairwise"].fillna(0.0)) ** 2
    table["asset_volatility_error"] = np.sqrt(own + shared)
    return table, group


def _set_index_correlations(table: pd.DataFrame, pooled: pd.DataFrame) -> list[str]:
    """Add α and its error to `table`, and say where it is assumed or on its bound."""
    measured = np.sqrt(table["pairwise"].clip(lower=0))
    of_industry = table["industry"].map(np.sqrt(pooled["pairwise"].clip(lower=0)))
    overall = measured.mean() if measured.notna().any() else _ASSUMED_INDEX_CORRELATION
    table["index_correlation"] = measured.fillna(of_industry).fillna(overall).clip(upper=1)
    # Half the width of the interval, which unlike the delta method stays finite at 0.
    low, high = (np.sqrt((measured**2 + s * table["pairwise_error"]).clip(0, 1)) for s in (-1, 1))
    table["index_correlation_error"] = (high - low) / 2
    findings = (
        (
            measured.isna(),
            f"have no two peers with {FEWEST_PERIODS} returns in common, so their index "
            "correlation is assumed: that of their industry, or else the mean of the others, or "
            f"else {_ASSUMED_INDEX_CORRELATION}",
        ),
        (
            table["pairwise"] <= 0,
            "have peers that do not move together, so their index correlation is on its bound of 0",
        ),
        (table["firms"] < _FEW_FIRMS, f"rest on fewer than {_FEW_FIRMS} peers"),
    )
    return [
        f"These segments {text}: {listed(table.index[which].tolist())}."
        for which, text in findings
        if which.any()
    ]


def _between_indices(pairwise: Floats, alpha: Floats, warnings: list[str]) -> Floats:
    scale = np.outer(alpha, alpha)
    # An index that no firm follows can have any correlation; 0 disturbs the others least.
    implied = np.divide(pairwise, scale, out=np.zeros_like(scale), where=scale > 0)
    np.fill_diagonal(implied, 1.0)
    if (unknown := np.isnan(implied)).any():
        warnings.append(
            f"{unknown.sum() // 2:,} pairs of segments have too few dates in common. Their indices "
            "are taken to move as one, which is prudent."
        )
        implied[unknown] = 1.0
    matrix = nearest_valid(implied)
    if matrix is not implied:
        warnings.append(
            "The correlations between indices were not a valid matrix, and were repaired to the "
            f"nearest one. The largest change is {np.abs(matrix - implied).max():.3f}."
        )
    return matrix


def _with_pooled_indices(matrix: Floats, finest: pd.DataFrame, everything: pd.DataFrame) -> Floats:
    """The index of a whole industry is that of its regions, weighted by their firms."""
    same = everything.index.to_numpy()[:, None] == finest.index.to_numpy()
    within = everything["industry"].to_numpy()[:, None] == finest["industry"].to_numpy()
    members = np.where(same.any(axis=1, keepdims=True), same, within)
    weights = members * finest["firms"].to_numpy()
    return from_covariance(weights @ matrix @ weights.T)


def _segment(row: "pd.Series[float]") -> Segment:
    known = row.reindex(list(Segment.model_fields)).dropna()
    return Segment.model_validate(known.to_dict())
