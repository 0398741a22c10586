"""The censored-normal likelihood of the paper's quarterly rates."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import log_ndtr

from jcurve.core.arrays import Flags, Floats
from jcurve.estimation.funds.likelihood import SMALLEST_DEVIATION, log_normal_density, maximise
from jcurve.estimation.funds.terms import Terms, Values, settle
from jcurve.models.funds.dynamics import STEP, market_shocks
from jcurve.models.funds.paper.quarter import Dynamics, distribution_rate, drawdown_rate

# A rate on less than this share of the commitment is mostly rounding.
_SMALLEST_BASE = 0.01


def fit_by_likelihood(
    terms: Terms,
    part: str,
    names: Sequence[str],
    periods: pd.DataFrame,
    returns: "pd.Series[float]",
) -> None:
    """Fit the rate of `part` to single quarters, under independent shocks."""
    rows = periods[periods["quarter"] - periods["quarter_before"] == 1]
    if part == "drawdown":
        base, flow = 1 - rows["paid_in_before"], rows["paid_in"] - rows["paid_in_before"]
        emptied = rows["paid_in"] >= 1
    else:
        base, flow = rows["nav_before"], rows["distributed"] - rows["distributed_before"]
        emptied = rows["nav"] <= 0
    usable = (base > _SMALLEST_BASE) & (rows["say"] > 0)
    if not usable.any():
        terms.assume(names, "No quarter opens with capital to take a rate on.")
        return
    rows, rate = rows[usable], (flow / base / STEP)[usable].to_numpy()
    log_likelihood = partial(
        _censored_normal,
        part,
        rate,
        emptied[usable].to_numpy(),
        rows["age"].to_numpy() * STEP,
        np.asarray(returns.reindex(rows["quarter"])),
    )
    settle(terms, names, partial(maximise, terms, log_likelihood, rows["fund"].to_numpy()))


def _censored_normal(
    part: str, rate: Floats, emptied: Flags, age: Floats, returns: Floats, values: Values
) -> Floats:
    """A rate is normal given the market, and is seen as zero when it falls below zero.

    A quarter that takes all there is says only that the rate was positive: funds are wound up and
    commitments closed for reasons outside the model.
    """
    d = Dynamics.of(values, persistent=False)
    known = ~np.isnan(returns)
    correlation = values[f"{part}.market_correlation"] * known
    shock = market_shocks(np.where(known, returns, 0), d.market_mean, d.market_volatility or 1)
    formula = drawdown_rate if part == "drawdown" else distribution_rate
    mean = formula(d, age, correlation * shock)
    deviation = values[f"{part}.volatility"] * np.sqrt(age * (1 - correlation**2))
    above_zero = mean / np.maximum(deviation, SMALLEST_DEVIATION)
    seen = np.where(emptied, log_ndtr(above_zero), log_normal_density(rate, mean, deviation))
    return np.where(rate > 0, seen, log_ndtr(-above_zero))
