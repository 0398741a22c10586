"""The evidence on how well one segment's model fits: tables for the calibration report."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special, stats

from jcurve.core.arrays import Floats
from jcurve.core.workers import chunk_rng
from jcurve.estimation.deals.proportional import ALL_TERMS
from jcurve.estimation.exits.kit import PaperKit, normal_scores
from jcurve.estimation.exits.rivals import compare_rivals
from jcurve.estimation.exits.segment import Stages

PROPORTIONAL = "proportional hazards"
_FEWEST_AT_RISK = 10
_MOST_POINTS = 5000  # up to which the Shapiro-Wilk test is calibrated
_Test = tuple[str, str, float, float]


@dataclass(frozen=True)
class Diagnostics:
    """What a validator looks at. None of it names a deal.

    With a prior there is no `comparison`, and with too few multiples no `payout` or `residuals`.
    """

    by_year: pd.DataFrame
    survival: pd.DataFrame
    cox_snell: pd.DataFrame
    payout: pd.DataFrame
    residuals: pd.DataFrame
    """One paying row per company, drawn at random: its `u`, `v` and `quantile_residual`."""
    comparison: pd.DataFrame
    tests: pd.DataFrame
    proportional_hazards: pd.DataFrame


def diagnose(kit: PaperKit, seed: int) -> Diagnostics:
    """Set the fitted model against the data that it was fitted on."""
    fit, stages, survival = kit.fit, kit.fit.stages, kit.exits.survival()
    payout, residuals, comparison = pd.DataFrame(), pd.DataFrame(), pd.DataFrame()
    tests = _timing_tests(kit, survival)
    if isinstance(stages, Stages):
        residuals, groups = _residuals(stages, kit.size_point, seed), kit.deciles()
        payout = groups[groups["part"] == "payout"].rename(columns={"cases": "companies"})
        payout = payout[["predicted", "observed", "companies", "std_error"]].reset_index(drop=True)
        tests += _multiple_tests(payout, residuals["quantile_residual"].to_numpy())
        # AIC counts free parameters, and a prior leaves none wholly free.
        if fit.ifm is not None:
            comparison = compare_rivals(fit, stages)
    return Diagnostics(
        by_year=_by_year(stages.timed),
        survival=survival,
        cox_snell=_cox_snell(kit.exits.residuals()),
        payout=payout,
        residuals=residuals,
        comparison=comparison,
        tests=pd.DataFrame(tests, columns=["part", "test", "statistic", "p_value"]),
        proportional_hazards=kit.proportional_hazards(),
    )


def _residuals(stages: Stages, point: Floats, seed: int) -> pd.DataFrame:
    log_u = stages.hurdle.amount.log_cdf(point)[0]
    pool = stages.pool()
    drawn = pool.draw(chunk_rng(seed), 1)[0]
    paying = pool.paying_position[drawn[pool.payout.paid[0][drawn]]]
    return pd.DataFrame(
        {
            "u": np.exp(log_u[paying]),
            "v": np.exp(stages.joint.log_v[0][paying]),
            "quantile_residual": normal_scores(log_u[paying]),
        }
    )


def _by_year(timed: pd.DataFrame) -> pd.DataFrame:
    entries = (timed["start"] // 12).value_counts()
    exits = ((timed.loc[timed["exited"], "end"] - 1) // 12).value_counts()
    years = pd.RangeIndex(entries.index.min(), (timed["end"].max() - 1) // 12 + 1, name="year")
    counts = {"entries": entries, "exits": exits}
    return pd.DataFrame(
        {k: v.reindex(years, fill_value=0) for k, v in counts.items()}
    ).reset_index()


def _cox_snell(deals: pd.DataFrame) -> pd.DataFrame:
    """Nelson-Aalen of the residuals: under the model, the cumulative hazard is the residual."""
    values, group = np.unique(deals["cox_snell"].round(9), return_inverse=True)
    at_risk = np.cumsum(np.bincount(group)[::-1])[::-1]
    exits = np.bincount(group, deals["exited"])
    curve = pd.DataFrame({"residual": values, "cumulative_hazard": np.cumsum(exits / at_risk)})
    return curve[(exits > 0) & (at_risk >= min(_FEWEST_AT_RISK, len(deals) // 2))]


def _by_calendar(kit: PaperKit) -> tuple[float, float]:
    """Whether exits bunch in calendar time more than the market explains: χ² and its p-value."""
    risks, start, end = kit.exits, kit.facts["start"].to_numpy(), kit.facts["end"].to_numpy()
    year = (end.max() - np.minimum(start[risks.deal] + 3 * risks.age + 3, end[risks.deal])) // 12
    return _pearson(np.bincount(year, risks.exited), np.bincount(year, risks.chance), fitted=1)


def _pearson(observed: NDArray[Any], expected: NDArray[Any], fitted: int) -> tuple[float, float]:
    """χ² over runs of cells with about equal expected counts, of 15 or more if possible."""
    bands = int(np.clip(expected.sum() // 15, 3, 10))
    band = (bands * (expected.cumsum() - expected / 2) / expected.sum()).astype(int)
    seen, due = np.bincount(band, observed), np.bincount(band, expected)
    statistic = float(np.sum((seen - due)[due > 0] ** 2 / due[due > 0]))
    return statistic, float(special.chdtrc(max(int(np.sum(due > 0)) - fitted, 1), statistic))


def _timing_tests(kit: PaperKit, survival: pd.DataFrame) -> list[_Test]:
    """Like those of the multiple, these are approximate, as the parameters were fitted."""
    by_age = _pearson(survival["exits"].to_numpy(), survival["expected_exits"].to_numpy(), fitted=2)
    hazards = kit.proportional_hazards()
    whole = hazards.loc[hazards["term"] == ALL_TERMS, ["statistic", "p_value"]].to_numpy()
    return [
        ("timing by age", "exits by band of age, observed against expected (χ²)", *by_age),
        (
            "timing by year",
            "exits by calendar year, observed against expected (χ²)",
            *_by_calendar(kit),
        ),
        *(
            (PROPORTIONAL, "no term's effect changes with age (Grambsch-Therneau)", x, p)
            for x, p in whole
        ),
    ]


def _multiple_tests(payout: pd.DataFrame, residuals: Floats) -> list[_Test]:
    varied = payout[payout["std_error"] > 0]
    by_group = (((varied["observed"] - varied["predicted"]) / varied["std_error"]) ** 2).sum()
    normal = stats.shapiro(residuals[:: -(-len(residuals) // _MOST_POINTS)])
    group_p = special.chdtrc(max(len(payout) - 2, 1), by_group)
    return [
        ("payout", "share that paid by group of prediction (Hosmer-Lemeshow)", by_group, group_p),
        ("mean and dispersion", "quantile residuals are normal (Shapiro-Wilk)", *normal[:2]),
    ]
