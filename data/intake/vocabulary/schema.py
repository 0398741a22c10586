"""What a kind of input file holds: its columns, their types and their common names."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

Kind = Literal["text", "date", "year", "number", "amount"]
"""How a column's cells are read.

``text`` keeps the spelling (``007``, ``NA``); an empty cell is ``None``. ``date`` gives
``datetime64[ns]``. ``year`` gives a float, and takes the year of a date. ``number`` gives a
float, and reads ``5%`` as 0.05. ``amount`` is money: a float, for which a percent sign is an
error and a column of negative values is a sign convention.
"""

Layout = Literal["rows", "flows", "series"]
"""Which shapes, besides one row per record, a file of this kind can take.

``flows``: a transaction list, one signed cash-flow column, a wide sheet with one column per
period, or running totals. The schema then has ``date``, ``contribution``, ``distribution`` and
``nav``. An empty flow is read as 0 and an empty NAV stays NaN.

``series``: a date and one value column, whose header may be anything (FRED names it after the
series). It fills the schema's last number column, unless the file has the first.
"""


@dataclass(frozen=True)
class Column:
    """One column of an input file.

    Attributes:
        name: The column's name inside jcurve, in ``clean.csv`` and for ``--column``.
        kind: How its cells are read.
        required: Whether the file must have the column.
        synonyms: Other headers that mean it. Case, spacing, punctuation and a unit in
            brackets do not matter. Two of these in one file are ambiguous.
        loose: Vague headers, such as "Value", taken only if no better one is there.
        filled: Whether a row with this cell empty is an error.
        identifier: Whether spellings that differ only in case or spacing are pointed out,
            as they are in any text column that must be filled.
        category: Whether such spellings are also read as one, the most frequent.
        sparse: Whether most cells are empty as a rule, so that a column of dashes is not zeros.
    """

    name: str
    kind: Kind
    required: bool = True
    synonyms: tuple[str, ...] = ()
    loose: tuple[str, ...] = ()
    filled: bool = False
    identifier: bool = False
    category: bool = False
    sparse: bool = False

    def optional(self) -> Column:
        """The same column, for a file that may lack it or leave cells of it empty."""
        return replace(self, required=False, filled=False)

    def also(self, *synonyms: str) -> Column:
        """The same column, known by further headers."""
        return replace(self, synonyms=(*self.synonyms, *synonyms))


@dataclass(frozen=True)
class Schema:
    """One form of an input file.

    A kind of file with several forms has a schema for each. `read_table` takes them as a
    sequence and uses the first whose required columns are all there; the columns of the table
    then tell which it was.

    Attributes:
        name: What the file is called in messages, such as "funds".
        columns: Its columns, in the order of the table that is returned.
        layout: The other shapes that the file may take.
        keep_extra: Whether other columns are kept as covariates, under their header in
            snake_case: as floats if they hold numbers, or else as text.
        any_of: Optional columns of which the file must have at least one.
        snapshot: Whether a table with one row per fund may have its date outside the rows.
        dated_flows: Whether each row is a payment on its own day, not the total of a period.
            Its date then stays as it is, and two equal rows both count.
        keeps_unpriced: Whether a distribution that is missing, and is no zero, stays NaN.
    """

    name: str
    columns: tuple[Column, ...]
    layout: Layout = "rows"
    keep_extra: bool = False
    any_of: tuple[str, ...] = ()
    snapshot: bool = False
    dated_flows: bool = False
    keeps_unpriced: bool = False

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the columns, in order."""
        return tuple(column.name for column in self.columns)

    def column(self, name: str) -> Column:
        """The column called `name`."""
        return self.columns[self.names.index(name)]


def _headers(text: str) -> tuple[str, ...]:
    return tuple(header.strip() for header in text.split(","))


