"""The terms of a mean, and of the shocks that funds share around it.

A mean is fitted by quasi-likelihood with a shared shock in each cell of strategy and dates (Breslow
and Clayton 1993). The terms of those shocks maximise the likelihood that is left when the shocks
and the other terms are integrated out. These are estimating equations without one objective, so
they are solved by Fisher scoring, and not by an optimiser.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg

from jcurve.core.arrays import Floats
from jcurve.estimation.funds.lifecycle import robust
from jcurve.estimation.funds.lifecycle.blocks import MOST_STEPS, NUDGE, SETTLED, Block, Values
from jcurve.estimation.funds.lifecycle.cells import Shocks
from jcurve.estimation.funds.lifecycle.expected import Sample

# Usual variances over their scale, for watched stretches and for unseen pasts. A few funds alone
# would give them too roughly, so they count as much as so many rows.
_DISPERSIONS = {"drawdown": (0.08, 0.2), "distribution": (0.15, 0.3), "value": (0.04, 0.12)}
_PSEUDO_ROWS = 20
# Large exits and gains are real, and belong in a mean. So a row's surprise is shared among the
# pairs of rows in its cell, up to so many. Alone, one write-off would pass for a strategy's crash.
# Gains have no limit, because the winners of a boom are much of what beta measures.
_MOST_PAIRS = {"drawdown": 4.0, "distribution": 4.0, "value": np.inf}
# The deviance of a flow is near its squared residual over the variance this far up towards it.
_TOWARDS_FLOW = 1 / 3
# No step moves a shared shock, which is a logarithm, by more than this.
_SHOCK_STRIDE = 1.0


class Solved(NamedTuple):
    """The cells' shocks, and what it takes to update any variable that is correlated with them."""

    shocks: Floats
    pull: Floats
    """A variable's mean moves by its covariance with the shocks times this."""
    precision: Floats
    """Its variance falls by this quadratic form of that covariance."""
    with_weights: Floats
    """That covariance times this is its covariance with the block's weights."""
    trust: Floats
    """Each row's weight under the robust loss."""


def fit_mean(
    block: Block,
    hyper: Block,
    sample: Sample,
    part: str,
    misfit: Callable[[Values, Floats], tuple[Floats, Floats]],
    law: Callable[[Values], Shocks],
    earlier: Solved | None,
) -> Solved:
    """Fit the terms of a mean (`block`) and of the shared shocks' `law` (`hyper`).

    `misfit` gives each row's residual, and its variance up to a factor, at some terms and shocks.
    """
    cell, cells, size = sample.cells.of_row, len(sample.cells.group), len(block.weights)
    shocks, trust = (
        (earlier.shocks, earlier.trust) if earlier else (np.zeros(cells), np.zeros(len(cell)))
    )
    for _ in range(MOST_STEPS):
        # The residuals as linear in the weights (`design`) and in their cell's shock (`reach`).
        shift = shocks[cell]
        residual, variance = misfit(block.values(), shift)
        design = -block.slopes(lambda v, at=shift: misfit(v, at)[0], residual, sample.group)  # type: ignore[misc]
        reach = (residual - misfit(block.values(), shift + NUDGE)[0]) / NUDGE
        weight, trust = _weights(sample, part, residual, variance, trust)
        working = weight * (residual + design @ block.weights + reach * shift)

        # What the rows say of the shocks, once the terms are integrated out.
        inverse = np.linalg.inv(design.T @ (weight[:, None] * design) + np.eye(size))
        alone, mixed = design.T @ working, np.zeros((cells, size))
        np.add.at(mixed, cell, (weight * reach)[:, None] * design)
        traded = mixed @ inverse
        sharpness = np.diag(np.bincount(cell, weight * reach**2, cells)) - traded @ mixed.T
        evidence = np.bincount(cell, reach * working, cells) - traded @ alone

        # With their law, that gives the most probable shocks, and these give the terms.
        prior = law(hyper.values())
        system = np.eye(cells) + sharpness @ prior.covariance
        both = linalg.solve(system, np.c_[sharpness, evidence - sharpness @ prior.mean])
        precision, pull = both[:, :-1], both[:, -1]
        best = prior.mean + prior.covariance @ pull
        step = inverse @ (alone - mixed.T @ best) - block.weights

        change = design @ step + reach * (best - shocks)[cell]
        distance = weight @ change**2 + step @ step + _improve(hyper, law, prior, precision, pull)
        share = min(
            block.move(step), _SHOCK_STRIDE / np.abs(best - shocks).max(initial=_SHOCK_STRIDE)
        )
        shocks = shocks + share * (best - shocks)
        # The distance is a sum of squared standard errors, over the terms and the shocks.
        block.converged = hyper.converged = bool(
            distance < SETTLED**2 * (size + len(hyper.weights) + 1)
        )
        if block.converged:
            break
    through = traded - precision @ (prior.covariance @ traded)
    block.covariance = inverse + traded.T @ prior.covariance @ through
    block.record((weight * residual)[:, None] * design, np.ones(len(cell), bool))
    return Solved(shocks, pull, precision, -through, trust)


def _weights(
    sample: Sample, part: str, residual: Floats, variance: Floats, trust: Floats
) -> tuple[Floats, Floats]:
    """Each row's precision, and its new `trust`. The dispersion comes from the trusted rows."""
    used, kind, cell = sample.used(part), (~sample.watched).astype(np.int64), sample.cells.of_row
    usual, counted = np.array(_DISPERSIONS[part]), used * trust
    total = np.bincount(kind, counted * residual**2 / variance, 2) + _PSEUDO_ROWS * usual
    dispersion = (total / (np.bincount(kind, counted, 2) + _PSEUDO_ROWS))[kind]
    wider = variance + (part != "value") * _TOWARDS_FLOW * np.maximum(residual, 0)
    pairs = np.clip(np.bincount(cell, used)[cell] / 2, 1, _MOST_PAIRS[part])
    trust = robust.trust(residual**2 / (2 * dispersion * wider) / pairs)
    return used * trust / (variance * dispersion), trust


def _improve(
    hyper: Block, law: Callable[[Values], Shocks], here: Shocks, precision: Floats, pull: Floats
) -> float:
    """One step of average information (Gilmour, Thompson and Cullis 1995); its squared length."""
    size = len(hyper.weights)
    gradient, means, spreads = -hyper.weights, *np.zeros((2, size, len(pull)))
    for place, unit in enumerate(np.eye(size)):
        there = law(hyper.values(hyper.weights + NUDGE * unit))
        widening = there.covariance - here.covariance
        means[place], spreads[place] = (there.mean - here.mean) / NUDGE, widening @ pull / NUDGE
        trace = np.einsum("ij,ij", precision, widening) / NUDGE
        gradient[place] += means[place] @ pull + (spreads[place] @ pull - trace) / 2
    information = means @ precision @ means.T + spreads @ precision @ spreads.T / 2 + np.eye(size)
    hyper.covariance = np.asarray(np.linalg.inv(information), float)
    step = hyper.covariance @ gradient
    hyper.move(step)
    return float(step @ gradient)
