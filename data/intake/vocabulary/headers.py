"""Which header stands for which column."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache

from jcurve.data.intake.vocabulary.number_forms import CURRENCY_CODES
from jcurve.data.intake.vocabulary.schema import Column, Schema

_BRACKETS = re.compile(r"[(\[]([^)\]]*)[)\]]")
_CURRENCIES = CURRENCY_CODES.lower()
_SCALES = {
    "thousands": r"k|000s?|thousands?|tsd|teur|keur|kusd",
    "millions": r"m|mm|mn|mio|millions?|meur|musd|eurm|usdm",
    "billions": r"bn|billions?",
}
_PERCENT, _BASIS_POINTS = r"%|pct|percent", r"bps?|basis points"
_UNIT = "|".join([_CURRENCIES, *_SCALES.values(), _PERCENT, _BASIS_POINTS])
_TRAILING_UNITS = re.compile(rf"( in)?( ({_UNIT}))+$")
_KINDS_OF_VALUE = r"date|datum|year|y{2,4}\w*|j{4}|number|numeric|decimal|amount|share|currency|x"
_SAYS_UNIT = re.compile(rf"(^| )({_UNIT}|{_KINDS_OF_VALUE})( |$)")
_CUMULATIVE = re.compile(r"\b(cumulative|cumulated|cum|itd|since inception|to date)\b")
# Words in brackets that make it another quantity: "NAV (opening)" is not the NAV.
_OTHER_QUANTITY = re.compile(r"\b(opening|beginning|start|prior|previous|ytd|per share|of)\b")

STATED, EXACT, SYNONYM, LOOSE = range(4)


def _words(header: str) -> str:
    letters = unicodedata.normalize("NFKD", header[:300].casefold())
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(re.findall(r"[^\W_]+|%", plain))


def fold(header: str) -> str:
    """A header without its case, accents, spacing and punctuation."""
    return _words(header).replace(" ", "")


def says_unit(text: str) -> bool:
    """Whether a cell gives a unit or a format, such as "EUR m", "% of NAV" or "yyyy-mm-dd"."""
    return bool(re.search(r"[$€£¥(\[]", text) or _SAYS_UNIT.search(_words(text)))


def snake_case(header: str) -> str:
    """A header as a name that a formula can use."""
    return "_".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFC", header).lower()))


@dataclass(frozen=True)
class Header:
    """A header, taken apart.

    Attributes:
        text: As it is written.
        key: All of it, folded.
        stem: What it names, folded, without units and remarks.
        cumulative: Whether it says that the column is a running total.
        scale: "thousands", "millions" or "billions", if it says so.
        currency: The currency code that it gives, if any.
        divisor: 100 if it says percent, 10,000 if basis points, else 1.
    """

    text: str
    key: str
    stem: str
    cumulative: bool
    scale: str | None
    currency: str | None
    divisor: int


@lru_cache(maxsize=4096)
def parse_header(text: str) -> Header:
    """Take a header apart."""
    remarks = _words(" ".join(_BRACKETS.findall(text[:300])))
    name = _words(_BRACKETS.sub(" ", text[:300]))
    trailing = _TRAILING_UNITS.search(name)
    units = f" {remarks} {trailing[0] if trailing else ''} "
    stem = _CUMULATIVE.sub("", _TRAILING_UNITS.sub("", name)).replace(" ", "")

    def says(pattern: str) -> str | None:
        found = re.search(f" ({pattern}) ", units)
        return found[1] if found else None

    return Header(
        text=text,
        key=fold(text),
        stem=fold(text) if _OTHER_QUANTITY.search(remarks) else stem,
        cumulative=bool(_CUMULATIVE.search(_words(text))),
        scale=next((scale for scale, pattern in _SCALES.items() if says(pattern)), None),
        currency=says(_CURRENCIES),
        divisor=100 if says(_PERCENT) else 10_000 if says(_BASIS_POINTS) else 1,
    )


@cache
def _ranks(column: Column) -> dict[str, int]:
    ranks = {fold(name): LOOSE for name in column.loose}
    if column.kind == "amount":
        ranks |= {fold(f"total {name}"): LOOSE for name in (column.name, *column.synonyms)}
        # Total value is NAV plus distributions.
        ranks.pop("totalvalue", None)
    ranks |= {fold(name): SYNONYM for name in column.synonyms}
    return ranks | {fold(column.name): EXACT}


@cache
def vocabulary(schema: Schema) -> frozenset[str]:
    """Every header that stands for a column of `schema`, folded."""
    return frozenset(name for column in schema.columns for name in _ranks(column))


def _rank(column: Column, header: Header) -> int | None:
    ranks = _ranks(column)
    if column.kind == "amount" and header.divisor != 1:
        return None  # "NAV (%)" is a weight.
    if header.cumulative and header.stem in ranks:
        return LOOSE if column.kind == "amount" else None
    return ranks.get(header.key, ranks.get(header.stem))


def match_headers(
    schema: Schema, headers: Sequence[Header], stated: Mapping[str, str]
) -> dict[str, list[int]]:
    """For each column that is there, the positions of the headers that could be it.

    Stated headers go first, then the column's own name, its synonyms and its loose names; a
    header that one column has taken is not offered to another.
    """
    found: dict[str, list[int]] = {}
    for name, wanted in stated.items():
        literal = [at for at, header in enumerate(headers) if header.text == wanted.strip()]
        folded = [at for at, header in enumerate(headers) if header.key == fold(wanted) != ""]
        if name in schema.names and (literal or folded):
            found[name] = literal or folded
    settled = set(found)
    known = vocabulary(schema)
    familiar = {
        at: header
        for at, header in enumerate(headers)
        if not known.isdisjoint((header.key, header.stem))
    }
    for rank in (EXACT, SYNONYM, LOOSE):
        for column in schema.columns:
            # "NAV" beside "Fair Value" is a real doubt; "fund_id" beside "Fund" is not.
            rivals = rank == SYNONYM and column.kind == "amount" and column.name not in settled
            if column.name in found and not rivals:
                continue
            taken = {at for positions in found.values() for at in positions}
            positions = [
                at
                for at, header in familiar.items()
                if at not in taken and _rank(column, header) == rank
            ]
            if positions:
                found[column.name] = sorted(found.get(column.name, []) + positions)
    return found
