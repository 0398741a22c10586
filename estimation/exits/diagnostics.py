"""The evidence on how well one segment's model fits: tables for the calibration report."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special, stats

from jcurve.core.arrays import Floats, Ints
from jcurve.core.errors import FitError
from jcurve.core.workers import chunk_rng
from jcurve.estimation.exits.dependence import rival_copulas
from jcurve.estimation.exits.margins import fit_hurdle
from jcurve.estimation.exits.segment import SegmentFit, Stages
from jcurve.estimation.exits.timing import TimingFit, fit_timing
from jcurve.models.deals.terms import INTERCEPT
from jcurve.models.exits.model import MULTIPLE_PARTS

_PAPER_SETS = {
    "set a": ("equity_return", "hy_spread", "fund_age"),
    "set b": ("equity_return", "fund_age"),
    "set c": ("hy_spread", "fund_age"),
    "no covariates": (),
}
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


def diagnose(fit: SegmentFit, method: str, seed: int) -> Diagnostics:
    """Set the fitted model against the data that it was fitted on."""
    stages = fit.stages
    survival, payout, residuals = _survival(stages.timing), pd.DataFrame(), pd.DataFrame()
    comparison, tests = pd.DataFrame(), _timing_tests(stages.timing, survival)
    if isinstance(stages, Stages):
        joint = fit.joint[0].optimum.point if fit.joint and method == "joint" else None
        residuals = _residuals(stages, stages.ifm_point[None] if joint is None else joint, seed)
        payout = _payout_calibration(stages)
        tests += _multiple_tests(payout, residuals["quantile_residual"].to_numpy())
        # AIC counts free parameters, and a prior leaves none wholly free.
        if fit.ifm is not None:
            comparison = _comparison(stages, fit.warnings)
    return Diagnostics(
        by_year=_by_year(stages.timed),
        survival=survival,
        cox_snell=_cox_snell(stages.timing),
        payout=payout,
        residuals=residuals,
        comparison=comparison,
        tests=pd.DataFrame(tests, columns=["part", "test", "statistic", "p_value"]),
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
            # A multiple so large that u rounds to 1 is drawn at the last distinct value.
            "quantile_residual": special.ndtri_exp(np.minimum(log_u[paying], -1e-16)),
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


def _quarters_at_risk(timing: TimingFit) -> tuple[Ints, Ints, Ints, Floats]:
    """For every quarter that a deal began: the deal, the first and last month, the exit chance."""
    model = timing.likelihood
    counts = -(-(model.end - model.watched) // 3)
    deal = np.repeat(np.arange(len(counts)), counts)
    first = model.watched[deal] + 3 * (np.arange(len(deal)) - (np.cumsum(counts) - counts)[deal])
    last = np.minimum(first + 3, model.end[deal])
    return deal, first, last, -np.expm1(-model.hazard(timing.point, deal, first, last))


def _survival(timing: TimingFit) -> pd.DataFrame:
    """Kaplan-Meier by quarter of age, and the model's curve for the same deals at risk."""
    model = timing.likelihood
    deal, first, last, chance = _quarters_at_risk(timing)
    age = (first - model.start[deal]) // 3
    at_risk, expected = np.bincount(age), np.bincount(age, chance)
    exits = np.bincount(age, model.exited[deal] & (last == model.end[deal]))
    held = np.maximum(at_risk, 1)
    curve = np.cumprod(1 - exits / held)
    greenwood = curve * np.sqrt(np.cumsum(exits / held / np.maximum(at_risk - exits, 1)))
    return pd.DataFrame(
        {
            "age": np.arange(1, len(curve) + 1) / 4,
            "at_risk": at_risk,
            "exits": exits.astype(int),
            "expected_exits": expected,
            "kaplan_meier": curve,
            "std_error": greenwood,
            "fitted": np.cumprod(1 - expected / held),
        }
    )


