"""The columns of a transaction list, and what its types of transaction mean."""

from __future__ import annotations

import re
from functools import lru_cache

from jcurve.data.intake.vocabulary import schema
from jcurve.data.intake.vocabulary.funds_schema import UNFUNDED
from jcurve.data.intake.vocabulary.headers import fold, parse_header
from jcurve.data.intake.vocabulary.schema import Column
from jcurve.data.intake.vocabulary.standard_forms import standard_meaning

FLOWS = ("contribution", "distribution", "recallable", "facility_drawn", "facility_owed")

TYPE = Column(
    "type",
    "text",
    synonyms=("transaction type", "transaction", "cash flow type", "flow type", "event", "item"),
    loose=(
        *("line item", "metric", "measure", "kind", "category", "activity", "description"),
        "transaction description",
    ),
)
_SIGNED = ("net cash flow", "net cash flows", "cash flows", "net flow", "ncf", "flow")
AMOUNT = Column(
    "amount",
    "amount",
    synonyms=("transaction amount", "net amount", "lp amount"),
    loose=("value", "cash flow", *_SIGNED),
)
CASH_FLOW = Column("cash_flow", "amount", synonyms=_SIGNED, loose=("amount", "net amount"))
EFFECT = Column(
    "unfunded_effect",
    "number",
    required=False,
    synonyms=tuple(
        name
        for what in ("unfunded", "undrawn", "remaining", "uncalled", "lp unfunded", "")
        for noun in ("", "commitment", "commitments", "balance")
        for word in ("impact", "effect", "change")
        for name in (
            *(f"{word} {on} {what} {noun}" for on in ("on", "to", "in")),
            f"{what} {noun} {word}",
        )
        if what in ("unfunded", "undrawn") or noun.startswith("commitment") or what == "lp unfunded"
    ),
)
DIRECTION = Column("unfunded_direction", "number", required=False)
PAYMENT_DATES = ("due date", "payment date", "settlement date")

MEANINGS = {
    "contribution": "a contribution",
    "fee": "a contribution, paid by the investor",
    "outside": "a contribution outside the commitment",
    "transfer_in": "the cost of a holding, which counts as paid in",
    "refund": "a refund, which lowers paid-in and can be called again",
    "refund_outside": "a refund of what was paid outside the commitment",
    "distribution": "a distribution",
    "recallable": "a distribution that can be called again",
    "deduction": "a deduction from distributions",
    "exit": "a distribution that closes the holding",
    "sale": "a distribution that closes the holding, unless the sale looks partial",
    "nav": "a NAV",
    "write_off": "a write-off, of all or of the amount",
    "write_down": "a fall of the NAV by the amount",
    "write_up": "a rise of the NAV by the amount",
    "commitment": "a commitment, which adds to earlier ones",
    "commitment_total": "the whole commitment",
    "release": "a release of commitment",
    "unfunded": "the amount that can still be called",
    "unfunded_adjustment": "a change, by its sign, in what can still be called",
    "cash_flow": "a signed cash flow",
    "profit": "a profit or a loss inside the fund, which is no cash",
    "opening_nav": "the NAV at the start of a statement's period",
    "facility_draw": "a drawing on the fund's subscription line",
    "facility_repayment": "a repayment of that line",
    "facility_interest": "a contribution that pays for that line",
    "facility_owed": "what the fund owes on that line",
    "ignore": "an entry that moves neither cash nor value",
}


def _names(column: Column) -> str:
    return ", ".join([column.name, *column.synonyms, *column.loose])


