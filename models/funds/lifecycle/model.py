"""The life-cycle model, as the jobs see it."""

import datetime
import math
from collections.abc import Mapping
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from jcurve.core.arrays import Floats, Ints
from jcurve.models.funds.dynamics import STEP, Cohort, Listed, Terms, expected_return
from jcurve.models.funds.lifecycle.climate import strategy_ties
from jcurve.models.funds.lifecycle.cohort import population
from jcurve.models.funds.lifecycle.formats import NEWEST, filled, left_out
from jcurve.models.funds.lifecycle.parts import Levels, Market, Segment
from jcurve.models.funds.lifecycle.quarter import Dynamics, mean_growth, payout_rate
from jcurve.models.funds.model import LONG_AGO, PRUDENT, FundModel
from jcurve.models.funds.strategies import strategy_of

# A fund without a fixed term has lived its life when this share of an early NAV is left.
_REMNANT = 0.1
SEASONS = np.linspace(-1, 1, 4)
"""By quarter of the calendar year: its share of `fund.season`."""


class LifecycleModel(FundModel):
    """Means that follow a fund's age, surprises of mean zero, and shocks that funds share."""

    title = "the life-cycle dynamics"
    reports_lag = True
    return_ages = True

    law: Literal["lifecycle"] = "lifecycle"
    segments: dict[str, Segment] = Field(min_length=1)
    market: Market
    history: dict[datetime.date, Levels] | None = None
    """In a preset: the levels on earlier dates, each from the data up to that date."""

    @model_validator(mode="before")
    @classmethod
    def _with_what_is_left_out(cls, fields: Any) -> Any:
        if not isinstance(fields, Mapping) or not isinstance(fields.get("segments"), Mapping):
            return fields
        version, segments = fields.get("format_version"), fields["segments"].items()
        return {**fields, "segments": {name: filled(x, version) for name, x in segments}}

    def terms(self, segment: str) -> dict[str, float]:
        return Listed(super().terms(segment), left_out(self.format_version))

    def after(self, quarters: int, market: Floats | None = None) -> Self:
        if quarters >= 0 or not self.history or not self.as_of:
            return super().after(quarters, market)
        today = _quarter(datetime.date.fromisoformat(self.as_of)) + quarters
        date = max((date for date in self.history if _quarter(date) <= today), default=None)
        levels = self.history[date] if date else None
        segments = {name: segment.at(levels) for name, segment in self.segments.items()}
        then = self.model_copy(update={"segments": segments})
        return then.after(today - _quarter(date) if date else LONG_AGO, market)

    def seasons(self, segment: str) -> Floats:
        return 1 + self.segments[segment].fund.season * SEASONS

    def quarterly_growth(self, segment: str, ages: Floats) -> Floats:
        d, (distinct, at) = self.dynamics(segment), np.unique(ages, return_inverse=True)
        return np.array([mean_growth(d, age) for age in distinct])[at]

    @property
    def has_views(self) -> bool:
        return self.format_version >= NEWEST

    def earning(self, returns: str | float) -> Self:
        def without_alpha(terms: Terms) -> Terms:
            return {"value.alpha": min(terms["value.alpha"], 0.0)}

        if isinstance(returns, str):
            return self.changed(without_alpha) if returns == PRUDENT and self.has_views else self
        level = dict.fromkeys(("value.ageing", "value.j_curve", "strategy.level"), 0.0)
        return super().earning(returns).changed(lambda _: level)

    def dynamics(self, segment: str) -> Dynamics:
        return Dynamics.of(self.terms(segment))

    def population(self, segment: str, waiting: bool = False) -> Cohort:
        timeless, wait = self.segments[segment].timeless(), waiting * self.longest_wait(segment)
        return population(self.dynamics(segment), timeless, self.market, wait)

    def longest_wait(self, segment: str) -> int:
        """In quarters, from a commitment to its first call."""
        return 2 * round(self.segments[segment].fund.wait / STEP)

    def retention(self, segment: str, waiting: bool = False) -> Floats:
        cohort = self.population(segment, waiting)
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
        names = ("drawdown.rate", "drawdown.follow_on")
        return self.changed(lambda terms: {name: factor * terms[name] for name in names})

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


def _quarter(date: datetime.date) -> int:
    return 4 * date.year + (date.month - 1) // 3
