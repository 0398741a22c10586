"""The life-cycle model in the engine."""

from collections.abc import Callable, Collection

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats, Ints
from jcurve.data.funds.histories import Histories
from jcurve.data.funds.windows import YEAR
from jcurve.models.funds.dynamics import GROWTH, HISTORY, ROOT_STEP, Cohort
from jcurve.models.funds.lifecycle import climate, lumps
from jcurve.models.funds.lifecycle.cohort import follow, random_cells
from jcurve.models.funds.lifecycle.model import LifecycleModel
from jcurve.models.funds.model import FundModel
from jcurve.simulation.funds.kernel import Book, Run, room
from jcurve.simulation.funds.lifecycle import levels
from jcurve.simulation.funds.lifecycle.kernel import CELLS, ROWS, advance
from jcurve.simulation.funds.lifecycle.recent import PACES, as_lately_reported, paced
from jcurve.simulation.funds.simulator import Simulator, column
from jcurve.simulation.funds.world import Dice

# Older years say next to nothing of today's levels.
_YEARS_READ = 5


class LifecycleSimulator(Simulator[LifecycleModel]):
    """Each fund has its own paces, and each path its own error in the parameters."""

    def hidden(self, funds: pd.DataFrame, age: Ints) -> Floats:
        commitment = column(funds, "commitment")
        uncalled = commitment - column(funds, "paid_in") - column(funds, "recallable")
        share = np.maximum(uncalled, 0) / np.where(commitment > 0, commitment, 1)
        longest = funds["segment"].map(
            {s: self.model.longest_wait(s) for s in set(funds["segment"])}
        )
        idle = (funds[["paid_in", "distributed", "nav"]] <= 0).all(axis=1)
        # A fund that is in the books already has waited for a while.
        listed = funds.reindex(columns=["date"])["date"].notna() & (column(funds, "planned") == 0)
        waits = idle * (longest // (1 + listed))
        return np.column_stack([share, *(column(funds, name, 1.0) for name in PACES), waits])

    def market(self, dice: Dice, steps: int) -> Floats:
        market = self.model.market
        shocks = super().market(dice, steps) * climate.swings(
            market.turbulence, _unrest(dice, steps)[1:]
        )
        if market.volatility and (market.mean_error or market.volatility_error):
            mean, size = dice.normals("market error", 2)
            shocks *= np.exp(market.volatility_error * size - market.volatility_error**2)
            shocks += market.mean_error * ROOT_STEP / market.volatility * mean
        return shocks

    def climates(
        self, dice: Dice, segments: Collection[str], market: Floats, behind: int, steps: int
    ) -> dict[str, Floats]:
        def draws(strategy: str | None) -> climate.Draws:
            processes = climate.PROCESSES + (strategy is None)
            return climate.Draws(
                dice.normals("ahead", steps + 1, processes, name=strategy),
                dice.normals("behind", behind, processes, name=strategy),
                dice.normals("errors", climate.ERRORS, name=strategy),
                dice.normals("slow", steps),
            )

        model, common, unrest = self.model, draws(None), _unrest(dice, steps)
        return {
            name: climate.climate(
                segment, model.market, market, unrest, common.blended(segment, own)
            )
            for name in segments
            for segment, own in [(model.segments[name], draws(model.strategy_of(name)))]
        }

    def loop(self, segment: str) -> Callable[[Book, Run], None]:
        d = self.model.dynamics(segment)
        # In single precision the tables stay in the processor's cache.
        tables = tuple(t.astype(np.float32) for t in lumps.tables(d))
        return lambda book, run: advance(d, tables, book, run, room(ROWS, CELLS))

    def synthetic(
        self,
        segment: str,
        market: "pd.Series[float]",
        quarter: Ints,
        seed: int,
        rng: np.random.Generator,
    ) -> Cohort:
        model, steps = self.model, len(market) - HISTORY
        timeless = model.model_copy(
            update={"segments": {segment: model.segments[segment].timeless()}}
        )
        found = type(self)(timeless).climates(
            Dice(seed, (0, 1)), [segment], np.asarray(market)[:, None], 0, steps
        )
        shared = found[segment][:, 1:, 0]
        shared[:GROWTH] *= model.seasons(segment)[np.asarray(market.index)[HISTORY:] % YEAR]
        shared = shared[:, quarter - HISTORY]
        return follow(model.dynamics(segment), shared, random_cells(rng, quarter.shape[1]))

    def up_to_date(
        self, funds: pd.DataFrame, known: Histories, market: Floats, today: int, since: int
    ) -> tuple[FundModel, pd.DataFrame]:
        # The cycles fade from where the fit left them, are pushed by the market since, and then
        # learn from those of the funds' years that the fit did not see.
        model = self.model
        funds, years = paced(model, funds, known, today)
        unseen = _YEARS_READ * YEAR
        if model.as_of is not None and not (model.published and model.has_views):
            unseen = min(abs(since) - YEAR // 2 + 1, unseen)
        if not model.has_views:
            last = {name: rows[rows["ago"] < YEAR * (unseen > 0)] for name, rows in years.items()}
            return levels.updated_by_one_year(model.after(since, market), last), funds
        years = {name: rows[rows["ago"] < unseen] for name, rows in years.items()}
        reach = max(
            max((rows["ago"] + YEAR).max(), 1) if len(rows) else 1 for rows in years.values()
        )
        past = [model.after(since - k, market[: len(market) - k]) for k in reversed(range(reach))]
        return levels.updated(past, years), funds

    def for_nowcast(
        self, funds: pd.DataFrame, known: Histories, market: Floats, today: int
    ) -> FundModel:
        model = self.model
        return as_lately_reported(model, funds, known, market, today) if model.has_views else model

    def unwatched(self, funds: pd.DataFrame, quarters: Ints) -> pd.DataFrame:
        segments = [self.model.segments[name] for name in funds["segment"]]
        memory = np.array([(s.drawdown.memory, s.distribution.memory) for s in segments])
        faded = 1 + (funds[PACES] - 1) * memory ** quarters[:, None]
        return funds.assign(**{name: faded[name] for name in PACES})


def _unrest(dice: Dice, steps: int) -> Floats:
    return climate.unrest_of(dice.normals("unrest", steps + 1))
