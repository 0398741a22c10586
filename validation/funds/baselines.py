"""What an investor would forecast for a fund without the model."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.interpolate import make_interp_spline

from jcurve.core.arrays import Floats
from jcurve.data.funds.histories import Histories
from jcurve.estimation.funds.takahashi import fit_takahashi
from jcurve.simulation.funds.recent import last_year

TARGETS = ("contribution", "distribution", "gain", "nav")
_FEWEST_PEERS = 20
# Last year's return would be a straw man, so that rule lets NAV grow by a usual 10%.
_GROWTH = 1.1


def takahashi(known: Histories, positions: pd.DataFrame, quarters: int) -> dict[str, Floats]:
    """Takahashi and Alexander (2002), fitted by least squares and by least absolute errors.

    The second aims at the median, as the MAE does, and so is the harder one to beat. Each has calls
    so far, distributions so far and NAV, by fund and quarter.
    """
    age = (4 * positions["age"]).round().to_numpy(np.int64)
    return {
        name: np.transpose(model.project(age, *_opening(positions), quarters), (0, 2, 1))[..., 1:]
        for name, absolute in (("takahashi_alexander", False), ("takahashi_alexander_median", True))
        for model in [fit_takahashi(known, "flows", absolute)]
    }


def last_years_rates(known: Histories, positions: pd.DataFrame, quarters: int) -> dict[str, Floats]:
    """Likewise, if the portfolio goes on calling and paying at last year's rates."""
    before = last_year(known, {})
    if before is None or not (before[["undrawn", "nav"]] > 0).all():
        return {}
    calling = np.clip(before["calls"] / before["undrawn"], 0, 1)
    paying = np.clip(before["distributions"] / before["nav"], 0, 1)
    (undrawn, nav), years = _opening(positions), [np.zeros((3, len(positions)))]
    years[0][2] = nav
    for _ in range(-(-quarters // 4)):
        called, paid, nav = years[-1]
        call, payout = calling * (undrawn - called), paying * nav
        years.append(np.array([called + call, paid + payout, nav * _GROWTH + call - payout]))
    spread = make_interp_spline(4 * np.arange(len(years)), np.stack(years, -1), 1, axis=-1)
    return {"last_years_rates": spread(np.arange(quarters) + 1)}


def at_horizons(curves: Floats, positions: pd.DataFrame, horizons: Sequence[float]) -> list[Floats]:
    """The `TARGETS` of such curves, by fund, horizon and a single path."""
    calls, paid, nav = curves[..., [round(4 * horizon) - 1 for horizon in horizons], None]
    return [calls, paid, nav - positions["nav"].to_numpy()[:, None, None] + paid - calls, nav]


def _opening(positions: pd.DataFrame) -> tuple[Floats, Floats]:
    undrawn = (positions["commitment"] - positions["paid_in"]).clip(lower=0)
    return undrawn.to_numpy(), positions["nav"].to_numpy()


def historical(
    known: Histories,
    positions: pd.DataFrame,
    horizons: Sequence[float],
    paths: int,
    rng: np.random.Generator,
) -> list[Floats]:
    """Calls and distributions by fund, horizon and path: what funds of the nearest age did."""
    totals = ["paid_in", "distributed"]
    periods = known.periods()[["fund", "quarter", "age", "nav", *totals]].sort_values("quarter")
    last = periods.drop_duplicates("fund", keep="last").set_index("fund")
    live = periods[periods["nav"] != 0].dropna(subset=totals)
    sizes = positions["commitment"].to_numpy()
    flows = np.zeros((len(totals), len(positions), len(horizons), paths))
    for step, horizon in enumerate(horizons):
        starts = live.assign(end=live["quarter"] + round(4 * horizon))
        pairs = pd.merge_asof(
            starts, periods, left_on="end", right_on="quarter", by="fund", suffixes=("", "_then")
        )
        still_seen = pairs["fund"].map(last["quarter"]) >= pairs["end"]
        wound_up = (pairs["fund"].map(last["nav"]) == 0) & (pairs["end"] <= known.quarter)
        pairs = pairs[still_seen | wound_up].sort_values(["fund", "quarter"])
        if pairs.empty:
            continue
        gained = np.maximum([pairs[f"{name}_then"] - pairs[name] for name in totals], 0)
        for age, funds in positions.groupby("age").indices.items():
            distance = np.abs(pairs["age"].to_numpy() - 4 * np.float64(str(age)))
            reach = max(np.sort(distance)[:_FEWEST_PEERS][-1], 2)
            drawn = rng.choice(np.flatnonzero(distance <= reach), (len(funds), paths))
            flows[:, funds, step] = gained.take(drawn, axis=1) * sizes[funds, None]
    return list(flows)
