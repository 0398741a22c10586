"""The quarter-end job: from the files, through the fits and simulations, to one result."""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from jcurve.committee.actuals import against_budget
from jcurve.committee.config import Config
from jcurve.committee.earlier import check_comparable, read_earlier
from jcurve.committee.inputs import Inputs, read_inputs
from jcurve.committee.options import Options, chosen_settings
from jcurve.committee.result import TITLES, Committee, key_figures
from jcurve.committee.written import as_toml
from jcurve.core.errors import JcurveError
from jcurve.core.workers import Scheduler, Workers
from jcurve.data.funds.reader import Funds
from jcurve.data.notes import amount_text
from jcurve.data.portfolio.rates import in_home_currency
from jcurve.data.result import Result
from jcurve.data.table import Table, TableSource, join_checks
from jcurve.estimation.exits.fit import fit_exits
from jcurve.estimation.funds.fit import fit_funds
from jcurve.measurement.performance import fund_performance
from jcurve.measurement.var import var_nav
from jcurve.models.files import ModelSource
from jcurve.models.portfolio.scenarios import COMBINED, STANDARD, standard_scenarios
from jcurve.simulation.firms.fund_capital import fund_capital
from jcurve.simulation.funds.engine import Engine
from jcurve.simulation.funds.pacing import pacing
from jcurve.simulation.funds.paths import Paths
from jcurve.simulation.funds.plans import is_planned, without_plans
from jcurve.simulation.funds.portfolio import Portfolio, Setup, assemble
from jcurve.simulation.funds.simulate import measure_risk
from jcurve.simulation.portfolio.cashflow_var import Question, of_portfolio
from jcurve.simulation.portfolio.diversification import diversify
from jcurve.simulation.portfolio.funding import Funding, fund_portfolio
from jcurve.simulation.portfolio.shocks import gather
from jcurve.simulation.portfolio.stress import stress_portfolio
from jcurve.simulation.treasury.budget import budget_of
from jcurve.simulation.treasury.calendar import check_year_end
from jcurve.validation.exits.backtest import backtest_exits
from jcurve.validation.funds.backtest import backtest_funds

_HORIZONS = (1.0, 3.0, 5.0, math.inf)
_STRESS_HORIZONS = (1.0, 3.0)


def run(
    config: Table | TableSource,
    *,
    previous: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: Scheduler = None,
    progress: bool = False,
    **given: Unpack[Options],
) -> Committee:
    """Run the quarter-end job on a funds file, or as a TOML file describes it.

    `previous` is the output folder of an earlier run, to compare with. `Options` lists the further
    options, such as `as_of`, `market` and `prior`. Those that are given replace the file's.
    """
    settings, folder, source, objects = chosen_settings(config, given)
    before = previous or (settings.previous and folder / settings.previous)
    earlier = read_earlier(Path(before)) if before else None
    scenarios, _ = gather(standard_scenarios(), settings.scenario, None)
    year_end = check_year_end(settings.budget.year_end)
    if settings.pacing:
        settings.pacing.policy()
    inputs = read_inputs(settings, folder, objects)
    job = _Job(settings, inputs, Workers(jobs, scheduler, progress))

    model, portfolio = job.portfolio()
    currency, level, workers = portfolio.options["currency"], settings.level, job.workers
    if earlier:
        check_comparable(earlier, level, currency)
    limits, years = settings.limits.model_dump(exclude_none=True), settings.funding.years
    adverse = [s for s in scenarios if s.name == COMBINED or s.name not in STANDARD]
    budget = budget_of(portfolio, settings.budget.years, year_end, settings.paths, workers)
    job.parts["budget"] = budget
    if earlier:
        job.attempt("actuals", lambda: against_budget(earlier, portfolio))
    job.plan(model)
    base = portfolio.engine.run(settings.paths, workers)
    risk = measure_risk(portfolio, base, workers, (level,), _HORIZONS)
    cashflow = of_portfolio(portfolio, base, Question(settings.discount_rate, (1.0,), (level,)))
    stress = stress_portfolio(
        portfolio, base, workers, scenarios, _STRESS_HORIZONS, (level,), limits
    )
    funding = fund_portfolio(
        portfolio, base, workers, adverse, settings.funding, years, round(1 - level, 12)
    )
    job.doubt_reserve(funding, portfolio.engine)
    spread = diversify(portfolio, base, workers, risk.shares, level)
    job.parts |= {"risk": risk, "cashflow": cashflow, "stress": stress, "funding": funding}
    job.parts["diversification"] = spread
    job.capital(portfolio.engine, base)
    job.look_back(currency)
    job.validate()

    results = job.parts.values()
    sources = [source] if source else []
    sources += [s for result in results for s in result.sources if s.name != "model"]
    sources += earlier.sources if earlier else ()
    options = settings.model_dump(exclude_defaults=True) | {"title": settings.title, "level": level}
    options |= {"as_of": job.inputs.as_of, "paths": settings.paths, "seed": settings.seed}
    return Committee(
        key_figures=key_figures(
            risk,
            cashflow,
            stress,
            funding,
            spread,
            budget,
            job.parts.get("pacing"),
            limits,
            earlier,
        ),
        settings=None if source else as_toml(settings),
        parts=job.parts,
        options=options | {"currency": currency, "previous": earlier and earlier.options["as_of"]},
        sources=tuple({(s.name, s.sha256): s for s in sources}.values()),
        checks=join_checks(result.checks for result in results).drop_duplicates(ignore_index=True),
        warnings=job.warnings(risk.warnings),
    )


