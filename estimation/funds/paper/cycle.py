"""Fit the cycle that all funds share to what the rest of the model leaves unexplained.

On each report date, the funds' pooled rate is set against that of their simulated copies. The log
of the ratio is the cycle's mean over the period, plus a sampling error whose size the copies show.
Given the market, all this is jointly normal, which gives a likelihood and today's level.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy.linalg import solve_triangular, toeplitz

from jcurve.core.arrays import Floats
from jcurve.estimation.funds.likelihood import maximise
from jcurve.estimation.funds.paper import moments
from jcurve.estimation.funds.paper.replicas import Panel
from jcurve.estimation.funds.terms import Terms, Values, settle

CYCLE_TERMS = ("volatility", "memory", "market_correlation")
_FEWEST_DATES, _FEWEST_FUNDS = 8, 10
# Twice the gain in log likelihood: the 5% point of χ² for the two terms that a cycle adds.
_EVIDENCE = 6.0
# With less, the effect is over in a quarter, which the paper's market correlation describes.
_LEAST_MEMORY = 0.5
# Quarters of market history before the first report that the cycle may still remember.
_LEAD = 20


def pooled_surprises(part: str, periods: pd.DataFrame, copies: Panel, period: int) -> pd.DataFrame:
    """By quarter: the log of the observed pooled rate over the copies', and its variance."""
    observed = Panel.observed(periods)
    usable = (periods["quarter"] - periods["quarter_before"] == period) & ~periods["first"]
    usable &= periods["nav_before"].notna()
    rate = moments.called if part == "drawdown" else moments.paid_out
    base = moments.undrawn if part == "drawdown" else moments.at_work
    seen, simulated = ((rate(p).clip(0, 1), base(p)) for p in (observed, copies))
    rows = {}
    for quarter in np.unique(periods.loc[usable, "quarter"]):
        at = np.flatnonzero(usable & (periods["quarter"] == quarter))
        share, weight = simulated[0][at], simulated[1][at]
        expected = np.average(share, weights=weight)
        if len(at) >= _FEWEST_FUNDS and 0 < expected < 0.9:
            found = np.average(seen[0][at], weights=seen[1][at]).clip(expected / 10, 0.95)
            noise = np.sum((weight * (share - expected)) ** 2) / np.sum(weight * share) ** 2
            ratio = np.log1p(-found) / np.log1p(-expected)
            rows[quarter] = np.log(ratio), noise * (share.shape[1] + 1)
    return pd.DataFrame(rows.values(), list(rows), ["surprise", "variance"])


@dataclass(frozen=True)
class _Series:
    """`window` averages the quarters into the periods; `market` is NaN where it is not known."""

    part: str
    surprise: Floats
    variance: Floats
    window: Floats
    market: Floats

    def prior(self, values: Values) -> tuple[float, Floats, Floats]:
        """The volatility, and the standardised cycle's mean and covariance given the market."""
        volatility, memory, correlation = (values[f"{self.part}.{term}"] for term in CYCLE_TERMS)
        decay = toeplitz(memory ** np.arange(len(self.market)))
        pushes = correlation * np.sqrt(1 - memory**2) * np.tril(decay)
        known = ~np.isnan(self.market)
        explained = pushes[:, known]
        return volatility, explained @ self.market[known], decay - explained @ explained.T

    def whitened(self, values: Values) -> tuple[Floats, Floats]:
        """The Cholesky factor of the surprises' covariance, and their standardised innovations."""
        volatility, mean, covariance = self.prior(values)
        spread = volatility**2 * self.window @ covariance @ self.window.T + np.diag(self.variance)
        factor = np.linalg.cholesky(spread + 1e-8 * np.eye(len(spread)))
        gap = self.surprise - volatility * self.window @ mean + volatility**2 / 2
        return np.asarray(factor, float), solve_triangular(factor, gap, lower=True)

    def log_likelihood(self, values: Values) -> Floats:
        factor, innovations = self.whitened(values)
        return np.asarray(-(innovations**2) / 2 - np.log(np.diag(factor)))

    def last_level(self, values: Values) -> tuple[float, float]:
        """The mean and standard deviation of the last quarter's level, given all surprises."""
        (volatility, mean, covariance), (factor, innovations) = (
            self.prior(values),
            self.whitened(values),
        )
        gain = solve_triangular(factor, volatility * self.window @ covariance[-1], lower=True)
        return mean[-1] + gain @ innovations, np.sqrt(
            np.clip(covariance[-1, -1] - gain @ gain, 0, 1)
        )


def fit_cycle(
    terms: Terms,
    rate: str,
    surprises: Callable[[Values], pd.DataFrame],
    returns: "pd.Series[float]",
    period: int,
    today: int,
) -> None:
    """Give `rate` a cycle in place of its own market correlation, if that explains the data better.

    `surprises` gives the `pooled_surprises` of copies that follow some values.
    """
    part, tie = f"{rate}_cycle", f"{rate}.market_correlation"
    names = [f"{part}.{term}" for term in CYCLE_TERMS]
    untied = terms.values | dict.fromkeys(terms.free([tie]), 0.0)
    plain, tables = terms.values.copy(), [surprises(terms.values), surprises(untied)]
    dates = tables[0].index.intersection(tables[1].index).intersection(returns.index)
    if len(dates) < _FEWEST_DATES:
        reason = f"Needs {_FEWEST_DATES} dates on which {_FEWEST_FUNDS} funds report."
        terms.assume(names[:1], reason, 0.0)
        return
    quarters = np.arange(dates.min() - _LEAD, today + 1)
    lag = dates.to_numpy()[:, None] - quarters
    window = ((lag >= 0) & (lag < period)) / period
    shocks = np.asarray(((returns - returns.mean()) / returns.std()).reindex(quarters))
    rival, series = (
        _Series(part, np.asarray(t["surprise"]), np.asarray(t["variance"]), window, shocks)
        for t in (table.reindex(dates) for table in tables)
    )
    unit = terms.strata[0] + returns.index.get_indexer(dates)
    solve = partial(maximise, terms, series.log_likelihood, unit)

    free = terms.free(names)
    if names[0] in free:
        best = plain | solve(free).values
        gain = 2 * np.sum(series.log_likelihood(best) - rival.log_likelihood(plain))
        if gain < _EVIDENCE or best[f"{part}.memory"] < _LEAST_MEMORY:
            terms.assume(names[:1], "The data shows no such cycle, and the paper has none.", 0.0)
            return
    elif not plain[names[0]]:
        return
    settle(terms, free, solve)
    if terms.values[names[0]]:
        terms.assume([tie], f"The fitted {part} carries the tie to the market.", 0.0)
        level, error = series.last_level(terms.values)
        terms.fit(f"{part}.level", level, np.zeros(terms.units), "Its error is level_error.")
        terms.fit(f"{part}.level_error", error, np.zeros(terms.units))
