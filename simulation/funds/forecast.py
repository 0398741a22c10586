"""Forecasts of each live fund's flows, path by path, for scoring against what happened."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.core.workers import chunks
from jcurve.data.periods import quarter_of
from jcurve.models.funds.dynamics import STEP, market_shocks
from jcurve.models.funds.model import FundModel
from jcurve.simulation.funds.engine import CHUNK, Engine, World
from jcurve.simulation.funds.kernel import CALLS, DISTRIBUTIONS, NAV
from jcurve.simulation.funds.segments import modelled


@dataclass(frozen=True, eq=False)
class Forecast:
    """Arrays by fund, horizon and path. Flows are totals since the fund's last report."""

    positions: pd.DataFrame
    contribution: Floats
    distribution: Floats
    nav: Floats


def forecast_funds(
    model: FundModel,
    positions: pd.DataFrame,
    horizons: Sequence[float],
    paths: int,
    seed: int = 0,
    returns: "pd.Series[float] | None" = None,
) -> Forecast:
    """Run each of `live_positions` for the rising `horizons`, counted from its own `date`.

    `returns`, by quarter number, is the market as it turned out; other quarters are drawn. All
    funds share each path's market in calendar time.
    """
    positions, _ = modelled(model, positions)
    ends = np.round(np.asarray(horizons) / STEP).astype(np.int64)
    slot = np.searchsorted(ends, np.arange(ends[-1]), "right")
    reported = quarter_of(positions["date"])
    calendar = np.arange(reported.min(), reported.max() + ends[-1]) + 1
    known = np.full(len(calendar), np.nan)
    if returns is not None:
        given = np.asarray(returns.reindex(calendar))
        known = market_shocks(given, model.market.mean, model.market.volatility)

    whole = Engine.of(model, positions, seed)
    out = np.empty((4, len(positions), len(ends), paths))
    for chunk in chunks(paths, CHUNK):
        world = whole.world(chunk, len(calendar))
        market = np.where(np.isnan(known)[:, None], world.market, known[:, None])
        cycles = whole.cycles(chunk, market[reported.max() - reported.min() :])
        for quarter in np.unique(reported):
            funds = reported == quarter
            # The cycles stand at today's level until the latest report, and move from there.
            rows = np.maximum(np.arange(ends[-1]) + 1 + quarter - reported.max(), 0)
            pace = {name: both.take(rows, 1) for name, both in cycles.items()}
            later = World(world.paths, market[quarter - reported.min() :], world.exchange, pace)
            flows = whole.only(funds).flows(later, np.maximum(funds.cumsum() - 1, 0), slot)
            out[:, funds, :, world.paths[0] : world.paths[-1] + 1] = flows
    totals = out[:NAV].cumsum(axis=2)
    return Forecast(positions, totals[CALLS], totals[DISTRIBUTIONS], out[NAV])
