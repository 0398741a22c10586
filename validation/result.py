"""The result of a back-test, put together from the forecasts of all origins."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from jcurve.core.errors import InputError
from jcurve.data.result import Result, plain_table
from jcurve.data.table import Table, join_checks
from jcurve.validation import verdict
from jcurve.validation.breaches import breach_table
from jcurve.validation.cases import FITTED, PORTFOLIO, Cases
from jcurve.validation.origins import Forecasts, Plan
from jcurve.validation.scores import age_table, comparison_table, pit_table, score_table

_FORECAST = ["origin", "model", "target", "horizon", "unit", "mean", "p05", "p50", "p95", "outcome"]
_OF_FUNDS = (
    *("var_breaches", "var_history", "means_by_age", "totals", "total_scores"),
    *("nowcasts", "plans", "lifetimes"),
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Backtest(Result):
    """How a model's forecasts fared out of sample. Amounts are per unit of size."""

    family: str
    verdict: str
    cautions: tuple[str, ...]
    """Where the model should not be trusted."""
    criteria: pd.DataFrame
    """The verdict on each criterion of the EVCA guidelines."""
    scores: pd.DataFrame
    """`model, target, horizon, score, value, std_error`, for the model and its baselines."""
    comparisons: pd.DataFrame
    """The fitted model's error relative to each baseline's."""
    tests: pd.DataFrame
    """Kupiec's and Christoffersen's tests of the bands."""
    pit: pd.DataFrame
    """Where the outcomes ranked in their forecasts. A right model spreads them evenly."""
    by_age: pd.DataFrame
    """How the forecasts fared at each age."""
    forecasts: pd.DataFrame
    """The fitted model's forecast for each unit. The outcome is empty where it was never seen."""
    portfolio: pd.DataFrame
    """Each model's forecast of the sum over the units whose outcome was seen."""
    stability: pd.DataFrame
    """The estimates at each origin."""
    movers: pd.DataFrame
    """The funds or deals that move the last origin's estimates most."""
    var_breaches: pd.DataFrame = field(default_factory=pd.DataFrame)
    """For funds: how often the reported loss exceeded VaR, in all and by type."""
    var_history: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The VaR and the loss at each origin, as shares of NAV."""
    means_by_age: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Mean NAV and distributions per 100 committed, real beside the last origin's model."""
    totals: pd.DataFrame = field(default_factory=pd.DataFrame)
    """For funds: the portfolio's flows and NAV by quarter, over the NAV at the origin."""
    total_scores: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Their errors and coverage by horizon. That of 0.25 is for each quarter of the first year."""
    nowcasts: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The NAV a quarter after each origin, as estimated and as reported, over the origin's."""
    plans: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The NAV that `pacing` expected, and what real vintages made of its plan, over the target."""
    lifetimes: pd.DataFrame = field(default_factory=pd.DataFrame)
    """By segment: the median multiple and the share of losses of mature funds, and the model's."""

    def tables(self) -> dict[str, pd.DataFrame]:
        """The scores first."""
        names = ("scores", "criteria", "comparisons", "tests", "pit", "by_age", "forecasts")
        tables = {
            name: getattr(self, name) for name in (*names, "portfolio", "stability", "movers")
        }
        return tables | {name: table for name in _OF_FUNDS if len(table := getattr(self, name))}

    def summary(self) -> str:
        """The verdict, the main scores and the cautions."""
        main = self.scores[self.scores["score"].isin(["coverage_90", "coverage_50", "mae"])]
        main = main[
            ~main["target"].str.startswith(PORTFOLIO) & (main["horizon"] == main["horizon"].min())
        ]
        table = main.pivot_table("value", ["target", "model"], "score", sort=False).reset_index()
        return "\n".join(
            [
                f"Back-test of the {self.family} model at {self.stability['origin'].nunique()} "
                f"origins. {self.verdict}",
                f"At the {main['horizon'].min():g}-year horizon:",
                plain_table(table.rename_axis(columns=None)),
                *self.var_record(),
                *self.cash_record(),
                *self.cautions,
            ]
        )

    def cash_record(self) -> list[str]:
        """How well the whole portfolio's net cash was forecast, in a sentence."""
        if self.total_scores.empty:
            return []
        rows = self.total_scores.query("target == 'net_cash' and horizon >= 1")
        errors = rows.pivot(index="horizon", columns="model", values="error")
        if errors.empty:
            return []
        best = errors.drop(columns=FITTED).mean().idxmin()
        own, other = (", ".join(f"{x:.0%}" for x in errors[n].dropna()) for n in (FITTED, best))
        return [
            f"Over 1 to {errors.index[-1]:g} years, the mean forecast missed the portfolio's net "
            f"cash by {own} of NAV. The best simple rule, {best}, missed by {other}."
        ]

    def var_record(self) -> list[str]:
        """How the whole portfolio's VaR did at the shortest horizon, in a sentence."""
        if self.var_breaches.empty:
            return []
        first, second = self.var_breaches.head(2).to_dict("records")
        return [
            f"The portfolio's reported {first['horizon']:g}-year loss exceeded its 1% VaR at "
            f"{first['breaches']} of {first['origins']} origins, and its 5% VaR at "
            f"{second['breaches']}."
        ]


