"""Design matrices: the terms that the data can identify, on a scale that suits Newton's method."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.estimation.deals.codings import refuse_infinite
from jcurve.models.deals.codings import Codings
from jcurve.models.deals.terms import Variables, evaluate, variables_of

_DEPENDENT = 1e-7


@dataclass(frozen=True)
class Design:
    """One regression's terms, as orthonormal rows of `matrix` (terms × observations)."""

    terms: tuple[str, ...]
    matrix: Floats
    to_coefficients: Floats
    """Multiplies parameters on the scale of `matrix` into the terms' own coefficients."""

    def constant(self, value: float) -> Floats:
        """The parameters whose linear predictor is `value` everywhere."""
        coefficients = value * (np.arange(len(self.terms)) == 0)
        return np.asarray(np.linalg.solve(self.to_coefficients, coefficients), dtype=float)


def term_values(
    part: str, terms: Sequence[str], variables: Variables, size: int, codings: Codings | None = None
) -> Floats:
    """Each term's values, one row a term."""
    values = np.empty((len(terms), size))
    with np.errstate(all="ignore"):
        for row, term in zip(values, terms, strict=True):
            row[:] = evaluate(term, variables, codings)
            refuse_infinite(part, term, row)
    return values


def variables_in(rows: pd.DataFrame, terms: Sequence[str]) -> Variables:
    """The columns that these terms need."""
    return {name: rows[name].to_numpy() for name in variables_of(terms)}


def identified(part: str, terms: Sequence[str], values: Floats) -> tuple[list[int], list[str]]:
    """The terms that add something to a constant and the terms before them; notes on the rest."""
    basis = np.full((1, values.shape[1]), values.shape[1] ** -0.5)
    kept = []
    left_out: dict[str, list[str]] = {}
    for position, (term, row) in enumerate(zip(terms, values, strict=True)):
        rest = row - (basis @ row) @ basis
        norm = np.linalg.norm(row)
        if np.linalg.norm(rest) > _DEPENDENT * norm:
            basis = np.vstack([basis, rest / np.linalg.norm(rest)])
            kept.append(position)
        else:
            constant = np.linalg.norm(row - row.mean()) <= _DEPENDENT * norm
            reason = "constant" if constant else "collinear with the other terms"
            left_out.setdefault(reason, []).append(f"{part}.{term}")
    return kept, [
        f"Not identified, and left out as {reason}: {', '.join(names)}."
        for reason, names in left_out.items()
    ]


def design(
    part: str, terms: Sequence[str], rows: pd.DataFrame, codings: Codings | None
) -> tuple[Design, list[str]]:
    """The design of a regression whose first term is the intercept, and notes on terms left out."""
    size = len(rows)
    values = term_values(part, terms, variables_in(rows, terms), size, codings)
    kept, notes = identified(part, terms[1:], values[1:])
    used = [0, *(position + 1 for position in kept)]
    orthonormal, triangle = np.linalg.qr(values[used].T / np.sqrt(size))
    matrix = np.ascontiguousarray(orthonormal.T * np.sqrt(size))
    inverse = np.asarray(np.linalg.inv(triangle), dtype=float)
    return Design(tuple(terms[at] for at in used), matrix, inverse), notes
