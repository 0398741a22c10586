"""The result of a quarter-end job: its parts, its key figures, and their change since last time."""

import hashlib
import io
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from jcurve.core.errors import InputError
from jcurve.data.result import Result, plain_table
from jcurve.data.table import Source
from jcurve.models.base import Model
from jcurve.models.portfolio.scenarios import BASE, COMBINED
from jcurve.simulation.funds.simulate import FundRisk
from jcurve.simulation.funds.tables import figure
from jcurve.simulation.portfolio.cashflow_var import CashflowRisk
from jcurve.simulation.portfolio.diversification import Diversification
from jcurve.simulation.portfolio.funding import Funding
from jcurve.simulation.portfolio.stress import Stress

TITLES = {
    "risk": "Value and cash flow at risk",
    "stress": "Stress tests",
    "funding": "Funding test",
    "diversification": "Diversification",
    "capital": "Regulatory capital",
    "nav": "VaR from NAV returns",
    "cashflow": "VaR from discounted cash flows",
    "performance": "Performance to date",
    "pacing": "Commitment plan",
    "fit": "The fund model",
    "deal_fit": "The exit model",
    "backtest": "Back-test of the fund model",
    "deal_backtest": "Back-test of the exit model",
}
"""Each step by name, in the order of the report."""
_KEY_FIGURES = "key_figures"
# The tables that keep the names that they have after their own commands.
_UNPREFIXED = {("fit", "estimates"), ("backtest", "scores"), ("risk", "shares")}


class Earlier(NamedTuple):
    """What an earlier run wrote."""

    figures: "pd.Series[float]"
    options: Mapping[str, Any]
    source: Source


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Committee(Result):
    """Everything that a quarter-end job found."""

    key_figures: pd.DataFrame
    """`figure, value, std_error, limit`, and with an earlier run `previous` and `change`."""
    parts: dict[str, Result]
    """The result of each step, such as `fit`, `risk`, `stress` and `funding`."""

    def tables(self) -> dict[str, pd.DataFrame]:
        tables = {_KEY_FIGURES: self.key_figures}
        for part, result in self.parts.items():
            for name, table in result.tables().items():
                plain = name == part or (part, name) in _UNPREFIXED
                tables[name if plain else f"{part}_{name}"] = table
        return tables

    def models(self) -> dict[str, Model]:
        names = {"fit": "model", "deal_fit": "deal_model"}
        return {
            names[part]: self.parts[part].models()["model"] for part in names if part in self.parts
        }

    def summary(self) -> str:
        return (
            f"{self.options['title']}, as of {self.options['as_of']:%Y-%m-%d}. Losses are over one "
            f"year, at {100 * self.options['level']:g}%.\n"
            f"{plain_table(self.key_figures.dropna(axis=1, how='all'), 2)}"
        )


def key_figures(
    risk: FundRisk,
    cashflow: CashflowRisk,
    stress: Stress,
    funding: Funding,
    spread: Diversification,
    limits: Mapping[str, float],
    earlier: Earlier | None,
) -> pd.DataFrame:
    """The figures of the one-page summary."""
    level, stressed = risk.level, stress.stress.groupby("scenario")
    funded = funding.funding.set_index(["scenario", "measure"])
    exact = {
        "holdings": len(risk.shares),
        "effective_holdings": spread.concentration["effective_number"].iloc[0],
        "nav": risk.shares["nav"].sum(),
        "undrawn": funding.undrawn,
        "over_commitment_ratio": funding.over_commitment_ratio,
    }
    rows: list[tuple[Any, ...]] = [(name, value, math.nan) for name, value in exact.items()]
    for name in ("var", "lvar", "cfar", "cash_need"):
        rows.append((name, *figure(stressed.get_group(BASE), name, 0, 1, level)))
    rows.append(("var_fund_growth", *figure(cashflow.risk, "var_fund_growth", 0, 1, level)))
    rows.append(("stressed_var", *figure(stressed.get_group(COMBINED), "var", 0, 1, level)))
    for prefix, scenario in (("", BASE), ("stressed_", COMBINED)):
        for name in ("shortfall_probability", "reserve"):
            rows.append((prefix + name, *(funded[column][scenario, name] for column in funded)))
    table = pd.DataFrame(rows, columns=["figure", "value", "std_error"])
    table["limit"] = table["figure"].map(dict(limits)).astype(float)
    if earlier:
        table["previous"] = table["figure"].map(earlier.figures)
        table["change"] = (table["value"] - table["previous"]).mask(
            table["value"] == table["previous"], 0
        )
    return table


def read_earlier(folder: Path) -> Earlier:
    """The key figures and options of the run that wrote `folder`."""
    path = folder / f"{_KEY_FIGURES}.csv"
    try:
        content = path.read_bytes()
        figures = pd.read_csv(io.BytesIO(content), index_col="figure", float_precision="round_trip")
        options = json.loads((folder / "run.json").read_bytes())["options"]
        wanted = {name: options[name] for name in ("as_of", "level", "currency")}
        source = Source(f"earlier {path.name}", hashlib.sha256(content).hexdigest(), path.resolve())
        return Earlier(figures["value"].astype(float).groupby(level=0).last(), wanted, source)
    except (OSError, ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(
            f"is not the output folder of a jcurve run: it needs that run's {path.name} and "
            "run.json, as they were written.",
            file=str(folder),
        ) from error


def check_comparable(earlier: Earlier, level: float, currency: str | None) -> None:
    """Refuse a comparison of figures that do not mean the same."""
    for name, now in (("level", level), ("currency", currency)):
        if earlier.options[name] != now:
            raise InputError(
                f"The earlier run has {name} {earlier.options[name]} and this one {now}, so their "
                f"figures cannot be compared. Use the same {name}, or leave out previous."
            )
