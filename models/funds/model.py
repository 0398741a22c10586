"""The parameters of the fund model. Rates and returns are per year, and times in years.

A model follows the dynamics of Buchner (2017), or the life-cycle dynamics. Most terms serve both;
a model's file and its `terms` hold only those that it uses.
"""

import json
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from jcurve.core.arrays import Floats
from jcurve.core.errors import InputError, suggestion
from jcurve.core.limits import check_number
from jcurve.models.base import Model, Parameters
from jcurve.models.funds.cycle import Cycle, faded
from jcurve.models.funds.dynamics import Dynamics
from jcurve.models.funds.strategies import strategy_of

Shocks = Literal["independent", "persistent"]
SHOCKS: tuple[Shocks, ...] = ("independent", "persistent")
PRESET = "preset:buchner-2017"
REAL_PRESET = "preset:funds-2021"
LIFECYCLE = "lifecycle"
EXPECTED_RETURN = "value.expected_return"
CYCLES = ("drawdown_cycle", "distribution_cycle")
POOLED = "all"
"""The segment of funds without a type, and of types without a segment of their own."""

Rate = Annotated[float, Field(ge=0, le=10)]
Return = Annotated[float, Field(ge=-1, le=2)]
Correlation = Annotated[float, Field(ge=-1, le=1)]
Memory = Annotated[float, Field(ge=0, lt=1)]
Share = Annotated[float, Field(ge=0, le=1)]
Years = Annotated[float, Field(ge=0.25, le=50)]


class Drawdowns(Parameters):
    """How fast undrawn commitments are called."""

    rate: Rate  # δ
    volatility: Rate  # σ_δ
    market_correlation: Correlation = 0.0  # ρ_δ
    memory: Memory = 0.0
    """The share of a fund's own excess pace that carries over to the next quarter."""
    limit: float = Field(1.0, gt=0, le=3)
    """What the typical fund calls in the end, as a multiple of its commitment."""
    limit_spread: float = Field(0.0, ge=0, le=1)
    """The standard deviation of that multiple across funds."""
    peak: Years = 3.0
    """The age at which the rate is highest. `rate` is the rate at that age."""
    shape: Rate = 0.0
    """How sharp that peak is. At 0 the rate is the same at all ages."""
    recycling: Share = 0.0
    """The share of NAV that counts as undrawn, for follow-ons and recalled distributions."""
    momentum: Rate = 0.0
    """How far the pace rises after a call of all that is undrawn."""
    timing: Share = 0.5
    """The share of the variance that comes from whether there is a call, and not from its size."""
    granularity: Share = 0.0
    """How much lumpier small flows are than large ones."""


class Distributions(Parameters):
    """How fast value is paid out. The rate grows with the fund's age."""

    rate: Rate  # ν
    volatility: Rate  # σ_ν
    market_correlation: Correlation = 0.0  # ρ_ν
    memory: Memory = 0.0
    wait: float = Field(0.0, ge=0, le=20)
    """The mean of an exponential wait, before which a fund pays nothing."""
    ageing: float = Field(1.0, ge=-1, le=3)
    """The rate grows as this power of age. `rate` is the rate at six years."""
    wind_up: Rate = 0.0
    """The share by which the rate rises further with each year beyond the tenth."""
    performance: Share = 0.0
    """The percent by which the rate rises with each percent of the fund's multiple."""
    momentum: Rate = 0.0
    timing: Share = 0.5
    granularity: Share = 0.0


class Value(Parameters):
    """The return on the capital at work, after fees."""

    alpha: Return  # α
    beta: float = Field(ge=-5, le=10)  # β_V
    idiosyncratic_volatility: float = Field(ge=0, le=3)  # σ_ε
    beta_drift: float = Field(0.0, ge=-1, le=1)
    """The change of beta with each year of age, as deals pay down their debt."""
    uplift: float = Field(0.0, ge=0, le=0.95)
    """The gain that comes with each unit distributed beyond what was expected."""
    ageing: float = Field(0.0, ge=-0.2, le=0.2)
    """The change of the mean return with each year of age."""
    j_curve: float = Field(0.0, ge=-2, le=2)
    """What a new fund's yearly return is below the rest of its life's, mostly through fees."""
    staleness: float = Field(0.0, ge=0, le=0.95)
    """The share of the market's effect that a quarter's report leaves to later ones."""
    size_effect: Share = 0.0
    """How much more volatile a small NAV is than one of half the commitment."""
    tail: float = Field(0.0, ge=0, le=50)
    """The weight of the tails of a year's own return: about a third of its excess kurtosis."""
    skew: float = Field(0.0, ge=-0.95, le=0.95)
    turbulence: Share = 0.0
    """As that of a strategy: in wild years funds also move further apart."""


