"""The quarter-end job: from the files, through the fits and simulations, to one result."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from jcurve.committee.actuals import against_budget
from jcurve.committee.assumptions import limits_in_doubt, terms_used
from jcurve.committee.config import Config
from jcurve.committee.earlier import check_comparable, read_earlier
from jcurve.committee.inputs import Inputs, read_inputs
from jcurve.committee.options import chosen_settings
from jcurve.committee.planned import commitments_ahead, with_plan
from jcurve.committee.record import track_record, vintages
from jcurve.committee.result import TITLES, Committee, key_figures
from jcurve.committee.written import as_toml
from jcurve.core.errors import JcurveError
from jcurve.core.workers import Workers
from jcurve.data.doubts import Doubt, stake_of
from jcurve.data.funds.reader import Funds
from jcurve.data.notes import amount_text
from jcurve.data.portfolio.rates import in_home_currency
from jcurve.data.result import Result
from jcurve.data.table import join_checks, local_path
from jcurve.estimation.funds.ages import MISSES
from jcurve.estimation.funds.fit import fit_funds
from jcurve.measurement.performance import Performance, fund_performance
from jcurve.measurement.var import var_nav
from jcurve.models.files import ModelSource, as_model
from jcurve.models.funds.model import REAL_PRESET, FundModel
from jcurve.models.portfolio.allocation import Policy
from jcurve.models.portfolio.scenarios import (
    COMBINED,
    DROUGHT,
    STANDARD,
    Scenario,
    standard_scenarios,
)
from jcurve.options.committee import Run
from jcurve.options.job import job
from jcurve.options.portfolio import Liquidity, Setup
from jcurve.options.treasury import Forecast, PacingTerms, Share
from jcurve.simulation.firms.fund_capital import fund_capital
from jcurve.simulation.funds.engine import Engine
from jcurve.simulation.funds.paths import Paths
from jcurve.simulation.funds.plans import without_plans
from jcurve.simulation.funds.portfolio import Portfolio, assemble
from jcurve.simulation.funds.simulate import measure_risk
from jcurve.simulation.portfolio.cases import beyond_shocks, prepared
from jcurve.simulation.portfolio.cashflow_var import Question, of_portfolio
from jcurve.simulation.portfolio.diversification import diversify
from jcurve.simulation.portfolio.funding import Funding, fund_portfolio
from jcurve.simulation.portfolio.shocks import gather, trials
from jcurve.simulation.portfolio.stress import stress_portfolio
from jcurve.simulation.treasury.allocation import Allocation
from jcurve.simulation.treasury.budget import Budget, budget_of
from jcurve.simulation.treasury.lines import DEALS
from jcurve.simulation.treasury.paced import Pacing
from jcurve.simulation.treasury.pacing import pacing

_HORIZONS = (1.0, 3.0, 5.0, math.inf)
_STRESS_HORIZONS = (1.0, 3.0)
_PLAN_YEARS, _PLAN_PATHS = 10, 5000
# The paper rests on none of these steps' doubts, or says the same in its own words.
_OF_THE_ANNEX = ("funding", "diversification", "capital", "nav", "cashflow", "performance")
_ON_A_BOUND = " sits on its bound of "


@job(Run)
def run(options: Run) -> Committee:
    """Run the quarter-end job on a funds file, or as a TOML file describes it.

    Options that are given replace the file's keys.

    Example:
        >>> import jcurve
        >>> data = jcurve.generate_funds("preset:funds-2026", funds=4)
        >>> paper = jcurve.run(data.funds, paths=200)
        >>> figures = paper.key_figures
    """
    settings, written, folder, source, objects = chosen_settings(options)
    before = options.previous or (settings.previous and folder / local_path(settings.previous))
    earlier = read_earlier(local_path(before)) if before else None
    filed, files = gather([], settings.scenarios and folder / local_path(settings.scenarios))
    own, _ = gather([], [*settings.scenario, *filed], folder=folder)
    scenarios, _ = gather(standard_scenarios(), own)
    if settings.pacing:
        Policy.asked(settings.pacing.keywords(Share))
    inputs = read_inputs(settings, folder, objects)
    steps = _Steps(settings, inputs, options.workers)

    model, portfolio = steps.portfolio()
    currency, level, workers = portfolio.options["currency"], settings.level, steps.workers
    if earlier:
        check_comparable(earlier, level, currency)
    limits, years = settings.limits.changed(), settings.funding.years
    liquidity = Liquidity(**settings.funding.keywords(Liquidity))
    adverse = [s for s in scenarios if s.name == COMBINED or s.name not in STANDARD]
    # A plan's cases have all that a budget's have, and the commitments and the share too.
    cases = [] if settings.pacing else own
    hoped = steps.for_plans(model, portfolio)
    budget = budget_of(hoped, settings.budget, settings.paths, workers, cases)
    steps.parts["budget"] = budget
    today, exposure = budget.calendar.dates([0])[0], budget.opening[["nav", "undrawn"]].sum().sum()
    steps.gaps += limits_in_doubt(limits, exposure)
    plan = steps.plan(model, own)
    if earlier:
        share = plan.allocation["mean"].iloc[0] if isinstance(plan, Allocation) else math.nan
        year_end = int(settings.budget.year_end or 12)
        steps.attempt("actuals", lambda: against_budget(earlier, portfolio, year_end, share))
    base = portfolio.engine.run(settings.paths, workers)
    risk = measure_risk(portfolio, base, workers, (level,), _HORIZONS)
    cashflow = of_portfolio(portfolio, base, Question(settings.discount_rate, (1.0,), (level,)))
    # The stress tests and the funding test both have these scenarios, which are run once.
    ends = 4 * np.arange(1, max(years, round(_STRESS_HORIZONS[-1])) + 1)
    portfolio = prepared(portfolio, beyond_shocks(own), ends, settings.paths, workers, base)
    both = {s: len(ends) for s in scenarios if s.name in (COMBINED, DROUGHT)}
    ready = dict(zip(both, trials(portfolio, both, settings.paths, workers), strict=True))
    portfolio = replace(portfolio, ready={**portfolio.ready, **ready})
    stress = stress_portfolio(
        portfolio, base, workers, scenarios, _STRESS_HORIZONS, (level,), limits
    )
    funding = fund_portfolio(
        portfolio, base, workers, adverse, liquidity, years, round(1 - level, 12)
    )
    steps.doubt_reserve(funding, portfolio.engine)
    funding = with_plan(funding, plan, portfolio, base, workers) if plan else funding
    spread = diversify(portfolio, base, workers, risk.shares, level)
    steps.parts |= {"risk": risk, "cashflow": cashflow, "stress": stress, "funding": funding}
    steps.parts["diversification"] = spread
    steps.capital(portfolio.engine, base, today)
    further = steps.look_back(currency, budget)
    further["commitments_ahead"] = commitments_ahead(portfolio, plan)
    further["terms_used"] = terms_used(as_model(model, FundModel), portfolio)
    steps.validate()

    results = steps.parts.values()
    sources = [source, *files] if source else [*files]
    sources += [s for result in results for s in result.sources if s.name != "model"]
    sources += earlier.sources if earlier else ()
    record = written | {
        name: getattr(settings, name) for name in ("title", "level", "paths", "seed")
    }
    record |= {"as_of": today, "data_until": inputs.as_of, "currency": currency}
    return Committee(
        key_figures=key_figures(
            risk, cashflow, stress, funding, spread, budget, plan, limits, earlier
        ),
        further={name: table for name, table in further.items() if len(table)},
        settings=None if source else as_toml(settings, written),
        parts=steps.parts,
        options=record | {"previous": earlier and earlier.options["as_of"]},
        sources=tuple({(s.name, s.sha256): s for s in sources}.values()),
        checks=join_checks(result.checks for result in results).drop_duplicates(ignore_index=True),
        warnings=steps.warnings(risk.warnings),
    )


def _weighed(warning: str) -> Doubt:
    for_validator = warning.startswith(MISSES) or _ON_A_BOUND in warning
    return Doubt(warning, 0 if for_validator else stake_of(warning))


def _titled(part: str, warning: str) -> Doubt:
    at_stake = 0 if part in _OF_THE_ANNEX else _weighed(warning).at_stake
    return Doubt(f"{TITLES[part]}: {warning}", at_stake)


@dataclass
class _Steps:
    config: Config
    inputs: Inputs
    workers: Workers
    parts: dict[str, Result] = field(default_factory=dict)
    gaps: list[str] = field(default_factory=list)
    direct: dict[str, Any] = field(default_factory=dict)

    @property
    def _deal_fitting(self) -> dict[str, Any]:
        """The marks model where the ledger allows, unless the settings ask for the paper's."""
        ledger, prior, deals = self.inputs.ledger, self.inputs.deal_prior, self.config.deals
        usual = "marks" if ledger and prior is None and ledger.is_revalued else "paper"
        return {"dynamics": (deals and deals.dynamics) or usual, "prior": prior, **self._running}

    def portfolio(self) -> tuple[ModelSource, Portfolio]:
        """Fit what is not given, and set up the holdings."""
        inputs, deals = self.inputs, self.config.deals
        model: ModelSource | None = inputs.model
        deal_model: ModelSource | None = inputs.deal_model
        if model is None:
            model = self._fitted()
        if deal_model is None and inputs.ledger and inputs.market:
            from jcurve.estimation.deals.fit import fit_exits

            deal_fit = fit_exits(inputs.ledger, inputs.market, **self._deal_fitting)
            self.parts["deal_fit"], deal_model = deal_fit, deal_fit.model
        self.direct = {"deals": inputs.deals, "deal_model": deal_model, "terms": inputs.terms}
        self.direct["deal_type"] = deals.type if deals else None
        portfolio = assemble(model, inputs.funds, Setup(**self._setup, **self.direct))
        if (until := portfolio.engine.model.known_until) and until > f"{inputs.as_of:%Y-%m-%d}":
            text = (
                f"Look-ahead: the fund model rests on data up to {until}, which is after this "
                "report's date. For what could be known then, fit with --prior none."
            )
            self.gaps.append(Doubt(text, 0))
        return model, portfolio

    def for_plans(self, model: ModelSource, portfolio: Portfolio) -> Portfolio:
        """The portfolio under a budget's view of returns, unless one view is given for all."""
        if self.config.model.returns is not None:
            return portfolio
        if portfolio.engine.deals is None:
            return portfolio.under(Forecast.usual_returns)
        setup: dict[str, Any] = self._setup | self.direct | {"returns": Forecast.usual_returns}
        return assemble(model, self.inputs.funds, Setup(**setup))

    def _fitted(self) -> ModelSource:
        inputs, prior = self.inputs, self.inputs.prior or REAL_PRESET
        rows = inputs.history.frame[inputs.history.frame["date"] <= inputs.as_of]
        begun = (rows[["contribution", "distribution", "nav"]] > 0).any(axis=None)
        if len(rows) and not begun and str(prior).casefold() != "none":
            self.gaps.append("No fund has paid in yet, so every figure rests on the prior alone.")
            return prior
        options: dict[str, Any] = self._fitting | self._running
        options["holdout"] = self.config.model.holdout
        fit = fit_funds(inputs.history, inputs.market, inputs.discounts, **options)
        self.parts["fit"] = fit
        return fit.model

    def capital(self, engine: Engine, base: Paths, today: pd.Timestamp) -> None:
        """The capital rules and the one-year loss of what is held. A plan carries no charge."""
        planned = np.flatnonzero(engine.planned)
        if len(planned):
            base = without_plans(engine).run(self.config.paths, self.workers, 4)
        held = engine.positions.drop(engine.positions.index[planned])
        losses = base.loss("var", 0, base.step_at(1))
        self.parts["capital"] = fund_capital(held, losses, today, self.config.capital)

    def doubt_reserve(self, test: Funding, engine: Engine) -> None:
        """Explain a reserve that is larger than all that the investor has promised."""
        promised = engine.book.undrawn.sum() + test.liquidity.spending * test.options["years"]
        if (most := test.by_scenario()["reserve_cash_only"].max()) > promised > 0:
            text = (
                f"under stress the cash needed, {amount_text(most)}, exceeds the "
                f"{amount_text(promised)} that is undrawn, planned or to be spent. The model "
                "lets funds call beyond their commitment, as recycling does."
            )
            self.gaps.append(_titled("funding", text))

    def look_back(self, currency: str | None, budget: Budget) -> dict[str, pd.DataFrame]:
        """Performance to date and VaR from NAV returns, and the tables of the track record."""
        inputs, level = self.inputs, self.config.level

        @cache
        def funds() -> Funds:
            return in_home_currency(inputs.funds, inputs.fx, currency)

        self.attempt(
            "performance",
            lambda: fund_performance(funds(), inputs.market, as_of=inputs.as_of),
        )
        self.attempt(
            "nav",
            lambda: var_nav(
                inputs.returns or funds(),
                inputs.market,
                levels=level,
                as_of=inputs.as_of,
                flow_timing=self.config.data.flow_timing,
            ),
        )
        if not isinstance(past := self.parts.get("performance"), Performance):
            return track_record(None, None, budget)
        record = track_record(funds(), inputs.market, budget)
        return record | {"vintages": vintages(past, budget)}

    def plan(self, model: ModelSource, scenarios: list[Scenario]) -> Pacing | None:
        """The commitment plan, if one is asked for."""
        if terms := self.config.pacing:
            options = terms.keywords(PacingTerms) | self._running | self._setup
            options |= {"years": terms.years or _PLAN_YEARS, "scenarios": scenarios}
            options |= {} if terms.target_share is None else self.direct
            options |= {"paths": min(self.config.paths, _PLAN_PATHS), "levels": self.config.level}
            plan = self.parts["pacing"] = pacing(model, self.inputs.funds, **options)
            return plan
        return None

    def validate(self) -> None:
        """The back-tests, if they are asked for."""
        if not self.config.backtest:
            return
        # Most runs have no back-test, and need not load what it takes.
        from jcurve.validation.exits.backtest import backtest_exits
        from jcurve.validation.funds.backtest import backtest_funds

        history, ledger, market = self.inputs.history, self.inputs.ledger, self.inputs.market
        self.attempt(
            "backtest",
            lambda: backtest_funds(history, market, **self._fitting, **self._running),
        )
        if ledger and market:
            self.attempt(
                "deal_backtest", lambda: backtest_exits(ledger, market, **self._deal_fitting)
            )

    def warnings(self, general: tuple[str, ...]) -> tuple[str, ...]:
        """The `general` ones, and then each step's own under its title. None comes twice."""
        first: dict[str, str] = {}
        for part, result in self.parts.items():
            first |= {text: part for text in result.warnings if text not in first}
        # A deal model carries its fit's warnings into the portfolio, under a heading.
        said = {*general, *(text.removeprefix(f"{DEALS}: ") for text in general)}
        own = [_titled(part, text) for text, part in first.items() if text not in said]
        return (*map(_weighed, general), *self.gaps, *own)

    def attempt(self, part: str, step: Callable[[], Result]) -> None:
        """A step that needs more history than the funds have must not cost the whole report."""
        try:
            self.parts[part] = step()
        except JcurveError as error:
            self.gaps.append(_titled(part, f"left out. {error}"))

    @property
    def _running(self) -> dict[str, Any]:
        return {"as_of": self.inputs.as_of, "seed": self.config.seed, **vars(self.workers)}

    @property
    def _fitting(self) -> dict[str, Any]:
        named = {n: getattr(self.config.model, n) for n in ("shocks", "dynamics", "strategies")}
        return {k: v for k, v in (named | {"prior": self.inputs.prior}).items() if v is not None}

    @property
    def _setup(self) -> dict[str, Any]:
        model = self.config.model
        setup = {
            n: getattr(self.inputs, n) for n in ("as_of", "market", "commitments", "facts", "fx")
        }
        setup |= {
            name: getattr(model, name)
            for name in ("shocks", "strategies", "parameter_error", "returns")
        }
        currency, seed = self.config.data.currency, self.config.seed
        return setup | {"overrides": model.set, "currency": currency, "seed": seed}
