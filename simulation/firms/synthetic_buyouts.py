"""Draw a buy-out portfolio with the features that section 7.2 of the paper gives for its own.

The paper states the count, the total value, the spread of sizes, the range of leverage, and the
mean shares and discounts. Times to exit, the size of the loans and the drifts are assumptions.
"""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from jcurve.core.arrays import Floats
from jcurve.models.firms.model import FirmModel
from jcurve.models.firms.stakes import Stakes

_MEAN_FAIR_VALUE = 1800 / 82
# Of 82 deals the largest is then about 250 times the smallest.
_SIZE_SPREAD = 1.1
_DISTRESSED_SHARE, _UNLEVERED_SHARE, _SHARE_WITH_LOANS = 0.05, 0.1, 0.7
_LOAN_SHARE_PREMIUM = 0.16


def draw_buyouts(
    model: FirmModel, names: list[str], deals: int, rng: np.random.Generator
) -> pd.DataFrame:
    """Deals in the segments `names`, priced by the model so that every one can be matched."""

    def evenly() -> Floats:
        """Uniform draws with one in each equal stretch, so that no portfolio is odd."""
        return (rng.permutation(deals) + 0.5) / deals

    segments = [model.segments[names[place]] for place in rng.integers(len(names), size=deals)]
    # From 0 for a new deal, with much debt and long to go, to 1 for one that is about to be sold.
    progress, distressed = evenly(), evenly() < _DISTRESSED_SHARE
    years = np.round(5.0 - 4.6 * progress, 2)
    leverage = np.clip(0.72 - 0.5 * progress + rng.normal(0, 0.05, deals), 0, 0.85)
    leverage[progress > 1 - _UNLEVERED_SHARE] = 0.0
    leverage[distressed] = rng.uniform(0.9, 0.95, distressed.sum())
    equity_share = np.round(0.1 + 0.6 * evenly(), 2)
    has_loans = evenly() < _SHARE_WITH_LOANS
    discount = np.round(0.3 * (1 - np.sqrt(evenly())), 2)
    # Per unit of assets; a new deal's loans are most of what ranks below the debt.
    stakes = Stakes(
        debt=leverage,
        shareholder_loans=has_loans * (1 - leverage) * (0.85 - 0.55 * progress) * 1.08**years,
        equity_share=equity_share,
        loan_share=has_loans * np.round(equity_share + _LOAN_SHARE_PREMIUM, 2),
        volatility=np.array([segment.asset_volatility for segment in segments]),
    )
    drift = model.rate + rng.normal(0.06, 0.03, deals)
    value = stakes.value(np.ones(deals), years, model.rate, "barrier") * (1 - discount)
    sizes = np.exp(_SIZE_SPREAD * ndtri(evenly()))
    sizes[distressed] /= 1 + sizes[distressed] / np.median(sizes)
    fair_value = sizes / sizes.mean() * _MEAN_FAIR_VALUE
    assets = fair_value / value
    table = pd.DataFrame(
        {
            "company_id": [f"B{number + 1:0{len(str(deals))}d}" for number in range(deals)],
            "industry": [segment.industry for segment in segments],
            "region": [segment.region for segment in segments],
            "fair_value": fair_value,
            "debt": assets * stakes.debt,
            "equity_share": equity_share,
            "years_to_exit": years,
            "expected_proceeds": assets * stakes.expected_proceeds(np.ones(deals), drift, years),
            "shareholder_loans": assets * stakes.shareholder_loans,
            "loan_share": stakes.loan_share,
            "illiquidity_discount": discount,
        }
    )
    return table.dropna(axis="columns", how="all").round(4)
