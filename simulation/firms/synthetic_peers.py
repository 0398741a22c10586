"""Draw the daily market capitalisations and yearly debt of listed firms."""

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.models.firms.correlation import root
from jcurve.models.firms.listed import TRADING_DAYS, PerpetualBarrier
from jcurve.models.firms.model import FirmModel

_FIRST_DAY = "2019-12-31"
_RISK_PREMIUM = 0.04
_TYPICAL_ASSETS = 5000.0


def draw_peers(
    model: FirmModel,
    names: list[str],
    firms: int,
    years: int,
    max_leverage: float,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """Firms in the segments `names`, whose rows end if they default.

    Once a year each firm borrows or repays towards its own leverage, which leaves its equity
    unchanged. Debt is written only on those days.
    """
    rank, index = np.divmod(np.arange(firms), len(names))
    segments = [model.segments[names[place]] for place in index]
    volatility = np.array([segment.asset_volatility for segment in segments])
    alpha = np.array([segment.index_correlation for segment in segments])
    leverage = max_leverage * rank / max(rank.max(), 1)
    short_share = rng.uniform(0.1, 0.4, firms)
    listed = PerpetualBarrier(max(model.rate, 0.0))
    barrier_share = listed.threshold(leverage * short_share, leverage * (1 - short_share))
    equity_share = listed.price(np.ones(firms), barrier_share, volatility)[0]
    index_root = root(model.between(names))

    equity = np.full((years * TRADING_DAYS + 1, firms), np.nan)
    debt = np.full_like(equity, np.nan)
    equity[0] = _TYPICAL_ASSETS * rng.lognormal(0, 1, firms) * equity_share
    for start in range(0, years * TRADING_DAYS, TRADING_DAYS):
        assets = equity[start] / equity_share
        debt[start] = leverage * assets
        common = (rng.standard_normal((TRADING_DAYS, len(names))) @ index_root)[:, index]
        shocks = alpha * common + np.sqrt(1 - alpha**2) * rng.standard_normal(common.shape)
        trend = (model.rate + _RISK_PREMIUM - volatility**2 / 2) / TRADING_DAYS
        path = assets * np.exp(
            np.cumsum(trend + shocks * volatility / np.sqrt(TRADING_DAYS), axis=0)
        )
        barrier = barrier_share * assets
        alive = np.logical_and.accumulate(path > barrier, axis=0)
        value = listed.price(np.maximum(path, barrier), barrier, volatility)[0]
        equity[start + 1 : start + 1 + TRADING_DAYS] = np.where(alive, value, np.nan)

    firm, day = np.nonzero(equity.T > 0)
    labels = {
        "firm_id": [f"P{number + 1:0{len(str(firms))}d}" for number in range(firms)],
        "industry": [segment.industry for segment in segments],
    }
    if any(segment.region for segment in segments):
        labels["region"] = [segment.region or "All" for segment in segments]
    columns = {name: np.array(values, dtype=object)[firm] for name, values in labels.items()}
    return pd.DataFrame(columns).assign(
        date=pd.bdate_range(_FIRST_DAY, periods=len(equity))[day],
        market_cap=_to_seven_figures(equity[day, firm]),
        short_term_debt=_to_seven_figures((debt * short_share)[day, firm]),
        long_term_debt=_to_seven_figures((debt * (1 - short_share))[day, firm]),
    )


def _to_seven_figures(amounts: Floats) -> Floats:
    decimals = 6 - np.floor(np.log10(np.where(amounts > 0, amounts, 1.0)))
    return np.asarray(np.round(amounts * 10**decimals) / 10**decimals)
