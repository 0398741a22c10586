"""The strategies of private capital, and the usual ways to spell each."""

import re
import unicodedata
from collections.abc import Iterable, Mapping

from jcurve.core.errors import InputError, suggestion

# The first that fits wins: a fund of venture funds is a fund of funds, and real estate debt is
# credit. Each pattern is matched as whole words.
_SPELLINGS = {
    "secondaries": r"secondar(y|ies)|sec|gp led|continuation",
    "fund_of_funds": r"funds? of( \w+){0,2} funds?|fofs?|f o f|multi ?manager|dachfonds",
    "distressed_debt": r"distress(ed)?|dd|special sit\w*|turnarounds?|restructurings?"
    r"|opportunistic credit|credit opportunit\w+",
    "private_credit": r"mezz\w*|credit|debt|lending|loans?|pd|subordinated|unitranche",
    "real_estate": r"real ?estate|re|property|properties|pere|immobilien",
    "infrastructure": r"infra\w*|inf",
    "natural_resources": r"natural res\w*|nat ?res|nr|resources|energy|oil|gas|timber\w*|mining"
    r"|farmland|agri\w*|commodit\w+",
    "venture": r"ventures?|vc|seed|(early|late|later|multi) stage|start ?ups?",
    "growth": r"growth|expansion|ge",
    "buyout": r"buy ?outs?|[lm]?bo|mbi|corporate finance|private equity|pe|co ?invest\w*",
}
STRATEGIES = (
    "buyout",
    "growth",
    "venture",
    "real_estate",
    "infrastructure",
    "natural_resources",
    "distressed_debt",
    "private_credit",
    "secondaries",
    "fund_of_funds",
)
_PATTERNS = {name: re.compile(rf"\b({words})\b") for name, words in _SPELLINGS.items()}


def strategy_of(fund_type: str) -> str | None:
    """The strategy that a user's `fund_type` names, such as `buyout` for `LBO - Large`."""
    text = unicodedata.normalize("NFKD", fund_type[:200]).casefold()
    words = " ".join(re.findall(r"[a-z]+", text))
    if re.search(r"\bbuy ?outs?\b", words) and re.search(r"\bgrowth\b", words):
        return "buyout"
    return next((name for name, pattern in _PATTERNS.items() if pattern.search(words)), None)


def checked_strategies(chosen: Mapping[str, str] | None, segments: Iterable[str]) -> dict[str, str]:
    """The user's strategy for each type, as one of `segments`, a known strategy, or `all`."""
    if not isinstance(chosen, Mapping | None):
        raise InputError('strategies maps a fund_type to a strategy, as {"Other": "buyout"}.')
    known, found = {*segments, "all"}, {}
    for name, wanted in (chosen or {}).items():
        if not (strategy := str(wanted) if str(wanted) in known else strategy_of(str(wanted))):
            hint = suggestion(str(wanted), {*known, *STRATEGIES})
            raise InputError(f"There is no strategy {wanted} for the type {name}. {hint}")
        found[str(name)] = strategy
    return found
