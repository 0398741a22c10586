"""One segment of a fit."""

from dataclasses import dataclass

import pandas as pd

from jcurve.data.funds.histories import Histories
from jcurve.estimation.funds.reported import Staleness
from jcurve.estimation.funds.terms import Terms


@dataclass(frozen=True)
class SegmentFit:
    """A segment's terms, the funds that they rest on, and what its NAV returns looked like."""

    terms: Terms
    known: Histories
    staleness: Staleness | None


def whole_histories(known: Histories) -> pd.DataFrame:
    """The periods of the funds that are seen from their first call."""
    return known.select((known.funds["opening"] == 0).to_numpy()).periods()
