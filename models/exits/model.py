"""The parameters of the exit model, by segment."""

from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from jcurve.core.errors import InputError, suggestion
from jcurve.models.base import Parameters
from jcurve.models.deals.codings import Coding
from jcurve.models.deals.cycle import Cycle
from jcurve.models.deals.model import DealModel
from jcurve.models.deals.terms import (
    Variables,
    check_codings,
    check_levels,
    linear_predictor,
    variables_of,
)
from jcurve.models.exits.baseline import BaselineName
from jcurve.models.exits.margins import MarginName
from jcurve.models.exits.terms import (
    HELD_IN_RANGE,
    MONTHLY_VARIABLES,
    MULTIPLE_VARIABLES,
    OF_SPREAD,
    RVPI,
)

MULTIPLE_PARTS = ("payout", "mean", "dispersion")
PARTS = ("timing", *MULTIPLE_PARTS, "copula")
BASELINE_TERMS = ("scale", "shape", "drift")
MAX_THETA = 200.0
_Coefficient = Annotated[float, Field(strict=True, ge=-1e9, le=1e9)]
Coefficients = Annotated[dict[str, _Coefficient], Field(max_length=200)]


class Copula(Parameters):
    """The Joe copula rotated by 180°."""

    theta: float = Field(ge=1, le=MAX_THETA, strict=True)  # θ; 1 is independence


class Common(Parameters):
    """A lasting shock that all multiples share: a random walk in their log, with a mean of 1.

    The paper has none, which is a volatility of 0.
    """

    volatility: float = Field(0.0, ge=0, le=2)
    market_correlation: float = Field(0.0, ge=-1, le=1)
    years: float = Field(18.0, ge=1)
    """The span of the multiples behind the fit. The shock's mean in those years passed for part of
    the multiple's own, so the walk has an unknown drift, of volatility / √years."""


