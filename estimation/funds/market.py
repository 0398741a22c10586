"""The stock market's mean and volatility, and the secondary-market discount."""

from functools import partial

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.data.periods import month_of
from jcurve.estimation.funds.likelihood import MARKET_TERMS, log_normal_density, maximise
from jcurve.estimation.funds.terms import Terms, Values, settle
from jcurve.models.funds.discount import transition
from jcurve.models.funds.dynamics import ROOT_STEP, STEP

FEWEST_QUARTERS = 12
FEWEST_DISCOUNTS = 8
_PROCESS = ["discount.mean", "discount.volatility", "discount.speed"]
_CORRELATION = "discount.market_correlation"


def fit_market(terms: Terms, returns: "pd.Series[float]") -> None:
    """The mean and standard deviation of quarterly returns, which may be none."""
    if returns.empty:
        terms.assume(MARKET_TERMS, "No market history.")
        return
    unit, count = terms.strata[0] + np.arange(len(returns)), len(returns)
    surprise, deviation = returns - returns.mean(), returns.std()
    terms.fit("market.mean", returns.mean() / STEP, terms.by_unit(unit, surprise / count / STEP))
    excess = (surprise**2 - (surprise**2).mean()) / (2 * deviation * count * ROOT_STEP)
    terms.fit("market.volatility", deviation / ROOT_STEP, terms.by_unit(unit, excess))


def fit_discount(terms: Terms, discounts: pd.DataFrame, index: "pd.Series[float]") -> None:
    """The Ornstein-Uhlenbeck process by its exact transition, on dates of any spacing.

    `index` is the equity index by month. The correlation is that of the two series' surprises.
    """
    if len(discounts):
        note = f"The last value, of {discounts['date'].iloc[-1]:%Y-%m-%d}."
        terms.fit("discount.initial", discounts["discount"].iloc[-1], np.zeros(terms.units), note)
    if len(discounts) < FEWEST_DISCOUNTS:
        reason = f"Needs {FEWEST_DISCOUNTS} discounts." if len(discounts) else "No discounts given."
        terms.assume([*_PROCESS, _CORRELATION, *["discount.initial"] * discounts.empty], reason)
        if len(discounts):
            terms.warnings.append(
                f"{len(discounts)} discounts are too few to fit their process, which needs "
                f"{FEWEST_DISCOUNTS}. An assumed one is used, from the last of them."
            )
        return
    level = discounts["discount"].to_numpy()
    years = discounts["date"].diff().dt.days.to_numpy()[1:] / 365.25
    unit = terms.units - len(years) + np.arange(len(years))

    def forecast(values: Values) -> tuple[Floats, Floats]:
        mean, volatility, speed = (values[name] for name in _PROCESS)
        return transition(mean, speed, volatility, level[:-1], years)

    def log_likelihood(values: Values) -> Floats:
        return log_normal_density(level[1:], *forecast(values))

    settle(terms, _PROCESS, partial(maximise, terms, log_likelihood, unit))

    moves = np.diff(np.log(index.reindex(month_of(discounts["date"])).to_numpy()))
    known = ~np.isnan(moves)
    expected, deviation = forecast(terms.values)
    if known.sum() < FEWEST_DISCOUNTS or not deviation.all() or not moves[known].any():
        terms.assume([_CORRELATION], "Needs a market history over the discounts' dates.")
        return
    drift = moves[known].sum() / years[known].sum()
    surprises = np.array([(level[1:] - expected) / deviation, (moves - drift * years) / years**0.5])
    x, y = ((row - row.mean()) / (row.std() or 1) for row in surprises[:, known])
    correlation = float(np.mean(x * y))
    influence = (x * y - correlation * (x**2 + y**2) / 2) / len(x)
    terms.fit(_CORRELATION, np.clip(correlation, -1, 1), terms.by_unit(unit[known], influence))
