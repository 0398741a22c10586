"""Back-test the fund model on rolling origins."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.core.errors import FitError, InputError
from jcurve.core.limits import MAX_KEPT_VALUES, check_count
from jcurve.core.workers import chunk_rng
from jcurve.data.funds.histories import SNAPSHOT, Histories, histories
from jcurve.data.funds.market import quarterly_returns
from jcurve.data.funds.reader import Funds, read_funds
from jcurve.data.market import Market, read_market
from jcurve.estimation.funds.ages import means_by_age, misses
from jcurve.models.funds.model import FundModel
from jcurve.options.funds import BacktestFunds
from jcurve.options.job import job
from jcurve.simulation.funds.engine import Engine
from jcurve.simulation.funds.forecast import Forecast, forecast_funds, on_market
from jcurve.simulation.funds.recent import brought_up_to_date
from jcurve.simulation.funds.segments import modelled
from jcurve.validation.cases import FITTED, GAIN, REALISED, Cases, Units
from jcurve.validation.funds import baselines, decisions, totals, value
from jcurve.validation.funds.baselines import TARGETS
from jcurve.validation.funds.candidate import Candidate
from jcurve.validation.funds.outcomes import outcomes_after, reporting_positions, since_reports
from jcurve.validation.origins import Forecasts, Plan, make_plan, roll
from jcurve.validation.result import Backtest, assemble
from jcurve.validation.verdict import BY_DESIGN

_COMPLETE = (
    BY_DESIGN,
    "The model has NAV and undrawn commitments. Fees and the manager's skill are in the fitted "
    "alpha, and are not modelled apart.",
)


@job(BacktestFunds)
def backtest_funds(options: BacktestFunds) -> Backtest:
    """Fit at each origin, forecast each live fund's flows, gain and NAV, and score them.

    Gains and NAVs are forecast as they will be reported, since that is what can be seen. With a
    `market`, each forecast is also made on the market as it turned out.

    Example:
        >>> import jcurve
        >>> data = jcurve.generate_funds("preset:funds-2026", funds=20)
        >>> test = jcurve.backtest_funds(data.funds, origins=2, horizons=1, paths=100)
        >>> verdicts = test.criteria
    """
    workers, paths, table = (
        options.workers,
        options.paths,
        read_funds(options.funds, **options.reading),
    )
    index = None if options.market is None else read_market(options.market, **options.reading)
    whole, candidate = histories(table, options.as_of), Candidate.of(table, index, options)
    if whole.period == SNAPSHOT:
        raise InputError(
            "has one row per fund, and a back-test needs a history of at least "
            f"{candidate.fit_years + 1} years: quarterly or annual rows for each fund.",
            file=table.name,
        )
    span = table.frame["date"].min(), whole.as_of + pd.offsets.MonthEnd(0)
    asked = options.origins, options.horizons, paths, options.seed
    plan = make_plan(span, candidate.fit_years, *asked, table.name)
    if any(4 * horizon % whole.period for horizon in plan.horizons):
        raise InputError(f"Each horizon must be a whole number of the {whole.frequency} periods.")
    check_count("paths", paths, 100, MAX_KEPT_VALUES // (8 * len(whole.funds) * len(plan.horizons)))
    by_origin, left_out = roll(
        _Origin(table, index, whole, plan, candidate), plan, workers, table.name
    )
    rolled = by_origin, [*candidate.warnings, *candidate.look_ahead(list(by_origin)), *left_out]
    inputs = [read for read in (table, index, candidate.history) if read is not None]
    result = assemble("funds", _COMPLETE, plan, rolled, inputs, candidate.record())

    last = by_origin[max(by_origin)].model
    assert isinstance(last, FundModel)
    means = means_by_age(whole, last, options.strategies)
    breaches = value.var_breaches(result.var_history) if len(result.var_history) else pd.DataFrame()
    scores = totals.total_scores(result.totals) if len(result.totals) else pd.DataFrame()
    cautions = (
        *(value.var_cautions(breaches) if len(breaches) else ()),
        *(totals.total_cautions(scores) if len(scores) else ()),
        *decisions.decision_cautions(result.nowcasts, result.plans),
        *misses(means),
    )
    return replace(
        result,
        cautions=(*result.cautions, *cautions),
        var_breaches=breaches,
        total_scores=scores,
        means_by_age=means,
        lifetimes=decisions.lifetimes(whole, last, options.strategies or {}),
        sources=result.sources + candidate.sources,
    )


@dataclass(frozen=True)
class _Origin:
    """The work of one origin. Only the outcomes, and the realised market, look past it."""

    funds: Funds
    market: Market | None
    whole: Histories
    plan: Plan
    candidate: Candidate

    def __call__(self, origin: pd.Timestamp) -> Forecasts:
        plan, seed = self.plan, self.plan.seed_at(origin)
        if origin < self.funds.frame["date"].min():
            raise FitError("No fund has a history yet.")
        known = histories(self.funds, origin)
        if not (known.rows["nav"] > 0).any() or (
            known.period == SNAPSHOT and self.candidate.fit_years
        ):
            raise FitError("No fund has a history yet.")
        live, fit = reporting_positions(known), self.candidate.at(origin, seed)
        past = None if self.market is None else quarterly_returns(self.market, origin)
        live, _ = modelled(fit.model, live, None, self.candidate.options["strategies"])
        model, positions = brought_up_to_date(fit.model, live, known, past, known.quarter)
        asked = model, positions, plan.horizons, plan.paths, seed
        forecast = forecast_funds(*asked, past, known.quarter)
        samples = {FITTED: _targets(forecast)}
        if self.market is not None:
            returns = quarterly_returns(self.market, plan.end)
            samples[REALISED] = _targets(forecast_funds(*asked, returns, known.quarter))
        taught = (
            known if self.candidate.history is None else histories(self.candidate.history, origin)
        )
        quarters, today = round(4 * plan.horizons[-1]), known.quarter
        curves = baselines.takahashi(taught, positions, quarters)
        samples |= {
            n: baselines.at_horizons(x, positions, plan.horizons) for n, x in curves.items()
        }
        rng = chunk_rng(seed, 1)
        samples["historical_average"] = baselines.historical(
            taught, positions, plan.horizons, plan.paths, rng
        )

        units = Units(origin, positions.rename(columns={"fund_id": "unit"}), plan.paths)
        cases, var, size, gain = [], [], positions["commitment"].to_numpy(), TARGETS.index(GAIN)
        for step, horizon in enumerate(plan.horizons):
            outcomes = outcomes_after(self.whole, positions, round(4 * horizon))
            for name, flows in samples.items():
                for target, paths, outcome in zip(TARGETS, flows, outcomes, strict=False):
                    cases += units.assess(name, target, horizon, paths[:, step], outcome, size)
            gains = samples[FITTED][gain][:, step]
            var += value.var_cases(positions, horizon, gains, outcomes[gain])
        real = since_reports(self.whole, positions, np.arange(quarters) + 1)
        curves |= baselines.last_years_rates(known, positions, quarters)
        engine = on_market(Engine.of(model, positions, seed), past, today, quarters)
        next_report = origin + pd.offsets.QuarterEnd(1)
        soon = None if self.market is None else quarterly_returns(self.market, next_report)
        tables = {
            "var_history": pd.DataFrame(var, columns=value.HISTORY),
            "totals": totals.total_cases(engine, today, plan.paths, real, curves),
            "nowcasts": decisions.nowcast_case(
                self.whole, known, model, positions, soon, today + 1, seed
            ),
            "plans": decisions.pacing_cases(self.whole, model, today, seed),
        }
        spread = _spread_by_age(forecast)
        return Forecasts(
            Cases.join(cases), fit.estimates, fit.movers, spread, tables=tables, model=fit.model
        )


def _targets(forecast: Forecast) -> list[Floats]:
    return [getattr(forecast, target) for target in TARGETS]


def _spread_by_age(forecast: Forecast) -> pd.DataFrame:
    """By age: the median width of the band of value gained by the last horizon, per commitment."""
    low, high = np.quantile(forecast.gain[:, -1], [0.05, 0.95], axis=1)
    positions = forecast.positions
    width = (high - low) / positions["commitment"]
    age = np.minimum(positions["age"] // 4 * 4 + 2, 14)
    return pd.DataFrame({"age": age, "width": width}).groupby("age").median().reset_index()
