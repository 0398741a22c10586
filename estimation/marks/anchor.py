"""Estimate the mean return of the whole portfolio, leaning on what stocks earn in the long run.

A price is seen when a company does well enough to raise money or to sell (Cochrane 2005; Korteweg
and Sorensen 2010), so the mean of prices is no guide. The return on all NAV is, but a ledger has
few years of it, and they may be a boom.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.estimation.marks import priors
from jcurve.estimation.marks.prices import PriceFit
from jcurve.estimation.marks.sample import Sample
from jcurve.models.deals.strategies import MARKET_RETURN, RISK_FREE

# How wrong the yearly return could be if no price were disclosed: an exit then counts at its mark.
_UNDISCLOSED_ERROR = 0.15
# And if marks moved only in rounds: a failing deal then stays at its last price for years.
_SELECTION_ERROR = 0.1
_SPAN = 8  # quarters


class Stocks(NamedTuple):
    """The market's yearly mean return, continuously compounded, and its variance."""

    mean: float
    variance: float

    @classmethod
    def of(cls, index: Floats) -> "Stocks":
        """From month-end levels. The mean leans on the long run's."""
        logs = np.diff(np.log(index))
        if len(logs) < 12:
            return cls(MARKET_RETURN, 0.16**2)
        variance = 12 * float(logs.var())
        weight = 1 / (1 + variance / (len(logs) / 12) / priors.MARKET_RETURN_SPREAD**2)
        seen = 12 * float(logs.mean()) + variance / 2
        return cls(MARKET_RETURN + weight * (seen - MARKET_RETURN), variance)

    @property
    def log_return(self) -> float:
        """The mean of the yearly log return."""
        return self.mean - self.variance / 2


class Anchor(NamedTuple):
    """Yearly returns, continuously compounded."""

    rate: float
    error: float
    prior: float
    own_weight: float
    prudent: float
    ledger: float
    """What the ledger alone implies for a usual market."""
    reported: float
    """The same as the marks showed it, kept from 0 to `rate`."""
    ledger_error: float
    exit_gain: tuple[float, float]
    """With its standard error."""
    by_quarter: pd.DataFrame
    """The `nav` at each quarter's start, and the `gain` on it as a factor."""


def fit_anchor(sample: Sample, prices: PriceFit, stocks: Stocks, surprises: Floats) -> Anchor:
    """Weigh the ledger's own return, net of the market's luck, against the prior's."""
    rows, (beta, beta_error) = sample.rows, prices.beta
    exited, quarter = rows["route"].notna(), rows["quarter"]
    gain = rows["multiple"].fillna(1.0).where(exited, rows["gain"])
    own = gain * np.exp(-prices.prices["market"].reindex(rows.index, fill_value=0.0))
    share = rows["nav"] / rows["nav"].groupby(quarter).transform("sum")
    whole = (share * own).groupby(quarter).sum().clip(lower=0.05)
    # The deals' own luck is noise, and lowers the mean of the log by half its variance.
    spread = ((own - quarter.map(whole)) ** 2 * share).groupby(quarter).sum() / whole**2
    noise = (share**2).groupby(quarter).sum() * min(spread.mean(), 1.0)
    shared = prices.walk.volatility**2
    weights = 1 / (shared / 4 + noise)
    logs = np.log(whole) + noise / 2
    seen = float(np.average(logs, weights=weights))
    luck = 4 * surprises.mean() * (beta - prices.seen_beta[0])
    ledger = float(4 * seen - luck + (beta**2 * stocks.variance + prices.walk.seen**2) / 2)
    # Good and bad times last, so quarters are summed over spans that are nearly independent.
    spans = (weights * (logs - seen)).groupby((logs.index.max() - logs.index) // _SPAN).sum()
    scatter = (spans**2).sum() / weights.sum() ** 2 * len(spans) / max(len(spans) - 1, 1)
    hidden = rows.loc[exited & rows["multiple"].isna(), "nav"].sum()
    doubts = (
        16 * max(1 / weights.sum(), scatter),
        (_SELECTION_ERROR * sample.selected) ** 2,
        (4 * surprises.mean() * beta_error) ** 2,
        (_UNDISCLOSED_ERROR * hidden / max(rows.loc[exited, "nav"].sum(), 1e-300)) ** 2,
    )
    alpha, usual = priors.ALPHA
    prior = RISK_FREE + alpha + beta * (stocks.mean - RISK_FREE)
    weight = float(usual**2 / (usual**2 + sum(doubts)))
    rate = prior + weight * (ledger - prior)
    at_exit = ((own - 1) * share).where(exited, 0).groupby(quarter).sum()
    totals = pd.DataFrame({"nav": rows["nav"], "gain": gain * share}).groupby(quarter).sum()
    return Anchor(
        rate=rate,
        error=usual * float(np.sqrt(1 - weight)),
        prior=prior,
        own_weight=weight,
        prudent=min(RISK_FREE + beta * (MARKET_RETURN - RISK_FREE), rate),
        ledger=ledger,
        reported=float(np.clip(4 * seen, 0, max(rate, 0))),
        ledger_error=float(np.sqrt(sum(doubts))),
        exit_gain=(
            4 * float(np.average(at_exit, weights=weights)),
            4 * float(at_exit.std(ddof=0) / np.sqrt(len(at_exit))),
        ),
        by_quarter=totals,
    )
