"""VaR of discounted cash flows (EVCA guidelines, section 4.2)."""

import math
import os
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from jcurve.core.arrays import Floats
from jcurve.core.errors import InputError
from jcurve.core.limits import check_horizons, check_levels
from jcurve.data.portfolio.cashflows import read_scenarios, value_scenarios
from jcurve.data.result import Result, plain_table
from jcurve.data.table import Table
from jcurve.models.base import Model
from jcurve.models.files import PRESET, ModelSource, load_model
from jcurve.models.funds.dynamics import STEP, expected_return
from jcurve.models.portfolio.present_value import fund_growth_value, time_series_value
from jcurve.options.exits import HeldDeals
from jcurve.options.job import job
from jcurve.options.portfolio import Setup, VarCashflow
from jcurve.options.shared import Parallel, Reads
from jcurve.simulation.deals import engine as exits
from jcurve.simulation.deals.book import CASH, FOLLOW_ON
from jcurve.simulation.deals.opening import Opened
from jcurve.simulation.funds.engine import Engine, check_paths
from jcurve.simulation.funds.paths import Paths
from jcurve.simulation.funds.portfolio import Portfolio, assemble
from jcurve.simulation.measures import RiskTable, Sample, thin_tail_warnings

METHODS = ("time_series", "fund_growth")
_ASSUMED_RATE, _RATES = 0.1, (-0.5, 1.0)
# Simulated flows tail off for years; a scenario's life ends when this share of them is over.
_LIFE_SHARE = 0.95
_LISTED_SCENARIOS = 10_000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CashflowRisk(Result):
    """Losses against the fair value, which is the mean present value."""

    risk: pd.DataFrame
    """`measure, start, horizon, level, value, std_error`. Times are in years."""
    scenarios: pd.DataFrame
    """The first 10,000: each one's present value, life, and value at the first horizon."""
    fair_value: float
    nav: float | None
    rate: float

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"risk": self.risk, "scenarios": self.scenarios}

    def summary(self) -> str:
        rows = self.risk[self.risk["measure"].isin([f"var_{method}" for method in METHODS])]
        wide = rows.pivot(index=["horizon", "level"], columns="measure", values="value")
        return (
            f"Fair value {self.fair_value:,.2f}, at a discount rate of {self.rate:.1%}.\n"
            f"{plain_table(wide.reset_index().astype({'level': str}), 2)}"
        )


@dataclass(frozen=True)
class Question:
    """The discount rate if one is given, and the horizons and levels wanted."""

    rate: float | None
    horizons: tuple[float, ...]
    levels: tuple[float, ...]

    def rate_or_assumed(self) -> tuple[float, tuple[str, ...]]:
        """The rate, with a warning if it had to be assumed."""
        if self.rate is not None:
            return self.rate, ()
        warning = f"A discount rate of {_ASSUMED_RATE:.0%} is assumed. Give your own with --rate."
        return _ASSUMED_RATE, (warning,)


@job(VarCashflow)
def var_cashflow(options: VarCashflow) -> CashflowRisk:
    """VaR by the time-series and the fund-growth calculation.

    `source` is a fund model, with funds as `holdings`; an exit model, with deals and a `market`;
    or a table of scenarios.

    Example:
        >>> import jcurve
        >>> data = jcurve.generate_funds("preset:funds-2026", funds=8)
        >>> found = jcurve.var_cashflow("preset:funds-2026", data.funds, paths=500)
        >>> var = found.risk
    """
    question = Question(
        options.rate, check_horizons(options.horizons), check_levels(options.levels)
    )
    if math.inf in question.horizons:
        raise InputError("A cash-flow VaR needs a finite horizon, such as 1.")
    source: Any = options.source
    if not is_model(source):
        if options.holdings is not None:
            raise InputError(
                "A table of scenarios takes no holdings. Give a model, or no holdings."
            )
        _only(options, "a table of scenarios")
        return _of_table(read_scenarios(source, **options.reading), question, options)
    if (source if isinstance(source, Model) else load_model(source)).kind == "exits":
        _only(options, "an exit model", "market", "overrides", "fund_type")
        return _of_deals(source, options.holdings, question, options)
    portfolio = assemble(source, options.holdings, options)
    return of_portfolio(portfolio, portfolio.engine.run(options.paths, options.workers), question)


def is_model(source: object) -> bool:
    """Whether `source` names a model and not a table."""
    name = os.fspath(source) if isinstance(source, str | os.PathLike) else ""
    return isinstance(source, Model) or name.startswith(PRESET) or name.lower().endswith(".json")


def of_portfolio(portfolio: Portfolio, paths: Paths, question: Question) -> CashflowRisk:
    """The result for a portfolio of funds that has been run to its end."""
    rate = _implied_rate(portfolio.engine, paths) if question.rate is None else question.rate
    value = np.zeros(paths.nav.shape[1])
    life, whole = np.full_like(value, STEP), paths.calls[-1] + paths.distributions[-1]
    for step in range(1, paths.steps + 1):
        value += (paths.net_cash(step) - paths.net_cash(step - 1)) / (1 + rate) ** (step * STEP)
        life += STEP * (paths.calls[step] + paths.distributions[step] < _LIFE_SHARE * whole)
    record = portfolio.record(paths=len(value))
    return _measure(value[None], life[None], None, paths.nav[0, 0], rate, question, record)


