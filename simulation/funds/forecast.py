"""Forecasts of each live fund's flows, path by path, from the date of its own last report."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats, Ints
from jcurve.core.workers import chunks
from jcurve.data.periods import quarter_of
from jcurve.models.funds.dynamics import STEP
from jcurve.models.funds.model import FundModel
from jcurve.simulation.funds.engine import CHUNK, Engine, known_shocks
from jcurve.simulation.funds.kernel import CALLS, DISTRIBUTIONS, NAV, QUANTITIES
from jcurve.simulation.funds.segments import modelled


@dataclass(frozen=True, eq=False)
class Forecast:
    """Arrays by fund, horizon and path. Flows are totals since the fund's last report."""

    positions: pd.DataFrame
    contribution: Floats
    distribution: Floats
    nav: Floats
    """As it will be reported."""

    @cached_property
    def gain(self) -> Floats:
        """The change of reported NAV, plus distributions less calls."""
        opening = self.positions["nav"].to_numpy()[:, None, None]
        return np.asarray(self.nav - opening + self.distribution - self.contribution)


def forecast_funds(
    model: FundModel,
    positions: pd.DataFrame,
    horizons: Sequence[float],
    paths: int,
    seed: int = 0,
    returns: "pd.Series[float] | None" = None,
    today: int | None = None,
) -> Forecast:
    """Run each of `live_positions` for the rising `horizons`, counted from its own `date`.

    `returns`, by quarter number, is the market where it is known; other quarters are drawn. All
    funds share each path's market in calendar time. The model's cycles stand at the quarter
    `today`, by default that of the latest report.
    """
    if "segment" not in positions:
        positions, _ = modelled(model, positions)
    ends = np.round(np.asarray(horizons) / STEP).astype(np.int64)
    reported = quarter_of(positions["date"])
    today = int(reported.max()) if today is None else today
    slot = np.searchsorted(ends, np.arange(ends[-1]), "right")
    engine = on_market(Engine.of(model, positions, seed), returns, today, int(ends[-1]))
    out = from_reports(engine, today - reported, dict.fromkeys(today - reported, slot), paths)
    for later in range(1, len(ends)):
        out[:NAV, :, later] += out[:NAV, :, later - 1]
    return Forecast(positions, out[CALLS], out[DISTRIBUTIONS], out[NAV])


def on_market(
    engine: Engine, returns: "pd.Series[float] | None", today: int, ahead: int = 0
) -> Engine:
    """The engine on the market as it is known, up to the quarter `today` and `ahead` of it."""
    shocks = known_shocks(engine.model, returns, today + ahead)
    past, later = np.split(shocks, [len(shocks) - ahead])
    return replace(engine, past=past, quarter=today, replay=later)


def from_reports(
    engine: Engine, lag: Ints, slots: dict[int, Ints], paths: int, group: Ints | None = None
) -> Floats:
    """`Engine.flows` of funds that start `lag` quarters ago, with each lag's slots.

    Each fund is a `group` of its own, unless that is given.
    """
    shared, group = group is not None, np.arange(len(lag)) if group is None else group
    behind, widest = int(lag.max()), max(int(slot[-1]) for slot in slots.values())
    steps = max(max(len(slot) - quarters for quarters, slot in slots.items()), 1)
    out = np.zeros((QUANTITIES, group.max() + 1, widest + 1, paths))
    for chunk in chunks(paths, CHUNK):
        world = engine.world(engine.dice(chunk), steps, behind)
        for quarters, slot in slots.items():
            funds, later = lag == quarters, world.skip(behind - quarters)
            present = np.unique(group[funds])
            places = np.searchsorted(present, group) * funds
            for cut, part in engine.only(funds).blocks(later, places, slot):
                columns = slice(world.paths[cut][0], world.paths[cut][-1] + 1)
                out[:, present, :, columns] = part + out[:, present, :, columns] if shared else part
    return out
