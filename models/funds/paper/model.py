"""The parameters of Buchner (2017), and of the extensions that real funds ask for."""

from typing import Literal, Self

import numpy as np
from pydantic import Field

from jcurve.core.arrays import Floats, Ints
from jcurve.models.funds import parts
from jcurve.models.funds.dynamics import STEP, Cohort, Terms
from jcurve.models.funds.model import FundModel
from jcurve.models.funds.paper.cohort import population
from jcurve.models.funds.paper.quarter import Dynamics, expected_return
from jcurve.models.funds.parts import Correlation, Flows


class Drawdowns(Flows):
    """How fast undrawn commitments are called."""

    market_correlation: Correlation = 0.0  # ρ_δ
    limit: float = Field(1.0, gt=0, le=3)
    """What the typical fund calls in the end, as a multiple of its commitment."""
    limit_spread: float = Field(0.0, ge=0, le=1)
    """The standard deviation of that multiple across funds."""


class Distributions(Flows):
    """How fast value is paid out. The rate grows with the fund's age."""

    market_correlation: Correlation = 0.0  # ρ_ν
    wait: float = Field(0.0, ge=0, le=20)
    """The mean of an exponential wait, before which a fund pays nothing."""


class Value(parts.Value):
    """The return on the capital at work, after fees."""

    beta_drift: float = Field(0.0, ge=-1, le=1)
    """The change of beta with each year of age, as deals pay down their debt."""


class Segment(parts.Segment):
    """The parameters of one type of fund."""

    drawdown: Drawdowns
    distribution: Distributions
    value: Value


class PaperModel(FundModel):
    """Normal rates that are cut off at zero, normal returns, and a fixed life."""

    title = "the paper's dynamics"

    format_version: int = Field(1, ge=1)
    law: Literal["paper"] = "paper"
    segments: dict[str, Segment] = Field(min_length=1)

    def dynamics(self, segment: str) -> Dynamics:
        return Dynamics.of(self.terms(segment), self.shocks == "persistent")

    def population(self, segment: str, waiting: bool = False) -> Cohort:
        calls, payouts = population(self.dynamics(segment))
        return Cohort(calls.paid_in, payouts.distributed, payouts.nav)

    def retention(self, segment: str, waiting: bool = False) -> Floats:
        d, paid = self.dynamics(segment), self.population(segment).rates()[1]
        returns = [expected_return(d, STEP * (k + 1)) for k in range(len(paid))]
        return np.asarray(1 + np.array(returns) * STEP - paid)

    def quarters_left(self, segment: str, age: Ints) -> Ints:
        fund = self.segments[segment].fund
        left = round(fund.life / STEP) - age
        return np.where(left > 0, left, round(fund.run_off / STEP))

    def with_faster_calls(self, factor: float) -> Self:
        names = ("drawdown.rate", "drawdown.volatility")
        return self.changed(lambda terms: {name: factor * terms[name] for name in names})

    def with_longer_life(self, years: float) -> Self:
        def slowed(terms: Terms) -> Terms:
            clock = terms["fund.life"] / (terms["fund.life"] + years)
            powers = {"distribution.rate": 2.0, "distribution.volatility": 1.5}
            return {name: terms[name] * clock**power for name, power in powers.items()}

        return self.changed(slowed)

    def under(self, shocks: str) -> tuple[Self, tuple[str, ...]]:
        warning = (
            f"The model was fitted under {self.shocks} shocks and is run under {shocks} ones. Its "
            f"volatilities do not carry over: fit it again with --shocks {shocks}."
        )
        return self.model_copy(update={"shocks": shocks}), (warning,) * bool(self.calibration)
