"""What a fit asks of a fund model. Each model's folder has one subclass."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import pandas as pd

from jcurve.data.funds.histories import Histories
from jcurve.estimation.funds.result import FundFit
from jcurve.estimation.funds.terms import Terms
from jcurve.models.files import ModelSource
from jcurve.models.funds.model import FundModel
from jcurve.options.funds import FitFunds

FEWEST_FUNDS = 5
"""For a fit that has no prior to lean on."""
FEWEST_IN_SEGMENT = 15
"""A type of fund needs so many to be a segment of its own, unless it names a known strategy."""


class Prior(NamedTuple):
    """A model to lean on, its name for messages, and how it was given."""

    model: FundModel
    name: str
    source: ModelSource


@dataclass(frozen=True)
class Estimator(ABC):
    """One fit. `returns` is the market by quarter, and may be empty."""

    takes_prior: ClassVar[bool] = False

    options: FitFunds
    dynamics: str
    prior: Prior | None

    @abstractmethod
    def start(self) -> FundModel:
        """The model whose terms stand until they are fitted, with the user's values set."""

    @abstractmethod
    def fit(self, known: Histories, shared: Terms, returns: "pd.Series[float]") -> FundFit:
        """A segment for each type of fund, and one for all. `shared` has the discount's terms."""

    @abstractmethod
    def digest(self, result: FundFit) -> tuple[str, ...]:
        """The summary's lines: the end of the sentence that says how it was fitted, and more."""

    def prepare(self, shared: Terms, returns: "pd.Series[float]") -> None:
        """Settle what must come before the discount's fit."""
        return

    def usable(self, known: Histories) -> int:
        """How many of the funds it can learn from."""
        return len(known.funds)
