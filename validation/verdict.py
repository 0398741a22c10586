"""Judge a back-test by the six criteria of the EVCA guidelines (section 1.2), in plain words."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from jcurve.validation.breaches import TOO_LITTLE
from jcurve.validation.cases import FITTED, PORTFOLIO, REALISED
from jcurve.validation.scores import FEWEST_PERIODS, Average

MET, FAILED, PARTLY, BY_DESIGN = "met", "not met", "partly met", "met by design"
_LEVEL = 0.05
_GOOD_COVERAGE = (0.85, 0.95)
# With fewer, bands that hold only 80% of outcomes would often pass.
_FEWEST_CASES = 30


@dataclass(frozen=True)
class Evidence:
    """The tables of a back-test that the verdict rests on."""

    scores: pd.DataFrame
    comparisons: pd.DataFrame
    tests: pd.DataFrame
    by_age: pd.DataFrame
    spread_by_age: pd.DataFrame

    def fitted(self, score: str, portfolio: bool = False) -> list[tuple[str, Average]]:
        """One score of the fitted model, with the target and horizon in words."""
        rows = self.scores[(self.scores["model"] == FITTED) & (self.scores["score"] == score)]
        rows = rows[rows["target"].str.startswith(PORTFOLIO) == portfolio]
        return [
            (_subject(row), Average(*(row[name] for name in Average._fields)))
            for _, row in rows.iterrows()
        ]

    def tested(self, test: str) -> pd.DataFrame:
        """The fitted model's rows of one breach test."""
        return self.tests[(self.tests["model"] == FITTED) & (self.tests["test"] == test)]


def _subject(row: Any) -> str:
    target = row["target"].replace("_", " ").removesuffix("s")
    return f"{row['horizon']:g}-year {target.replace('nav', 'NAV')}s"


def criteria(evidence: Evidence, completeness: tuple[str, str]) -> pd.DataFrame:
    """Each criterion, its verdict and the reason."""
    periods = max(found.independent_periods for _, found in evidence.fitted("mae"))
    cases = max(found.cases for _, found in evidence.fitted("mae"))
    observed = (
        f"Forecasts were set against observed flows: {cases:,} cases at the shortest horizon, in "
        f"{periods:.1f} independent periods."
    )
    lines = [
        ("Complete", *completeness),
        ("Unbiased", *_unbiased(evidence)),
        ("Monotonic", *_monotonic(evidence.spread_by_age)),
        ("Observable", MET if periods > FEWEST_PERIODS - 0.1 else TOO_LITTLE, observed),
        ("Reconcilable", BY_DESIGN, "Every figure is a statistic of simulated cash-flow paths."),
        ("Interrelated", *_interrelated(evidence)),
    ]
    return pd.DataFrame(lines, columns=["criterion", "verdict", "reason"])


def _unbiased(evidence: Evidence) -> tuple[str, str]:
    testable = [(name, found) for name, found in evidence.fitted("bias") if found.enough_data]
    if not testable:
        return TOO_LITTLE, f"A test needs {FEWEST_PERIODS} independent periods."
    # Several targets and horizons are tested, so each must clear a higher bar (Bonferroni).
    biased = [
        f"{name} by {found.value:+.1%} of size (± {found.std_error:.1%})"
        for name, found in testable
        if found.p_value() < _LEVEL / len(testable)
    ]
    if biased:
        return FAILED, f"The mean forecast misses {', and '.join(biased)}."
    return MET, f"The mean error is not told from zero for {', '.join(n for n, _ in testable)}."


def _monotonic(spread: pd.DataFrame) -> tuple[str, str]:
    if len(spread) < 2:
        return TOO_LITTLE, "The positions are all of one age."
    widths = ", ".join(f"{width:.2f} at age {age:g}" for age, width in spread.to_numpy())
    falling = spread["width"].is_monotonic_decreasing
    verdict = MET if falling else PARTLY if spread["width"].idxmin() == spread.index[-1] else FAILED
    return verdict, f"The 90% band of the outcome should narrow with age. Its width is {widths}."


