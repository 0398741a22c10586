"""The age at which funds are wound up."""

import math

import numpy as np
import pandas as pd

from jcurve.estimation.funds.terms import Terms
from jcurve.models.funds.dynamics import STEP

LIFE = "fund.life"
_LONGEST = 50.0
# A NAV below this share of the commitment is an escrow balance, not a portfolio.
_EMPTY = 1e-3
_WOUND_UP = 0.9
_FEWEST = 5


def fit_life(terms: Terms, periods: pd.DataFrame, last_quarter: int) -> None:
    """The first age by which nine funds in ten are wound up, or one that no fund has outlived."""
    funds = periods.groupby("fund").agg(age=("age", "last"), quarter=("quarter", "last"))
    alive = periods[~(periods["nav"] <= 0)].groupby("fund")["age"].last().reindex(funds.index)
    held = periods[~(periods["nav"] <= _EMPTY)].groupby("fund")["age"].last().reindex(funds.index)
    closed = periods[periods["age"] > periods["fund"].map(held)].groupby("fund")["age"].first()
    # A fund counts at an age only if the file runs long enough to have shown it alive then.
    reach = (funds["age"] + last_quarter - funds["quarter"]).to_numpy()[:, None]
    ages = np.arange(1, round(_LONGEST / STEP) + 1)
    dead = (closed.reindex(funds.index).to_numpy()[:, None] <= ages) & (reach >= ages)
    living = held.to_numpy()[:, None] >= ages
    enough = dead.sum(axis=0) >= np.maximum(_FEWEST, 0.2 * (reach >= ages).sum(axis=0))
    wound_up = enough & (dead.sum(axis=0) >= _WOUND_UP * (dead | living).sum(axis=0))

    oldest = alive.max() * STEP
    if wound_up.any():
        note = "The age by which nine funds in ten are wound up; it has no standard error."
        terms.fit(LIFE, ages[wound_up.argmax()] * STEP, np.zeros(terms.units), note)
    elif oldest >= terms.values[LIFE]:
        reason = "Too few funds are seen to their end; just above the oldest live fund's age."
        terms.assume([LIFE], reason, min(math.ceil(oldest) + 1, _LONGEST))
    else:
        terms.assume([LIFE], "Too few funds are seen to their end.")
    terms.assume(["fund.commitment_period"], "Calls go on for life.", terms.values[LIFE])
