"""Match holdings to the terms of their funds, and find where each waterfall stands today."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats, Ints
from jcurve.core.errors import InputError, suggestion
from jcurve.data.exits.columns import currencies_of
from jcurve.data.exits.held import Holdings
from jcurve.data.fees.terms import Terms
from jcurve.data.table import Checks
from jcurve.models.fees.terms import FundTerms

_NAMED = 5
_DATES = "paid_in_date", "distributed_date"
_NO_HOLDINGS = "terms_without_holdings", "These terms match no holding, and are not used"
_NO_HISTORY = (
    "no_flows_to_date",
    "The terms give no paid_in, so the fund is taken to have paid for today's holdings only, and "
    "to have distributed nothing",
)
_UNDATED = (
    "hurdle_estimated",
    "The terms give no preferred_due or mean dates, so the hurdle to date is estimated from the "
    "holdings' entry dates",
)


class _Holdings(NamedTuple):
    members: Ints
    cost: Floats
    days: Ints
    """Since entry."""


@dataclass(frozen=True)
class Standing:
    """One fund today. Amounts are the investor's part."""

    name: str
    terms: FundTerms
    share: float
    members: Ints
    """Its holdings' columns in the simulation."""
    capital: float
    """What the investors have not had back."""
    balance: float
    """What they lack to have earned the hurdle; negative if they are beyond it."""
    profit: float
    """All distributions, the manager's too, less all that was paid in."""
    carry_paid: float


def rows_of(holdings: pd.DataFrame, terms: Terms) -> "pd.Series[float]":
    """Each holding's row of terms, by its fund or else by its own name; NaN if it has none."""
    names = terms.frame["fund_id"]
    if names.isna().all():
        return pd.Series(float(names.index[0]), holdings.index)
    rows = dict(zip(names, map(float, names.index), strict=True))
    by_name = holdings["company_id"].map(rows)
    return holdings["fund_id"].map(rows).fillna(by_name) if "fund_id" in holdings else by_name


def investors_part(holdings: Holdings, terms: Terms) -> Holdings:
    """The holdings, each scaled to the investor's share of its fund."""
    frame, rows = holdings.frame, rows_of(holdings.frame, terms)
    if rows.isna().all():
        known = frame["fund_id" if "fund_id" in frame else "company_id"].dropna()
        hint = suggestion(terms.frame["fund_id"].iloc[0], known)
        raise InputError(
            f"no holding belongs to any of its funds. {hint}",
            file=terms.name,
            row=int(terms.frame.index[0]),
            column="fund_id",
        )
    share = rows.map(terms.frame["share"]).fillna(1.0)
    scaled = frame.assign(nav=frame["nav"] * share, paid_in=frame["paid_in"] * share)
    return replace(holdings, frame=scaled.assign(investor_share=share))


def standings(
    held: pd.DataFrame, terms: Terms, today: pd.Timestamp
) -> tuple[list[Standing], pd.DataFrame, list[str]]:
    """Each fund that has holdings, the data checks, and warnings. `held` is a book's frame."""
    checks, rows, found = Checks(terms.name, terms.checks), rows_of(held, terms), []
    names = terms.frame["fund_id"].astype(object).where(terms.frame["fund_id"].notna(), "all")
    doubts: dict[tuple[str, str], list[int]] = {}
    groups = held.groupby(rows.to_numpy()).indices
    cost, ages = held["paid_in"].to_numpy(), (today - held["entry_date"]).dt.days.to_numpy()
    _refuse_mixed_currencies(held, rows, terms.name)
    for row in names.sort_values().index:
        notes = [_NO_HOLDINGS]
        if row in groups:
            members = np.asarray(groups[row])
            own = _Holdings(members, cost[members], ages[members])
            standing, notes = _standing(terms, row, own, today)
            found.append(standing)
        for note in notes:
            doubts.setdefault(note, []).append(row)
    warnings = list(terms.checks.loc[terms.checks["check"] == "unused_term", "message"])
    for (check, text), listed in doubts.items():
        checks.add(check, "warning", listed, f"{text}.")
        warnings.append(f"{text}: {_named(list(names[listed]))}.")
    if len(without := held[rows.isna()]):
        nav = without["nav"].sum()
        text = f"Holdings without terms, which pay no fee or carry, with a NAV of {nav:,.2f}"
        warnings.append(f"{text}: {_named(list(without['company_id']))}.")
        for name in without["company_id"]:
            checks.add("no_terms", "warning", None, f"{name} has no terms, and counts as gross.")
    return found, checks.frame(), warnings


def _refuse_mixed_currencies(held: pd.DataFrame, rows: "pd.Series[float]", file: str) -> None:
    counts = currencies_of(held).groupby(rows).nunique()
    if (counts > 1).any():
        raise InputError(
            "this fund's holdings are in several currencies. Give them in the fund's own.",
            file=file,
            row=int(counts.index[counts > 1][0]),
        )


def _standing(
    table: Terms, row: int, own: _Holdings, today: pd.Timestamp
) -> tuple[Standing, list[tuple[str, str]]]:
    given = table.given[row]
    share = given.get("share", 1.0)
    terms = table.of_row(row, share)
    notes = [
        ("assumed_term", f"The terms give no {term}, so it is {getattr(terms, term):.0%}")
        for term in ("carry", "hurdle", "catch_up")
        if term not in given and terms.carry and (term != "catch_up" or terms.hurdle)
    ]
    days = {name: (today - given[name]).days for name in _DATES if name in given}
    for name in (name for name in days if days[name] < 0):
        message = f"this lies after the as-of date, {today:%Y-%m-%d}. Correct it."
        raise InputError(message, file=table.name, row=row, column=name)
    distributed, taken = (share * given.get(name, 0.0) for name in ("distributed", "carry_paid"))
    if "paid_in" in given:
        paid = share * given["paid_in"]
        called = days.get("paid_in_date", np.average(own.days, weights=own.cost))
        returned = days.get("distributed_date", called / 2)
        balance = float(paid * terms.growth(called) - distributed * terms.growth(returned))
        dated = "paid_in_date" in days and ("distributed_date" in days or not distributed)
        if "preferred_due" in given:
            owed = max(paid - distributed, 0) + share * given["preferred_due"]
            balance = owed if owed > 0 else min(balance, 0)
        elif terms.hurdle and terms.carry and not dated:
            notes.append(_UNDATED)
    else:
        paid, balance = own.cost.sum(), float(own.cost @ terms.growth(own.days))
        notes += [_NO_HISTORY] * (terms.carry > 0)
    to_date = max(paid - distributed, 0), balance, distributed + taken - paid, taken
    return Standing(given.get("fund_id", "all"), terms, share, own.members, *to_date), notes


def _named(names: list[str]) -> str:
    return ", ".join(names[:_NAMED]) + f" and {len(names) - _NAMED:,} more" * (len(names) > _NAMED)
