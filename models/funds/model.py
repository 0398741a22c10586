"""What every fund model has, and the interface through which the jobs use one.

Each model is a subclass in the folder that has the name of its `law`. Rates and returns are per
year, and times in years.
"""

import json
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from importlib import import_module
from typing import Any, ClassVar, Literal, Self, get_args

import numpy as np
from pydantic import Field, ValidatorFunctionWrapHandler, model_validator

from jcurve.core.arrays import Floats, Ints
from jcurve.core.errors import InputError, suggestion
from jcurve.core.limits import check_number
from jcurve.models.base import Model, Parameters
from jcurve.models.funds.dynamics import STEP, Cohort, Terms, expected_return
from jcurve.models.funds.parts import Calibration, Discount, Market, Segment

LAWS = ("paper", "lifecycle")
"""The fund models, oldest first."""
PRESET = "preset:buchner-2017"
REAL_PRESET = "preset:funds-2026"
PRUDENT = "prudent"
EXPECTED_RETURN = "value.expected_return"
LONG_AGO = 400
"""After so many quarters, nothing is left of what a fit knew of the cycles."""
SHARED_PARTS = ("market", "discount")
POOLED = "all"
"""The segment of funds without a type, and of types without a segment of their own."""


def of_law(layer: str, law: str, name: str) -> Any:
    """A fund model's piece in a layer: the class `LawName` in its folder's module `name`."""
    module = import_module(f"jcurve.{layer}.funds.{law}.{name}")
    return getattr(module, f"{law}_{name}".title().replace("_", ""))


def plain_name(name: str) -> str:
    """`part.term`, from a name that may start with a segment."""
    return ".".join(name.split(".")[-2:])


def segment_in(name: str) -> str:
    """The segment that a term's name starts with, or nothing."""
    return ".".join(name.split(".")[:-2])


