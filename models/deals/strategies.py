"""What is known of a strategy's risk before a ledger is seen. A ledger has too few years for it."""

from typing import NamedTuple

from jcurve.models.funds.strategies import strategy_of

RISK_FREE, MARKET_RETURN = 0.04, 0.09
"""The long-run yearly returns of cash and of stocks, continuously compounded."""
# Carry takes a fifth of each gain and gives back a fifth of each loss, so funds move less.
_GROSS = 1.25


class Strategy(NamedTuple):
    """How the true value of a strategy's deals moves, gross of fees."""

    name: str
    beta: float
    beta_spread: float
    """The standard deviation of what is believed about beta."""
    volatility: float
    """Of the yearly shock that the deals share beyond the market."""


# The volatilities are those of real funds, as in preset:funds-2021. The betas of buy-outs and
# venture are the middle of the published ones. The others are half as large again as their funds'
# reports show.
_KNOWN = {
    "buyout": (1.15, 0.2, 0.107),
    "growth": (1.4, 0.35, 0.08),
    "venture": (2.1, 0.4, 0.184),
    "real_estate": (0.85, 0.3, 0.181),
    "infrastructure": (0.85, 0.3, 0.087),
    "natural_resources": (1.2, 0.35, 0.236),
    "distressed_debt": (1.0, 0.3, 0.099),
    "private_credit": (0.35, 0.2, 0.079),
    "all": (1.3, 0.45, 0.122),
}


def strategy_for(*fund_types: str) -> Strategy:
    """The strategy that all these fund types name, or else that of private capital as a whole."""
    named = {strategy_of(fund_type) for fund_type in fund_types}
    name = next((name for name in _KNOWN if named == {name}), "all")
    beta, spread, volatility = _KNOWN[name]
    return Strategy(name, beta, spread, _GROSS * volatility)
