"""Cash flows against a stock index: the PME of Kaplan and Schoar, Direct Alpha and PME+."""

from typing import NamedTuple

import numpy as np

from jcurve.core.arrays import Floats
from jcurve.measurement.irr import internal_rates


class Benchmarked(NamedTuple):
    """Each is NaN where it does not exist, or is not unique."""

    pme: float = np.nan
    """What came back over what was paid in, both in units of the index."""
    direct_alpha: float = np.nan
    """The IRR of the flows in units of the index (Gredil, Griffiths and Stucke)."""
    pme_plus: float = np.nan
    """The IRR of an index fund that takes the same calls and ends with the same NAV (Rouvinez)."""
    pme_plus_scale: float = np.nan
    """λ: the share of each distribution that this index fund pays."""


def against_index(years: Floats, amounts: Floats, units: Floats) -> Benchmarked:
    """`amounts` has calls, distributions and NAVs by date, and `units` them over the index."""
    bought, sold, left = units.sum(axis=0)
    if not bought > 0:
        return Benchmarked()
    scale = (bought - left) / sold if sold > 0 else np.nan
    matched = _only_rate(years, amounts @ [-1, scale, 1]) if scale >= 0 else np.nan
    return Benchmarked(
        (sold + left) / bought, _only_rate(years, units @ [-1, 1, 1]), matched, scale
    )


def _only_rate(years: Floats, flows: Floats) -> float:
    rates = internal_rates(years, flows)
    return rates[0] if len(rates) == 1 else np.nan
