"""Test whether each term's effect on the hazard is the same at every age.

This is the score test of Grambsch and Therneau (1994), as in R's `cox.zph`: a Cox model gets each
term times a function of age. A Cox model leaves the baseline free, so a wrong baseline cannot pass
for a changing effect. statsmodels has no such test, and lifelines' takes no changing covariates.
"""

import numpy as np
import pandas as pd
from scipy import special

from jcurve.core.arrays import Floats
from jcurve.estimation.deals.at_risk import AtRisk
from jcurve.estimation.deals.newton import Derivatives, maximise
from jcurve.models.deals.terms import block_of

ALL_TERMS = "all terms"
# Keeps the slope of a level without exits finite, and is nothing beside one exit's information.
_RIDGE = 1e-3
_FEWEST_EXITS = 10


class _PartialLikelihood:
    """Cox's, with Efron's rule for the exits of one quarter."""

    def __init__(self, risks: AtRisk) -> None:
        self._risks = risks
        ages = np.sort(risks.age[risks.exited])
        self._ages, self._size = ages, risks.age.max() + 1
        self._gone = (np.arange(len(ages)) - np.searchsorted(ages, ages)) / np.bincount(ages)[ages]

    def derivatives(self, design: Floats, point: Floats) -> tuple[float, Floats, Floats]:
        """Its logarithm, the gradient and the information."""
        age, exited, ages, size = self._risks.age, self._risks.exited, self._ages, self._size
        log_risk = design @ point + self._risks.offset
        risk = np.exp(log_risk)

        def still_there(values: Floats) -> Floats:
            leaving = np.bincount(age[exited], values[exited], size)
            return np.asarray(np.bincount(age, values)[ages] - self._gone * leaving[ages])

        totals = still_there(risk)
        means = np.array([still_there(risk * column) for column in design.T]) / totals
        share = np.bincount(ages, 1 / totals, size)[age]
        share -= exited * np.bincount(ages, self._gone / totals, size)[age]
        information = (design.T * (risk * share)) @ design - means @ means.T
        value = log_risk[exited].sum() - np.log(totals).sum()
        return value, design[exited].sum(axis=0) - means.sum(axis=1), information


def failing(tests: pd.DataFrame, level: float) -> pd.DataFrame:
    """The tests that reject; of a block that does, not each of its terms too."""
    failed = tests[(tests["p_value"] < level) & (tests["term"] != ALL_TERMS)]
    blocks = failed["term"].map(block_of)
    return failed[(blocks == failed["term"]) | ~blocks.isin(failed["term"])]


def proportional_hazards(risks: AtRisk, each_column: bool = True) -> pd.DataFrame:
    """A test for each term, for each block of several, and for all together."""
    varies = np.ptp(risks.design, axis=0) > 0
    if not varies.any() or risks.exited.sum() < _FEWEST_EXITS:
        return _table([])
    terms, design = np.array(risks.terms)[varies], risks.design[:, varies]
    design, cox = (design - design.mean(axis=0)) / design.std(axis=0), _PartialLikelihood(risks)
    size, ridge = len(terms), _RIDGE * np.eye(len(terms))

    def objective(points: Floats, _: object) -> Derivatives:
        value, gradient, information = cox.derivatives(design, points[0])
        value -= _RIDGE * (points**2).sum() / 2
        return np.array([value]), gradient - _RIDGE * points, -(information + ridge)[None]

    point = maximise(objective, np.zeros(size), tolerance=1e-3).point[0]
    # Age counts as the share of deals gone by then, which no few old deals can dominate.
    gone = 1 - np.r_[1, risks.survival()["kaplan_meier"]][risks.age]
    both = np.c_[design, design * (gone - gone[risks.exited].mean())[:, None]]
    _, score, information = cox.derivatives(both, np.r_[point, 0 * point])
    through = np.linalg.solve(information[:size, :size] + ridge, information[:size, size:]).T
    left = score[size:] - through @ score[:size]
    variance = information[size:, size:] - through @ information[:size, size:]

    blocks, lines = np.array([block_of(term) for term in terms]), {}
    for block in dict.fromkeys(blocks):
        single = (blocks == block).sum() == 1
        lines[terms[blocks == block][0] if single else block] = blocks == block
        lines |= {term: terms == term for term in terms[blocks == block] if each_column}
    rows = []
    for name, chosen in (lines | {ALL_TERMS: np.ones(size, bool)}).items():
        roots, axes = np.linalg.eigh(variance[np.ix_(chosen, chosen)])
        if df := int((seen := roots > 10 * _RIDGE).sum()):
            statistic = float(((left[chosen] @ axes)[seen] ** 2 / roots[seen]).sum())
            rows.append((str(name), statistic, df, float(special.chdtrc(df, statistic))))
    return _table(rows)


def _table(rows: list[tuple[str, float, int, float]]) -> pd.DataFrame:
    kinds = {"term": object, "statistic": float, "df": int, "p_value": float}
    return pd.DataFrame(rows, columns=list(kinds)).astype(kinds)
