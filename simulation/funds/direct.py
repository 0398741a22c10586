"""Read the deals that stand beside a portfolio's funds, and set apart those inside its funds."""

from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from jcurve.core.errors import InputError
from jcurve.data.exits.held import Holdings
from jcurve.data.exits.holdings import read_holdings
from jcurve.data.fees.terms import read_terms
from jcurve.data.funds.reader import LABELS
from jcurve.data.market import Market
from jcurve.data.notes import amount_text
from jcurve.data.table import Checks, Source
from jcurve.models.deals.model import DealModel
from jcurve.models.files import as_model
from jcurve.models.marks.model import MarksModel
from jcurve.options.portfolio import Setup
from jcurve.simulation.deals.opening import date_of
from jcurve.simulation.fees.standing import investors_part
from jcurve.simulation.funds.deals import Deals
from jcurve.simulation.funds.engine import DIRECT
from jcurve.simulation.funds.holdings import Held, Trail


class Direct(NamedTuple):
    """A file of deals, as a portfolio holds them."""

    today: pd.Timestamp
    beside: Deals | None
    rows: pd.DataFrame
    """Of those deals, among the positions."""
    inside: Deals | None
    """The deals that belong to the portfolio's funds, whose own rows already count them."""


def read_deals(setup: Setup, market: Market | None, held: Held, trail: Trail) -> Direct:
    """The deals of `setup`, on the funds' date or else on their own."""
    if setup.deals is None or setup.deal_model is None or market is None:
        raise InputError("Direct deals need all three of --deals, --deal-model and --market.")
    model = as_model(setup.deal_model, DealModel)
    holdings = read_holdings(setup.deals, as_of=held.date, **setup.reading)
    today, warnings = date_of(holdings, market, model)
    terms = None if setup.terms is None else read_terms(setup.terms, **setup.reading)
    holdings = read_holdings(holdings, as_of=today)
    holdings = investors_part(holdings, terms) if terms else holdings
    outside, within = _apart(holdings, held.positions["fund_id"], trail)
    trail.sources += (*holdings.sources, Source.of_model(setup.deal_model, model))
    view = setup.view if isinstance(model, MarksModel) else "history"
    beside, inside, rows = None, None, pd.DataFrame()
    if len(outside.frame):
        beside, doubts = Deals.of(model, outside, market, today, setup.deal_type, view)
        rows, warnings = _rows(beside.book.frame, today), [*warnings, *doubts]
        if terms:
            beside, netting = beside.under(terms, today)
            trail.add(terms, netting.checks)
            trail.warnings += netting.warnings
    if len(within.frame):
        inside, _ = Deals.of(model, within, market, today, setup.deal_type, view)
    trail.checks.append(beside.book.checks if beside else outside.checks)
    trail.warnings += (f"Direct deals: {text}" for text in warnings)
    return Direct(today, beside, rows, inside)


def _apart(holdings: Holdings, funds: "pd.Series[str]", trail: Trail) -> tuple[Holdings, Holdings]:
    """The deals of no fund in the portfolio, and the others, under their fund's own name."""

    def folded(names: "pd.Series[str]") -> "pd.Series[str]":
        return names.astype("string").str.casefold().str.replace(r"\s+", "", regex=True)

    frame, checks = holdings.frame, Checks(holdings.name, holdings.checks)
    given = frame.get("fund_id", pd.Series(None, frame.index, object))
    inside = folded(given).isin(folded(funds)).to_numpy(bool)
    if inside.any():
        message = "Its fund is in the funds file, so the deal counts there and not again."
        checks.add("inside_a_fund", "info", frame.index[inside], message)
        count, nav = given[inside].nunique(), amount_text(frame.loc[inside, "nav"].sum())
        trail.warnings.append(
            f"{inside.sum():,} deals with a NAV of {nav} belong to {count:,} of the funds, and are "
            "counted once, with their fund. If they are co-investments beside it, empty their "
            "fund_id. A budget's look_through.csv has both forecasts of each such fund."
        )
    names = dict(zip(folded(funds), funds, strict=True))
    within = frame[inside].assign(inside=folded(given)[inside].map(names).astype(object))
    return replace(holdings, frame=frame[~inside], checks=checks.frame()), replace(
        holdings, frame=within
    )


def _rows(held: pd.DataFrame, as_of: pd.Timestamp) -> pd.DataFrame:
    rows = held.reindex(columns=LABELS).astype(object).where(lambda labels: labels.notna(), None)
    return rows.assign(
        fund_id=held["company_id"],
        vintage=held["entry_date"].dt.year.astype(float),
        fund_type=DIRECT,
        segment=DIRECT,
        date=as_of,
        age=held["age"] / 12,
        commitment=held["paid_in"],
        paid_in=held["paid_in"],
        distributed=0.0,
        nav=held["nav"],
    )
