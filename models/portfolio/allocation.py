"""An investor's other assets, and the share of the whole that private funds should have."""

from collections.abc import Mapping
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from jcurve.core.arrays import Floats
from jcurve.core.errors import InputError
from jcurve.models.funds.dynamics import ROOT_STEP, STEP
from jcurve.models.funds.model import Market
from jcurve.models.portfolio.settings import Settings

REST_BETA = 0.6


class Policy(Settings):
    """The target, and what is assumed of the rest of the assets."""

    total_assets: float = Field(gt=0, le=1e18)
    """Today, with the funds' NAV."""
    target_share: float
    share_range: list[float] | None = None
    """The lowest and the highest share allowed; by default a third of the target either way."""
    rest_beta: float = Field(REST_BETA, ge=-1, le=3)
    rest_return: float | None = Field(None, ge=-0.5, le=0.5)
    """The expected yearly return; by default what the model's market pays for that beta."""
    spending: float = Field(0.0, ge=-1e18, le=1e18)
    """The amount that leaves the assets each year. Net contributions are negative."""
    mix: dict[str, float] | None = None
    """Each strategy's weight in new commitments; by default that in today's portfolio."""

    @model_validator(mode="after")
    def _is_a_share_inside_its_range(self) -> Self:
        if not 0 < self.target_share < 1:
            raise ValueError("target_share must lie between 0 and 1. Write 15% as 0.15")
        given = self.share_range
        if given is not None and not (
            len(given) == 2 and 0 <= given[0] < self.target_share < given[1] <= 1
        ):
            raise ValueError("share_range must be two shares around the target, such as 0.12,0.18")
        weights = list((self.mix or {"": 1}).values())
        if min(weights) < 0 or not np.isclose(sum(weights), [1, 100], rtol=0.011).any():
            raise ValueError("the weights of mix must not be negative, and must add up to 1")
        return self

    @classmethod
    def asked(cls, options: Mapping[str, object]) -> Self | None:
        """The policy of those `options` that are not None, if there are any."""
        given = {name: value for name, value in options.items() if value is not None}
        if given and (missing := {"total_assets", "target_share"} - given.keys()):
            raise InputError(
                f"{min(given)} is for a plan towards a share. Give {max(missing)} too."
            )
        return cls.checked(given) if given else None

    @property
    def bounds(self) -> tuple[float, float]:
        """The range of the share."""
        low, high = self.share_range or (self.target_share * 2 / 3, self.target_share * 4 / 3)
        return low, min(high, 1.0)

    def expected_return(self, market: Market) -> float:
        """Of the other assets, as a yearly rate that is earned by quarters."""
        usual = market.risk_free_rate + self.rest_beta * (market.mean - market.risk_free_rate)
        return usual if self.rest_return is None else self.rest_return

    def growth(self, market: Market, shocks: Floats) -> Floats:
        """What one unit of the other assets becomes in each quarter."""
        surprise = self.rest_beta * market.volatility * ROOT_STEP * shocks
        return np.maximum(1 + STEP * self.expected_return(market) + surprise, 0.0)


def account(opening: float, growth: Floats, inflows: Floats) -> Floats:
    """A balance after each quarter. Quarters and paths are the last two axes."""
    balances, balance = np.empty_like(inflows), np.full_like(inflows[..., 0, :], opening)
    for step, factor in enumerate(growth):
        balances[..., step, :] = balance = balance * factor + inflows[..., step, :]
    return balances


def share_of(nav: Floats, rest: Floats) -> Floats:
    """NAV over total assets. It is 1 once the other assets are used up."""
    return np.divide(nav, nav + rest, out=np.ones_like(nav), where=rest > 0)
