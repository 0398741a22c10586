"""Sort warnings by the money at stake, and tell those that could change a decision."""

from collections.abc import Iterable
from typing import NamedTuple, Self

from jcurve.data.notes import Note
from jcurve.data.reconciliation import COLUMNS, Book

# A smaller share of the NAV is lost in the rounding of a headline figure.
_TELLING = 0.001


class Doubt(str):
    """A warning that knows the money at stake. With 0 it is only for a validator to read.

    A warning that is plain text is taken to bear on the whole result.
    """

    at_stake: float | None

    def __new__(cls, text: str, at_stake: float | None = None) -> Self:
        doubt = super().__new__(cls, text)
        doubt.at_stake = at_stake
        return doubt


class Ranked(NamedTuple):
    """Warnings: the most money first, and then those that name no amount."""

    major: list[str]
    """Those that could change a decision."""
    minor: list[str]


def stake_of(warning: str) -> float | None:
    """The money that a warning is about, if it is known."""
    return warning.at_stake if isinstance(warning, Doubt) else None


def ranked(notes: Iterable[Note], warnings: Iterable[str], books: Iterable[Book]) -> Ranked:
    """The warnings on the data and those of the job, each once."""
    found = [Doubt(n.text, n.at_stake or None) for n in notes if n.severity == "warning"]
    stakes = {str(text): stake_of(text) for text in (*found, *warnings)}
    navs = [0.0 if book.mixed else abs(book.used[COLUMNS.index("nav")]) for book in books]
    least = _TELLING * min(navs, default=0.0)
    ordered = sorted(stakes.items(), key=lambda pair: -(pair[1] or 0))
    return Ranked(
        [text for text, stake in ordered if stake is None or stake > least],
        [text for text, stake in ordered if stake is not None and stake <= least],
    )