class Strategy(Parameters):
    """The shock to value that the funds of one strategy share, beyond the market's."""

    volatility: float = Field(0.0, ge=0, le=2)
    memory: float = Field(0.0, ge=0, le=0.95)
    """The share of it that a quarter's report leaves to later ones."""
    shared: Correlation = 0.0
    """Its correlation with the shock that all strategies share."""
    shared_venture: Correlation = 0.0
    """And with a second one, which venture and the strategies that hold it share."""
    level: float = Field(0.0, ge=-10, le=10)
    """Its part in the last quarter's reported return, in standard deviations."""
    level_error: Share = 1.0
    turbulence: Share = 0.0
    """How far its volatility swings between calm and wild years: the spread of its logarithm."""

    def after(self, quarters: int) -> "Strategy":
        """What is still known of the level on a date this far from the fit's."""
        level, error = faded(self.level, self.level_error, self.memory, quarters)
        return self.model_copy(update={"level": level, "level_error": error})


class Errors(Parameters):
    """The standard errors of the terms that drive risk. Each path draws its own values.

    Those of rates and volatilities are relative. An offset is the share of a rate's error that
    today's level of the cycle makes up for.
    """

    drawdown_rate: Rate = 0.0
    drawdown_offset: Share = 0.0
    distribution_rate: Rate = 0.0
    distribution_offset: Share = 0.0
    cycle_volatility: Rate = 0.0
    alpha: Share = 0.0
    beta: Rate = 0.0
    idiosyncratic_volatility: Rate = 0.0
    strategy_volatility: Rate = 0.0


class Lifetime(Parameters):
    """When a fund stops calling, and when it is wound up."""

    life: Years  # T_l
    commitment_period: Years  # T_c
    run_off: Years = 2.0
    """The time left to a fund that is still alive at or beyond its life."""


class Segment(Parameters):
    """The parameters of one type of fund."""

    drawdown: Drawdowns
    distribution: Distributions
    value: Value
    fund: Lifetime
    drawdown_cycle: Cycle = Cycle()
    distribution_cycle: Cycle = Cycle()
    strategy: Strategy = Strategy()
    error: Errors = Errors()
    follows: str | None = None
    """The strategy whose shocks and cycles it meets, if that has another name."""

    @property
    def cycles(self) -> tuple[Cycle, Cycle]:
        """In the order of `CYCLES`."""
        return self.drawdown_cycle, self.distribution_cycle


class Market(Parameters):
    """The stock market that all funds share."""

    mean: Return  # μ_M
    volatility: float = Field(ge=0, le=2)  # σ_M
    risk_free_rate: Return  # r_f
    cash_rate: Return = 0.0  # r_c
    turbulence: Share = 0.0
    """As that of a strategy. Wild years are the same for all."""
    mean_error: Share = 0.0
    volatility_error: Share = 0.0
    """The standard error of the mean, and the relative one of the volatility."""


class Discount(Parameters):
    """The secondary market's discount to NAV: an Ornstein-Uhlenbeck process."""

    mean: float = Field(ge=-1, le=1)  # θ_π
    speed: float = Field(ge=0, le=50)  # κ_π
    volatility: float = Field(ge=0, le=3)  # σ_π
    initial: float = Field(ge=-1, le=1)  # π_0
    market_correlation: Correlation  # ρ_π


class Calibration(Parameters):
    """How a segment was fitted. A term that is not among `terms` was assumed."""

    method: str
    frequency: str
    funds: int
    as_of: str
    terms: tuple[str, ...]
    covariance: tuple[tuple[float, ...], ...]
    known_until: str | None = None
    """The last date of any data behind it, if a prior saw later data than `as_of`."""
    borrowed: dict[str, float] | None = None
    """In a preset, by term: the share that comes from the other strategies, for want of funds."""


_PAPER_ONLY = {
    "drawdown": {"market_correlation", "limit", "limit_spread"},
    "distribution": {"market_correlation", "wait"},
    "value": {"beta_drift"},
}
_FLOW_TERMS = {"momentum", "timing", "granularity"}
_OWN_TERMS = {"size_effect", "tail", "skew", "turbulence"}
_LIFECYCLE_ONLY = {
    "drawdown": {"peak", "shape", "recycling", *_FLOW_TERMS},
    "distribution": {"ageing", "wind_up", "performance", *_FLOW_TERMS},
    "value": {"uplift", "ageing", "j_curve", "staleness", *_OWN_TERMS},
    **{part: {"shared"} for part in CYCLES},
    "strategy": set(Strategy.model_fields),
    "error": set(Errors.model_fields),
    "market": {"turbulence", "mean_error", "volatility_error"},
}


def unused_terms(lifecycle: bool) -> frozenset[str]:
    """The names `part.term` that have no effect under one of the two dynamics."""
    parts = _PAPER_ONLY if lifecycle else _LIFECYCLE_ONLY
    return frozenset(f"{part}.{term}" for part, terms in parts.items() for term in terms)


def plain_name(name: str) -> str:
    """`part.term`, from a name that may start with a segment."""
    return ".".join(name.split(".")[-2:])


