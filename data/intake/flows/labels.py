"""Give each entry of a list of transactions the meaning of its type."""

from __future__ import annotations

import numpy as np
import pandas as pd

from jcurve.core.arrays import Flags, Floats
from jcurve.data.intake.context import Context, quote
from jcurve.data.intake.flows.histories import HOLDING_KEYS
from jcurve.data.intake.tables.text import as_objects
from jcurve.data.intake.vocabulary.headers import fold
from jcurve.data.intake.vocabulary.standard_forms import CARRY, OF_THE_PERFORMANCE_TEMPLATE
from jcurve.data.intake.vocabulary.transaction_types import (
    AMOUNT,
    EFFECT,
    MEANINGS,
    TYPE,
    meaning_of,
)

_LISTED = 5


class Entries:
    """The entries' meanings, and their amounts, whose signs are settled in place."""

    def __init__(self, frame: pd.DataFrame, *, is_wide: bool, context: Context) -> None:
        self.amounts: Floats = frame[AMOUNT.name].to_numpy().copy()
        self.codes, self.labels = pd.factorize(as_objects(frame[TYPE.name]), use_na_sentinel=False)
        self.labels[pd.isna(self.labels)] = ""
        stated = {fold(str(name)): kind for name, kind in context.types.items()}
        found = [stated.get(fold(text)) or _usual(text, frame) for text in self.labels]
        self.meanings = np.array(found, dtype=object)
        self.guessed = np.array([fold(text) not in stated for text in self.labels])
        if None in found:
            raise self._unknown(frame, context)
        if missed := [name for name in context.types if fold(name) not in map(fold, self.labels)]:
            message = f"--type names {', '.join(map(quote, missed))}, which no row has."
            context.warn("type_not_found", message)
        if is_wide or self._restates_commitments(frame, context):
            plain = np.array([_is_plain_commitment(text) for text in self.labels])
            self.meanings[plain & self.guessed] = "commitment_total"
        keys = [fold(text) for text in self.labels]
        of_template = any(map(OF_THE_PERFORMANCE_TEMPLATE.fullmatch, keys))
        if context.performance_template or (of_template and EFFECT.name not in frame):
            carry = np.array([bool(CARRY.fullmatch(key)) for key in keys])
            self.meanings[carry & self.guessed] = "ignore"

    def reread(self, rows: Flags, meaning: str) -> None:
        """Give some entries of one type another meaning than the rest."""
        if rows.any():
            self.labels = np.append(self.labels, self.labels[self.codes[rows][:1]])
            self.meanings = np.append(self.meanings, meaning)
            self.guessed = np.append(self.guessed, True)
            self.codes = np.where(rows, len(self.labels) - 1, self.codes)

    def are(self, *meanings: str) -> Flags:
        """Which entries have one of these meanings."""
        return np.asarray(np.isin(self.meanings, meanings)[self.codes])

    def only(self, *meanings: str, others: Floats | float = 0.0) -> Floats:
        """The amounts of those entries, and `others` for the rest."""
        return np.where(self.are(*meanings), self.amounts, others)

    def names(self, *meanings: str) -> str:
        """What the file calls them, for a message."""
        labels = sorted(self.labels[np.isin(self.meanings, meanings)])
        return " or ".join(map(quote, labels[:_LISTED]))

    def _unknown(self, frame: pd.DataFrame, context: Context) -> Exception:
        unknown = np.flatnonzero(pd.isna(self.meanings))
        label, row = self.labels[unknown[0]], int(frame.index[self.codes == unknown[0]][0])
        if not label:
            return context.error("the cell is empty. Give the row its type.", row, TYPE.name)
        more = ", ".join(map(quote, self.labels[unknown[1 : 1 + _LISTED]]))
        return context.error(
            f"{quote(label)} is not a known type of transaction{f', nor is {more}' * bool(more)}. "
            f'Say what it means with --type {quote(label)[:-1]}=MEANING", where MEANING is one '
            f"of {', '.join(MEANINGS)}.",
            row=row,
            column=TYPE.name,
        )

    def _restates_commitments(self, frame: pd.DataFrame, context: Context) -> bool:
        """Whether the list repeats each commitment with every report, as a stacked table does."""
        plain = np.array([_is_plain_commitment(text) for text in self.labels]) & self.guessed
        rows = plain[self.codes]
        keys = [*frame.columns.intersection(HOLDING_KEYS), AMOUNT.name]
        repeats = int(frame.loc[rows, keys].duplicated().sum())
        if repeats < 2 or repeats < rows.sum() / 2 or rows.sum() < 0.8 * self.are("nav").sum():
            return False
        label = quote(self.labels[plain][0])
        context.note(
            "type_guessed",
            f"{label} repeats with the reports, so it was read as the whole commitment. If the "
            f'entries add up, pass --type {label[:-1]}=commitment".',
        )
        return True


def _usual(label: str, frame: pd.DataFrame) -> str | None:
    meaning = meaning_of(label)
    # A fund pays out the proceeds of its companies' sales for years.
    of_a_company = meaning == "sale" and "company_id" not in frame and "proceed" in fold(label)
    return "distribution" if of_a_company else meaning


def _is_plain_commitment(label: str) -> bool:
    words = ("initial", "new", "additional", "increase", "top", "adjust", "change")
    return meaning_of(label) == "commitment" and not any(word in fold(label) for word in words)
