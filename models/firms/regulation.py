"""Capital for equity under Basel II and the CRD of 2006, as shares of the holding's value."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from jcurve.core.arrays import Floats

HORIZON = 0.25
"""The internal model approach takes the loss over three months…"""
LEVEL = 0.01
"""…that is exceeded with this probability."""

CAPITAL_RATIO = 0.08
EQUITY_LGD, DIVERSIFIED_LGD = 0.90, 0.65
BASEL_LOWEST_PD, CRD_LOWEST_PD = 0.0003, 0.0009
BASEL_FLOOR, BASEL_LISTED_FLOOR = 0.24, 0.16
_MATURITY = 5.0
SCALING = 1.06
CRD_LOWEST_PD_FOR_GAINS = 0.0125
"""The Directive's own least PD for unlisted equity that is held for gains."""


def basel_capital(default_probability: ArrayLike, lgd: float) -> Floats:
    """K_B2 of equations 1 to 3 in Bongaerts and Charlier (2008), for a one-year PD above 0."""
    chance = np.asarray(default_probability, dtype=np.float64)
    weight = np.expm1(-50 * chance) / np.expm1(-50)
    correlation = 0.12 * weight + 0.24 * (1 - weight)
    stressed = ndtr(
        (ndtri(chance) + np.sqrt(correlation) * ndtri(0.999)) / np.sqrt(1 - correlation)
    )
    slope = (0.11852 - 0.05478 * np.log(chance)) ** 2
    return np.asarray(
        lgd * (stressed - chance) * (1 + (_MATURITY - 2.5) * slope) / (1 - 1.5 * slope)
    )


def crd_capital(default_probability: ArrayLike, lgd: float) -> Floats:
    """K_CRD of equation 4, capped so that with the expected loss it is at most 100%."""
    scaled = SCALING * basel_capital(default_probability, lgd)
    return np.minimum(scaled, 1 - np.asarray(default_probability, dtype=np.float64) * lgd)


CRD_FLOOR = float(crd_capital(CRD_LOWEST_PD, DIVERSIFIED_LGD))
CRD_LISTED_FLOOR = float(crd_capital(CRD_LOWEST_PD, EQUITY_LGD))
CRD_TEXT_FLOOR = CRD_FLOOR + CRD_LOWEST_PD * DIVERSIFIED_LGD
CRD_TEXT_LISTED_FLOOR = CRD_LISTED_FLOOR + CRD_LOWEST_PD * EQUITY_LGD
"""The Directive's floors include the expected loss, which the paper leaves out."""

FROM_PAPER = "as given by Bongaerts and Charlier (2008)"
SECOND_HAND = "against a quotation only; official text unchecked"
OFFICIAL = "against the official text"
SCALED = "paragraphs 339 to 361, scaled"


class Charge(NamedTuple):
    """One rule's figure for private equity, and for listed equity if it has one."""

    regime: str
    approach: str
    capital: float
    listed_equity: float | None
    source: str
    checked: str


def replaced_charges() -> list[Charge]:
    """The fixed figures of Basel II and of the CRD of 2006 (section 2 of the paper)."""
    simple, floor = "Annex VII, 1.3.1 item 19", "Annex VII, 1.3.3 item 25"
    with_loss = f"{simple}, and 4 item 36"
    rows = (
        ("Basel II", "standardised", 0.12, 0.08, "standardised approach"),
        ("Basel II", "simple risk weight", 0.32, 0.24, "paragraphs 339 to 361"),
        ("Basel II", "floor", BASEL_FLOOR, BASEL_LISTED_FLOOR, "paragraph 347"),
        ("CRD", "standardised", 0.12, 0.08, "Annex VI"),
        ("CRD", "simple risk weight, diversified", 0.152, None, simple),
        ("CRD", "simple risk weight, diversified, with expected loss", 0.16, 0.24, with_loss),
        ("CRD", "simple risk weight, other", 0.296, None, simple),
        ("CRD", "simple risk weight, other, with expected loss", 0.32, 0.24, with_loss),
        ("CRD", "floor", CRD_FLOOR, CRD_LISTED_FLOOR, floor),
    )
    own = (
        ("Basel II", "simple risk weight, times 1.06", SCALING * 0.32, SCALING * 0.24, SCALED),
        (
            "Basel II",
            "floor, times 1.06",
            SCALING * BASEL_FLOOR,
            SCALING * BASEL_LISTED_FLOOR,
            SCALED,
        ),
        ("CRD", "floor, with expected loss", CRD_TEXT_FLOOR, CRD_TEXT_LISTED_FLOOR, floor),
    )
    return [
        *(Charge._make((*row, FROM_PAPER)) for row in rows),
        *(Charge._make((*row, OFFICIAL)) for row in own),
    ]
