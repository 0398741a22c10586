"""Score the default fund model over the years that an investor commits for.

Usage: python benchmarks/funds_years.py ANNUAL QUARTERLY RECENT MARKET [chosen|aside]

`chosen` scores the three fifths of the funds on which the model's form was chosen, and `aside` the
others. No fit sees a row later than its origin. docs/funds-evidence.md gives the results.
"""

import sys

import pandas as pd
from funds_real import ANNUAL_ORIGINS, QUARTERLY_ORIGINS, load, show, split

import jcurve
from jcurve.validation.funds.decisions import built_over_planned
from jcurve.validation.funds.totals import total_scores
from jcurve.validation.result import Backtest

RECENT_ORIGINS = pd.to_datetime(["2021-06-30", *(f"{year}-12-31" for year in range(2021, 2025))])
OPTIONS = {"horizons": [1, 5], "paths": 1000}


def backtests(files: list[str], market, which: str, **options) -> dict[str, Backtest]:
    """Each file's funds, forecast by a fit of its chosen funds. The recent file is too short for
    that alone, so its fit leans on one of the two others.
    """
    parts = [[jcurve.read_funds(part) for part in split(load(name))] for name in files]
    prior = None
    for chosen, _ in parts[:2]:
        prior = jcurve.fit_funds(chosen, market, prior=prior, resamples=0, **options).model
    runs = {}
    for name, (chosen, aside), origins, leaning in zip(
        ("annual", "quarterly", "recent"),
        parts,
        (ANNUAL_ORIGINS, QUARTERLY_ORIGINS, RECENT_ORIGINS),
        (None, None, prior),
        strict=True,
    ):
        tested = aside if which == "aside" else chosen
        runs[name] = jcurve.backtest_funds(
            tested, market, history=chosen, prior=leaning, origins=origins, **OPTIONS, **options
        )
    return runs


def report(runs: dict[str, Backtest]) -> None:
    def joined(table: str) -> pd.DataFrame:
        found = {name: getattr(run, table) for name, run in runs.items()}
        return pd.concat(found, names=["file"]).reset_index("file").reset_index(drop=True)

    totals = joined("totals")
    # The rules are compared with the model only where all of them can be made.
    whole = totals.groupby(["file", "origin"])["model"].transform("nunique") == 4
    groups = {"all": totals[whole], **dict(list(totals[whole].groupby("file")))}
    groups["from the end of 2022"] = totals[totals["origin"] >= "2022-12-31"]
    scores = pd.concat({n: total_scores(x) for n, x in groups.items()}, names=["origins"])
    scores = scores.reset_index("origins")
    cash = scores.query("target == 'net_cash' and horizon >= 1")
    errors = cash.pivot_table("error", ["origins", "horizon"], "model")
    errors["below_the_best"] = 1 - errors["fitted"] / errors.drop(columns="fitted").min(axis=1)
    show("The error of net cash, over NAV", errors.reset_index())
    own = scores.query("model == 'fitted' and horizon in (0.25, 1, 3)")
    show("The model", own[own["origins"].isin(["all", *runs])].drop(columns="model"))
    plans = joined("plans")
    show(
        "NAV built over NAV planned",
        built_over_planned(plans).groupby(plans["file"]).describe().reset_index(),
    )
    means = joined("means_by_age").query("measure == 'nav' and year <= 15 and funds >= 10")
    gaps = means.assign(gap=means["model"] - means["real"]).pivot_table("gap", "file", "year")
    show("Mean NAV by age per 100 committed, model less real", gaps.round().reset_index())
    show("Whole lives", joined("lifetimes"))
    single = joined("scores").query(
        "model == 'fitted' and horizon == 1 and ~target.str.contains('_')"
    )
    single = single.pivot_table("value", ["file", "target"], "score")
    show(
        "Single funds, one year",
        single[["coverage_90", "coverage_50", "mae", "crps"]].reset_index(),
    )
    show("VaR", joined("var_breaches").query("horizon == 1 and breaches > 0"))


if __name__ == "__main__":
    if len(sys.argv) < 5:
        sys.exit(__doc__)
    which = sys.argv[5] if len(sys.argv) > 5 else "aside"
    report(backtests(sys.argv[1:4], jcurve.read_market(sys.argv[4]), which))