# Whole names only. A rule such as "contains 'call'" would misread "return of excess call".
_TYPES = {
    "contribution": f"{_names(schema.CONTRIBUTION)}, investment, initial investment, follow on, "
    "follow on investment, add on, purchase, draw, capital drawdown, subscription, "
    "deemed contribution, working capital",
    "fee": "fee, management fee, mgmt fee, expense, fund expense, fees and expenses, "
    "partnership expense, org cost, organizational cost, organisational cost, placement fee, "
    "organizational expense, organisational expense, admin fee, administration fee",
    "outside": "subsequent close interest call, subsequent close interest paid, "
    "equalisation interest paid, equalization interest paid, late closing interest paid",
    "transfer_in": "transfer in, secondary purchase, secondary acquisition, purchase price",
    "refund": "refund, rebate, return of excess capital, return of excess capital called, "
    "return of excess call, return of unused capital, return of excess contribution",
    "distribution": f"{_names(schema.DISTRIBUTION)}, dist, cash distribution, stock distribution, "
    "income distribution, return of capital, capital gain, realised gain, realized gain, gain, "
    "realised gain loss, realized gain loss, dividend, income, interest income, dividend income, "
    "other income, partial exit, partial sale, partial realisation, partial realization, "
    "partial disposal, dividend recap, escrow release, deemed distribution, "
    "subsequent close interest distribution, subsequent close interest received, "
    "equalisation interest received, equalization interest received",
    "recallable": "recallable, recallable capital",
    "deduction": "withholding tax, tax withheld, withholding, carry, carried interest",
    "exit": "exit, full exit, final exit, final distribution, liquidating distribution, "
    "liquidation, liquidation proceeds, final proceeds, full sale, full realisation, "
    "full realization, final realisation, final realization",
    "sale": "sale, sold, trade sale, disposal, divestment, secondary sale, transfer out, "
    "sale proceeds, exit proceeds, disposal proceeds",
    "nav": f"{_names(schema.NAV)}, nav update, reported nav, capital account balance",
    "write_off": "write off, written off, full write off",
    "write_down": "write down, written down, partial write off, write off partial, impairment",
    "write_up": "write up, written up",
    "commitment": f"commitment, {', '.join(schema.COMMITMENT.synonyms)}, initial commitment, "
    "new commitment, additional commitment, commitment increase, increase in commitment, "
    "commitment top up, top up, commitment adjustment, commitment change",
    "commitment_total": "total commitment, revised commitment, current commitment",
    "release": "commitment release, release of commitment, released commitment, "
    "commitment released, commitment reduction, reduction of commitment, commitment decrease, "
    "reduction in commitment, commitment cancellation, cancelled commitment, "
    "commitment cancelled, cancellation of commitment",
    "unfunded": _names(UNFUNDED),
    "unfunded_adjustment": "unfunded adjustment, undrawn adjustment",
    "cash_flow": ", ".join([CASH_FLOW.name, *_SIGNED]),
    "ignore": "cost basis adjustment, cost adjustment, total value",
}


def _key(text: str) -> str:
    """Numbering and plurals do not matter: "Capital Calls #3" is a capital call."""
    return re.sub(r"(no)?\d+$", "", text).rstrip("s")


_KNOWN = {_key(fold(name)): kind for kind, names in _TYPES.items() for name in names.split(", ")}
_PAID = ("contribution", "fee")
_SAME = {meaning: meaning for meaning in MEANINGS}
_REFUNDS = dict.fromkeys(_PAID, "refund") | {"outside": "refund_outside"}
# Words around a known name, and what they make of its meaning. Any other pairing stays unknown.
_QUALIFIERS: tuple[tuple[str, dict[str, str]], ...] = (
    (
        r"(.+?)(?:outside|outof)(?:of)?(?:the)?commitment",
        _SAME | dict.fromkeys(_PAID, "outside") | {"refund": "refund_outside"},
    ),
    (r"(.+?)(?:inside|within)(?:of)?(?:the)?commitment", _SAME | {"outside": "fee"}),
    (r"(?:nonrecallable|permanent)(.+)|(.+)(?:nonrecallable|permanent)", _SAME),
    (
        r"(?:recallable|temporary)(.+)|(.+)(?:recallable|temporary)",
        {"distribution": "recallable", "sale": "recallable"},
    ),
    (r"(?:refund|rebate|return)of(.+)|(.+)(?:refund|rebate|offset|waiver)", _REFUNDS),
    (r"reversalof(.+)|(.+)reversal", _REFUNDS | {"distribution": "deduction"}),
    (r"returnofcapital(.+)", dict.fromkeys((*_PAID, "distribution"), "distribution")),
    (r"(.+?)(?:cash|stock|inkind|inspecie)", {name: name for name in ("distribution", "exit")}),
    (
        r"(?:capitalcall|call|drawdown|contribution)(?:for)?(.+)",
        {name: name for name in (*_PAID, "outside")},
    ),
    (
        r"(?:distribution|dist)(?:of)?(.+)",
        {name: name for name in ("distribution", "recallable", "refund", "deduction")},
    ),
)


@lru_cache(maxsize=4096)
def _meaning(key: str) -> str | None:
    if meaning := _KNOWN.get(_key(key)) or standard_meaning(_key(key)):
        return meaning
    for pattern, changes in _QUALIFIERS:
        match = re.fullmatch(pattern, _key(key))
        if match and (base := _meaning(next(filter(None, match.groups())))) in changes:
            return changes[base]
    return None


def meaning_of(text: str) -> str | None:
    """What a type of transaction is to jcurve, or None if it is not known."""
    header = parse_header(text)
    if meaning := _meaning(header.key):
        return meaning
    # A remark in brackets may turn the meaning round, so only a unit may be left off.
    has_unit = header.scale or header.currency or header.cumulative
    return _meaning(header.stem) if has_unit else None
