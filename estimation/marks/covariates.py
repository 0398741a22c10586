"""The terms of the marks model's hazards, as the formula of timing chooses them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.core.errors import InputError
from jcurve.data.exits.covariates import Covariates
from jcurve.data.exits.deals import Deals
from jcurve.data.table import Checks
from jcurve.estimation.deals.codings import learn, refuse_infinite, rounded_range
from jcurve.estimation.deals.factors import Scope
from jcurve.estimation.deals.formula import terms_of
from jcurve.estimation.deals.kit import USUAL_GROUPS
from jcurve.estimation.deals.segments import refuse_hindsight
from jcurve.models.deals.codings import Coding
from jcurve.models.deals.levels import as_levels
from jcurve.models.deals.terms import AMOUNTS, OWN, Variables, factors_of, variables_of
from jcurve.models.marks.model import Covariate, own_values
from jcurve.models.marks.terms import INTERCEPT, MARKET, TERMS

_BASELINE = (INTERCEPT, "log_age")
_OURS = (*TERMS, MARKET)
_MOST_LEVELS = 30
# A level that few deals have would name them in the model file, and could not be estimated.
_FEWEST_DEALS = 5


@dataclass(frozen=True)
class Chosen:
    """The terms of every hazard."""

    ours: list[str]
    centres: dict[str, float]
    """The user's terms, each with its typical value."""
    scales: Floats
    design: Floats
    """A column for each of the user's terms: its distance from the centre, over its scale."""
    covariates: dict[str, Covariate]
    codings: dict[str, Coding]
    variables: Variables

    @property
    def terms(self) -> list[str]:
        """All of them, in the order of the design."""
        return [*self.ours, *self.centres]

    @property
    def units(self) -> Floats:
        """What each term was divided by."""
        return np.append(np.ones(len(self.ours)), self.scales)


class _CommonLevels(Covariates):
    def levels(self, variable: str) -> tuple[str, ...]:
        counts = self.deals_by_level(variable).sort_values(ascending=False, kind="stable")
        common = sorted(counts.index[counts >= _FEWEST_DEALS][:_MOST_LEVELS])
        return self.found.setdefault(variable, tuple(common) if len(common) > 1 else ())


def chosen_terms(
    deals: Deals,
    segment: pd.DataFrame,
    rows: pd.DataFrame,
    formulas: Mapping[str, str],
    checks: Checks,
) -> Chosen:
    """By default the model's own terms, and the sector or industry if the ledger has one."""
    if formulas.keys() - {"timing"}:
        raise InputError(
            "Under --dynamics marks only timing takes a formula, as in timing='. + region'. It "
            "serves every hazard."
        )
    columns = _CommonLevels(deals, segment, checks)
    usual = [name for name in USUAL_GROUPS if name in columns][:1]
    scope = Scope("timing", [*_OURS, *AMOUNTS], columns, taken=(INTERCEPT, *_OURS), coded=usual)
    terms = terms_of(formulas.get("timing"), [*_OURS, *usual], scope, full=True)
    own = [term for term in terms if term not in (INTERCEPT, *_OURS)]
    for name in sorted(variables_of(own) & {*_OURS}):
        raise InputError(
            f"The marks model moves {name} along each path, so a formula can only keep it or take "
            "it out. Transform or multiply the ledger's own columns, nav and paid_in."
        )
    refuse_hindsight(columns.deals, segment, {*variables_of(own), *columns.found})
    variables = {name: _values(name, columns, rows, checks) for name in sorted(variables_of(own))}
    known = {name: pd.notna(values) for name, values in variables.items()}
    whole = np.all([np.ones(len(rows), bool), *known.values()], axis=0)
    complete = {name: values[whole] for name, values in variables.items()}
    own, codings, _ = learn("timing", own, complete, scope.codings, {})

    centres, scales = {}, []
    for term, values in zip(
        own, own_values(dict.fromkeys(own, 0.0), variables, codings), strict=True
    ):
        refuse_infinite("timing", term, values)
        seen = values[np.all([known[name] for name in variables_of([term])], axis=0)]
        if len(seen) and np.ptp(seen) > 0:
            is_level = not any(factor.numbers for factor in factors_of(term))
            centres[term] = 0.0 if is_level else float(seen.mean())
            scales.append(1.0 if is_level else float(seen.std(ddof=1)))
    used = variables_of(centres)
    for name in sorted({*variables, *columns.found} - used):
        checks.add("unused_column", "info", None, f"{name} does not tell the deals apart.")
    design = own_values(centres, variables, codings).reshape(-1, len(rows)).T / scales
    return Chosen(
        ours=[term for term in (INTERCEPT, *_OURS) if term in (*_BASELINE, *terms)],
        centres=centres,
        scales=np.array(scales),
        design=design,
        covariates={n: _covariate(n, variables, columns) for n in sorted(used)},
        codings=codings,
        variables=variables,
    )


def _values(name: str, columns: Covariates, rows: pd.DataFrame, checks: Checks) -> Floats:
    """A variable when each quarter began, with gaps where it is empty or its level is rare."""
    if name in AMOUNTS:
        return rows[name].to_numpy(float)
    values = columns.deals.covariates[name].loc[rows["position"].astype(int)].to_numpy()
    if name in columns.found:
        values = as_levels(values, columns.found[name])
    first = rows.loc[pd.isna(values)].groupby("deal")["row"].first()
    message = f"Its {name.removeprefix(OWN)} is empty or rare, so it counts as typical."
    checks.add("typical_covariate", "info", first, message)
    return values if columns.is_text(name) else values.astype(float)


def _covariate(name: str, variables: Variables, columns: Covariates) -> Covariate:
    levels, values = columns.found.get(name, ()), variables[name][pd.notna(variables[name])]
    if columns.is_text(name):
        return Covariate(levels=levels)
    low, high = rounded_range(values.min(), values.max())
    spread = values.std() if values.std() > 0 else 1.0
    return Covariate(levels=levels, centre=values.mean(), scale=spread, low=low, high=high)
