"""Back-test the fund model on rolling origins."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.core.errors import FitError, InputError
from jcurve.core.limits import MAX_KEPT_VALUES, check_count
from jcurve.core.workers import chunk_rng
from jcurve.data.funds.histories import SNAPSHOT, Histories, histories
from jcurve.data.funds.market import quarterly_returns
from jcurve.data.funds.positions import live_positions
from jcurve.data.funds.reader import Funds, read_funds
from jcurve.data.market import Market, read_market
from jcurve.data.periods import quarter_of
from jcurve.estimation.funds.ages import means_by_age, misses
from jcurve.models.funds.model import FundModel
from jcurve.options.funds import BacktestFunds
from jcurve.options.job import job
from jcurve.simulation.funds.forecast import Forecast, forecast_funds
from jcurve.simulation.funds.recent import brought_up_to_date
from jcurve.simulation.funds.segments import modelled
from jcurve.validation.cases import FITTED, GAIN, REALISED, Cases, Units
from jcurve.validation.funds import value
from jcurve.validation.funds.baselines import TARGETS, historical, takahashi
from jcurve.validation.funds.candidate import Candidate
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
    cases = pd.DataFrame(
        [row for found in by_origin.values() for row in found.var], columns=value.HISTORY
    )
    breaches = value.var_breaches(cases) if len(cases) else pd.DataFrame()
    cautions = [*(value.var_cautions(breaches) if len(cases) else ()), *misses(means)]
    return replace(
        result,
        cautions=(*result.cautions, *cautions),
        var_breaches=breaches,
        var_history=cases,
        means_by_age=means,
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
        samples |= takahashi(taught, positions, plan.horizons)
        rng = chunk_rng(seed, 1)
        samples["historical_average"] = historical(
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
            var += value.var_cases(origin, positions, horizon, gains, outcomes[gain])
        spread = _spread_by_age(forecast)
        return Forecasts(
            Cases.join(cases), fit.estimates, fit.movers, spread, var=var, model=fit.model
        )


def outcomes_after(whole: Histories, positions: pd.DataFrame, quarters: int) -> Floats:
    """Each fund's `TARGETS` since its report; NaN if it stopped reporting."""
    rows = whole.rows.join(whole.funds["fund_id"], on="fund")
    last = rows.drop_duplicates("fund", keep="last").set_index("fund_id")
    last = last.reindex(positions["fund_id"])
    start = quarter_of(positions["date"])

    def at(quarter: Any) -> pd.DataFrame:
        asked = pd.DataFrame({"fund_id": positions["fund_id"].to_numpy(), "asked": quarter})
        found = pd.merge_asof(
            asked.sort_values("asked").reset_index(),
            rows.sort_values("quarter"),
            left_on="asked",
            right_on="quarter",
            by="fund_id",
        )
        return found.set_index("index").sort_index()

    before, after = at(start), at(start + quarters)
    end = after["asked"].to_numpy()
    wound_up = (last["nav"] == 0).to_numpy() & (last["quarter"].to_numpy() <= end)
    # A quarterly file may skip a quarter in which nothing happened; an annual one may not.
    skipped = (last["quarter"].to_numpy() > end) & (whole.period == 1)
    seen = ((after["quarter"] == end) | wound_up | skipped) & (end <= whole.quarter)
    totals = ["paid_in", "distributed"]
    calls, paid = (after[totals].fillna(0) - before[totals].fillna(0)).to_numpy().T
    # A quarter without a row may have had no flow, but its NAV is not known.
    nav = np.where((after["quarter"] == end) | wound_up, after["nav"], np.nan)
    gain = nav - positions["nav"].to_numpy() + paid - calls
    # A re-booking can leave a period's flow below zero, where no forecast can follow.
    return np.where(seen, [calls.clip(0), paid.clip(0), gain, nav], np.nan)


def reporting_positions(known: Histories) -> pd.DataFrame:
    """The live funds whose report is not overdue."""
    try:
        live = live_positions(known).frame
    except InputError as error:
        raise FitError("No fund was alive.") from error
    live = live[known.quarter - quarter_of(live["date"]) < max(known.period, 1)]
    if live.empty:
        raise FitError("No live fund had a current report.")
    return live.reset_index(drop=True)


def _targets(forecast: Forecast) -> list[Floats]:
    return [getattr(forecast, target) for target in TARGETS]


def _spread_by_age(forecast: Forecast) -> pd.DataFrame:
    """By age: the median width of the band of value gained by the last horizon, per commitment."""
    low, high = np.quantile(forecast.gain[:, -1], [0.05, 0.95], axis=1)
    positions = forecast.positions
    width = (high - low) / positions["commitment"]
    age = np.minimum(positions["age"] // 4 * 4 + 2, 14)
    return pd.DataFrame({"age": age, "width": width}).groupby("age").median().reset_index()
