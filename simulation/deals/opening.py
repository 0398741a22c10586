"""Open today's holdings under a model: the one place that asks which model it is."""

from dataclasses import dataclass

import pandas as pd

from jcurve.core.errors import InputError
from jcurve.data.exits.columns import NAV_DATE
from jcurve.data.exits.held import Holdings
from jcurve.data.exits.holdings import read_holdings
from jcurve.data.fees.terms import Terms
from jcurve.data.market import Market, read_market
from jcurve.data.table import Source, join_checks
from jcurve.models.deals.model import DealModel
from jcurve.models.exits.model import ExitModel
from jcurve.models.files import as_model
from jcurve.models.marks.model import MarksModel
from jcurve.options.exits import HeldDeals
from jcurve.simulation.deals.book import Book
from jcurve.simulation.deals.futures import Futures, futures_for
from jcurve.simulation.exits import book as paper
from jcurve.simulation.fees.standing import investors_part
from jcurve.simulation.marks import book as marks

# Holdings without a date are doubted if the market ends this long after the model's own date, or
# for a model without one, this long after the newest entry.
_YEARS_AFTER_MODEL, _YEARS_AFTER_ENTRY = 1.25, 10
# Reports are often a quarter behind, and a few stragglers change no decision.
_USUAL_LAG_DAYS, _MUCH_OF_THE_NAV = 135, 0.05


def open_book(
    model: DealModel,
    holdings: Holdings,
    today: pd.Timestamp,
    futures: Futures,
    fund_type: str | None = None,
    returns: str | float = "history",
    draw_parameters: bool = False,
) -> Book:
    """`fund_type` serves holdings without one. The marks model always draws its main errors."""
    if isinstance(model, MarksModel):
        return marks.open_book(model, holdings, today, futures, fund_type, returns)
    assert isinstance(model, ExitModel)
    if not isinstance(returns, str):
        raise InputError(
            "The paper's model has only one view of returns, and cannot take a rate. Fit the "
            "ledger with --dynamics marks, or leave out --returns."
        )
    return paper.open_book(model, holdings, today, futures, fund_type, draw_parameters)


def date_of(held: Holdings, market: Market, model: DealModel) -> tuple[pd.Timestamp, list[str]]:
    """The holdings' date, or else the market's last, with a warning if the NAVs look older."""
    dates = pd.to_datetime(held.frame.reindex(columns=[NAV_DATE.name])[NAV_DATE.name])
    if held.as_of is not None or dates.notna().any():
        today = held.as_of or dates.max()
        return today, _of_another_date(held.frame["nav"], dates, today)
    today, newest = market.last_date, held.frame["entry_date"].max()
    fitted = model.fitting.as_of and pd.Timestamp(model.fitting.as_of)
    since, what = (
        (fitted, "the model's date")
        if fitted and fitted >= newest
        else (newest, "their newest entry")
    )
    if (years := (today - since).days / 365.25) < (
        _YEARS_AFTER_MODEL if fitted else _YEARS_AFTER_ENTRY
    ):
        return today, []
    return today, [
        f"The holdings have no date, so they are taken as of the market's last, {today:%Y-%m-%d}. "
        f"That is {years:.1f} years after {what}, and ages every deal by as much. If the NAVs are "
        "older, give their date with --as-of."
    ]


def _of_another_date(
    nav: "pd.Series[float]", dates: "pd.Series[pd.Timestamp]", today: pd.Timestamp
) -> list[str]:
    days = (today - dates).dt.days
    odd = (days > _USUAL_LAG_DAYS) | (days < 0)
    if (share := nav[odd].sum() / nav.sum()) < _MUCH_OF_THE_NAV:
        return []
    largest = dates[odd].iloc[nav[odd].argmax()]
    return [
        f"The figures are as of {today:%Y-%m-%d}, but {share:.0%} of the NAV was valued on other "
        f"dates, the largest holding on {largest:%Y-%m-%d}. Exits and follow-ons "
        "in between are not known. Bring the file up to date, or choose another --as-of."
    ]


@dataclass(frozen=True)
class Opened:
    """A book with its market futures, and the record of its inputs."""

    book: Book
    futures: Futures
    today: pd.Timestamp
    sources: tuple[Source, ...]
    checks: pd.DataFrame
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, options: HeldDeals, terms: Terms | None = None) -> "Opened":
        """Read a job's files. With `terms`, each holding is the investor's share."""
        model, how = as_model(options.model, DealModel, options.overrides), options.reading
        market = read_market(options.market, **how)
        held = read_holdings(options.holdings, as_of=options.as_of, **how)
        today, warnings = date_of(held, market, model)
        held = read_holdings(held, as_of=today)
        fixed = None if options.scenario is None else read_market(options.scenario, **how)
        futures = futures_for(model, market, today, fixed)
        held = investors_part(held, terms) if terms else held
        view = "history" if options.returns is None else options.returns
        book = open_book(
            model, held, today, futures, options.fund_type, view, bool(options.draw_parameters)
        )
        markets = [market, *([fixed] if fixed else [])]
        tables = [held, *markets, *([terms] if terms else [])]
        return cls(
            book,
            futures,
            today,
            (Source.of_model(options.model, model), *(s for t in tables for s in t.sources)),
            join_checks([book.checks, *(table.checks for table in markets)]),
            (*warnings, *futures.warnings, *book.warnings),
        )
