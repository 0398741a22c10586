"""From a ledger's rows to its deals, as they were known on one date.

Times are month numbers (see `periods`). A deal's clock starts with month `start`, the first of
its entry quarter. It is at risk from month `watched` until just before month `end`, and if it
`exited`, it did so in the quarter that ends there.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats, Ints
from jcurve.core.errors import InputError
from jcurve.data.exits.columns import POOLED, covariates
from jcurve.data.exits.endings import NEVER, exit_quarters, quarters_of
from jcurve.data.exits.routes import route_column, route_name
from jcurve.data.market import MonthlyMarket
from jcurve.data.periods import month_name, month_of, quarter_end, quarter_of
from jcurve.data.table import Checks, Table

_ROUNDING = 1e-9
_Found = tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame, pd.DataFrame]
"""The `frame`, `marks`, `states` and `quarters` of `Deals`."""


@dataclass(frozen=True, eq=False)
class Deals:
    """A ledger's deals on one date."""

    frame: pd.DataFrame
    """One row per deal: its identifiers and times, `segment`, `fund_age`, `nav` and `paid_in`;
    and of an exit its `route`, and whether its price is `undisclosed`."""
    marks: pd.DataFrame
    """For exited deals, one row per valuation before the exit: `deal`, `month`, `rvpi`, `nav`,
    `paid_in`, `multiple` (Y; NaN if undisclosed) and the ledger's `row`."""
    covariates: pd.DataFrame
    """The user's own columns, by the ledger's row position."""
    states: pd.DataFrame
    """What was known of each `deal` when a `month` began, after each quarter that has a row: its
    `rvpi`, `nav` and `paid_in`, and the `position` of its latest row."""
    quarters: pd.DataFrame
    """A long ledger's flows and NAV by `deal` and `quarter`. The other form has no rows here."""
    as_of: pd.Timestamp
    checks: pd.DataFrame
    file: str
    rows: Ints
    """The row in the file of each of the ledger's row positions."""

    def only_losses_are_known(self, chosen: pd.DataFrame) -> bool:
        """Whether some of these deals' prices are undisclosed, and no known one is above 0."""
        known = self.marks.loc[self.marks["deal"].isin(chosen.index), "multiple"]
        return bool(chosen["undisclosed"].any() and not (known > 0).any())


