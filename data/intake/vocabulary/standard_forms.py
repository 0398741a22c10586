"""The lines of ILPA's templates and of capital account statements, as patterns of folded names."""

from __future__ import annotations

import re

_LINE = r"(?:fundlevel)?(?:subscription|sub|credit)(?:facility|line)"
_COSTS = r"(?:management|partnership|placementagent)(?:fee|expense)s?"
_NAV = (
    r"(?:nav|netassetvalue|balance|(?:partners)?capital|capitalbalance|capitalaccount(?:balance)?)"
)
# The last "s" of a name is gone, so a loss may be a "lo".
_GAINS = r"(?:gains?|lo(?:sse?s?)?|appreciation|depreciation|or|and)+(?:oninvestment)?"
_NET = r"(?:netof.+)?"
_PATTERNS = {
    # The Performance Template.
    "facility_draw": rf"{_LINE}draw(?:down)?.*",
    "facility_repayment": rf"(?:syntheticdistribution)?{_LINE}repayment.*",
    "facility_interest": rf"(?:capital)?call{_LINE}(?:fees?|interest)+",
    "facility_owed": rf"(?:grossup)?outstandingbalancefrom{_LINE}"
    rf"|quarterendadjustmentforaccrued.*{_LINE}.*",
    "refund": r"(?:distribution|negativecontribution)returnofexcesscapitalcalled.*",
    "recallable": r"distributionrecallable.*",
    # The notices of calls and distributions.
    "outside": r"(?:capital)?call(?:totalamountoutsidefund|subsequentcloseinterest)",
    "fee": rf"(?:capital)?call(?:{_COSTS})+",
    "contribution": r"(?:(?:capital)?call)?deemedgpcontribution(?:fromlps?)?"
    r"|(?:capital)?call(?:totalamount(?:insidefund)?|other(?:provide.+)?)"
    r"|contributionscash(?:and)?noncash.*",
    "distribution": r"reali[sz]edgainslosse|distributionpermanent.*"
    r"|distributionscash(?:and)?noncash.*"
    r"|dist(?:ribution)?(?:clawback|incomedividend|other(?:provide.+)?|realizedgainloss.*"
    r"|fromnavbasedfacility|subsequentcloseinterest|refundoftaxwithheld)",
    # Capital account statements.
    "opening_nav": rf"(?:beginning|opening|starting){_NAV}{_NET}|{_NAV}(?:at)?beginningof.+",
    "nav": rf"(?:ending|closing){_NAV}{_NET}|{_NAV}(?:at)?endof.+",
    "unfunded": r"(?:ending|closing)unfunded(?:commitment)?",
    "release": r"(?:less)?expiredreleasedcommitment",
    "unfunded_adjustment": r"otherunfundedadjustment",
    "profit": rf"(?:net)?(?:changein)?(?:net)?unreali[sz]ed{_GAINS}|netreali[sz]ed{_GAINS}"
    r"|net(?:investment)?(?:income|lo(?:ss)?)+|interestexpense|otherincomeexpense"
    r"|(?:accrued)?(?:incentiveallocation|carriedinterest)(?:periodicchange|allocation|accrual)"
    r"|accrued(?:carriedinterest|carry)|incentiveallocation"
    r"|managementfeesgross.*|partnershipexpensestotal|totaloffsetstofees.*|feewaiver",
    # Subtotals, balances at the start, and what only the gross returns count.
    "ignore": r"quarterendadjustmentfor(?:carry|accruedmanagement).*|carryclawback"
    r"|distributioncarryshouldbe.+|totalcashnoncashflow.*|totalnetoperatingincome.*"
    r"|(?:beginning|opening)unfunded.*|lesscontribution|plusrecallabledistribution"
    r"|endingnavgross.+|accruedincentiveallocation(?:starting|ending).+"
    r"|incentiveallocationpaid.+|netincreasedecreasein.+",
}
_COMPILED = {meaning: re.compile(pattern) for meaning, pattern in _PATTERNS.items()}

OF_THE_PERFORMANCE_TEMPLATE = re.compile(
    rf".*{_LINE}(?:draw|repay).*|distribution(?:permanent|recallable).*|quarterendadjustment.+"
)
"""A list with such a line is a Performance Template, whose distributions are net of carry."""
CARRY = re.compile(r"distribution(?:carry|clawback)")
CLOSING_BALANCE = re.compile(rf"{_PATTERNS['nav']}|capitalaccount.*")
"""What a capital account statement calls the NAV."""
GAIN = re.compile(rf"(?:reali[sz]ed|capital)?{_GAINS}")
INCOME = re.compile(r"(?:dividend|interest|other)?income|dividends?|carry|carriedinterest")
COST = re.compile(r"(?!.*(?:call|draw|contribution|commitment|return)).*(?:fee|expense|cost).*")
"""With `GAIN` and `INCOME`, the lines that are cash in a notice and profit in a statement."""


def standard_meaning(key: str) -> str | None:
    """The meaning of a folded name without its last "s", if a standard form has such a line."""
    return next((name for name, pattern in _COMPILED.items() if pattern.fullmatch(key)), None)
