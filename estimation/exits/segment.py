"""Fit all parts of the exit model for one segment."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from jcurve.core.arrays import Floats
from jcurve.core.errors import FitError
from jcurve.core.workers import Workers
from jcurve.estimation.exits.basis import Basis
from jcurve.estimation.exits.dependence import Joint, JointFit, fit_joint, fit_theta
from jcurve.estimation.exits.margins import HurdleFit, fit_hurdle
from jcurve.estimation.exits.prior import Normal
from jcurve.estimation.exits.resampling import Pool, resample
from jcurve.estimation.exits.specification import Specification
from jcurve.estimation.exits.uncertainty import (
    Influences,
    ThetaEstimate,
    covariance_with,
    with_covariance,
)
from jcurve.estimation.influence import largest_shifts
from jcurve.models.exits.model import MULTIPLE_PARTS


@dataclass(frozen=True)
class Stages(Basis):
    """The steps that every method shares: the samples, timing, the weighted margins, and IFM."""

    hurdle: HurdleFit
    joint: Joint
    log_theta: float
    theta_gain: float

    @property
    def ifm_point(self) -> Floats:
        """The two-step estimate, as parameters of `joint`."""
        return np.append(self.hurdle.amount_fit.point[0], self.log_theta)

    @property
    def to_coefficients(self) -> Floats:
        """From the parameters of the payout, the amount and θ to their coefficients."""
        blocks = [self.hurdle.designs[part].to_coefficients for part in MULTIPLE_PARTS]
        return np.asarray(block_diag(*blocks, np.eye(1)))

    def pool(self) -> Pool:
        """What the resampling draws from."""
        hurdle = self.hurdle
        starts = hurdle.payout_fit.point[0], hurdle.amount_fit.point[0]
        theta = max(float(np.exp(self.log_theta)), 1.01)
        company = self.rows["company"].to_numpy()
        log_v = self.joint.log_v
        return Pool(company, hurdle.payout, hurdle.amount, log_v, *starts, theta, hurdle.firth)


@dataclass(frozen=True)
class SegmentFit:
    """One segment's estimates by the chosen method, and what stands behind them."""

    stages: Basis
    estimates: pd.DataFrame
    covariance: Floats
    influence: pd.DataFrame
    ifm: ThetaEstimate | None
    """None for a fit that leans on a prior."""
    joint: tuple[JointFit, ThetaEstimate] | None
    draws: pd.DataFrame | None
    warnings: list[str]
    priors: dict[str, Normal] = field(default_factory=dict)
    """Of the `payout`, and of the `size`: the mean and the dispersion."""


def fit_stages(basis: Basis, margin: str) -> Stages:
    """Fit the margins, and then θ."""
    rows, timing = basis.rows, basis.timing
    hurdle = fit_hurdle(rows, basis.terms.parts, margin, basis.terms.codings)
    paying = rows[rows["multiple"] > 0]
    log_v = timing.log_survival(paying["deal"].to_numpy(), paying["month"].to_numpy())[None]
    theta = fit_theta(hurdle.amount.log_cdf(hurdle.amount_fit.point), log_v, hurdle.amount.weights)
    if not theta.converged[0]:
        raise FitError("The copula's θ did not converge. Use fewer terms, or pool fund types.")
    joint, log_theta, gain = (
        Joint(hurdle.amount, log_v),
        float(theta.point[0, 0]),
        float(theta.value[0]),
    )
    return Stages(**vars(basis), hurdle=hurdle, joint=joint, log_theta=log_theta, theta_gain=gain)


def fit_segment(
    stages: Stages, choices: Specification, workers: Workers, with_joint: bool
) -> SegmentFit:
    """Finish the fit by the chosen method, with standard errors."""
    timing, hurdle = stages.timing, stages.hurdle
    influences = Influences(stages.timed, stages.rows, timing)
    chosen = ifm = influences.theta(stages.joint, stages.ifm_point, stages.theta_gain, True)
    point, joint = stages.ifm_point, None
    warnings = [*stages.notes, *hurdle.notes]
    if with_joint or choices.method == "joint":
        found = fit_joint(stages.joint, point[:-1])
        gain = float(found.profile["log_likelihood"].max())
        joint = found, influences.theta(stages.joint, found.optimum.point[0], gain, False)
        if choices.method == "joint":
            point, chosen = found.optimum.point[0], joint[1]
        if found.ran_away:
            warnings.append(_runaway(found, choices.method))

    table, influence = _multiple_table(stages, point, chosen, influences)
    draws = None
    if choices.method == "resample":
        draws = _resampled(stages, table, choices, workers, warnings)
    if hurdle.firth:
        table.loc[table["part"] == "payout", "status"] = "penalised"
    if choices.method == "joint" and joint and joint[0].ran_away:
        table.loc[table["part"] != "payout", "status"] = "ran away"
    elif chosen.theta == 1:
        # A mean over draws lies just above the bound even then, as no draw can lie below it.
        table.loc[table["part"] == "copula", "status"] = "on bound"
        warnings.append("copula.theta sits on its bound of 1: this fit finds no dependence.")

    first, slopes = stages.timing_table()
    table = pd.concat([first, table], ignore_index=True)[table.columns]
    # What is not known of a drift or a cycle acts on the timing like further companies.
    steps = timing.likelihood.steps
    shared = np.linalg.cholesky(timing.precision[:steps, :steps]).T @ timing.covariance[:steps]
    of_timing = with_covariance(np.vstack([influences.timing, shared]), timing.covariance)
    whole = np.hstack([of_timing @ slopes, np.pad(influence, ((0, steps), (0, 0)))])
    covariance = covariance_with(whole, table["std_error"].to_numpy())
    influence = np.hstack([influences.timing @ slopes, influence])
    movers = movers_of(stages.timed, table, influence, np.linalg.norm(influence, axis=0))
    return SegmentFit(stages, table, covariance, movers, ifm, joint, draws, warnings)


