"""The result of fitting the marks model."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jcurve.data.result import plain_table
from jcurve.estimation.deals.result import DealFit
from jcurve.estimation.inference import Block
from jcurve.estimation.marks.evidence import limits
from jcurve.estimation.marks.kit import MarksKit
from jcurve.models.marks.model import MarksModel, part_name

_SHOWN = ["part", "term", "estimate", "std_error", "own_weight", "status"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MarksFit(DealFit):
    """The marks model as `fit_exits(dynamics="marks")` fitted it, with the evidence for it.

    Every estimate leans on a prior, so its interval and `p_value` are those of the posterior.
    `model` is what a simulation takes. Every table has a `segment` column.
    """

    model: MarksModel
    sample: pd.DataFrame
    """The deals and quarters used, and those left out."""
    events: pd.DataFrame
    """For each route, follow-ons and interim cash: the count, and how well the hazard does."""
    by_age: pd.DataFrame
    """Observed and expected events, by age."""
    by_year: pd.DataFrame
    """Observed and expected events."""
    returns: pd.DataFrame
    """By quarter: the return on all marks, that of stocks, and the shared shock."""
    influence: pd.DataFrame
    """The companies that move a route's mean multiple most, in standard errors."""

    def tables(self) -> dict[str, pd.DataFrame]:
        """The estimates first."""
        names = ("estimates", "sample", "events", "by_age", "by_year", "returns", "influence")
        return {name: getattr(self, name) for name in names}

    def of(self, segment: str) -> dict[str, pd.DataFrame]:
        """One segment's rows of every table."""
        tables = self.tables().items()
        return {name: t[t["segment"] == segment].drop(columns="segment") for name, t in tables}

    def _blocks(self) -> Iterator[Block]:
        for segment, kit in self._kits.items():
            assert isinstance(kit, MarksKit)
            terms, units = kit.fit.chosen.terms, kit.fit.chosen.units
            for name, hazard in kit.fit.hazards.items():
                names = [f"{part_name('terms', name)}.{term}" for term in terms]
                yield segment, names, hazard.covariance / np.outer(units, units)

    def _limits(self, table: pd.DataFrame, z: float) -> tuple[ArrayLike, ArrayLike]:
        return limits(table, z)

    def summary(self) -> str:
        """By segment: the events, and the estimates that decide the money."""
        lines = [f"Marks model as of {self.model.fitting.as_of}"]
        for name in self.model.segments:
            tables = self.of(name)
            counts, rows = tables["sample"].set_index("step")["count"], tables["estimates"]
            main = rows["term"].isin(["beta", "mean_return", "staleness", "multiple"])
            routes = self.model.segments[name].routes.items()
            main &= ~rows["part"].isin([f"proceeds_{n}" for n, r in routes if not r.proceeds.pays])
            lines += [
                f"\n{name}: {counts['used']:,} deals in {counts['at risk']:,} quarters",
                plain_table(tables["events"].drop(columns="p_value_by_age")),
                plain_table(rows.loc[main | (rows["part"] == "common"), _SHOWN]),
            ]
        return "\n".join(lines)