def _cox_snell(timing: TimingFit) -> pd.DataFrame:
    """Nelson-Aalen of the residuals: under the model, the cumulative hazard is the residual."""
    model = timing.likelihood
    residual = -timing.log_survival(np.arange(len(model.start)), model.watched)
    values, group = np.unique(residual.round(9), return_inverse=True)
    at_risk = np.cumsum(np.bincount(group)[::-1])[::-1]
    exits = np.bincount(group, model.exited)
    curve = pd.DataFrame({"residual": values, "cumulative_hazard": np.cumsum(exits / at_risk)})
    return curve[(exits > 0) & (at_risk >= min(_FEWEST_AT_RISK, len(residual) // 2))]


def _payout_calibration(stages: Stages) -> pd.DataFrame:
    """Observed against predicted shares that paid, in groups of equal weight."""
    payout = stages.hurdle.payout
    weights, paid = payout.weights[0], payout.paid[0]
    predicted = special.expit(stages.hurdle.payout_fit.point[0] @ payout.design[0]).round(10)
    groups = int(np.clip(weights.sum() // 30, 2, 10))
    cuts = np.linspace(0, 1, groups + 1)[1:-1]
    edges = np.quantile(predicted, cuts, weights=weights, method="inverted_cdf")
    sums = pd.DataFrame({"predicted": predicted * weights, "observed": paid * weights})
    table = sums.assign(companies=weights).groupby(np.searchsorted(edges, predicted)).sum()
    table[["predicted", "observed"]] /= table[["companies"]].to_numpy()
    spread = table["predicted"] * (1 - table["predicted"]) / table["companies"]
    return table.assign(std_error=np.sqrt(spread)).reset_index(drop=True)


def _comparison(stages: Stages, warnings: list[str]) -> pd.DataFrame:
    """AIC of each part beside its alternatives."""
    hurdle, timing = stages.hurdle, stages.timing
    lines = [("timing", "as fitted", timing.aic)]
    available = {*stages.market.variables(), *stages.timed.dropna(axis=1)}
    for name, terms in _PAPER_SETS.items():
        kept: Sequence[str] = [term for term in terms if term in available]
        label = f"{name}: {', '.join(kept)}" if kept else name
        with suppress(FitError):
            lines.append(("timing", label, fit_timing(stages.timed, stages.market, kept).aic))
    constants = {part: [INTERCEPT] for part in MULTIPLE_PARTS}
    plain = fit_hurdle(stages.rows, constants, hurdle.amount.margin, {}).aic()
    for part, aic in hurdle.aic().items():
        lines += [(part, "as fitted", aic), (part, "no covariates", plain[part])]
    log_u = hurdle.amount.log_cdf(stages.ifm_point[None])[0]
    try:
        rivals = rival_copulas(log_u, stages.joint.log_v[0], hurdle.amount.weights[0])
    except (ImportError, OSError, RuntimeError) as error:
        rivals = {}
        warnings.append(
            "The comparison with other copulas is left out, as pyvinecopulib does not run on this "
            f"machine ({str(error).partition(chr(10))[0]}). The estimates do not need it."
        )
    lines += [("copula", "Joe 180°", 2 - 2 * stages.theta_gain), ("copula", "independence", 0.0)]
    lines += [("copula", name, 2 - 2 * value) for name, value in rivals.items()]
    table = pd.DataFrame(lines, columns=["part", "model", "aic"])
    return table.assign(above_best=table["aic"] - table.groupby("part")["aic"].transform("min"))


def _by_calendar(timing: TimingFit) -> tuple[float, float]:
    """Whether exits bunch in calendar time more than the market explains: χ² and its p-value."""
    model = timing.likelihood
    deal, _, last, chance = _quarters_at_risk(timing)
    year = (model.end.max() - last) // 12
    exits = np.bincount(year, model.exited[deal] & (last == model.end[deal]))
    return _pearson(exits, np.bincount(year, chance), fitted=1)


def _pearson(observed: NDArray[Any], expected: NDArray[Any], fitted: int) -> tuple[float, float]:
    """χ² over runs of cells with about equal expected counts, of 15 or more if possible."""
    bands = int(np.clip(expected.sum() // 15, 3, 10))
    band = (bands * (expected.cumsum() - expected / 2) / expected.sum()).astype(int)
    seen, due = np.bincount(band, observed), np.bincount(band, expected)
    statistic = float(np.sum((seen - due)[due > 0] ** 2 / due[due > 0]))
    return statistic, float(special.chdtrc(max(int(np.sum(due > 0)) - fitted, 1), statistic))


def _timing_tests(timing: TimingFit, survival: pd.DataFrame) -> list[_Test]:
    """Like those of the multiple, these are approximate, as the parameters were fitted."""
    by_age = _pearson(survival["exits"].to_numpy(), survival["expected_exits"].to_numpy(), fitted=2)
    by_year = _by_calendar(timing)
    return [
        ("timing by age", "exits by band of age, observed against expected (χ²)", *by_age),
        ("timing by year", "exits by calendar year, observed against expected (χ²)", *by_year),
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
