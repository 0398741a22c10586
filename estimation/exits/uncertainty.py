"""Standard errors of the multiple and the copula, clustered by company.

An estimate's error is close to a sum of one term per company, its influence. The fits are made in
steps (timing gives v, the margin gives u), so a later step's influence includes the earlier ones.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from jcurve.core.arrays import Floats, Ints
from jcurve.estimation.exits.dependence import Joint
from jcurve.estimation.exits.margins import HurdleFit
from jcurve.estimation.exits.timing import TimingFit

_STEP = 1e-5


@dataclass(frozen=True)
class ThetaEstimate:
    """One estimate of θ, and its test of independence."""

    theta: float
    std_error: float
    gain: float
    """The log-likelihood over that at θ = 1."""
    p_value: float
    influence: Floats
    """Companies × (the amount's parameters, then log θ)."""


class Influences:
    """The influence of each company on each part of one segment's fit."""

    def __init__(self, timed: pd.DataFrame, rows: pd.DataFrame, timing: TimingFit) -> None:
        self._companies = int(timed["company"].max()) + 1
        self._rows, self._paying, self._timing = rows, rows[rows["multiple"] > 0], timing
        scores = timing.likelihood.by_deal(timing.point)[1]
        self.timing = self._by_company(scores, timed["company"].to_numpy()) @ timing.covariance

    def payout(self, hurdle: HurdleFit) -> Floats:
        """The influence on the logit's parameters."""
        payout, fit = hurdle.payout, hurdle.payout_fit
        residual = payout.rows(fit.point, slice(None))[1]
        scores = (payout.design[0] * payout.weights * residual).T
        return np.asarray(self._clustered(scores, self._rows) @ np.linalg.inv(-fit.hessian[0]))

    def theta(self, joint: Joint, point: Floats, gain: float, two_step: bool) -> ThetaEstimate:
        """θ's estimate at `point`, which is IFM's if `two_step`, and else the joint maximum."""
        points = point[None]
        scores, bread = joint.scores(points), -joint.objective(points)[2][0]
        through_v = self._timing_sensitivity(joint, points)
        if two_step:
            # The margin was fitted alone: it has its own score, and neither θ nor v moves it.
            own = joint.amount.rows(points)
            scores[:, :-1], bread[:-1, :-1] = joint.amount.scores(own), -joint.amount.total(own)[2]
            bread[:-1, -1], through_v[:, :-1] = 0, 0
        clustered = self._clustered(scores, self._paying)
        if bread[-1, -1] <= 0 or np.linalg.slogdet(bread)[0] <= 0:
            # On the bound the curvature can have the wrong sign; the scores still give the scale.
            bread = (scores.T / joint.amount.weights[0]) @ scores
        inverse = np.linalg.pinv(bread)
        influence = (clustered + self.timing @ through_v) @ inverse.T
        variance = float(np.sum(influence[:, -1] ** 2))
        # Weighted, clustered rows do not give a true likelihood ratio: it is rescaled by how far
        # the real variance is from the one that the curvature implies (Rao and Scott 1984).
        ratio = 2 * gain * (1 / bread[-1, -1] if two_step else inverse[-1, -1]) / variance
        # θ = 1 is a boundary: half the time the ratio is exactly 0, and else it is χ²(1).
        p_value = float(special.ndtr(-np.sqrt(ratio))) if ratio > 1e-9 else 1.0
        theta = float(np.exp(point[-1]))
        return ThetaEstimate(theta, theta * variance**0.5, max(gain, 0.0), p_value, influence)

    def _timing_sensitivity(self, joint: Joint, points: Floats) -> Floats:
        """The derivative of the joint score (columns) by each timing parameter (rows)."""
        deals, since = self._paying["deal"].to_numpy(), self._paying["month"].to_numpy()
        lower = Joint(joint.amount, joint.log_v - _STEP)
        by_log_v = (joint.scores(points) - lower.scores(points)) / _STEP
        nudged = self._timing.point + _STEP * np.eye(len(self._timing.point))
        moves = np.array([self._timing.log_survival(deals, since, at) for at in nudged])
        return np.asarray((moves - joint.log_v) / _STEP @ by_log_v)

    def _clustered(self, scores: Floats, rows: pd.DataFrame) -> Floats:
        clusters = rows["company"].nunique()
        totals = self._by_company(scores, rows["company"].to_numpy())
        return np.asarray(totals * np.sqrt(clusters / (clusters - 1)))

    def _by_company(self, scores: Floats, company: Ints) -> Floats:
        return np.column_stack([np.bincount(company, s, self._companies) for s in scores.T])


def with_covariance(influence: Floats, covariance: Floats) -> Floats:
    """The influences, mixed as little as lets them add up to this covariance."""
    root = np.linalg.cholesky(covariance).T
    left, _, right = np.linalg.svd(influence @ np.linalg.inv(root), full_matrices=False)
    return np.asarray(left @ right @ root)


def covariance_with(influence: Floats, std_errors: Floats) -> Floats:
    """The covariance that has the influences' correlations and the reported standard errors."""
    norms = np.linalg.norm(influence, axis=0)
    unit = influence / np.where(norms > 0, norms, 1)
    correlation = unit.T @ unit
    np.fill_diagonal(correlation, 1)
    return np.asarray(correlation * np.outer(std_errors, std_errors))
