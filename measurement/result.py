"""The result of measuring risk from NAV returns."""

from dataclasses import dataclass

import pandas as pd

from jcurve.data.result import Result, plain_table

UNSMOOTHED = "_unsmoothed"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class NavRisk(Result):
    """Volatility and VaR of NAV returns, as reported and unsmoothed."""

    risk: pd.DataFrame
    """Losses are shares of today's NAV, and `std_error` is the sampling error."""
    returns: pd.DataFrame
    """Each period's return, reported and unsmoothed, and their chained indices."""
    estimates: pd.DataFrame
    """The smoothing coefficients."""
    orders: pd.DataFrame
    """The volatility under each number of lags."""
    frequency: str
    nav: float | None
    """The funds' latest NAV; None for a series of returns."""

    def value(self, measure: str) -> float:
        """A measure of `risk`, at the shortest horizon and the lowest level."""
        return float(self.risk["value"][self.risk["measure"] == measure].iloc[0])

    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table."""
        return {
            "risk": self.risk,
            "returns": self.returns,
            "estimates": self.estimates,
            "orders": self.orders,
        }

    def summary(self) -> str:
        """The two volatilities, and the risk table."""
        return (
            f"Volatility is {self.value('volatility'):.1%} a year as reported, and "
            f"{self.value('volatility' + UNSMOOTHED):.1%} unsmoothed, on {len(self.returns):,} "
            f"{self.frequency} returns.\n{plain_table(self.risk.drop(columns='start'))}"
        )
