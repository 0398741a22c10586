"""Average the cases into scores, with errors that allow for a shared market and for overlap."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from jcurve.data.periods import quarter_of
from jcurve.validation.cases import FITTED, KEYS, PORTFOLIO, pit_share

SCORES = (
    *("coverage_90", "coverage_50", "inside_band_90", "var_breach_01", "var_breach_05"),
    *("mae", "bias", "crps", "pinball", "brier", "concordance", "auc"),
)
FEWEST_PERIODS = 3
"""With fewer independent periods, an error cannot be estimated well enough to decide anything."""
_LOSSES = ("mae", "crps", "brier")
_AGE_BANDS = [0, 2, 5, 8, 12, np.inf]


class Average(NamedTuple):
    """A mean over cases. With a single origin its error is unknown, and NaN."""

    value: float
    std_error: float
    cases: int
    origins: int
    independent_periods: float
    enough_data: bool

    def p_value(self, against: float = 0.0) -> float:
        """Two-sided, by Student's t on the independent periods. NaN without enough data."""
        if not self.enough_data:
            return np.nan
        distance = abs(self.value - against) / max(self.std_error, 1e-300)
        return float(2 * special.stdtr(self.independent_periods - 1, -distance))


def average(cases: pd.DataFrame, values: "pd.Series[float]", horizon: float) -> Average:
    """The mean of `values`, one for each of `cases`.

    All cases of an origin share a market, so an origin counts as one observation. Two origins are
    taken to be correlated by the share of their horizons that overlaps. A fund that recurs adds
    its own cluster (Cameron, Gelbach and Miller 2011).
    """
    numbers, count = values.to_numpy(float), len(values)
    mean, (origin, dates) = float(numbers.mean()), pd.factorize(cases["origin"].to_numpy())
    sizes, quarters = np.bincount(origin), quarter_of(dates)
    weights, by_origin = sizes / count, np.bincount(origin, numbers) / sizes
    overlap = np.maximum(1 - np.abs(quarters[:, None] - quarters) / (4 * horizon), 0)
    share = float(weights @ overlap @ weights)
    if len(weights) == 1:
        return Average(mean, np.nan, count, 1, 1.0, False)
    variance = float(weights @ (by_origin - mean) ** 2) * share / (1 - share)
    residuals = (numbers - mean) / count
    by_unit = float((np.bincount(pd.factorize(cases["unit"])[0], residuals) ** 2).sum())
    variance = max(variance + by_unit - float((residuals**2).sum()), variance, by_unit)
    return Average(
        mean, variance**0.5, count, len(weights), 1 / share, 1 / share > FEWEST_PERIODS - 0.1
    )


def score_table(cases: pd.DataFrame) -> pd.DataFrame:
    """Every score of every model, target and horizon."""
    lines = []
    for key, group in cases.groupby(KEYS, sort=False):
        for score in group.columns.intersection(list(SCORES)):
            if len(known := group[["origin", "unit", "horizon", score]][group[score].notna()]):
                lines.append((*key, score, *average(known, known[score], known["horizon"].iloc[0])))
    table = pd.DataFrame(lines, columns=[*KEYS, "score", *Average._fields])
    return table.sort_values(["target", "horizon"], kind="stable", ignore_index=True)


def comparison_table(cases: pd.DataFrame) -> pd.DataFrame:
    """The fitted model's loss less each other model's, on the same cases. Below 0 is better."""
    keys = ["origin", "target", "horizon", "unit"]
    losses = list(cases.columns.intersection(list(_LOSSES)))
    ours = cases.loc[cases["model"] == FITTED, [*keys, *losses]]
    paired = cases[cases["model"] != FITTED].merge(ours, on=keys, suffixes=("", "_fitted"))
    lines = []
    for key, group in paired.groupby(KEYS, sort=False):
        for score in losses:
            both = group.dropna(subset=[score, f"{score}_fitted"])
            if len(both) and (theirs := both[score].mean()) > 0:
                gap = average(both, both[f"{score}_fitted"] - both[score], both["horizon"].iloc[0])
                lines.append(
                    (*key, score, gap.value / theirs, gap.std_error / theirs, gap.p_value())
                )
    columns = ["baseline", "target", "horizon", "score", "change", "std_error", "p_value"]
    return pd.DataFrame(lines, columns=columns)


def pit_table(cases: pd.DataFrame) -> pd.DataFrame:
    """The share of outcomes in each tenth of the forecast distribution."""
    lines = []
    for key, group in cases.dropna(subset="pit_low").groupby(KEYS, sort=False):
        ranks = group["pit_low"].to_numpy(), group["pit_high"].to_numpy()
        for tenth in range(10):
            share = pit_share(*ranks, tenth / 10, (tenth + 1) / 10).mean()
            lines.append((*key, tenth / 10, (tenth + 1) / 10, share))
    return pd.DataFrame(lines, columns=[*KEYS, "lower", "upper", "share"])


def age_table(cases: pd.DataFrame) -> pd.DataFrame:
    """The fitted model's coverage at the shortest horizon, by age."""
    own = cases[(cases["model"] == FITTED) & ~cases["target"].str.startswith(PORTFOLIO)]
    own = own.dropna(subset="coverage_90")
    own = own[own["horizon"] == own["horizon"].min()]
    names = ["under 2", "2 to 5", "5 to 8", "8 to 12", "12 and over"]
    band = pd.cut(own["age"], _AGE_BANDS, right=False, labels=names)
    lines = []
    for key, group in own.groupby(["target", "horizon", band], observed=True):
        found = average(group, group["coverage_90"], group["horizon"].iloc[0])
        lines.append((*key, found.cases, found.value, found.std_error, found.p_value(0.9)))
    columns = ["target", "horizon", "age", "cases", "coverage_90", "std_error", "p_value"]
    return pd.DataFrame(lines, columns=columns)
