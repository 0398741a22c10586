"""Read what a portfolio holds: its funds, the commitments that are planned, and direct deals."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import pandas as pd

from jcurve.core.errors import InputError
from jcurve.data.funds.histories import Histories, histories
from jcurve.data.funds.plans import read_commitments
from jcurve.data.funds.positions import live_positions, new_positions
from jcurve.data.funds.reader import LABELS, FundsSource, read_funds
from jcurve.data.market import Market
from jcurve.data.periods import as_date, nearest_quarter, quarter_end, quarter_of
from jcurve.data.table import Source, Table
from jcurve.options.portfolio import Setup
from jcurve.simulation.funds.engine import DIRECT
from jcurve.simulation.funds.plans import planned_positions

if TYPE_CHECKING:
    from jcurve.simulation.funds.deals import Deals

T = TypeVar("T", bound=Table)


@dataclass
class Trail:
    """What a result must say of the inputs, as they are read."""

    sources: list[Source] = field(default_factory=list)
    checks: list[pd.DataFrame] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add(self, table: T, checks: pd.DataFrame | None = None) -> T:
        """Note a table, with later `checks` in place of its own."""
        self.sources += table.sources
        self.checks.append(table.checks if checks is None else checks)
        return table


class Held(NamedTuple):
    """The funds of a portfolio."""

    positions: pd.DataFrame
    existing: int
    """How many come before the planned ones."""
    date: pd.Timestamp | None
    known: Histories | None


def read_held(funds: FundsSource | None, setup: Setup, trail: Trail) -> Held:
    """The live funds of a file, or new ones; and after them the planned ones."""
    listed, date, known = setup.commitments, None, None
    plans = None if listed is None else read_commitments(listed, **setup.reading)
    if funds is not None:
        if setup.count is not None:
            raise InputError("count is for new funds. Give either a funds file or a count.")
        table = read_funds(funds, **setup.reading)
        known = histories(table, setup.as_of)
        (positions, checks, warnings), date = live_positions(known), known.as_of
        trail.add(table, checks)
        trail.warnings += warnings
    else:
        positions = new_positions(setup.count or 1).iloc[: setup.count or int(plans is None)]
        if plans is not None and plans.frame.empty:
            raise InputError("has no commitment above 0, and there are no funds.", file=plans.name)
        if setup.as_of is not None:
            date = as_date(setup.as_of)
        elif plans is not None:
            date = pd.Timestamp(quarter_end(quarter_of(plans.frame["date"]) - 1).min())
    if plans is None or date is None:
        return Held(positions, len(positions), date, known)
    taken, quarter = positions["fund_id"], nearest_quarter(date)
    planned, warnings = planned_positions(trail.add(plans), taken, date, quarter)
    trail.warnings += warnings
    return Held(joined(positions, planned), len(positions), date, known)


def joined(held: pd.DataFrame, planned: pd.DataFrame) -> pd.DataFrame:
    """The held funds, and after them the planned ones."""
    if held.empty or planned.empty:
        return planned if held.empty else held
    parts = [part.dropna(axis=1, how="all") for part in (held, planned)]
    both = pd.concat(parts, ignore_index=True)
    both = both.reindex(columns=held.columns.union(both.columns, sort=False))
    texts = both.columns.intersection(LABELS).drop("vintage")
    both[texts] = both[texts].astype(object).where(both[texts].notna(), None)
    return both.assign(planned=both["planned"].eq(True), start=both["start"].fillna(0))


def read_deals(
    setup: Setup, market: Market | None, as_of: pd.Timestamp, trail: Trail
) -> tuple["Deals | None", pd.DataFrame]:
    """Any direct deals, and their rows among the positions."""
    if setup.deals is None and setup.terms is not None:
        raise InputError("--terms is for --deals. The flows of funds are already net.")
    if setup.deals is None and setup.deal_model is None:
        return None, pd.DataFrame()
    if setup.deals is None or setup.deal_model is None or market is None:
        raise InputError("Direct deals need all three of --deals, --deal-model and --market.")
    # Most portfolios have no deals, and need not load the exit model.
    from jcurve.data.exits.holdings import read_holdings
    from jcurve.data.fees.terms import read_terms
    from jcurve.models.exits.model import ExitModel
    from jcurve.models.files import as_model
    from jcurve.simulation.fees.standing import investors_part
    from jcurve.simulation.funds.deals import Deals

    model = as_model(setup.deal_model, ExitModel)
    holdings = read_holdings(setup.deals, as_of=as_of, **setup.reading)
    terms = None if setup.terms is None else read_terms(setup.terms, **setup.reading)
    holdings = investors_part(holdings, terms) if terms else holdings
    deals, warnings = Deals.of(model, holdings, market, as_of, setup.deal_type)
    trail.add(holdings, deals.book.checks)
    trail.sources.append(Source.of_model(setup.deal_model, model))
    trail.warnings += (f"Direct deals: {text}" for text in warnings)
    if terms:
        deals, netting = deals.under(terms, as_of)
        trail.add(terms, netting.checks)
        trail.warnings += netting.warnings
    return deals, _deal_rows(deals.book.frame, as_of)


def _deal_rows(held: pd.DataFrame, as_of: pd.Timestamp) -> pd.DataFrame:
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
