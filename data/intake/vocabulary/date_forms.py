"""The grammar of one written date: ``2019-03-31``, ``31.03.19``, ``Q1 2019``, ``43555``."""

from __future__ import annotations

import calendar
import re
import unicodedata
from collections.abc import Callable
from datetime import date, timedelta
from typing import NamedTuple

FIRST_YEAR, LAST_YEAR = 1900, 2199
CENTURY_PIVOT = 50
"""Two-digit years below this are 20yy. It is fixed, so that a file reads the same in any year."""

_SERIAL_ZERO = date(1899, 12, 30)
_MONTH_NAMES = (
    "january januar janvier enero gennaio januari",
    "february februar fevrier febrero febbraio februari",
    "march marz maerz mrz mars marzo maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio mei maj",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august aout agosto augustus",
    "september septembre septiembre settembre",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember decembre diciembre dicembre",
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
# "FYE 2025" is not among them: it needs the month in which the year ends.
_LEAD_IN = re.compile(
    r"^(fye|as (of|at)|(fiscal |financial )?(year|quarter|period) end(ed|ing)):? (?=.*\D.*\d)"
)
_FISCAL_YEAR = r"fye? ?'?(?:\d{4}[-/](?=\d\d))?(?P<year>\d{4}|\d\d)"
_FISCAL_PART = r"(?P<kind>[qhp])(?P<part>\d\d?)"
_FISCAL = tuple(
    re.compile(pattern, re.ASCII)
    for pattern in (
        rf"{_FISCAL_YEAR}(?:[-/ ]*{_FISCAL_PART})?",
        rf"{_FISCAL_PART}[-/ ]*{_FISCAL_YEAR}",
        rf"fy{_FISCAL_PART}[-/ ]+(?P<year>\d{{4}}|\d\d)",
        rf"(?P<part>\d)(?P<kind>[qh])[-/ ]*{_FISCAL_YEAR}",
    )
)
_TIME = re.compile(
    r"(?:t|,? )\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)? ?"
    r"(?:z|[a-z]{3,4})? ?(?:[-+]\d\d?(?::?\d\d)?)?$"
)


class Readings(NamedTuple):
    """What a date means with the day first, and with the month first; None if it cannot."""

    day_first: date | None
    month_first: date | None


def _year(text: str) -> int:
    year = int(text)
    return year if len(text) > 2 else year + (2000 if year < CENTURY_PIVOT else 1900)


def _day(year: int, month: int, day: int | None = None) -> date | None:
    """That day, or the month's last if none is given; None if there is no such day."""
    if not (FIRST_YEAR <= year <= LAST_YEAR and 1 <= month <= 12):
        return None
    last = calendar.monthrange(year, month)[1]
    if day is None:
        return date(year, month, last)
    return date(year, month, day) if 1 <= day <= last else None


def _month(name: str) -> int:
    """The month that `name` is or abbreviates; 0 if none or several."""
    months = [
        number
        for number, names in enumerate(_MONTH_NAMES, 1)
        if any(full.startswith(name) for full in names.split())
    ]
    return months[0] if len(months) == 1 else 0


def _serial(days: str) -> date | None:
    day = _SERIAL_ZERO + timedelta(int(days))
    return day if day.year <= LAST_YEAR else None


_GAP, _NAME, _YEAR = r"[-/. ]", r"([a-z]{3,10})\.?", r"'?(\d{4}|\d\d)"
_ORDINAL = r"(\d\d?)(?:st|nd|rd|th|\.)?"
_ORDERLESS: tuple[tuple[str, Callable[..., date | None]], ...] = (
    (rf"(\d{{4}}){_GAP}(\d\d?){_GAP}(\d\d?)", lambda y, m, d: _day(int(y), int(m), int(d))),
    (r"(\d{4})(\d\d)(\d\d)", lambda y, m, d: _day(int(y), int(m), int(d))),
    (r"(\d{4})年(\d\d?)月(\d\d?)日", lambda y, m, d: _day(int(y), int(m), int(d))),
    (rf"(\d{{4}}){_GAP}?q([1-4])", lambda y, q: _day(int(y), 3 * int(q))),
    (rf"q([1-4]){_GAP}?{_YEAR}", lambda q, y: _day(_year(y), 3 * int(q))),
    (rf"([1-4])q{_GAP}?{_YEAR}", lambda q, y: _day(_year(y), 3 * int(q))),
    (r"(\d{4})(?:\.0+)?", lambda y: _day(int(y), 12)),
    (r"(\d{4})[-/m](\d\d?)", lambda y, m: _day(int(y), int(m))),
    (r"(\d{4})(\d\d)(?:\.0+)?", lambda y, m: _day(int(y), int(m))),
    (r"(\d\d?)[-/.](\d{4})", lambda m, y: _day(int(y), int(m))),
    (r"([1-9]\d{4})(?:[.,]\d+)?", _serial),
    (
        rf"{_ORDINAL}{_GAP}?{_NAME},?{_GAP}?{_YEAR}",
        lambda d, m, y: _day(_year(y), _month(m), int(d)),
    ),
    (
        rf"{_NAME}{_GAP}?{_ORDINAL}(?:, ?|{_GAP}){_YEAR}",
        lambda m, d, y: _day(_year(y), _month(m), int(d)),
    ),
    (rf"(\d{{4}}){_GAP}{_NAME}{_GAP}(\d\d?)", lambda y, m, d: _day(int(y), _month(m), int(d))),
    (rf"{_NAME},?{_GAP}?{_YEAR}", lambda m, y: _day(_year(y), _month(m))),
    (rf"(\d{{4}}){_GAP}{_NAME}", lambda y, m: _day(int(y), _month(m))),
)
_FORMS = tuple((re.compile(pattern, re.ASCII), build) for pattern, build in _ORDERLESS)
_ORDERED = re.compile(rf"(\d\d?){_GAP} ?(\d\d?){_GAP} ?(\d{{4}}|\d\d)", re.ASCII)
_LONGEST = 80


def _tidy(text: str) -> str:
    if not text.isascii():
        letters = unicodedata.normalize("NFKD", text.replace("\u2019", "'").replace("\u2013", "-"))
        text = "".join(letter for letter in letters if not unicodedata.combining(letter))
    text = " ".join(text.replace("\0", "").lower().split()).removeprefix("'")
    return _TIME.sub("", _WEEKDAY.sub("", _LEAD_IN.sub("", text)))


def parse_date(text: str) -> Readings | None:
    """What `text` can mean, or None if it is no date. A period means its last day.

    A time and a time zone are dropped: the day is the one that is written.
    """
    if len(text) > _LONGEST:
        return None
    text = _tidy(text)
    if match := _ORDERED.fullmatch(text):
        first, second, year = int(match[1]), int(match[2]), _year(match[3])
        readings = Readings(_day(year, second, first), _day(year, first, second))
        return readings if any(readings) else None
    for form, build in _FORMS:
        if (match := form.fullmatch(text)) and (day := build(*match.groups())):
            return Readings(day, day)
    return None


def fiscal_end(text: str, last_month: int) -> date | None:
    """The end of a period such as ``Q1 FY21``. A fiscal year is named for the year of its end."""
    match = next(filter(None, (form.fullmatch(_tidy(text[:_LONGEST])) for form in _FISCAL)), None)
    if match is None:
        return None
    months = int(match["part"]) * {"q": 3, "h": 6, "p": 1}[match["kind"]] if match["kind"] else 12
    year, month = divmod(12 * (_year(match["year"]) - 1) + last_month + months - 1, 12)
    return _day(year, month + 1) if 1 <= months <= 12 else None


def year_first(text: str) -> date | None:
    """What a date such as ``19-03-31`` means if it begins with its year."""
    match = _ORDERED.fullmatch(_tidy(text))
    if match is None or len(match[1]) != 2 or len(match[3]) != 2:
        return None
    return _day(_year(match[1]), int(match[2]), int(match[3]))


def is_month_end(day: date | None) -> bool:
    """Whether `day` is the last of its month."""
    return day is not None and day == _day(day.year, day.month)
