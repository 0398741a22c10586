"""The result of simulating a buy-out portfolio."""

from dataclasses import dataclass

import pandas as pd

from jcurve.data.result import Result, plain_table
from jcurve.models.firms.regulation import HORIZON, LEVEL
from jcurve.simulation.measures import Estimate


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FirmCapital(Result):
    """The capital of a buy-out portfolio, where it comes from, and what the rules would ask."""

    risk: pd.DataFrame
    """Capital, expected shortfall and mean loss, as shares of the fair value."""
    deals: pd.DataFrame
    """Each deal's assets, drift, default probabilities and contributions."""
    unmatched: pd.DataFrame
    """The deals that are left out, each with the reason."""
    regulatory: pd.DataFrame
    """The charge under each capital rule, and what it was checked against."""
    sensitivity: pd.DataFrame | None
    """The capital in each case of the paper's Table 2."""
    distribution: pd.DataFrame
    """Quantiles of the three-month loss."""

    @property
    def fair_value(self) -> float:
        """The fair value of the deals that were simulated."""
        return float(self.deals["fair_value"].sum())

    def figure(self, measure: str = "capital") -> Estimate:
        """A measure of `risk` at 99% over three months."""
        risk = self.risk
        rows = risk[(risk["measure"] == measure) & (risk["horizon"] == HORIZON)]
        row = rows[rows["level"].isna() | (rows["level"] == LEVEL)].iloc[0]
        return Estimate(float(row["value"]), float(row["std_error"]))

    @property
    def industries(self) -> pd.DataFrame:
        """Each industry's contributions, the largest first."""
        amounts = ["fair_value", "capital_contribution", "shortfall_contribution"]
        groups = self.deals.groupby("industry")
        table = groups[amounts].sum()
        table.insert(0, "deals", groups.size())
        table["capital_rate"] = table["capital_contribution"] / table["fair_value"]
        return table.sort_values("capital_contribution", ascending=False).reset_index()

    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table."""
        tables = {"risk": self.risk, "deals": self.deals, "industries": self.industries}
        tables["regulatory"] = self.regulatory
        if self.sensitivity is not None:
            tables["sensitivity"] = self.sensitivity
        if len(self.unmatched):
            tables["unmatched"] = self.unmatched
        return tables | {"loss_distribution": self.distribution}

    def summary(self) -> str:
        """The capital, and the risk table."""
        capital = self.figure()
        return (
            f"Capital is {capital.value:.1%} of fair value (± {capital.std_error:.1%}): "
            f"{capital.value * self.fair_value:,.6g} of {self.fair_value:,.6g} in "
            f"{len(self.deals):,} deals, at 99% over three "
            f"months.\n{plain_table(self.risk.drop(columns='start'), 4)}"
        )
