"""The paper's model in the engine."""

from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats, Ints
from jcurve.core.workers import chunk_rng
from jcurve.models.files import as_model
from jcurve.models.funds.dynamics import STEP, UNREPORTED, Cohort
from jcurve.models.funds.model import PRESET, REAL_PRESET, FundModel
from jcurve.models.funds.paper.cohort import Noise, follow_calls, follow_payouts
from jcurve.models.funds.paper.model import PaperModel
from jcurve.simulation.funds.kernel import Book, Run, room
from jcurve.simulation.funds.paper.analogues import ANALOGUES, has_hidden_state, hidden_state
from jcurve.simulation.funds.paper.kernel import ROWS, advance
from jcurve.simulation.funds.simulator import Simulator
from jcurve.simulation.funds.world import Dice


class PaperSimulator(Simulator[PaperModel]):
    """Funds share the market and any cycles, and their reports are true values."""

    def hidden(self, funds: pd.DataFrame, age: Ints) -> Floats:
        members = funds.groupby("segment").indices
        dynamics = {segment: self.model.dynamics(str(segment)) for segment in members}
        width = ANALOGUES if any(map(has_hidden_state, dynamics.values())) else 1
        returned, nav = np.maximum(funds["distributed"].to_numpy(float), 0), funds["nav"].to_numpy()
        realised = np.divide(returned, returned + nav, out=0 * returned, where=returned > 0)
        drawn = (funds["paid_in"] / funds["commitment"]).fillna(0.0).to_numpy(float)
        hidden = np.zeros((len(funds), 4, width))
        for segment, at in members.items():
            hidden[at] = hidden_state(dynamics[segment], age[at], drawn[at], realised[at], width)
        return hidden

    def climates(
        self, dice: Dice, segments: Collection[str], market: Floats, behind: int, steps: int
    ) -> dict[str, Floats]:
        flat = np.ones((UNREPORTED + 1, behind + 1 + steps, market.shape[1]))
        flat[UNREPORTED] = 0
        if not self.model.has_cycles:
            return dict.fromkeys(segments, flat)
        # Before today, the cycles are taken to have stood at today's level.
        own, rows = dice.normals("cycles", steps + 1, 2), np.arange(-behind, steps + 1).clip(0)
        found = {segment: flat.copy() for segment in segments}
        for segment, climate in found.items():
            for side, cycle in enumerate(self.model.segments[segment].cycles):
                climate[side] = cycle.multipliers(market[-steps:], own[:, side])[rows]
        return found

    def loop(self, segment: str) -> Callable[[Book, Run], None]:
        d = self.model.dynamics(segment)
        return lambda book, run: advance(d, book, run, room(ROWS))

    def synthetic(
        self,
        segment: str,
        market: "pd.Series[float]",
        quarter: Ints,
        seed: int,
        rng: np.random.Generator,
    ) -> Cohort:
        d, own = (
            self.model.dynamics(segment),
            chunk_rng(seed, 2).standard_normal((2, len(market) + 1, 1)),
        )
        shocks = np.asarray(market)
        cycles = zip(self.model.segments[segment].cycles, own, strict=True)
        paces = np.array(
            [cycle.multipliers(shocks[:, None], draws)[1:, 0] for cycle, draws in cycles]
        )
        noise = Noise.draw(rng, quarter.shape[1], len(quarter), mirrored=False)
        noise = replace(noise, market=shocks[quarter], pace=paces[:, quarter])
        paid_in = follow_calls(d, noise).paid_in
        return Cohort(paid_in, *follow_payouts(d, noise, paid_in)[:2])

    def cautions(self, funds: pd.DataFrame, held: bool) -> tuple[str, ...]:
        model, warnings = self.model, []
        if held and model.description == as_model(PRESET, FundModel).description:
            warnings.append(
                f"{PRESET} reproduces a paper, and fails on real funds: it forecast about twice "
                "the distributions that two pension plans received. For real holdings use "
                f"{REAL_PRESET}."
            )
        life = funds["segment"].map(lambda name: model.segments[name].fund.life)
        if (ending := (life - funds["age"]).between(STEP, 1)).any():
            warnings.append(
                f"Funds within a year of the model's fixed life: {ending.sum():,}. They pay out "
                f"their NAV of {funds.loc[ending, 'nav'].sum():,.0f} at once when they reach it, "
                f"while real funds wind up over many years. {REAL_PRESET} has no such cliff."
            )
        if (overdue := funds["age"] >= life).any():
            warnings.append(
                f"Funds older than the model's life: {overdue.sum():,}, with a NAV of "
                f"{funds.loc[overdue, 'nav'].sum():,.0f}. They get fund.run_off more years."
            )
        return tuple(warnings)
