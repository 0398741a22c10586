"""What the engine asks of a fund model. Each model's folder has one subclass."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats, Ints
from jcurve.data.funds.histories import Histories
from jcurve.models.funds.dynamics import Cohort
from jcurve.models.funds.model import FundModel, of_law
from jcurve.simulation.funds.kernel import Book, Run
from jcurve.simulation.funds.world import Dice

M = TypeVar("M", bound=FundModel)


@dataclass(frozen=True)
class Simulator(ABC, Generic[M]):
    """The draws of one model. Funds are rows of positions, each with a `segment`."""

    model: M

    @abstractmethod
    def hidden(self, funds: pd.DataFrame, age: Ints) -> Floats:
        """By fund: whatever the model's loop needs to know of it beyond its books."""

    @abstractmethod
    def climates(
        self, dice: Dice, segments: Collection[str], market: Floats, behind: int, steps: int
    ) -> dict[str, Floats]:
        """By segment: the climate of `behind` quarters, of today's, and of `steps` after it.

        `market` has the shocks of these quarters, after those of some earlier ones.
        """

    @abstractmethod
    def loop(self, segment: str) -> Callable[[Book, Run], None]:
        """The compiled loop that adds some of a segment's funds to the output of a run."""

    @abstractmethod
    def synthetic(
        self,
        segment: str,
        market: "pd.Series[float]",
        quarter: Ints,
        seed: int,
        rng: np.random.Generator,
    ) -> Cohort:
        """New funds on one path of `market` shocks, in which `quarter[age, fund]` are places."""

    def market(self, dice: Dice, steps: int) -> Floats:
        """The market's shocks, by step and path."""
        return dice.normals("market", steps)

    def up_to_date(
        self, funds: pd.DataFrame, known: Histories, market: Floats, today: int, since: int
    ) -> tuple[FundModel, pd.DataFrame]:
        """The model and the funds in the quarter `today`, which is `since` quarters after the fit.

        `market` has the shocks up to today, NaN where they are not known.
        """
        return self.model.after(since), funds

    def for_nowcast(
        self, funds: pd.DataFrame, known: Histories, market: Floats, today: int
    ) -> FundModel:
        """The model that rolls these funds' last reports forward to `today`."""
        return self.model

    def unwatched(self, funds: pd.DataFrame, quarters: Ints) -> pd.DataFrame:
        """Funds from `up_to_date`, after so many more quarters whose flows are not known."""
        return funds

    def cautions(self, funds: pd.DataFrame, held: bool) -> tuple[str, ...]:
        """Warnings about running the model on these funds, which are `held` if they are real."""
        return ()


def simulator_of(model: FundModel) -> Simulator[FundModel]:
    """The simulator in the folder of the model's law."""
    simulator: Simulator[FundModel] = of_law("simulation", model.law, "simulator")(model)
    return simulator


def column(funds: pd.DataFrame, name: str, default: float = 0.0) -> Floats:
    """A column that the positions need not have, or need not fill."""
    return np.nan_to_num(np.zeros(len(funds)) + funds.get(name, np.nan), nan=default)
