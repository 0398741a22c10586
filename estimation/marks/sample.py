"""The quarters in which each deal was at risk: its state when each began, and what happened."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.data.exits.deals import Deals
from jcurve.data.exits.panel import quarterly
from jcurve.data.exits.routes import kind_of
from jcurve.data.table import Checks
from jcurve.models.deals.routes import RouteKind
from jcurve.models.marks.model import AMOUNT, FOLLOW_ON, INTERIM, MOST_ROUTES
from jcurve.models.marks.terms import TERMS

LOWEST_MARK = 0.01
"""A mark of zero that later recovers counts as this share of paid-in."""
_STEADYING_DEALS = 5  # so that the typical size is never one deal's own
_YEARLY = 0.2  # the share of quarters in which a yearly valuation moves a mark
_HAIR = 0.02  # in logs: a smaller move of a mark may be rounding or an accrual
_EVENTS = ["contribution", "distribution", "gain", "raised", "revalued"]
_STATE = ["age", "nav", "paid_in", "returned", "rounds", "since_round", "position"]


@dataclass(frozen=True)
class Sample:
    """One segment's deals as the marks model sees them."""

    rows: pd.DataFrame
    """In order of `deal` and `quarter`: the facts of `TERMS`, `nav`, `paid_in` and `position` at
    the quarter's start; its `contribution`, `distribution`, `closing` NAV and `gain`, and whether
    it `raised` money or was `revalued`; and at an exit the `route`, and the `multiple` of the last
    mark, which is NaN if undisclosed."""
    routes: dict[str, RouteKind]
    typical_paid_in: float
    counts: pd.DataFrame

    @property
    def selected(self) -> float:
        """1 if marks move only in rounds, and 0 if they move at least yearly without one."""
        return float(max(1 - _share_moved(self.rows, self.rows["revalued"]) / _YEARLY, 0))

    def design(self, terms: list[str], rows: pd.DataFrame) -> Floats:
        """The values of some of `TERMS`, a column for each."""
        return np.column_stack([TERMS[t].value(rows[TERMS[t].fact].to_numpy()) for t in terms])

    def events(self) -> dict[str, tuple[Floats, Floats]]:
        """For each event, 1 in the rows where it came; and each row's quarters at risk."""
        rows = self.rows
        exited = rows["route"].notna().to_numpy()
        found: dict[str, tuple[Floats, Floats]] = {
            name: (np.asarray(rows["route"] == name, dtype=float), 1 - exited / 2)
            for name in self.routes
        }
        for name, flowed in ((FOLLOW_ON, rows["raised"]), (INTERIM, rows["distribution"] > 0)):
            came = np.asarray(flowed & ~exited, dtype=float)
            found[name] = came, (1 - came / 2) * ~exited
        return found


def sample_of(deals: Deals, segment: pd.DataFrame, checks: Checks) -> Sample:
    """Every whole quarter of every deal, from the one after its first row to its exit."""
    panel = quarterly(deals, segment.index)
    panel = panel[panel["paid_in"] > 0]
    ends = _endings(deals, segment, panel, checks)
    panel = panel[panel["quarter"] <= panel["deal"].map(ends["quarter"])]
    low = panel["nav"] < LOWEST_MARK * panel["paid_in"]
    before = panel.assign(nav=panel["nav"].mask(low, LOWEST_MARK * panel["paid_in"]))
    rows = before[_STATE].shift().join(panel[["deal", "quarter", "row"]])
    rows = rows.join(panel[_EVENTS]).assign(closing=before["nav"])
    rows = rows[panel["deal"].duplicated()]
    # A mark of zero has no ratio, so around one the gain is taken between the floors.
    floored = (low | low.shift(fill_value=False))[rows.index]
    moved = (rows["closing"] + rows["distribution"] - rows["contribution"]) / rows["nav"]
    rows["gain"] = rows["gain"].mask(floored, moved).clip(lower=LOWEST_MARK)
    rows["revalued"] = rows["revalued"].mask(floored, rows["gain"] != 1)
    last = rows["quarter"] == rows["deal"].map(ends["quarter"])
    rows["route"] = rows["deal"].map(ends["route"]).where(last)
    clear = rows["revalued"] & (np.abs(np.log(rows["gain"])) > _HAIR)
    if _share_moved(rows, clear) < _YEARLY / 2:
        # Nobody appraises these marks, so their small moves are rounding or accruals.
        rows["revalued"] &= clear | rows["raised"]
    paid = rows["deal"].map(ends["proceeds"])
    # Money put in on the way out comes back with the proceeds, and is no gain.
    net = np.maximum(paid - rows["contribution"], LOWEST_MARK * paid)
    rows["multiple"] = (net / rows["nav"]).where(rows["route"].notna())
    message = "A mark under 1% of paid-in counts as 1% of it."
    checks.add("mark_floored", "info", rows.loc[low[rows.index] & ~last, "row"].unique(), message)
    unvalued = panel[panel["unvalued"]]
    message = "A NAV of 0 between two marks counts as not valued, and the last mark stands."
    checks.add("lost_nav", "warning", unvalued["row"], message, unvalued["nav"])
    unused = segment.loc[~segment.index.isin(rows["deal"]), "row"]
    checks.add("no_whole_quarter", "info", unused, "The deal has no whole quarter to fit on.")

    logs = np.log(rows["paid_in"])
    totals = logs.groupby(rows["quarter"]).agg(["sum", "size"])
    typical = (totals["sum"] + _STEADYING_DEALS * logs.mean()) / (totals["size"] + _STEADYING_DEALS)
    rows["size"] = logs - rows["quarter"].map(typical)
    rows["mark"] = np.log(rows["nav"] / rows["paid_in"] + rows["returned"])
    rows["route"], routes = _routes(rows, checks)
    exits = rows[rows["route"].notna()]
    counts = [
        ("in the ledger", "deals", len(segment)),
        ("left out: no whole quarter", "deals", len(unused)),
        ("used", "deals", rows["deal"].nunique()),
        ("at risk", "quarters", len(rows)),
        ("of which the mark moved", "quarters", rows["revalued"][rows["route"].isna()].sum()),
        *((f"exited by {name}", "deals", (exits["route"] == name).sum()) for name in routes),
        ("of all exits, price undisclosed", "deals", exits["multiple"].isna().sum()),
    ]
    return Sample(
        rows.reset_index(drop=True),
        routes,
        float(np.exp(typical.iloc[-1])) if len(rows) else 1.0,
        pd.DataFrame(counts, columns=["step", "unit", "count"]),
    )


