"""The most probable values of a block of terms, and their errors.

Means are fitted by quasi-likelihood with a shared shock in each cell of strategy and dates (Breslow
and Clayton 1993). The terms of those shocks maximise the likelihood that is left when the shocks
and the other terms are integrated out. The surprises' shapes have a plain likelihood.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from jcurve.core.arrays import Flags, Floats, Ints
from jcurve.estimation.funds.lifecycle.beliefs import TERMS, Belief, bounds

Values = Mapping[str, Floats]
"""Terms by name, with a value for each group."""
MOST_STEPS = 60
_NUDGE = 1e-5
# A search ends when a step is this small, in squared standard errors.
_SETTLED = 0.05
# No step moves a term further than this many of its prior's standard deviations.
_STRIDE = 1.5
_FIRST_GUESSES = 4


class Block:
    """Some terms, as their prior centres plus a linear map of standard normal `weights`."""

    def __init__(self, names: Sequence[str], beliefs: Mapping[str, Belief]) -> None:
        self.beliefs = {name: beliefs[name] for name in names}
        columns: list[tuple[str, Floats]] = []
        for name, belief in self.beliefs.items():
            shifts = [np.full(len(belief.own), belief.shared), *np.diag(belief.own)]
            columns += [(name, x) for shift in shifts if (x := shift * np.isnan(belief.held)).any()]
        groups = len(beliefs[names[0]].own)
        self.loadings = {name: np.zeros((groups, len(columns))) for name in names}
        for place, (name, column) in enumerate(columns):
            self.loadings[name][:, place] = column
        self.weights, self.covariance = np.zeros(len(columns)), np.eye(len(columns))
        self.scores = np.zeros((0, len(columns)))
        """By row of the data: its pull on the weights."""
        self.converged = True
        self._last_step = np.zeros(len(columns))

    def values(self, weights: Floats | None = None, nudged: str = "") -> dict[str, Floats]:
        """The terms at some weights, with one of them moved a little if it is `nudged`."""
        found = {}
        for name, belief in self.beliefs.items():
            free = belief.centre + self.loadings[name] @ (
                self.weights if weights is None else weights
            )
            value = TERMS[name].natural(free + _NUDGE * (name == nudged)).clip(*bounds(name))
            found[name] = np.where(np.isnan(belief.held), value, belief.held)
        return found

    def slopes(self, function: Callable[[Values], Floats], here: Floats, group: Ints) -> Floats:
        """The derivatives in the weights of a value for each row, which depends on its group's."""
        total = np.zeros((len(here), len(self.weights)))
        for name, loading in self.loadings.items():
            if (used := loading.any(axis=0)).any():
                change = (function(self.values(nudged=name)) - here) / _NUDGE
                total[:, used] = change[:, None] * loading[:, used][group]
        return total

    def move(self, step: Floats) -> float:
        """Take a step, or part of one that is long or turns back, and return the part."""
        part = min(1.0, _STRIDE / np.abs(step).max(initial=1e-12))
        if (back := -step @ self._last_step) > 0:
            length = self._last_step @ self._last_step
            part = min(part, length / (length + back))
        self._last_step = part * step
        self.weights = self.weights + self._last_step
        return part


class Shocks(NamedTuple):
    """The joint normal law of the cells' shocks, before the funds are seen."""

    mean: Floats
    covariance: Floats


@dataclass(frozen=True)
class Rows:
    """Each row's group and cell, whether it counts, and its class for the dispersion."""

    group: Ints
    cell: Ints
    used: Floats
    kind: Ints
    dispersion: tuple[float, ...]
    """What each class's dispersion is pulled towards, as if by `_PSEUDO_ROWS` rows."""
    lone: Flags
    """The rows whose freak results count less, as no others tell them from their cell's shock."""


_PSEUDO_ROWS = 20
# A freak lies this many standard deviations out.
_FREAK = 4.0


class Solved(NamedTuple):
    """The cells' shocks, and what it takes to update any variable that is correlated with them."""

    shocks: Floats
    pull: Floats
    """A variable's mean moves by its covariance with the shocks times this."""
    precision: Floats
    """Its variance falls by this quadratic form of that covariance."""
    with_weights: Floats
    """That covariance times this is its covariance with the block's weights."""


