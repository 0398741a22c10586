"""One segment's fit of the marks model, as a validator's questions need it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from jcurve.core.arrays import Floats
from jcurve.estimation.deals.at_risk import AtRisk
from jcurve.estimation.deals.kit import Kit, Likelihood, Regression
from jcurve.estimation.deals.proportional import proportional_hazards
from jcurve.estimation.marks.segment import SegmentFit
from jcurve.models.marks.model import AMOUNT, part_name
from jcurve.models.marks.terms import chance

_BASELINE = 2  # the first columns of the design: the intercept and the log of the age
_SUREST = 0.999


@dataclass(frozen=True, eq=False)
class MarksKit(Kit):
    """Every hazard leans on a prior, so fits are compared on held-out companies alone."""

    fit: SegmentFit

    @cached_property
    def facts(self) -> pd.DataFrame:
        return self.deals.frame.reindex(self.fit.sample.rows["deal"].unique())

    @cached_property
    def exits(self) -> AtRisk:
        return self._at_risk(list(self.fit.sample.routes))

    def _at_risk(self, routes: list[str]) -> AtRisk:
        rows, hazards = self.fit.sample.rows, [self.fit.hazards[route] for route in routes]
        rate, usual = np.sum([(h.fitted, h.usual) for h in hazards], axis=0)
        counts = hazards[0].counts
        return AtRisk(
            deal=pd.factorize(rows["deal"])[0],
            age=rows["age"].to_numpy(np.int64) + 1,
            exited=rows["route"].isin(routes).to_numpy(),
            chance=np.minimum(chance(rate / counts.exposure), _SUREST),
            terms=self.fit.chosen.terms[_BASELINE:],
            design=counts.design[:, _BASELINE:],
            offset=np.log(rate / usual),
            risk=np.log(rate / counts.exposure),
        )

    def proportional_hazards(self) -> pd.DataFrame:
        # Every level has a term, so none has a test of its own against a reference.
        tables = {
            part_name("terms", route): proportional_hazards(self._at_risk([route]), False)
            for route in self.fit.sample.routes
        }
        filled = {part: table for part, table in tables.items() if len(table)}
        return pd.concat(filled or tables, names=["part"]).reset_index("part")

    def regressions(self) -> dict[str, Regression]:
        chosen = self.fit.chosen
        levels = {name: known.levels for name, known in chosen.covariates.items() if known.levels}
        shared = Regression(chosen.variables, chosen.codings, levels)
        # The amount is no count, so its curvature gives no test.
        return {part_name("terms", name): shared for name in self.fit.hazards if name != AMOUNT}

    def testable(self, part: str, terms: Sequence[str]) -> Floats:
        """What the other terms cannot stand in for, such as the gaps between the levels."""
        chosen, design = self.fit.chosen, next(iter(self.fit.hazards.values())).counts.design
        inside = np.isin(chosen.terms, terms)
        others, block = design[:, ~inside], design[:, inside]
        left = block - others @ np.linalg.lstsq(others, block)[0]
        roots, axes = np.linalg.eigh(left.T @ left)
        return np.asarray(axes[:, roots > 1e-6].T * chosen.units[inside])

    def likelihoods(self) -> dict[str, Likelihood]:
        names = (name for name in self.fit.hazards if name != AMOUNT)
        return {part_name("terms", name): self._likelihood(name) for name in names}

    def _likelihood(self, name: str) -> Likelihood:
        hazard, rows = self.fit.hazards[name], self.fit.sample.rows
        counts = hazard.counts

        def each(point: Floats) -> Floats:
            due = counts.expected(point)
            return np.asarray(special.xlogy(counts.events, due) - due)

        def derivatives(point: Floats, counted: Floats) -> tuple[float, Floats, Floats]:
            kept = {"events": counts.events * counted, "exposure": counts.exposure * counted}
            return replace(counts, **kept).derivatives(point)  # type: ignore[arg-type]

        return Likelihood(
            company=self.facts["company_id"].to_numpy()[self.exits.deal],
            outcomes=(rows["quarter"].to_numpy(), counts.events),
            point=hazard.point,
            rows=each,
            derivatives=derivatives,
            centre=hazard.centre,
            precision=hazard.precision,
            parameters=np.nan,
            form="marks",
            restrained="it leans on a prior",
        )
