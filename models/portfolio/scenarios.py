"""Stress scenarios (EVCA guidelines, section 4.3), and what each shock does to a fund."""

import math
import os
from collections.abc import Iterable, Mapping
from functools import partial
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from pydantic import Field, ValidationInfo, field_validator

from jcurve.core.arrays import Floats
from jcurve.models.funds.dynamics import Terms
from jcurve.models.funds.model import FundModel
from jcurve.models.funds.parts import CYCLES
from jcurve.models.portfolio.settings import Settings

BASE, COMBINED, DROUGHT = "base", "combined", "drought"
STANDARD = {
    "lower_returns": 0.05,
    "longer_life": 2.0,
    "faster_drawdowns": 0.5,
    "delayed_repayments": 1.0,
    "higher_volatility": 0.5,
    "higher_dependency": 0.5,
}
"""The guidelines' six shocks. They give no sizes, so these are jcurve's."""
_DROUGHT_YEARS = 4.0


Yearly: TypeAlias = float | tuple[float, ...]
"""One number for every year, or one for each of the first years, after which the model goes on."""
_RANGES = {"call_rate": (0, 1), "distribution_yield": (0, 1), "net_return": (-0.9, 1)}


class View(Settings):
    """What the portfolio's means are to be, year by year. The model gives the risk around them."""

    call_rate: Yearly | None = None
    """A year's calls over its opening undrawn commitments."""
    distribution_yield: Yearly | None = None
    """A year's distributions over its opening NAV."""
    net_return: Yearly | None = None
    """A year's gain over its opening NAV."""

    @field_validator(*_RANGES, mode="before")
    @classmethod
    def _rates(cls, given: Any, about: ValidationInfo) -> Any:
        if given is None:
            return None
        (low, high), several = _RANGES[str(about.field_name)], np.iterable(given)
        rates = tuple(given) if several else (given,)
        numbers = all(isinstance(x, Real) and not isinstance(x, bool) for x in rates)
        if not (rates and numbers and all(low <= x <= high for x in rates)):
            raise ValueError(
                f"must be a number from {low:g} to {high:g}, or a list of them. Write 10% as 0.10"
            )
        return tuple(map(float, rates)) if several else float(given)

    def targets(self, years: int) -> Floats:
        """By rate, in the order of the fields, and year. NaN where the model is left alone."""
        table = np.full((len(_RANGES), years), np.nan)
        for row, typed in zip(table, (getattr(self, name) for name in _RANGES), strict=True):
            if isinstance(typed, tuple):
                row[: len(typed)] = typed[:years]
            elif typed is not None:
                row[:] = typed
        return table


class Scenario(Settings):
    """Shocks that act together. A size of 0 is no shock."""

    name: str = Field(min_length=1)
    lower_returns: float = Field(0.0, ge=0, le=1)
    """Taken off the yearly return."""
    longer_life: float = Field(0.0, ge=0, le=10)
    """Years added to each fund's life, with its distributions slowed to match."""
    faster_drawdowns: float = Field(0.0, ge=0, le=5)
    """The share by which the drawdown rate rises."""
    delayed_repayments: float = Field(0.0, ge=0, le=5)
    """Years from today in which nothing is distributed."""
    higher_volatility: float = Field(0.0, ge=0, le=3)
    """The share by which every volatility rises, from today on. Mean flows stay as they are."""
    higher_dependency: float = Field(0.0, ge=0, le=1)
    """The share of each fund's own variance, in returns and distributions, that becomes shared."""
    drought: float = Field(0.0, ge=0, le=10)
    """Years from today in which funds distribute less of their NAV, while calls go on."""
    drought_depth: float = Field(0.5, gt=0, le=1)
    """The share of the usual distributions that a drought withholds."""
    market_fall: float = Field(0.0, ge=0, le=0.9)
    """Taken off the stock market's return in the first quarter."""
    wider_discount: float = Field(0.0, ge=0, le=1)
    """Added to the secondary market's discount, today and in the long run."""
    replay: str | None = None
    """A stretch of market history that comes first, such as 2007Q4:2009Q1."""

    @classmethod
    def combined(cls, scale: float = 1.0) -> "Scenario":
        """All six standard shocks at once, at `scale` times their size."""
        return cls.checked({"name": COMBINED} | {k: scale * size for k, size in STANDARD.items()})

    def acting_on(self, model: FundModel) -> FundModel:
        """The model under this scenario. What it does to the market and the books is not here."""
        if self.higher_dependency:
            model = model.with_more_dependence(self.higher_dependency)
        if self.higher_volatility:
            model = model.changed(partial(_more_volatile, 1 + self.higher_volatility))
        if self.longer_life:
            model = model.with_longer_life(self.longer_life)
        if self.faster_drawdowns:
            model = model.with_faster_calls(1 + self.faster_drawdowns)

        def shifted(terms: Terms) -> Terms:
            wider = ("discount.mean", "discount.initial")
            discounts = {name: min(terms[name] + self.wider_discount, 1.0) for name in wider}
            return discounts | {"value.alpha": terms["value.alpha"] - self.lower_returns}

        return model.changed(shifted)


Scenarios: TypeAlias = str | os.PathLike[str] | Iterable[Scenario | Mapping[str, Any]]


def standard_scenarios() -> list[Scenario]:
    """Each of the six shocks alone, all six together, and the drought."""
    alone = [Scenario.checked({"name": name, name: size}) for name, size in STANDARD.items()]
    return [*alone, *funding_scenarios()]


def funding_scenarios() -> list[Scenario]:
    """All six shocks together, and the drought."""
    return [Scenario.combined(), Scenario(name=DROUGHT, drought=_DROUGHT_YEARS)]


def _more_volatile(factor: float, terms: Terms) -> Terms:
    """Scale all that is drawn apart from the market, with the same slopes on it.

    What has happened until today stays, so a level falls as its volatility rises.
    """
    new = {"value.idiosyncratic_volatility": terms["value.idiosyncratic_volatility"] * factor}
    for part in ("drawdown", "distribution", *CYCLES, "strategy", "discount"):
        tie = terms.get(f"{part}.market_correlation", 0.0)
        growth = math.sqrt(1 + (factor**2 - 1) * (1 - tie**2))
        for term in ("volatility", "market_correlation", "level", "level_error"):
            if (name := f"{part}.{term}") in terms:
                new[name] = terms[name] * growth if term == "volatility" else terms[name] / growth
    if (slow := "distribution_cycle.slow_") + "level" in terms:
        new[slow + "volatility"] = terms[slow + "volatility"] * factor
        new[slow + "level"] = terms[slow + "level"] / factor
    return new
