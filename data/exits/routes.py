"""How each deal exited: a listing, a sale, a secondary sale or a write-off, by any usual name."""

import re
import unicodedata

import pandas as pd

from jcurve.models.deals.routes import RouteKind

_HEADERS = ("exit_route", "exit_type", "exit_method", "exit_channel", "type_of_exit", "route")
# The first that fits wins: a sale to a sponsor is a secondary, and one out of bankruptcy a loss.
_SPELLINGS: dict[RouteKind, str] = {
    "write_off": r"writ(e|ten) ?offs?|w ?o|fail\w*|bankrupt\w*|insolven\w+|liquidat\w+|default\w*"
    r"|clos(ed|ure|ing)|shut ?down|out of business|total loss|receivership|administration"
    r"|chapter|dissol\w+|wound up|abschreibung",
    "listing": r"ipos?|list(ing|ed)|float\w*|flotation|public( offering)?|spac|b.?rsengang",
    "secondary": r"secondar\w+|sbo|sponsors?|financial (buyer|sale|investor)|continuation|lbo",
    "sale": r"sales?|sold|trade|strategic|m ?a|merge\w*|acqui\w+|takeover|disposal|verkauf",
}
_PATTERNS = {kind: re.compile(rf"\b({words})\b") for kind, words in _SPELLINGS.items()}


def route_column(columns: "pd.Index[str]") -> str | None:
    """The ledger's column of routes, if it has one."""
    return next((name for name in _HEADERS if name in columns), None)


def route_name(written: object) -> str | None:
    """A route as it stands in the name of a column: `Trade Sale` is `trade_sale`."""
    if not isinstance(written, str):
        return None
    text = unicodedata.normalize("NFKC", written[:60]).casefold()
    return "_".join(re.findall(r"[^\W_]+", text)) or None


def kind_of(name: str) -> RouteKind | None:
    """What a route's name stands for, or None if the name is not known."""
    words = name.replace("_", " ")
    return next((kind for kind, pattern in _PATTERNS.items() if pattern.search(words)), None)
