"""The deals held at an origin, in groups, and what became of them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jcurve.core.arrays import Flags, Floats, Ints
from jcurve.data.exits.deals import Deals
from jcurve.data.exits.panel import quarterly
from jcurve.data.exits.routes import kind_of
from jcurve.data.periods import quarter_of

# A group is still scored if deals with less than this share of its NAV stop reporting.
_TOLERATED_LOSS = 0.1


def route_key(name: str) -> str:
    """What a route is matched by: its kind, or else its name."""
    return kind_of(name) or name


def unit_names(deals: pd.DataFrame) -> "pd.Series[str]":
    """Each deal's fund, or without one its year of entry."""
    years = "entered " + deals["entry_date"].dt.year.astype(str)
    return deals["fund_id"].where(deals["fund_id"].notna(), years) if "fund_id" in deals else years


@dataclass(frozen=True)
class Held:
    """The holdings of one origin, and the unit of each."""

    frame: pd.DataFrame
    unit: Ints
    units: pd.DataFrame
    """`unit`, `age`, `nav` and `deals`."""

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "Held":
        """Group the rows of a book."""
        names = unit_names(frame)
        units = frame.groupby(names.rename("unit")).agg(
            age=("age", "mean"), nav=("nav", "sum"), deals=("nav", "size")
        )
        units["age"] /= 12
        return cls(frame, units.index.get_indexer(pd.Index(names)), units.reset_index())

    def totals(self, values: ArrayLike) -> Floats:
        """The sum over each unit's deals."""
        return np.asarray(
            np.bincount(self.unit, np.asarray(values, dtype=float), len(self.units)), dtype=float
        )


@dataclass(frozen=True)
class Fates:
    """What became of each holding, in quarters from the origin."""

    held: Held
    time: Ints
    exited: Flags
    flows: pd.DataFrame
    """`holding`, `time` and `distribution`; and from a long ledger `contribution` and `nav`."""
    route: "pd.Series[str]"
    """The key of each exit's route."""
    last: int
    """The last quarter that the ledger covers."""

    @classmethod
    def of(cls, held: Held, origin: pd.Timestamp, final: Deals) -> "Fates":
        """Look the holdings up in the whole ledger."""
        keys = list(held.frame.columns.intersection(["fund_id", "company_id"]))
        today, last = (int(quarter_of(date.to_datetime64())) for date in (origin, final.as_of))
        names = held.frame[keys].assign(holding=np.arange(len(held.frame)))
        deals = names.merge(final.frame, on=keys, how="left")
        time = np.maximum((deals["end"].fillna(0).to_numpy(np.int64) - 1) // 3 - today, 0)
        exited = deals["exited"].eq(True).to_numpy()
        if final.quarters.empty:
            flows = names.assign(time=time, distribution=deals["proceeds"].fillna(0) * exited)
        else:
            own = names.merge(final.frame[keys].rename_axis("deal").reset_index(), on=keys)
            own = own[["deal", "holding"]]
            marks = quarterly(final, pd.Index(own["deal"]))[["deal", "quarter", "nav"]]
            paid = final.quarters[["deal", "quarter", "contribution", "distribution"]]
            flows = own.merge(paid.merge(marks, "outer", ["deal", "quarter"]).fillna(0), on="deal")
            flows["time"] = flows["quarter"] - today
        flows = flows[flows["time"] > 0]
        cash = np.bincount(flows["holding"], flows["distribution"], len(names))
        lost = ~deals["undisclosed"].eq(True) & (cash <= 0)
        route = deals["route"].map(route_key, "ignore")
        route = route.where(route.notna(), lost.map({True: "write_off", False: "sale"}))
        return cls(held, time, exited, flows, route, last - today)

    def events(self, quarters: int) -> "tuple[Flags, pd.Series[str], Flags]":
        """Which holdings were seen for `quarters`, the route of those that left, and which raised
        a follow-on."""
        gone = self.exited & (self.time <= quarters)
        rounds = self.flows[(self.flows["time"] <= quarters) & (self.flows["contribution"] > 0)]
        raised = np.isin(np.arange(len(gone)), rounds["holding"])
        return gone | (self.time >= quarters), self.route.where(gone), raised

    def by(self, quarters: int) -> dict[str, Floats]:
        """Each unit's exits and cash within `quarters`; NaN where too much of it went unseen."""
        held, flows = self.held, self.flows[self.flows["time"] <= quarters]
        lost = held.totals(held.frame["nav"].to_numpy() * (~self.exited & (self.time < quarters)))
        seen = (lost <= _TOLERATED_LOSS * held.units["nav"].to_numpy()) & (quarters <= self.last)
        found: dict[str, ArrayLike] = {"exits": self.exited & (self.time <= quarters)}
        for name in flows.columns.intersection(["distribution", "contribution", "nav"]):
            still_held = (flows["time"] == quarters) & ~np.asarray(found["exits"])[flows["holding"]]
            amounts = flows[name] * (still_held if name == "nav" else 1)
            found[name] = np.bincount(flows["holding"], amounts, len(held.frame))
        totals = {name: np.maximum(held.totals(values), 0) for name, values in found.items()}
        return {name: np.where(seen, total, np.nan) for name, total in totals.items()}
