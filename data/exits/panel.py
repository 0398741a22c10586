"""Each deal of a long ledger quarter by quarter, with what was known at each quarter's end."""

import numpy as np
import pandas as pd

from jcurve.core.arrays import Flags
from jcurve.data.exits.deals import Deals

HISTORY = ["returned", "rounds", "since_round", "since_mark"]
"""What a deal's past adds to its NAV and paid-in: its distributions over its paid-in, its number
of investments, and the quarters since the last of them and since its mark last moved."""
FEWEST_MOVES = 0.02
"""Marks that move in a smaller share of the quarters are taken to be at cost."""
# Books are rounded, so a mark that differs from the rolled-forward one by less has not moved.
_UNMOVED = 2e-3
# A contribution under this share of paid-in is a fee or a correction, and no round.
_LEAST_ROUND = 0.01
# A NAV of 0 means "not valued" if, within so many quarters, so much of the old value is back.
_LONGEST_GAP, _BACK = 4, 0.7


def quarterly(deals: Deals, chosen: "pd.Index[int]") -> pd.DataFrame:
    """A row for each `chosen` deal and each quarter from its first row to its end.

    A quarter without a NAV has the last one, moved by the flows since. `gain` is the factor by
    which the mark moved, net of flows, and 1 where it did not. It was `revalued` unless it stands
    where it stood, beside a dividend or a fee. The deal `raised` money in a round, and a NAV of 0
    is `unvalued` if it stands for a missing one.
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
    unvalued = _unvalued(panel, flows, opening)
    nav = _rolled(panel["nav"].mask(unvalued), added, deal)
    before = nav.shift().mask(opening)
    least = _UNMOVED * np.maximum(before, nav)
    gained = (nav - added - before).abs() > least
    paid_in, age = carried(panel["paid_in"]), panel["quarter"] - deal.map(facts["start"] // 3)
    follow_on = (flows["contribution"] > _LEAST_ROUND * paid_in.clip(lower=0)) & ~opening
    moved = gained & (((nav - before).abs() > least) | follow_on)
    return panel[["deal", "quarter"]].assign(
        **flows,
        age=age,
        nav=nav,
        paid_in=paid_in,
        gain=((nav - added) / before).where(gained, 1.0),
        revalued=moved,
        raised=follow_on,
        unvalued=unvalued,
        returned=(flows["distribution"].groupby(deal).cumsum() / paid_in).clip(lower=0),
        rounds=1 + follow_on.groupby(deal).cumsum(),
        since_round=age - carried(age.where(follow_on)).fillna(0).astype(int),
        since_mark=age - carried(age.where(moved | opening)).astype(int),
        position=carried(panel["position"]).astype(int),
        row=carried(panel["row"]).astype(int),
    )


def _rolled(
    marks: "pd.Series[float]", added: "pd.Series[float]", deal: "pd.Series[int]"
) -> "pd.Series[float]":
    """The marks, with each missing one as the last, moved by the money `added` since."""
    invested = added.groupby(deal).cumsum()
    return marks.fillna(invested + (marks - invested).groupby(deal).ffill().fillna(0)).clip(lower=0)


def _unvalued(panel: pd.DataFrame, flows: pd.DataFrame, opening: Flags) -> "pd.Series[bool]":
    """The NAVs of 0 after which the old value is soon back, as a mark or as proceeds."""
    deal, zero = panel["deal"], panel["nav"] == 0
    positive = panel["nav"].where(panel["nav"] > 0)
    worth = positive.fillna(0) + flows["distribution"]
    seen = positive.notna() | (zero & (worth > 0))
    last = _rolled(positive, flows["contribution"] - flows["distribution"], deal).shift()
    back = worth - flows["contribution"] > _BACK * last
    next_is_back = back.astype(float).where(seen).groupby(deal).bfill() == 1
    next_seen = panel["quarter"].where(seen).groupby(deal).bfill()
    last_seen = panel["quarter"].where(seen | opening).groupby(deal).ffill()
    return zero & ~seen & next_is_back & (next_seen - last_seen <= _LONGEST_GAP + 1)
