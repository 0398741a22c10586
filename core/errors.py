"""The errors that jcurve raises. Each says where, what, and what to do."""

from collections.abc import Iterable
from difflib import get_close_matches


class JcurveError(Exception):
    """The base of every error that jcurve raises on purpose."""

    exit_code = 2


class InputError(JcurveError):
    """A file, an option or an argument cannot be used as it is."""

    def __init__(
        self,
        message: str,
        *,
        file: str | None = None,
        row: int | None = None,
        column: str | None = None,
    ) -> None:
        self.file, self.row, self.column = file, row, column
        parts = [file, None if row is None else f"row {row}", column and f"column {column}"]
        place = ", ".join(part for part in parts if part)
        super().__init__(f"{place}: {message}" if place else message)


class ModelFileError(InputError):
    """A model file is damaged, out of range, of the wrong kind or too new."""


class FitError(JcurveError):
    """The data is readable, but the model cannot be fitted to it."""

    exit_code = 3


class JcurveWarning(UserWarning):
    """A doubt about a job's data or model that could change a decision.

    The result lists the same in `warnings` and `notes`. To stop at the first, call
    `warnings.simplefilter("error", jcurve.JcurveWarning)`; to hide them all, pass `"ignore"`.
    """


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that names the nearest of `choices`, or lists them when none is near."""
    known = sorted(set(choices))
    nearest = get_close_matches(word, known, n=1)
    if nearest:
        return f"Did you mean {nearest[0]}?"
    return f"Choose from: {', '.join(known[:30])}{', …' if len(known) > 30 else ''}."
