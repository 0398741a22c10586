"""Newton's method for many small maximisations at once.

SciPy's optimisers take one problem at a time, and a thousand resamples would spend their time in
its overhead. Here each step is one array operation over all unfinished problems.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from jcurve.core.arrays import Flags, Floats, Ints

Derivatives = tuple[Floats, Floats, Floats]
"""Values (problems), gradients (problems × p) and Hessians (problems × p × p)."""
Objective = Callable[[Floats, Ints | slice], Derivatives]
"""Takes the points of some problems, and which problems those are."""

_LONGEST_STEP = 4.0
_FLAT, _CLEARLY_CURVED = 1e-9, 1e-3


class Optimum(NamedTuple):
    """Where each search ended. `converged` means at a true, strict maximum."""

    point: Floats
    value: Floats
    hessian: Floats
    converged: Flags


def maximise(
    objective: Objective,
    start: Floats,
    bounds: tuple[Floats, Floats] | None = None,
    tolerance: float = 1e-6,
    iterations: int = 80,
) -> Optimum:
    """Climb from each row of `start`. Parameters should be scaled so that 1 is a long way.

    The last step, shorter than `tolerance`, is taken too, so the error is about its square.
    """
    point = np.array(start, dtype=float, ndmin=2)
    low, high = bounds or (np.array(-np.inf), np.array(np.inf))
    with np.errstate(all="ignore"):
        value, gradient, hessian = objective(point, slice(None))
        converged = np.zeros(len(point), dtype=bool)
        length = np.ones(len(point))
        active = np.flatnonzero(_finite(value, hessian))
        for _ in range(iterations):
            at, slope = point[active], gradient[active]
            pinned = ((at <= low) & (slope <= 0)) | ((at >= high) & (slope >= 0))
            step, peaked = _ascent(slope, hessian[active], pinned)
            size = np.abs(step).max(axis=1, initial=0)
            # Next to a singularity the step is short too, but the gain that it promises is not.
            done = (size < tolerance) & (np.sum(step * slope, axis=1) < tolerance)
            point[active[done]] = np.clip(at + step, low, high)[done]
            converged[active[done & peaked]] = True
            step *= (length[active] / np.maximum(size / _LONGEST_STEP, 1))[:, None]
            trial, active = np.clip(at + step, low, high)[~done], active[~done]
            if not len(active):
                break
            new = objective(trial, slice(None) if len(active) == len(point) else active)
            rounding = 1e-11 * (1 + np.abs(value[active]))
            better = _finite(new[0], new[2]) & (new[0] >= value[active] - rounding)
            for kept, found in zip((point, value, gradient, hessian), (trial, *new), strict=True):
                kept[active[better]] = found[better]
            length[active] = np.where(better, 1.0, length[active] / 3)
    return Optimum(point, value, hessian, converged)


def _finite(value: Floats, hessian: Floats) -> Flags:
    return np.asarray(np.isfinite(value) & np.isfinite(hessian).all(axis=(1, 2)))


def _ascent(gradient: Floats, hessian: Floats, pinned: Flags) -> tuple[Floats, Flags]:
    """Newton's step, turned uphill where the surface is not concave; and whether it is."""
    free = ~pinned
    curvature = -hessian.astype(float) * free[:, :, None] * free[:, None, :]
    diagonal = np.arange(gradient.shape[1])
    largest = np.abs(curvature).max(axis=(1, 2), initial=0)[:, None]
    curvature[:, diagonal, diagonal] += pinned * np.where(largest > 0, largest, 1)
    with suppress(np.linalg.LinAlgError):
        # Clearly concave is the usual case, and needs no eigenvalues.
        pivots = np.linalg.cholesky(curvature)[:, diagonal, diagonal] ** 2
        if (pivots > _CLEARLY_CURVED * largest).all():
            step = np.linalg.solve(curvature, (gradient * free)[:, :, None])[:, :, 0]
            return step.astype(float), np.ones(len(step), dtype=bool)
    values, vectors = np.linalg.eigh(curvature)
    top = np.abs(values).max(axis=1, keepdims=True, initial=1e-300)
    along = np.einsum("bij,bi->bj", vectors, gradient * free)
    step = np.einsum("bij,bj->bi", vectors, along / np.maximum(np.abs(values), 1e-13 * top))
    return step, np.asarray((values > _FLAT * top).all(axis=1))