def _interrelated(evidence: Evidence) -> tuple[str, str]:
    tests = evidence.tested("kupiec")
    tests = tests[tests["target"].str.startswith(PORTFOLIO)]
    first = tests[tests["horizon"] == tests["horizon"].min()]
    counts = "; ".join(
        f"{_subject(row)} in {row['breach_rate'] * row['cases']:.0f} of {row['cases']}"
        for _, row in first.iterrows()
    )
    reason = f"All positions share one market. The sum left its 90% band: {counts} periods."
    if (tests["light"] == "red").any():
        return FAILED, f"{reason} The model misses something that the positions share."
    if (tests["light"] == "amber").any():
        return PARTLY, reason
    return MET if (first["light"] == "green").all() else TOO_LITTLE, reason


def cautions(evidence: Evidence) -> list[str]:
    """Where the model should not be trusted."""
    found = []
    low, high = _GOOD_COVERAGE
    for portfolio in (False, True):
        wrong = [
            f"{name} ({cover.value:.0%})"
            for name, cover in evidence.fitted("coverage_90", portfolio)
            if cover.value < (0.7 if portfolio else low)
        ]
        if wrong:
            found.append(f"The 90% bands held too few outcomes for {', '.join(wrong)}.")
    if wide := [name for name, cover in evidence.fitted("coverage_90") if cover.value > high]:
        found.append(f"The bands were wider than needed for {', '.join(wide)}.")
    ages = evidence.by_age.query(f"coverage_90 < {low} and p_value < {_LEVEL}")
    if len(ages):
        groups = (
            f"{_subject(r)} at age {r['age']} ({r['coverage_90']:.0%})" for _, r in ages.iterrows()
        )
        found.append(f"By age, the bands fail for {', '.join(groups)}.")
    tests = evidence.tested("christoffersen").query("light == 'red'")
    if names := [_subject(row) for _, row in tests.iterrows()]:
        found.append(f"A position that left its band tends to leave it again: {', '.join(names)}.")
    beaten = evidence.comparisons.query(
        f"baseline != '{REALISED}' and score != 'crps' and change > 0.02 and p_value < {_LEVEL}"
    )
    for baseline, rows in beaten.groupby("baseline"):
        names = [f"{_subject(row)} (by {row['change']:.0%})" for _, row in rows.iterrows()]
        found.append(f"Its error was larger than that of {baseline} for {', '.join(names)}.")
    if thin := [name for name, cover in evidence.fitted("coverage_90") if not cover.enough_data]:
        found.append(
            f"There is too little data to tell for {', '.join(thin)}: under {FEWEST_PERIODS} "
            "periods that do not overlap."
        )
    return found


def verdict(evidence: Evidence, judged: pd.DataFrame) -> str:
    """One sentence on the model."""
    covers = [cover for _, cover in evidence.fitted("coverage_90") if cover.enough_data]
    if max((cover.cases for cover in covers), default=0) < _FEWEST_CASES:
        return "There is too little data to accept or reject the model."
    values = sorted(cover.value for cover in covers)
    span = " to ".join(dict.fromkeys(f"{value:.0%}" for value in (values[0], values[-1])))
    failed = " or ".join(judged.loc[judged["verdict"] == FAILED, "criterion"].str.lower())
    tests = evidence.tested("kupiec").query("light == 'red'")
    narrow = (tests["breach_rate"] > tests["expected_rate"]).any()
    held = f"its 90% bands held {span} of single outcomes"
    if narrow and values[0] < _GOOD_COVERAGE[0]:
        return f"The model fails the back-test: {held}."
    if failed or narrow or values[0] < _GOOD_COVERAGE[0]:
        return f"Use the model with care: {held}{f', but it is not {failed}' if failed else ''}."
    return f"The model passes the back-test: {held}."
