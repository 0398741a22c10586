"""Two forecasts of each fund whose deals are known: the fund model's, and the deal model's."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats, Ints
from jcurve.core.workers import Workers, chunks
from jcurve.simulation.funds.beside import spot_rates
from jcurve.simulation.funds.engine import CHUNK, Chunk, Engine, currency_numbers
from jcurve.simulation.funds.kernel import CALLS, DISTRIBUTIONS

if TYPE_CHECKING:
    from jcurve.simulation.funds.deals import Deals

_YEARS = np.array([1, 3, 5])
# With many funds, fewer paths are run than for the budget, so that memory stays bounded.
_MOST_FUND_PATHS = 1_000_000


def look_through(engine: Engine, deals: "Deals", paths: int, workers: Workers) -> pd.DataFrame:
    """By fund, model, horizon and measure: the mean and the 90% band, on the same market paths.

    The fund model's flows are net of fees, and include new deals. The deal model's are gross, and
    are those of today's deals alone.
    """
    funds = engine.positions.iloc[: len(engine.book.age)]
    owner, names = pd.factorize(deals.book.frame["inside"], sort=True)
    place = names.get_indexer(pd.Index(funds["fund_id"]))
    own = funds[place >= 0].iloc[np.argsort(place[place >= 0])]
    spot, currency = spot_rates(engine.currencies, own), currency_numbers(engine.currencies, own)
    deals = replace(deals, spot=spot[owner], currency=currency[owner])
    both = replace(engine.only(place >= 0), deals=deals)
    group = np.r_[place.clip(0), len(names) + owner]
    tasks = chunks(min(paths, max(_MOST_FUND_PATHS // len(names), CHUNK)), CHUNK)
    flows = np.concatenate(
        list(workers.map(partial(_chunk, both, group), tasks, "Looking through")), -1
    )
    measure, unit, horizon = np.indices(flows.shape[:3]).reshape(3, -1)
    navs = np.r_[own["nav"], np.bincount(owner, deals.nav)]
    low, high = np.quantile(flows, [0.05, 0.95], axis=-1).reshape(2, -1)
    table = pd.DataFrame(
        {
            "fund_id": names[unit % len(names)],
            "model": np.where(unit < len(names), "funds", "deals"),
            "nav": navs[unit],
            "horizon": _YEARS[horizon],
            "measure": np.array(["calls", "distributions"])[measure],
            "mean": flows.mean(axis=-1).ravel(),
            "p05": low,
            "p95": high,
        }
    )
    return table.sort_values(["fund_id", "horizon", "measure"], kind="stable", ignore_index=True)


def _chunk(engine: Engine, group: Ints, chunk: Chunk) -> Floats:
    """Calls and distributions so far, by group, horizon and path."""
    slot = np.searchsorted(4 * _YEARS, np.arange(4 * _YEARS[-1]), "right")
    flows = engine.flows(engine.world(engine.dice(chunk), len(slot)), group, slot)
    return flows[[CALLS, DISTRIBUTIONS]].cumsum(axis=2)
