"""What a portfolio's own reports say: each fund's pace, and how its NAVs have lately moved."""

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.data.funds.histories import Histories, gains
from jcurve.data.funds.windows import YEAR, windows
from jcurve.models.funds.dynamics import ROOT_STEP, STEP
from jcurve.models.funds.lifecycle import expectation, lumps, quarter
from jcurve.models.funds.lifecycle.climate import reported_market
from jcurve.models.funds.lifecycle.model import LifecycleModel
from jcurve.simulation.funds.lifecycle.levels import SIDES

PACES = ["call_pace", "payout_pace"]
# Per unit of commitment: no fund's year counts for more.
_LARGEST_FLOW = 2.0
# How far a portfolio's mean quarterly return, and its share of the model's beta, may lie from the
# model's for a few years. A report's say halves in so many quarters.
_MEAN_SPREAD, _BETA_SPREAD, _HALF_LIFE = 0.015, 0.8, 2.5
# What the pooled return of a quarter scatters by, in calm years.
_SCATTER = 0.005


def paced(
    model: LifecycleModel, funds: pd.DataFrame, known: Histories, today: int
) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
    """The funds with their own `PACES`, and their watched years as `levels.updated` takes them."""
    rows = windows(known)
    rows["fund_id"] = rows["fund"].map(known.funds["fund_id"])
    rows = rows.merge(funds[["fund_id", "segment"]], on="fund_id")
    after, usual, variance = np.ones((3, 2, len(rows)))
    for segment, at in rows.groupby("segment").indices.items():
        d, own, flat = model.dynamics(str(segment)), rows.iloc[at], np.ones(len(at))
        seen = expectation.stretches(own.assign(quarter=own["length"]))
        calls = expectation.expected_calls(d, seen, flat)
        payouts = expectation.expected_payouts(d, seen, flat, np.ones(seen.length.max() + 1), flat)
        for side, (found, law) in enumerate(
            ((calls, lumps.call_lumps), (payouts, lumps.payout_lumps))
        ):
            after[side, at], usual[side, at] = found[expectation.PACE], found[expectation.FLOW]
            relative = law(d).relative_variance(usual[side, at], seen.length / YEAR)
            variance[side, at] = relative * usual[side, at] ** 2
    # Without a commitment, nothing tells how fast a fund has called.
    after[0, rows["fund"].map(known.funds["commitment"]).isna()] = 1.0
    last = pd.DataFrame(after.T, rows["fund_id"], PACES).groupby(level=0).last()
    funds = funds.join(last, on="fund_id").fillna(dict.fromkeys(PACES, 1.0))
    flows = rows[["calls", "distributions"]].to_numpy().T.clip(0, _LARGEST_FLOW)
    years = rows[["segment", "length"]].assign(ago=(today - rows["quarter"]).clip(lower=0))
    return funds, {
        name: years.assign(seen=flows[k], usual=usual[k], variance=variance[k])[~rows["unseen"]]
        for k, name in enumerate(SIDES)
    }


def as_lately_reported(
    model: LifecycleModel, funds: pd.DataFrame, known: Histories, market: Floats, today: int
) -> LifecycleModel:
    """The model with the mean return and the beta that the funds' last reports have shown.

    How closely valuers follow the market changes over the years. That matters little to a forecast,
    and much to an estimate of this quarter's NAV.
    """
    rows = known.periods()
    rows["segment"] = (
        rows["fund"].map(known.funds["fund_id"]).map(funds.set_index("fund_id")["segment"])
    )
    rows = rows[(rows["nav_before"] > 0) & (rows["quarter"] - rows["quarter_before"] <= YEAR)]
    rows = rows[rows["quarter"].between(today - 5 * _HALF_LIFE, today, "right")]
    rows = rows[rows["say"] > 0].dropna(subset=["nav", "segment"])
    if rows.empty:
        return model
    gain = gains(rows)
    amounts = pd.DataFrame(
        {"gain": gain.clip(-_LARGEST_FLOW, _LARGEST_FLOW), "nav": rows["nav_before"]}
    )
    length, last = rows["quarter"] - rows["quarter_before"], len(market) - 1 - today
    surprises = ROOT_STEP * model.market.volatility * np.nan_to_num(market)
    for segment, own in rows.groupby("segment"):
        value, d = model.segments[str(segment)].value, model.dynamics(str(segment))
        shown = reported_market(value.beta, value.staleness, surprises).cumsum()
        growth = {age: quarter.mean_growth(d, age * STEP) - 1 for age in own["age"].unique()}
        stocks = shown[own["quarter"] + last] - shown[own["quarter_before"] + last]
        amounts.loc[own.index, "stocks"] = own["nav_before"] * stocks
        amounts.loc[own.index, "usual"] = own["nav_before"] * length * own["age"].map(growth)
        amounts.loc[own.index, "variance"] = own["nav_before"] * d.value_idiosyncratic_volatility**2
    size = rows["fund"].map(known.funds["size"]) * rows["say"]
    sums = amounts.mul(size, axis=0).groupby([rows["quarter"], length]).sum()
    ends, quarters = np.array(sums.index.tolist()).T
    left = (sums["gain"] - sums["usual"] - sums["stocks"]) / sums["nav"]
    design = np.c_[quarters * _MEAN_SPREAD, sums["stocks"] / sums["nav"] * _BETA_SPREAD]
    # A few funds that report alone, or a small portfolio, say less of what all funds share.
    counts = rows.groupby([rows["quarter"], length]).size().to_numpy()
    own_variance = STEP * (sums["variance"] / sums["nav"]).to_numpy()
    noise = quarters * (_SCATTER**2 + own_variance / counts)
    weighted = design.T * 0.5 ** ((ends.max() - ends) / _HALF_LIFE) / noise
    mean, beta = np.linalg.solve(weighted @ design + np.eye(2), weighted @ left)
    factor, premium = (
        max(1 + _BETA_SPREAD * beta, 0),
        model.market.mean - model.market.risk_free_rate,
    )
    return model.changed(
        lambda terms: {
            "value.beta": factor * terms["value.beta"],
            "value.alpha": terms["value.alpha"]
            + _MEAN_SPREAD * mean / STEP
            + (1 - factor) * terms["value.beta"] * premium,
        }
    )
