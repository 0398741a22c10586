"""Score the paper's model on copies of the funds that it has not seen."""

from collections.abc import Iterator

import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.core.workers import chunk_rng
from jcurve.data.funds.histories import Histories
from jcurve.estimation.funds.holdout import FITTED, KNOWN_MARKET, TARGETS, band, scores_of
from jcurve.estimation.funds.paper.replicas import Replicas
from jcurve.estimation.funds.paper.segment import Recipe
from jcurve.estimation.funds.segment import SegmentFit, whole_histories
from jcurve.models.funds.paper.quarter import Dynamics

_COPIES = 400
_FUNDS_AT_ONCE = 50


def score_held_out(fit: SegmentFit, recipe: Recipe, unseen: Histories) -> pd.DataFrame:
    """As `score_population`, with each fund's own dates, and also on the market that it met."""
    periods = whole_histories(unseen)
    d = Dynamics.of(fit.terms.values, recipe.persistent)
    markets = {FITTED: recipe.returns[:0]}
    if periods["quarter"].isin(recipe.returns.index).mean() >= 0.5:
        markets[KNOWN_MARKET] = recipe.returns
    bands = {m: pd.concat(_bands(d, unseen, periods, r, recipe.seed)) for m, r in markets.items()}
    return scores_of(bands, fit.known, unseen, periods)


def _bands(
    d: Dynamics, known: Histories, periods: pd.DataFrame, returns: "pd.Series[float]", seed: int
) -> Iterator[pd.DataFrame]:
    batch = pd.factorize(periods["fund"])[0] // _FUNDS_AT_ONCE
    for number in range(batch.max() + 1):
        rows = periods[batch == number]
        panel = Replicas(known.funds, rows, returns, _COPIES, chunk_rng(seed, 1, number)).panel(d)
        columns: dict[tuple[str, str], Floats] = {}
        for target in TARGETS:
            columns |= band(target, getattr(panel, target))
        yield pd.DataFrame(columns, rows.index)
