"""The columns of a funds file."""

from dataclasses import replace

from jcurve.data.intake.vocabulary import schema
from jcurve.data.intake.vocabulary.schema import Column, Schema

MANAGER = Column(
    "manager",
    "text",
    required=False,
    synonyms=("fund manager", "general partner", "gp", "sponsor", "manager name"),
    category=True,
)

# The part of `distribution` that the fund may call again, not a flow beside it.
RECALLABLE = Column(
    "recallable",
    "amount",
    required=False,
    synonyms=("recallable distribution", "recallable distributions", "of which recallable"),
)

UNFUNDED = Column(
    "unfunded",
    "amount",
    required=False,
    synonyms=tuple(
        f"{state} {what}"
        for state in ("unfunded", "undrawn", "uncalled", "remaining", "outstanding", "open")
        for what in ("commitment", "commitments")
    ),
    loose=("undrawn", "uncalled", "uncalled capital", "unfunded amount", "undrawn amount"),
)

# The NAV and the distributions so far. It checks the NAV or stands in for it, and is not kept.
TOTAL_VALUE = Column(
    "total_value",
    "amount",
    required=False,
    synonyms=("cash out & remaining value", "cash out and remaining value", "distributions + nav"),
)

# Without its subscription line a fund would have called this much more, and would be worth this
# much more. They are numbers, not amounts, because their signs are never a convention.
FACILITY = tuple(Column(f"facility_{name}", "number", required=False) for name in ("drawn", "owed"))

VEHICLE = (
    Column("evergreen", "text", required=False, synonyms=("open-ended", "is evergreen")),
    Column("income_yield", "number", required=False, synonyms=("coupon", "coupon rate")),
)

FUNDS = Schema(
    "funds",
    (
        replace(schema.FUND_ID, loose=(*schema.FUND_ID.loose, "investment name")),
        schema.DATE,
        schema.CONTRIBUTION,
        schema.DISTRIBUTION,
        schema.NAV,
        schema.COMMITMENT,
        replace(schema.VINTAGE, loose=("initial investment date",)),
        schema.FUND_TYPE,
        schema.REGION,
        schema.CURRENCY,
        schema.INDUSTRY,
        MANAGER,
        RECALLABLE,
        UNFUNDED,
        TOTAL_VALUE,
        *FACILITY,
        *VEHICLE,
    ),
    layout="flows",
    snapshot=True,
)