def _implied_rate(engine: Engine, paths: Paths) -> float:
    """The funds' expected return, at which the fair value is the NAV; or else what cash earns."""
    if engine.model.return_ages or not engine.members:
        # Then only the mean flows tell it.
        net = [paths.net_cash(step).mean() for step in range(paths.steps + 1)]
        flows, years = np.diff(net, prepend=paths.nav[0].mean()), STEP * np.arange(len(net))

        def gap(rate: float) -> float:
            return float(flows @ (1 + rate) ** -years)

        if gap(_RATES[0]) > 0 > gap(_RATES[1]):
            # Old funds lose value on average, but nobody discounts at less than cash earns.
            least = engine.model.market.risk_free_rate if engine.members else _RATES[0]
            return max(float(brentq(gap, *_RATES)), least)
    if not engine.members:
        return _ASSUMED_RATE
    exposure = engine.book.nav + engine.book.undrawn
    rates = [expected_return(engine.model.terms(segment)) for segment in engine.members]
    rate = np.average(rates, weights=[exposure[at].sum() for at in engine.members.values()])
    return float((1 + rate * STEP) ** 4 - 1)


def _of_deals(source: ModelSource, deals: Any, question: Question, setup: Setup) -> CashflowRisk:
    seed, paths, workers = setup.seed, setup.paths, setup.workers
    if deals is None or setup.market is None:
        raise InputError("An exit model needs the holdings and --market.")
    own: dict[str, Any] = {"as_of": setup.as_of, "overrides": setup.overrides}
    own |= setup.keywords(Reads)
    opened = Opened.of(
        HeldDeals(source, deals, setup.market, fund_type=setup.fund_type, returns=setup.view, **own)
    )
    book, today = opened.book, opened.today
    if "currency" in book.frame and book.frame["currency"].nunique() > 1:
        raise InputError(
            "is in several currencies. Give it as --deals, with --fx.", file=opened.sources[1].name
        )
    engine = exits.Engine(book, opened.futures, seed, book.months_needed(opened.futures))
    rate, warnings = question.rate_or_assumed()
    years = STEP * (np.arange(engine.quarters) + 1) - (today.month % 3) / 12
    values, lives = [], []
    for totals in workers.map(
        engine.run, engine.tasks(np.arange(check_paths(paths, 1))), "Simulating"
    ):
        so_far = totals.series[CASH].cumsum(axis=1)
        net = totals.series[CASH] - totals.series.get(FOLLOW_ON, 0.0)
        values.append((net / (1 + rate) ** years).sum(axis=1))
        lives.append(years[(so_far < _LIFE_SHARE * so_far[:, -1:]).sum(axis=1)])
    record = {
        "options": {"as_of": today},
        "sources": opened.sources,
        "checks": opened.checks,
        "warnings": opened.warnings + warnings,
    }
    outcomes = np.concatenate(values)[None], np.concatenate(lives)[None]
    return _measure(*outcomes, None, book.frame["nav"].sum(), rate, question, record)


def _of_table(table: Table, question: Question, setup: Setup) -> CashflowRisk:
    rate, warnings = question.rate_or_assumed()
    names, values, lives, checks = value_scenarios(table, rate, setup.as_of)
    record = {"options": {}, "sources": table.sources, "checks": checks, "warnings": warnings}
    return _measure(values, lives, names, None, rate, question, record)


def _only(setup: Setup, kind: str, *allowed: str) -> None:
    general = {"as_of", "seed", "paths", *setup.keywords(Parallel), *setup.keywords(Reads)}
    for name in Setup(**setup.keywords(Setup)).changed().keys() - {*general, *allowed}:
        raise InputError(f"{name} does not apply to {kind}. Leave it out.")


def _measure(
    values: Floats,
    lives: Floats,
    names: "pd.Index[str] | None",
    nav: float | None,
    rate: float,
    question: Question,
    record: dict[str, Any],
) -> CashflowRisk:
    """`values` and `lives` have a row per fund, or one for the whole portfolio."""
    total, table = values.sum(axis=0), RiskTable()
    fair = Sample(total).mean()
    table.add("present_value", 0, math.inf, None, fair)
    listed: dict[str, Any] = {"scenario": np.arange(len(total)) + 1 if names is None else names}
    listed |= {"present_value": total, "life": lives.max(axis=0)}
    for horizon in question.horizons:
        grown = fund_growth_value(values, lives, horizon).sum(axis=0)
        for method, value in zip(
            METHODS, (time_series_value(total, rate, horizon), grown), strict=True
        ):
            listed.setdefault(f"{method}_value", value)
            losses = Sample(fair.value - value)
            for level in question.levels:
                table.add(f"var_{method}", 0, horizon, level, losses.value_at_risk(level))
                table.add(f"var_{method}_es", 0, horizon, level, losses.shortfall(level))
    asked = {"rate": rate, "horizons": question.horizons, "levels": question.levels}
    warnings = record["warnings"] + thin_tail_warnings(len(total), question.levels)
    return CashflowRisk(
        risk=table.frame(),
        scenarios=pd.DataFrame(listed).head(_LISTED_SCENARIOS),
        fair_value=fair.value,
        nav=nav,
        rate=rate,
        **record | {"options": record["options"] | asked, "warnings": warnings},
    )
