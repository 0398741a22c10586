"""Bring the holdings of a portfolio into one currency."""

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.data.funds.market import monthly_index
from jcurve.data.market import Market
from jcurve.data.portfolio.rates import Rates, describe_currencies, home_currency
from jcurve.models.portfolio.currencies import Currencies
from jcurve.simulation.funds.engine import currency_numbers

_AMOUNTS = ["commitment", "paid_in", "distributed", "nav", "reported_nav", "recallable"]


def in_one_currency(
    positions: pd.DataFrame,
    rates: Rates | None,
    currency: str | None,
    market: Market | None,
    as_of: pd.Timestamp,
) -> tuple[pd.DataFrame, Currencies | None, tuple[str, ...]]:
    """The positions at today's rates, their foreign currencies if any, and warnings."""
    codes = pd.Series(
        [code.upper() if isinstance(code, str) else None for code in positions["currency"]],
        dtype=object,
    )
    held = set(codes.dropna())
    home = home_currency(held, rates, currency)
    positions = positions.assign(currency=codes.where(codes.notna(), home))
    if home is None or not held - {home}:
        return positions, None, ()
    index = None if market is None else monthly_index(market, as_of)
    currencies, warnings = describe_currencies(home, held - {home}, rates, index, as_of)
    if unstated := int(codes.isna().sum()):
        warnings += (f"Holdings without a currency, taken to be in {home}: {unstated:,}.",)
    amounts = positions.columns.intersection(_AMOUNTS)
    positions[amounts] = positions[amounts].mul(spot_rates(currencies, positions), axis=0)
    return positions, currencies, warnings


def spot_rates(currencies: Currencies | None, positions: pd.DataFrame) -> Floats:
    """What one unit of each holding's currency is worth today in the reporting one."""
    rates = np.append(1.0, currencies.spot if currencies else [])
    return np.asarray(rates[currency_numbers(currencies, positions)])
