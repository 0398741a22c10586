"""The validation report: a verdict on a model from its back-test."""

import pandas as pd

from jcurve.reports.backtest import charts, deals, funds
from jcurve.reports.document import Document, Grid, Section, describe
from jcurve.reports.funds.ages import by_age
from jcurve.validation.cases import FITTED, PORTFOLIO, REALISED
from jcurve.validation.result import Backtest
from jcurve.validation.scores import SCORES

_SIZE = {
    "funds": "A case is one fund at one origin, and amounts are per unit of its commitment. "
    "Gains, NAVs and VaR are of reported value, which is what can be seen.",
    "exits": "A case is the deals of one fund, or without funds of one entry year, at one origin. "
    "Cash is per unit of their NAV, and exits are a share of their number.",
}
_BASELINES = {
    "takahashi_alexander": "Takahashi and Alexander (2002), fitted by least squares",
    "takahashi_alexander_median": "the same, fitted by least absolute errors",
    "last_years_rates": "the portfolio's call and payout rates of last year, with a return of 10%",
    "historical_average": "draws from what positions of the same age did before",
    "plain_weibull": "the model with a Weibull exit time and no timing covariates",
    "paper": "the paper's model of exits",
    "marks": "the model that follows each deal's marks",
    "no_copula": "the model with θ = 1",
    "fund_level": "the fund model, fitted to the ledger's sums by fund",
    REALISED: "the fitted model, told the market as it turned out",
}
_YEARS = {"horizon": "g"}


@describe.register
def _(result: Backtest) -> Document:
    origins = result.stability["origin"].drop_duplicates()
    scores = result.scores[~result.scores["target"].str.startswith(PORTFOLIO)]
    first = scores[scores["horizon"] == scores["horizon"].min()]
    covers = first[(first["model"] == FITTED) & (first["score"] == "coverage_90")]
    met = result.criteria["verdict"].str.startswith("met").sum()
    return Document(
        title=f"{'Fund' if result.family == 'funds' else 'Exit'} model: validation",
        subtitle=f"{len(origins)} origins, {origins.min():%Y-%m-%d} to {origins.max():%Y-%m-%d}",
        headline=[
            *(
                (
                    f"{row['value']:.0%}",
                    f"90% band coverage, {row['horizon']:g}-year {row['target']}",
                )
                for _, row in covers[covers["target"] != "nav"].iterrows()
            ),
            (f"{met} of 6", "criteria met"),
        ],
        findings=[
            result.verdict,
            *result.var_record(),
            *result.cash_record(),
            *_against_baselines(result),
        ],
        sections=[
            Section(
                "Where not to trust it",
                list(result.cautions) or ["The back-test found no such place."],
            ),
            Section("The six criteria", [Grid(result.criteria, "EVCA guidelines, section 1.2.")]),
            Section("Forecasts and what happened", [charts.track_record(result)]),
            *deals.side_by_side(result),
            *funds.over_the_years(result),
            *_value_at_risk(result),
            *by_age(result.means_by_age),
            Section("Scores", _score_grids(scores[scores["score"] != "auc"])),
            Section("Are the bands right?", [charts.pit_histograms(result), *_band_grids(result)]),
            Section(
                "Stability",
                [
                    charts.stability(result),
                    Grid(
                        result.movers,
                        "Who moves the last estimates most: in standard errors, to first order.",
                        max_rows=10,
                    ),
                ],
            ),
        ],
        method=_method(result),
    )


def _value_at_risk(result: Backtest) -> list[Section]:
    if (table := result.var_breaches).empty:
        return []
    shortest = table[table["horizon"] == table["horizon"].min()]
    caption = (
        "Breaches, by type of fund. The p-value is the chance of so many or more. So few origins "
        "can show that a 1% VaR is wrong, but not that it is right."
    )
    formats = {"level": ".0%", "expected": ".2f"} | _YEARS
    return [Section("Value at risk", [charts.var_record(result), Grid(shortest, caption, formats)])]


