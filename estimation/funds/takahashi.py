"""Fit the Takahashi-Alexander baseline to the funds that the model is fitted to."""

from collections.abc import Callable
from typing import Literal

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from jcurve.core.arrays import Floats
from jcurve.data.funds.histories import Histories
from jcurve.estimation.funds.segment import whole_histories
from jcurve.models.funds.takahashi import TakahashiAlexander

# Each term's lowest value, first guess and highest value.
_SEARCH = {
    "first_year_rate": (0.0, 0.25, 0.99),
    "second_year_rate": (0.0, 0.33, 0.99),
    "later_rate": (0.0, 0.4, 0.99),
    "growth": (-0.5, 0.1, 1.0),
    "bow": (0.05, 2.0, 8.0),
    "life": (3.0, 16.0, 100.0),
    "minimum_yield": (0.0, 0.02, 0.5),
}
# Errors above this share of the commitment count by their size, not by their square.
_ROBUST_SCALE = 0.01


def fit_takahashi(
    known: Histories, target: Literal["curves", "flows"] = "curves", absolute: bool = True
) -> TakahashiAlexander:
    """Fit calls, distributions and NAV per unit of commitment.

    `curves` fits the path from a fund's birth, and `flows` each period from the state that it
    opened with. `absolute` minimises absolute errors and not squared ones. Choose both to match
    how the baseline will be scored, so that it is as hard to beat as it can be.
    """
    periods = whole_histories(known)
    observed = periods[["paid_in", "distributed", "nav"]].to_numpy().T
    predict = _from_birth(known, periods) if target == "curves" else _from_opening(periods)
    low, start, high = np.array(list(_SEARCH.values())).T

    def model(x: Floats) -> TakahashiAlexander:
        return TakahashiAlexander(**dict(zip(_SEARCH, x.tolist(), strict=True)))

    def errors(x: Floats) -> Floats:
        return np.asarray(np.nan_to_num(predict(model(x)) - observed).ravel())

    found = least_squares(
        errors,
        start,
        bounds=(low, high),
        x_scale=start,
        loss="soft_l1" if absolute else "linear",
        f_scale=_ROBUST_SCALE,
        ftol=1e-6,
    )
    return model(found.x)


def takahashi_curves(model: TakahashiAlexander, known: Histories, periods: pd.DataFrame) -> Floats:
    """Paid-in, distributions and NAV at each report of `periods`, forecast at the fund's birth."""
    return _from_birth(known, periods)(model)


def _from_birth(known: Histories, periods: pd.DataFrame) -> Callable[[TakahashiAlexander], Floats]:
    funds = known.funds.loc[periods["fund"]]
    quarter = periods["quarter"].to_numpy()
    youngest, oldest = quarter - funds["latest"].to_numpy(), quarter - funds["earliest"].to_numpy()

    def predict(model: TakahashiAlexander) -> Floats:
        curves = model.project(np.zeros(1, np.int64), np.ones(1), np.zeros(1), int(oldest.max()))
        sums = np.array(curves)[:, :, 0].cumsum(axis=1)
        # The mean over the ages that the fund may have.
        return np.asarray((sums[:, oldest] - sums[:, youngest - 1]) / (oldest - youngest + 1))

    return predict


def _from_opening(periods: pd.DataFrame) -> Callable[[TakahashiAlexander], Floats]:
    length = (periods["quarter"] - periods["quarter_before"]).to_numpy()
    opening = periods[["paid_in_before", "distributed_before", "nav_before"]].to_numpy().T
    age, undrawn = periods["age"].to_numpy() - length, np.maximum(1 - opening[0], 0)
    before = opening * np.array([[1], [1], [0]])
    return lambda model: before + model.after(length, age, undrawn, opening[2])
