"""What a fit of either model keeps of one segment, so that it can be questioned later."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jcurve.core.arrays import Floats
from jcurve.core.errors import InputError, suggestion
from jcurve.data.exits.deals import Deals
from jcurve.data.intake.vocabulary.headers import snake_case
from jcurve.estimation.deals.at_risk import AtRisk
from jcurve.models.deals.codings import Codings
from jcurve.models.deals.levels import level_key, level_name
from jcurve.models.deals.terms import Variables

USUAL_GROUPS = ("sector", "industry")
_FACTS = ("fund_id", "fund_type", "vintage", "fund_age")
_MOST_CODES = 6  # a number with more values than this is cut into quartiles


class Regression(NamedTuple):
    """The variables of one part on the rows of its fit, and how its terms are computed."""

    variables: Variables
    codings: Codings
    levels: Mapping[str, Sequence[str]]


class Likelihood(NamedTuple):
    """One part of a fit, as a comparison with another fit needs it."""

    company: NDArray[Any]
    outcomes: tuple[NDArray[Any], ...]
    """Each row's company, and what tells whether two fits had the same rows."""
    point: Floats
    rows: Callable[[Floats], Floats]
    """Each row's weighted log-likelihood at a point."""
    derivatives: Callable[[Floats, Floats], tuple[float, Floats, Floats]]
    """The log-likelihood, its gradient and its Hessian at a point, with each row counted or not."""
    centre: Floats
    precision: Floats
    """Those of the normal prior; 0 where there is none."""
    parameters: float
    """NaN where a prior leaves none of them free."""
    form: str
    designs: tuple[Floats, ...] = ()
    """Rows × terms, for each linear predictor."""
    restrained: str = ""
    """Why a likelihood ratio does not hold, if it does not."""
    scores: Floats | None = None
    """Each row's gradient, where a company has several rows that share one unit of weight."""


@dataclass(frozen=True, eq=False)
class Kit(ABC):
    """One segment's fit with its data."""

    deals: Deals

    @property
    @abstractmethod
    def facts(self) -> pd.DataFrame:
        """The rows of `Deals.frame` whose timing was fitted, in the order of `AtRisk.deal`."""

    @property
    @abstractmethod
    def exits(self) -> AtRisk:
        """The quarters at risk of an exit of any kind."""

    @abstractmethod
    def proportional_hazards(self) -> pd.DataFrame:
        """The tests, with the `part` that each is about."""

    @abstractmethod
    def regressions(self) -> dict[str, Regression]:
        """The parts that have terms."""

    @abstractmethod
    def likelihoods(self) -> dict[str, Likelihood]:
        """The parts that two fits can be compared on."""

    def testable(self, part: str, terms: Sequence[str]) -> Floats:
        """The combinations (rows) of these terms' coefficients that say whether they matter."""
        return np.eye(len(terms))

    def deciles(self) -> pd.DataFrame:
        """Outcomes against predictions, by `part` and by group of prediction."""
        return pd.concat({"timing": self.exits.deciles()}, names=["part"]).reset_index("part")

    def residuals(self) -> pd.DataFrame:
        """One row for each deal."""
        names = self.facts[[name for name in ("fund_id", "company_id") if name in self.facts]]
        return names.reset_index(drop=True).join(self.exits.residuals())

    def survival(self, by: str) -> pd.DataFrame:
        """Kaplan-Meier and the fitted curve for each `group` of a column."""
        groups = self._groups(by)
        curves = {
            str(group): self.exits.survival((groups == group).to_numpy())
            for group in groups.dropna().drop_duplicates().sort_values()
        }
        return pd.concat(curves, names=["group"]).reset_index("group").reset_index(drop=True)

    @property
    def usual_group(self) -> str | None:
        """The column that a validator would first split the deals by, if there is one."""
        hazard = next(iter(self.regressions().values()))
        for name in (*hazard.levels, *USUAL_GROUPS):
            if name in self.deals.covariates and self._at_entry(name).nunique() > 1:
                return name
        return None

    def _at_entry(self, name: str) -> "pd.Series[Any]":
        return self.deals.covariates[name].loc[self.facts["first"]].reset_index(drop=True)

    def _groups(self, by: str) -> "pd.Series[Any]":
        facts, name = self.facts.reset_index(drop=True), snake_case(str(by))
        known = {name: facts[name] for name in _FACTS if name in facts}
        known["entry_year"] = facts["start"] // 12
        if name not in (*known, *self.deals.covariates):
            hint = suggestion(name, [*known, *self.deals.covariates.columns])
            raise InputError(f"has no column {by} to group by. {hint}", file=self.deals.file)
        values = self._at_entry(name) if name in self.deals.covariates else known[name]
        if values.isna().all():
            problem = "no deal has a value at its entry, and groups must be known by then."
            raise InputError(problem, file=self.deals.file, column=name)
        if values.dtype.kind not in "iuf":
            counts = values.value_counts().sort_index().sort_values(ascending=False, kind="stable")
            usual = {level_key(text): text for text in counts.index[::-1]}
            return values.map({text: usual[level_key(text)] for text in counts.index})
        coded = any(name in part.levels for part in self.regressions().values())
        if coded or values.nunique() <= _MOST_CODES:
            group = values
        else:
            group = pd.Series(values.quantile([0.25, 0.5, 0.75]).searchsorted(values))
            group = group.where(values.notna())
        ends = values.groupby(group).agg(["min", "max"])
        labels = [
            level_name(low) if low == high else f"{low:.4g} to {high:.4g}"
            for low, high in ends.to_numpy().tolist()
        ]
        ordered = pd.CategoricalDtype(list(dict.fromkeys(labels)), ordered=True)
        return group.map(dict(zip(ends.index, labels, strict=True))).astype(ordered)
