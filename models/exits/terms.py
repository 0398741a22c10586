"""The variables of the paper's model, and the terms that each part has by default."""

from jcurve.models.deals.terms import INTERCEPT

EQUITY_MULTIPLE = "equity_multiple_minus_1"
RVPI = "rvpi_minus_1"
MONTHLY_VARIABLES = ("equity_return", "hy_spread")
MULTIPLE_VARIABLES = (
    "holding_period",
    "time_to_exit",
    RVPI,
    EQUITY_MULTIPLE,
    "hy_spread",
    "hy_spread_at_exit",
)
HELD_IN_RANGE = ("time_to_exit", EQUITY_MULTIPLE)
"""A log link would blow these up, so they are kept to the model's range."""
DEFAULT_TERMS = {
    "timing": ("equity_return", "hy_spread", "fund_age"),
    "payout": (INTERCEPT, "holding_period", RVPI, EQUITY_MULTIPLE, "hy_spread"),
    "mean": (INTERCEPT, "holding_period", "time_to_exit", EQUITY_MULTIPLE, "hy_spread"),
    "dispersion": (INTERCEPT, "holding_period", "time_to_exit"),
}
