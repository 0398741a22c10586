"""What a user is told on the screen about the data: money that moved, and guesses."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from jcurve.data.reconciliation import COLUMNS, Book

_MATERIAL = 0.005
_EXAMPLES = 3
_WORDS = ["commitments", "calls", "distributions", "NAV", "other amounts"]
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
        "valued_after_exit",
        "transfer_without_unfunded",
        "formats_unread",
        "cells_run_together",
    ),
}


class Note(NamedTuple):
    """One line for the screen."""

    severity: str
    text: str

    def __str__(self) -> str:
        return f"{'Warning' if self.severity == 'warning' else 'Note'}: {self.text}"


def is_announced(check: str) -> bool:
    """Whether a data check is among the notes."""
    return check in _ANNOUNCED


def amount_text(value: float, sign: str = "-") -> str:
    """An amount in full, with decimals only where it is small."""
    if abs(value) >= 10_000:
        return f"{value:{sign},.0f}"
    return f"{value:{sign},.2f}".removesuffix(".00") if abs(value) >= 1 else f"{value:{sign}.3g}"


def notes_on(checks: pd.DataFrame, books: Iterable[Book]) -> tuple[Note, ...]:
    """Each rule that moved over 0.5% of a total, and each guess."""
    notes = [note for book in books for note in _moves(book)]
    is_doubt = (checks["check"] == "empty_flow") & (checks["severity"] == "warning")
    announced = checks[checks["check"].isin(_ANNOUNCED) | is_doubt]
    for _, found in announced.groupby(["file", "check", "severity"], sort=False):
        file, severity = found.iloc[0][["file", "severity"]]
        shown = found.drop_duplicates("message").head(_EXAMPLES)
        for row, message in zip(shown["row"], shown["message"], strict=True):
            place = file if pd.isna(row) else f"{file}, row {row}"
            notes.append(Note(severity, f"{place}: {message}"))
        if more := len(found) - len(shown):
            notes[-1] = Note(severity, f"{notes[-1].text} data_checks.csv lists {more:,} more.")
    printable = (
        Note(severity, "".join(letter if letter.isprintable() else " " for letter in text))
        for severity, text in notes
    )
    return tuple(dict.fromkeys(printable))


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
        yield Note(line.weight, f"{book.file}: {line.text}. That moves {amounts}.")
