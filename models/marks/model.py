"""The parameters of the marks model, by segment."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from jcurve.core.arrays import Floats
from jcurve.core.errors import InputError
from jcurve.models.base import Parameters
from jcurve.models.deals.codings import Coding, Codings
from jcurve.models.deals.cycle import Cycle
from jcurve.models.deals.model import DealModel
from jcurve.models.deals.routes import RouteKind
from jcurve.models.deals.terms import Variables, check_codings, check_levels, evaluate, variables_of
from jcurve.models.marks.terms import INTERCEPT, MARKET, TERMS

FOLLOW_ON, INTERIM, AMOUNT = "follow_on", "interim", "follow_on_amount"
MOST_ROUTES = 8
_LARGEST = 50  # of the model's own coefficients; those of the user's terms depend on their unit
_Coefficients = Annotated[dict[str, Annotated[float, Field(strict=True)]], Field(max_length=200)]
_Share = Annotated[float, Field(ge=0, le=1)]
_Spread = Annotated[float, Field(ge=0, le=4)]
_Return = Annotated[float, Field(ge=-0.5, le=1)]


class Value(Parameters):
    """How a deal's true value moves."""

    beta: float = Field(ge=-1, le=6)
    price_beta: float = Field(ge=-1, le=6)
    """The share of the market's news since the last mark that the next price shows."""
    mean_return: _Return
    """The best estimate of the whole portfolio's yearly return, gross of fees."""
    prudent_return: _Return
    """The same without alpha."""
    return_error: float = Field(ge=0, le=0.3)
    market_return: _Return
    """The mean yearly log return of stocks, from which a surprise is measured."""
    exit_gain: float = Field(ge=-4, le=20)
    """What exits added to the marks in a year, as a share of all NAV."""
    leeway: float = Field(0.05, ge=0, le=0.2)
    """How far a holding's yearly return may differ from the portfolio's, for its own exit gain."""


class Common(Parameters):
    """The lasting shock that all values share beyond the market."""

    volatility: float = Field(ge=0, le=2)
    volatility_error: float = Field(0.0, ge=0, le=1)
    """The standard error of its logarithm."""
    exit_correlation: _Share = 0.5
    """With a good route's cycle; a write-off's has the opposite. Assumed, from real funds."""


class Marks(Parameters):
    """When a mark moves, how far it lags, and the deal's own news that it then shows."""

    revalued: _Share
    revalued_in_round: _Share
    """The chance that it moves in a quarter without a follow-on, and in one with."""
    staleness: float = Field(ge=0, le=0.95)  # λ
    """The share of the gap to true value that a new mark leaves open."""
    growth: _Return = 0.0
    """The yearly growth that the marks showed, of which a stale one lacks a part."""
    anchoring: _Share = 0.85
    """How much of the last mark's hold on an exit's price is left after each quarter. Assumed."""
    step_up: float = Field(gt=0, le=20)
    """The mean factor by which a round moves the mark, beyond the market and the shared shock."""
    news: _Spread
    news_in_round: _Spread
    """The scale of Student's t, in the log of the value."""
    tail: float = Field(ge=2, le=200)


class Rate(Parameters):
    """A quarterly hazard, or a mean amount: log-linear in a deal's terms, with a shared cycle."""

    terms: _Coefficients
    cycle: Cycle
    level_error: _Spread = 0.0


class Proceeds(Parameters):
    """What one route pays, as a multiple of the deal's value."""

    pays: _Share
    multiple: float = Field(gt=0, le=100)
    """The mean if it pays, for a deal of typical size that is marked at cost."""
    dispersion: _Spread
    level_error: _Spread = 0.0


class Route(Rate):
    """One way to exit."""

    kind: RouteKind
    proceeds: Proceeds


class Amount(Rate):
    """A follow-on, over the deal's paid-in."""

    dispersion: _Spread


class PartPaid(Parameters):
    """A Beta distribution."""

    mean: float = Field(gt=0, lt=1)
    concentration: float = Field(gt=0, le=1e4)


class Interim(Rate):
    """A dividend, a recap or a partial sale."""

    share: PartPaid
    """Of the deal's value."""


class Typical(Parameters):
    """The ledger's deals as a whole."""

    paid_in: float = Field(gt=0)
    rounds_per_year: float = Field(ge=0, le=4)


class Covariate(Parameters):
    """A variable of the user's formula: with its `levels`, or a number between `low` and `high`."""

    levels: tuple[str, ...] = ()
    centre: float = 0.0
    scale: float = Field(1.0, gt=0)
    """A number's mean and standard deviation."""
    low: float | None = None
    high: float | None = None

    @property
    def is_number(self) -> bool:
        """Levels can be numbers too, and then have a range."""
        return not self.levels or self.low is not None


