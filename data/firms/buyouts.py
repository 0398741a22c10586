"""Read a portfolio of buy-outs."""

from dataclasses import replace
from typing import TypeAlias, Unpack

import pandas as pd

from jcurve.core.errors import InputError
from jcurve.data.firms.shares import as_decimals
from jcurve.data.intake.reader import read_table
from jcurve.data.intake.vocabulary.schema import (
    COMPANY_ID,
    INDUSTRY,
    NAV,
    REGION,
    Column,
    Kind,
    Schema,
)
from jcurve.data.table import Checks, Reading, Table, TableSource

MAX_DEALS = 50_000
_LONGEST_HOLD = 50
_SHORTEST_HOLD = 1 / 400


def _column(name: str, kind: Kind, synonyms: str, *, required: bool = True) -> Column:
    return Column(name, kind, required, tuple(synonyms.split(", ")), filled=required)


BUYOUTS = Schema(
    "buyouts",
    (
        COMPANY_ID,
        replace(INDUSTRY, required=True, filled=True),
        replace(NAV.also("nav"), name="fair_value", filled=True),
        _column("debt", "amount", "senior debt, bank debt, total debt, gross debt"),
        _column("equity_share", "number", "ownership, stake, equity stake, share of equity"),
        _column("years_to_exit", "number", "time to exit, exit horizon, years until exit"),
        _column("expected_proceeds", "amount", "expected exit proceeds, exit proceeds"),
        REGION,
        _column(
            "shareholder_loans", "amount", "shareholder loan, shl, preferred shares", required=False
        ),
        _column("loan_share", "number", "shl share, shareholder loan share", required=False),
        _column(
            "illiquidity_discount", "number", "discount, liquidity discount, dlom", required=False
        ),
        _column("default_probability", "number", "pd, probability of default", required=False),
    ),
)


class Buyouts(Table):
    """One row per company, in order of name, with shares as decimals."""


BuyoutsSource: TypeAlias = Buyouts | TableSource


def read_buyouts(source: BuyoutsSource, **reading: Unpack[Reading]) -> Buyouts:
    """Read a buy-out portfolio.

    `fair_value` and `expected_proceeds` are the investor's own; `debt` and `shareholder_loans`
    are the whole company's, the loans with all the interest that rolls up until the exit.

    Example:
        >>> import jcurve
        >>> data = jcurve.generate_firms("preset:firms-example", firms=12, years=1, deals=5)
        >>> len(jcurve.read_buyouts(data.buyouts).frame)
        5
    """
    if isinstance(source, Buyouts):
        return source
    table = read_table(source, BUYOUTS, **reading)
    if len(table.frame) > MAX_DEALS:
        raise InputError(f"has more than the limit of {MAX_DEALS:,} deals.", file=table.name)
    checks = Checks(table.name, table.checks)
    frame = table.frame.copy()
    for name in ("equity_share", "loan_share", "illiquidity_discount", "default_probability"):
        if name in frame:
            frame[name] = as_decimals(frame[name], checks)
    _fill_optional(frame, checks)
    _refuse_impossible(frame, table.name)
    frame = frame[[name for name in BUYOUTS.names if name in frame]]
    return Buyouts(frame.sort_values("company_id"), checks.frame(), table.sources)


def _fill_optional(frame: pd.DataFrame, checks: Checks) -> None:
    for name in ("shareholder_loans", "illiquidity_discount"):
        if name not in frame:
            checks.add("assumed_zero", "info", None, f"There is no column {name}; it counts as 0.")
            frame[name] = 0.0
        empty = frame.index[frame[name].isna()]
        checks.add("assumed_zero", "info", empty, f"{name} is empty, and counts as 0.")
        frame[name] = frame[name].fillna(0.0)
    given = frame.get("loan_share", pd.Series(float("nan"), index=frame.index))
    has_loans = frame["shareholder_loans"] > 0
    message = "There are shareholder loans but no loan_share; it is taken to equal equity_share."
    checks.add("assumed_loan_share", "warning", frame.index[has_loans & given.isna()], message)
    frame["loan_share"] = given.fillna(frame["equity_share"].where(has_loans, 0.0))


def _refuse_impossible(frame: pd.DataFrame, file: str) -> None:
    amounts = ("fair_value", "debt", "expected_proceeds", "shareholder_loans")
    faults = [(name, frame[name] < 0, "has a negative amount. Correct it.") for name in amounts]
    faults += [
        (
            "company_id",
            frame["company_id"].duplicated(),
            "stands on an earlier row too. Add up your stakes in one company on one row.",
        ),
        (
            "years_to_exit",
            ~frame["years_to_exit"].between(_SHORTEST_HOLD, _LONGEST_HOLD),
            f"needs the years from today to its exit, from one day (0.003) to {_LONGEST_HOLD}.",
        ),
        (
            "illiquidity_discount",
            frame["illiquidity_discount"] == 1,
            "has a discount of 100%, which leaves no value. Write 1% as 0.01.",
        ),
    ]
    for column, rows, message in faults:
        if rows.any():
            first = frame.loc[rows, "company_id"]
            raise InputError(
                f"{first.iloc[0]} {message}", file=file, row=int(first.index[0]), column=column
            )
