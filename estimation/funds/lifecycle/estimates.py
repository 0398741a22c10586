"""Turn posteriors into a model, a table of estimates and warnings."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from jcurve.estimation.funds.lifecycle.beliefs import ASSUMED, TERMS, bounds
from jcurve.estimation.funds.lifecycle.blocks import NUDGE
from jcurve.estimation.funds.lifecycle.posterior import Posterior
from jcurve.estimation.funds.terms import ALPHA, BETA, MEAN, OWN, TOTAL, Terms, fitted_model
from jcurve.models.funds.dynamics import expected_return, total_volatility
from jcurve.models.funds.lifecycle.formats import FIXED, NEWEST
from jcurve.models.funds.model import SHARED_PARTS, FundModel
from jcurve.models.funds.parts import CYCLES

METHOD = "likelihood"
_PARTS = ("drawdown", "distribution", "value", "strategy", "fund", *CYCLES, *SHARED_PARTS)
_COLUMNS = ["segment", "part", "term", "estimate", "std_error", "source", "note", "own_weight"]
_COLUMNS += ["prior", "prior_error", "own_estimate", "own_error"]
# With less, a term is the prior's in all but name.
_LEAST_WEIGHT = 0.01
# With less, taking the prior out again only magnifies noise.
_LEAST_TO_SHOW = 0.1
# Beyond so many of its prior's deviations, a term shows that the prior does not suit the funds.
_FAR = 4.0
# A share is on an edge outside these, and a positive term below this part of its usual value.
_SHARE_EDGES, _NEXT_TO_NOTHING = (0.002, 0.99), 0.005


@dataclass(frozen=True)
class Fitted:
    """A segment: its group's posterior, and what the model file says of its fit."""

    posterior: Posterior
    group: str
    calibration: Mapping[str, Any]


def build_model(segments: Mapping[str, Fitted], shared: Terms, **fields: Any) -> FundModel:
    """The model of the segments. `shared` has the discount's terms, and `fields` the `law`."""
    discount = {n: x for n, x in shared.values.items() if n.startswith("discount.")}
    terms, calibration = {}, {}
    for name, fit in segments.items():
        terms[name], covariance = fit.posterior.values | discount, fit.posterior.covariance
        errors = {"terms": list(covariance), "covariance": covariance.to_numpy().tolist()}
        calibration[name] = {"method": METHOD, **fit.calibration, **errors}
    follows = {name: fit.group for name, fit in segments.items()}
    return fitted_model(terms, follows, calibration=calibration, format_version=NEWEST, **fields)


def estimates_table(
    segments: Mapping[str, Posterior], home: str, shared: Terms, leaning: str
) -> pd.DataFrame:
    """The rows of `estimates.csv`. Terms that all segments share stand once, under `home`."""
    rows = []
    for segment, found in segments.items():
        lines = {name: _line(found, name, shared, leaning) for name in found.values}
        lines |= _totals(found, lines)
        for name in sorted(lines, key=lambda n: (*_PARTS, "error").index(n.split(".")[0])):
            part, term = name.split(".")
            listed = part != "error" and term not in ("mean_error", "volatility_error")
            listed &= FIXED.get(name) != lines[name]["estimate"]
            if listed and (part not in SHARED_PARTS or segment == home):
                rows.append({"segment": segment, "part": part, "term": term, **lines[name]})
    return pd.DataFrame(rows, columns=_COLUMNS)


