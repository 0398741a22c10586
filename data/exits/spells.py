"""Cut each deal's life into spells, in each of which its own covariates are constant."""

import numpy as np
import pandas as pd

from jcurve.data.exits.deals import Deals, at_cost
from jcurve.models.deals.terms import AMOUNTS
from jcurve.models.exits.terms import RVPI


def states_of(deals: Deals, chosen: pd.DataFrame) -> pd.DataFrame:
    """What was known of each `deal` from each `month` on: its amounts, and its row's `position`.

    An exit is only known to lie in its quarter, and a row of that quarter may have been written
    after it. So a value counts from the quarter after its date. Only a deal's first row, which
    describes it at entry, counts at once.
    """
    # At entry a deal stands at cost, which is its first paid-in.
    paid_in = deals.states.drop_duplicates("deal").set_index("deal")["paid_in"]
    cost = paid_in.reindex(chosen.index) if len(deals.states) else chosen["paid_in"]
    opening = pd.DataFrame(
        {"deal": chosen.index, "month": chosen["start"], "position": chosen["first"], "rvpi": 1.0}
    ).assign(nav=cost, paid_in=cost)
    later = deals.states.join(chosen["end"], on="deal", how="inner")
    later = later.loc[later["month"] < later["end"], list(opening)]
    rows = pd.concat([opening, later] if len(later) else [opening], ignore_index=True)
    return rows.assign(**{RVPI: 0.0 if at_cost(rows["rvpi"]).all() else rows["rvpi"] - 1})


def changes(deals: Deals, chosen: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """One row for each `month` from which a `deal` has new values, all of them known."""
    if not names:
        return pd.DataFrame({"deal": chosen.index.to_numpy(), "month": chosen["start"].to_numpy()})
    own = deals.covariates[[name for name in names if name not in (RVPI, *AMOUNTS)]]
    rows = states_of(deals, chosen).join(own, on="position")
    rows = rows[["deal", "month", *names]].dropna().sort_values(["deal", "month"])
    state = rows[["deal", *names]]
    return rows[(state != state.shift()).any(axis=1)]


def at_risk(changed: pd.DataFrame, timed: pd.DataFrame) -> pd.DataFrame:
    """The spells of the deals in `timed`, from `watched` to `end`. `deal` is a position there."""
    rows = changed.join(timed[["watched", "end"]], on="deal", how="inner")
    following = rows.groupby("deal")["month"].shift(-1)
    spells = rows.drop(columns="month").assign(
        deal=timed.index.get_indexer(pd.Index(rows["deal"])),
        watched=np.maximum(rows["month"], rows["watched"]),
        end=following.fillna(rows["end"]).astype(np.int64),
    )
    spells = spells[spells["watched"] < spells["end"]]
    return spells.sort_values(["deal", "watched"], ignore_index=True)
