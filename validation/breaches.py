"""Kupiec's (1995) and Christoffersen's (1998) tests of the 90% bands, with a traffic light.

Both assume independent cases, and funds that share a market are not. So the statistics keep their
form, but their p-values come from the model's own paths: each path is a history in which the model
is true, market and all. Only origins whose horizons do not overlap are used.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import xlogy

from jcurve.core.arrays import Flags, Floats
from jcurve.data.periods import quarter_of
from jcurve.validation.cases import KEYS, Cases

TOO_LITTLE = "too little data"
_FEWEST_EXPECTED = 3


def breach_table(cases: Cases, paths: int) -> pd.DataFrame:
    """Both tests for every model with bands, at each target and horizon."""
    lines = []
    for key, group in cases.frame.dropna(subset="inside_band_90").groupby(KEYS, sort=False):
        step = round(4 * group["horizon"].iloc[0])
        quarter = quarter_of(group["origin"])
        chosen = [quarter.max()]
        for earlier in np.unique(quarter)[::-1]:
            if chosen[-1] - earlier >= step:
                chosen.append(earlier)
        group = group.assign(period=np.searchsorted(chosen[::-1], quarter))[
            np.isin(quarter, chosen)
        ]
        group = group.sort_values(["unit", "period"])
        simulated = np.unpackbits(cases.breaches[group.index], axis=1, count=paths).astype(bool)
        # Column 0 is what happened; the others are the model's own histories.
        histories = np.c_[group["inside_band_90"] == 0, simulated]
        expected = simulated.mean()
        follows = (group.groupby("unit")["period"].diff() == 1).to_numpy()[1:]
        before, after = histories[:-1][follows], histories[1:][follows]
        counts = (len(chosen), len(group), histories[:, 0].mean(), expected)
        for test, statistics, size in (
            ("kupiec", kupiec(histories, expected), len(group) * expected),
            ("christoffersen", christoffersen(before, after), len(before) * expected),
        ):
            p_value = float(np.mean(statistics >= statistics[0] - 1e-9))
            lines.append((*key, test, *counts, statistics[0], p_value, _light(p_value, size)))
    columns = ["test", "periods", "cases", "breach_rate", "expected_rate", "statistic", "p_value"]
    return pd.DataFrame(lines, columns=[*KEYS, *columns, "light"])


def kupiec(breaches: Flags, rate: float) -> Floats:
    """The likelihood ratio against a breach rate of `rate`, for each column."""
    hits, cases = breaches.sum(axis=0), len(breaches)
    return np.asarray(2 * (_best(hits, cases) - xlogy(hits, rate) - xlogy(cases - hits, 1 - rate)))


def christoffersen(before: Flags, after: Flags) -> Floats:
    """The likelihood ratio against a breach being as likely after a breach as after none."""
    again, earlier, hits = (before & after).sum(axis=0), before.sum(axis=0), after.sum(axis=0)
    apart = _best(again, earlier) + _best(hits - again, len(after) - earlier)
    return np.asarray(2 * (apart - _best(hits, len(after))))


def _best(hits: Any, cases: Any) -> Any:
    """The binomial log-likelihood at its maximum."""
    return xlogy(hits, hits) + xlogy(cases - hits, cases - hits) - xlogy(cases, cases)


def _light(p_value: float, expected_breaches: float) -> str:
    if p_value < 0.05:
        return "red" if p_value < 0.01 else "amber"
    # A test that expects hardly any breach would pass nearly any model.
    return "green" if expected_breaches >= _FEWEST_EXPECTED else TOO_LITTLE
