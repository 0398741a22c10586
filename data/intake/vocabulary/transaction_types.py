"""The columns of a transaction list, and what its types of transaction mean."""

from __future__ import annotations

import re

from jcurve.data.intake.vocabulary import schema
from jcurve.data.intake.vocabulary.headers import parse_header
from jcurve.data.intake.vocabulary.schema import Column

FLOWS = ("contribution", "distribution", "recallable")

TYPE = Column(
    "type",
    "text",
    synonyms=("transaction type", "transaction", "cash flow type", "flow type", "event", "item"),
    loose=("line item", "metric", "measure", "kind", "category", "activity", "description"),
)
_SIGNED = ("net cash flow", "net cash flows", "cash flows", "net flow", "ncf", "flow")
AMOUNT = Column(
    "amount",
    "amount",
    synonyms=("transaction amount", "net amount"),
    loose=("value", "cash flow", *_SIGNED),
)
CASH_FLOW = Column("cash_flow", "amount", synonyms=_SIGNED, loose=("amount", "net amount"))


def _names(column: Column, more: str) -> list[str]:
    return [column.name, *column.synonyms, *column.loose, *more.split(", ")]


# Whole names only. A rule such as "contains 'call'" would misread "return of excess call".
_TYPES = {
    "contribution": _names(
        schema.CONTRIBUTION,
        "investment, initial investment, follow on, follow on investment, purchase, draw, "
        "capital drawdown, subscription",
    ),
    "distribution": _names(
        schema.DISTRIBUTION,
        "dist, cash distribution, stock distribution, distribution in kind, income distribution, "
        "return of capital, capital gain, realised gain, realized gain, dividend, income, "
        "interest income, sale, sale proceeds, exit, exit proceeds, partial exit, "
        "non recallable distribution, final distribution",
    ),
    "nav": _names(schema.NAV, "nav update, reported nav, capital account balance"),
    "recallable": [
        "recallable",
        "recallable distribution",
        "distribution recallable",
        "recallable capital",
        "recallable return of capital",
        "temporary distribution",
    ],
    "fee": ["fee", "management fee", "mgmt fee", "expense", "fund expense", "fees and expenses"],
    "commitment": ["commitment", *schema.COMMITMENT.synonyms],
    "write_off": ["write off", "written off"],
    "cash_flow": [CASH_FLOW.name, *_SIGNED],
}


def _key(text: str) -> str:
    """Numbering and plurals do not matter: "Capital Calls #3" is a capital call."""
    return re.sub(r"(no)?\d+$", "", text).removesuffix("s")


_MEANINGS = {
    _key(parse_header(name).key): meaning for meaning, names in _TYPES.items() for name in names
}


def meaning_of(text: str) -> str | None:
    """What a type of transaction is to jcurve, or None if it is not known."""
    header = parse_header(text)
    if meaning := _MEANINGS.get(_key(header.key)):
        return meaning
    # A remark in brackets may turn the meaning round, so only a unit may be left off.
    has_unit = header.scale or header.currency or header.cumulative
    return _MEANINGS.get(_key(header.stem)) if has_unit else None
