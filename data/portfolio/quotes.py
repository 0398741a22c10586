"""Which way round exchange rates are quoted, told from what the currencies have been worth."""

import re

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats

# Rough US dollars per unit. They only tell a rate from its inverse, and never convert an amount.
_YEARS = np.arange(1999, 2027) + 0.5
_BY_YEAR = {
    "USD": " ".join(["100"] * len(_YEARS)),
    "EUR": "107 92 90 95 113 124 124 126 137 147 139 133 139 129 133 133 111 111 113 118 112 114 "
    "118 105 108 108 113 117",
    "GBP": "162 152 144 150 164 183 182 184 200 185 157 155 160 159 156 165 153 136 129 134 128 "
    "128 138 124 124 128 132 134",
    "CHF": "67 59 59 64 74 81 80 80 83 93 92 96 113 107 108 109 104 102 102 102 101 107 109 105 "
    "111 114 120 126",
    "CAD": "67 67 65 64 71 77 83 88 93 94 88 97 101 100 97 91 78 76 77 77 75 75 80 77 74 73 72 72",
    "AUD": "65 58 52 54 65 74 76 75 84 85 79 92 103 104 97 90 75 74 77 75 70 69 75 69 66 66 64 68",
}
_TYPICAL = {"NZD": 0.67, "SGD": 0.72, "BGN": 0.6, "ILS": 0.27, "AED": 0.27, "SAR": 0.27}
_TYPICAL |= {"BRL": 0.3, "PLN": 0.28, "MYR": 0.26, "RON": 0.26, "DKK": 0.16, "CNY": 0.14}
_TYPICAL |= {"NOK": 0.125, "HKD": 0.128, "SEK": 0.12, "ZAR": 0.085, "MXN": 0.065, "CZK": 0.044}
_TYPICAL |= {"TWD": 0.032, "THB": 0.029, "PHP": 0.02, "INR": 0.016, "JPY": 0.0088, "ISK": 0.009}
_TYPICAL |= {"HUF": 0.0037, "KRW": 0.00085, "IDR": 0.00008, "CLP": 0.0014, "KWD": 3.3}
# How far, in logs, a true rate may be from these figures.
_NEAR, _FAR = 0.07, 0.6
_FRED = {"EU": "EUR", "UK": "GBP", "JP": "JPY", "SZ": "CHF", "CA": "CAD", "AL": "AUD", "US": "USD"}
_FRED |= {"NZ": "NZD", "SD": "SEK", "NO": "NOK", "DN": "DKK", "CH": "CNY", "HK": "HKD"}
_FRED |= {"SI": "SGD", "IN": "INR", "KO": "KRW", "BZ": "BRL", "MX": "MXN", "SF": "ZAR"}
BASES = ("EUR", "USD", "GBP", "CHF")
"""The currencies against which a table of rates is usually quoted."""


def is_of_fred(header: str) -> bool:
    """Whether a header is FRED's code for an exchange rate: daily, monthly or annual."""
    return "EX" in header[:3] and len(header) < 8 and bool(pair_of(header)) and header[-2:] in _FRED


def pair_of(header: str) -> tuple[str, str] | None:
    """The currency of which a column prices one unit, and the currency of that price."""
    if fred := re.fullmatch(r"[DA]?EX([A-Z]{2})([A-Z]{2})", header):
        known = fred[1] in _FRED and fred[2] in _FRED
        return (_FRED[fred[2]], _FRED[fred[1]]) if known else None
    legs = re.fullmatch(r"([A-Z]{3})([_/]?|_PER_| PER )([A-Z]{3})([_=]X)?", header)
    if legs is None or not {legs[1], legs[3]} <= _BY_YEAR.keys() | _TYPICAL.keys():
        return None
    return (legs[3], legs[1]) if "PER" in legs[2] else (legs[1], legs[3])


def _worth(currency: str, years: Floats) -> Floats:
    if currency in _BY_YEAR:
        cents = np.array(_BY_YEAR[currency].split(), dtype=float)
        return np.asarray(np.log(np.interp(years, _YEARS, cents) / 100))
    return np.full(len(years), np.log(_TYPICAL.get(currency, np.nan)))


def misfits(rates: pd.DataFrame, base: str) -> pd.DataFrame:
    """By currency, how far its rates are from `base` per unit (`direct`) and from the `inverse`.

    1 is about as far as a true rate can be. A currency whose worth is not known has NaN.
    """
    found = {}
    for currency, rows in rates.groupby("currency"):
        years = (rows["date"].dt.year + rows["date"].dt.day_of_year / 365).to_numpy()
        expected = _worth(str(currency), years) - _worth(base, years)
        is_dated = {currency, base} <= _BY_YEAR.keys() and _YEARS[0] < np.median(years) < 2028
        logs = np.log(rows["rate"].to_numpy())
        errors = [np.median(np.abs(logs - sign * expected)) for sign in (1, -1)]
        found[currency] = np.array(errors) / (_NEAR if is_dated else _FAR)
    return pd.DataFrame(found, index=["direct", "inverse"]).T
