"""The variables of the paper's model, and the terms that each part has by default."""

from collections.abc import Callable
from typing import Any, NamedTuple

from jcurve.models.deals.terms import INTERCEPT

EQUITY_MULTIPLE = "equity_multiple_minus_1"
RVPI = "rvpi_minus_1"
MONTHLY_VARIABLES = ("equity_return", "hy_spread")


class Stretch(NamedTuple):
    """The market from a valuation to the exit. The fit and every simulation make one."""

    growth: Any
    spread_before: Any
    spread_after: Any

    def variables(self) -> dict[str, Any]:
        """The multiple's variables of the market. Without spreads, only those of the index."""
        known = OF_INDEX if self.spread_after is None else OF_INDEX | OF_SPREAD
        return {name: formula(self) for name, formula in known.items()}


OF_INDEX: dict[str, Callable[[Stretch], Any]] = {EQUITY_MULTIPLE: lambda market: market.growth - 1}
OF_SPREAD: dict[str, Callable[[Stretch], Any]] = {
    "hy_spread": lambda market: market.spread_before,
    "hy_spread_at_exit": lambda market: market.spread_after,
}
MULTIPLE_VARIABLES = ("holding_period", "time_to_exit", RVPI, *OF_INDEX, *OF_SPREAD)
HELD_IN_RANGE = ("time_to_exit", EQUITY_MULTIPLE)
"""A log link would blow these up, so they are kept to the model's range."""
DEFAULT_TERMS = {
    "timing": ("equity_return", "hy_spread", "fund_age"),
    "payout": (INTERCEPT, "holding_period", RVPI, EQUITY_MULTIPLE, "hy_spread"),
    "mean": (INTERCEPT, "holding_period", "time_to_exit", EQUITY_MULTIPLE, "hy_spread"),
    "dispersion": (INTERCEPT, "holding_period", "time_to_exit"),
}
