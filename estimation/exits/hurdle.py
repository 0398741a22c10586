"""The two parts of the multiple: whether a deal pays anything, and how much if it does.

Each likelihood holds a batch of samples. Designs are samples × terms × rows; outcomes and weights
are samples × rows.
"""

from dataclasses import dataclass

import numpy as np

from jcurve.core.arrays import Flags, Floats, Ints
from jcurve.estimation.deals.newton import Derivatives, Optimum, maximise
from jcurve.models.exits.margins import MARGINS, MarginDensity


def predictor(points: Floats, design: Floats) -> Floats:
    """Each sample's linear predictor, in the design's precision."""
    return np.asarray((points[:, None, :].astype(design.dtype) @ design)[:, 0])


def weighted_sum(design: Floats, weights: Floats) -> Floats:
    """Σ weight · x, for each sample."""
    return np.asarray((design @ weights[:, :, None].astype(design.dtype, copy=False))[:, :, 0])


def cross_product(left: Floats, weights: Floats, right: Floats) -> Floats:
    """Σ weight · x x′, for each sample."""
    return np.asarray((left * weights[:, None, :]) @ right.transpose(0, 2, 1))


@dataclass(frozen=True)
class Payout:
    """The logit likelihood of paying something."""

    design: Floats
    paid: Flags
    weights: Floats

    def rows(self, points: Floats, which: Ints | slice) -> tuple[Floats, Floats, Floats]:
        """Each row's log probability, residual and variance."""
        sign = 2 * self.paid[which].astype(self.design.dtype) - 1
        margin = sign * predictor(points, self.design[which])
        # From the smaller of the two probabilities, which keeps its precision under separation.
        odds = np.exp(-np.abs(margin))
        larger = 1 / (1 + odds)
        miss = larger * np.maximum(odds, margin <= 0)
        return np.minimum(margin, 0) + np.log(larger), sign * miss, odds * larger**2

    def objective(self, points: Floats, which: Ints | slice) -> Derivatives:
        """The log-likelihood."""
        value, residual, variance = self.rows(points, which)
        design, weights = self.design[which], self.weights[which]
        information = cross_product(design, weights * variance, design)
        return (weights * value).sum(1), weighted_sum(design, weights * residual), -information

    def penalised(self, points: Floats, which: Ints | slice) -> Derivatives:
        """With Firth's (1993) penalty, ½ log det of the information: always a finite maximum."""
        value, gradient, hessian = self.objective(points, which)
        _, residual, variance = self.rows(points, which)
        design = self.design[which]
        solved = np.linalg.pinv(-hessian, hermitian=True) @ design
        leverage = self.weights[which] * variance * (design * solved).sum(axis=1)
        gradient += weighted_sum(design, leverage * (0.5 - self.paid[which] + residual))
        hessian_with_penalty = hessian - cross_product(design, leverage * variance, design)
        return value + 0.5 * np.linalg.slogdet(-hessian)[1], gradient, hessian_with_penalty

    def fit(self, start: Floats, firth: bool) -> tuple[Optimum, Flags]:
        """Maximum likelihood, or Firth's estimate where asked or where the data are separated.

        Separation shows as a search that never settles. Also returns which samples were penalised.
        """
        if firth:
            optimum = maximise(self.penalised, start, tolerance=1e-7, iterations=400)
            return optimum, np.ones(len(optimum.point), dtype=bool)
        optimum = maximise(self.objective, start, iterations=40)
        separated = ~optimum.converged
        if separated.any():
            again = Payout(self.design[separated], self.paid[separated], self.weights[separated])
            refit, _ = again.fit(np.atleast_2d(start)[separated], firth=True)
            for kept, found in zip(optimum, refit, strict=True):
                kept[separated] = found
        return optimum, separated


@dataclass(frozen=True)
class Amount:
    """The likelihood of the multiples above zero. Parameters: those of log μ, then of log σ."""

    margin: str
    mean: Floats
    spread: Floats
    log_multiple: Floats
    weights: Floats

    def standardised(self, points: Floats, which: Ints | slice) -> tuple[Floats, Floats]:
        """Each row's log(Y / μ) and log σ."""
        split = self.mean.shape[1]
        log_mean = predictor(points[:, :split], self.mean[which])
        log_sigma = predictor(points[:, split : split + self.spread.shape[1]], self.spread[which])
        return self.log_multiple[which] - log_mean, log_sigma

    def log_cdf(self, points: Floats) -> Floats:
        """Each row's log u."""
        return MARGINS[self.margin].log_cdf(*self.standardised(points, slice(None)))

    def rows(self, points: Floats, which: Ints | slice = slice(None)) -> MarginDensity:
        """Each row's log density of log Y, with its derivatives."""
        return MARGINS[self.margin].log_density(*self.standardised(points, which))

    def total(self, rows: MarginDensity, which: Ints | slice = slice(None)) -> Derivatives:
        """From each row's derivatives by log μ and log σ to the sample's, by the parameters."""
        mean, spread, weights = self.mean[which], self.spread[which], self.weights[which]
        mixed = cross_product(mean, weights * rows.by_mean_spread, spread)
        hessian = np.block(
            [
                [cross_product(mean, weights * rows.by_mean_mean, mean), mixed],
                [
                    mixed.transpose(0, 2, 1),
                    cross_product(spread, weights * rows.by_spread_spread, spread),
                ],
            ]
        )
        gradient = self.project(rows.by_mean, rows.by_spread, which)
        return (weights * rows.value).sum(axis=1), gradient, hessian

    def project(self, by_mean: Floats, by_spread: Floats, which: Ints | slice) -> Floats:
        """The weighted sum of row derivatives, by the parameters."""
        weights = self.weights[which]
        mean = weighted_sum(self.mean[which], weights * by_mean)
        return np.hstack([mean, weighted_sum(self.spread[which], weights * by_spread)])

    def scores(self, rows: MarginDensity) -> Floats:
        """Each row's weighted score (rows × parameters), for a batch of one sample."""
        parts = [self.mean[0] * rows.by_mean, self.spread[0] * rows.by_spread]
        return np.asarray((np.vstack(parts) * self.weights).T)

    def objective(self, points: Floats, which: Ints | slice) -> Derivatives:
        """The log-likelihood."""
        return self.total(self.rows(points, which), which)
