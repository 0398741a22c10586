"""The paper's estimator: draw one row per company, fit, and repeat (section 4.3.2).

A draw's estimate lies close to the weighted one, so most need a step or two of Newton's method.
Those are taken in single precision, whose rounding is far below the noise of the draw. A draw
that has not settled by then is fitted again with full precision and patience.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple, cast

import numpy as np

from jcurve.core.arrays import Flags, Floats, Ints
from jcurve.core.workers import Workers, chunk_rng, chunks
from jcurve.estimation.deals.newton import maximise
from jcurve.estimation.exits.dependence import fit_theta
from jcurve.estimation.exits.hurdle import Amount, Payout, weighted_sum

_ROWS_PER_CHUNK = 60_000
_QUICK_STEPS, _PATIENT_STEPS = 4, 80
# A last step this short leaves an error of about its square: under 1% of the draw's noise.
_TOLERANCE, _THETA_TOLERANCE = 2e-2, 2e-3


class Draws(NamedTuple):
    """The fits of some draws: parameters of the payout, then of the amount, then θ."""

    points: Floats
    converged: Flags
    penalised: Flags


@dataclass(frozen=True)
class Pool:
    """All rows, as batches of one sample, and the weighted fit from which each draw starts."""

    company: Ints
    """Each row's company, in rising order."""
    payout: Payout
    amount: Amount
    log_v: Floats
    payout_start: Floats
    amount_start: Floats
    theta_start: float
    firth: bool

    def draw(self, rng: np.random.Generator, samples: int) -> Ints:
        """One row of each company, for each sample."""
        first, counts = self.companies
        return np.asarray(first + (rng.random((samples, len(counts))) * counts).astype(np.int64))

    @cached_property
    def companies(self) -> tuple[Ints, Ints]:
        """Each company's first row, and its number of rows."""
        return np.unique(self.company, return_index=True, return_counts=True)[1:]

    @cached_property
    def paying_position(self) -> Ints:
        """Where each row that paid stands among those that did."""
        return np.asarray(np.maximum(np.cumsum(self.payout.paid[0]) - 1, 0))

    @cached_property
    def single(self) -> "Pool":
        """The same rows in single precision."""
        whole = self.amount
        arrays = self.payout.design, whole.mean, whole.spread, whole.log_multiple, whole.weights
        design, *rest, log_v = (cast(Floats, a.astype(np.float32)) for a in (*arrays, self.log_v))
        payout = replace(self.payout, design=design)
        return replace(self, payout=payout, amount=Amount(whole.margin, *rest), log_v=log_v)

    def payout_of(self, rows: Ints) -> tuple[Payout, Floats]:
        """The payout likelihood of some draws, and starts one step on from the weighted fit."""
        design, (residual, inverse) = _gather(self.payout.design, rows), self._payout_slopes
        payout = Payout(design, self.payout.paid[0][rows], np.ones(rows.shape, design.dtype))
        step = weighted_sum(design, residual[rows]) @ inverse
        return payout, self.payout_start + step * (not self.firth)

    def amount_of(self, rows: Ints) -> tuple[Amount, Floats, Floats]:
        """The same for the multiples above zero, and their log v."""
        # Draws differ in how many rows paid. Those go first, and the rest is padding of weight 0.
        paid = self.payout.paid[0][rows]
        counts = paid.sum(axis=1, keepdims=True)
        filled = np.arange(counts.max(initial=1)) < counts
        chosen = np.zeros(filled.shape, dtype=np.int64)
        chosen[filled] = self.paying_position[rows[paid]]
        whole, (by_mean, by_spread, inverse) = self.amount, self._amount_slopes
        designs = _gather(whole.mean, chosen), _gather(whole.spread, chosen)
        weights = filled.astype(whole.mean.dtype)
        amount = Amount(whole.margin, *designs, whole.log_multiple[0][chosen], weights)
        step = amount.project(by_mean[chosen], by_spread[chosen], slice(None)) @ inverse
        return amount, self.amount_start + step, self.log_v[0][chosen]

    @cached_property
    def _payout_slopes(self) -> tuple[Floats, Floats]:
        point = self.payout_start[None]
        inverse = np.linalg.pinv(-self.payout.objective(point, slice(None))[2][0])
        return self.payout.rows(point, slice(None))[1][0], inverse

    @cached_property
    def _amount_slopes(self) -> tuple[Floats, Floats, Floats]:
        rows = self.amount.rows(self.amount_start[None])
        return rows.by_mean[0], rows.by_spread[0], np.linalg.pinv(-self.amount.total(rows)[2][0])


def _gather(design: Floats, rows: Ints) -> Floats:
    return np.asarray(np.take(design[0], rows, axis=1).transpose(1, 0, 2))


def resample(pool: Pool, resamples: int, seed: int, workers: Workers) -> Draws:
    """Fit `resamples` draws, in chunks that each have their own seed."""
    tasks = chunks(resamples, max(_ROWS_PER_CHUNK // len(pool.companies[0]), 1))
    fits = workers.map(partial(_fit_chunk, pool, seed), tasks, "Resampling")
    return Draws(*map(np.concatenate, zip(*fits, strict=True)))


def _fit_chunk(pool: Pool, seed: int, chunk: tuple[int, int]) -> Draws:
    return fit_draws(pool, pool.draw(chunk_rng(seed, chunk[0]), chunk[1]))


def fit_draws(pool: Pool, rows: Ints) -> Draws:
    """Fit both margins and then θ on each sample of `rows`."""
    if pool.firth:
        return _fit(pool, rows, _PATIENT_STEPS)
    draws = _fit(pool.single, rows, _QUICK_STEPS)
    if (again := ~draws.converged).any():
        for kept, found in zip(draws, _fit(pool, rows[again], _PATIENT_STEPS), strict=True):
            kept[again] = found
    return draws


def _fit(pool: Pool, rows: Ints, steps: int) -> Draws:
    payout, start = pool.payout_of(rows)
    if steps == _QUICK_STEPS:
        first = maximise(payout.objective, start, tolerance=_TOLERANCE, iterations=steps)
        penalised = np.zeros(len(rows), dtype=bool)
    else:
        first, penalised = payout.fit(start, pool.firth)
    amount, start, log_v = pool.amount_of(rows)
    second = maximise(amount.objective, start, tolerance=_TOLERANCE, iterations=steps)
    with np.errstate(all="ignore"):
        log_u = amount.log_cdf(second.point)
    third = fit_theta(log_u, log_v, amount.weights, pool.theta_start, _THETA_TOLERANCE, steps)
    points = np.hstack([first.point, second.point, np.exp(third.point)])
    return Draws(points, first.converged & second.converged & third.converged, penalised)