def deals_as_of(ledger: Table, as_of: pd.Timestamp) -> Deals:
    """Find each deal's entry, exit and valuations from the rows up to `as_of`."""
    checks = Checks(ledger.name, ledger.checks)
    is_long = "date" in ledger.frame
    later = ledger.frame["date" if is_long else "entry_date"] > as_of
    message = f"After the as-of date, {as_of:%Y-%m-%d}: not used."
    checks.add("after_as_of", "info", ledger.frame.index[later], message)
    rows = ledger.frame[~later]
    if rows.empty:
        raise InputError(
            f"has no deal on or before {as_of:%Y-%m-%d}. Choose a later --as-of.", file=ledger.name
        )
    own, numbers = rows[covariates(rows)].reset_index(drop=True), rows.index.to_numpy()
    rows = rows.drop(columns=own.columns).assign(row=rows.index).reset_index(drop=True)
    if is_long:
        names = rows[rows.columns.intersection(["fund_id", "company_id"])].to_numpy()
        rows["deal"] = np.cumsum(np.r_[False, (names[1:] != names[:-1]).any(axis=1)])
        # A covariate holds until a later row changes it.
        own = own.groupby(rows["deal"]).ffill()
    if "exit_date" in rows:
        rows["exit_date"] = rows["exit_date"].mask(rows["exit_date"] > as_of)
    stop = int(month_of(as_of.to_datetime64())) + 1
    found = _from_long(rows, checks) if is_long else _from_per_deal(rows, stop, checks)
    deals, marks, states, quarters = found
    column = route_column(own.columns)
    routes = own[column].loc[deals["latest"]].map(route_name).to_numpy() if column else None
    deals["route"] = pd.Series(routes, deals.index, object).where(deals["exited"], None)
    deals["end"] = np.minimum(deals["end"], stop)
    deals["watched"] = np.minimum(deals["watched"], deals["end"])
    deals["segment"] = segments(deals)
    if "vintage" in deals:
        deals["fund_age"] = fund_age(deals, deals["start"].to_numpy() // 12, checks)
    return Deals(deals, marks, own, states, quarters, as_of, checks.frame(), ledger.name, numbers)


def watched_with(deals: pd.DataFrame, market: MonthlyMarket, checks: Checks) -> "pd.Series[int]":
    """The month from which both the deal and the market were seen."""
    covered = -(-(market.first + 1) // 3) * 3
    message = (
        f"The market has every month only from {month_name(covered)}; the deal counts from then."
    )
    checks.add("market_coverage", "warning", deals.loc[deals["watched"] < covered, "row"], message)
    return deals["watched"].clip(lower=covered)


def segments(frame: pd.DataFrame) -> "pd.Series[Any]":
    """Each deal's fund type, or `all` where it has none."""
    if "fund_type" not in frame:
        return pd.Series(POOLED, frame.index)
    return frame["fund_type"].astype(object).where(frame["fund_type"].notna(), POOLED)


def fund_age(frame: pd.DataFrame, entry_year: Ints, checks: Checks) -> Floats:
    """Entry year less vintage, at least 0. A missing vintage is the fund's first entry year."""
    vintage = frame["vintage"]
    if vintage.isna().any() and vintage.notna().any():
        message = "No vintage: the year of the fund's first deal is used."
        checks.add("missing_vintage", "warning", frame.loc[vintage.isna(), "row"], message)
        years = pd.Series(entry_year, frame.index)
        if "fund_id" in frame:
            vintage = vintage.fillna(vintage.groupby(frame["fund_id"]).transform("min"))
            vintage = vintage.fillna(years.groupby(frame["fund_id"]).transform("min"))
        vintage = vintage.fillna(years)
    return np.asarray(np.maximum(entry_year - vintage.to_numpy(float), 0))


def _from_per_deal(rows: pd.DataFrame, stop: int, checks: Checks) -> _Found:
    exited = rows["exit_date"].notna()
    start = 3 * quarter_of(rows["entry_date"])
    deals = rows.assign(
        start=start,
        watched=start,
        end=np.where(exited, 3 * quarters_of(rows["exit_date"]) + 3, stop),
        exited=exited,
        undisclosed=exited & rows["proceeds"].isna(),
        paid_in=rows["cost"],
        nav=rows.get("nav", np.nan),
        first=rows.index,
        latest=rows.index,
    )
    left = deals.loc[exited & (deals["nav"] > 0), "row"]
    checks.add("nav_at_exit", "warning", left, "An exited deal still has a NAV; it is ignored.")
    marks = pd.DataFrame(
        {
            "deal": rows.index,
            "month": start + 3,
            "rvpi": 1.0,
            "nav": rows["cost"],
            "paid_in": rows["cost"],
            "multiple": rows["proceeds"] / rows["cost"],
            "row": rows["row"],
            "position": rows.index,
        }
    )
    return deals, marks[exited & (marks["month"] < deals["end"])], marks[:0], marks[:0]


def _from_long(rows: pd.DataFrame, checks: Checks) -> _Found:
    rows["quarter"] = quarter_of(rows["date"])
    rows = _from_entry_on(rows.assign(position=rows.index), checks)
    quarters = rows.groupby(["deal", "quarter"], as_index=False).agg(
        contribution=("contribution", "sum"),
        distribution=("distribution", "sum"),
        nav=("nav", "last"),
        row=("row", "last"),
        position=("position", "last"),
    )
    by_deal = quarters.groupby("deal")
    deals = rows.drop_duplicates("deal").set_index("deal").rename(columns={"position": "first"})
    late = deals["quarter"] > deals["entry"]
    message = "First seen after its entry: it counts as at risk only from the end of this quarter."
    checks.add("left_truncated", "info", deals.loc[late, "row"], message)
    skipped = by_deal["quarter"].diff() > 1
    message = "The deal has no row for the quarter before; flows there are taken to be 0."
    checks.add("reporting_gap", "warning", quarters.loc[skipped, "row"], message)
    quarters["paid_in"] = _paid_in(quarters, late, checks)

    dated = deals[deals.columns.intersection(["exit_date"])]
    exit_quarter = exit_quarters(quarters.join(dated, on="deal"))
    unpriced = rows["distribution"].isna().groupby(rows["deal"]).any() & (exit_quarter < NEVER)
    last = quarters.groupby("deal").last()
    deals = deals.assign(
        start=3 * deals["entry"],
        watched=3 * np.where(late, deals["quarter"] + 1, deals["entry"]),
        end=3 * exit_quarter.where(exit_quarter < NEVER, last["quarter"]) + 3,
        exited=exit_quarter < NEVER,
        undisclosed=unpriced,
        nav=_rolled_forward(quarters),
        paid_in=last["paid_in"],
        latest=last["position"],
    )
    entered = quarter_end(deals["entry"])
    deals["entry_date"] = (
        deals["entry_date"].fillna(deals["date"]) if "entry_date" in deals else entered
    )
    left = last.loc[deals["exited"] & (last["nav"] > 0) & (last["quarter"] >= exit_quarter), "row"]
    message = "NAV is left after the exit; only distributions count towards the multiple."
    checks.add("nav_at_exit", "warning", left, message)
    marks = _marks(quarters, exit_quarter)
    marks["multiple"] = marks["multiple"].mask(marks["deal"].map(unpriced))
    return deals, marks, _states(quarters), quarters


def _from_entry_on(rows: pd.DataFrame, checks: Checks) -> pd.DataFrame:
    """The rows from each deal's entry quarter on, with that quarter as `entry`."""
    paying = rows["quarter"].where(rows["contribution"] > 0, NEVER)
    entry = paying.groupby(rows["deal"]).transform("min")
    if "entry_date" in rows:
        entry = entry.where(rows["entry_date"].isna(), quarters_of(rows["entry_date"]))
    message = "The deal has no entry_date and no positive contribution: dropped."
    checks.add("no_entry", "warning", rows.loc[entry == NEVER, "row"], message)
    early = rows["quarter"] < entry
    message = "Before the deal's entry quarter: dropped."
    checks.add("flow_before_entry", "warning", rows.loc[early & (entry < NEVER), "row"], message)
    if "exit_date" in rows:
        backwards = ~early & (quarters_of(rows["exit_date"]) < entry)
        message = "The exit precedes the first contribution: dropped."
        checks.add("exit_before_entry", "warning", rows.loc[backwards, "row"], message)
        early |= backwards
    if early.all():
        raise InputError(
            "no deal has an entry. Give each a positive contribution or an entry_date.",
            file=checks.file,
        )
    return rows.assign(entry=entry)[~early]


def _paid_in(quarters: pd.DataFrame, late: "pd.Series[bool]", checks: Checks) -> "pd.Series[float]":
    """Contributions to date. An opening NAV stands in for those made before the first row."""
    opening = ~quarters["deal"].duplicated() & quarters["deal"].map(late)
    opening &= (quarters["contribution"] <= 0) & (quarters["nav"] > 0)
    message = "Earlier contributions are not in the ledger; this NAV stands in for them."
    checks.add("opening_balance", "warning", quarters.loc[opening, "row"], message)
    return (
        quarters["contribution"].mask(opening, quarters["nav"]).groupby(quarters["deal"]).cumsum()
    )


def _rolled_forward(quarters: pd.DataFrame) -> "pd.Series[float]":
    """Each deal's last NAV, plus the net contributions of any later quarter without one."""
    deal = quarters["deal"]
    valued = quarters["quarter"].where(quarters["nav"].notna(), -1).groupby(deal).transform("max")
    since = (quarters["contribution"] - quarters["distribution"]) * (quarters["quarter"] > valued)
    return (quarters["nav"].groupby(deal).last() + since.groupby(deal).sum()).clip(lower=0)


def at_cost(rvpi: "pd.Series[float]") -> "pd.Series[bool]":
    """Where RVPI - 1 is only rounding error, which a fit must not take for a covariate."""
    return (rvpi - 1).abs() < _ROUNDING


def _marks(quarters: pd.DataFrame, exit_quarter: "pd.Series[int]") -> pd.DataFrame:
    """Equation 1 at each quarter end before the exit."""
    deal = quarters["deal"]
    flows = quarters[["contribution", "distribution"]]
    later = flows[::-1].groupby(deal).cumsum()[::-1].groupby(deal).shift(-1, fill_value=0.0)
    # A re-booking that cancels a distribution must leave a default, not a rounding error.
    gross = flows["distribution"].abs().groupby(deal).transform("sum")
    received = later["distribution"].where(later["distribution"] > _ROUNDING * gross, 0.0)
    staked = quarters["nav"] + later["contribution"]
    usable = (staked > 0) & (quarters["paid_in"] > 0)
    rvpi = quarters["nav"] / quarters["paid_in"]
    marks = quarters[["deal", "row", "position", "nav", "paid_in"]].assign(
        month=3 * quarters["quarter"] + 3,
        rvpi=rvpi.mask(at_cost(rvpi), 1.0).where(usable | (quarters["nav"] == 0)),
        multiple=received / staked.where(staked > 0, 1.0),
    )
    ends = deal.map(exit_quarter)
    return marks[(ends < NEVER) & (quarters["quarter"] < ends)]


def _states(quarters: pd.DataFrame) -> pd.DataFrame:
    """A quarter without a NAV keeps the last RVPI, and a deal that has had none is at cost."""
    rvpi = (quarters["nav"] / quarters["paid_in"]).where(quarters["paid_in"] > 0)
    deal, paid_in = quarters["deal"], quarters["paid_in"].where(quarters["paid_in"] > 0)
    invested = (
        (quarters["contribution"] - quarters["distribution"].fillna(0)).groupby(deal).cumsum()
    )
    rolled = invested + (quarters["nav"] - invested).groupby(deal).ffill().fillna(0)
    return quarters[["deal", "position"]].assign(
        month=3 * quarters["quarter"] + 3,
        rvpi=rvpi.groupby(deal).ffill().fillna(1.0),
        nav=quarters["nav"].fillna(rolled.clip(lower=0).where(paid_in.notna())),
        paid_in=paid_in,
    )
