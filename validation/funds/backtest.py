"""Back-test the fund model on rolling origins."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.core.errors import FitError, InputError
from jcurve.core.limits import MAX_KEPT_VALUES, check_count
from jcurve.core.workers import Scheduler, Workers, chunk_rng
from jcurve.data.funds.histories import SNAPSHOT, Histories, histories
from jcurve.data.funds.market import quarterly_returns
from jcurve.data.funds.positions import live_positions
from jcurve.data.funds.reader import Funds, FundsSource, read_funds
from jcurve.data.market import Market, MarketSource, read_market
from jcurve.data.periods import DateLike, quarter_of
from jcurve.estimation.funds.fit import fit_funds
from jcurve.estimation.funds.result import FundFit
from jcurve.estimation.influence import largest_shifts
from jcurve.simulation.funds.forecast import Forecast, forecast_funds
from jcurve.validation.cases import FITTED, REALISED, Cases, Units
from jcurve.validation.funds.baselines import TARGETS, historical, takahashi
from jcurve.validation.origins import Forecasts, Origins, Plan, make_plan, roll
from jcurve.validation.result import Backtest, assemble
from jcurve.validation.verdict import BY_DESIGN

_FIT_YEARS = 5
_COMPLETE = (
    BY_DESIGN,
    "The model has NAV and undrawn commitments. Fees and the manager's skill are in the fitted "
    "alpha, and are not modelled apart.",
)


def backtest_funds(
    funds: FundsSource,
    market: MarketSource | None = None,
    *,
    origins: Origins = 10,
    horizons: Iterable[float] = (1, 3, 5),
    paths: int = 1000,
    as_of: DateLike | None = None,
    shocks: str = "independent",
    dynamics: str | None = None,
    method: str = "auto",
    seed: int = 0,
    jobs: int | None = None,
    scheduler: Scheduler = None,
    progress: bool = False,
) -> Backtest:
    """Fit at each origin, forecast each live fund's calls and distributions, and score them.

    Args:
        funds: Quarterly or annual cash flows.
        market: An equity index. With it, each forecast is also made on the market as it turned out.
        origins: How many yearly origins, back from the end; or their dates.
        horizons: Years ahead.
        paths: Monte Carlo paths of each forecast.
        as_of: Use no outcome after this date. By default, the funds' last.
        shocks: As in `fit_funds`, and so are `dynamics` and `method`.
    """
    workers, table = Workers(jobs, scheduler, progress), read_funds(funds)
    index, whole = None if market is None else read_market(market), histories(table, as_of)
    if whole.period == SNAPSHOT:
        raise InputError(
            f"has one row per fund, and a back-test needs a history of at least {_FIT_YEARS + 1} "
            "years: quarterly or annual rows for each fund.",
            file=table.name,
        )
    span = table.frame["date"].min(), whole.as_of + pd.offsets.MonthEnd(0)
    plan = make_plan(span, _FIT_YEARS, origins, horizons, paths, seed, table.name)
    if any(4 * horizon % whole.period for horizon in plan.horizons):
        raise InputError(f"Each horizon must be a whole number of the {whole.frequency} periods.")
    check_count("paths", paths, 100, MAX_KEPT_VALUES // (8 * len(whole.funds) * len(plan.horizons)))
    options = {"shocks": shocks, "dynamics": dynamics, "method": method}
    rolled = roll(_Origin(table, index, whole, plan, options), plan, workers, table.name)
    return assemble("funds", _COMPLETE, plan, rolled, [table, *([index] if index else [])], options)


@dataclass(frozen=True)
class _Origin:
    """The work of one origin. Only the outcomes, and the realised market, look past it."""

    funds: Funds
    market: Market | None
    whole: Histories
    plan: Plan
    options: Mapping[str, Any]

    def __call__(self, origin: pd.Timestamp) -> Forecasts:
        plan, seed = self.plan, self.plan.seed_at(origin)
        known = histories(self.funds, origin)
        if known.period == SNAPSHOT or not (known.rows["nav"] > 0).any():
            raise FitError("No fund has a history yet.")
        quick: dict[str, Any] = {"as_of": origin, "resamples": 0, "seed": seed, "jobs": 1}
        fit = fit_funds(self.funds, self.market, **quick, **self.options)
        live = reporting_positions(known)
        forecast = forecast_funds(fit.model, live, plan.horizons, plan.paths, seed)
        positions = forecast.positions
        size = positions["commitment"].to_numpy()
        samples = {FITTED: _flows(forecast)}
        if self.market is not None:
            returns = quarterly_returns(self.market, plan.end)
            realised = forecast_funds(fit.model, live, plan.horizons, plan.paths, seed, returns)
            samples[REALISED] = _flows(realised)
        samples |= takahashi(known, positions, plan.horizons)
        rng = chunk_rng(seed, 1)
        samples["historical_average"] = historical(known, positions, plan.horizons, plan.paths, rng)

        units = Units(origin, positions.rename(columns={"fund_id": "unit"}), plan.paths)
        cases = []
        for step, horizon in enumerate(plan.horizons):
            outcomes = self._outcomes(positions, round(4 * horizon))
            for model, flows in samples.items():
                for target, paths, outcome in zip(TARGETS, flows, outcomes, strict=True):
                    cases += units.assess(model, target, horizon, paths[:, step], outcome, size)
        fitted = fit.estimates[fit.estimates["source"] == "fitted"]
        return Forecasts(Cases.join(cases), fitted, _movers(fit), _spread_by_age(forecast))

    def _outcomes(self, positions: pd.DataFrame, quarters: int) -> Floats:
        """Each fund's calls and distributions since its report; NaN if it stopped reporting."""
        rows = self.whole.rows.join(self.whole.funds["fund_id"], on="fund")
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
        skipped = (last["quarter"].to_numpy() > end) & (self.whole.period == 1)
        seen = ((after["quarter"] == end) | wound_up | skipped) & (end <= self.whole.quarter)
        totals = ["paid_in", "distributed"]
        # A re-booking can leave a period's flow below zero, where no forecast can follow.
        flows = (after[totals].fillna(0) - before[totals].fillna(0)).clip(lower=0)
        return np.where(seen, flows.to_numpy().T, np.nan)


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


def _flows(forecast: Forecast) -> list[Floats]:
    return [forecast.contribution, forecast.distribution]


def _movers(fit: FundFit) -> pd.DataFrame:
    tables = {}
    for name, segment in fit.segments.items():
        funds = segment.known.funds
        influence = {term: values[funds.index] for term, values in segment.terms.influence.items()}
        errors = [np.linalg.norm(values) for values in segment.terms.influence.values()]
        tables[name] = largest_shifts(pd.DataFrame(influence, funds["fund_id"]), np.array(errors))
    return pd.concat(tables, names=["segment"]).reset_index("segment").reset_index(drop=True)


def _spread_by_age(forecast: Forecast) -> pd.DataFrame:
    """By age: the median width of the band of value gained by the last horizon, per commitment."""
    gained = (forecast.distribution + forecast.nav - forecast.contribution)[:, -1]
    low, high = np.quantile(gained, [0.05, 0.95], axis=1)
    positions = forecast.positions
    width = (high - low) / positions["commitment"]
    age = np.minimum(positions["age"] // 4 * 4 + 2, 14)
    return pd.DataFrame({"age": age, "width": width}).groupby("age").median().reset_index()
