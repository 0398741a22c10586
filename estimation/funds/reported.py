"""Returns on NAV, as the funds report them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.data.funds.histories import Histories
from jcurve.data.funds.windows import YEAR
from jcurve.models.funds.dynamics import STEP

FEWEST_RETURNS = 30
# A return on less than this share of the commitment is mostly fees and rounding.
_SMALLEST_NAV = 0.02


class Staleness(NamedTuple):
    """What the NAV returns show before the correction, and how many there were."""

    returns: int
    capped: int
    reported_beta: float
    reported_volatility: float


def staleness_of(known: Histories, market: "pd.Series[float]") -> Staleness | None:
    """What the NAV returns show as they are reported. None if there are too few."""
    rows = nav_returns(known.periods(), known.period) if known.period else pd.DataFrame()
    if len(rows) < FEWEST_RETURNS:
        return None
    now = market_factors(rows, known.period, market)[:, 0]
    covered = ~np.isnan(now)
    with_market = covered.mean() >= 0.5 and np.ptp(now[covered]) > 0
    rows = rows[covered] if with_market else rows
    design = np.c_[np.ones(len(rows)), now[covered]] if with_market else np.ones((len(rows), 1))
    root = np.sqrt(rows["weight"].to_numpy())
    slopes = np.linalg.lstsq(design * root[:, None], rows["gain"].to_numpy() * root)[0]
    variance = np.average((rows["gain"] - design @ slopes) ** 2, weights=rows["weight"])
    beta, volatility = (
        slopes[-1] if with_market else np.nan,
        np.sqrt(variance / known.period / STEP),
    )
    return Staleness(len(rows), int(rows["capped"].sum()), beta, volatility)


def nav_returns(periods: pd.DataFrame, quarters: int) -> pd.DataFrame:
    """Each `gain` over so many quarters, with its `weight` and whether it was `capped`."""
    regular = periods["quarter"] - periods["quarter_before"] == quarters
    valued = (periods["nav_before"] > _SMALLEST_NAV) & periods["nav"].notna()
    rows = periods[regular & valued & (periods["say"] > 0)]
    net = rows["paid_in"] - rows["distributed"]
    net -= rows["paid_in_before"] - rows["distributed_before"]
    # Modified Dietz, with flows spread evenly over the ends of the period's quarters.
    capital = rows["nav_before"] + net * (quarters - 1) / (2 * quarters)
    growth = 1 + (rows["nav"] - rows["nav_before"] - net) / capital.clip(lower=_SMALLEST_NAV)
    # One misplaced digit must not set the volatility of a whole segment.
    held = growth.clip(0, 2 + quarters)
    return rows[["fund", "quarter"]].assign(
        # The sum of the equal quarterly returns that compound to the period's.
        gain=quarters * (held ** (1 / quarters) - 1),
        # As in a pooled return, so that the model grows the total as the funds did.
        weight=rows["nav_before"] * rows["say"],
        capped=(held - growth).abs() > 1e-9,
    )


def market_factors(rows: pd.DataFrame, quarters: int, market: "pd.Series[float]") -> Floats:
    """The market's return over each row's period, and over those of the year before."""
    lags = YEAR // quarters + 1
    wanted = rows["quarter"].to_numpy()[:, None] - np.arange(lags * quarters)
    returns = market.reindex(wanted.ravel()).to_numpy(float)
    return np.asarray(returns.reshape(len(rows), lags, quarters).sum(axis=2))
