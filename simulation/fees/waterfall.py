"""Share one fund's dated gross flows between its investors and its manager."""

from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats, Ints
from jcurve.data.as_of import rows_until
from jcurve.data.fees.flows import FlowsSource, deal_names, read_flows
from jcurve.data.periods import DateLike, as_date
from jcurve.data.result import Result, plain_table
from jcurve.data.table import Checks, Reading
from jcurve.measurement.irr import internal_rates
from jcurve.models.fees import tiers
from jcurve.models.fees.terms import DAYS_PER_YEAR, FundTerms

TIERS = [
    "return_of_capital",
    "preferred_return",
    "catch_up",
    "catch_up_manager",
    "split_investor",
    "split_manager",
]
_IRR_NOTES = "No IRR was found.", "", "Of several IRRs, this is the nearest to zero."


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Waterfall(Result):
    """A fund's cash, shared out."""

    flows: pd.DataFrame
    """By date: `gross`, the net cash of the `investor` and of the `manager`, and the tiers."""

    @property
    def totals(self) -> pd.DataFrame:
        """What was paid in and received, gross and net, with the multiple and the IRR."""
        flows = self.flows
        years = (flows["date"] - flows["date"].iloc[0]).dt.days.to_numpy() / DAYS_PER_YEAR
        paid = {"gross": flows["contribution"], "investor": flows["contribution"] + flows["fee"]}
        table = pd.DataFrame(
            (name, out.sum(), flows[name].sum() + out.sum(), flows[name].sum())
            for name, out in paid.items()
        ).set_axis(["cash", "paid_in", "received", "profit"], axis=1)
        rates = [internal_rates(years, flows[name].to_numpy()) for name in paid]
        return table.assign(
            multiple=table["received"] / table["paid_in"],
            irr=[min(found, key=abs, default=np.nan) for found in rates],
            note=[_IRR_NOTES[min(len(found), 2)] for found in rates],
        )

    def tables(self) -> dict[str, pd.DataFrame]:
        """The flows first."""
        return {"flows": self.flows, "totals": self.totals}

    def summary(self) -> str:
        """Who gets what."""
        total = self.flows.drop(columns="date").sum()
        return (
            f"Of a gross profit of {total['gross']:,.2f}, the investors get "
            f"{total['investor']:,.2f} and the manager {total['manager']:,.2f}: fees of "
            f"{total['fee']:,.2f}, and carry of {total['carry'] - total['clawback']:,.2f} after a "
            f"clawback of {total['clawback']:,.2f}.\n{plain_table(self.totals)}"
        )


def waterfall(
    flows: FlowsSource,
    carry: float = 0.2,
    hurdle: float = 0.08,
    catch_up: float = 1.0,
    *,
    basis: str = "whole-of-fund",
    clawback: bool = True,
    fee: float = 0.0,
    later_fee: float | None = None,
    commitment: float | None = None,
    step_down: DateLike | None = None,
    fee_end: DateLike | None = None,
    as_of: DateLike | None = None,
    **reading: Unpack[Reading],
) -> Waterfall:
    """Take fees and carried interest out of a fund's gross flows.

    Args:
        flows: `date, contribution, distribution`: what the deals cost and paid, before any fee.
        carry: The manager's share of the profit.
        hurdle: The investors' preferred return, compounded yearly on days over 365.
        catch_up: The manager's share of the cash after the hurdle, until it has caught up.
        basis: `whole-of-fund`, or `deal-by-deal`, which needs a column `company_id`.
        clawback: Whether the manager gives back excess carry on the last date.
        fee: The yearly fee: on `commitment` until `step_down`, and from then on invested cost.
        later_fee: The rate on invested cost, if it is another.
        commitment: The fund's size. Without it the fee is on invested cost from the start.
        step_down: The end of the investment period.
        fee_end: The last day for which a fee is charged.
        as_of: Use no flow after this date.
        **reading: Options that settle how the file is read.
    """
    values: dict[str, Any] = {"carry": carry, "hurdle": hurdle, "catch_up": catch_up, "fee": fee}
    values |= {"basis": basis, "clawback": clawback}
    values |= {"later_fee": later_fee, "commitment": commitment}
    for name, date in (("step_down", step_down), ("fee_end", fee_end)):
        values[name] = None if date is None else as_date(date, name).date()
    terms, table = FundTerms.checked(values), read_flows(flows, **reading)
    checks, by_deal = Checks(table.name, table.checks), terms.basis == "deal-by-deal"
    names = deal_names(table, needed=by_deal)
    rows = rows_until(table.frame.assign(deal="" if names is None else names), as_of, checks)
    if "nav" not in rows:
        rows = rows.assign(nav=np.nan)

    first, last = rows["date"].iloc[[0, -1]]
    dates = pd.DatetimeIndex(rows["date"].unique())
    if terms.fee or terms.later_fee:
        dates = dates.union(pd.date_range(first, last, freq="QE"))
    deal, at = pd.factorize(rows["deal"], sort=True)[0], dates.get_indexer(pd.Index(rows["date"]))
    paid, received = np.zeros((2, len(dates), deal.max() + 1))
    np.add.at(paid, (at, deal), rows["contribution"].to_numpy())
    np.add.at(received, (at, deal), rows["distribution"].to_numpy())
    cost = _unreturned(paid, received) if names is None else _held_cost(rows, paid, deal, at)

    days = (dates - first).days.to_numpy()
    fixed, on_cost = terms.fees(first.date(), days)
    fees = np.r_[0.0, fixed + on_cost * cost[:-1].sum(axis=1)]
    if by_deal:
        shared = _share_out(terms, days, paid + _allocated(fees, cost, paid), received)
    else:
        shared = _share_out(terms, days, (paid.sum(1) + fees)[:, None], received.sum(1)[:, None])
    found = shared.assign(fee=fees, clawback=0.0)
    gross, taken = received.sum(axis=1) - paid.sum(axis=1), found["carry"].to_numpy()

    warnings, held = [], _value_left(rows)
    if held > 0:
        warnings.append(
            f"The fund still holds a NAV of {held:,.2f}, so no clawback is settled, and no carry "
            "is accrued on it. Add the NAV as a last distribution to see a sale today."
        )
    elif len(rows) < len(table.frame):
        warnings.append("The fund has flows after the as-of date, so no clawback is settled.")
    elif terms.clawback:
        shortfall = -float((gross - fees - taken) @ terms.growth(days[-1] - days))
        back = tiers.clawback(taken.sum(), gross.sum() - fees.sum(), shortfall, terms.carry)
        found.loc[len(found) - 1, "clawback"] = back
    manager = fees + taken - found["clawback"].to_numpy()
    columns = {"date": dates, "contribution": paid.sum(1), "distribution": received.sum(1)}
    columns |= {"gross": gross, "investor": gross - manager, "manager": manager}
    return Waterfall(
        flows=pd.DataFrame(columns).join(found[["fee", "carry", "clawback", *TIERS]]),
        options=terms.model_dump() | {"as_of": None if as_of is None else as_date(as_of)},
        sources=table.sources,
        checks=checks.frame(),
        warnings=tuple(warnings),
    )


