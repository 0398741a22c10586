"""The result of fitting the exit model."""

from dataclasses import dataclass

import pandas as pd

from jcurve.data.result import Result, plain_table
from jcurve.estimation.deals.segments import by_segment
from jcurve.estimation.exits.diagnostics import Diagnostics
from jcurve.models.base import Model
from jcurve.models.exits.model import ExitModel


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ExitFit(Result):
    """A fitted exit model, with the evidence for it. Every table has a `segment` column."""

    model: ExitModel
    estimates: pd.DataFrame
    sample: pd.DataFrame
    """The deals and valuations used, and those left out at each step."""
    likelihood: pd.DataFrame
    """The counts and the timing log-likelihood, one row a segment."""
    dependence: pd.DataFrame
    """θ by the two-step and the joint estimator, each with its test of θ = 1."""
    theta_profile: pd.DataFrame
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
        return {name: table for name, table in tables.items() if len(table)}

    def models(self) -> dict[str, Model]:
        """The fitted model."""
        return {"model": self.model}

    def summary(self) -> str:
        """The table of estimates, by segment."""
        fitting = self.model.fitting
        lines = [f"Exit model as of {fitting.as_of}, method {fitting.method}"]
        lines[0] += f", leaning on {fitting.prior}" * bool(fitting.prior)
        for counts in self.likelihood.itertuples():
            table = self.estimates[self.estimates["segment"] == counts.segment]
            shown = table[["part", "term", "estimate", "std_error", "lower_95", "upper_95"]]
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
