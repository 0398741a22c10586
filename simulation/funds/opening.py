"""The one rule for dates inside a quarter.

A simulation opens at the last quarter's end. What the file books after that is the least of the
first quarter, as a notified flow is, and the model adds the days that the file does not cover.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from jcurve.data.funds.histories import Histories
from jcurve.data.periods import quarter_end, quarter_of
from jcurve.models.funds.dynamics import STEP
from jcurve.models.portfolio.currencies import Currencies
from jcurve.simulation.funds.beside import spot_rates
from jcurve.simulation.funds.engine import Engine

_BOOKED = ["booked_calls", "booked_distributions"]
# In a file that lists all flows, at least this share of the funds has one in any quarter. Its
# funds are those with a row in so many last quarters.
_ACTIVE, _RECENT = 0.2, 8
_DAYS = 91.3


def opening_quarter(date: pd.Timestamp, known: Histories | None = None) -> int:
    """The last quarter that ended. Or the running one, if most funds are valued late in it."""
    # A quarter has ended once it has no weekday left.
    ended = int(quarter_of((date + pd.offsets.BDay()).to_datetime64())) - 1
    if known is not None and _left(date, ended) < 0.5:
        valued = known.rows[known.rows["nav"] > 0]
        counts = valued.loc[valued["quarter"] >= ended, "quarter"].value_counts()
        return ended + int(counts.get(ended + 1, 0) > counts.get(ended, 0) / 2)
    return ended


def complete_until(known: Histories) -> int:
    """The last quarter of a file that lists flows beyond its valuations, if it has them all.

    A stray row of one fund among many does not show that the others had no flows.
    """
    rows = known.rows[known.rows["quarter"] > known.rows["quarter"].max() - _RECENT]
    fewest = max(_ACTIVE * rows["fund"].nunique(), min(2, len(known.funds)))
    active = rows.groupby("quarter").filter(lambda own: len(own) >= fewest)
    last = active[active["quarter"] == active["quarter"].max()]
    return int(last["quarter"].iloc[0]) if known.period == 1 and last["nav"].isna().any() else 0


def at_opening(
    positions: pd.DataFrame, known: Histories, quarter: int, currencies: Currencies | None
) -> pd.DataFrame:
    """The positions before the flows that follow `quarter`, unless a NAV has them already."""
    totals = known.rows.groupby("fund")[["paid_in", "distributed"]].diff()
    totals = totals.fillna(known.rows[["paid_in", "distributed"]]).clip(lower=0)
    later = (known.rows["quarter"] > quarter) & known.rows["nav"].isna()
    names = known.rows["fund"].map(known.funds["fund_id"])[later]
    booked = totals[later].set_axis(names).reindex(positions["fund_id"]).fillna(0).to_numpy()
    (calls, paid), moved = (
        booked.T * spot_rates(currencies, positions),
        positions["fund_id"].isin(names),
    )
    end = pd.Timestamp(quarter_end([quarter])[0])
    return positions.assign(
        paid_in=positions["paid_in"] - calls,
        distributed=positions["distributed"] - paid,
        nav=(positions["nav"] - calls + paid).clip(lower=0),
        age=(positions["age"] - STEP * moved).clip(lower=0),
        date=positions["date"].mask(moved, end),
        **dict(zip(_BOOKED, (calls, paid), strict=True)),
    )


def with_booked(engine: Engine, known: Histories) -> Engine:
    """The engine with the flows that `at_opening` took out as the least of its first quarter."""
    booked = engine.positions[_BOOKED].fillna(0).to_numpy(float)
    engine = replace(engine, positions=engine.positions.drop(columns=_BOOKED))
    if not booked.any() or (quarter := engine.quarter) is None:
        return engine
    engine = replace(engine, book=engine.book._replace(notified=booked[..., None].copy()))
    if complete_until(known) <= quarter:
        return engine
    return engine.steered(np.full((2, 1), _left(known.as_of, quarter)))


def _left(date: pd.Timestamp, ended: int) -> float:
    """The share of the running quarter that is still to come."""
    return min((pd.Timestamp(quarter_end([ended + 1])[0]) - date).days / _DAYS, 1.0)