FUND_ID = Column(
    "fund_id",
    "text",
    synonyms=_headers("fund, fund code, fund number, fund no, fund identifier, partnership id"),
    loose=_headers("fund name, partnership, partnership name, vehicle, fonds"),
    filled=True,
    identifier=True,
)
COMPANY_ID = Column(
    "company_id",
    "text",
    synonyms=_headers("company, company code, deal, deal id, portfolio company, investment id"),
    loose=_headers("company name, deal name, investee, investment, asset, holding, name"),
    filled=True,
    identifier=True,
)
DATE = Column(
    "date",
    "date",
    synonyms=_headers(
        "as of, as of date, as at, as at date, report date, reporting date, valuation date, "
        "period end, period end date, period ending, quarter end, month end, transaction date, "
        "cash flow date, value date, effective date, observation date, trade date, datum"
    ),
    loose=_headers("quarter, period, reporting period, month, day, time, timestamp, year"),
    filled=True,
)
CONTRIBUTION = Column(
    "contribution",
    "amount",
    synonyms=_headers(
        "contributions, paid in, paid in capital, cash in, capital called, called capital, "
        "called, call, calls, capital call, capital calls, drawdown, drawdowns, drawn, "
        "contributed, capital contributed, contributed capital, capital contribution, "
        "capital contributions, takedown, takedowns"
    ),
    loose=_headers("invested, invested capital, amount invested"),
)
DISTRIBUTION = Column(
    "distribution",
    "amount",
    synonyms=_headers(
        "distributions, cash out, distributed, capital distributed, distributed capital, "
        "capital distribution, capital distributions, paid out, capital returned"
    ),
    loose=_headers("proceeds, realised, realized, realisations, realizations, repayments"),
)
NAV = Column(
    "nav",
    "amount",
    synonyms=_headers(
        "net asset value, fair value, fmv, fair market value, remaining value, residual value, "
        "market value, reported value, unrealised value, unrealized value, valuation, "
        "ending nav, closing nav, current value, carrying value, current market value"
    ),
    loose=_headers("value, unrealised, unrealized, ending balance, capital account"),
)
ENTRY_DATE = Column(
    "entry_date",
    "date",
    synonyms=_headers(
        "entry, date of entry, investment date, date of investment, initial investment date, "
        "acquisition date, date acquired, date invested"
    ),
    filled=True,
)
EXIT_DATE = Column(
    "exit_date",
    "date",
    synonyms=_headers(
        "exit, date of exit, realisation date, realization date, disposal date, sale date, "
        "date sold, date exited"
    ),
)
COST = Column(
    "cost",
    "amount",
    synonyms=_headers("total cost, cost basis, investment cost, invested, invested capital"),
    loose=("amount invested", "contribution", *CONTRIBUTION.synonyms),
)
PROCEEDS = Column(
    "proceeds",
    "amount",
    synonyms=_headers(
        "total proceeds, exit proceeds, realised proceeds, realized proceeds, realised value, "
        "realized value, realised, realized"
    ),
    loose=("exit value", "distribution", *DISTRIBUTION.synonyms),
)
PAID_IN = Column(
    "paid_in",
    "amount",
    synonyms=("contribution", *(name for name in CONTRIBUTION.synonyms if name != "paid in")),
    loose=("cost", "amount invested", *COST.synonyms),
)
COMMITMENT = Column(
    "commitment",
    "amount",
    required=False,
    synonyms=_headers(
        "commitments, committed, capital committed, committed capital, commitment amount, "
        "total commitment, capital commitment"
    ),
)
VINTAGE = Column(
    "vintage", "year", required=False, synonyms=_headers("vintage year, fund vintage, vy")
)
FUND_TYPE = Column(
    "fund_type",
    "text",
    required=False,
    synonyms=_headers("strategy, fund strategy, segment"),
    loose=_headers("asset class, sub asset class, type"),
    category=True,
)
REGION = Column(
    "region",
    "text",
    required=False,
    synonyms=_headers("geography, geographic focus, region focus"),
    category=True,
)
CURRENCY = Column(
    "currency",
    "text",
    required=False,
    synonyms=_headers("ccy, currency code, fund currency"),
    category=True,
)
INDUSTRY = Column(
    "industry",
    "text",
    required=False,
    synonyms=_headers("industry group, industry name, gics industry"),
    loose=_headers("sector, gics sector, industry sector"),
    category=True,
)
EQUITY_INDEX = Column(
    "equity_index",
    "number",
    required=False,
    synonyms=_headers("equity, index level, stock index, market index, msci world, sp500"),
    loose=("index",),
)
HY_SPREAD = Column(
    "hy_spread",
    "number",
    required=False,
    synonyms=_headers("high yield spread, hy oas, credit spread, bamlh0a0hym2"),
    loose=_headers("spread, oas"),
)
