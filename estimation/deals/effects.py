"""What a variable or a block of terms does: Wald's test of it, and its partial effect."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from jcurve.core.arrays import Floats
from jcurve.data.intake.vocabulary.headers import snake_case
from jcurve.estimation.deals.kit import Regression
from jcurve.estimation.inference import Z_95
from jcurve.models.deals.terms import OWN, block_of, evaluate, variables_of

_POINTS = 61
_SHOWN = (0.025, 0.975)  # a few extreme rows would take most of a chart


def variable_named(name: str, terms: Sequence[str]) -> str | None:
    """The variable of these terms that a user means."""
    plain = snake_case(re.sub(r"^C\((.*)\)$", r"\1", name.strip()))
    return next((known for known in (OWN + plain, plain) if known in variables_of(terms)), None)


def terms_named(name: str, terms: Sequence[str]) -> list[str]:
    """The terms that use a variable; or else those of a block, such as `sector:growth`."""
    if (variable := variable_named(name, terms)) and not re.search(r"[:\[]", name):
        return [term for term in terms if variable in variables_of([term])]

    def key(text: str) -> list[str]:
        return sorted(re.sub(r"\bc\((\w+)\)|np\.|\s|`", r"\1", text.casefold()).split(":"))

    return [term for term in terms if key(name) in (key(term), key(block_of(term)))]


def wald_test(estimates: Floats, covariance: Floats) -> dict[str, Any]:
    """The χ² test that all these estimates are 0."""
    errors = np.sqrt(np.diag(covariance))
    roots, axes = np.linalg.eigh(covariance / np.outer(errors, errors))
    seen = roots > 1e-12
    statistic, df = float(((estimates / errors @ axes)[seen] ** 2 / roots[seen]).sum()), seen.sum()
    return {"statistic": statistic, "df": int(df), "p_value": float(special.chdtrc(df, statistic))}


def partial_effect(
    variable: str, regression: Regression, slopes: "pd.Series[float]", covariance: Floats
) -> pd.DataFrame:
    """How the linear predictor changes with one variable, from where all of them are typical.

    Typical is the median of a number and the commonest level.
    """
    terms, typical, values = list(slopes.index), {}, np.empty(0)
    for name in variables_of(terms):
        seen = pd.Series(regression.variables[name]).dropna()
        if name in regression.levels:
            grid: Any = np.array(regression.levels[name], dtype=seen.to_numpy().dtype)
            typical[name] = seen.mode().iloc[0] if len(seen) else grid[0]
        else:
            numbers = seen.to_numpy(float)
            low, high = np.quantile(numbers, _SHOWN)
            grid = np.unique(numbers)
            grid = np.linspace(low, high, _POINTS) if len(grid) > 2 and low < high else grid
            typical[name] = np.median(numbers)
        values = np.sort(grid) if name == variable else values
    changed = typical | {variable: values}
    with np.errstate(all="ignore"):
        change = np.column_stack(
            [
                evaluate(term, changed, regression.codings)
                - evaluate(term, typical, regression.codings)
                for term in terms
            ]
        )
    effect = change @ slopes.to_numpy()
    margin = Z_95 * np.sqrt(np.maximum(((change @ covariance) * change).sum(axis=1), 0))
    limits = {"lower_95": effect - margin, "upper_95": effect + margin}
    return pd.DataFrame({"value": values, "effect": effect, **limits})
