"""Score the recipe of preset:funds-2026 on funds of the recent file that it is not fitted on.

Usage: python benchmarks/funds_preset.py ANNUAL QUARTERLY SNAPSHOT RECENT MARKET NAV_INDEX...

docs/funds-evidence.md gives the results.
"""

import runpy
import sys
from pathlib import Path

import pandas as pd
from funds_real import load, show, split
from portfolios import assemble

import jcurve

fit_preset = runpy.run_path(str(Path(__file__).parents[1] / "tools/fit_preset.py"))["fit_preset"]


def snapshots(model, funds: pd.DataFrame, market) -> None:
    """Next year's flows over NAV, from one row for each fund."""
    wide, rows = funds.set_index(["date", "fund_id"]), []
    for year in (2021, 2022, 2023, 2024):
        now, later = wide.loc[f"{year}-12-31"].align(wide.loc[f"{year + 1}-12-31"], "inner", axis=0)
        held = now.reset_index().assign(date=f"{year}-12-31")
        ahead = jcurve.forecast(model, held, market=market, years=1, paths=4000).next_year()
        for flow, total in (("distributions", "distributions"), ("calls", "paid_in")):
            real = (later - now)[f"cumulative_{total}"].sum()
            figures = pd.Series([real, *ahead.loc[flow, ["mean", "p05", "p95"]]])
            rows.append((flow, year, *figures / now["nav"].sum()))
    table = pd.DataFrame(rows, columns=["flow", "from_the_end_of", "real", "mean", "p05", "p95"])
    show("From a snapshot", table.sort_values(["flow", "from_the_end_of"]))


def nowcasts(model, funds: pd.DataFrame, market) -> pd.DataFrame:
    """Hide each quarter's rows, and estimate the NAV of the funds that reported in it."""
    nav, rows = funds.pivot_table("nav", "date", "fund_id"), []
    for before, today in zip(nav.index[4:], nav.index[5:], strict=False):
        if (today - before).days < 100:
            known = funds[funds["date"] <= before]
            found = assemble(model, known, market=market, as_of=today).nowcast.funds
            found = found.set_index("fund_id").join(nav.loc[today].rename("real")).dropna()
            sums = found[["nav", "reported_nav", "real"]].sum()
            rows.append((today, *abs(sums.iloc[:2] - sums["real"]) / sums["reported_nav"]))
    return pd.DataFrame(rows, columns=["date", "nowcast", "last_reported"])


def main(annual, quarterly, snapshot, recent, market, *indices) -> None:
    market, (chosen, aside) = jcurve.read_market(market), split(load(recent))
    files = [jcurve.read_funds(x) for x in (annual, quarterly, snapshot, chosen)]
    snapshots(fit_preset(files, market, list(indices)), aside, market)

    # The nowcasts use no later row: the model is that of the older files.
    older = jcurve.fit_funds(files[0], market, prior=None, as_of="2009-12-31", resamples=0).model
    newer = jcurve.fit_funds(files[1], market, prior=older, resamples=0).model
    plan = split(load(quarterly))[1]
    found = [nowcasts(m, x, market) for m, x in ((older, plan), (newer, aside))]
    errors = pd.concat(found).set_index("date")
    spans = {"2010-2019": ("2010", "2019"), "2020-2022": ("2020", "2022")}
    spans["2023-2026"] = ("2023", "2026")
    means = {
        name: errors[a:b].mean().to_dict() | {"quarters": len(errors[a:b])}
        for name, (a, b) in spans.items()
    }
    show("The next reported NAV", pd.DataFrame(means).T.reset_index())


if __name__ == "__main__":
    sys.exit(__doc__) if len(sys.argv) < 7 else main(*sys.argv[1:])
