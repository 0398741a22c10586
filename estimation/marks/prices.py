"""Fit how prices follow the market and a shared shock, and how far marks lag them.

A price is a mark that moved, or the proceeds of an exit. Its log change takes in the news of
earlier quarters: all that is outstanding for an exit, and the share 1 − λ of it for a mark. Given
λ that is a linear regression on each quarter's news, with Student's t for the deal's own.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from jcurve.core.arrays import Floats, Ints
from jcurve.estimation.deals.walk import Walk, weigh_walk
from jcurve.estimation.marks import priors
from jcurve.estimation.marks.sample import Sample
from jcurve.models.deals.strategies import Strategy
from jcurve.models.marks.terms import LAGS

PLAIN, ROUND = " plain", " round"
"""The kinds of price that are no exit. No route has a space in its name."""
PRICE_TERMS = ["mark", "size"]
STALEST = 0.8
"""Beyond this, much of the news would be older than the regression's `LAGS`."""
_STALENESS = np.linspace(0, STALEST, 9)
HEAVIEST_TAIL = 3.0
"""With fewer degrees of freedom the news would have no variance."""
_TAILS = np.array([HEAVIEST_TAIL, 4, 6, 10, 30])
_ROUNDS = 3
# If marks moved only when a company raised money, the slope that prices show could miss the true
# beta by this much: the companies that a fall hits hardest raise none.
_SELECTION = 1.0
_DRIFT_SPREAD, _LEVEL_SPREAD = 0.1, 1.0


@dataclass(frozen=True)
class PriceFit:
    """The regression, and what it says of each price."""

    beta: tuple[float, float]
    staleness: tuple[float, float]
    """Each with its standard error."""
    seen_beta: tuple[float, float]
    """The slope of the prices that were seen."""
    walk: Walk
    shocks: Floats
    """The shared shock of each quarter."""
    slopes: Floats
    slope_errors: Floats
    tail: tuple[float, float]
    scales: dict[str, float]
    """Of the deal's own news, by kind of price."""
    prices: pd.DataFrame
    """The sample's rows that are prices: `kind`, `change`, the parts of it that are due to the
    `market`, the `shared` shock and the deal's `state`, and the `residual`."""


def fit_prices(sample: Sample, surprises: Floats, strategy: Strategy) -> PriceFit:
    """`surprises` are the market's log returns less their mean, from the sample's first quarter."""
    data = _Prices(sample, surprises, strategy)
    kinds = data.rows["kind"]
    residual = (data.change - data.change.groupby(kinds).transform("median")).to_numpy()
    for _ in range(_ROUNDS):
        tail, scales, weights = _student(residual, kinds)
        walks = [data.regress(staleness, weights) for staleness in _STALENESS]
        centre, spread = staleness_prior(sample)
        odds = (
            np.array([walk.evidence for walk in walks]) - ((_STALENESS - centre) / spread) ** 2 / 2
        )
        shares = special.softmax(odds)
        staleness = float(shares @ _STALENESS)
        walk = data.regress(staleness, weights)
        parts = data.parts(staleness, walk.point)
        residual = parts["residual"].to_numpy()
    errors, at = np.sqrt(np.diag(walk.covariance)), len(surprises)
    # The grid's step bounds how well the staleness is known.
    doubt = np.sqrt(shares @ (_STALENESS - staleness) ** 2 + np.diff(_STALENESS)[0] ** 2 / 12)
    trust = (strategy.beta_spread / data.beta_spread) ** 2
    beta_error = np.sqrt((trust * errors[at]) ** 2 + (1 - trust) * strategy.beta_spread**2)
    return PriceFit(
        beta=(strategy.beta + trust * float(walk.point[at]), float(beta_error)),
        seen_beta=(strategy.beta + float(walk.point[at]), float(errors[at])),
        staleness=(staleness, float(doubt)),
        walk=walk,
        shocks=walk.point[:at],
        slopes=walk.point[-len(PRICE_TERMS) :],
        slope_errors=errors[-len(PRICE_TERMS) :],
        tail=tail,
        scales=scales,
        prices=parts,
    )


def staleness_prior(sample: Sample) -> priors.Belief:
    """A valuer smooths. A mark that moves only in a round is that round's price, and does not."""
    centre, spread = priors.STALENESS
    valued = 1 - sample.selected
    return centre * valued, max(spread * valued, 0.02)


