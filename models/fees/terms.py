"""What a fund's agreement says of fees and carried interest, and what accrues with time."""

import datetime
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from jcurve.core.arrays import Floats
from jcurve.models.portfolio.settings import Settings

Basis = Literal["whole-of-fund", "deal-by-deal"]
DAYS_PER_YEAR = 365
HIGHEST_USUAL_FEE = 0.05
"""A yearly fee above this was more likely meant in percent."""


class FundTerms(Settings):
    """One fund's terms. Rates are yearly decimals."""

    carry: float = Field(0.2, ge=0, lt=1)
    hurdle: float = Field(0.08, ge=0, lt=1)
    catch_up: float = Field(1.0, ge=0, le=1)
    """The manager's share of the cash after the hurdle, until it has its share of the profit."""
    basis: Basis = "whole-of-fund"
    clawback: bool = True
    fee: float = Field(0.0, ge=0, le=0.2)
    """On the commitment until `step_down`, and from then on invested cost."""
    later_fee: float | None = Field(None, ge=0, le=0.2)
    """The rate on invested cost, if it is not `fee`."""
    commitment: float | None = Field(None, gt=0)
    step_down: datetime.date | None = None
    """Without it, the fee is on the commitment if there is one, and else on invested cost."""
    fee_end: datetime.date | None = None

    @model_validator(mode="after")
    def _has_a_base_for_its_fee(self) -> Self:
        if self.fee and self.step_down and self.commitment is None:
            raise ValueError("a fee before the step_down needs the commitment. Give it")
        if self.later_fee is not None and self.commitment and not self.step_down:
            raise ValueError("later_fee needs the date of the step_down. Give it")
        return self

    def growth(self, days: ArrayLike) -> Floats:
        """What 1 grows to at the hurdle, compounded yearly on days over 365."""
        return np.asarray((1 + self.hurdle) ** (np.asarray(days, dtype=float) / DAYS_PER_YEAR))

    def fees(self, origin: datetime.date, days: ArrayLike) -> tuple[Floats, Floats]:
        """The fee between each two `days` after `origin`: fixed, and per unit of invested cost."""
        end = (self.fee_end - origin).days if self.fee_end else np.inf
        undated = np.inf if self.commitment else -np.inf
        step = (self.step_down - origin).days if self.step_down else undated
        charged = np.minimum(np.asarray(days, dtype=float), end)
        early = np.clip(step - charged[:-1], 0, np.diff(charged))
        later = self.fee if self.later_fee is None else self.later_fee
        fixed = self.fee * (self.commitment or 0.0) * early / DAYS_PER_YEAR
        return fixed, later * (np.diff(charged) - early) / DAYS_PER_YEAR
