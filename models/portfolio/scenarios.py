"""Stress scenarios (EVCA guidelines, section 4.3), and what each shock does to a fund."""

import math
from typing import Any

import numpy as np
from pydantic import Field

from jcurve.models.funds.climate import strategy_ties
from jcurve.models.funds.dynamics import STEP, Dynamics
from jcurve.models.funds.lifecycle import payout_rate
from jcurve.models.funds.model import CYCLES, Discount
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
# A fund without a fixed term has lived its life when this share of an early NAV is left.
_REMNANT = 0.1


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

    def acting_on(self, d: Dynamics) -> Dynamics:
        """A segment's parameters under this scenario. The market's shocks are not among them."""
        if self.higher_dependency:
            d = _more_dependent(d, self.higher_dependency)
        if self.higher_volatility:
            d = _more_volatile(d, 1 + self.higher_volatility)
        if self.longer_life:
            d = _longer_lived(d, self.longer_life)
        faster = 1 + self.faster_drawdowns
        return d._replace(
            value_alpha=d.value_alpha - self.lower_returns,
            drawdown_rate=d.drawdown_rate * faster,
            # The life-cycle dynamics quote this volatility as a share of the rate.
            drawdown_volatility=d.drawdown_volatility * (1 if d.lifecycle else faster),
            pause_years=self.delayed_repayments,
            drought_years=self.drought,
            drought_share=1 - self.drought_depth if self.drought else 1.0,
        )

    def discount(self, usual: Discount) -> Discount:
        """The secondary market under this scenario."""
        growth, tie = _own_part_scaled(usual.market_correlation, 1 + self.higher_volatility)
        terms = {"volatility": growth * usual.volatility, "market_correlation": tie}
        for term in ("mean", "initial"):
            terms[term] = min(getattr(usual, term) + self.wider_discount, 1.0)
        return usual.model_copy(update=terms)


def standard_scenarios() -> list[Scenario]:
    """Each of the six shocks alone, all six together, and the drought."""
    alone = [Scenario.checked({"name": name, name: size}) for name, size in STANDARD.items()]
    return [*alone, *funding_scenarios()]


def funding_scenarios() -> list[Scenario]:
    """All six shocks together, and the drought."""
    return [Scenario.combined(), Scenario(name=DROUGHT, drought=_DROUGHT_YEARS)]


def _longer_lived(d: Dynamics, years: float) -> Dynamics:
    """The same distributions on a slower clock: the rate at age t is s · rate(s · t)."""
    life = d.fund_life
    if d.lifecycle:
        rates = [payout_rate(d, STEP * (k + 1)) for k in range(d.life_quarters)]
        life = STEP * (1 + float(np.sum(np.cumsum(rates) < -math.log(_REMNANT))))
    slower = life / (life + years)
    return d._replace(
        distribution_rate=d.distribution_rate * slower ** (1 + d.distribution_ageing),
        distribution_volatility=d.distribution_volatility * (1 if d.lifecycle else slower**1.5),
        distribution_wind_up=d.distribution_wind_up * slower,
        extra_years=years,
    )


def _more_dependent(d: Dynamics, share: float) -> Dynamics:
    """Give any two funds, and any two strategies, this share of their own variance in common.

    A single fund's law does not change, so no mean does. Calls are left alone.
    """
    first, second = strategy_ties(d.strategy_shared, d.strategy_shared_venture).tolist()
    return d._replace(
        # Two funds meet the same draw only if both take it.
        herding=math.sqrt(share),
        strategy_shared=_with_more(first, share * (1 - first**2 - second**2)),
        strategy_shared_venture=second,
        distribution_cycle_shared=_with_more(
            d.distribution_cycle_shared, share * (1 - d.distribution_cycle_shared**2)
        ),
    )


def _with_more(loading: float, variance: float) -> float:
    return math.sqrt(min(loading**2 + max(variance, 0.0), 1.0))


def _more_volatile(d: Dynamics, factor: float) -> Dynamics:
    """Scale all that is drawn apart from the market. What has happened until today stays."""
    terms: dict[str, Any] = {
        "value_idiosyncratic_volatility": d.value_idiosyncratic_volatility * factor
    }
    for part in ("drawdown", "distribution", *CYCLES, "strategy"):
        tied = f"{part}_market_correlation"
        growth, tie = _own_part_scaled(getattr(d, tied, 0.0), factor)
        terms[f"{part}_volatility"] = growth * getattr(d, f"{part}_volatility")
        terms |= {tied: tie} if tied in d._fields else {}
        for level in {f"{part}_level", f"{part}_level_error"}.intersection(d._fields):
            terms[level] = getattr(d, level) / growth
    return d._replace(**terms)


def _own_part_scaled(correlation: float, factor: float) -> tuple[float, float]:
    """The volatility's multiplier and the new correlation, with the same slope on the market."""
    growth = math.sqrt(1 + (factor**2 - 1) * (1 - correlation**2))
    return growth, correlation / growth