def _value_left(rows: pd.DataFrame) -> float:
    """The NAV on each deal's last row, added up."""
    return float(rows.drop_duplicates("deal", keep="last")["nav"].clip(lower=0).sum())


def _unreturned(paid: Floats, received: Floats) -> Floats:
    """Without deals, invested cost is what distributions have not yet paid back."""
    net = np.cumsum(paid - received, axis=0)
    return np.asarray(net - np.minimum(np.minimum.accumulate(net), 0))


def _held_cost(rows: pd.DataFrame, paid: Floats, deal: Ints, at: Ints) -> Floats:
    """Each deal's cost, until a last row that leaves no NAV and is not just a further payment."""
    last = rows.assign(number=deal, at=at).drop_duplicates("number", keep="last")
    unvalued = last["nav"].isna() & ((last["distribution"] > 0) | (last["contribution"] == 0))
    gone = last[unvalued | (last["nav"] <= 0)]
    ends = np.full(paid.shape[1], len(paid))
    ends[gone["number"].to_numpy()] = gone["at"].to_numpy()
    return np.asarray(paid.cumsum(axis=0) * (np.arange(len(paid))[:, None] < ends))


def _allocated(fees: Floats, cost: Floats, paid: Floats) -> Floats:
    """Each fee, shared by the deals held since the date before, or else by the next bought."""
    shares, waiting = np.zeros_like(cost), 0.0
    for date in range(1, len(fees)):
        weights = cost[date - 1] if cost[date - 1].any() else paid[date]
        waiting += fees[date]
        if weights.any():
            shares[date], waiting = waiting * weights / weights.sum(), 0.0
    return shares


def _share_out(terms: FundTerms, days: Ints, paid: Floats, received: Floats) -> pd.DataFrame:
    """The tiers by date, added up over accounts (columns) that each have their own waterfall."""
    capital, owed, behind = np.zeros((3, paid.shape[1]))
    found = np.zeros((len(days), 5))
    for date, growth in enumerate(terms.growth(np.diff(days, prepend=0))):
        capital, owed = capital + paid[date], owed * growth + paid[date]
        for k in np.flatnonzero(received[date]):
            cash = received[date, k]
            parts = tiers.tiers(cash, capital[k], owed[k], behind[k], terms.carry, terms.catch_up)
            capital[k] -= parts[0]
            owed[k] -= parts[0] + parts[1]
            behind[k] += terms.carry * (cash - parts[0]) - parts[4]
            found[date] += parts
    returned, preferred, catching, split, taken = found.T
    columns = [returned, preferred, catching, terms.catch_up * catching]
    columns += [(1 - terms.carry) * split, terms.carry * split]
    return pd.DataFrame(dict(zip(TIERS, columns, strict=True))).assign(carry=taken)