def movers_of(
    timed: pd.DataFrame, table: pd.DataFrame, influence: Floats, errors: Floats
) -> pd.DataFrame:
    """The companies that move an estimate most, in units of its `errors`."""
    companies = timed.groupby("company")["company_id"].first()
    named = pd.DataFrame(influence, companies.to_numpy(), table["part"] + "." + table["term"])
    return largest_shifts(named, errors)


def _multiple_table(
    stages: Stages, point: Floats, chosen: ThetaEstimate, influences: Influences
) -> tuple[pd.DataFrame, Floats]:
    """The rows of the multiple's estimates and of θ, and the influence on each."""
    hurdle = stages.hurdle
    values = stages.to_coefficients @ np.r_[hurdle.payout_fit.point[0], point[:-1], chosen.theta]
    influence = np.hstack([influences.payout(hurdle), chosen.influence]) @ stages.to_coefficients.T
    errors = np.r_[np.linalg.norm(influence[:, :-1], axis=0), chosen.std_error]
    if hurdle.firth:
        # Under separation the residuals vanish and the sandwich with them.
        own = hurdle.designs["payout"].to_coefficients
        curvature = np.linalg.inv(-hurdle.payout_fit.hessian[0])
        errors[: len(own)] = np.sqrt(np.diag(own @ curvature @ own.T))
    names = [(part, term) for part in MULTIPLE_PARTS for term in hurdle.designs[part].terms]
    table = pd.DataFrame([*names, ("copula", "theta")], columns=["part", "term"])
    table = table.assign(estimate=values, std_error=errors, resample_sd=np.nan, status="fitted")
    return table, influence


def _resampled(
    stages: Stages, table: pd.DataFrame, choices: Specification, workers: Workers, notes: list[str]
) -> pd.DataFrame | None:
    """Put the mean over the draws into `table`, and return the draws."""
    if stages.rows["company"].is_unique:
        table["resample_sd"] = 0.0
        return None
    draws = resample(stages.pool(), choices.resamples, choices.seed, workers)
    kept = draws.points[draws.converged] @ stages.to_coefficients.T
    if failed := choices.resamples - len(kept):
        usable = len(kept) >= max(choices.resamples / 2, 2)
        outcome = "are left out of the mean" if usable else "the weighted estimate is shown instead"
        notes.append(
            f"{failed:,} of {choices.resamples:,} resamples did not converge, and {outcome}. "
            "--method weighted uses all rows at once."
        )
        if not usable:
            return None
    if not stages.hurdle.firth and (separated := int(draws.penalised.sum())):
        notes.append(
            f"In {separated:,} of {choices.resamples:,} resamples the payout terms separate the "
            "total losses from the rest; those use Firth's penalty."
        )
    table["estimate"], table["resample_sd"] = kept.mean(axis=0), kept.std(axis=0, ddof=1)
    # The mean over draws estimates what the weighted fit does, so it has that fit's sampling
    # error, plus the noise of a finite number of draws.
    table["std_error"] = np.hypot(table["std_error"], table["resample_sd"] / np.sqrt(len(kept)))
    return pd.DataFrame(kept, columns=table["part"] + "." + table["term"])


def _runaway(found: JointFit, method: str) -> str:
    advice = "Do not use this model; fit with --method weighted" if method == "joint" else ""
    return (
        f"The joint fit ran away, to θ = {found.theta:.3g}: it tells θ from the margin by shape "
        "alone, and this sample is too small or too far from that shape. "
        f"{advice or 'The estimates shown are two-step, and are not affected'}."
    )
