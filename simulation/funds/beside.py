"""What stands beside the funds in a portfolio: direct deals, and foreign currencies."""

from dataclasses import replace

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.data.exits.held import Holdings
from jcurve.data.funds.market import monthly_index
from jcurve.data.funds.reader import LABELS
from jcurve.data.market import Market
from jcurve.data.portfolio.rates import Rates, describe_currencies, home_currency
from jcurve.models.exits.model import ExitModel
from jcurve.models.portfolio.currencies import Currencies
from jcurve.simulation.funds.deals import Deals
from jcurve.simulation.funds.engine import DIRECT, Engine, currency_numbers

_AMOUNTS = ["commitment", "paid_in", "distributed", "nav", "reported_nav", "recallable"]


def open_deals(
    model: ExitModel, holdings: Holdings, market: Market, as_of: pd.Timestamp, deal_type: str | None
) -> tuple[Deals, pd.DataFrame, tuple[str, ...]]:
    """The deals, their rows among the positions, and warnings."""
    deals, warnings = Deals.of(model, holdings, market, as_of, deal_type)
    held = deals.book.frame
    rows = held.reindex(columns=LABELS).astype(object).where(lambda labels: labels.notna(), None)
    rows = rows.assign(
        fund_id=held["company_id"],
        vintage=held["entry_date"].dt.year.astype(float),
        fund_type=DIRECT,
        segment=DIRECT,
        date=as_of,
        age=held["age"] / 12,
        commitment=held["paid_in"],
        paid_in=held["paid_in"],
        distributed=0.0,
        nav=held["nav"],
    )
    return deals, rows, tuple(f"Direct deals: {text}" for text in warnings)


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


def with_deals(engine: Engine, deals: Deals, positions: pd.DataFrame) -> Engine:
    """An engine of funds, joined by the deals that follow them in `positions`."""
    rows = positions.iloc[len(engine.positions) :]
    numbers, spot = currency_numbers(engine.currencies, rows), spot_rates(engine.currencies, rows)
    return replace(engine, positions=positions, deals=replace(deals, currency=numbers, spot=spot))


def spot_rates(currencies: Currencies | None, positions: pd.DataFrame) -> Floats:
    """What one unit of each holding's currency is worth today in the reporting one."""
    rates = np.append(1.0, currencies.spot if currencies else [])
    return np.asarray(rates[currency_numbers(currencies, positions)])
