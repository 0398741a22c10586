"""The grammar of one written number: ``($1,250.50)``, ``1 250,5 €``, ``12-``, ``5%``."""

from __future__ import annotations

import re
import unicodedata
from typing import NamedTuple

_DASHES = "\u2010\u2011\u2012\u2013\u2014\u2015\u2212"
_SAME_SIGNS = str.maketrans({**dict.fromkeys(_DASHES, "-"), "\u2019": "'", "\0": None})
_NOTHING = frozenset(
    {"", ".", "n/a", "#n/a", "na", "n.a.", "n.a", "<na>", "nan", "nat", "null", "none", "nm"}
    | {"n/m", "n.m.", "nd", "n.d.", "undisclosed", "not disclosed", "unknown", "not available"}
    | {"confidential", "withheld"}
)
CURRENCY_CODES = (
    "USD|EUR|GBP|CHF|JPY|CNY|RMB|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|HKD|SGD|INR|KRW|BRL|MXN|"
    "ZAR|ILS|AED|SAR"
)
_CURRENCY = re.compile(rf"(?:US|CA|AU|NZ|HK|[ACRS])?\$|[€£¥₹₩₪]|{CURRENCY_CODES}|kr\.?|zł|Fr\.")
_NUMBER = re.compile(
    r"(?P<before>\(|\(-|[-+])?\s*(?P<digits>[\d.,]|[\d.,][\d.,' ]*[\d.,])"
    r"(?:[eE](?P<power>[-+]?\d{1,3}))?"
    r"\s*(?P<unit>%|bps?|x|)\s*(?P<after>\)%?|-)?",
    re.ASCII,
)
_UNIT_POWERS = {"": 0, "x": 0, "%": -2, "bp": -4, "bps": -4}
_LONGEST = 400


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    threes = rf"[1-9]\d{{0,2}}(?:[{thousands}' ]\d{{3}})+"
    lakhs = rf"[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"
    return re.compile(rf"(?:{threes}|{lakhs}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+", re.ASCII)


_FORMS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PLAIN = {".": str.maketrans("", "", ",' "), ",": str.maketrans(",", ".", ".' ")}


class Written(NamedTuple):
    """A number whose decimal mark may be still open.

    Attributes:
        mark: The decimal mark that it needs; "?" if its value depends on it; "" if not.
    """

    sign: str
    digits: str
    power: int
    unit: str
    currency: str
    mark: str

    def value(self, decimal: str) -> float:
        """Its value. Scaling by the exponent makes 7.2% the very float that 0.072 is."""
        return float(f"{self.sign}{self.digits.translate(_TO_PLAIN[decimal])}e{self.power}")


def _tidy(text: str) -> str:
    if not text.isascii():
        # Only wide digits and odd spaces are folded: a footnote's "²" must not become a digit.
        text = "".join(
            letter
            if unicodedata.category(letter) == "No"
            else unicodedata.normalize("NFKC", letter)
            for letter in text
        )
    return text.translate(_SAME_SIGNS).strip().removeprefix("'")


def is_dash(text: str) -> bool:
    """Whether `text` is an accountant's dash, with or without a currency sign."""
    return _CURRENCY.sub("", _tidy(text)).strip().lower() in ("-", "--", "---", "nil")


def is_nothing(text: str) -> bool:
    """Whether `text` is a way to say that there is no value."""
    return _tidy(text).lower() in _NOTHING or is_dash(text)


def parse_number(text: str) -> Written | None:
    """The parts of a number, or None if `text` is not one."""
    if len(text) > _LONGEST:
        return None
    text = _tidy(text)
    currency = _CURRENCY.search(text)
    if currency:
        before, after = text[: currency.start()], text[currency.end() :]
        if re.search(r"\d", before) and re.search(r"\d", after):
            return None
        text = (before + after).strip()
    match = _NUMBER.fullmatch(text)
    if match is None:
        return None
    before, after = match["before"] or "", match["after"] or ""
    if (before[:1], after[:1]) not in {("", ""), ("-", ""), ("+", ""), ("", "-"), ("(", ")")}:
        return None
    digits, unit = match["digits"], "%" if after.endswith("%") else match["unit"]
    marks = [mark for mark, form in _FORMS.items() if form.fullmatch(digits)]
    if not marks:
        return None
    if len(marks) == 1:
        mark = marks[0]
    elif not re.search("[.,]", digits):
        mark = ""
    else:
        # Nobody groups thousands in a percentage or before an exponent.
        mark = ("." if "." in digits else ",") if match["power"] or unit == "%" else "?"
    return Written(
        sign="" if before in ("", "+") and not after else "-",
        digits=digits,
        power=int(match["power"] or 0) + _UNIT_POWERS[unit],
        unit=unit,
        currency=currency[0] if currency else "",
        mark=mark,
    )
