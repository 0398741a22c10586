"""What a user is told on the screen about the data: money that moved, and guesses."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from jcurve.data.reconciliation import COLUMNS, Book

_MATERIAL = 0.005
_EXAMPLES, _SLIPS_SHOWN = 3, 6
_WORDS = ["commitments", "calls", "distributions", "NAV", "other amounts"]
SLIPS = ("implausible_nav", "lost_nav", "implausible_flow", "implausible_commitment")
"""The checks that doubt a figure, and leave it as it is."""
# The checks that guess a unit, a direction, a date or a name, or doubt the file's own totals.
_ANNOUNCED = {
    *("thousands_comma", "header_unit", "percent", "spread_unit", "return_form", "series_kind"),
    *(
        "sign_convention",
        "signed_flows",
        "type_guessed",
        "type_not_found",
        "fx_direction",
        "rates_used",
    ),
    *("dated_at_start", "weekend_date", "report_date", "fiscal_quarters", "dates_half_converted"),
    *("flow_timing", "coarse_index", "market_jump", "possible_split", "factors"),
    *("renamed", "possibly_renamed", "look_alike_names", "rounded_identifier"),
    *("printed_total_differs", "total_row_kept", "total_value_differs", "unfunded_differs"),
    *(
        "repeated_transaction",
        "capital_account",
        "unfunded_effect",
        "average_rates",
        "valued_after_exit",
        "transfer_without_unfunded",
        "formats_unread",
        "cells_run_together",
    ),
}


class _Line(NamedTuple):
    severity: str
    text: str


class Note(_Line):
    """One line for the screen. It unpacks as its `severity` and its `text`."""

    at_stake: float
    """The money that it is about, in the unit of its file; 0 if it names none."""

    def __new__(cls, severity: str, text: str, at_stake: float = 0.0) -> Self:
        printable = "".join(letter if letter.isprintable() else " " for letter in text)
        note = super().__new__(cls, severity, printable)
        note.at_stake = float(at_stake)
        return note

    def __str__(self) -> str:
        return f"{'Warning' if self.severity == 'warning' else 'Note'}: {self.text}"


def is_announced(check: str) -> bool:
    """Whether a data check is among the notes."""
    return check in _ANNOUNCED or check in SLIPS


def amount_text(value: float, sign: str = "-") -> str:
    """An amount in full, with decimals only where it is small."""
    if abs(value) >= 10_000:
        return f"{value:{sign},.0f}"
    return f"{value:{sign},.2f}".removesuffix(".00") if abs(value) >= 1 else f"{value:{sign}.3g}"


def notes_on(checks: pd.DataFrame, books: Iterable[Book]) -> tuple[Note, ...]:
    """Each figure that looks like a slip, each rule that moved over 0.5% of a total, each guess."""
    is_doubt = (checks["check"] == "empty_flow") & (checks["severity"] == "warning")
    slips, guesses = checks["check"].isin(SLIPS), checks["check"].isin(_ANNOUNCED) | is_doubt
    notes = [
        *_examples(checks[slips].drop_duplicates(), ["file", "severity"], _SLIPS_SHOWN),
        *(note for book in books for note in _moves(book)),
        *_examples(checks[guesses], ["file", "check", "severity"], _EXAMPLES),
    ]
    return tuple(dict.fromkeys(notes))


def _examples(checks: pd.DataFrame, kind: list[str], count: int) -> Iterator[Note]:
    """Of each kind of check those with most at stake. The last of them counts the rest."""
    for _, found in checks.fillna({"at_stake": 0.0}).groupby(kind, sort=False):
        file, severity = found.iloc[0][["file", "severity"]]
        found = found.sort_values("at_stake", ascending=False, kind="stable")
        shown = found.drop_duplicates("message").head(count)
        texts = [
            f"{file if pd.isna(row) else f'{file}, row {row}'}: {message}"
            for row, message in zip(shown["row"], shown["message"], strict=True)
        ]
        if more := len(found) - len(shown):
            rest = found["at_stake"].sum() - shown["at_stake"].sum()
            money = f", with {amount_text(rest)} at stake" if rest > 0 else ""
            texts[-1] += f" data_checks.csv lists {more:,} more{money}."
        for text, at_stake in zip(texts, shown["at_stake"], strict=True):
            yield Note(severity, text, at_stake)


def _moves(book: Book) -> Iterator[Note]:
    used = np.abs(book.used)
    used[-1] = used[: len(COLUMNS) - 1].max()
    for line in book.lines:
        sizes = np.abs(line.amounts)
        if line.weight == "routine" or not (sizes > (0 if book.mixed else _MATERIAL) * used).any():
            continue
        amounts = ", ".join(
            f"{word} {amount_text(amount, '+')}"
            for word, amount in zip(_WORDS, line.amounts, strict=True)
            if abs(amount) > 1e-9 * sizes.max()
        )
        if line.holdings == 1:
            amounts += f", all of {line.largest}"
        elif line.holdings:
            amounts += f", in {line.holdings:,} holdings, the largest {line.largest}"
        yield Note(line.weight, f"{book.file}: {line.text}. That moves {amounts}.", sizes.max())
