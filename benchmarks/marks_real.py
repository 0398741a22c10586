"""Both deal models on a real venture ledger that ends in March 2000.

Usage: python benchmarks/marks_real.py LEDGER MARKET [chosen|aside|all]

Two fifths of the companies were set aside by a hash of their names, and the model's form was
chosen on the others. Companies whose price is undisclosed are left out, so that cash can be scored.
Each fit uses the companies of its own part, up to its origin.
"""

import hashlib
import sys

import numpy as np
import pandas as pd
from harness import markdown
from marks_synthetic import figure

import jcurve
from jcurve.estimation.deals.ranking import auc

PATHS, LEVELS = 10_000, [0.01, 0.05, 0.95]
MODELS = {"marks": {"dynamics": "marks"}, "paper, --cycle": {"cycle": True}}


def part_of(file, part):
    rows = pd.read_csv(file, parse_dates=["date"])
    aside = rows["company_id"].map(lambda name: hashlib.sha256(name.encode()).digest()[0] % 5 < 2)
    hidden = rows["company_id"].isin(rows.loc[rows["distribution"].isna(), "company_id"])
    return rows[{"chosen": ~aside, "aside": aside, "all": aside | ~aside}[part] & ~hidden]


def origin(rows, ledger, market, year):
    """One line for each model: its bands and what happened, over NAV."""
    date = f"{year}-03-31"
    for name, options in MODELS.items():
        model = jcurve.fit_exits(ledger, market, as_of=date, diagnostics=False, **options).model
        found = jcurve.simulate_exits(model, ledger, market, as_of=date, paths=PATHS, levels=LEVELS)
        later = rows[rows["company_id"].isin(found.holdings["company_id"]) & (rows["date"] > date)]
        line = {"model": name, "March": year}
        for years in (1, 3):
            low, high = (figure(found, "cash", years, level) / found.nav for level in LEVELS[1:])
            seen = later.loc[later["date"] <= f"{year + years}-03-31", "distribution"].sum()
            line[f"{years}-year band"] = f"{low:.2f} to {high:.2f}"
            line[f"{years}-year cash"] = f"{seen / found.nav:.2f}" if year + years <= 2000 else ""
            line |= {"top over bottom": f"{high / low:.1f}"} if years == 1 else {}
        if name == "marks":
            soon = later[later["date"] <= f"{year + 1}-03-31"]
            line["follow-ons"] = f"{figure(found, 'follow_on', 1) / found.nav:.2f}"
            line["seen"] = f"{soon['contribution'].sum() / found.nav:.2f}"
            deals = jcurve.predict_exits(model, ledger, market, as_of=date, horizons=1).predictions
            for label, column, came in (
                ("listing", "exit_probability_ipo", soon["exit_route"] == "ipo"),
                ("follow-on", "follow_on_probability", soon["contribution"] > 0),
            ):
                happened = deals["company_id"].isin(soon.loc[came, "company_id"]).to_numpy()
                line[f"AUC, {label}"] = f"{auc(deals[column].to_numpy(), happened):.2f}"
        yield line


def at_the_top(ledger, market):
    """Lifetime cash and VaR in March 2000, over NAV."""
    for dynamics in ("marks", "paper"):
        model = jcurve.fit_exits(ledger, market, dynamics=dynamics, diagnostics=False).model
        usual, crash = (
            jcurve.simulate_exits(model, ledger, market, levels=LEVELS, scenario=scenario)
            for scenario in (None, market)
        )
        figures = {
            "mean": figure(usual, "cash", np.inf),
            "1% quantile": figure(usual, "cash", np.inf, 0.01),
            "mean, real market": figure(crash, "cash", np.inf),
        }
        if dynamics == "marks":
            figures["1%, less follow-ons"] = figure(usual, "cash_less_follow_on", np.inf, 0.01)
            figures["one-year 1% VaR"] = figure(usual, "var", 1, 0.01)
        shown = {name: f"{value / usual.nav:.2f}" for name, value in figures.items()}
        yield {"model": dynamics, "implied return": f"{usual.implied_return:.0%}", **shown}


if __name__ == "__main__":
    chosen = part_of(sys.argv[1], (sys.argv[3:] or ["aside"])[0])
    data = jcurve.read_ledger(chosen), jcurve.read_market(sys.argv[2])
    lines = [line for year in range(1995, 2000) for line in origin(chosen, *data, year)]
    print(f"{chosen['company_id'].nunique():,} companies\n")
    print(markdown(pd.DataFrame(lines).sort_values("model", kind="stable").fillna("")), "\n")
    print(markdown(pd.DataFrame(at_the_top(*data)).fillna("")))
