"""The two ways from lifetime cash flows to a VaR over a horizon (EVCA guidelines, exhibit 4)."""

import numpy as np

from jcurve.core.arrays import Floats


def time_series_value(present_value: Floats, rate: float, horizon: float) -> Floats:
    """Each scenario's value at the horizon: later flows discounted, earlier ones compounded.

    The whole scenario is taken as known by then, so the spread is that of the whole life.
    """
    return np.asarray(present_value * (1 + rate) ** horizon)


def fund_growth_value(present_value: Floats, life: Floats, horizon: float) -> Floats:
    """Each scenario's value at the horizon, on a straight line from the mean to its own value.

    Scenarios lie along the last axis. One that has ended by the horizon has arrived.
    """
    fair = present_value.mean(axis=-1, keepdims=True)
    return np.asarray(fair + (present_value - fair) * horizon / np.maximum(life, horizon))
