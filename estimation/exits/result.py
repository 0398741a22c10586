"""The result of fitting the exit model."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd
from numpy.typing import ArrayLike

from jcurve.data.result import plain_table
from jcurve.estimation.deals.result import DealFit
from jcurve.estimation.deals.segments import by_segment
from jcurve.estimation.exits.diagnostics import Diagnostics
from jcurve.estimation.exits.export import limits
from jcurve.estimation.inference import Block
from jcurve.models.exits.model import ExitModel


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ExitFit(DealFit):
    """The paper's model of exits as `fit_exits` fitted it, with the evidence for it.

    `estimates` has each term with its error, interval and `p_value`, and `model` is what a
    simulation takes. Every table has a `segment` column.
    """

    model: ExitModel
    sample: pd.DataFrame
    """The deals and valuations used, and those left out at each step."""
    likelihood: pd.DataFrame
    """The counts and the timing log-likelihood, one row a segment."""
    dependence: pd.DataFrame
    """θ by the two-step and the joint estimator, each with its test of θ = 1."""
    theta_profile: pd.DataFrame
    """The profile likelihood of θ."""
    influence: pd.DataFrame
    """The companies that move an estimate most, in standard errors."""
    resamples: dict[str, pd.DataFrame]
    """For each segment that was resampled, every draw's estimates."""
    diagnostics: dict[str, Diagnostics]

    @property
    def comparison(self) -> pd.DataFrame:
        """AIC of each part beside its alternatives."""
        return by_segment({name: found.comparison for name, found in self.diagnostics.items()})

    @property
    def tests(self) -> pd.DataFrame:
        """A goodness-of-fit test of each part."""
        return by_segment({name: found.tests for name, found in self.diagnostics.items()})

    def tables(self) -> dict[str, pd.DataFrame]:
        """The estimates first."""
        tables = {
            "estimates": self.estimates,
            "likelihood": self.likelihood,
            "sample": self.sample,
            "dependence": self.dependence,
            "theta_profile": self.theta_profile,
            "influence": self.influence,
            "model_comparison": self.comparison,
            "fit_tests": self.tests,
            "by_year": by_segment({k: found.by_year for k, found in self.diagnostics.items()}),
            "survival": by_segment({k: found.survival for k, found in self.diagnostics.items()}),
        }
        if self.diagnostics:
            names = ("proportional_hazards", "deciles", "residuals")
            tables |= {name: getattr(self, name) for name in names}
        return {name: table for name, table in tables.items() if len(table)}

    def _blocks(self) -> Iterator[Block]:
        for name, segment in self.model.segments.items():
            if known := segment.covariance:
                yield name, known.names, known.matrix

    def _limits(self, table: pd.DataFrame, z: float) -> tuple[ArrayLike, ArrayLike]:
        return limits(table, z)

    def summary(self) -> str:
        """The table of estimates, by segment."""
        fitting = self.model.fitting
        lines = [f"Exit model as of {fitting.as_of}, method {fitting.method}"]
        lines[0] += f", leaning on {fitting.prior}" * bool(fitting.prior)
        for counts in self.likelihood.itertuples():
            table = self.estimates[self.estimates["segment"] == counts.segment]
            shown = table[
                ["part", "term", "estimate", "std_error", "lower_95", "upper_95", "p_value"]
            ]
            if "own_weight" in table:
                shown = shown.assign(own_weight=table["own_weight"])
            if (table["status"] != "fitted").any():
                shown = shown.assign(status=table["status"])
            lines += [
                f"\n{counts.segment}: {counts.deals:,} deals, {counts.exits:,} exits; multiples of "
                f"{counts.multiple_companies:,} companies on {counts.multiple_rows:,} rows",
                plain_table(shown),
            ]
        return "\n".join(lines)
