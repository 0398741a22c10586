"""Estimate the lasting shock that all multiples share, from what the paper's parts leave over.

Its own part is a random walk, whose volatility leans on the strategy's real funds. Its market part
is what the fitted slope lacks of the strategy's beta: in a ledger without a crash, that slope
mostly stands in for time.
"""

import numpy as np
import pandas as pd
from scipy import special

from jcurve.data.market import MonthlyMarket
from jcurve.estimation.deals.walk import PRIOR_SPREAD, Walk, weigh_walk
from jcurve.estimation.inference import Z_95
from jcurve.models.deals.strategies import Strategy
from jcurve.models.exits.margins import MARGINS
from jcurve.models.exits.model import Common, ExitSegment
from jcurve.models.exits.terms import EQUITY_MULTIPLE

_MARKET_VOLATILITY = 0.16
_USUAL_GROWTH, _USUAL_LOSSES = 1.25, 0.15  # until an exit, for a fit without multiples
_BORROWED = 0.05  # an own weight below this is the prior's figure
_FEWEST_YEARS = 3.0
_WILDEST = 4.0  # standard deviations


def fit_common(
    segment: ExitSegment, rows: pd.DataFrame, market: MonthlyMarket, strategy: Strategy
) -> tuple[Common, pd.DataFrame]:
    """The shock, and its rows of the table of estimates."""
    paying = rows[rows["multiple"] > 0]
    walk = _walk(segment, paying, strategy) if len(paying) else None
    own, doubt = (walk.volatility, walk.log_error) if walk else (strategy.volatility, PRIOR_SPREAD)
    lacking = strategy.beta - float(np.clip(_elasticity(segment, rows), 0, strategy.beta))
    logs = np.diff(np.log(market.index))
    stocks = float(logs.std() * np.sqrt(12)) if len(logs) >= 60 else _MARKET_VOLATILITY
    volatility = float(np.hypot(own, lacking * stocks))
    common = Common(volatility=volatility, market_correlation=lacking * stocks / volatility)
    if len(paying):
        years = (paying["end"].max() - paying["month"].min()) / 12
        common = common.model_copy(update={"years": max(float(years), _FEWEST_YEARS)})
    # By the delta method, from the errors of the shock's own part and of its market part.
    shared, of_own, of_market = lacking * stocks, own * doubt, stocks * strategy.beta_spread
    values = np.array([volatility, common.market_correlation])
    errors = np.array(
        [
            np.hypot(own * of_own, shared * of_market) / volatility,
            own * np.hypot(shared * of_own, own * of_market) / volatility**3,
        ]
    )
    weight = walk.own_weight * (own / volatility) ** 2 if walk else 0.0
    table = {
        "part": "common",
        "term": ["volatility", "market_correlation"],
        "estimate": values,
        "std_error": errors,
        "lower_95": np.maximum(values - Z_95 * errors, 0),
        "upper_95": np.minimum(values + Z_95 * errors, [np.inf, 1]),
        "status": "fitted" if weight > _BORROWED else "borrowed",
        "own_weight": weight,
        "resample_sd": 0.0,
    }
    return common, pd.DataFrame(table)


def _elasticity(segment: ExitSegment, rows: pd.DataFrame) -> float:
    """The beta that the fitted slopes give: of the mean multiple, on the typical market."""
    growth, losses = _USUAL_GROWTH, _USUAL_LOSSES
    if len(rows):
        growth = 1 + np.average(rows[EQUITY_MULTIPLE], weights=rows["weight"])
        losses = np.average(rows["multiple"] == 0, weights=rows["weight"])
    mean, payout = (part.get(EQUITY_MULTIPLE, 0.0) for part in (segment.mean, segment.payout))
    return float(growth * (mean + losses * payout))


def _walk(segment: ExitSegment, rows: pd.DataFrame, strategy: Strategy) -> Walk:
    """Regress each multiple's normal score on the years between its valuation and its exit."""
    variables = segment.held_in_range({str(name): x.to_numpy() for name, x in rows.items()})
    log_sigma = segment.predictor("dispersion", variables) * np.ones(len(rows))
    relative = np.log(rows["multiple"].to_numpy()) - segment.predictor("mean", variables)
    log_u = np.minimum(MARGINS[segment.margin].log_cdf(relative, log_sigma), -1e-16)
    scores = special.ndtri_exp(log_u).clip(-_WILDEST, _WILDEST)
    first, last = (rows[name].to_numpy()[:, None] for name in ("month", "end"))
    starts = np.arange(last.max() - 12, first.min() - 12, -12)
    years = (np.minimum(last, starts + 12) - np.maximum(first, starts)).clip(0) / 12
    design = np.c_[years, np.ones(len(rows)), years.sum(axis=1)] / np.exp(log_sigma)[:, None]
    weighted = design.T * rows["weight"].to_numpy()
    return weigh_walk(
        weighted @ design, weighted @ scores, np.ones(2), 1.0, strategy.volatility, 1.0
    )