def _line(found: Posterior, name: str, shared: Terms, leaning: str) -> dict[str, Any]:
    value = found.values[name]
    assumed = {"estimate": value, "source": "assumed", "own_weight": 0.0}
    if name.startswith("discount."):
        assumed |= {"estimate": shared.values[name], "note": shared.notes.get(name, "")}
        if name in shared.influence:
            error = float(np.linalg.norm(shared.influence[name])) or np.nan
            return assumed | {"source": "fitted", "own_weight": 1.0, "std_error": error}
    if name in shared.pinned or (name in TERMS and name not in found.before):
        return assumed | {"note": "Set by the user."}
    if name in ASSUMED:
        return {"note": ASSUMED[name][1]} | assumed
    if name not in TERMS:
        note = "Where it stands today, in standard deviations." * name.endswith("level")
        return {"estimate": value, "source": "fitted", "note": note}
    term, (centre, spread), weight = TERMS[name], found.before[name], found.own_weight(name)
    prior = term.natural(np.array(centre))
    line = assumed | {"own_weight": weight, "std_error": found.covariance[name][name] ** 0.5}
    line |= {"prior": float(prior), "prior_error": spread * float(term.slope(prior))}
    if weight < _LEAST_WEIGHT:
        return line | {"note": f"The data says next to nothing of it. From {leaning}."}
    if weight >= _LEAST_TO_SHOW:
        own = term.natural(centre + (term.free(np.array(value)) - centre) / weight)
        error = spread * np.sqrt(1 / weight - 1) * float(term.slope(own))
        line |= {"own_estimate": float(own), "own_error": error}
    notes = ["On the edge of its range."] * on_edge(name, value)
    notes += ["Not converged."] * (name in found.unsettled)
    return line | {"source": "fitted", "note": " ".join(notes)}


def _totals(found: Posterior, lines: Mapping[str, Mapping[str, Any]]) -> dict[str, dict[str, Any]]:
    """The whole mean return and volatility, which follow from other terms."""

    def both(values: Mapping[str, float]) -> tuple[float, float]:
        return expected_return(values), total_volatility(values)

    names, here = list(found.before), np.array(both(found.values))
    nudged = [both(found.values | {name: found.values[name] + NUDGE}) for name in names]
    slopes = (np.array(nudged).reshape(-1, 2) - here) / NUDGE
    errors = np.sqrt(np.diag(slopes.T @ found.covariance.to_numpy() @ slopes))
    spreads = np.array([lines[name]["prior_error"] for name in names])
    before = np.linalg.norm(slopes * spreads[:, None], axis=0)
    priors = both(found.values | {name: lines[name]["prior"] for name in names})
    totals = {}
    for k, (name, part) in enumerate({MEAN: ALPHA, TOTAL: OWN}.items()):
        fitted = "fitted" in (lines[part]["source"], lines[BETA]["source"])
        weight = max(1 - (errors[k] / before[k]) ** 2, 0) if before[k] > 1e-9 else 0.0
        totals[name] = {
            "estimate": here[k],
            "std_error": errors[k] or np.nan,
            "source": "fitted" if fitted else "assumed",
            "note": "Follows from the other value terms.",
            "own_weight": weight,
            "prior": priors[k],
            "prior_error": before[k],
        }
        if weight >= _LEAST_TO_SHOW:
            totals[name]["own_estimate"] = priors[k] + (here[k] - priors[k]) / weight
            totals[name]["own_error"] = before[k] * np.sqrt(1 / weight - 1)
    return totals


def on_edge(name: str, value: float) -> bool:
    """Whether a fitted term is at, or next to, an end of its range."""
    term, (low, high) = TERMS[name], bounds(name)
    if term.scale == "share":
        return not _SHARE_EDGES[0] < value / term.top < _SHARE_EDGES[1]
    return value >= high or value <= (
        low if term.scale == "linear" else term.usual * _NEXT_TO_NOTHING
    )


def doubts(found: Posterior, leaning: str | None) -> Iterator[str]:
    """What a reader must know of one segment's fit. `leaning` names the prior, if there is one."""
    if found.unsettled:
        yield f"The search for {', '.join(found.unsettled)} did not converge."
    far = []
    for name, (centre, spread) in found.before.items():
        value = found.values[name]
        if on_edge(name, value) and found.own_weight(name) >= _LEAST_WEIGHT:
            yield (
                f"{name} is on the edge of its range, at {value:.3f}, so its standard error is "
                "only a guide."
            )
        if abs(TERMS[name].free(np.array(value)) - centre) > _FAR * spread > 0:
            far.append(name)
    if far and leaning:
        yield (
            f"The funds are unlike those behind {leaning} in {', '.join(far[:4])}"
            f"{' and more' * (len(far) > 4)}. Compare with --prior none."
        )
