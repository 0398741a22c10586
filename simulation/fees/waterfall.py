"""Share one fund's dated gross flows between its investors and its manager."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats, Ints
from jcurve.data.as_of import rows_until
from jcurve.data.fees.endings import endings
from jcurve.data.fees.flows import deal_names, in_one_currency, read_flows
from jcurve.data.periods import as_date
from jcurve.data.portfolio.rates import read_rates
from jcurve.data.reconciliation import holdings_standing
from jcurve.data.result import Result, plain_table
from jcurve.data.table import Checks
from jcurve.measurement.irr import internal_rates
from jcurve.models.fees import tiers
from jcurve.models.fees.terms import DAYS_PER_YEAR, HIGHEST_USUAL_FEE, FundTerms
from jcurve.options.fees import ShareOut
from jcurve.options.job import job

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


@job(ShareOut)
def waterfall(options: ShareOut) -> Waterfall:
    """Take fees and carried interest out of a fund's gross flows.

    Example:
        >>> import pandas as pd
        >>> import jcurve
        >>> dates = ["2015-03-31", "2020-03-31"]
        >>> flows = pd.DataFrame({"date": dates, "paid in": [100, 0], "distribution": [0, 250]})
        >>> split = jcurve.waterfall(flows, carry=0.2, hurdle=0.08)
        >>> round(float(split.flows["carry"].sum()))
        30
    """
    values = {name: getattr(options, name) for name in FundTerms.model_fields}
    for name in ("step_down", "fee_end"):
        values[name] = None if values[name] is None else as_date(values[name], name).date()
    terms, reading = FundTerms.checked(values), options.reading_of(options.fx)
    rates = None if options.fx is None else read_rates(options.fx, **reading)
    table = in_one_currency(read_flows(options.flows, **reading), rates, options.currency)
    checks, by_deal = Checks(table.name, table.checks), terms.basis == "deal-by-deal"
    names = deal_names(table, needed=by_deal)
    whole = table.frame.assign(deal=table.frame.get("company_id", ""))
    as_of = None if options.as_of is None else as_date(options.as_of)
    rows = rows_until(whole, as_of, checks)
    checks.close("waterfall", holdings_standing(rows))
    life = _life(whole, rows, as_of, terms, table.sources[0].running_totals)

    first = rows["date"].iloc[0]
    dates = pd.DatetimeIndex(rows["date"].unique())
    if terms.fee or terms.later_fee:
        quarters = pd.date_range(first, life.last, freq="QE")
        dates = dates.union(quarters).union(pd.DatetimeIndex([life.last]))
    deal, deals = pd.factorize(rows["deal"], sort=True)
    paid, received = np.zeros((2, len(dates), len(deals)))
    at = dates.get_indexer(pd.Index(rows["date"]))
    paid[at, deal], received[at, deal] = rows["contribution"], rows["distribution"]
    if names is None:
        cost = _unreturned(paid.sum(1, keepdims=True), received.sum(1, keepdims=True))
    else:
        cost = paid.cumsum(axis=0) * ~(dates.to_numpy()[:, None] >= life.ends[deals].to_numpy())

    days = (dates - first).days.to_numpy()
    fixed, on_cost = terms.fees(first.date(), days)
    fees = np.r_[0.0, fixed + on_cost * cost[:-1].sum(axis=1)]
    if by_deal:
        shared = _share_out(terms, days, paid + _allocated(fees, cost, paid), received)
    else:
        shared = _share_out(terms, days, (paid.sum(1) + fees)[:, None], received.sum(1)[:, None])
    found = shared.assign(fee=fees, clawback=0.0)
    gross, taken = received.sum(axis=1) - paid.sum(axis=1), found["carry"].to_numpy()

    if life.is_over and terms.clawback:
        shortfall = -float((gross - fees - taken) @ terms.growth(days[-1] - days))
        back = tiers.clawback(taken.sum(), gross.sum() - fees.sum(), shortfall, terms.carry)
        found.loc[len(found) - 1, "clawback"] = back
    manager = fees + taken - found["clawback"].to_numpy()
    columns = {"date": dates, "contribution": paid.sum(1), "distribution": received.sum(1)}
    columns |= {"gross": gross, "investor": gross - manager, "manager": manager}
    return Waterfall(
        flows=pd.DataFrame(columns).join(found[["fee", "carry", "clawback", *TIERS]]),
        options=terms.model_dump() | {"as_of": as_of},
        sources=table.sources,
        checks=checks.frame(),
        warnings=life.warnings + _doubted_fees(terms),
    )


class _Life(NamedTuple):
    """When each deal ends, the day until which the fund is followed, and whether it ends then."""

    ends: "pd.Series[pd.Timestamp]"
    last: pd.Timestamp
    is_over: bool
    warnings: tuple[str, ...]


def _life(
    whole: pd.DataFrame,
    rows: pd.DataFrame,
    as_of: pd.Timestamp | None,
    terms: FundTerms,
    running_totals: bool,
) -> _Life:
    known = endings(rows, running_totals=running_totals)
    # A deal with later rows was still held, so that the fees to a date are a part of those in all.
    goes_on = len(rows) < len(whole)
    ends = endings(whole, running_totals=running_totals)["ended"] if goes_on else known["ended"]
    last, held = rows["date"].iloc[-1], known["nav"].sum()
    until = max(last, as_of or last)
    reason = ""
    if held > 0:
        reason = (
            f"still holds a NAV of {held:,.2f}, so no clawback is settled, and no carry is accrued "
            "on it. Add the NAV as a last distribution to see a sale today, or a NAV of 0 to a "
            "deal that has ended."
        )
    elif goes_on:
        reason = "has flows after the as-of date, so no clawback is settled."
    elif until > last and ends.isna().any():
        reason = "holds what it last paid for, so no clawback is settled."
    warnings = [f"The fund {reason}"] * bool(reason)
    if not reason and until > last and (terms.fee or terms.later_fee):
        warnings.append(
            f"The fund is taken to have ended on {last:%Y-%m-%d}, and pays no later fee. If it "
            "goes on, add its NAV."
        )
    if len(sold := known[known["unpaid"] > 0]):
        warnings.append(
            f"{sold['unpaid'].idxmax() or 'The fund'} paid out most of its last NAV, and is taken "
            f"to have ended{f', as are {len(sold) - 1} more deals' * (len(sold) > 1)}. If the "
            f"other {sold['unpaid'].sum():,.2f} is still held, add a later NAV."
        )
    return _Life(ends, until if reason else last, not reason, tuple(warnings))


def _doubted_fees(terms: FundTerms) -> tuple[str, ...]:
    fee = max(terms.fee, terms.later_fee or 0)
    text = f"A fee of {fee:g} is {fee:.0%} a year. For {fee:g}%, write {fee / 100:g}."
    return (text,) * (fee > HIGHEST_USUAL_FEE)


def _unreturned(paid: Floats, received: Floats) -> Floats:
    """Without deals, invested cost is what distributions have not yet paid back."""
    net = np.cumsum(paid - received, axis=0)
    return np.asarray(net - np.minimum(np.minimum.accumulate(net), 0))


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
