"""The result of an exit simulation."""

import math
from dataclasses import dataclass

import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.data.result import Result, plain_table

_TITLES = {
    "multiple": "Cash received by each horizon, as a multiple of today's NAV:",
    "net_multiple": "The same, net of fees and carry. Both are of the investor's share:",
    "follow_on": "Follow-on money by each horizon. The high quantiles are the reserve:",
    "var": "Value-at-Risk: the loss of value plus cash, less follow-ons. Below 0 is a gain:",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ExitSimulation(Result):
    """The cash that today's holdings will return."""

    risk: pd.DataFrame
    """`measure, start, horizon, level, value, std_error`. Times are in years."""
    cash_flows: pd.DataFrame
    """The mean and quantiles of the cash in each quarter, and of its running total."""
    returns: pd.DataFrame
    """The mean value, flows and return of each year; empty under the paper's model."""
    holdings: pd.DataFrame
    """Each holding's mean cash by the longest horizon, and its part of the tail's shortfall."""
    funds: pd.DataFrame
    """The same by fund; empty if the holdings name no fund."""
    capped: pd.DataFrame
    """How often a variable was held to the range of the fit."""
    terms: pd.DataFrame
    """Each fund's terms as they were applied; empty if none were given."""
    multiples: Floats
    """Each path's cash by the longest horizon, over today's NAV."""
    nav: float
    implied_return: float
    """The yearly rate at which the mean cash, less follow-ons, is worth today's NAV."""
    dynamics: str
    view: str
    """Which view of returns was taken, in words."""
    market: str
    """Where the market futures came from."""

    def tables(self) -> dict[str, pd.DataFrame]:
        """The risk figures first."""
        tables = {
            "risk": self.risk,
            "cash_flows": self.cash_flows,
            "returns": self.returns,
            "holding_contributions": self.holdings,
            "fund_contributions": self.funds,
            "capped": self.capped,
            "terms_applied": self.terms,
        }
        return {name: table for name, table in tables.items() if len(table)}

    def by_horizon(self, measure: str) -> pd.DataFrame:
        """One measure with a row for each horizon, and a column for the mean and each level."""
        rows = self.risk[self.risk["measure"] == measure]
        label = rows["level"].map(
            lambda level: "mean" if math.isnan(level) else f"{100 * level:g}%"
        )
        table = rows.assign(label=label).pivot(index="horizon", columns="label", values="value")
        table.index = table.index.map(horizon_name)
        return table[list(label.unique())].rename_axis(columns=None).reset_index()

    def summary(self) -> str:
        """The multiple at each level and horizon."""
        digits = 0 if self.nav >= 1000 else 2
        lines = [
            f"Exit cash of {len(self.holdings):,} holdings with a NAV of {self.nav:,.0f} as of "
            f"{self.options['as_of']}, on {self.options['paths']:,} paths"
        ]
        for measure, title in _TITLES.items():
            if (self.risk["measure"] == measure).any():
                lines += [
                    title,
                    plain_table(self.by_horizon(measure), 3 if "multiple" in measure else digits),
                ]
        return "\n".join([*lines, self.return_text()])

    def return_text(self) -> str:
        """The return that the figures imply, in a sentence."""
        return (
            f"The mean cash implies a return of {self.implied_return:.1%} a year on today's NAV, "
            f"gross of fees, under {self.view}."
        )


def horizon_name(years: float) -> str:
    """A horizon in words."""
    return "lifetime" if math.isinf(years) else f"{years:g} year{'' if years == 1 else 's'}"
