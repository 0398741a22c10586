"""Scores of exit probabilities when some deals stop reporting. Times are quarters from today."""

import numpy as np

from jcurve.core.arrays import Flags, Floats, Ints


def brier(chance: Floats, time: Ints, exited: Flags, horizon: int) -> float:
    """The mean squared error of the chance of an exit by `horizon` (Graf and others 1999).

    A deal lost from view before then has no weight, and the others stand in for it: each counts
    one over its chance of having stayed in view.
    """
    quarters = np.arange(horizon)[:, None]
    lost = ((time == quarters) & ~exited).sum(axis=1)
    # Within a quarter, exits come before the loss from view.
    exposed = (time > quarters).sum(axis=1) + lost
    in_view = np.cumprod(1 - lost / np.maximum(exposed, 1))
    gone = exited & (time <= horizon)
    known = gone | (time >= horizon)
    weights = 1 / in_view[np.minimum(time[known], horizon) - 1]
    return (
        float(np.average((gone - chance)[known] ** 2, weights=weights)) if known.any() else np.nan
    )


def concordance(chance: Floats, time: Ints, exited: Flags, horizon: int) -> float:
    """Harrell's C: how often the deal that exits first had the higher chance. NaN if none does."""
    agree = pairs = 0.0
    for quarter in np.unique(time[exited & (time <= horizon)]):
        leaving = exited & (time == quarter)
        staying = np.sort(chance[(time >= quarter) & ~leaving])
        below = np.searchsorted(staying, chance[leaving], "left")
        agree += (below + np.searchsorted(staying, chance[leaving], "right")).sum() / 2
        pairs += len(staying) * leaving.sum()
    return agree / pairs if pairs else np.nan
