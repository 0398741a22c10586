"""The capital rules in force: CRR3 for equity and for funds, and Solvency II's equity shocks."""

import datetime
from typing import Literal

from jcurve.core.limits import check_number
from jcurve.models.firms.regulation import CAPITAL_RATIO, OFFICIAL, SECOND_HAND, Charge

USUAL_WEIGHT, SPECULATIVE_WEIGHT, FALL_BACK_WEIGHT = 2.5, 4.0, 12.5
THIRD_PARTY_FACTOR = 1.2
FIRST_YEAR, FULL_YEAR = 2025, 2030
"""Article 495a takes the weights from 100% to their full size, in equal yearly steps."""
SOLVENCY_LEVEL = 0.005
_WIDER_CORRIDOR = datetime.date(2027, 1, 30)

FundApproach = Literal["look-through", "third-party", "mandate", "fall-back"]


def equity_weight(speculative: bool, year: int, weight_2024: float | None = None) -> float:
    """The risk weight of CRR Article 133 in a year, under the phase-in of Article 495a."""
    full = SPECULATIVE_WEIGHT if speculative else USUAL_WEIGHT
    if year >= FULL_YEAR:
        return full
    step = 1 + (full - 1) * max(year - FIRST_YEAR, 0) / (FULL_YEAR - FIRST_YEAR)
    earlier = weight_2024 or 0.0
    return round(max(step, earlier if speculative else min(earlier, USUAL_WEIGHT)), 12)


def fund_weight(approach: FundApproach, of_assets: float, leverage: float = 1.0) -> float:
    """The risk weight of a stake in a fund (CRR Article 132). `leverage` is assets over equity."""
    if approach == "fall-back":
        return FALL_BACK_WEIGHT
    factor = THIRD_PARTY_FACTOR if approach == "third-party" else 1.0
    return min(factor * of_assets * leverage, FALL_BACK_WEIGHT)


def check_adjustment(adjustment: float, as_of: datetime.date | None) -> float:
    """The symmetric adjustment, if it lies in the corridor of the date, or without one in any."""
    narrow = as_of is not None and as_of < _WIDER_CORRIDOR
    when = ", before 30 January 2027" * narrow
    widest = 0.10 if narrow else 0.13
    name = f"symmetric_adjustment (a decimal, such as -0.03{when})"
    return check_number(name, adjustment, -widest, widest)


def phase_in_doubts(year: int, has_weight_2024: bool, option: str) -> list[str]:
    """What a user must know of the weights of that year. `option` gives the earlier weight."""
    doubts = []
    if year < FIRST_YEAR:
        doubts.append(f"CRR3 applies from {FIRST_YEAR}, so the weights shown are that year's.")
    if year < FULL_YEAR and not has_weight_2024:
        doubts.append(
            "A phased-in weight is never below the holding's weight of 8 July 2024, which is not "
            f"given, so it may be too low. Give it with {option}, such as 1.5 for 150%."
        )
    return doubts


def solvency_charges(symmetric_adjustment: float) -> list[Charge]:
    """The one-year equity shocks, before diversification with other risks."""
    type_1, type_2 = 0.39 + symmetric_adjustment, 0.49 + symmetric_adjustment
    rows = (
        ("type 2 equity", type_2, type_1, "169(2)(c), 169(1)(c)"),
        ("through a closed unleveraged fund", type_1, None, "168(6)(c)"),
        ("long-term equity", 0.22, 0.22, "169(2)(b), 171a"),
        ("qualifying unlisted portfolio", type_1, None, "168a"),
    )
    return [
        Charge("Solvency II", name, shock, listed, f"Regulation 2015/35, Article {at}", OFFICIAL)
        for name, shock, listed, at in rows
    ]


def current_charges(
    symmetric_adjustment: float, year: int | None = None, weight_2024: float | None = None
) -> list[Charge]:
    """Basel III and CRR3 in full and before buffers, the phase-in of `year`, and Solvency II."""
    usual, high = USUAL_WEIGHT * CAPITAL_RATIO, SPECULATIVE_WEIGHT * CAPITAL_RATIO
    basel = [
        ("equity, weight 250%", usual, usual, "CRE20.57"),
        ("speculative unlisted equity, weight 400%", high, None, "CRE20.57"),
    ]
    crr = [
        ("equity, or held three years, weight 250%", usual, usual, "Article 133(3)"),
        ("unlisted, for resale or venture, weight 400%", high, None, "Article 133(4)"),
    ]
    if year is not None and year < FULL_YEAR:
        for name, risky in (
            ("equity, or held three years", False),
            ("for resale or venture", True),
        ):
            weight = equity_weight(risky, year, weight_2024)
            approach = f"{name}, phased in for {max(year, FIRST_YEAR)}, weight {weight:.0%}"
            crr.append((approach, weight * CAPITAL_RATIO, None, "Article 495a"))
    return [
        *(Charge._make(("Basel III", *row, SECOND_HAND)) for row in basel),
        *(Charge("CRR3", *row, OFFICIAL) for row in crr),
        *solvency_charges(symmetric_adjustment),
    ]
