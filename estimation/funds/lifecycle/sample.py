"""Sort funds into strategies, and their histories into the stretches that the fit uses."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from jcurve.data.funds.histories import Histories, gains
from jcurve.data.funds.windows import YEAR, windows
from jcurve.estimation.funds.estimator import FEWEST_IN_SEGMENT
from jcurve.estimation.funds.lifecycle.robust import trust
from jcurve.models.funds.model import POOLED, FundModel
from jcurve.models.funds.strategies import strategy_of

# A first row's totals are used only where there is little else, and only for a fund young enough
# that those like it have not yet been wound up and left the file.
_SHORT_HISTORY, _OLDEST_UNSEEN = 2 * YEAR, 12 * YEAR
# A fund's reported log return in a quarter has a standard deviation of at most this.
_QUARTERS_SPREAD = 0.25


def groups_of_types(
    types: "pd.Series[str]", prior: FundModel | None, strategies: Mapping[str, str]
) -> dict[str, str]:
    """The group of each `fund_type`: the user's choice, its strategy, itself, or all funds."""
    groups = {}
    for name, count in types.value_counts().sort_index().items():
        wanted = strategies.get(str(name), str(name))
        if prior is not None and wanted in prior.segments:
            groups[str(name)] = prior.strategy_of(wanted)
        else:
            groups[str(name)] = strategy_of(wanted) or (
                wanted if count >= FEWEST_IN_SEGMENT else POOLED
            )
    return groups


def fit_rows(known: Histories) -> pd.DataFrame:
    """`windows`, with whether each is `used`, and is of a `committed` fund."""
    rows = windows(known)
    watched = rows["length"].where(~rows["unseen"], 0).groupby(rows["fund"]).transform("sum")
    telling = (watched < _SHORT_HISTORY) & (rows["length"] <= _OLDEST_UNSEEN)
    return rows.assign(
        used=~rows["unseen"] | telling,
        committed=rows["fund"].map(known.funds["commitment"]).notna(),
    )


def pooled_returns(known: Histories) -> pd.DataFrame:
    """By quarter: the flows, `gain` and opening `nav` of the funds that report at both its ends."""
    rows = known.periods()
    rows = rows[(rows["quarter"] - rows["quarter_before"] == 1) & (rows["nav_before"] > 0)]
    gain = gains(rows)
    growth = np.log(np.maximum(1 + gain / rows["nav_before"], np.finfo(float).tiny))
    weight = trust(np.asarray((growth / _QUARTERS_SPREAD) ** 2 / 2))
    both = pd.DataFrame({"gain": gain, "nav": rows["nav_before"]})
    for flow, total in (("calls", "paid_in"), ("distributions", "distributed")):
        both[flow] = (rows[total] - rows[f"{total}_before"]).clip(0, 1)
    both = both.mul(weight * rows["say"], axis=0)[rows["say"] > 0]
    return both.dropna().groupby(rows["quarter"]).sum()