class Range(Parameters):
    """Where a variable lay in the data. An end that is not known is None."""

    low: float | None = None
    high: float | None = None
    typical: float | None = None
    """Its mean, which stands in when a simulation's input lacks the variable."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.low is not None and self.high is not None and self.low > self.high:
            raise ValueError("low must not be above high")
        return self


class Covariance(Parameters):
    """The covariance of the estimates. `names` are `part.term`."""

    names: tuple[str, ...]
    matrix: tuple[tuple[float, ...], ...]

    @model_validator(mode="after")
    def _is_a_covariance(self) -> Self:
        size = len(self.names)
        if not size or len(self.matrix) != size or any(len(row) != size for row in self.matrix):
            raise ValueError("the matrix must have one row and one column for each name")
        matrix = np.array(self.matrix)
        if np.abs(matrix).max() > 1e100 or not np.allclose(matrix, matrix.T):
            raise ValueError("the matrix must be symmetric, and of a sensible size")
        if np.linalg.eigvalsh(matrix)[0] < -1e-8 * np.abs(matrix).max():
            raise ValueError("the matrix must be positive semi-definite")
        return self


class ExitSegment(Parameters):
    """When the deals of one fund type exit, and for how much."""

    timing: Coefficients
    """β of each term in the hazard, and the baseline's `scale` (years) and `shape`.
    `drift`, if present, is the yearly volatility of a random walk in the log of every hazard."""
    payout: Coefficients
    """The logit of P(Y > 0), which is 1 − π₀."""
    mean: Coefficients
    """log μ, the mean of Y when it is above 0."""
    dispersion: Coefficients
    """log σ. For the Gamma, Var Y = σ²μ²."""
    copula: Copula
    common: Common = Common()
    cycle: Cycle | None = None
    baseline: BaselineName = "weibull"
    margin: MarginName = "gamma"
    ranges: dict[str, Range] = Field(default_factory=dict)
    levels: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    """Of each variable that is taken level by level, the commonest first. One whose levels are
    numbers has a range too."""
    codings: dict[str, dict[str, Coding]] = Field(default_factory=dict)
    """By part: the centres, scales, knots and contrasts that its formula learnt."""
    changing: tuple[str, ...] = ()
    """The deal's own variables of the hazard that changed during a deal, in the data."""
    covariance: Covariance | None = None
    published_errors: dict[str, Annotated[float, Field(ge=0)]] = Field(default_factory=dict)
    """Standard errors by `part.term`, for a published set that has no covariance."""
    warnings: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        for name, low, high in (("scale", 0.01, 1e6), ("shape", 0.05, 20), ("drift", 0, 2)):
            if not low <= self.timing.get(name, 0) <= high:
                raise ValueError(f"timing.{name} must be from {low:g} to {high:g}")
        try:
            check_timing_terms(self.hazard_terms)
            multiple_variables = variables_of(self.multiple_terms)
            for part in ("timing", *MULTIPLE_PARTS):
                check_codings(getattr(self, part), self.codings.get(part, {}))
        except InputError as error:
            raise ValueError(str(error)) from error
        if "equity_return" in multiple_variables:
            raise ValueError("equity_return is a variable of timing only")
        check_levels([*self.hazard_terms, *self.multiple_terms], self.levels, self.ranges)
        for name in self.deal_variables - {"fund_age", *self.levels, *self.ranges}:
            known = [*MONTHLY_VARIABLES, *MULTIPLE_VARIABLES, "fund_age", *self.ranges]
            raise ValueError(f"{name} is no variable of this model. {suggestion(name, known)}")
        if self.cycle and self.timing.get("drift"):
            raise ValueError("a segment has a cycle or a drift, not both")
        if self.covariance and set(self.covariance.names) - self.values().keys():
            raise ValueError("the covariance names a parameter that the model does not have")
        return self

    @property
    def hazard_terms(self) -> list[str]:
        """The terms of the hazard, without the baseline's parameters."""
        return [term for term in self.timing if term not in BASELINE_TERMS]

    @property
    def moves(self) -> bool:
        """Whether all exit rates share a drift or a cycle."""
        return bool(self.cycle or self.timing.get("drift"))

    @property
    def multiple_terms(self) -> list[str]:
        """The terms of the three regressions of the multiple."""
        return [*self.payout, *self.mean, *self.dispersion]

    @property
    def variables(self) -> set[str]:
        """Every variable that the segment needs."""
        return variables_of([*self.hazard_terms, *self.multiple_terms])

    @property
    def deal_variables(self) -> set[str]:
        """The variables that describe a deal: its fund's age and the user's own covariates."""
        return self.variables - {*MONTHLY_VARIABLES, *MULTIPLE_VARIABLES}

    def held_in_range(self, variables: Variables) -> dict[str, Any]:
        """The variables, with those that the log link would blow up kept to the fitted range."""
        held = dict(variables)
        for name in HELD_IN_RANGE:
            if (known := self.ranges.get(name)) and (known.low, known.high) != (None, None):
                held[name] = np.clip(variables[name], known.low, known.high)
        return held

    def predictor(self, part: str, variables: Variables) -> Any:
        """The linear predictor of one of the parts of the multiple."""
        return linear_predictor(getattr(self, part), variables, self.codings.get(part))

    def values(self) -> dict[str, float]:
        """Every parameter, by `part.term`."""
        parts = self.model_dump(include=set(PARTS))
        return {f"{part}.{term}": value for part in PARTS for term, value in parts[part].items()}


class ExitModel(DealModel):
    """The deal-level exit model of Tausch, Buchner and Schlüchtermann (2022)."""

    format_version: Literal[1] = 1
    segments: dict[str, ExitSegment] = Field(min_length=1)

    @property
    def needs_spread(self) -> bool:
        """Whether any term uses the high-yield spread."""
        return any(s.variables & OF_SPREAD.keys() for s in self.segments.values())

    @property
    def typical_spread(self) -> float | None:
        """The mean spread in the data of the fit, if that is known."""
        ranges = (s.ranges["hy_spread"] for s in self.segments.values() if "hy_spread" in s.ranges)
        return next((known.typical for known in ranges), None)


def is_monthly(term: str) -> bool:
    """Whether a term of the hazard follows the market, and not the deal."""
    return bool(variables_of([term]) & {*MONTHLY_VARIABLES})


def check_timing_terms(terms: Iterable[str]) -> None:
    """Refuse a term that the hazard cannot have."""
    for term in terms:
        names = variables_of([term]) - {*MONTHLY_VARIABLES}
        if names & {*MULTIPLE_VARIABLES} - {RVPI}:
            raise InputError(f"The timing term {term} uses a variable of the multiple only.")
        if names and is_monthly(term):
            raise InputError(
                f"The timing term {term} mixes the market with a deal's own variable. "
                "Use them as separate terms, or fit the groups as separate fund types."
            )
