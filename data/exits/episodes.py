"""A ledger as the start-stop rows that lifelines and R's survival take."""

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats, Ints
from jcurve.data.exits.deals import Deals
from jcurve.data.exits.routes import route_column
from jcurve.data.exits.spells import states_of
from jcurve.data.market import Market
from jcurve.data.periods import quarter_end
from jcurve.models.deals.terms import AMOUNTS, OWN
from jcurve.models.exits.terms import RVPI

_FACTS = ["fund_id", "company_id", "fund_type", "vintage", "fund_age"]


def quarters_at_risk(watched: Ints, end: Ints) -> tuple[Ints, Ints, Ints]:
    """For every quarter that a deal began: the deal's position, and the first and last month."""
    counts = np.maximum(-(-(end - watched) // 3), 0)
    deal = np.repeat(np.arange(len(counts)), counts)
    first = watched[deal] + 3 * (np.arange(len(deal)) - (np.cumsum(counts) - counts)[deal])
    return deal, first, np.minimum(first + 3, end[deal])


def episodes_of(deals: Deals, market: Market | None) -> pd.DataFrame:
    """One row for each deal and quarter at risk, with what was known when the quarter began."""
    frame = deals.frame
    deal, first, last = quarters_at_risk(frame["watched"].to_numpy(), frame["end"].to_numpy())
    facts = frame.iloc[deal].rename_axis("deal").reset_index()
    event = facts["exited"] & (facts["end"] == last)
    rows = facts[["deal", *(name for name in _FACTS if name in facts)]].assign(
        date=quarter_end(first // 3),
        start=(first - facts["start"]) / 12,
        stop=(last - facts["start"]) / 12,
        event=event.astype(int),
    )
    if market is not None:
        for name, spread in (("equity_return", False), ("hy_spread", True)):
            months = market.monthly(deals.as_of, spread)
            if (values := months.variables().get(name)) is not None:
                rows[name] = _means(values, first - months.first - 1, last - months.first - 1)
    began = pd.DataFrame({"deal": facts["deal"], "month": first}).sort_values("month")
    states = states_of(deals, frame).sort_values("month")
    known = pd.merge_asof(began, states, on="month", by="deal").set_axis(began.index).sort_index()
    rows = rows.join(known[["paid_in"] if deals.quarters.empty else [RVPI, *AMOUNTS]])
    own = deals.covariates.loc[known["position"]].set_axis(rows.index)
    if route := route_column(own.columns):
        own[route] = facts["route"].where(event)
    return rows.join(own.rename(columns={name: OWN + name for name in rows.columns}))


def _means(monthly: Floats, first: Ints, last: Ints) -> Floats:
    totals = np.r_[0, monthly.cumsum()]
    means = (totals[last.clip(0)] - totals[first.clip(0)]) / (last - first)
    return np.where(first < 0, np.nan, means)
