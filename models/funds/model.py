"""The parameters of the fund model. Rates and returns are per year, and times in years.

A term that extends Buchner (2017) has a default at which the paper's model is left.
"""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from jcurve.core.errors import InputError, suggestion
from jcurve.models.base import Model, Parameters
from jcurve.models.funds.cycle import Cycle
from jcurve.models.funds.dynamics import Dynamics

Shocks = Literal["independent", "persistent"]
SHOCKS: tuple[Shocks, ...] = ("independent", "persistent")
PRESET = "preset:buchner-2017"
CYCLES = ("drawdown_cycle", "distribution_cycle")
POOLED = "all"
"""The segment of funds without a type, and of types without a segment of their own."""

Rate = Annotated[float, Field(ge=0, le=10)]
Return = Annotated[float, Field(ge=-1, le=2)]
Correlation = Annotated[float, Field(ge=-1, le=1)]
Memory = Annotated[float, Field(ge=0, lt=1)]
Years = Annotated[float, Field(ge=0.25, le=50)]


class Drawdowns(Parameters):
    """How fast undrawn commitments are called."""

    rate: Rate  # δ
    volatility: Rate  # σ_δ
    market_correlation: Correlation  # ρ_δ
    memory: Memory = 0.0
    """The share of a quarter's rate shock that carries over to the next."""
    limit: float = Field(1.0, gt=0, le=3)
    """What the typical fund calls in the end, as a multiple of its commitment."""
    limit_spread: float = Field(0.0, ge=0, le=1)
    """The standard deviation of that multiple across funds."""


class Distributions(Parameters):
    """How fast value is paid out. The rate grows in proportion to the fund's age."""

    rate: Rate  # ν
    volatility: Rate  # σ_ν
    market_correlation: Correlation  # ρ_ν
    memory: Memory = 0.0
    wait: float = Field(0.0, ge=0, le=20)
    """The mean of an exponential wait, before which a fund pays nothing."""


class Value(Parameters):
    """The return on the capital at work, after fees."""

    alpha: Return  # α
    beta: float = Field(ge=-5, le=10)  # β_V
    idiosyncratic_volatility: float = Field(ge=0, le=3)  # σ_ε
    beta_drift: float = Field(0.0, ge=-1, le=1)
    """The change of beta with each year of age, as deals pay down their debt."""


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


class FundModel(Model):
    """Calls, distributions and value of funds, by type of fund, on one market."""

    kind: Literal["funds"] = "funds"
    format_version: int = Field(1, ge=1)
    description: str = ""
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

    def segment_of(self, fund_type: str | None) -> str:
        """The segment that serves a type of fund: its own, or else the pooled or only one."""
        wanted = (fund_type or POOLED).casefold()
        by_name = {name.casefold(): name for name in self.segments}
        if found := by_name.get(wanted) or by_name.get(POOLED):
            return fund_type if fund_type in self.segments else found
        if len(self.segments) == 1:
            return next(iter(self.segments))
        raise InputError(
            f"The model has no segment {fund_type or POOLED}. {suggestion(wanted, self.segments)}"
        )

    def terms(self, segment: str) -> dict[str, float]:
        """Every parameter that a segment's funds follow, by its name `part.term`."""
        parts = self.segments[segment].model_dump()
        parts |= {"market": self.market.model_dump(), "discount": self.discount.model_dump()}
        return {f"{part}.{term}": x for part, terms in parts.items() for term, x in terms.items()}

    def dynamics(self, segment: str) -> Dynamics:
        """A segment's parameters in the flat form that the formulas take."""
        return Dynamics.of(self.terms(segment), persistent=self.shocks == "persistent")

    def after(self, quarters: int) -> Self:
        """The model on a date this far from its fit, when less is known of its cycles."""
        segments = {
            name: segment.model_copy(
                update={
                    part: c.after(quarters) for part, c in zip(CYCLES, segment.cycles, strict=True)
                }
            )
            for name, segment in self.segments.items()
        }
        return self.model_copy(update={"segments": segments}) if quarters else self

    def _places(self, document: dict[str, Any]) -> dict[str, list[tuple[dict[str, Any], str]]]:
        places = super()._places(document)
        for part in ("market", "discount"):
            places |= {f"{part}.{term}": [(document[part], term)] for term in document[part]}
        return places