def assemble(
    family: str,
    completeness: tuple[str, str],
    plan: Plan,
    rolled: tuple[Mapping[pd.Timestamp, Forecasts], list[str]],
    tables: Sequence[Table],
    options: Mapping[str, Any],
) -> Backtest:
    """Score all origins together, and judge the model."""
    by_origin, warnings = rolled
    cases = Cases.join(found.cases for found in by_origin.values())
    frame, last = cases.frame, by_origin[max(by_origin)]
    if frame["outcome"].isna().all():
        raise InputError(
            f"no forecast has an outcome to be scored on. {plan.needs}", file=tables[0].name
        )
    timing = [found.timing for found in by_origin.values() if len(found.timing)]
    scored = pd.concat([frame[frame["outcome"].notna()], *timing], ignore_index=True)
    evidence = verdict.Evidence(
        score_table(scored),
        comparison_table(scored),
        breach_table(cases, plan.paths),
        age_table(scored),
        last.spread_by_age,
    )
    judged = verdict.criteria(evidence, completeness)
    whole = frame["target"].str.startswith(PORTFOLIO)
    forecasts = frame.loc[~whole & (frame["model"] == FITTED), _FORECAST].reset_index(drop=True)
    columns = ["segment", "part", "term", "estimate", "std_error"]
    estimates = {origin: found.estimates[columns] for origin, found in by_origin.items()}
    notes = dict.fromkeys(note for found in by_origin.values() for note in found.notes)
    return Backtest(
        family=family,
        verdict=verdict.verdict(evidence, judged),
        cautions=tuple(verdict.cautions(evidence)),
        criteria=judged,
        scores=evidence.scores,
        comparisons=evidence.comparisons,
        tests=evidence.tests,
        pit=pit_table(scored),
        by_age=evidence.by_age,
        forecasts=forecasts,
        portfolio=frame.loc[whole, _FORECAST].drop(columns="unit").reset_index(drop=True),
        stability=_stacked(estimates),
        **{
            name: _stacked({origin: found.tables[name] for origin, found in by_origin.items()})
            for name in last.tables
        },
        movers=last.movers,
        options={**plan.options(), **options},
        sources=tuple(source for table in tables for source in table.sources),
        checks=join_checks(table.checks for table in tables),
        warnings=(*warnings, *notes, *_unseen(forecasts, plan)),
    )


def _stacked(by_origin: Mapping[pd.Timestamp, pd.DataFrame]) -> Any:
    if not (filled := {origin: table for origin, table in by_origin.items() if len(table)}):
        return pd.DataFrame()
    return pd.concat(filled, names=["origin"]).reset_index("origin").reset_index(drop=True)


def _unseen(forecasts: pd.DataFrame, plan: Plan) -> list[str]:
    warnings = []
    ends = forecasts["origin"] + pd.to_timedelta(365 * forecasts["horizon"], unit="D")
    due = forecasts[ends <= plan.end]
    if lost := int(due["outcome"].isna().sum()):
        warnings.append(
            f"{lost:,} of {len(due):,} forecasts are not scored, because the reports stop before "
            "the horizon; forecasts.csv shows them without an outcome."
        )
    if never := [f"{horizon:g}" for horizon in plan.horizons if horizon not in {*due["horizon"]}]:
        warnings.append(
            f"The history is too short to score the horizon of {', '.join(never)} years."
        )
    return warnings
