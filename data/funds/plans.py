"""Read what an investor knows of the future: planned commitments, facts and bids."""

from dataclasses import replace
from typing import Unpack

import pandas as pd

from jcurve.core.errors import InputError, suggestion
from jcurve.core.limits import HIGHEST_PRICE
from jcurve.data.funds.reader import HIGHEST_INCOME, VEHICLE
from jcurve.data.intake.reader import read_table
from jcurve.data.intake.vocabulary import schema
from jcurve.data.intake.vocabulary.schema import Column, Schema
from jcurve.data.table import Checks, Reading, Table, TableSource

END, CALL, DISTRIBUTION, SALE = "end", "call", "distribution", "sale"
EVERGREEN, INCOME = VEHICLE
_MEANINGS = {
    END: ("end", "end date", "ends", "term end", "wind up", "liquidation", "maturity"),
    CALL: ("call", "capital call", "contribution", "drawdown", "notified call"),
    DISTRIBUTION: ("distribution", "notified distribution", "payout"),
    SALE: ("sale", "sell", "sold", "secondary", "secondary sale"),
    EVERGREEN: ("evergreen", "open ended"),
    INCOME: ("income yield", "coupon"),
}
_AMOUNT = Column("amount", "number", required=False, synonyms=("notified amount",))
COMMITMENTS = Schema(
    "commitments",
    (
        schema.DATE.also("commitment date", "closing date", "planned date"),
        replace(schema.COMMITMENT, kind="number", required=True, filled=True, loose=("amount",)),
        schema.FUND_ID.optional(),
        schema.FUND_TYPE,
        schema.CURRENCY,
    ),
)
FACTS = Schema(
    "facts",
    (
        schema.FUND_ID,
        schema.DATE.also("due date", "payment date"),
        Column("fact", "text", synonyms=("event", "kind"), loose=("type",), filled=True),
        _AMOUNT,
    ),
)
BIDS = Schema(
    "bids",
    (
        schema.FUND_ID,
        Column("price", "number", synonyms=("bid", "bid price", "offer"), filled=True),
    ),
)


class Bids(Table):
    """`fund_id`, and its `price` as a share of NAV."""


class Commitments(Table):
    """One row for each planned fund: `date`, `commitment`, `fund_id`, `fund_type`, `currency`."""


class Facts(Table):
    """`fund_id`, `date`, a `fact` such as `end`, `call` or `sale`, and its `amount`."""


def read_commitments(source: Table | TableSource, **reading: Unpack[Reading]) -> Commitments:
    """Read planned commitments: `date, commitment`, and any `fund_id, fund_type, currency`.

    Example:
        >>> import pandas as pd
        >>> import jcurve
        >>> planned = pd.DataFrame({"date": ["2026-03-31"], "commitment": [25]})
        >>> jcurve.read_commitments(planned).frame["commitment"].tolist()
        [25.0]
    """
    if isinstance(source, Commitments):
        return source
    table, frame, checks = _opened(source, COMMITMENTS, reading)
    refuse(table, frame["commitment"] < 0, "commitment", "is negative. Write it as positive.")
    empty = frame["commitment"] == 0
    checks.add("no_commitment", "warning", frame.index[empty], "A commitment of 0 is left out.")
    frame = frame[~empty].sort_values(list(COMMITMENTS.names), kind="stable")
    unnamed = frame["fund_id"].isna()
    numbers = unnamed.cumsum().astype(str)
    frame["fund_id"] = frame["fund_id"].mask(unnamed, "Planned fund " + numbers)
    text = "is on another row too. Give each commitment a name of its own, or add them up."
    refuse(table, frame.sort_index()["fund_id"].duplicated(), "fund_id", text)
    return Commitments(frame, checks.frame(), table.sources)


def read_facts(source: Table | TableSource, **reading: Unpack[Reading]) -> Facts:
    """Read known ends, notified flows and sales: `fund_id, date, fact, amount`.

    Example:
        >>> import pandas as pd
        >>> import jcurve
        >>> notice = {"fund_id": "Alpha", "date": "2026-01-20", "fact": "call", "amount": 5}
        >>> jcurve.read_facts(pd.DataFrame([notice])).frame["amount"].tolist()
        [5.0]
    """
    if isinstance(source, Facts):
        return source
    table, frame, checks = _opened(source, FACTS, reading)
    meaning = {word: fact for fact, words in _MEANINGS.items() for word in words}
    words = frame["fact"].str.casefold().str.replace(r"[\W_]+", " ", regex=True).str.strip()
    frame["fact"] = words.map(meaning)
    if (unknown := frame["fact"].isna()).any():
        hint = suggestion(words[unknown].iloc[0], _MEANINGS)
        refuse(table, unknown, "fact", f"is not a kind of fact. {hint}")
    ends, sales = frame["fact"] == END, frame["fact"] == SALE
    refuse(table, sales & ~(frame["amount"] >= 0), "amount", "must be what the sale fetches.")
    text = "must be above 0 for a call or a distribution. Write both as positive."
    refuse(table, frame["fact"].isin([CALL, DISTRIBUTION]) & ~(frame["amount"] > 0), "amount", text)
    text = "does not belong to an end. Use the fact sale, or give a distribution a row of its own."
    refuse(table, ends & (frame["amount"].fillna(0) != 0), "amount", text)
    text = f"is no income yield from 0 to {HIGHEST_INCOME:g}. Write 9% as 0.09."
    income = frame["fact"] == INCOME
    refuse(table, income & ~frame["amount"].between(0, HIGHEST_INCOME), "amount", text)
    again = frame.duplicated(["fund_id", "fact"])
    refuse(table, ends & again, "date", "is this fund's second end. Keep one.")
    refuse(table, income & again, "amount", "is this fund's second income yield. Keep one.")
    refuse(table, sales & again, "date", "is this fund's second sale. Keep one.")
    refuse(table, frame.duplicated(), "amount", "repeats an earlier row. Keep one, or add them up.")
    return Facts(frame, checks.frame(), table.sources)


def read_bids(source: Table | TableSource, **reading: Unpack[Reading]) -> Bids:
    """Read what buyers offer for single funds."""
    table, frame, checks = _opened(source, BIDS, reading)
    text = f"is not a share of NAV from 0 to {HIGHEST_PRICE:g}. Write 85% as 0.85 or as 85%."
    refuse(table, ~frame["price"].between(0, HIGHEST_PRICE), "price", text)
    refuse(table, frame["fund_id"].duplicated(), "fund_id", "has a second bid. Keep the best.")
    return Bids(frame, checks.frame(), table.sources)


def refuse(table: Table, faulty: "pd.Series[bool]", column: str, message: str) -> None:
    """An error on the first `faulty` row, which starts with the value in its `column`."""
    if faulty.any():
        row = int(faulty.index[faulty].min())
        value = table.frame[column][row] if column in table.frame else None
        shown = f"{value:%Y-%m-%d}" if isinstance(value, pd.Timestamp) else value
        subject = f"the {column}" if pd.isna(value) else shown
        raise InputError(f"{subject} {message}", file=table.name, row=row, column=column)


def _opened(
    source: Table | TableSource, form: Schema, reading: Reading
) -> tuple[Table, pd.DataFrame, Checks]:
    table = read_table(source.frame if isinstance(source, Table) else source, form, **reading)
    frame = table.frame.reindex(columns=list(form.names))
    for name in (column.name for column in form.columns if column.kind == "text"):
        frame[name] = frame[name].astype(object).where(frame[name].notna(), None)
    return table, frame, Checks(table.name, table.checks)