def fit_means(
    block: Block,
    hyper: Block,
    rows: Rows,
    misfit: Callable[[Values, Floats], tuple[Floats, Floats]],
    law: Callable[[Values], Shocks],
    shocks: Floats,
) -> Solved:
    """Fit the terms of a mean (`block`) and of the shared shocks' `law` (`hyper`).

    `misfit` gives each row's residual, and its variance up to a factor, at some terms and shocks.
    """
    cells, size = len(shocks), len(block.weights)
    for _ in range(MOST_STEPS):
        shift = shocks[rows.cell]
        residual, variance = misfit(block.values(), shift)
        weight = rows.used / (variance * _dispersions(rows, residual**2 / variance)[rows.kind])
        weight /= np.where(rows.lone, np.maximum(weight * (residual / _FREAK) ** 2, 1) ** 2, 1)
        design = -block.slopes(lambda v, at=shift: misfit(v, at)[0], residual, rows.group)  # type: ignore[misc]
        reach = (residual - misfit(block.values(), shift + _NUDGE)[0]) / _NUDGE
        working = weight * (residual + design @ block.weights + reach * shift)

        information = design.T @ (weight[:, None] * design) + np.eye(size)
        inverse, alone = np.linalg.inv(information), design.T @ working
        mixed = np.zeros((cells, size))
        np.add.at(mixed, rows.cell, (weight * reach)[:, None] * design)
        traded = mixed @ inverse
        # What the rows say of the shocks, once the terms are integrated out.
        sharpness = np.diag(np.bincount(rows.cell, weight * reach**2, cells)) - traded @ mixed.T
        evidence = np.bincount(rows.cell, reach * working, cells) - traded @ alone

        prior = law(hyper.values())
        system = np.eye(cells) + sharpness @ prior.covariance
        both = linalg.solve(system, np.c_[sharpness, evidence - sharpness @ prior.mean])
        precision, pull = both[:, :-1], both[:, -1]
        best = prior.mean + prior.covariance @ pull
        step = inverse @ (alone - mixed.T @ best) - block.weights
        change = design @ step + reach * (best - shocks)[rows.cell]
        distance = weight @ change**2 + step @ step + _improve(hyper, law, prior, precision, pull)
        part = min(block.move(step), 1 / np.abs(best - shocks).max(initial=1.0))
        shocks = shocks + part * (best - shocks)
        if distance < _SETTLED:
            break
    block.converged = hyper.converged = bool(distance < _SETTLED)
    through = traded - precision @ (prior.covariance @ traded)
    block.covariance = inverse + traded.T @ prior.covariance @ through
    block.scores = (weight * residual)[:, None] * design
    return Solved(shocks, pull, precision, -through)


def _dispersions(rows: Rows, pearson: Floats) -> Floats:
    classes = len(rows.dispersion)
    total = np.bincount(rows.kind, rows.used * pearson, classes)
    count = np.bincount(rows.kind, rows.used, classes)
    return np.asarray((total + _PSEUDO_ROWS * np.array(rows.dispersion)) / (count + _PSEUDO_ROWS))


def _improve(
    hyper: Block, law: Callable[[Values], Shocks], here: Shocks, precision: Floats, pull: Floats
) -> float:
    """One step of average information (Gilmour, Thompson and Cullis 1995); its squared length."""
    size = len(hyper.weights)
    gradient, means, spreads = -hyper.weights, *np.zeros((2, size, len(pull)))
    for place, unit in enumerate(np.eye(size)):
        there = law(hyper.values(hyper.weights + _NUDGE * unit))
        widening = there.covariance - here.covariance
        means[place], spreads[place] = (there.mean - here.mean) / _NUDGE, widening @ pull / _NUDGE
        trace = np.einsum("ij,ij", precision, widening) / _NUDGE
        gradient[place] += means[place] @ pull + (spreads[place] @ pull - trace) / 2
    information = means @ precision @ means.T + spreads @ precision @ spreads.T / 2 + np.eye(size)
    hyper.covariance = np.asarray(np.linalg.inv(information), float)
    step = hyper.covariance @ gradient
    hyper.move(step)
    return float(step @ gradient)


def fit_shape(
    block: Block, log_density: Callable[[Values], Floats], group: Ints, counts: Floats
) -> None:
    """Maximise the prior times each row's likelihood, to the power of its `counts`."""

    def worth(weights: Floats) -> tuple[Floats, float]:
        each = log_density(block.values(weights))
        return each, float(counts @ each - weights @ weights / 2)

    (here, best), size = worth(block.weights), len(block.weights)
    inverse, moved, before = np.eye(size), np.zeros(size), np.zeros(size)
    for turn in range(MOST_STEPS):
        scores = block.slopes(log_density, here, group)
        block.scores = counts[:, None] * scores
        gradient = block.scores.sum(axis=0) - block.weights
        block.covariance = np.asarray(np.linalg.inv(block.scores.T @ scores + np.eye(size)), float)
        # The scores' outer product is a good first guess of the curvature, and BFGS corrects it.
        if turn < _FIRST_GUESSES:
            inverse = block.covariance
        elif (bend := moved @ (before - gradient)) > 0:
            turned = np.eye(size) - np.outer(moved, before - gradient) / bend
            inverse = turned @ inverse @ turned.T + np.outer(moved, moved) / bend
        moved, before = inverse @ gradient, gradient
        slope = moved @ gradient
        block.converged = slope < _SETTLED
        if block.converged:
            return
        moved *= min(1.0, _STRIDE / np.abs(moved).max())
        while (trial := worth(block.weights + moved))[1] < best:
            moved /= 3
            if moved @ gradient < _SETTLED / 100:
                block.converged = slope < 1
                return
        block.weights, (here, best) = block.weights + moved, trial