class FundModel(Model):
    """Calls, distributions and value of funds, by type of fund, on one market."""

    kind: Literal["funds"] = "funds"
    format_version: int = Field(2, ge=1)
    """1 for the paper's dynamics, whose files have not changed; 2 for the life-cycle dynamics."""
    description: str = ""
    law: Literal["paper", "lifecycle"] = "paper"
    shocks: Shocks = "independent"
    segments: dict[str, Segment] = Field(min_length=1)
    market: Market
    discount: Discount
    calibration: dict[str, Calibration] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _calibrated_segments_exist(self) -> Self:
        if unknown := self.calibration.keys() - self.segments.keys():
            raise ValueError(f"calibration names a segment {min(unknown)} that is not there")
        return self

    @property
    def has_cycles(self) -> bool:
        """Whether any segment's funds share a cycle."""
        return any(c.volatility for segment in self.segments.values() for c in segment.cycles)

    @property
    def lifecycle(self) -> bool:
        """Whether it follows the life-cycle dynamics."""
        return self.law == LIFECYCLE

    @property
    def as_of(self) -> str | None:
        """The date of its fit, at which its cycles' levels stand."""
        return next((fit.as_of for fit in self.calibration.values()), None)

    @property
    def known_until(self) -> str | None:
        """The last date of any data that it rests on."""
        dates = (fit.known_until or fit.as_of for fit in self.calibration.values())
        return max(dates, default=None)

    def segment_of(self, fund_type: str | None) -> str:
        """The segment that serves a type of fund: its own, its strategy's, or the pooled one."""
        if fund_type in self.segments:
            return str(fund_type)
        wanted = (fund_type or POOLED).casefold()
        by_name = {name.casefold(): name for name in self.segments}
        kin = {self.strategy_of(name): name for name in reversed(self.segments)}
        relative = kin.get(strategy_of(wanted) or POOLED) if self.lifecycle else None
        if found := by_name.get(wanted) or relative or by_name.get(POOLED):
            return found
        if len(self.segments) == 1:
            return next(iter(self.segments))
        raise InputError(
            f"The model has no segment {fund_type or POOLED}. {suggestion(wanted, self.segments)}"
        )

    def strategy_of(self, segment: str) -> str:
        """The name of the shocks and cycles that a segment's funds meet."""
        return self.segments[segment].follows or segment

    def terms(self, segment: str) -> dict[str, float]:
        """Every parameter that a segment's funds follow, by its name `part.term`."""
        parts = self.segments[segment].model_dump(exclude={"follows"})
        parts |= {"market": self.market.model_dump(), "discount": self.discount.model_dump()}
        flat = {f"{part}.{term}": x for part, terms in parts.items() for term, x in terms.items()}
        unused = unused_terms(self.lifecycle)
        return {name: value for name, value in flat.items() if name not in unused}

    def dynamics(self, segment: str) -> Dynamics:
        """A segment's parameters in the flat form that the formulas take."""
        persistent = self.shocks == "persistent" and not self.lifecycle
        return Dynamics.of(self.terms(segment), persistent, self.lifecycle)

    def after(self, quarters: int, market: Floats | None = None) -> Self:
        """The model on a date this far from its fit, when less is known of its cycles.

        `market` has the market's shocks up to that date, which have pushed them since.
        """
        segments = {}
        for name, segment in self.segments.items():
            cycles = zip(CYCLES, segment.cycles, strict=True)
            parts: dict[str, object] = {part: c.after(quarters, market) for part, c in cycles}
            parts["strategy"] = segment.strategy.after(quarters)
            kept = (cycle.memory ** abs(quarters) for cycle in segment.cycles)
            offsets = zip(("drawdown_offset", "distribution_offset"), kept, strict=True)
            fading = {term: getattr(segment.error, term) * share for term, share in offsets}
            parts["error"] = segment.error.model_copy(update=fading)
            segments[name] = segment.model_copy(update=parts)
        return self.model_copy(update={"segments": segments}) if quarters else self

    def certain(self) -> Self:
        """The model without the error in its parameters."""
        segments = {n: s.model_copy(update={"error": Errors()}) for n, s in self.segments.items()}
        market = self.market.model_copy(update={"mean_error": 0.0, "volatility_error": 0.0})
        return self.model_copy(update={"segments": segments, "market": market})

    def with_values(self, values: Mapping[str, float]) -> Self:
        """As `Model.with_values`. `value.expected_return` is reached by moving alpha."""
        aims = {name: x for name, x in values.items() if plain_name(name) == EXPECTED_RETURN}
        model = super().with_values({n: x for n, x in values.items() if n not in aims})
        rate, premium = model.market.risk_free_rate, model.market.mean - model.market.risk_free_rate
        for name, aim in aims.items():
            chosen = name.removesuffix(EXPECTED_RETURN).removesuffix(".")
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
        """The text of the model file, without the terms that its dynamics do not use."""
        document = self.model_dump(mode="json", exclude_none=True)
        places = self._places(document)
        for name in unused_terms(self.lifecycle):
            for holder, key in places[name]:
                del holder[key]
        for name, parts in document["segments"].items():
            document["segments"][name] = {part: x for part, x in parts.items() if x != {}}
        if not self.lifecycle:
            del document["law"]
        return json.dumps(document, indent=2, ensure_ascii=False) + "\n"

    def _places(self, document: dict[str, Any]) -> dict[str, list[tuple[dict[str, Any], str]]]:
        places = super()._places(document)
        for part in ("market", "discount"):
            places |= {f"{part}.{term}": [(document[part], term)] for term in document[part]}
        return places
