"""Fit the multiple and θ of a small ledger, leaning each term on a prior.

The estimates are the mode of the posterior, and their covariance is the inverse of its curvature.
Rows are weighted as in the other methods, so that each company counts once.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from jcurve.core.arrays import Floats, Ints
from jcurve.core.errors import FitError
from jcurve.estimation.deals.newton import Derivatives, Objective, Optimum, maximise
from jcurve.estimation.exits.basis import Basis
from jcurve.estimation.exits.dependence import Joint
from jcurve.estimation.exits.design import Design, term_values, variables_in
from jcurve.estimation.exits.hurdle import Amount, Payout
from jcurve.estimation.exits.margins import FEWEST_PAYOUTS, HurdleFit
from jcurve.estimation.exits.prior import BETWEEN_MANAGERS, Normal, Prior
from jcurve.estimation.exits.segment import SegmentFit, Stages, movers_of
from jcurve.estimation.exits.specification import Specification, Terms
from jcurve.models.exits.model import MAX_THETA, MULTIPLE_PARTS

_FAR = 3.0  # standard deviations of the prior


class _Posterior(NamedTuple):
    optimum: Optimum
    covariance: Floats


def fit_leaning(basis: Basis, prior: Prior, choices: Specification) -> SegmentFit:
    """Finish a fit whose timing already leans on `prior`. Without rows, a part is the prior's."""
    rows, notes = basis.rows, basis.notes
    paying = rows[rows["multiple"] > 0]
    designs, normals = {}, {}
    for part in MULTIPLE_PARTS:
        used = rows if part == "payout" else paying
        designs[part], normals[part] = _design(part, basis.terms, used, prior, notes)
    paid, weights = rows["multiple"].to_numpy() > 0, rows["weight"].to_numpy(float)
    payout = Payout(designs["payout"].matrix[None], paid[None], weights[None])
    matrices = designs["mean"].matrix[None], designs["dispersion"].matrix[None]
    outcomes = np.log(paying["multiple"].to_numpy(float))[None], weights[paid][None]
    log_v = basis.timing.log_survival(paying["deal"].to_numpy(), paying["month"].to_numpy())
    joint = Joint(Amount(choices.margin, *matrices, *outcomes), log_v[None])

    of_size = _joined(normals["mean"], normals["dispersion"]), prior.of_log_theta()
    logit, size = (
        _posterior(payout.objective, normals["payout"]),
        _size(joint, *of_size, choices.method),
    )
    table, covariance, slopes = _estimates(
        basis, prior, designs, (logit, size), _joined(normals["payout"], *of_size)
    )
    borrowed = {"payout": rows.empty} | dict.fromkeys(
        ("mean", "dispersion", "copula"), paying.empty
    )
    table.loc[table["part"].map(borrowed).eq(True), "status"] = "borrowed"
    if size.optimum.point[0, -1] == 0 and not paying.empty:
        table.loc[table["part"] == "copula", "status"] = "on bound"
        notes.append("copula.theta sits on its bound of 1: this fit finds no dependence.")
    notes += _doubts(basis, prior, table)

    residuals = payout.rows(logit.optimum.point, slice(None))[1]
    influence = np.hstack(
        [
            _by_company(basis, basis.timed, basis.timing.likelihood.by_deal(basis.timing.point)[1])
            @ basis.timing.covariance,
            _by_company(basis, rows, (payout.design[0] * weights * residuals).T) @ logit.covariance,
            _by_company(basis, paying, joint.scores(size.optimum.point)) @ size.covariance,
        ]
    )
    movers = movers_of(basis.timed, table, influence @ slopes, table["std_error"].to_numpy())
    if paying["company"].nunique() >= FEWEST_PAYOUTS:
        point = size.optimum.point
        margin = size.optimum._replace(point=point[:, :-1])
        hurdle = HurdleFit(designs, payout, logit.optimum, False, joint.amount, margin, [])
        basis = Stages(
            **vars(basis), hurdle=hurdle, joint=joint, log_theta=point[0, -1], theta_gain=np.nan
        )
    return SegmentFit(
        basis,
        table.drop(columns="distance"),
        covariance,
        movers,
        None,
        None,
        None,
        notes,
        {"payout": normals["payout"], "size": of_size[0]},
    )


def _design(
    part: str, chosen: Terms, rows: pd.DataFrame, prior: Prior, notes: list[str]
) -> tuple[Design, Normal]:
    """The prior's terms stay even where the data cannot tell them apart; the prior does."""
    terms, codings = chosen.parts[part], chosen.codings.get(part)
    variables = variables_in(rows, terms)
    values = term_values(part, terms, variables, len(rows), codings)
    spread = values if len(rows) else np.zeros((len(terms), 1))
    means, deviations = spread.mean(axis=1), spread.std(axis=1)
    kept = np.array([term in BETWEEN_MANAGERS[part] or prior.knows(part, term) for term in terms])
    kept |= deviations > 1e-7 * np.abs(means)
    if left_out := [f"{part}.{term}" for term in np.array(terms)[~kept]]:
        notes.append(f"Not identified, and left out as constant: {', '.join(left_out)}.")
    names = tuple(term for term, keep in zip(terms, kept, strict=True) if keep)
    normal = prior.of_part(part, names, means[kept] if len(rows) else None, variables, codings)
    return Design(names, values[kept], np.eye(len(names))), normal


def _joined(*normals: Normal) -> Normal:
    means, covariances = zip(*normals, strict=True)
    return Normal(np.concatenate(means), block_diag(*covariances))


