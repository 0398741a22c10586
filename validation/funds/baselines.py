"""What an investor would forecast for a fund without the model.

Each baseline gives the `TARGETS`, or the first two of them, as arrays by fund, horizon and path.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.data.funds.histories import Histories
from jcurve.estimation.funds.takahashi import fit_takahashi

TARGETS = ("contribution", "distribution", "gain", "nav")
_FEWEST_PEERS = 20


def takahashi(
    known: Histories, positions: pd.DataFrame, horizons: Sequence[float]
) -> dict[str, list[Floats]]:
    """Takahashi and Alexander (2002), fitted by least squares and by least absolute errors.

    The second aims at the median, as the MAE does, and so is the harder one to beat.
    """
    steps = [round(4 * horizon) for horizon in horizons]
    age = (4 * positions["age"]).round().to_numpy(np.int64)
    undrawn = np.maximum((positions["commitment"] - positions["paid_in"]).to_numpy(), 0)
    forecasts = {}
    for name, absolute in (("takahashi_alexander", False), ("takahashi_alexander_median", True)):
        model = fit_takahashi(known, "flows", absolute)
        curves = model.project(age, undrawn, positions["nav"].to_numpy(), steps[-1])
        calls, paid, nav = curves
        gain = nav - nav[0] + paid - calls
        forecasts[name] = [curve[steps].T[:, :, None] for curve in (calls, paid, gain, nav)]
    return forecasts


def historical(
    known: Histories,
    positions: pd.DataFrame,
    horizons: Sequence[float],
    paths: int,
    rng: np.random.Generator,
) -> list[Floats]:
    """Draws from what live funds of the nearest age did over the same horizon, per commitment."""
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
