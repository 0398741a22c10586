"""The terms that one time series tells: the market's, how far reports lag it, and the seasons."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jcurve.estimation.funds.lifecycle.beliefs import TERMS, Belief, bounds
from jcurve.models.funds.cycle import autoregression
from jcurve.models.funds.dynamics import ROOT_STEP, STEP
from jcurve.models.funds.lifecycle.model import SEASONS

# Two years are the least that show a lag. It is sought within four deviations of its prior.
_FEWEST_QUARTERS, _GRID = 8, np.linspace(-4, 4, 81)
# How far one year's season lies from the usual one, in a large portfolio.
_SEASON_SCATTER = 0.2


class Updated(NamedTuple):
    """A term's posterior mean and variance, on its free scale."""

    centre: float
    variance: float


def market_terms(returns: "pd.Series[float]", prior: dict[str, Belief]) -> dict[str, Updated]:
    """The mean and volatility, each weighed against its prior by its precision."""
    if returns.empty:
        return {}
    count, volatility = len(returns), returns.std() / ROOT_STEP
    # The error of a log standard deviation grows with the weight of the tails.
    scatter = (2 + max(float(returns.kurt()), 0.0)) / (4 * count)  # type: ignore[arg-type]
    seen = {
        "market.mean": (returns.mean() / STEP, volatility**2 / (count * STEP)),
        "market.volatility": (np.log(volatility), scatter),
    }
    found = {}
    for name, (value, variance) in seen.items():
        centre, before = prior[name].centre[0], prior[name].variance[0]
        weight = before / (before + variance)
        found[name] = Updated(centre + weight * (value - centre), weight * variance)
    return found


def staleness(pooled: pd.DataFrame, returns: "pd.Series[float]", prior: Belief) -> Updated | None:
    """From quarterly pooled returns, which show the lag far better than yearly ones do."""
    pooled = pooled[pooled.index.isin(returns.index)]
    if len(pooled) < _FEWEST_QUARTERS or not prior.variance[0]:
        return None
    market = (returns - returns.mean()).reindex(range(returns.index[0], returns.index[-1] + 1))
    grid = prior.centre[0] + np.sqrt(prior.variance[0]) * _GRID
    root, earned = np.sqrt(pooled["nav"].to_numpy()), (pooled["gain"] / pooled["nav"]).to_numpy()
    at, scores = market.index.get_indexer(pooled.index), []
    for lag in TERMS["value.staleness"].natural(grid):
        seen = autoregression(lag, (1 - lag) * market.fillna(0).to_numpy())[at]
        design = root[:, None] * np.c_[np.ones(len(seen)), seen]
        left = root * earned - design @ np.linalg.lstsq(design, root * earned)[0]
        scores.append(-(len(seen) - 2) / 2 * np.log(left @ left + np.finfo(float).tiny))
    logs = np.array(scores) - _GRID**2 / 2
    weights = np.exp(logs - logs.max())
    centre = np.average(grid, weights=weights)
    return Updated(float(centre), float(np.average((grid - centre) ** 2, weights=weights)))


def season(pooled: pd.DataFrame, prior: Belief) -> Updated:
    """From each whole calendar year's split of the pooled calls and distributions."""
    flows = pooled[["calls", "distributions"]]
    years = flows.groupby(pooled.index // 4)
    shares = flows / years.transform("mean").where(years.transform("size") == 4, axis=0)
    slopes = shares.mul(SEASONS[pooled.index % 4], axis=0).dropna().groupby(lambda q: q // 4).sum()
    seen, before = slopes.mean(axis=1) / (SEASONS @ SEASONS), prior.variance[0]
    weight = len(seen) * before / (len(seen) * before + _SEASON_SCATTER**2)
    centre = prior.centre[0] + weight * (seen.mean() - prior.centre[0] if len(seen) else 0)
    return Updated(float(np.clip(centre, *bounds("fund.season"))), float((1 - weight) * before))
