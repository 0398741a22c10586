"""Fit the sizes: of proceeds by route, of a round's step-up, of follow-ons and of interim cash."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jcurve.core.arrays import Floats
from jcurve.estimation.marks import priors
from jcurve.estimation.marks.hazards import Counts, HazardFit
from jcurve.estimation.marks.prices import PLAIN, ROUND, PriceFit, staleness_prior
from jcurve.estimation.marks.sample import Sample
from jcurve.models.marks.terms import WIDEST

_MEMORY = (0.0, 0.7)  # the range allowed for the correlation of one mark's news with the next


class Estimate(NamedTuple):
    """A figure, its standard error, and how far it is the ledger's own and not the prior's."""

    value: float
    std_error: float
    own_weight: float = np.nan
    prior: float = np.nan


Part = dict[str, Estimate]


def leaning(
    terms: list[str], point: Floats, errors: Floats, centre: Floats, spread: Floats
) -> Part:
    """A regression's coefficients, whose normal priors have this `centre` and `spread`."""
    figures = np.c_[point, errors, np.maximum(1 - (errors / spread) ** 2, 0), centre].tolist()
    return {term: Estimate(*row) for term, row in zip(terms, figures, strict=True)}


def leaning_mean(
    values: "Floats | pd.Series[float]", prior: float, spread: float, weights: ArrayLike = 1.0
) -> Estimate:
    """The mean of `values` and a few observations like the `prior`, whose spread is `spread`."""
    each = np.broadcast_to(np.asarray(weights, float), len(values))
    count = each.sum() + priors.WORTH
    mean = (each @ values + priors.WORTH * prior) / count
    variance = (each**2 @ (values - mean) ** 2 + priors.WORTH * spread**2) / count**2
    return Estimate(float(mean), float(np.sqrt(variance)), float(each.sum() / count), prior)


def _stakes(prices: pd.DataFrame) -> "pd.Series[float]":
    """A mark near zero can rise many times over and move little money, so it counts less."""
    return (prices["nav"] / prices["paid_in"]).clip(upper=1)


def _spread(logs: "Floats | pd.Series[float]", prior: float) -> Estimate:
    count = len(logs) + priors.WORTH
    squares = ((logs - logs.mean()) ** 2).sum() if len(logs) else 0.0
    value = float(np.sqrt((squares + priors.WORTH * prior**2) / count))
    return Estimate(value, value / np.sqrt(2 * count), len(logs) / count, prior)


def _own_change(prices: pd.DataFrame, growth: float) -> "pd.Series[float]":
    """The log change of prices, less what all deals had."""
    change = prices["change"] - prices[["market", "shared", "state"]].sum(axis=1) - growth
    return change.clip(-WIDEST, WIDEST)


def multiples_of(prices: PriceFit, route: str, rate: float) -> pd.DataFrame:
    """Each paying `deal`'s `multiple` of its true value, at a typical size, and its `weight`."""
    paid = prices.prices[prices.prices["kind"] == route]
    # A mark that lags also lacks some of the usual growth, and an exit pays that.
    growth = rate / 4 / (1 - prices.staleness[0])
    return paid[["deal"]].assign(multiple=np.exp(_own_change(paid, growth)), weight=_stakes(paid))


def proceeds_of(sample: Sample, prices: PriceFit, route: str, rate: float) -> Part:
    """The hurdle multiple of one route, from the exits whose price is known."""
    pays, multiple, spread = priors.PROCEEDS[sample.routes[route]]
    known = sample.rows.loc[sample.rows["route"] == route, "multiple"].dropna()
    paid = multiples_of(prices, route, rate)
    return {
        "pays": leaning_mean(1.0 * (known > 0), pays, 0.1),
        "multiple": leaning_mean(paid["multiple"], multiple, multiple * spread, paid["weight"]),
        "dispersion": _spread(np.log(paid["multiple"]), spread),
    }


def marks_of(sample: Sample, prices: PriceFit, growth: Estimate) -> Part:
    """How often marks move, and the news of their own that they then show."""
    held = sample.rows[sample.rows["route"].isna()]
    moved, in_round = 1.0 * held["revalued"], held["raised"]
    marks = prices.prices[prices.prices["route"].isna()].sort_index()
    rounds = marks[marks["kind"] == ROUND]
    steps = np.exp(_own_change(rounds, growth.value / 4))
    # A smoothed mark shows one piece of news in several steps. The simulation shows it at once.
    news = marks["residual"] / marks["kind"].map(prices.scales)
    news = news.clip(-3, 3)
    earlier = news.groupby(marks["deal"]).shift()
    memory = np.clip((news * earlier).sum() / ((news**2).sum() + priors.WORTH), *_MEMORY)
    lasting = float(np.sqrt((1 + memory) / (1 - memory)))

    def scale(kind: str, prior: float) -> Estimate:
        count = (marks["kind"] == kind).sum()
        value = lasting * prices.scales.get(kind, prior)
        return Estimate(
            value, value / np.sqrt(count + priors.WORTH), count / (count + priors.WORTH), prior
        )

    centre, spread = staleness_prior(sample)
    return {
        "revalued": leaning_mean(moved[~in_round], float(moved.mean()) if len(held) else 1, 0.1),
        "revalued_in_round": leaning_mean(moved[in_round], 1.0, 0.1),
        "staleness": Estimate(
            *prices.staleness, max(1 - (prices.staleness[1] / spread) ** 2, 0), centre
        ),
        "growth": growth,
        "step_up": leaning_mean(steps, 1.0, priors.NEWS_IN_ROUND, _stakes(rounds)),
        "news": scale(PLAIN, priors.NEWS),
        "news_in_round": scale(ROUND, priors.NEWS_IN_ROUND),
        "tail": Estimate(*prices.tail),
    }


def follow_on_amounts(sample: Sample, counts: Counts) -> Counts:
    """The follow-ons' money as counts, whose rate is a follow-on over the deal's paid-in.

    A reserve is a sum of money, and this quasi-Poisson fit matches each year's sum. Money is in
    the typical deal's paid-in of the time, and then in units that give it a Poisson's variance.
    """
    came = counts.events > 0
    rows = sample.rows[came]
    size = np.exp(rows["size"].to_numpy())
    money = size * (rows["contribution"] / rows["paid_in"]).to_numpy()
    unit = (money @ money + priors.WORTH) / (money.sum() + priors.WORTH)
    return Counts(counts.design[came], money / unit, size / unit, counts.year[came], counts.years)


def follow_on_spread(counts: Counts, found: HazardFit) -> Estimate:
    """The spread of the log of a follow-on around its fitted mean."""
    return _spread(np.log(counts.events / found.fitted), priors.AMOUNT_DISPERSION)


def share_paid(sample: Sample) -> Part:
    """The share of its value that a deal pays out before its exit, by moments."""
    rows = sample.rows[sample.rows["route"].isna() & (sample.rows["distribution"] > 0)]
    shares = rows["distribution"] / (rows["distribution"] + rows["closing"])
    usual, concentration = priors.SHARE_PAID, priors.SHARE_CONCENTRATION
    mean = leaning_mean(shares, usual, np.sqrt(usual * (1 - usual) / (1 + concentration)))
    variance = mean.std_error**2 * (len(rows) + priors.WORTH)
    found = max(mean.value * (1 - mean.value) / variance - 1, 0.2)
    error = (found + 1) * np.sqrt(2 / (len(rows) + priors.WORTH))
    return {"mean": mean, "concentration": Estimate(found, error, mean.own_weight, concentration)}
