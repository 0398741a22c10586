"""Design matrices: the terms that the data can identify, on a scale that suits Newton's method."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jcurve.core.arrays import Floats
from jcurve.core.errors import InputError
from jcurve.models.exits.terms import Variables, evaluate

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


def term_values(part: str, terms: Sequence[str], variables: Variables, size: int) -> Floats:
    """Each term's values, one row a term."""
    values = np.empty((len(terms), size))
    with np.errstate(all="ignore"):
        for row, term in zip(values, terms, strict=True):
            row[:] = evaluate(term, variables)
            if wrong := np.count_nonzero(~(np.abs(row) < 1e100)):
                raise InputError(
                    f"The {part} term {term} has no finite value on {wrong:,} rows. "
                    "For a variable that can be 0, write log1p(x) in place of log(x)."
                )
    return values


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
    part: str, terms: Sequence[str], variables: Variables, size: int
) -> tuple[Design, list[str]]:
    """The design of a regression whose first term is the intercept, and notes on terms left out."""
    values = term_values(part, terms, variables, size)
    kept, notes = identified(part, terms[1:], values[1:])
    rows = [0, *(position + 1 for position in kept)]
    orthonormal, triangle = np.linalg.qr(values[rows].T / np.sqrt(size))
    matrix = np.ascontiguousarray(orthonormal.T * np.sqrt(size))
    inverse = np.asarray(np.linalg.inv(triangle), dtype=float)
    return Design(tuple(terms[row] for row in rows), matrix, inverse), notes
