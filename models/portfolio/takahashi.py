"""The yearly model of Takahashi and Alexander (2002), with a user's own terms."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from jcurve.core.arrays import Floats
from jcurve.core.errors import InputError
from jcurve.models.funds.model import POOLED
from jcurve.models.funds.strategies import strategy_of
from jcurve.models.portfolio.settings import Settings


class Takahashi(Settings):
    """In its year t a fund pays out max(yield, (t / life) ** bow) of its grown NAV."""

    contribution_rates: tuple[Annotated[float, Field(ge=0, le=1)], ...] = Field(min_length=1)
    """Of what is undrawn, in a fund's first years. The last one holds on."""
    bow: float = Field(gt=0, le=20)
    growth: float = Field(gt=-1, le=1)
    least_yield: float = Field(0.0, ge=0, le=1, alias="yield")
    life: float = Field(ge=1, le=50)

    def project(self, age: float, undrawn: float, nav: float, years: int) -> Floats:
        """Calls, distributions, closing NAV and undrawn by year, for a fund so many years old."""
        rows, rates = [], self.contribution_rates
        for t in age + 1 + np.arange(years):
            # A fund ends with its life: later calls would be paid out in the year after.
            call = undrawn * rates[min(int(t), len(rates)) - 1] * (t <= self.life)
            grown = nav * (1 + self.growth)
            paid = grown * min(max(self.least_yield, (t / self.life) ** self.bow), 1)
            nav, undrawn = grown + call - paid, (undrawn - call) * (t <= self.life)
            rows.append((call, paid, nav, undrawn))
        return np.array(rows).T


def by_strategy(given: Any) -> Any:
    """A table of terms, with any tables of strategies in it, as the terms of each."""
    if not isinstance(given, Mapping):
        return given
    own = {name: terms for name, terms in given.items() if isinstance(terms, Mapping)}
    shared = {name: value for name, value in given.items() if name not in own}
    whole = not own or {"contribution_rates", "bow", "growth", "life"} <= shared.keys()
    return ({POOLED: shared} if whole else {}) | {name: shared | {**own[name]} for name in own}


def terms_for(table: Mapping[str, Takahashi], fund_type: str, segment: str) -> Takahashi:
    """Those of a fund's type, of its strategy, of its segment, or else of all funds."""
    named = {strategy_of(name): terms for name, terms in table.items()}
    named |= {name.casefold(): terms for name, terms in table.items()}
    for name in (fund_type.casefold(), strategy_of(fund_type), segment.casefold(), POOLED):
        if name and name in named:
            return named[name]
    raise InputError(
        f"takahashi_alexander has no terms for the type {fund_type}. Add them, or terms for all "
        "funds beside the strategies' own."
    )