class _Prices:
    """The prices of a sample, in order of their quarter."""

    def __init__(self, sample: Sample, surprises: Floats, strategy: Strategy) -> None:
        rows, self._surprises, self._strategy = sample.rows, surprises, strategy
        exited = rows["route"].notna()
        revalued = (rows["revalued"] & ~exited).to_numpy()
        kind = rows["route"].mask(~exited, np.where(rows["raised"], ROUND, PLAIN))
        chosen = rows.assign(kind=kind)[revalued | (rows["multiple"] > 0)]
        self.rows = chosen.sort_values("quarter", kind="stable")
        at, sold = self.rows.index.to_numpy(), self.rows["route"].notna().to_numpy()
        self.change = np.log(self.rows["multiple"].where(sold, self.rows["gain"]))
        # For each price and lag: how many marks have taken in that quarter's news before.
        earlier, deal = at[:, None] - np.arange(LAGS), rows["deal"].to_numpy()
        seen = np.r_[0, np.cumsum(revalued)]
        self._marks = seen[at, None] - seen[earlier.clip(0)]
        self._marks[(earlier < 0) | (deal[earlier.clip(0)] != deal[at, None])] = LAGS
        self._sold = sold[:, None]
        self._when: Ints = (self.rows["quarter"] - rows["quarter"].min()).to_numpy(int)
        self._quarters = (self._when[:, None] - np.arange(LAGS)).clip(0)
        levels = pd.get_dummies(self.rows["kind"]).to_numpy(float)
        self._fixed = np.c_[levels, sample.design(PRICE_TERMS, self.rows) * self._sold]
        self._selected = sample.selected
        self.beta_spread = np.hypot(strategy.beta_spread, _SELECTION * self._selected)
        self._spreads = np.r_[
            self.beta_spread,
            _DRIFT_SPREAD,
            [_LEVEL_SPREAD] * levels.shape[1],
            [priors.PRICE_SLOPE] * len(PRICE_TERMS),
        ]

    def _design(self, staleness: float) -> tuple[Floats, Floats]:
        """The share of each lag's news in each price; and the market, the drift and the rest."""
        shares = np.r_[staleness ** np.arange(LAGS), 0][self._marks]
        shares *= np.where(self._sold, 1, 1 - staleness)
        market = (shares * self._surprises[self._quarters]).sum(axis=1)
        return shares, np.c_[market, shares.sum(axis=1), self._fixed]

    def regress(self, staleness: float, weights: Floats) -> Walk:
        shares, rest = self._design(staleness)
        quarters, width = len(self._surprises), rest.shape[1]
        outcome = self.change.to_numpy() - self._strategy.beta * rest[:, 0]
        values = np.c_[shares, rest, outcome] * np.sqrt(weights)[:, None]
        # Lags before the first quarter have no share, and are summed in places that are dropped.
        sums = np.zeros((LAGS + quarters + width + 1,) * 2)
        edges = np.searchsorted(self._when, np.arange(quarters + 1))
        for quarter in range(quarters):
            own = values[edges[quarter] : edges[quarter + 1]]
            places = LAGS + np.r_[quarter - np.arange(LAGS), quarters + np.arange(width + 1)]
            sums[np.ix_(places, places)] += own.T @ own
        gram, moment = sums[LAGS:-1, LAGS:-1], sums[LAGS:-1, -1]
        walk = weigh_walk(
            gram, moment, self._spreads, 0.25, self._strategy.volatility, self._selected
        )
        return walk._replace(evidence=walk.evidence - sums[-1, -1] / 2)

    def parts(self, staleness: float, point: Floats) -> pd.DataFrame:
        shares, rest = self._design(staleness)
        shocks, slopes = np.split(point, [len(self._surprises)])
        shared, state = (
            (shares * shocks[self._quarters]).sum(axis=1),
            slice(-len(PRICE_TERMS), None),
        )
        return self.rows.assign(
            change=self.change,
            market=(self._strategy.beta + slopes[0]) * rest[:, 0],
            shared=shared,
            state=rest[:, state] @ slopes[state],
            residual=self.change - self._strategy.beta * rest[:, 0] - shared - rest @ slopes,
        )


def _student(
    residual: Floats, kinds: "pd.Series[str]"
) -> tuple[tuple[float, float], dict[str, float], Floats]:
    """Student's degrees of freedom and their error, each kind's scale, and each price's weight."""
    code, names = pd.factorize(kinds)
    usual = [{PLAIN: priors.NEWS, ROUND: priors.NEWS_IN_ROUND}.get(name, 0.4) for name in names]
    counts, tails = np.bincount(code, minlength=len(names)) + priors.WORTH, _TAILS[:, None]
    squares, variances = residual**2, np.tile(np.square(usual), (len(_TAILS), 1))
    for _ in range(12):
        weights = (tails + 1) / (tails + squares / variances[:, code])
        sums = np.array([np.bincount(code, own * squares, len(names)) for own in weights])
        variances = (sums + priors.WORTH * np.square(usual)) / counts
    spread = tails * variances[:, code]
    density = -special.betaln(tails / 2, 0.5) - np.log(spread) / 2
    odds = special.softmax((density - (tails + 1) / 2 * np.log1p(squares / spread)).sum(axis=1))
    best = int(np.argmax(odds))
    scales = dict(zip(names, map(float, np.sqrt(variances[best])), strict=True))
    # The grid's step of at least 1 bounds how well they are known.
    error = float(np.sqrt(odds @ (_TAILS - _TAILS[best]) ** 2 + 1 / 12))
    return (float(_TAILS[best]), error), scales, weights[best] / variances[best, code]
