"""What the marks model believes before it sees a ledger: each a mean and a standard deviation.

They are assumptions of the right size, wide enough for a few hundred deals to overrule.
"""

from math import log

from jcurve.models.marks.model import AMOUNT, FOLLOW_ON, INTERIM
from jcurve.models.marks.terms import INTERCEPT, MARKET

Belief = tuple[float, float]

# Together the routes sell about a sixth of three-year-old deals a year, as in Tausch, Buchner and
# Schlüchtermann (2022), whose Weibull shapes of 1.5 to 1.7 give the slope on log age.
_GOOD_EXIT = {"log_age": (0.6, 0.4), "mark": (0.2, 0.4), MARKET: (1.0, 1.0)}
_HAZARDS: dict[str, dict[str, Belief]] = {
    "listing": {INTERCEPT: (log(0.01), 1.0), **_GOOD_EXIT},
    "sale": {INTERCEPT: (log(0.025), 0.8), **_GOOD_EXIT},
    "secondary": {INTERCEPT: (log(0.01), 1.0), **_GOOD_EXIT},
    "write_off": {
        INTERCEPT: (log(0.004), 1.2),
        "log_age": (0.6, 0.5),
        "write_down": (0.7, 0.7),
        MARKET: (-1.0, 1.0),
    },
    # Some ledgers have none of these, and others one in most quarters.
    FOLLOW_ON: {INTERCEPT: (log(0.02), 2.5), MARKET: (0.0, 0.7)},
    INTERIM: {INTERCEPT: (log(0.01), 2.5), MARKET: (0.5, 1.0)},
    # Large deals, and deals that raise often, add less for their size. These three slopes are about
    # those of both real ledgers in docs/exits-evidence.md. A small ledger tells how often deals
    # raise money far better than how much, and without them its follow-ons would snowball.
    AMOUNT: {
        INTERCEPT: (log(0.3), 1.0),
        "size": (-0.4, 0.15),
        "log_rounds": (-0.3, 0.15),
        "log_wait": (0.2, 0.15),
        **dict.fromkeys(("mark", "write_down"), (0.0, 0.25)),
        MARKET: (0.0, 0.7),
    },
}
_SLOPES: dict[str, Belief] = {"size": (0, 0.2), "log_wait": (0, 0.3), "log_wait_squared": (0, 0.2)}
_OTHER_SLOPE = 0.0, 0.4

ALPHA: Belief = 0.04, 0.04
"""Gross of fees. Fees and carry take about this much, and leave funds near the market's return."""
MARKET_RETURN_SPREAD = 0.02
STALENESS: Belief = 0.35, 0.25
PRICE_SLOPE = 0.1

WORTH = 5.0
"""The beliefs below count as much as so many observations."""
PROCEEDS = {
    "listing": (1.0, 1.5, 0.6),
    "sale": (1.0, 1.15, 0.4),
    "secondary": (1.0, 1.15, 0.4),
    "write_off": (0.0, 0.3, 0.8),
}
"""By kind: the chance that it pays, its mean multiple of the last mark, and the log's spread."""
NEWS, NEWS_IN_ROUND = 0.12, 0.3
AMOUNT_DISPERSION = 0.9
SHARE_PAID, SHARE_CONCENTRATION = 0.2, 4.0


def of_hazard(kind: str, term: str) -> Belief:
    """For a term of the log hazard of a route's kind, a follow-on, its amount, or interim cash."""
    return _HAZARDS[kind].get(term) or _SLOPES.get(term, _OTHER_SLOPE)
