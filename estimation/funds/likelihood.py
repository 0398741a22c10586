"""Maximum likelihood, and the censored-normal likelihood of the paper's quarterly rates."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import log_ndtr

from jcurve.core.arrays import Flags, Floats, Ints
from jcurve.estimation.funds.terms import RANGES, Solution, Terms, Values, linearise, settle, slopes
from jcurve.models.funds import dynamics
from jcurve.models.funds.dynamics import STEP, Dynamics, market_shocks

MARKET_TERMS = ("market.mean", "market.volatility")
# A rate on less than this share of the commitment is mostly rounding.
_SMALLEST_BASE = 0.01
# Keeps the likelihood finite where a volatility reaches zero.
_SMALLEST_DEVIATION = 1e-6


def log_normal_density(observed: Floats, mean: Floats, deviation: Floats) -> Floats:
    """The log of the normal density, less its constant."""
    deviation = np.maximum(deviation, _SMALLEST_DEVIATION)
    return np.asarray(-0.5 * ((observed - mean) / deviation) ** 2 - np.log(deviation))


def maximise(
    terms: Terms, log_likelihood: Callable[[Values], Floats], unit: Ints, names: Sequence[str]
) -> Solution:
    """Maximise the sum of `log_likelihood`, whose entries belong to the units `unit`."""
    low, high, start, scale = np.array([RANGES[name] for name in names]).T

    def values(scaled: Floats) -> dict[str, float]:
        return dict(zip(names, (scaled * scale).tolist(), strict=True))

    def cost(scaled: Floats) -> float:
        return -float(log_likelihood(terms.values | values(scaled)).mean())

    found = minimize(
        cost,
        start / scale,
        method="L-BFGS-B",
        jac="3-point",
        bounds=list(zip(low / scale, high / scale, strict=True)),
        options={"ftol": 1e-13, "gtol": 1e-7},
    )
    best = terms.values | values(found.x)

    def scores(at: Values) -> Floats:
        return slopes(log_likelihood, at, names, 1e-6)

    earlier = [name for name in MARKET_TERMS if name in terms.influence]
    curvature = slopes(lambda at: scores(at).sum(axis=0), best, [*names, *earlier], 1e-4)
    by_unit = np.column_stack([terms.by_unit(unit, column) for column in scores(best).T])
    inherited = dict(zip(earlier, curvature[:, len(names) :].T, strict=True))
    influence = linearise(terms, by_unit, curvature[:, : len(names)], inherited)
    # The line search gives up once rounding is all that is left to gain; that is no failure.
    return Solution(values(found.x), influence, found.status != 1)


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
    usable = base > _SMALLEST_BASE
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
    formula = dynamics.drawdown_rate if part == "drawdown" else dynamics.distribution_rate
    mean = formula(d, age, correlation * shock)
    deviation = values[f"{part}.volatility"] * np.sqrt(age * (1 - correlation**2))
    above_zero = mean / np.maximum(deviation, _SMALLEST_DEVIATION)
    seen = np.where(emptied, log_ndtr(above_zero), log_normal_density(rate, mean, deviation))
    return np.where(rate > 0, seen, log_ndtr(-above_zero))