def own_values(terms: Mapping[str, float], variables: Variables, codings: Codings) -> Floats:
    """A row for each of the user's `terms`, less the typical value that it maps to.

    Where a variable is not known, the terms that need it count as typical.
    """
    # Only NaN differs from itself.
    gaps = {name: np.equal(x, None) | (x != x) for name, x in variables.items()}  # type: ignore[call-overload]
    rows = []
    with np.errstate(all="ignore"):
        for term, centre in terms.items():
            unknown = np.any([gaps[name] for name in variables_of([term])], axis=0)
            rows.append(np.where(unknown, 0.0, evaluate(term, variables, codings) - centre))
    return np.array(rows)


class MarksSegment(Parameters):
    """The deals of one fund type, quarter by quarter."""

    strategy: str
    value: Value
    common: Common
    marks: Marks
    routes: dict[str, Route] = Field(min_length=1, max_length=MOST_ROUTES)
    price: _Coefficients
    """How the log of every route's multiple depends on the deal."""
    follow_on: Rate
    interim: Interim
    follow_on_amount: Amount
    typical: Typical
    covariates: dict[str, Covariate] = Field(default_factory=dict)
    centres: dict[str, float] = Field(default_factory=dict)
    """The typical value of each of the user's terms, from which its effect counts; else 0."""
    codings: dict[str, Coding] = Field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _terms_are_known(self) -> Self:
        if reserved := self.routes.keys() & {FOLLOW_ON, INTERIM, AMOUNT}:
            raise ValueError(f"a route cannot be called {min(reserved)}")
        for term in sorted(self.price.keys() - {INTERCEPT, *TERMS}):
            raise ValueError(f"{term} is no term of this model")
        for terms in (self.price, *(rate.terms for rate in self.rates.values())):
            if any(abs(terms.get(term, 0)) > _LARGEST for term in (INTERCEPT, MARKET, *TERMS)):
                raise ValueError(f"a coefficient must be from -{_LARGEST} to {_LARGEST}")
        try:
            check_codings(self.own_terms, self.codings)
        except InputError as error:
            raise ValueError(str(error)) from error
        for term in self.own_terms:
            if not {*self.covariates} >= variables_of([term]) != set():
                raise ValueError(f"{term} is no term of this model")
        levels = {name: known.levels for name, known in self.covariates.items()}
        check_levels(self.own_terms, levels, [n for n, x in self.covariates.items() if x.is_number])
        return self

    @property
    def own_terms(self) -> dict[str, float]:
        """The terms of the user's formula, each with its typical value."""
        used = (term for rate in self.rates.values() for term in rate.terms)
        return {t: self.centres.get(t, 0.0) for t in used if t not in (INTERCEPT, MARKET, *TERMS)}

    @property
    def rates(self) -> dict[str, Rate]:
        """The hazards of the routes, the follow-on and interim cash; then a follow-on's amount."""
        return {
            **self.routes,
            **{name: getattr(self, name) for name in (FOLLOW_ON, INTERIM, AMOUNT)},
        }


def part_name(group: str, rate: str) -> str:
    """What a rate's `terms`, `cycle`, `proceeds` or `share` are called in `estimates.csv`."""
    if group != "terms":
        return f"{group}_{rate}"
    return rate if rate == AMOUNT else f"timing_{rate}"


def _parts(segment: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """The groups of numbers in a segment's dump, by their names."""
    parts = {name: segment[name] for name in ("value", "common", "marks", "price")}
    for name, rate in (
        segment["routes"] | {n: segment[n] for n in (FOLLOW_ON, INTERIM, AMOUNT)}
    ).items():
        parts |= {part_name(group, name): x for group, x in rate.items() if isinstance(x, dict)}
    return parts


class MarksModel(DealModel):
    """The deal model that follows each mark, with competing exit routes and follow-ons."""

    format_version: Literal[2] = 2
    dynamics: Literal["marks"] = "marks"
    segments: dict[str, MarksSegment] = Field(min_length=1)

    # Its tail is the market's. In long blocks that would be history's single worst year.
    block_months: ClassVar[int] = 6

    def _places(self, document: dict[str, Any]) -> dict[str, list[tuple[dict[str, Any], str]]]:
        segments = {name: _parts(segment) for name, segment in document["segments"].items()}
        return super()._places({"segments": segments})
