"""Score the default fund model on real funds that no choice was made on.

Usage: python benchmarks/funds_real.py ANNUAL QUARTERLY MARKET [PART ...]

The parts are `unseen`, `windows`, `transfer` and `nowcast`; docs/funds-evidence.md gives their
results. No fit here has a prior, or sees a row later than its origin. `unseen` also writes that
page's chart into the working folder.
"""

import hashlib
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from harness import markdown
from portfolios import assemble

import jcurve
from jcurve.data.funds.histories import histories
from jcurve.data.funds.windows import windows as yearly_windows
from jcurve.estimation.funds.ages import means_by_age
from jcurve.reports import charts

ANNUAL_ORIGINS = pd.date_range("2000-12-31", "2014-12-31", freq="YE")
QUARTERLY_ORIGINS = pd.date_range("2011-06-30", "2020-06-30", freq="YE-JUN")
ONE_YEAR = {"horizons": [1], "paths": 2000}
TARGETS = ["contribution", "distribution", "gain", "nav"]
FEATURES = ["age", "undrawn", "paid_in", "distributed", "nav"]


def load(file: str) -> pd.DataFrame:
    return pd.read_csv(file, parse_dates=["date"], dtype={"fund_id": str})


def split(frame: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The funds that the model's form was chosen on, and the two fifths that were set aside."""
    aside = {x for x in set(frame["fund_id"]) if hashlib.sha256(x.encode()).digest()[0] % 5 < 2}
    return frame[~frame["fund_id"].isin(aside)], frame[frame["fund_id"].isin(aside)]


def show(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}\n\n{markdown(table.round(3))}", flush=True)


def states(funds, origin: pd.Timestamp) -> tuple[pd.DataFrame, pd.DataFrame]:
    """What boosting is told: before each past year, with its flows; and at the origin."""
    known = histories(funds, origin)
    rows = yearly_windows(known)
    rows["kind"] = rows["fund"].map(known.funds["fund_type"]).fillna("")
    flows = rows[["calls", "distributions"]].mask(rows["unseen"])
    rows[["last_calls", "last_paid"]] = flows.groupby(rows["fund"]).shift()
    now = rows.assign(
        age=rows["age"] + rows["length"],
        undrawn=(rows["undrawn"] - rows["calls"]).clip(lower=0),
        paid_in=rows["paid_in"] + rows["calls"],
        distributed=rows["distributed"] + rows["distributions"],
        nav=rows["closing"],
        last_calls=flows["calls"],
        last_paid=flows["distributions"],
        unit=rows["fund"].map(known.funds["fund_id"]),
    )
    whole = ~rows["unseen"] & (rows["length"] == 4) & (rows["age"] > 0)
    return rows[whole], now.drop_duplicates("fund", keep="last").set_index("unit")


def boosting_errors(history, unseen, forecasts: pd.DataFrame) -> pd.Series:
    """The error of gradient boosting on a fund's state, last flows, multiple and strategy."""
    from sklearn.ensemble import HistGradientBoostingRegressor

    errors = []
    for origin, cases in forecasts.dropna().groupby("origin"):
        past, now = states(history, origin)[0], states(unseen, origin)[1]
        kinds = pd.Index(past["kind"].unique())

        def design(rows, kinds=kinds):
            return rows[[*FEATURES, "last_calls", "last_paid"]].assign(
                multiple=(rows["nav"] + rows["distributed"]) / rows["paid_in"].clip(lower=0.01),
                kind=kinds.get_indexer(rows["kind"].fillna("")),
            )

        for target, column in (("contribution", "calls"), ("distribution", "distributions")):
            own = cases[cases["target"] == target]
            learner = HistGradientBoostingRegressor(
                loss="absolute_error", max_depth=5, categorical_features=["kind"], random_state=0
            )
            learner.fit(design(past), past[column].clip(lower=0))
            guess = learner.predict(design(now.reindex(own["unit"]))).clip(0)
            errors.append(own.assign(error=np.abs(guess - own["outcome"])))
    return pd.concat(errors).groupby("target")["error"].mean()


def draw(path: pd.DataFrame, means: pd.DataFrame) -> None:
    with charts.house_style():
        figure, (left, right) = charts.panels(2, height=3.2)
        years, gains = path.index.year + 1, 100 * path[["loss", "var_0.05", "var_0.01"]] * -1
        left.bar(years, gains["loss"], color=charts.GREY, label="Real")
        left.plot(years, 100 * path["forecast"], label="Mean forecast")
        for level, color in ((0.05, charts.ORANGE), (0.01, charts.RED)):
            left.plot(years, gains[f"var_{level}"], color=color, label=f"{level:.0%} VaR")
        left.set(title="The portfolio's gain, in % of NAV", xticks=years[::2])
        for measure, color in (("nav", charts.BLUE), ("distributed", charts.GREEN)):
            label = "NAV" if measure == "nav" else "Distributed"
            right.plot(means[f"{measure} model"], color=color, label=f"{label}, model")
            right.plot(means[f"{measure} real"], "o", color=color, label=f"{label}, real")
        right.set(title="Means per 100 committed", xlabel="Year of life")
        left.legend(loc="lower right", ncols=2)
        right.legend()
        figure.savefig("funds-evidence.png", dpi=110)


def unseen(annual: pd.DataFrame, quarterly: pd.DataFrame, market) -> None:
    """Fit on the other funds up to each origin, and forecast those that were set aside."""
    for name, frame, origins in (
        ("Annual", annual, ANNUAL_ORIGINS),
        ("Quarterly", quarterly, QUARTERLY_ORIGINS),
    ):
        history, aside = map(jcurve.read_funds, split(frame))
        run = jcurve.backtest_funds(aside, market, history=history, origins=origins, **ONE_YEAR)
        scores = run.scores.pivot_table("value", "target", ["model", "score"])
        table = scores["fitted"][["coverage_90", "coverage_50", "bias", "mae"]].assign(
            takahashi_median=scores["takahashi_alexander_median", "mae"],
            boosting=boosting_errors(history, aside, run.forecasts),
        )
        table["below_takahashi"] = 1 - table["mae"] / table["takahashi_median"]
        show(f"{name}: one-year scores", table.reset_index())
        show(f"{name}: breaches of VaR", run.var_breaches)
        whole = run.var_history.query("fund_type == 'all'")
        path = whole.pivot(index="origin", columns="level", values="var").add_prefix("var_")
        path["loss"] = whole.groupby("origin")["loss"].first()
        # The back-test's sums are per unit of commitment; a return is on the opening NAV.
        sums = run.portfolio.query("model == 'fitted' and target == 'portfolio_gain'")
        sums = sums.set_index("origin")
        per_nav = (sums["outcome"] * -path["loss"]) / sums["outcome"] ** 2
        path["forecast"] = sums["mean"] * per_nav
        show(f"{name}: the portfolio, as shares of NAV", path.reset_index())
        later = path.loc["2002":]
        print(
            f"From 2002: forecast {later['forecast'].mean():.3f}, gain {-later['loss'].mean():.3f}"
        )
        fit = jcurve.fit_funds(history, market, prior=None, resamples=0)
        means = means_by_age(histories(aside), fit.model).query("year <= 15")
        wide = means.pivot(index="year", columns="measure", values=["real", "model"])
        wide.columns = [f"{measure} {side}" for side, measure in wide.columns]
        show(f"{name}: means by age", wide.sort_index(axis=1).round(1).reset_index())
        if name == "Annual":
            draw(path, wide)
        edges = fit.estimates["note"].str.contains("edge|converged", na=False).sum()
        print(f"Terms on a bound, or not converged: {edges}")


def next_year(frame: pd.DataFrame, origin: pd.Timestamp) -> float:
    """What the funds that report at the origin distributed in the year after it, over their NAV."""
    now, then = (
        frame[frame["date"].between(origin, end)].groupby("fund_id").last()
        for end in (origin, origin + pd.offsets.QuarterEnd(4))
    )
    paid = (then["cumulative_distributions"] - now["cumulative_distributions"]).dropna()
    return paid.sum() / now["nav"].sum()


def windows(annual: pd.DataFrame, quarterly: pd.DataFrame, market) -> None:
    """Three years of the funds set aside, whole and with a third of the reports missing."""
    frame, rows = split(quarterly)[1], []
    for origin in pd.date_range("2011-12-31", "2020-06-30", freq="2QE"):
        part = frame[frame["date"].between(origin - pd.offsets.QuarterEnd(11), origin)]
        dates = np.sort(part["date"].unique())
        lost = np.random.default_rng(origin.toordinal()).choice(dates[1:-1], 4, replace=False)
        row = {"origin": f"{origin:%Y-%m}", "outcome": next_year(frame, origin)}
        for name, rows_kept in (("whole", part), ("gaps", part[~part["date"].isin(lost)])):
            funds = jcurve.read_funds(rows_kept)
            model = jcurve.fit_funds(funds, market, prior=None, resamples=0).model
            risk = jcurve.simulate_funds(model, funds, market=market, paths=1000, horizons=1)
            paid = risk.bands.query("measure == 'distributions' and time == 1")["mean"].item()
            row[name] = paid / risk.shares["nav"].sum()
        rows.append(row)
    table = pd.DataFrame(rows)
    show("Next year's distributions over NAV, from three years", table)
    near = (table[["whole", "gaps"]].sub(table["outcome"], axis=0).abs() <= 0.08).sum()
    print(f"Within 8 points, of {len(table)}: {near.to_dict()}")


def transfer(annual: pd.DataFrame, quarterly: pd.DataFrame, market) -> None:
    """The whole quarterly plan, forecast by a fit of the annual file up to each origin."""
    origins = pd.date_range("2009-06-30", "2020-06-30", freq="YE-JUN")
    run = jcurve.backtest_funds(quarterly, market, history=annual, origins=origins, **ONE_YEAR)
    sums = run.portfolio.query("model == 'fitted'").set_index("origin")
    loss = run.var_history.query("fund_type == 'all'").groupby("origin")["loss"].first()
    per_nav = -loss / sums.query("target == 'portfolio_gain'")["outcome"]
    sums["inside"] = sums["outcome"].between(sums["p05"], sums["p95"])
    sums["width"] = (sums["p95"] - sums["p05"]).mul(per_nav.reindex(sums.index).to_numpy())
    table = sums.groupby("target").agg(
        years=("inside", "size"), inside=("inside", "sum"), width=("width", "mean")
    )
    show("The quarterly plan's yearly sums; widths are over NAV", table.reset_index())


def nowcast(annual: pd.DataFrame, quarterly: pd.DataFrame, market) -> None:
    """Hide each quarter's NAVs, and estimate their sum from its flows and the market."""
    wide = quarterly.pivot_table(
        ["nav", "cumulative_paid_in", "cumulative_distributions"], "date", "fund_id"
    )
    nav, net = wide["nav"], (wide["cumulative_paid_in"] - wide["cumulative_distributions"]).diff()
    both = (nav.shift() > 0) & nav.notna()
    opening, flows, closing = (x[both].sum(axis=1) for x in (nav.shift(), net, nav))
    usual = ((closing - flows) / opening - 1).iloc[1:].expanding().mean().shift()
    rows, model = [], None
    for before, today in zip(nav.index[11:], nav.index[12:], strict=False):
        if before.month == 12 or model is None:
            model = jcurve.fit_funds(quarterly, market, prior=None, as_of=before, resamples=0).model
        seen = quarterly["fund_id"].isin(nav.columns[both.loc[today]]) & (
            quarterly["date"] <= today
        )
        hidden = quarterly[seen].assign(nav=lambda x, at=today: x["nav"].mask(x["date"] == at))
        total = assemble(model, hidden, market=market, as_of=today).nowcast.total
        constant = opening[today] * (1 + usual[today]) + flows[today]
        errors = (np.array([total["nav"], constant]) - closing[today]) / opening[today]
        rows.append((*errors, total["p05"] <= closing[today] <= total["p95"]))
    table = pd.DataFrame(rows, columns=["nowcast", "constant", "inside"])
    errors = table[["nowcast", "constant"]]
    sizes = pd.DataFrame({"mae": errors.abs().mean(), "rmse": (errors**2).mean() ** 0.5})
    show("The next reported NAV; errors are over NAV, in %", (100 * sizes).reset_index())
    print(f"The 90% band held {table['inside'].sum()} of {len(table)} quarters.")


def run_parts(usage: str, *parts: Callable[..., None]) -> None:
    """Run those that the command line names, or all."""
    if len(sys.argv) < 4 or not all(Path(name).exists() for name in sys.argv[1:4]):
        sys.exit(usage)
    data = load(sys.argv[1]), load(sys.argv[2]), jcurve.read_market(sys.argv[3])
    by_name = {part.__name__: part for part in parts}
    for name in sys.argv[4:] or by_name:
        by_name[name](*data)


if __name__ == "__main__":
    run_parts(__doc__, unseen, windows, transfer, nowcast)
