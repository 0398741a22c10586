"""Each deal of a long ledger quarter by quarter, with what was known at each quarter's end."""

import numpy as np
import pandas as pd

from jcurve.data.exits.deals import Deals

HISTORY = ["returned", "rounds", "since_round", "since_mark"]
"""What a deal's past adds to its NAV and paid-in: its distributions over its paid-in, its number
of investments, and the quarters since the last of them and since its mark last moved."""
FEWEST_MOVES = 0.02
"""Marks that move in a smaller share of the quarters are taken to be at cost."""
# Books are rounded, so a mark that differs from the rolled-forward one by less has not moved.
_UNMOVED = 2e-3


def quarterly(deals: Deals, chosen: "pd.Index[int]") -> pd.DataFrame:
    """A row for each `chosen` deal and each quarter from its first row to its end.

    A quarter without a NAV has the last one, moved by the flows since. `gain` is the factor by
    which the mark moved, net of flows, and 1 where it did not.
    """
    rows = deals.quarters[deals.quarters["deal"].isin(chosen)]
    first = rows.groupby("deal")["quarter"].first()
    facts = deals.frame.loc[first.index]
    counts = np.maximum((facts["end"].to_numpy() - 1) // 3 - first.to_numpy() + 1, 1)
    starts = np.cumsum(counts) - counts
    position = np.arange(counts.sum()) - np.repeat(starts, counts)
    grid = pd.DataFrame({"deal": np.repeat(first.index, counts)})
    grid["quarter"] = np.repeat(first.to_numpy(), counts) + position
    panel = grid.merge(rows, "left", ["deal", "quarter"])
    deal, opening = panel["deal"], position == 0

    def carried(values: "pd.Series[float]") -> "pd.Series[float]":
        return values.groupby(deal).ffill()

    flows = panel[["contribution", "distribution"]].fillna(0.0)
    added = flows["contribution"] - flows["distribution"]
    invested = added.groupby(deal).cumsum()
    nav = panel["nav"].fillna(invested + carried(panel["nav"] - invested).fillna(0)).clip(lower=0)
    before = nav.shift().mask(opening)
    moved = (nav - added - before).abs() > _UNMOVED * np.maximum(before, nav)
    paid_in, age = carried(panel["paid_in"]), panel["quarter"] - deal.map(facts["start"] // 3)
    follow_on = (flows["contribution"] > 0) & ~opening
    return panel[["deal", "quarter"]].assign(
        **flows,
        age=age,
        nav=nav,
        paid_in=paid_in,
        gain=((nav - added) / before).where(moved, 1.0),
        returned=(flows["distribution"].groupby(deal).cumsum() / paid_in).clip(lower=0),
        rounds=1 + follow_on.groupby(deal).cumsum(),
        since_round=age - carried(age.where(follow_on)).fillna(0).astype(int),
        since_mark=age - carried(age.where(moved | opening)).astype(int),
        position=carried(panel["position"]).astype(int),
        row=carried(panel["row"]).astype(int),
    )
