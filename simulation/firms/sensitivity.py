"""The cases of Table 2 in Bongaerts and Charlier (2008), on common random numbers."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.core.workers import Workers
from jcurve.models.firms.correlation import nearest_valid
from jcurve.models.firms.regulation import BASEL_FLOOR, CRD_FLOOR, HORIZON, LEVEL
from jcurve.simulation.firms.allocation import Allocation
from jcurve.simulation.firms.losses import Losses
from jcurve.simulation.firms.portfolio import Portfolio, match
from jcurve.simulation.measures import Estimate, Sample

_BATCHES = 10


class Case(NamedTuple):
    """A change of the portfolio, as factors, and the capital that the paper finds for its own."""

    name: str
    paper: float
    pieces: int = 1
    fair_value: float = 1.0
    proceeds: float = 1.0
    volatility: float = 1.0
    index_correlation: float = 1.0
    between_indices: float = 1.0
    rate: float = 1.0

    def applied_to(self, base: Portfolio) -> Portfolio:
        """The changed portfolio."""
        between = np.clip(base.between_indices * self.between_indices, -1, 1)
        np.fill_diagonal(between, 1.0)
        return replace(
            base,
            stakes=replace(base.stakes, volatility=base.stakes.volatility * self.volatility),
            fair_value=base.fair_value * self.fair_value,
            expected_proceeds=base.expected_proceeds * self.proceeds,
            index_correlation=np.minimum(base.index_correlation * self.index_correlation, 1.0),
            between_indices=nearest_valid(between),
            rate=base.rate * self.rate,
        )


_PAPER_BASE, _PAPER_CRD_FLOOR, _PAPER_BASEL_FLOOR = 0.205, 0.205, 0.270
CASES = (
    Case("Granularity: each deal split in 5", 0.190, pieces=5),
    Case("Fair values -5%", 0.206, fair_value=0.95),
    Case("Expected proceeds -5%", 0.197, proceeds=0.95),
    Case("High leverage: both -10%", 0.218, fair_value=0.9, proceeds=0.9),
    Case("Volatilities +10%", 0.229, volatility=1.1),
    Case("Index correlations +5%", 0.226, index_correlation=1.05),
    Case("Correlations between indices +5%", 0.214, between_indices=1.05),
    # The paper says that "asset values" fall by 20%. It must mean the stakes: a fifth off the
    # firms' assets would put every deal with over 80% leverage in default, and would raise equity
    # volatility by far more than the half that the paper states.
    Case(
        "Disaster: both -20%, volatilities +33%",
        0.316,
        fair_value=0.8,
        proceeds=0.8,
        volatility=1.33,
    ),
    Case("Risk-free rate doubled", 0.191, rate=2.0),
)


def sensitivity_table(
    portfolio: Portfolio, base: Floats, allocation: Allocation, seed: int, workers: Workers
) -> pd.DataFrame:
    """Capital in each case, for which assets and drifts are matched anew.

    `base` has the unchanged portfolio's loss on each path.
    """
    capital, deals = allocation.capital, len(portfolio.fair_value)
    rows = [("Base", *capital, 0.0, 0.0, _PAPER_BASE, deals)]
    for name, floor, paper in (
        ("With the CRD floor", CRD_FLOOR, _PAPER_CRD_FLOOR),
        ("With the Basel II floor", BASEL_FLOOR, _PAPER_BASEL_FLOOR),
    ):
        rows.append((name, *allocation.floored(floor), *allocation.top_up(floor), paper, deals))
    for case in CASES:
        changed = case.applied_to(portfolio)
        matched = match(changed)
        figure = change = Estimate(np.nan, np.nan)
        if matched.weight.any():
            losses = Losses.of(changed, matched, HORIZON, case.pieces)
            drawn = losses.of_portfolio(len(base), seed, workers, case.name)
            figure, change = Sample(drawn).value_at_risk(LEVEL), _change(base, drawn)
        rows.append((case.name, *figure, *change, case.paper, int(matched.weight.sum())))
    columns = ["case", "capital", "std_error", "change", "change_std_error", "paper", "deals"]
    return pd.DataFrame(rows, columns=columns)


def _change(base: Floats, changed: Floats) -> Estimate:
    """The difference in capital, with its error from batches of the shared paths."""

    def difference(paths: slice) -> float:
        before, after = (
            Sample(drawn[paths]).value_at_risk(LEVEL).value for drawn in (base, changed)
        )
        return after - before

    batches = [difference(slice(first, None, _BATCHES)) for first in range(_BATCHES)]
    return Estimate(difference(slice(None)), float(np.std(batches, ddof=1) / np.sqrt(_BATCHES)))
