"""From a segment's fit to its parameters in the model file and its rows in the tables."""

import re
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ValidationError
from scipy import special

from jcurve.core.errors import FitError
from jcurve.estimation.deals.codings import rounded_range
from jcurve.estimation.exits.prior import TYPICAL, Prior, segment_called
from jcurve.estimation.exits.segment import SegmentFit
from jcurve.estimation.exits.specification import Specification
from jcurve.estimation.inference import Z_95
from jcurve.models.base import first_fault
from jcurve.models.deals.terms import needs_of
from jcurve.models.exits.copula import kendall_tau
from jcurve.models.exits.model import (
    MAX_THETA,
    MULTIPLE_PARTS,
    PARTS,
    ExitModel,
    ExitSegment,
    Range,
)
from jcurve.models.exits.terms import HELD_IN_RANGE, MULTIPLE_VARIABLES, RVPI
from jcurve.models.files import as_model

# A model repeats its warnings in every simulation, but these do not bear on one.
_OF_THE_FIT = re.compile(r" is left out: |are not affected")


def parameters(fit: SegmentFit, choices: Specification) -> ExitSegment:
    """The segment as the model file holds it."""
    table = fit.estimates
    parts = {
        part: dict(zip(rows["term"], map(float, rows["estimate"]), strict=True))
        for part, rows in table.groupby("part")
    }
    parts["copula"]["theta"] = min(parts["copula"]["theta"], MAX_THETA)
    drawn, cycle = (table["part"] != "cycle").to_numpy(), fit.stages.timing.cycle
    names = list((table["part"] + "." + table["term"])[drawn])
    try:
        return ExitSegment.model_validate(
            {
                **{part: parts[part] for part in PARTS},
                "baseline": choices.baseline,
                "margin": choices.margin,
                "cycle": cycle and cycle.parameters,
                "changing": fit.stages.changing,
                "ranges": _ranges(fit, fit.stages.prior),
                "levels": fit.stages.terms.levels,
                "codings": {
                    part: used
                    for part, codings in fit.stages.terms.codings.items()
                    if (used := {need.text: codings[need.text] for need in needs_of(parts[part])})
                },
                "covariance": {"names": names, "matrix": fit.covariance[drawn][:, drawn].tolist()},
                "warnings": [text for text in fit.warnings if not _OF_THE_FIT.search(text)],
            }
        )
    except ValidationError as error:
        raise FitError(
            f"The fit ended outside what the model allows ({first_fault(error)}) The deals are too "
            "few or too alike: use fewer terms, or pool fund types."
        ) from error


def _ranges(fit: SegmentFit, prior: Prior | None) -> dict[str, Range]:
    stages = fit.stages
    of_multiple = stages.terms.variables(*MULTIPLE_PARTS)
    used: dict[str, Any] = {name: stages.timed[name] for name in stages.timed.columns}
    used |= {name: stages.spells[name] for name in stages.spells.columns}
    used |= stages.market.variables()
    for name in of_multiple if len(stages.rows) else ():
        timed = stages.spells.get(name, ())
        used[name] = np.r_[stages.rows[name], timed]
    ranges = {}
    for name in sorted(stages.terms.variables(*stages.terms.parts) - stages.terms.text):
        if prior and name in MULTIPLE_VARIABLES:
            widens = name in used and name not in HELD_IN_RANGE
            ranges[name] = prior.range_of(name, _range(used[name], True) if widens else None)
        elif prior and name not in TYPICAL and prior.has_range(name):
            ranges[name] = prior.range_of(name, _range(used[name], True) if name in used else None)
        elif name in used:
            ranges[name] = _range(used[name], name not in MULTIPLE_VARIABLES or name == RVPI)
    return ranges


def _range(seen: Any, rounded: bool) -> Range:
    values = np.asarray(seen, dtype=float)
    low, high = float(values.min()), float(values.max())
    if rounded:
        low, high = rounded_range(low, high)
    return Range(low=low, high=high, typical=float(values.mean()))