def _against_baselines(result: Backtest) -> list[str]:
    table = result.comparisons
    table = table[(table["score"] == "mae") & ~table["target"].str.startswith(PORTFOLIO)]
    findings = []
    for target, rows in table[table["horizon"] == table["horizon"].min()].groupby("target"):
        others, known = rows[rows["baseline"] != REALISED], rows[rows["baseline"] == REALISED]
        subject = f"{rows['horizon'].iloc[0]:g}-year {charts.plural(str(target))}"
        parts = [
            f"{abs(row['change']):.0%} {'below' if row['change'] < 0 else 'above'} "
            f"{row['baseline']}{'' if row['p_value'] < 0.05 else '*'}"
            if abs(row["change"]) >= 0.005
            else f"level with {row['baseline']}"
            for _, row in others.iterrows()
        ]
        text = f"For {subject} the model's mean absolute error is {', '.join(parts)}."
        if len(known):
            removed = 1 - 1 / (1 + known["change"].iloc[0])
            share = f"{removed:.0%}" if removed >= 0.005 else "none"
            text += (
                f" Knowing the market would have removed {share} of it; the rest is the model's."
            )
        findings.append(text)
    if any("*" in text for text in findings):
        findings[-1] += " (* A gap that chance could explain.)"
    return findings


def _score_grids(scores: pd.DataFrame) -> list[Grid]:
    grids = []
    for target, rows in scores.groupby("target"):
        percent = rows["score"].str.match("coverage|inside_band|var_breach|concordance")
        cells = [
            _with_error(value, error, ".1%" if share else ".4f", enough)
            for value, error, share, enough in zip(
                rows["value"], rows["std_error"], percent, rows["enough_data"], strict=True
            )
        ]
        shown = rows.assign(cell=cells)[~rows["score"].str.match("inside_band|pinball|var_breach")]
        table = shown.pivot(index=["horizon", "model"], columns="score", values="cell")
        order = pd.MultiIndex.from_frame(shown[["horizon", "model"]].drop_duplicates())
        table = table.reindex(order)[[score for score in SCORES if score in table]]
        caption = (
            f"{charts.plural(str(target), True)}: each score ± its standard error, or marked ? "
            "where there is too little data to tell. scores.csv has them all."
        )
        grids.append(Grid(table.reset_index().rename_axis(columns=None), caption, _YEARS))
    return grids


def _with_error(value: float, error: float, style: str, enough: bool) -> str:
    tail = f"±\u00a0{error:{style}}".removesuffix("%") if enough else "?"
    if style.endswith("%") and enough:
        return f"{100 * value:.1f}\u00a0{tail}%"
    return f"{value:{style}}\u00a0{tail}".replace("-", "−")


def _band_grids(result: Backtest) -> list[Grid]:
    tests = result.tests[result.tests["model"] == FITTED].sort_values(["target", "horizon"])
    shares = dict.fromkeys(["breach_rate", "expected_rate", "coverage_90", "std_error"], ".1%")
    caption = (
        "Kupiec tests the number of outcomes outside the band, and Christoffersen whether they "
        "repeat. The light is amber below p = 0.05, and red below 0.01."
    )
    return [
        Grid(tests.drop(columns=["model", "statistic"]), caption, shares | _YEARS),
        Grid(
            result.by_age, "Coverage by age in years; the p-value is against 90%.", shares | _YEARS
        ),
    ]


def _method(result: Backtest) -> list[str]:
    present = {*result.scores["model"], *result.total_scores.get("model", ())}
    made = "fitted on what was known then"
    if result.options.get("model"):
        made = f"{result.options['model']}, as it is given"
    elif result.options.get("history"):
        made += f", with the funds of {result.options['history']}"
    baselines = "; ".join(f"{name}, {text}" for name, text in _BASELINES.items() if name in present)
    return [
        f"At each origin the model is {made}, and each live position is "
        f"simulated on {result.options['paths']:,} paths of an unknown market. "
        f"{_SIZE[result.family]}",
        f"The other models are: {baselines}.",
        "Coverage is the share of outcomes whose rank lies between 5% and 95%; one that ties "
        "with many paths, as zero does, counts in proportion. MAE is the error of the median, and "
        "bias that of the mean. CRPS scores the whole distribution. Lower is better, but for "
        "concordance.",
        "All cases of an origin share one market, so an origin counts as one observation, and "
        "origins whose horizons overlap count as less. The breach tests use only periods that do "
        "not overlap, and take their p-values from the model's own simulated histories.",
    ]
