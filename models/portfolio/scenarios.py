"""Scenarios: views, decisions and stresses (EVCA guidelines, section 4.3)."""

import math
import os
from collections.abc import Iterable, Mapping
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any, Self, TypeAlias

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from jcurve.core.arrays import Floats
from jcurve.models.funds.dynamics import Terms
from jcurve.models.funds.model import FundModel
from jcurve.models.funds.parts import CYCLES
from jcurve.models.portfolio.settings import Settings
from jcurve.models.portfolio.takahashi import Takahashi, by_strategy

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
BEYOND_SHOCKS = (*_RANGES, "takahashi_alexander", "commitments", "facts")
"""The keys of a view and of a decision."""


def _yearly(given: Any, low: float, high: float, wanted: str) -> Yearly:
    several = np.iterable(given)
    values = tuple(given) if several else (given,)
    numbers = all(isinstance(x, Real) and not isinstance(x, bool) for x in values)
    if not (values and numbers and all(low <= x <= high for x in values)):
        raise ValueError(f"must be {wanted}")
    return tuple(map(float, values)) if several else float(given)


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
        low, high = _RANGES[str(about.field_name)]
        wanted = f"a number from {low:g} to {high:g} (0.10 for 10%), or a list of them"
        return None if given is None else _yearly(given, low, high, wanted)

    @property
    def has_view(self) -> bool:
        """Whether any rate is typed."""
        return any(getattr(self, name) is not None for name in _RANGES)

    def targets(self, years: int) -> Floats:
        """By rate, in the order of the fields, and year. NaN where the model is left alone."""
        table = np.full((len(_RANGES), years), np.nan)
        for row, typed in zip(table, (getattr(self, name) for name in _RANGES), strict=True):
            if isinstance(typed, tuple):
                row[: len(typed)] = typed[:years]
            elif typed is not None:
                row[:] = typed
        return table


class Scenario(View):
    """A decision, a view, and shocks that act together on top. A size of 0 is no shock."""

    name: str = Field(min_length=1)
    commitments: Any = None
    """A table in place of the job's, or `Yearly` amounts in place of the job's in those years."""
    facts: Any = None
    """A table of facts, such as sales, on top of the job's."""
    takahashi_alexander: dict[str, Takahashi] | None = None
    """The terms of the model that gives the means, by strategy or for `all`."""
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

    def __hash__(self) -> int:
        return hash(self.name)

    @field_validator("takahashi_alexander", mode="before")
    @classmethod
    def _by_strategy(cls, given: Any) -> Any:
        return by_strategy(given)

    @field_validator("commitments", mode="before")
    @classmethod
    def _amounts(cls, given: Any) -> Any:
        if not isinstance(given, Real | list | tuple | np.ndarray):
            return given
        return _yearly(given, 0, 1e18, "a file, a yearly amount of 0 or more, or a list of them")

    @field_validator("commitments", "facts")
    @classmethod
    def _a_table(cls, given: Any, about: ValidationInfo) -> Any:
        amounts = isinstance(given, Real | list) and about.field_name == "facts"
        if amounts or isinstance(given, Mapping):
            raise ValueError("must be the name of a file, in quotes")
        return given

    @model_validator(mode="after")
    def _one_source_of_means(self) -> Self:
        if self.takahashi_alexander and (self.has_view or self.shocks):
            raise ValueError(
                "takahashi_alexander sets all the means. Change its terms, and move the rates and "
                "shocks to a scenario of their own"
            )
        return self

    @property
    def shocks(self) -> bool:
        """Whether it has any."""
        others = {*BEYOND_SHOCKS, "name", "drought_depth"}
        return any(size for key, size in self if key not in others)

    def yearly_commitments(self, years: int) -> Floats | None:
        """The amounts that are typed for the first years, if they are not a table."""
        if isinstance(self.commitments, float):
            return np.full(years, self.commitments)
        return np.array(self.commitments[:years]) if isinstance(self.commitments, tuple) else None

    def found_in(self, folder: Path) -> Self:
        """With the names of its files taken to start from a folder."""
        named = {key: getattr(self, key) for key in ("commitments", "facts")}
        files = {key: Path(name) for key, name in named.items() if isinstance(name, str)}
        at_home = {key for key, file in files.items() if file.parts[:1] == ("~",)}
        return self.model_copy(update={key: folder / files[key] for key in files.keys() - at_home})

    def record(self) -> dict[str, Any]:
        """The keys that are not at their defaults, as plain values. A file is given by its name."""
        tables = {key: getattr(self, key) for key in ("commitments", "facts")}
        plain = self.model_dump(by_alias=True, exclude_defaults=True, exclude={*tables})
        for key, given in tables.items():
            if isinstance(given, str | os.PathLike):
                plain[key] = Path(given).name
            elif given is not None:
                plain[key] = given if isinstance(given, float | tuple) else "a table"
        return {"name": self.name} | plain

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
