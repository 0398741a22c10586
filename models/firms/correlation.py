"""Correlation matrices: whether one is valid, the nearest one that is, and its root."""

import numpy as np

from jcurve.core.arrays import Floats

# An eigenvalue this little below zero is rounding.
_SLACK = 1e-8
_MOST_STEPS = 500


def is_valid(matrix: Floats) -> bool:
    """Whether some variables can have these correlations. The matrix must be symmetric."""
    return bool(np.linalg.eigvalsh(matrix)[0] >= -_SLACK)


def nearest_valid(matrix: Floats) -> Floats:
    """The nearest correlation matrix by the sum of squared changes; a valid one stays as it is.

    It projects in turn on the positive semidefinite matrices and on those with a unit diagonal,
    with Dykstra's correction.
    """
    if is_valid(matrix):
        return matrix
    unit, correction = matrix, np.zeros_like(matrix)
    for _ in range(_MOST_STEPS):
        shifted = unit - correction
        definite = _power(shifted, 1.0)
        correction = definite - shifted
        unit = definite.copy()
        np.fill_diagonal(unit, 1.0)
        if np.abs(unit - definite).max() < _SLACK:
            break
    return from_covariance(definite)


def from_covariance(covariance: Floats) -> Floats:
    """The correlations, free of rounding that would break symmetry or their bounds."""
    scale = np.sqrt(np.diag(covariance))
    matrix = np.clip((covariance + covariance.T) / (2 * np.outer(scale, scale)), -1.0, 1.0)
    np.fill_diagonal(matrix, 1.0)
    return np.asarray(matrix)


def root(matrix: Floats) -> Floats:
    """The symmetric square root. Unlike Cholesky's factor it exists for a singular matrix."""
    return _power(matrix, 0.5)


def _power(matrix: Floats, exponent: float) -> Floats:
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray((vectors * np.maximum(values, 0.0) ** exponent) @ vectors.T)