class FundModel(Model):
    """Calls, distributions and value of funds, by type of fund, on one market.

    Making one gives the subclass that its `law` names.
    """

    title: ClassVar[str]
    """What a sentence calls the model's dynamics."""
    reports_lag: ClassVar[bool] = False
    """Whether true value differs from the reported NAV."""
    return_ages: ClassVar[bool] = False
    """Whether the mean return depends on a fund's age."""

    newest_format: ClassVar[int] = 3

    kind: Literal["funds"] = "funds"
    format_version: int = Field(2, ge=1)
    description: str = ""
    law: str
    shocks: Literal["independent", "persistent"] = "independent"
    segments: Mapping[str, Segment]
    market: Market
    discount: Discount
    calibration: dict[str, Calibration] = Field(default_factory=dict)

    def __new__(cls, **fields: Any) -> Self:
        return object.__new__(_class_for(fields) if cls is FundModel else cls)

    @model_validator(mode="wrap")
    @classmethod
    def _as_its_law(cls, fields: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        if cls is FundModel and isinstance(fields, Mapping):
            return _class_for(fields).model_validate(fields)
        model = validate(fields)
        if unknown := model.calibration.keys() - model.segments.keys():
            raise ValueError(f"calibration names a segment {min(unknown)} that is not there")
        return model

    # What each model defines.

    @abstractmethod
    def dynamics(self, segment: str) -> Any:
        """A segment's parameters as the flat tuple that the formulas of a quarter take."""

    @abstractmethod
    def population(self, segment: str, waiting: bool = False) -> Cohort:
        """New funds over their whole life, from no particular date.

        They are followed from their first call, or if `waiting` from the day of the commitment.

        It stands in for integrals that have no closed form, so no seed of the user's changes it.
        """

    @abstractmethod
    def retention(self, segment: str, waiting: bool = False) -> Floats:
        """By opening age: what a unit of NAV is expected to leave in the fund after a quarter."""

    @abstractmethod
    def quarters_left(self, segment: str, age: Ints) -> Ints:
        """How long funds that are so many quarters old still run."""

    @abstractmethod
    def with_faster_calls(self, factor: float) -> Self:
        """The model under a stress that multiplies every call rate."""

    @abstractmethod
    def with_longer_life(self, years: float) -> Self:
        """The same distributions on a slower clock: the rate at age t is s · rate(s · t)."""

    # What a model may add.

    def with_more_dependence(self, share: float) -> Self:
        """The model in which segments have this share of their own variance in common."""
        return self

    def seasons(self, segment: str) -> Floats:
        """The multiplier of flows in each quarter of the calendar year."""
        return np.ones(4)

    def quarterly_growth(self, segment: str, ages: Floats) -> Floats:
        """What a unit of NAV is expected to become in a quarter, in funds so many years old."""
        return np.full(len(ages), 1 + STEP * expected_return(self.terms(segment)))

    def earning(self, returns: str | float) -> Self:
        """The model under a view of returns: `history`, `prudent`, or one yearly rate for all."""
        if isinstance(returns, str):
            return self
        rate = ((1 + returns) ** STEP - 1) / STEP
        return self.changed(
            lambda terms: {"value.alpha": terms["value.alpha"] + rate - expected_return(terms)}
        )

    @property
    def has_views(self) -> bool:
        """Whether `history` and `prudent` are two views, and not its only one."""
        return False

    def certain(self) -> Self:
        """The model without the error in its parameters."""
        return self

    def under(self, shocks: str) -> tuple[Self, tuple[str, ...]]:
        """The model under another scheme of shocks, and warnings."""
        return self, (f"Shocks {shocks} has no effect: this model follows {self.title}.",)

    def strategy_named(self, fund_type: str) -> str | None:
        """The strategy that a user's type of fund names, if the model knows of strategies."""
        return None

    def after(self, quarters: int, market: Floats | None = None) -> Self:
        """The model on a date this far from its fit, when less is known of its cycles.

        `market` has the market's shocks up to that date, which have pushed them since.
        """
        segments = {name: s.after(quarters, market) for name, s in self.segments.items()}
        return self.model_copy(update={"segments": segments}) if quarters else self

    # What follows for all.

    @property
    def has_cycles(self) -> bool:
        """Whether any segment's funds share a cycle."""
        return any(c.volatility for segment in self.segments.values() for c in segment.cycles)

    @property
    def lifecycle(self) -> bool:
        """Whether it follows the life-cycle dynamics."""
        return self.law == "lifecycle"

    @property
    def as_of(self) -> str | None:
        """The date of its fit, at which its cycles' levels stand."""
        return next((fit.as_of for fit in self.calibration.values()), None)

    @property
    def known_until(self) -> str | None:
        """The last date of any data that it rests on."""
        dates = (fit.known_until or fit.as_of for fit in self.calibration.values())
        return max(dates, default=None)

    @property
    def published(self) -> bool:
        """Whether it was fitted as a preset, for other investors than those whose funds it saw."""
        return any(fit.borrowed is not None for fit in self.calibration.values())

    def segment_of(self, fund_type: str | None) -> str:
        """The segment that serves a type of fund: its own, its strategy's, or the pooled one."""
        if fund_type in self.segments:
            return str(fund_type)
        wanted = (fund_type or POOLED).casefold()
        by_name = {name.casefold(): name for name in self.segments}
        kin = {self.strategy_of(name): name for name in reversed([*self.segments])}
        relative = kin.get(self.strategy_named(wanted) or POOLED)
        if found := by_name.get(wanted) or relative or by_name.get(POOLED):
            return found
        if len(self.segments) == 1:
            return next(iter(self.segments))
        raise InputError(
            f"The model has no segment {fund_type or POOLED}. {suggestion(wanted, self.segments)}"
        )

    def serves(self, fund_type: str) -> bool:
        """Whether `segment_of` finds the type's own segment or its strategy's, and no stand-in."""
        found = self.segment_of(fund_type)
        same_name = found.casefold() == fund_type.casefold()
        return same_name or self.strategy_of(found) == self.strategy_named(fund_type)

    def strategy_of(self, segment: str) -> str:
        """The name of the shocks and cycles that a segment's funds meet."""
        return self.segments[segment].follows or segment

    def terms(self, segment: str) -> dict[str, float]:
        """Every parameter that a segment's funds follow, by its name `part.term`."""
        parts = [*self.segments[segment], ("market", self.market), ("discount", self.discount)]
        return {
            f"{part}.{term}": value
            for part, terms in parts
            if isinstance(terms, Parameters)
            for term, value in vars(terms).items()
        }

    def changed(self, change: Callable[[Terms], Terms]) -> Self:
        """A copy with the new values that `change` gives for each segment's terms.

        They are not checked, as a stress may take a term beyond what a file may hold.
        """
        segments, shared = {}, dict[str, Parameters]()
        for name, segment in self.segments.items():
            parts: dict[str, Parameters] = {}
            for part, terms in nested(change(self.terms(name))).items():
                holder, found = (self, shared) if part in SHARED_PARTS else (segment, parts)
                found[part] = getattr(holder, part).model_copy(update=terms)
            segments[name] = segment.model_copy(update=parts)
        return self.model_copy(update={"segments": segments, **shared})

    @classmethod
    def foreign(cls, names: Iterable[str]) -> list[str]:
        """Those of `names` that only another fund model has."""
        strange = [name for name in names if plain_name(name) not in _names(cls)]
        return [n for n in strange if any(plain_name(n) in _names(kind) for kind in _kinds())]

    def with_values(self, values: Mapping[str, float]) -> Self:
        """As `Model.with_values`. `value.expected_return` is reached by moving alpha.

        A term of another fund model has no effect, and the jobs say so.
        """
        aims = {name: x for name, x in values.items() if plain_name(name) == EXPECTED_RETURN}
        idle = {*aims, *self.foreign(values)}
        model = super().with_values({n: x for n, x in values.items() if n not in idle})
        rate, premium = model.market.risk_free_rate, model.market.mean - model.market.risk_free_rate
        for name, aim in aims.items():
            chosen = segment_in(name)
            if chosen and chosen not in model.segments:
                hint = suggestion(chosen, model.segments)
                raise InputError(f"The model has no segment {chosen}. {hint}")
            check_number(name, aim, -1, 2)
            alphas = {
                f"{segment}.value.alpha": aim - rate - model.segments[segment].value.beta * premium
                for segment in ([chosen] if chosen else model.segments)
            }
            model = model.with_values(alphas)
        return model

    def to_json(self) -> str:
        """The text of the model file."""
        document = self.model_dump(mode="json", exclude_none=True)
        for name, segment in document["segments"].items():
            listed = nested(self.terms(name))
            segment |= {part: listed[part] for part in segment.keys() & listed.keys()}
        if self.format_version == 1 and self.law == LAWS[0]:
            del document["law"]  # Format 1 has none.
        return json.dumps(document, indent=2, ensure_ascii=False) + "\n"

    def _places(self, document: dict[str, Any]) -> dict[str, list[tuple[dict[str, Any], str]]]:
        places = super()._places(document)
        for part in SHARED_PARTS:
            places |= {f"{part}.{term}": [(document[part], term)] for term in document[part]}
        return places


def nested(terms: Terms) -> dict[str, dict[str, float]]:
    """Terms by part, from terms by `part.term`."""
    parts: dict[str, dict[str, float]] = {}
    for name, value in terms.items():
        part, term = name.split(".")
        parts.setdefault(part, {})[term] = value
    return parts


def _kinds() -> Iterator[type[FundModel]]:
    return (of_law("models", law, "model") for law in LAWS)


@cache
def _names(kind: Any) -> frozenset[str]:
    """The names `part.term` of a class of model."""
    segment = get_args(kind.model_fields["segments"].annotation)[1]
    parts = segment.model_fields | {part: kind.model_fields[part] for part in SHARED_PARTS}
    return frozenset(
        f"{part}.{term}"
        for part, field in parts.items()
        for term in getattr(field.annotation, "model_fields", ())
    )


def _class_for(fields: Mapping[str, Any]) -> Any:
    """The class that the fields name. Without a `law`, the oldest that has all their terms."""
    if (law := fields.get("law")) is not None:
        if law not in LAWS:
            raise ValueError(f"law cannot be {law!r}. {suggestion(str(law), LAWS)}")
        return of_law("models", law, "model")
    names = [
        f"{part}.{term}"
        for _, segment in _items(fields.get("segments"))
        for part, terms in _items(segment)
        for term, _ in _items(terms)
    ]
    return min(_kinds(), key=lambda kind: len(kind.foreign(names)))


def _items(table: object) -> Iterable[tuple[str, object]]:
    return (
        table.items()
        if isinstance(table, Mapping)
        else table
        if isinstance(table, Parameters)
        else ()
    )
