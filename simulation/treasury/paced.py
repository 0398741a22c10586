"""The result of a commitment plan."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.data.result import Result, plain_table
from jcurve.simulation.funds import tables
from jcurve.simulation.funds.paths import Paths
from jcurve.simulation.measures import Sample
from jcurve.simulation.portfolio.cases import in_words


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Pacing(Result):
    """A commitment plan, and the portfolio's risk along the way."""

    commitments: pd.DataFrame
    """By year: the commitments' mean and quantiles, and mean calls, distributions and NAV."""
    risk: pd.DataFrame
    """Three-month and one-year figures from the start of each year."""
    bands: pd.DataFrame
    """Quantiles of the flows and the NAV after each quarter."""
    profile: pd.DataFrame
    """Each loss along the way."""
    target: float
    level: float
    cases: pd.DataFrame = field(default_factory=pd.DataFrame)
    """`scenario, period_end, measure, mean, p05, p95` by year, each case under its own plan."""

    def tables(self) -> dict[str, pd.DataFrame]:
        names = ["commitments", "risk", "bands", "profile", *["cases"] * bool(len(self.cases))]
        return {name: getattr(self, name) for name in names}

    def summary(self) -> str:
        shown = self.commitments[["year", "mean", "q10", "q90", "calls", "distributions", "nav"]]
        shown = shown.rename(columns={"mean": "commitment"})
        table = plain_table(shown, 1) + in_words(self.cases)
        return f"Commitments towards a NAV of {self.target:,.1f}:\n{table}"


def by_year(paths: Paths, committed: Floats) -> pd.DataFrame:
    """`Pacing.commitments`, from the commitments by quarter and path."""
    yearly = committed.reshape(-1, 4, committed.shape[1]).sum(axis=1)
    samples = [Sample(year) for year in yearly]
    table = pd.DataFrame(tables.band(sample) for sample in samples)
    table.insert(0, "year", np.arange(len(table)) + 1)
    return table.assign(
        std_error=[sample.mean().std_error for sample in samples],
        calls=np.diff(paths.calls[::4].mean(axis=1)),
        distributions=np.diff(paths.distributions[::4].mean(axis=1)),
        nav=paths.nav[4::4].mean(axis=1),
        undrawn=paths.undrawn[4::4].mean(axis=1),
    )