def _posterior(objective: Objective, prior: Normal, bounded: bool = False) -> _Posterior:
    """If `bounded`, the last parameter is log θ, and independent of the others in the prior."""
    root, unit = np.linalg.cholesky(prior.covariance), np.eye(len(prior.mean))

    def whitened(points: Floats, which: Ints | slice) -> Derivatives:
        value, gradient, hessian = objective(prior.mean + points @ root.T, which)
        return (
            value - (points**2).sum() / 2,
            gradient @ root - points,
            root.T @ hessian @ root - unit,
        )

    low, high = np.full((2, len(unit)), [[-np.inf], [np.inf]])
    if bounded:
        low[-1], high[-1] = (np.log([1, MAX_THETA]) - prior.mean[-1]) / root[-1, -1]
    found = maximise(whitened, np.zeros(len(unit)), (low, high), iterations=200)
    if not found.converged[0]:
        raise FitError("The multiple's fit did not converge. Check the proceeds for a wrong unit.")
    point = prior.mean + found.point @ root.T
    if bounded and found.point[0, -1] <= low[-1]:
        point[0, -1] = 0.0
    # A few deals can bend the likelihood the wrong way; they never leave less known than before.
    curvatures, axes = np.linalg.eigh(-found.hessian[0])
    directions = root @ axes / np.sqrt(np.maximum(curvatures, 1))
    return _Posterior(found._replace(point=point), directions @ directions.T)


def _size(joint: Joint, margin: Normal, theta: Normal, method: str) -> _Posterior:
    """The mean, the dispersion and log θ: together, or in two steps."""
    if method == "joint":
        return _posterior(joint.objective, _joined(margin, theta), bounded=True)
    first = _posterior(joint.amount.objective, margin)

    def of_theta(points: Floats, _: Ints | slice) -> Derivatives:
        value, gradient, hessian = joint.objective(np.c_[first.optimum.point, points])
        return value, gradient[:, -1:], hessian[:, -1:, -1:]

    second = _posterior(of_theta, theta, bounded=True)
    optimum = first.optimum._replace(point=np.c_[first.optimum.point, second.optimum.point])
    return _Posterior(optimum, block_diag(first.covariance, second.covariance))


def _estimates(
    basis: Basis,
    prior: Prior,
    designs: dict[str, Design],
    fits: tuple[_Posterior, _Posterior],
    before: Normal,
) -> tuple[pd.DataFrame, Floats, Floats]:
    """The table, its covariance, and its derivatives by the parameters of the three fits."""
    timing, (first, to_timing) = basis.timing, basis.timing_table()
    model, own = timing.likelihood, slice(timing.likelihood.steps, None)
    of_timing = prior.of_part(
        "timing",
        model.names[own],
        model.means[own],
        model.variables,
        basis.terms.codings.get("timing"),
    )
    names = [("timing", term) for term in model.names[own]]
    names += [(part, term) for part in MULTIPLE_PARTS for term in designs[part].terms]
    index = pd.MultiIndex.from_tuples([*names, ("copula", "theta")], names=["part", "term"])

    scales, whole = model.scales[own], _joined(of_timing, before)
    point = np.concatenate([timing.point[own] / scales, *(fit.optimum.point[0] for fit in fits)])
    variance = np.concatenate(
        [np.diag(timing.covariance)[own] / scales**2, *(np.diag(fit.covariance) for fit in fits)]
    )
    logs = index.isin([("timing", "scale"), ("timing", "shape"), ("copula", "theta")])
    value, centre = (np.where(logs, np.exp(x * logs), x) for x in (point, whole.mean))
    slope, deviation = np.where(logs, value, 1), np.sqrt(np.diag(whole.covariance))
    leaning = pd.DataFrame(
        {
            "own_weight": (1 - variance / deviation**2).clip(0, 1).round(12),
            "prior": centre,
            "prior_sd": deviation * np.where(logs, centre, 1),
            "distance": np.abs(point - whole.mean) / deviation,
        },
        index,
    )
    later = pd.DataFrame({"estimate": value, "std_error": slope * np.sqrt(variance)}, index)
    later = later[len(scales) :].assign(status="fitted").reset_index()
    table = pd.concat([first, later], ignore_index=True).assign(resample_sd=np.nan)
    table = table.join(leaning, on=["part", "term"]).fillna({"own_weight": 1.0})
    slopes = block_diag(to_timing, np.diag(slope[len(scales) :]))
    covariance = (
        slopes.T @ block_diag(timing.covariance, *(fit.covariance for fit in fits)) @ slopes
    )
    np.fill_diagonal(covariance, table["std_error"] ** 2)
    return table, (covariance + covariance.T) / 2, slopes


def _by_company(basis: Basis, rows: pd.DataFrame, scores: Floats) -> Floats:
    company, count = rows["company"].to_numpy(), int(basis.timed["company"].max()) + 1
    return np.column_stack([np.bincount(company, column, count) for column in scores.T])


def _doubts(basis: Basis, prior: Prior, table: pd.DataFrame) -> list[str]:
    doubts, source = [], f"{prior.name} ({' and '.join(prior.segments)})"
    if len(prior.segments) > 1:
        doubts.append(
            f"No segment of the prior has this name, so the fit leans on the mean of {source}, "
            "with a wider spread. Choose one with --prior-type."
        )
    if basis.rows.empty:
        doubts.append(
            "No exit has known proceeds and an entry before --min-age, so the multiple is borrowed "
            f"whole from {source}. The cash is right only if these deals pay like those; loans "
            "do not."
        )
    if len(far := table[table["distance"] > _FAR]):
        doubts.append(
            f"These deals differ from {source} by more than managers usually do, in "
            f"{', '.join(far['part'] + '.' + far['term'])}. The prior holds them back too much: "
            "choose another, or raise --prior-spread."
        )
    return doubts
