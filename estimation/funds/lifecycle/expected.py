"""The stretches of a fit, and what the model expects of each."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from jcurve.core.arrays import Flags, Floats
from jcurve.data.funds.windows import YEAR
from jcurve.estimation.funds.lifecycle.blocks import Values
from jcurve.estimation.funds.lifecycle.cells import Cells
from jcurve.models.funds.dynamics import ROOT_STEP, STEP
from jcurve.models.funds.lifecycle import expectation
from jcurve.models.funds.lifecycle.climate import reported_market
from jcurve.models.funds.lifecycle.expectation import OWN_RISK, Stretches
from jcurve.models.funds.lifecycle.quarter import Dynamics
from jcurve.models.funds.model import EXPECTED_RETURN

_TERMS = [name.replace("_", ".", 1) for name in Dynamics._fields]


class Sample:
    """`rows` are stretches in the order of their groups, and `market` the shocks by quarter."""

    def __init__(self, rows: pd.DataFrame, market: Floats) -> None:
        self.rows, self.cells = rows, Cells.of(rows, market)
        self.group, self.years = rows["group"].to_numpy(), rows["length"].to_numpy() / YEAR
        self.watched, self.closing = ~rows["unseen"].to_numpy(), rows["closing"].to_numpy()
        calls, paid = rows["calls"].to_numpy(), rows["distributions"].to_numpy()
        gain = self.closing - rows["nav"].to_numpy() + paid - calls
        self.seen = {"drawdown": calls, "distribution": paid, "value": gain}
        self._parts = {
            int(group): (slice(at[0], at[-1] + 1), expectation.stretches(rows.iloc[at]))
            for group in np.unique(self.group)
            for at in [np.flatnonzero(self.group == group)]
        }

    def used(self, part: str) -> Flags:
        """The rows that tell of one part. Calls need a commitment."""
        return np.asarray(self.rows["used"] & (self.rows["committed"] | (part != "drawdown")))

    def expected(self, part: str, values: Values, shocks: Values) -> Floats:
        """The rows of `expectation`, given each part's shared shock in each stretch."""
        values = with_held_return(values)
        if part == "drawdown":
            cycle = np.exp(shocks[part])
            return self._by_group(
                values, lambda d, rows, at, _: expectation.expected_calls(d, rows, cycle[at])
            )
        cycle, strategy = np.exp(shocks["distribution"]), np.exp(STEP * shocks["value"])
        surprises = ROOT_STEP * values["market.volatility"][0] * np.nan_to_num(self.cells.market)
        lagging = float(values["value.staleness"][0])
        stocks = np.exp(reported_market(values["value.beta"], lagging, surprises[:, None])).T.copy()

        def payouts(d: Dynamics, rows: Stretches, at: slice, group: int) -> Floats:
            return expectation.expected_payouts(d, rows, cycle[at], stocks[group], strategy[at])

        return self._by_group(values, payouts)

    def _by_group(
        self, values: Values, work: Callable[[Dynamics, Stretches, slice, int], Floats]
    ) -> Floats:
        terms = np.array([values[name] for name in _TERMS]).T.tolist()
        parts = [work(Dynamics(*terms[g]), rows, at, g) for g, (at, rows) in self._parts.items()]
        return np.hstack(parts) if parts else np.zeros((OWN_RISK + 1, 0))


def with_held_return(values: Values) -> dict[str, Floats]:
    """The terms, with the alpha that gives any expected return that the user has set."""
    rate, aim = values["market.risk_free_rate"], values[EXPECTED_RETURN]
    alpha = aim - rate - values["value.beta"] * (values["market.mean"] - rate)
    return {**values, "value.alpha": np.where(np.isnan(aim), values["value.alpha"], alpha)}
