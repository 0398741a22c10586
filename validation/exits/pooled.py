"""Fund-level forecasts of the same holdings, from the ledger's sums by unit.

They make no further calls, so that they forecast cash from today's deals only.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.data.exits.deals import Deals
from jcurve.data.exits.ledger import Ledger
from jcurve.data.funds.histories import histories
from jcurve.data.funds.reader import Funds, read_funds
from jcurve.data.market import Market
from jcurve.data.periods import quarter_end, quarter_of
from jcurve.estimation.funds.fit import fit_funds
from jcurve.simulation.funds.forecast import forecast_funds
from jcurve.simulation.funds.recent import brought_up_to_date
from jcurve.simulation.funds.segments import modelled
from jcurve.validation.exits.forecasts import Forecast
from jcurve.validation.exits.outcomes import Held, unit_names
from jcurve.validation.funds.baselines import at_horizons, takahashi
from jcurve.validation.funds.outcomes import reporting_positions

_FLOWS = ["contribution", "distribution"]


class Pooled:
    """A ledger as it was known, seen as funds."""

    def __init__(self, ledger: Ledger, known: Deals, held: Held, horizons: Sequence[float]) -> None:
        self._funds, self._held, self._horizons = _as_funds(ledger, known), held, horizons
        self._known = histories(self._funds, known.as_of)
        self._live = reporting_positions(self._known)
        self._live["commitment"] = self._live["paid_in"]

    def takahashi(self) -> dict[str, Forecast]:
        """Both fits of Takahashi and Alexander (2002)."""
        found = takahashi(self._known, self._live, round(4 * self._horizons[-1]))
        cash = {name: at_horizons(x, self._live, self._horizons)[1] for name, x in found.items()}
        return {name: self._by_unit(x) for name, x in cash.items()}

    def fund_model(self, market: Market, paths: int, seed: int) -> Forecast:
        """The default fund model, without a prior."""
        fit = fit_funds(
            self._funds, market, prior=None, as_of=self._known.as_of, resamples=0, seed=seed, jobs=1
        )
        idle = fit.model.with_values({"drawdown.rate": 0.0})
        live, _ = modelled(idle, self._live)
        idle, live = brought_up_to_date(idle, live, self._known, None, self._known.quarter)
        return self._by_unit(forecast_funds(idle, live, self._horizons, paths, seed).distribution)

    def _by_unit(self, cash: Floats) -> Forecast:
        position = pd.Index(self._live["fund_id"]).get_indexer(pd.Index(self._held.units["unit"]))
        absent = (position < 0)[:, None, None]
        return Forecast({"distribution": np.where(absent, np.nan, cash[position])})


def _as_funds(ledger: Ledger, known: Deals) -> Funds:
    deals = known.frame.assign(unit=unit_names(known.frame))
    if "date" in ledger.frame:
        keys = list(deals.columns.intersection(["fund_id", "company_id"]))
        rows = ledger.frame[ledger.frame["date"] <= known.as_of].merge(
            deals[[*keys, "unit"]], on=keys
        )
        by_deal = rows.groupby(["unit", quarter_of(rows["date"]), "company_id"])
        sums = by_deal[_FLOWS].sum().join(by_deal["nav"].last()).groupby(level=[0, 1]).sum()
    else:
        sums = _at_cost(deals)
    frame = sums.rename_axis(["fund_id", "quarter"]).reset_index()
    return read_funds(frame.assign(date=quarter_end(frame.pop("quarter"))), cumulative=False)


def _at_cost(deals: pd.DataFrame) -> pd.DataFrame:
    """Quarterly flows from one row per deal, with each deal valued at cost until it exits."""
    gone = deals[deals["exited"]]
    entries = deals["cost"].groupby([deals["unit"], deals["start"] // 3]).sum()
    exits = gone[["cost", "proceeds"]].groupby([gone["unit"], (gone["end"] - 1) // 3]).sum()
    quarters = range(deals["start"].min() // 3, (deals["end"].max() - 1) // 3 + 1)
    grid = pd.MultiIndex.from_product([sorted(set(deals["unit"])), quarters])
    paid, exits = entries.reindex(grid, fill_value=0.0), exits.reindex(grid, fill_value=0.0)
    paid_in, nav = (amount.groupby(level=0).cumsum() for amount in (paid, paid - exits["cost"]))
    nav = nav.where(nav > 1e-9 * paid_in, 0.0)
    table = pd.DataFrame({"contribution": paid, "distribution": exits["proceeds"], "nav": nav})
    return table[paid_in > 0]
