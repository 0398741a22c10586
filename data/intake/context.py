"""What every step of reading one file shares: the options, the checks, and how to complain."""

from __future__ import annotations

import codecs
import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

from numpy.typing import ArrayLike

from jcurve.core.errors import InputError, suggestion
from jcurve.core.limits import check_choice, check_count
from jcurve.data.intake.vocabulary.transaction_types import MEANINGS, meaning_of
from jcurve.data.table import Checks, Reading

AS_WRITTEN = ("signs", "dates", "names", "repeats")
_CHOICES = {
    "market_dated": ("start", "end"),
    "fx_direction": ("home-per-foreign", "foreign-per-home"),
}
_QUOTED_LENGTH = 60


class Witness(NamedTuple):
    """A cell that is quoted in a message."""

    column: str
    row: int
    text: str


def quote(text: str) -> str:
    """A user's text for a message: short, on one line, and harmless to a terminal."""
    shown = "".join(letter if letter.isprintable() else " " for letter in text[:_QUOTED_LENGTH])
    return f'"{shown}{"…" if len(text) > _QUOTED_LENGTH else ""}"'


class Context:
    """The reading of one file."""

    def __init__(self, file: str, reading: Reading) -> None:
        _check_options(reading)
        self.file, self.reading = file, reading
        self.shared = bool(reading.get("shared"))
        self.checks = Checks(file)
        self.separator: str | None = None
        """What separates the fields, if the file is text."""
        self.decimal = "."
        self.counts_from_1904 = False
        """Whether the file is a workbook whose serial dates start in 1904."""
        self.with_units: set[str] = set()
        self.running_totals = False
        self.performance_template = False
        self.types = {name: _meaning(kind) for name, kind in (reading.get("types") or {}).items()}

    def as_written(self, what: str) -> bool:
        """Whether the user wants `what`, one of `AS_WRITTEN`, left as it is."""
        return what in _several(self.reading.get("as_written"))

    def error(self, message: str, row: int | None = None, column: str | None = None) -> InputError:
        """An error that names this file, to be raised."""
        return InputError(message, file=self.file, row=row, column=column)

    def note(self, check: str, message: str | ArrayLike, row: ArrayLike | None = None) -> None:
        """Record how something was read, once for the file or once for each row."""
        self.checks.add(check, "info", row, message)

    def warn(
        self,
        check: str,
        message: str | ArrayLike,
        row: ArrayLike | None = None,
        at_stake: ArrayLike = math.nan,
    ) -> None:
        """Record something that the user should look at."""
        self.checks.add(check, "warning", row, message, at_stake)

    def clash(self, cell: Witness, finding: str, other: Witness, rest: str) -> InputError:
        """Two cells prove opposite conventions. `rest` ends the message."""
        place = f"{quote(other.text)} (row {other.row}, column {other.column})"
        return self.error(
            f"{quote(cell.text)} {finding}, but {place} {rest}", cell.row, cell.column
        )

    def overrule(self, cell: Witness, finding: str, option: str) -> None:
        """A cell disproves an option: an error, unless the option may be meant for another file."""
        message = f"{quote(cell.text)} {finding}, against {option}."
        if not self.shared:
            remedy = "Correct the cell, or leave the option out."
            raise self.error(f"{message} {remedy}", cell.row, cell.column)
        self.warn("option_not_used", f"{message} The option was not used here.", cell.row)


def _several(given: object) -> Collection[object]:
    if given is None:
        return ()
    return given if isinstance(given, list | tuple | set | frozenset) else (given,)


def _meaning(given: object) -> str:
    """A meaning by its name, or by that of a known type such as "capital call"."""
    name = str(given).strip().lower().replace("-", "_").replace(" ", "_")
    if meaning := name if name in MEANINGS else meaning_of(str(given)):
        return meaning
    raise InputError(f"{given!r} is no meaning of a transaction. {suggestion(name, MEANINGS)}")


def _check_options(reading: Reading) -> None:
    known = Reading.__annotations__
    for name in reading.keys() - known.keys():
        raise InputError(f"There is no option {name}. {suggestion(name, known)}")
    if reading.get("decimal") not in (None, ".", ","):
        raise InputError(f'decimal must be "." or ",", not {reading["decimal"]!r}.')
    for name in ("day_first", "cumulative"):
        if not isinstance(value := reading.get(name), bool | None):
            raise InputError(f"{name} must be True, False or None, not {value!r}.")
    columns: object = reading.get("columns")
    if columns is not None and not isinstance(columns, Mapping):
        raise InputError('columns must be a mapping such as {"nav": "Fair Value"}.')
    types: object = reading.get("types")
    if types is not None and not (
        isinstance(types, Mapping) and all(isinstance(name, str) for name in types)
    ):
        raise InputError('types must be a mapping such as {"True-up": "refund"}.')
    for what in _several(reading.get("as_written")):
        check_choice("as_written", str(what), AS_WRITTEN)
    for name, choices in _CHOICES.items():
        if (choice := reading.get(name)) is not None:
            check_choice(name, str(choice), choices)
    if (month := reading.get("fiscal_year_end")) is not None:
        check_count("fiscal_year_end", month, 1, 12)
    if (encoding := reading.get("encoding")) is not None:
        try:
            "a".encode(codecs.lookup(encoding).name)
        except (LookupError, TypeError, ValueError):
            raise InputError(f"{encoding!r} is no encoding. Try cp1252 or cp1250.") from None
