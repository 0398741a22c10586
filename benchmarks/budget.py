"""The budget by fund beside `simulate funds`, and five scenarios beside one. Synthetic funds."""

from functools import cache, partial

import numpy as np
import pandas as pd
from harness import Row, cost, memory, peak_gib, show, timed

import jcurve

MODEL, FUNDS, PATHS = "preset:funds-2026", 400, 20_000


@cache
def portfolio() -> pd.DataFrame:
    """Live funds of four strategies, up to fifteen years old."""
    funds = jcurve.generate_funds(MODEL, funds=FUNDS + 40, years=15, seed=1).funds
    last = funds[funds["date"] == funds["date"].max()]
    funds = funds[funds["fund_id"].isin(last.loc[last["nav"] > 0, "fund_id"].head(FUNDS))]
    assert funds["fund_id"].nunique() == FUNDS
    types = np.array(["buyout", "venture", "growth", "private_credit"])
    return funds.assign(fund_type=types[pd.factorize(funds["fund_id"])[0] % len(types)])


def budget(paths: int = PATHS):
    return jcurve.forecast(MODEL, portfolio(), years=5, paths=paths, jobs=2)


def simulate(paths: int = PATHS):
    return jcurve.simulate_funds(MODEL, portfolio(), paths=paths, jobs=2)


def with_views(job, count: int, **options):
    rates = (0.08, 0.1, 0.12, 0.15, 0.25)[:count]
    views = [{"name": f"{x}", "distribution_yield": [x] * 3, "net_return": 0.1} for x in rates]
    return job(MODEL, portfolio(), scenarios=views, jobs=2, **options)


def scenarios() -> list[Row]:
    nav = budget(100).opening["nav"].sum()
    jobs = {"forecast": {}, "funding": {}, "pacing": {"total_assets": 4 * nav, "target_share": 0.2}}
    rows = []
    for name, options in jobs.items():
        run = partial(with_views, getattr(jcurve, name), **options)
        run(1, paths=100)
        five, one = (timed(partial(run, count))[0] for count in (5, 1))
        rows.append(cost(f"`{name}` under five views, {FUNDS} funds", "one view", five, one, 3))
    return rows


def measure() -> list[Row]:
    budget(100), simulate(100)
    turns = [(timed(budget), timed(simulate)) for _ in range(2)]
    ours, theirs = (min(turn[side][0] for turn in turns) for side in (0, 1))
    (_, lines), (_, risk) = turns[0]
    nav = risk.bands.query("measure == 'nav' and time == 5")["mean"].item()
    assert np.isclose(lines.total()["nav"].iloc[-1], nav), "the answers differ"
    work = f"Budget by fund, {FUNDS} funds × {PATHS:,} paths × 5 years"
    rows = [cost(work, "`simulate funds`", ours, theirs, 2), memory(work, peak_gib(budget), 1)]
    return rows + scenarios()


if __name__ == "__main__":
    show(measure())
