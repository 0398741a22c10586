"""The life-cycle model, as the jobs see it."""

import math
from typing import Literal, Self

import numpy as np
from pydantic import Field

from jcurve.core.arrays import Floats, Ints
from jcurve.models.funds.dynamics import STEP, Cohort, Terms, expected_return
from jcurve.models.funds.lifecycle.climate import strategy_ties
from jcurve.models.funds.lifecycle.cohort import population
from jcurve.models.funds.lifecycle.parts import Market, Segment
from jcurve.models.funds.lifecycle.quarter import Dynamics, payout_rate
from jcurve.models.funds.model import FundModel
from jcurve.models.funds.strategies import strategy_of

# A fund without a fixed term has lived its life when this share of an early NAV is left.
_REMNANT = 0.1


class LifecycleModel(FundModel):
    """Means that follow a fund's age, surprises of mean zero, and shocks that funds share."""

    title = "the life-cycle dynamics"
    reports_lag = True
    return_ages = True

    law: Literal["lifecycle"] = "lifecycle"
    segments: dict[str, Segment] = Field(min_length=1)
    market: Market

    def dynamics(self, segment: str) -> Dynamics:
        return Dynamics.of(self.terms(segment))

    def population(self, segment: str) -> Cohort:
        return population(self.dynamics(segment), self.segments[segment].timeless(), self.market)

    def retention(self, segment: str) -> Floats:
        cohort = self.population(segment)
        (called, paid), nav = cohort.rates(), cohort.nav.mean(axis=1)
        # Calls beyond a share of what is undrawn are recycled, and so come with the NAV.
        from_undrawn = called * np.maximum(1 - cohort.paid_in[:-1], 0).mean(axis=1)
        from_nav = nav[1:] - np.minimum(from_undrawn, np.diff(cohort.paid_in.mean(axis=1)))
        usual = 1 + expected_return(self.terms(segment)) * STEP - paid
        return np.asarray(np.divide(from_nav, nav[:-1], out=usual, where=nav[:-1] > 0))

    def quarters_left(self, segment: str, age: Ints) -> Ints:
        fund = self.segments[segment].fund
        return np.maximum(round(fund.life / STEP) - age, round(fund.run_off / STEP))

    def with_faster_calls(self, factor: float) -> Self:
        return self.changed(lambda terms: {"drawdown.rate": factor * terms["drawdown.rate"]})

    def with_longer_life(self, years: float) -> Self:
        def slowed(terms: Terms) -> Terms:
            d = Dynamics.of(terms)
            rates = [payout_rate(d, STEP * (k + 1)) for k in range(d.life_quarters)]
            life = STEP * (1 + float(np.sum(np.cumsum(rates) < -math.log(_REMNANT))))
            clock = life / (life + years)
            return {
                "distribution.rate": d.distribution_rate * clock ** (1 + d.distribution_ageing),
                "distribution.wind_up": d.distribution_wind_up * clock,
            }

        return self.changed(slowed)

    def with_more_dependence(self, share: float) -> Self:
        def raised(loading: float, explained: float) -> float:
            return math.sqrt(min(loading**2 + share * max(1 - explained, 0.0), 1.0))

        def tied(terms: Terms) -> Terms:
            ties = strategy_ties(terms["strategy.shared"], terms["strategy.shared_venture"])
            (first, second), cycle = ties.tolist(), terms["distribution_cycle.shared"]
            return {
                "strategy.shared": raised(first, first**2 + second**2),
                "strategy.shared_venture": second,
                "distribution_cycle.shared": raised(cycle, cycle**2),
            }

        return self.changed(tied)

    def certain(self) -> Self:
        errors = ("error.", "market.mean_error", "market.volatility_error")
        return self.changed(lambda terms: {n: 0.0 for n in terms if n.startswith(errors)})

    def strategy_named(self, fund_type: str) -> str | None:
        return strategy_of(fund_type)
