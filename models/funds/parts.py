"""The groups of parameters that every fund model has. A model's own groups extend them."""

from typing import Annotated, Self

from pydantic import Field

from jcurve.core.arrays import Floats
from jcurve.models.base import Parameters
from jcurve.models.funds.cycle import Cycle

CYCLES = ("drawdown_cycle", "distribution_cycle")

Rate = Annotated[float, Field(ge=0, le=10)]
Return = Annotated[float, Field(ge=-1, le=2)]
Correlation = Annotated[float, Field(ge=-1, le=1)]
Memory = Annotated[float, Field(ge=0, lt=1)]
Share = Annotated[float, Field(ge=0, le=1)]
Years = Annotated[float, Field(ge=0.25, le=50)]


class Flows(Parameters):
    """How fast undrawn commitments are called, or value is paid out."""

    rate: Rate  # δ, ν
    volatility: Rate  # σ_δ, σ_ν
    memory: Memory = 0.0
    """The share of a fund's own excess pace that carries over to the next quarter."""


class Value(Parameters):
    """The return on the capital at work, after fees."""

    alpha: Return  # α
    beta: float = Field(ge=-5, le=10)  # β_V
    idiosyncratic_volatility: float = Field(ge=0, le=3)  # σ_ε


class Lifetime(Parameters):
    """When a fund stops calling, and when it is wound up."""

    life: Years  # T_l
    commitment_period: Years  # T_c
    run_off: Years = 2.0
    """The time left to a fund that is still alive at or beyond its life."""


class Segment(Parameters):
    """The parameters of one type of fund."""

    drawdown: Flows
    distribution: Flows
    value: Value
    fund: Lifetime
    drawdown_cycle: Cycle = Cycle()
    distribution_cycle: Cycle = Cycle()
    follows: str | None = None
    """The strategy whose shocks and cycles it meets, if that has another name."""

    @property
    def cycles(self) -> tuple[Cycle, Cycle]:
        """In the order of `CYCLES`."""
        return self.drawdown_cycle, self.distribution_cycle

    def after(self, quarters: int, market: Floats | None) -> Self:
        """As `FundModel.after`."""
        cycles = zip(CYCLES, self.cycles, strict=True)
        return self.model_copy(update={part: c.after(quarters, market) for part, c in cycles})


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
    known_until: str | None = None
    """The last date of any data behind it, if a prior saw later data than `as_of`."""
    borrowed: dict[str, float] | None = None
    """In a preset, by term: the share that comes from the other strategies, for want of funds."""
