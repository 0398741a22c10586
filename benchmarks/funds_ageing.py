"""Score preset:funds-2021 on the years after its fit.

Usage: python benchmarks/funds_ageing.py RECENT MARKET

RECENT has a plan's reports from 2021 on. docs/funds-evidence.md gives the results.
"""

import sys

import pandas as pd
from funds_real import show

import jcurve
from jcurve.validation.funds.decisions import nowcast_errors

PRESET = "preset:funds-2021"


def main(recent: str, market: str) -> None:
    funds = jcurve.read_funds(recent)
    dates = pd.DatetimeIndex(funds.frame["date"].unique()).sort_values()
    origins = dates[(dates >= "2021-06-30") & (dates < dates[-1])]
    run = jcurve.backtest_funds(funds, market, model=PRESET, origins=origins, horizons=[0.25, 1, 3])
    totals = run.totals.query("model == 'fitted' and span == 'to_date' and horizon in (1, 2, 3)")
    sums = totals.groupby(["target", "horizon"])[["mean", "outcome"]].mean()
    show("Means over all origins, as shares of NAV", sums.reset_index())
    show("Errors and coverage", run.total_scores)
    single = run.scores.query("model == 'fitted' and horizon == 1 and score == 'coverage_90'")
    show("Single funds inside the one-year 90% band", single[["target", "value"]])
    later = run.nowcasts[run.nowcasts["origin"] >= "2022-12-31"]
    print(f"Errors of the next NAV from 2023: {nowcast_errors(later).round(3).to_dict()}")
    show("Whole lives", run.lifetimes)
    print(*run.var_record())


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
