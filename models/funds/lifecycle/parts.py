"""The parameters of the life-cycle model."""

import math
from typing import Self

from pydantic import Field

from jcurve.core.arrays import Floats
from jcurve.models.base import Parameters
from jcurve.models.funds import cycle, parts
from jcurve.models.funds.cycle import MOST_LEVEL, faded
from jcurve.models.funds.parts import Correlation, Rate, Share, Years

SLOW_MEMORY = 0.97
"""Of the slow level of payouts, from one quarter to the next: it halves in about six years."""


class Flows(parts.Flows):
    """What calls and distributions have alike."""

    momentum: Rate = 0.0
    """How far a fund's pace rises after a flow of all that is undrawn, or of all its NAV."""
    timing: Share = 0.5
    """The share of the variance that comes from whether there is a flow, and not from its size."""
    granularity: Share = 0.0
    """How much lumpier small flows are than large ones."""


class Drawdowns(Flows):
    """How fast undrawn commitments are called."""

    peak: Years = 3.0
    """The age at which the rate is highest. `rate` is the rate at that age."""
    shape: Rate = 0.0
    """How sharp that peak is. At 0 the rate is the same at all ages."""
    recycling: Share = 0.0
    """The share of NAV that counts as undrawn, for follow-ons and recalled distributions."""
    follow_on: Share = 0.0
    """The share of NAV that is called in a year at any age, for follow-ons and fees."""


class Distributions(Flows):
    """How fast value is paid out."""

    ageing: float = Field(1.0, ge=-1, le=3)
    """The rate grows as this power of age. `rate` is the rate at six years."""
    wind_up: Rate = 0.0
    """The share by which the rate rises further with each year beyond the tenth."""
    performance: Share = 0.0
    """The percent by which the rate rises with each percent of the fund's multiple."""


class Value(parts.Value):
    """The return on the capital at work, after fees."""

    uplift: float = Field(0.0, ge=0, le=0.95)
    """The gain that comes with each unit distributed beyond what was expected."""
    ageing: float = Field(0.0, ge=-0.2, le=0.2)
    """The change of the mean return with each year of age."""
    settles: Years = 20.0
    """The age at which that change stops."""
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


class Lifetime(parts.Lifetime):
    """When a fund starts, and when in the year it moves its cash."""

    wait: float = Field(0.0, ge=0, le=5)
    """The mean years from a commitment to its first call. Waits spread evenly up to twice it."""
    season: float = Field(0.0, ge=-0.95, le=0.95)
    """How far flows are above the year's mean in its last quarter, and below it in its first."""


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


class Cycle(cycle.Cycle):
    """A cycle of one strategy."""

    shared: Correlation = 1.0
    """The correlation of its own pushes with those that all strategies share."""

    @property
    def slow(self) -> tuple[float, float]:
        """The volatility and the level of any slow part."""
        return 0.0, 0.0

    @property
    def log_multiplier(self) -> float:
        """The mean of the log of today's multiplier of the rate."""
        both = (self.volatility, self.level), self.slow
        return sum(size * (level - size / 2) for size, level in both)


class PayoutCycle(Cycle):
    """Payouts also have a slow level, which all strategies share: droughts can last for years."""

    slow_volatility: float = Field(0.0, ge=0, le=2)
    slow_level: float = Field(0.0, ge=-MOST_LEVEL, le=MOST_LEVEL)
    """In standard deviations. Its error is a part of `error.distribution_rate`."""

    @property
    def slow(self) -> tuple[float, float]:
        return self.slow_volatility, self.slow_level

    def after(self, quarters: int, market: Floats | None = None) -> Self:
        level = self.slow_level * SLOW_MEMORY ** abs(quarters)
        return super().after(quarters, market).model_copy(update={"slow_level": level})


class Levels(Parameters):
    """Where the cycles of all strategies together stood on a date, as far as was known then."""

    calls: float = Field(ge=-MOST_LEVEL, le=MOST_LEVEL)
    payouts: float = Field(ge=-MOST_LEVEL, le=MOST_LEVEL)
    slow: float = Field(ge=-MOST_LEVEL, le=MOST_LEVEL)


class Segment(parts.Segment):
    """The parameters of one type of fund."""

    drawdown: Drawdowns
    distribution: Distributions
    value: Value
    fund: Lifetime
    drawdown_cycle: Cycle = Cycle()
    distribution_cycle: PayoutCycle = PayoutCycle()
    strategy: Strategy = Strategy()
    error: Errors = Errors()

    @property
    def cycles(self) -> tuple[Cycle, Cycle]:
        return self.drawdown_cycle, self.distribution_cycle

    def after(self, quarters: int, market: Floats | None) -> Self:
        kept = (one.memory ** abs(quarters) for one in self.cycles)
        offsets = zip(("drawdown_offset", "distribution_offset"), kept, strict=True)
        fading = {term: getattr(self.error, term) * share for term, share in offsets}
        # The slow level has wandered meanwhile, which leaves the rate in more doubt.
        wander = self.distribution_cycle.slow_volatility * faded(0, 0, SLOW_MEMORY, quarters)[1]
        fading["distribution_rate"] = math.hypot(self.error.distribution_rate, wander)
        own = {
            "strategy": self.strategy.after(quarters),
            "error": self.error.model_copy(update=fading),
        }
        return super().after(quarters, market).model_copy(update=own)

    def at(self, levels: Levels | None) -> Self:
        """The segment on a date with these levels, or on one of which nothing is known."""
        unknown = {"level": 0.0, "level_error": 1.0}
        moved = dict.fromkeys((*parts.CYCLES, "strategy"), unknown)
        moved["distribution_cycle"] = unknown | {"slow_level": 0.0}
        if levels:
            moved["drawdown_cycle"] = {"level": levels.calls}
            moved["distribution_cycle"] = {"level": levels.payouts, "slow_level": levels.slow}
        found = {name: getattr(self, name).model_copy(update=x) for name, x in moved.items()}
        return self.model_copy(update=found)

    def timeless(self) -> Self:
        """The segment with nothing known of today's levels, and no error in its parameters."""
        return self.at(None).model_copy(update={"error": Errors()})


class Market(parts.Market):
    """The stock market that all funds share."""

    turbulence: Share = 0.0
    """As that of a strategy. Wild years are the same for all."""
    mean_error: Share = 0.0
    volatility_error: Share = 0.0
    """The standard error of the mean, and the relative one of the volatility."""
