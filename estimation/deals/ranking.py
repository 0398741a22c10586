"""How well a forecast ranks the cases in which something happened."""

import numpy as np

from jcurve.core.arrays import Flags, Floats


def auc(score: Floats, happened: Flags) -> float:
    """The chance that a case where it happened outranks one where it did not; NaN without both."""
    others, own = np.sort(score[~happened]), score[happened]
    beaten = np.searchsorted(others, own, "left") + np.searchsorted(others, own, "right")
    return float(beaten.mean() / 2 / len(others)) if len(own) and len(others) else np.nan
