"""Read the deals that stand beside a portfolio's funds, and set apart those inside its funds."""

from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from jcurve.core.errors import InputError
from jcurve.data.exits.columns import currencies_of
from jcurve.data.exits.held import Holdings
from jcurve.data.exits.holdings import read_holdings
from jcurve.data.fees.terms import read_terms
from jcurve.data.funds.reader import LABELS
from jcurve.data.intake.flows.identity import are_alike, spellings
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
    outside, within = _apart(holdings, held.positions, trail)
    trail.sources += (*holdings.sources, Source.of_model(setup.deal_model, model))
    view = setup.view if isinstance(model, MarksModel) else "history"
    if len(outside.frame) and view != setup.view and not isinstance(setup.view, str):
        warnings.append(
            "Their model cannot take a rate of return, so yours holds for the funds only. Fit the "
            "ledger with --dynamics marks to set both."
        )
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


def _apart(holdings: Holdings, funds: pd.DataFrame, trail: Trail) -> tuple[Holdings, Holdings]:
    """The deals of no fund in the portfolio, and the others, under their fund's own name."""
    frame, checks = holdings.frame, Checks(holdings.name, holdings.checks)
    given = frame.get("fund_id", pd.Series(None, frame.index, object))
    owner = given.map(_owners(sorted(given.dropna().unique()), list(funds["fund_id"]), trail))
    inside = owner.notna()
    if inside.any():
        message = "Its fund is in the funds file, so the deal counts there and not again."
        checks.add("inside_a_fund", "info", frame.index[inside], message)
        nav = amount_text(frame.loc[inside, "nav"].sum())
        trail.warnings.append(
            f"{inside.sum():,} deals with a NAV of {nav} belong to {owner.nunique():,} of the "
            "funds, and are counted once, with their fund. If they are co-investments beside it, "
            "give them a fund_id of their own, such as Co-investments. A budget's "
            "look_through.csv has both forecasts of each such fund."
        )
    of_fund = owner.map(dict(zip(funds["fund_id"], currencies_of(funds), strict=True)))
    own = currencies_of(frame)
    foreign = own.ne(of_fund.astype("string").fillna(own.groupby(owner).transform("first")))
    if unlike := sorted(owner[foreign.fillna(False) & inside].unique()):
        trail.warnings.append(
            f"look_through.csv leaves out {', '.join(unlike)}, as some deals are in another "
            "currency than their fund. Give them in the fund's own."
        )
    within = frame.assign(inside=owner.astype(object))[inside & ~owner.isin(unlike)]
    return replace(holdings, frame=frame[~inside], checks=checks.frame()), replace(
        holdings, frame=within
    )


def _owners(named: list[str], funds: list[str], trail: Trail) -> dict[str, str]:
    """The fund that each name means, however it is spelt. One that only resembles a fund is not
    taken for it, and gets a warning."""
    codes = spellings([*funds, *named])
    spelt = dict(zip(codes[: len(funds)], funds, strict=True))
    owners = {}
    for name, code in zip(named, codes[len(funds) :], strict=True):
        if code in spelt:
            owners[name] = name if name in funds else spelt[code]
        elif like := next((fund for fund in funds if are_alike(name, fund)), None):
            trail.warnings.append(
                f"The deals of {name} count as direct ones. If that is the fund {like}, they are "
                "counted twice: give it one name in both files."
            )
    return owners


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
