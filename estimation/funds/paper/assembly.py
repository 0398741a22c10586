"""Turn fitted terms into a model and a table of estimates."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.estimation.funds.paper.cycle import CYCLE_TERMS
from jcurve.estimation.funds.paper.segment import Recipe
from jcurve.estimation.funds.segment import SegmentFit
from jcurve.estimation.funds.terms import MEAN, PAPER, TOTAL, Terms, fitted_model
from jcurve.models.funds.model import POOLED, SHARED_PARTS, FundModel
from jcurve.models.funds.parts import CYCLES

_PART_ORDER = ("drawdown", "distribution", "value", "fund", *CYCLES, *SHARED_PARTS)
# Terms that no data here can fit, and that Table 1 does not give.
_DEFAULTS = {
    "value.beta_drift": "Beta does not change with age.",
    "fund.run_off": "jcurve's default for funds that outlive the model's life.",
    **{f"{part}.{term}": "None is fitted." for part in CYCLES for term in CYCLE_TERMS},
    "market.cash_rate": "Cash earns nothing.",
}


def build_model(
    fits: Mapping[str, SegmentFit], covariances: Mapping[str, Floats], recipe: Recipe
) -> FundModel:
    """The model that the fits describe."""
    segments, calibration = {}, {}
    for name, fit in fits.items():
        segments[name] = {key: x for key, x in fit.terms.values.items() if key not in (MEAN, TOTAL)}
        calibration[name] = {
            "method": "likelihood" if recipe.likelihood else "moments",
            "frequency": fit.known.frequency,
            "funds": len(fit.known.funds),
            "as_of": f"{fit.known.as_of:%Y-%m-%d}",
            "terms": list(fit.terms.influence),
            "covariance": covariances[name].tolist(),
        }
    shocks = "persistent" if recipe.persistent else "independent"
    return fitted_model(segments, {}, law="paper", shocks=shocks, calibration=calibration)


def estimates_table(
    fits: Mapping[str, SegmentFit], covariances: Mapping[str, Floats]
) -> pd.DataFrame:
    """The rows of `estimates.csv`. Terms that all segments share stand once."""
    home = POOLED if POOLED in fits else next(iter(fits))
    rows = []
    for segment, fit in fits.items():
        terms = fit.terms
        errors = dict(zip(terms.influence, np.sqrt(np.diag(covariances[segment])), strict=True))
        for name in sorted(terms.values, key=lambda n: _PART_ORDER.index(n.split(".")[0])):
            part, term = name.split(".")
            idle = (
                part in CYCLES and term != "volatility" and not terms.values[f"{part}.volatility"]
            )
            if not idle and (part not in SHARED_PARTS or segment == home):
                source = "fitted" if name in errors else "assumed"
                figures = terms.values[name], errors.get(name) or np.nan
                rows.append((segment, part, term, *figures, source, _note(terms, name)))
    columns = ["segment", "part", "term", "estimate", "std_error", "source", "note"]
    return pd.DataFrame(rows, columns=columns)


def _note(terms: Terms, name: str) -> str:
    if name in terms.pinned:
        return "Set by the user."
    return terms.notes.get(name, _DEFAULTS.get(name, PAPER))