def _share_moved(rows: pd.DataFrame, moved: "pd.Series[bool]") -> float:
    """Among the quarters without a round or an exit."""
    quiet = rows["route"].isna() & ~rows["raised"]
    return float(moved[quiet].sum() / max(quiet.sum(), 1))


def _endings(
    deals: Deals, segment: pd.DataFrame, panel: pd.DataFrame, checks: Checks
) -> pd.DataFrame:
    """By deal: its last `quarter`, and of an exit the `proceeds` and a `route`, if only ""."""
    quarter = (segment["end"] - 1) // 3
    flows = deals.quarters[deals.quarters["deal"].isin(segment.index)]
    later = flows["distribution"].where(flows["quarter"] >= flows["deal"].map(quarter))
    proceeds = later.groupby(flows["deal"]).sum().clip(lower=0).mask(segment["undisclosed"])
    # A stake that is marked at zero and never pays was lost then, whenever the books closed it.
    worth = panel["quarter"].where((panel["nav"] > 0) | (panel["distribution"] > 0))
    zeroed = worth.groupby(panel["deal"]).max().reindex(segment.index) + 1
    lost = segment["exited"] & (zeroed < quarter) & ~(proceeds > 0)
    message = "Marked at 0 before its exit date, with nothing paid: it is written off at that mark."
    checks.add("written_off_early", "info", segment.loc[lost, "row"], message)
    route = segment["route"].where(segment["route"].notna(), "").where(segment["exited"])
    ends = pd.DataFrame({"quarter": np.where(lost, zeroed, quarter), "route": route})
    return ends.assign(proceeds=proceeds.mask(lost, 0.0))


def _routes(rows: pd.DataFrame, checks: Checks) -> "tuple[pd.Series[str], dict[str, RouteKind]]":
    """Each exit's route, under the commonest of the ledger's names for it; and their kinds."""
    given = rows["route"]
    counts = (
        given[given != ""].value_counts().sort_index().sort_values(ascending=False, kind="stable")
    )
    names: dict[str, str] = {}
    for name in counts.index:
        known = kind_of(name)
        # Rare routes of no known kind are sales, and so is one that has a reserved name.
        own = len(names) < MOST_ROUTES - 4 and name not in (FOLLOW_ON, INTERIM, AMOUNT)
        if known or own:
            names.setdefault(known or name, name)
    sale, loss = names.get("sale", "sale"), names.get("write_off", "write_off")
    merged = {name: names.get(kind_of(name) or name, sale) for name in counts.index}
    for name in (name for name in merged if merged[name] != name):
        message = f"The route {name} is counted with {merged[name]}."
        checks.add("route_merged", "info", rows.loc[given == name, "row"], message)
    if len(counts):
        message = f"No route is given: it is {loss} if nothing was paid, and else {sale}."
        checks.add("no_route", "info", rows.loc[given == "", "row"], message)
    found = (
        given.map(merged)
        .mask(given == "", sale)
        .mask((given == "") & (rows["multiple"] == 0), loss)
    )
    # However few deals a ledger has, any of them can be sold, and any can fail.
    present = {*found.dropna()}
    present |= {loss} | (set() if present - {loss} else {sale})
    return found, {name: kind_of(name) or "sale" for name in sorted(present)}
