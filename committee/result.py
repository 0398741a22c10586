"""The result of a quarter-end job: its parts, its key figures, and their change since last time."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import Any, TypeVar

import pandas as pd

from jcurve.committee.earlier import Earlier
from jcurve.committee.planned import WITH_PLAN
from jcurve.committee.written import CONFIG
from jcurve.data.result import Result, plain_table
from jcurve.models.base import Model
from jcurve.models.portfolio.scenarios import BASE, COMBINED
from jcurve.simulation.funds.simulate import FundRisk
from jcurve.simulation.funds.tables import figure
from jcurve.simulation.portfolio.cases import in_words
from jcurve.simulation.portfolio.cashflow_var import CashflowRisk
from jcurve.simulation.portfolio.diversification import Diversification
from jcurve.simulation.portfolio.funding import Funding
from jcurve.simulation.portfolio.stress import Stress
from jcurve.simulation.treasury.allocation import Allocation
from jcurve.simulation.treasury.budget import Budget
from jcurve.simulation.treasury.lines import PLANNED
from jcurve.simulation.treasury.paced import Pacing

Part = TypeVar("Part", bound=Result)
TITLES = {
    "budget": "Budget",
    "actuals": "Plan against actual",
    "pacing": "Commitment plan",
    "risk": "Value and cash flow at risk",
    "stress": "Stress tests",
    "funding": "Funding test",
    "diversification": "Diversification",
    "capital": "Regulatory capital",
    "nav": "VaR from NAV returns",
    "cashflow": "VaR from discounted cash flows",
    "performance": "Performance to date",
    "fit": "The fund model",
    "deal_fit": "The exit model",
    "backtest": "Back-test of the fund model",
    "deal_backtest": "Back-test of the exit model",
}
"""Each step by name, in the order of the report."""
_KEY_FIGURES = "key_figures"
_FOR_THE_ANNEX = ("var_fund_growth", "var_time_series", "stressed_var")
# The tables that keep the names that they have after their own commands.
_UNPREFIXED = {("fit", "estimates"), ("backtest", "scores"), ("risk", "shares")}
_UNPREFIXED |= {("risk", "nowcast"), ("risk", "nowcast_total"), ("actuals", "plan_vs_actual")}
_UNPREFIXED |= {("pacing", "allocation"), ("actuals", "plan_vs_actual_by_year")}
_UNPREFIXED |= {("budget", "cases"), ("pacing", "cases")}
_REPEATED = {("budget", "nowcast"), ("budget", "nowcast_total")}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Committee(Result):
    """Everything that a quarter-end job found."""

    key_figures: pd.DataFrame
    """`figure, value, std_error, limit`, and with an earlier run `previous` and `change`."""
    parts: dict[str, Result]
    """The result of each step, such as `fit`, `risk`, `stress` and `funding`."""
    settings: str | None = None
    """The TOML that repeats a run which had none."""
    further: dict[str, pd.DataFrame] = field(default_factory=dict)
    """The tables of no single step, such as `nav_bridge`, `returns` and `vintages`."""

    def part(self, name: str, kind: type[Part]) -> Part:
        """A step that every run has, as the class that it is."""
        found = self.parts[name]
        assert isinstance(found, kind)
        return found

    @property
    def cases(self) -> pd.DataFrame:
        """The scenarios side by side, each with its own plan if one is made. Empty without any."""
        plan = self.parts.get("pacing")
        return (plan if isinstance(plan, Pacing) else self.part("budget", Budget)).cases

    def returns_taken(self) -> list[str]:
        """The view of returns of the budget, and that of the measures of risk."""
        plans, risk = (self.parts[part].returns_taken() for part in ("budget", "risk"))
        if plans == risk:
            return plans
        return [*(f"Plans: {text}" for text in plans), *(f"Risk: {text}" for text in risk)]

    def telling_figures(self) -> pd.DataFrame:
        """`key_figures`, which holds only the figures that mean something."""
        return self.key_figures

    def texts(self) -> dict[str, str]:
        return {CONFIG: self.settings} if self.settings else {}

    def tables(self) -> dict[str, pd.DataFrame]:
        tables = {_KEY_FIGURES: self.key_figures, **self.further}
        for part, result in self.parts.items():
            for name, table in result.tables().items():
                plain = name == part or (part, name) in _UNPREFIXED
                if (part, name) not in _REPEATED:
                    tables[name if plain else f"{part}_{name}"] = table
        return tables

    def models(self) -> dict[str, Model]:
        names = {"fit": "model", "deal_fit": "deal_model"}
        return {
            names[part]: self.parts[part].models()["model"] for part in names if part in self.parts
        }

    def summary(self) -> str:
        shown = self.key_figures[~self.key_figures["figure"].isin(_FOR_THE_ANNEX)]
        shown = shown.dropna(axis=1, how="all")
        large = shown["value"].abs().max() >= 10_000
        cells = shown.set_index("figure").map(
            lambda x: "" if math.isnan(x) else f"{x:,.{0 if large and abs(x) >= 100 else 2}f}"
        )
        more = [self.parts["actuals"].summary()] if "actuals" in self.parts else []
        more += [f"{CONFIG} has the settings, to edit next quarter."] if self.settings else []
        today, until = self.options["as_of"], self.options["data_until"]
        data = f", on data up to {until:%Y-%m-%d}" * (until != today)
        head = (
            f"{self.options['title']}, as of {today:%Y-%m-%d}{data}. "
            "Flows are the next year's means. Losses are over one year,"
            f" at {100 * self.options['level']:g}%."
        )
        return "\n".join([head, plain_table(cells.reset_index()) + in_words(self.cases), *more])


def key_figures(
    risk: FundRisk,
    cashflow: CashflowRisk,
    stress: Stress,
    funding: Funding,
    spread: Diversification,
    budget: Budget,
    plan: Result | None,
    limits: Mapping[str, float],
    earlier: Earlier | None,
) -> pd.DataFrame:
    """The figures of the one-page summary."""
    level, stressed = risk.level, stress.stress.groupby("scenario")
    funded = funding.funding.set_index(["scenario", "measure"])
    exact = {
        "holdings": len(risk.shares) - (budget.opening["kind"] == PLANNED).sum(),
        "effective_holdings": spread.concentration["effective_number"].iloc[0],
        "nav": risk.shares["nav"].sum(),
        "undrawn": funding.undrawn,
    }
    # With nothing set aside, the ratio is infinite and a shortfall is near certain.
    tested = ["reserve_cash_only"]
    if funding.liquidity.resources:
        exact["over_commitment_ratio"] = funding.over_commitment_ratio
        tested = ["shortfall_probability", "reserve", *tested]
    rows: list[tuple[Any, ...]] = [(name, value, math.nan) for name, value in exact.items()]
    if isinstance(plan, Allocation):
        rows.append(("share_of_assets", plan.allocation["mean"].iloc[0], math.nan))
    # The flows are the budget's, as in the paper. The view of returns hardly moves their errors.
    flows = budget.next_year()["mean"]
    for name in ("calls", "distributions"):
        rows.append((name, flows[name], figure(risk.risk, name, 0, 1, None).std_error))
    rows.append(("net_cash", flows["net_cash"], math.nan))
    for name in ("var", "lvar", "cfar", "cash_need"):
        rows.append((name, *figure(stressed.get_group(BASE), name, 0, 1, level)))
    for name in ("var_fund_growth", "var_time_series"):
        rows.append((name, *figure(cashflow.risk, name, 0, 1, level)))
    rows.append(("stressed_var", *figure(stressed.get_group(COMBINED), "var", 0, 1, level)))
    for suffix in ("", WITH_PLAN) if plan else ("",):
        for (prefix, case), name in product((("", BASE), ("stressed_", COMBINED)), tested):
            rows.append((prefix + name + suffix, *(funded[x][case + suffix, name] for x in funded)))
    table = pd.DataFrame(rows, columns=["figure", "value", "std_error"])
    table["limit"] = table["figure"].map(dict(limits)).astype(float)
    if earlier:
        table["previous"] = table["figure"].map(earlier.figures)
        table["change"] = (table["value"] - table["previous"]).mask(
            table["value"] == table["previous"], 0
        )
    return table