@dataclass
class _Job:
    config: Config
    inputs: Inputs
    workers: Workers
    parts: dict[str, Result] = field(default_factory=dict)
    gaps: list[str] = field(default_factory=list)
    direct: Setup = field(default_factory=lambda: Setup())

    def portfolio(self) -> tuple[ModelSource, Portfolio]:
        """Fit what is not given, and set up the holdings."""
        inputs, fitting, deals = self.inputs, self.config.model, self.config.deals
        model: ModelSource | None = inputs.model
        deal_model: ModelSource | None = inputs.deal_model
        if model is None:
            options: dict[str, Any] = {"holdout": fitting.holdout, **self._fitting, **self._running}
            fit = fit_funds(inputs.history, inputs.market, inputs.discounts, **options)
            self.parts["fit"], model = fit, fit.model
        if deal_model is None and inputs.ledger and inputs.market:
            deal_fit = fit_exits(
                inputs.ledger, inputs.market, prior=inputs.deal_prior, **self._running
            )
            self.parts["deal_fit"], deal_model = deal_fit, deal_fit.model
        self.direct = Setup(
            deals=inputs.deals,
            deal_model=deal_model,
            deal_type=deals.type if deals else None,
            terms=inputs.terms,
        )
        portfolio = assemble(model, inputs.funds, **self._setup | self.direct)
        if (until := portfolio.engine.model.known_until) and until > f"{inputs.as_of:%Y-%m-%d}":
            self.gaps.append(
                f"Look-ahead: the fund model rests on data up to {until}, which is after this "
                "report's date. For what could be known then, fit with --prior none."
            )
        return model, portfolio

    def capital(self, engine: Engine, base: Paths) -> None:
        """The capital rules and the one-year loss of what is held. A plan carries no charge."""
        planned = np.flatnonzero(is_planned(engine))
        if len(planned):
            base = without_plans(engine).run(self.config.paths, self.workers, 4)
        held = engine.positions.drop(engine.positions.index[planned])
        losses = base.loss("var", 0, base.step_at(1))
        self.parts["capital"] = fund_capital(held, losses, self.inputs.as_of, self.config.capital)

    def doubt_reserve(self, test: Funding, engine: Engine) -> None:
        """Explain a reserve that is larger than all that the investor has promised."""
        promised = engine.book.undrawn.sum() + test.liquidity.spending * test.options["years"]
        if (most := test.by_scenario()["reserve_cash_only"].max()) > promised > 0:
            self.gaps.append(
                f"{TITLES['funding']}: under stress the cash needed, {amount_text(most)}, exceeds "
                f"the {amount_text(promised)} that is undrawn, planned or to be spent. The model "
                "lets funds call beyond their commitment, as recycling does. Your contracts "
                "may allow less."
            )

    def look_back(self, currency: str | None) -> None:
        """Performance to date, and VaR from NAV returns."""
        inputs, level = self.inputs, self.config.level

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

    def plan(self, model: ModelSource) -> None:
        """The commitment plan, if one is asked for."""
        if self.config.pacing:
            options = self.config.pacing.model_dump(exclude_none=True) | self._running
            options.update(
                self._setup | self.direct if self.config.pacing.policy() else self._setup
            )
            options |= {"paths": min(self.config.paths, 5000), "levels": self.config.level}
            self.parts["pacing"] = pacing(model, self.inputs.funds, **options)

    def validate(self) -> None:
        """The back-tests, if they are asked for."""
        if not self.config.backtest:
            return
        history, ledger, market = self.inputs.history, self.inputs.ledger, self.inputs.market
        self.attempt(
            "backtest",
            lambda: backtest_funds(history, market, **self._fitting, **self._running),
        )
        if ledger and market:
            self.attempt(
                "deal_backtest",
                lambda: backtest_exits(
                    ledger, market, prior=self.inputs.deal_prior, **self._running
                ),
            )

    def warnings(self, general: tuple[str, ...]) -> tuple[str, ...]:
        """The `general` ones, and then each step's own under its title."""
        own = [
            f"{TITLES[part]}: {text}"
            for part, result in self.parts.items()
            for text in result.warnings
            if text not in general
        ]
        return (*general, *self.gaps, *own)

    def attempt(self, part: str, step: Callable[[], Result]) -> None:
        """A step that needs more history than the funds have must not cost the whole report."""
        try:
            self.parts[part] = step()
        except JcurveError as error:
            self.gaps.append(f"{TITLES[part]}: left out. {error}")

    @property
    def _running(self) -> dict[str, Any]:
        return {"as_of": self.inputs.as_of, "seed": self.config.seed, **vars(self.workers)}

    @property
    def _fitting(self) -> dict[str, Any]:
        named = self.config.model.model_dump(include={"shocks", "dynamics", "strategies"})
        return {k: v for k, v in (named | {"prior": self.inputs.prior}).items() if v is not None}

    @property
    def _setup(self) -> Setup:
        return Setup(
            as_of=self.inputs.as_of,
            seed=self.config.seed,
            shocks=self.config.model.shocks,
            strategies=self.config.model.strategies,
            parameter_error=self.config.model.parameter_error,
            overrides=self.config.model.overrides,
            market=self.inputs.market,
            commitments=self.inputs.commitments,
            facts=self.inputs.facts,
            fx=self.inputs.fx,
            currency=self.config.data.currency,
        )