def limits(table: pd.DataFrame, z: float) -> "tuple[pd.Series[float], pd.Series[float]]":
    """Each estimate's interval of `z` standard errors, inside what its parameter can be."""
    part, term, value, margin = (
        table["part"],
        table["term"],
        table["estimate"],
        z * table["std_error"],
    )
    logs = (part == "timing") & term.isin(["scale", "shape"])
    factor = np.exp(np.minimum(margin[logs] / value[logs], 100))
    lower, upper = (
        (value - margin).mask(logs, value / factor),
        (value + margin).mask(logs, value * factor),
    )
    shared = part.isin(["cycle", "common"])
    positive = (term == "drift") | (shared & (term != "level"))
    lowest = np.select([part == "copula", positive], [1, 0], -np.inf)
    highest = np.where(shared & term.isin(["persistence", "market_correlation"]), 1, np.inf)
    return lower.clip(lower=lowest), upper.clip(upper=highest)


def _p_values(fit: SegmentFit, method: str) -> "pd.Series[float]":
    """Against 0, and for the shape and θ against 1. A scale or a volatility has no such value."""
    table = fit.estimates
    part, term, value, error = (table[k] for k in ("part", "term", "estimate", "std_error"))
    shape = (part == "timing") & (term == "shape")
    z = (value / error).mask(shape, np.log(value.where(shape)) * value / error)
    tested = (part != "cycle") & ~((part == "timing") & term.isin(["scale", "drift"]))
    theta = fit.joint[1] if fit.joint and method == "joint" else fit.ifm
    found = pd.Series(2 * special.ndtr(-z.abs())).where(tested)
    found = found.mask(part == "copula", theta.p_value if theta else np.nan)
    return found.mask(table["status"].isin(["borrowed", "ran away"]))


def estimates_table(name: str, fit: SegmentFit, method: str) -> pd.DataFrame:
    """The estimates with 95% intervals, and the published ones for buy-outs and venture."""
    table, (lower, upper) = fit.estimates, limits(fit.estimates, Z_95)
    preset = as_model("preset:tausch-2022", ExitModel)
    paper = preset.segments.get(segment_called(name, preset) or "")
    published = (table["part"] + "." + table["term"]).map(paper.values() if paper else {})
    return table.drop(columns="status").assign(
        lower_95=lower,
        upper_95=upper,
        p_value=_p_values(fit, method),
        published=published.astype(float),
        status=table["status"],
        method=method,
    )


def counts_table(fit: SegmentFit) -> pd.DataFrame:
    """How much data stands behind the segment."""
    timed, rows = fit.stages.timed, fit.stages.rows
    counts = {
        "deals": len(timed),
        "exits": int(timed["exited"].sum()),
        "timing_log_likelihood": fit.stages.timing.log_likelihood,
        "multiple_rows": len(rows),
        "multiple_companies": rows["company"].nunique(),
        "default_rows": int((rows["multiple"] == 0).sum()),
    }
    return pd.DataFrame([counts])


def dependence_table(fit: SegmentFit) -> pd.DataFrame:
    """θ by each estimator that was run."""
    if fit.ifm is None:
        theta, error, status = fit.estimates.iloc[-1][["estimate", "std_error", "status"]]
        row = {"theta": theta, "std_error": error, "kendall_tau": kendall_tau(theta)}
        return pd.DataFrame([{"estimator": "with the prior", **row, "status": status}])
    found = [("two-step (IFM)", fit.ifm, False)]
    if fit.joint:
        found.append(("joint", fit.joint[1], fit.joint[0].ran_away))
    return pd.DataFrame(
        {
            "estimator": name,
            "theta": e.theta,
            "std_error": e.std_error,
            "kendall_tau": kendall_tau(e.theta),
            "log_likelihood_gain": e.gain,
            "p_value": e.p_value,
            "status": "ran away" if ran_away else "on bound" if e.theta == 1 else "fitted",
        }
        for name, e, ran_away in found
    )
