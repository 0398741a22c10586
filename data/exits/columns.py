"""The columns of ledgers and holdings files."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from jcurve.data.intake.reader import read_table
from jcurve.data.intake.vocabulary.headers import snake_case
from jcurve.data.intake.vocabulary.schema import (
    COMPANY_ID,
    CONTRIBUTION,
    COST,
    CURRENCY,
    DATE,
    DISTRIBUTION,
    ENTRY_DATE,
    EXIT_DATE,
    FUND_ID,
    FUND_TYPE,
    NAV,
    PAID_IN,
    PROCEEDS,
    VINTAGE,
    Column,
    Schema,
)
from jcurve.data.table import Checks, Reading, Table, TableSource
from jcurve.models.deals.levels import level_name

POOLED = "all"
"""The segment of deals that have no fund type."""
PER_DEAL_FACTS = ["fund_type", "vintage", "entry_date", "exit_date", "currency"]

_FUND = (FUND_TYPE, VINTAGE, CURRENCY)
_ROUTE = Column("exit_route", "text", required=False, category=True)
_EVENTS = (ENTRY_DATE.optional(), EXIT_DATE.optional(), _ROUTE)
_FLOWS = (DATE, CONTRIBUTION, DISTRIBUTION, NAV)
LONG = Schema(
    "ledger",
    (replace(FUND_ID, required=False), COMPANY_ID, *_FLOWS, *_FUND, *_EVENTS),
    layout="flows",
    keep_extra=True,
    keeps_unpriced=True,
)
PER_DEAL = Schema(
    "one-row-per-deal ledger",
    (FUND_ID.optional(), COMPANY_ID, ENTRY_DATE, EXIT_DATE, COST, PROCEEDS, NAV.optional(), *_FUND),
    keep_extra=True,
)
_VALUED = ("date", "as of", "as of date", "as at", "as at date", "report date", "valuation date")
NAV_DATE = Column("nav_date", "date", required=False, synonyms=(*_VALUED, "reporting date"))
_STANDING = (replace(NAV, filled=True), PAID_IN, NAV_DATE)
HOLDINGS = Schema(
    "holdings",
    (FUND_ID.optional(), COMPANY_ID, ENTRY_DATE, *_STANDING, *_FUND),
    keep_extra=True,
)


# A route is also a covariate, for a ledger that plans it from the start.
_OURS = {"deal", *LONG.names, *PER_DEAL.names, *HOLDINGS.names} - {_ROUTE.name}


def read_form(
    source: TableSource, forms: Sequence[Schema], reading: Reading
) -> tuple[Schema, Table]:
    """Which of `forms` a file has, and its table without columns that belong to another form."""
    table = read_table(source, forms, **reading)
    form = next(f for f in forms if all(c.name in table.frame for c in f.columns if c.required))
    strays = [name for name in table.frame.columns if name in _OURS - {*form.names}]
    checks = Checks(table.name, table.checks)
    for name in strays:
        checks.add("unused_column", "info", None, f"A {form.name} file has no use for {name}.")
    frame = table.frame.drop(columns=strays)
    if isinstance(source, pd.DataFrame):
        frame = _with_categories(frame, source)
    return form, replace(table, frame=frame, checks=checks.frame())


def _with_categories(frame: pd.DataFrame, source: pd.DataFrame) -> pd.DataFrame:
    """A pandas category holds levels, even if they look like numbers."""
    for header, values in source.select_dtypes("category").items():
        name = snake_case(str(header))
        if name in covariates(frame) and frame[name].dtype.kind == "f":
            labels = pd.Series(values.cat.categories.map(level_name), dtype=object)
            written = dict(zip(pd.to_numeric(labels, errors="coerce"), labels, strict=True))
            levels = {x: written.get(x, level_name(x)) for x in frame[name].dropna().unique()}
            frame[name] = frame[name].map(levels).astype(object).where(frame[name].notna(), None)
    return frame


def covariates(frame: pd.DataFrame) -> list[str]:
    """The user's own columns in a table of deals."""
    return [name for name in frame.columns if name not in _OURS]


def currencies_of(frame: pd.DataFrame) -> "pd.Series[str]":
    """Each deal's currency in capitals, where it is given."""
    return frame.reindex(columns=["currency"])["currency"].astype("string").str.upper()


def several_currencies(frame: pd.DataFrame) -> str:
    """The deals' currencies, as a list in words; empty unless there are two or more."""
    found = sorted(currencies_of(frame).dropna().unique())
    return ", ".join(found) if len(found) > 1 else ""
