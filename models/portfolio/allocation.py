"""An investor's other assets, and the share of the whole that private funds should have."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from jcurve.core.arrays import Floats
from jcurve.core.errors import InputError
from jcurve.core.limits import check_number
from jcurve.models.funds.dynamics import ROOT_STEP, STEP
from jcurve.models.funds.parts import Market


@dataclass(frozen=True)
class Policy:
    """The options `Share`, when a share is asked for."""

    total_assets: float
    target_share: float
    share_range: Sequence[float] | None = None
    rest_beta: float = 0.6
    rest_return: float | None = None
    spending: float = 0.0
    mix: Mapping[str, float] | None = None

    def __post_init__(self) -> None:
        if not 0 < (target := self.target_share) < 1:
            raise InputError("target_share must lie between 0 and 1. Write 15% as 0.15.")
        if self.share_range is not None:
            ends = [
                check_number("share_range", x, -np.inf, np.inf) for x in np.ravel(self.share_range)
            ]
            if not (len(ends) == 2 and 0 <= ends[0] < target < ends[1] <= 1):
                raise InputError(
                    "share_range must be two shares around the target, such as 0.12,0.18."
                )
        weights = [check_number("mix", x, -np.inf, np.inf) for x in (self.mix or {"": 1}).values()]
        if min(weights) < 0 or not np.isclose(sum(weights), [1, 100], rtol=0.011).any():
            raise InputError("The weights of mix must not be negative, and must add up to 1.")

    @classmethod
    def asked(cls, options: Mapping[str, Any]) -> Self | None:
        """The policy of those `options` that are not None, if there are any."""
        given = {name: value for name, value in options.items() if value is not None}
        if given and (missing := {"total_assets", "target_share"} - given.keys()):
            raise InputError(
                f"{min(given)} is for a plan towards a share. Give {max(missing)} too."
            )
        return cls(**given) if given else None

    @property
    def bounds(self) -> tuple[float, float]:
        """The range of the share."""
        low, high = (
            (self.target_share * 2 / 3, self.target_share * 4 / 3)
            if self.share_range is None
            else self.share_range
        )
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
