"""Score fits of small real portfolios: with a prior, on their own data, and the prior alone.

Usage: python benchmarks/funds_small.py ANNUAL QUARTERLY MARKET [PART ...]

The parts are `annual`, `quarterly`, `investors` and `pacing`; docs/funds-evidence.md gives their
results. Portfolios are drawn from the funds that were set aside. Each prior is fitted on the other
funds, up to the origin.
"""

import numpy as np
import pandas as pd
from funds_real import run_parts, show, split

import jcurve
from jcurve.data.funds.histories import histories
from jcurve.data.funds.market import quarterly_returns
from jcurve.estimation.funds.ages import means_by_age
from jcurve.simulation.funds.forecast import forecast_funds
from jcurve.simulation.funds.recent import brought_up_to_date
from jcurve.simulation.funds.segments import modelled
from jcurve.validation.cases import Units
from jcurve.validation.funds.outcomes import outcomes_after, reporting_positions

SIZES, PORTFOLIOS, PATHS = (10, 20, 50), 10, 1000
TARGETS = ["contribution", "distribution", "gain"]
INVESTORS, HELD = 20, 15


def fitted(funds, market, prior, origin=None):
    return jcurve.fit_funds(funds, market, prior=prior, as_of=origin, resamples=0, jobs=1)


def scored(frame: pd.DataFrame, market, prior, origin: pd.Timestamp, seed: int) -> pd.DataFrame:
    """The three models' forecasts of one portfolio's sums over the next year."""
    funds = jcurve.read_funds(frame)
    known, returns = histories(funds, origin), quarterly_returns(market, origin)
    live, cases = reporting_positions(known), []
    outcomes, units = outcomes_after(histories(funds), live, 4), live.assign(unit=live["fund_id"])
    models = {
        "with prior": fitted(funds, market, prior, origin).model,
        "own data": fitted(funds, market, None, origin).model,
        "prior alone": prior,
    }
    for name, model in models.items():
        today = brought_up_to_date(model, modelled(model, live)[0], known, returns, known.quarter)
        forecast = forecast_funds(*today, [1], PATHS, seed, returns, known.quarter)
        for target, outcome in zip(TARGETS, outcomes, strict=False):
            paths, size = getattr(forecast, target)[:, 0], live["commitment"].to_numpy()
            summed = Units(origin, units, PATHS).assess(name, target, 1, paths, outcome, size)[1:]
            cases += [case.frame for case in summed]
    return pd.concat(cases)


def portfolios(name: str, frame: pd.DataFrame, market, origins: pd.DatetimeIndex) -> None:
    others, aside = split(frame)
    others, book = jcurve.read_funds(others), jcurve.read_funds(aside)
    rng, cases = np.random.default_rng(0), []
    for origin in origins:
        prior = fitted(others, market, None, origin).model
        live = reporting_positions(histories(book, origin)).query("paid_in > 0")["fund_id"]
        for size in np.repeat(SIZES, PORTFOLIOS):
            held = aside[aside["fund_id"].isin(rng.choice(live, size, replace=False))]
            cases.append(scored(held, market, prior, origin, len(cases)).assign(funds=size))
    table = pd.concat(cases).assign(crps=lambda x: 100 * x["crps"])
    crps = table.pivot_table("crps", ["funds", "target"], "model")
    own = table[table["model"] == "with prior"].groupby(["funds", "target"])
    show(
        f"{name}: CRPS per 100 committed, of {len(cases)} portfolios",
        crps.assign(coverage_90=own["coverage_90"].mean()).reset_index(),
    )
    # Portfolios of one origin share their year, so an origin counts as one observation.
    yearly = table.pivot_table("crps", ["funds", "origin"], "model")
    gaps = yearly[["own data", "prior alone"]].sub(yearly["with prior"], axis=0).groupby("funds")
    summary = yearly.groupby("funds").mean().join(gaps.sem().add_prefix("error of gap to "))
    show(f"{name}: the mean over the three sums", summary.reset_index())


def annual(annual: pd.DataFrame, quarterly: pd.DataFrame, market) -> None:
    portfolios("Annual", annual, market, pd.date_range("2003", "2014-12-31", freq="YE"))


def quarterly(annual: pd.DataFrame, quarterly: pd.DataFrame, market) -> None:
    portfolios("Quarterly", quarterly, market, pd.date_range("2013", "2020-06-30", freq="YE-JUN"))


def investors(annual: pd.DataFrame, quarterly: pd.DataFrame, market) -> None:
    """Investors in buy-out funds of the same years, each with the default fit of their own."""
    frame, rng, rows = split(annual)[1], np.random.default_rng(0), []
    pool = frame[(frame["fund_type"] == "Buyout") & frame["vintage"].between(2003, 2012)]
    for _ in range(INVESTORS):
        held = pool[pool["fund_id"].isin(rng.choice(pool["fund_id"].unique(), HELD, replace=False))]
        for name, prior in (("with prior", "preset:funds-2026"), ("own data", None)):
            fit = fitted(held, market, prior)
            risk = jcurve.simulate_funds(fit.model, held, market=market, horizons=1, levels=0.01)
            returns = fit.estimates.query("term == 'expected_return'")["estimate"]
            var = risk.losses()["var"].item() / risk.shares["nav"].sum()
            rows.append((name, returns.iloc[0], var))
    table = pd.DataFrame(rows, columns=["fit", "return", "var"]).groupby("fit").agg(["min", "max"])
    table.columns = [" ".join(column) for column in table.columns]
    table["var ratio"] = table["var max"] / table["var min"]
    show(f"{INVESTORS} investors in {HELD} funds; the 1% VaR is over NAV", table.reset_index())


def pacing(annual: pd.DataFrame, quarterly: pd.DataFrame, market) -> None:
    """The commitments proposed for a NAV of 1,000, laid on the mean NAVs of the funds set aside."""
    rows = []
    for name, frame in (("Annual", annual), ("Quarterly", quarterly)):
        others, aside = split(frame)
        model = fitted(others, market, None).model
        plan = jcurve.pacing(model, target=1000, years=25, paths=1000).commitments
        means = means_by_age(histories(jcurve.read_funds(aside)), model).query("measure == 'nav'")
        steady = plan["mean"].iloc[-5:].mean()
        rows.append((name, steady, steady * means["real"].sum() / 100))
    show("Pacing", pd.DataFrame(rows, columns=["file", "yearly commitments", "real NAV"]))


if __name__ == "__main__":
    run_parts(__doc__, annual, quarterly, investors, pacing)
