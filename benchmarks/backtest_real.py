"""The tables of the back-test in docs/exits-evidence.md, from your own copies of the data.

Usage: python benchmarks/backtest_real.py exits DEALS INDEX SPREAD
"""

import sys

import pandas as pd
from harness import markdown

import jcurve

_FORMATS = {"coverage_90": "{:.0%}", "mae": "{:.3f}", "crps": "{:.3f}", "brier": "{:.4f}"}
_FORMATS["concordance"] = "{:.2f}"


def show(title: str, runs: dict) -> None:
    """The fitted model of each run, then the first run's baselines; a column for each target."""
    first = next(iter(runs.values()))
    parts = [run.scores.query("model == 'fitted'").assign(model=name) for name, run in runs.items()]
    scores = pd.concat([*parts, first.scores.query("model != 'fitted'")], ignore_index=True)
    whole = scores["target"].str.startswith("portfolio")
    scores = scores[scores["score"].isin(_FORMATS) & (~whole | (scores["score"] == "coverage_90"))]
    scores = scores.assign(
        cell=[
            _FORMATS[name].format(value) for name, value in scores[["score", "value"]].to_numpy()
        ],
        order=scores["score"].map(list(_FORMATS).index),
        model=pd.Categorical(scores["model"], scores["model"].unique()),
    )
    cells = scores.sort_values("order").groupby(["horizon", "model", "target"], observed=True)[
        "cell"
    ]
    table = cells.agg(" / ".join).unstack(fill_value="").reset_index()
    print(f"\n{title}\n\n{markdown(table)}\n")
    gaps = first.comparisons.query("score == 'mae' and horizon == 1")
    print(markdown(gaps[~gaps["target"].str.startswith("portfolio")].round(3)))
    for name, run in runs.items():
        print(f"\n{name}: {run.verdict}", *run.cautions, sep="\n")


def exits(deals: str, index: str, spread: str) -> None:
    """The cycle was designed on outcomes up to 2011, so the two years after are shown apart."""
    data = (
        jcurve.read_ledger(deals),
        jcurve.read_market([index, spread], columns={"hy_spread": "VALUE"}),
    )
    options = {"cycle": {"cycle": True}, "paper": {}, "drift": {"drift": True}}
    plan = {"min_age": 4, "as_of": "2013-09-30", "origins": 6, "horizons": [1, 3]}
    runs = {name: jcurve.backtest_exits(*data, **plan, **given) for name, given in options.items()}
    show("All origins", runs)
    later = plan | {"origins": 2, "horizons": [1]}
    show("Held back", {n: jcurve.backtest_exits(*data, **later, **o) for n, o in options.items()})
    print(markdown(runs["cycle"].portfolio.query("model == 'fitted' and horizon == 1").round(3)))


if __name__ == "__main__":
    if sys.argv[1:2] != ["exits"]:
        sys.exit(__doc__)
    exits(*sys.argv[2:])
