"""Back-test the exit model on rolling origins."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from jcurve.core.errors import FitError, InputError
from jcurve.core.limits import check_horizons
from jcurve.data.exits.columns import POOLED
from jcurve.data.exits.deals import Deals
from jcurve.data.exits.held import Holdings, open_deals
from jcurve.data.exits.ledger import Ledger, read_ledger
from jcurve.data.market import Market, read_market
from jcurve.data.periods import month_of
from jcurve.estimation.exits.specification import Specification
from jcurve.models.deals.model import DealModel
from jcurve.options.exits import BacktestExits
from jcurve.options.job import job
from jcurve.simulation.deals.book import Book, Grid
from jcurve.simulation.deals.engine import Engine
from jcurve.simulation.deals.futures import FEWEST_MONTHS, Future, Futures, futures_for
from jcurve.simulation.deals.opening import open_book
from jcurve.validation.cases import FITTED, REALISED, Cases, Units
from jcurve.validation.exits.forecasts import (
    Disclosure,
    Forecast,
    by_unit,
    grid_of,
    historical_draws,
    model_draws,
    past_multiples,
)
from jcurve.validation.exits.outcomes import Fates, Held
from jcurve.validation.exits.pooled import Pooled
from jcurve.validation.exits.rivals import Rivals
from jcurve.validation.exits.timing import timing_scores
from jcurve.validation.origins import Forecasts, Plan, make_plan, roll
from jcurve.validation.result import Backtest, assemble

_PROBE_AGES = (1, 4, 8)


@job(BacktestExits)
def backtest_exits(options: BacktestExits) -> Backtest:
    """Fit at each origin, forecast the exits and cash of the deals then held, and score them.

    Example:
        >>> import jcurve
        >>> data = jcurve.generate_exits("preset:tausch-2022", fund_type="BO", deals=300)
        >>> test = jcurve.backtest_exits(
        ...     data.ledger, data.market, origins=2, horizons=1, paths=100, compare_funds=False
        ... )
        >>> verdicts = test.criteria
    """
    table = read_ledger(options.ledger, **options.reading)
    history = read_market(options.market, **options.reading)
    final, workers = table.deals(options.as_of), options.workers
    chosen = Specification.of(options, "weighted").for_prices(final)
    rivals, span = (
        Rivals(table, history, options, chosen),
        (final.frame["entry_date"].min(), final.as_of),
    )
    when = options.origins, check_horizons(options.horizons)
    plan = make_plan(span, rivals.years_needed, *when, options.paths, options.seed, table.name)
    by_fund = options.compare_funds and {"date", "fund_id"} <= {*table.frame}
    rolled = roll(_Origin(table, history, final, plan, rivals, by_fund), plan, workers, table.name)
    tables = [replace(table, checks=final.checks), history]
    record = chosen.record() | {"compare_funds": by_fund}
    result = assemble("exits", rivals.completeness, plan, rolled, tables, record)
    warnings = (*table.unconverted(), *result.warnings)
    return replace(result, sources=result.sources + chosen.sources, warnings=warnings)


@dataclass(frozen=True)
class _Origin:
    """The work of one origin. Only the outcomes, and the realised market, look past it."""

    ledger: Ledger
    market: Market
    final: Deals
    plan: Plan
    rivals: Rivals
    by_fund: bool

    def __call__(self, origin: pd.Timestamp) -> Forecasts:
        plan, seed = self.plan, self.plan.seed_at(origin)
        if len(self.market.monthly(origin, spread=False).index) <= FEWEST_MONTHS:
            raise FitError(f"The market has under {FEWEST_MONTHS} months of history.")
        known = self.ledger.deals(origin)
        fit, models = self.rivals.fit(known, seed)
        known = self._in_scope(known, models.values())
        holdings, runs = self._holdings(known), {}
        for name, model in models.items():
            if len(self.market.monthly(origin, model.needs_spread).index) <= FEWEST_MONTHS:
                raise FitError(f"The spread has under {FEWEST_MONTHS} months of history.")
            futures = futures_for(model, self.market, origin)
            # A fit that leans on a prior has too few deals for its parameters to be taken as known.
            drawn = model.fitting.prior is not None
            runs[name] = open_book(model, holdings, origin, futures, draw_parameters=drawn), futures
            if name == FITTED:
                runs[REALISED] = runs[name][0], self._realised(futures, model, origin)
        held, disclosure = Held.of(runs[FITTED][0].frame), Disclosure.of(known, self.final)
        grid = grid_of(held, [round(4 * horizon) for horizon in plan.horizons])
        forecasts = {
            name: by_unit(
                model_draws(book, futures, grid, plan.paths, seed),
                grid,
                disclosure,
                book.routes,
                seed,
            )
            for name, (book, futures) in runs.items()
        }
        past = historical_draws(known, held, grid, plan.paths, seed)
        priced = disclosure if len(past_multiples(known)) else Disclosure(0.0, {})
        forecasts["historical_average"] = by_unit(past, grid, priced, (), seed)
        notes = [note for note in fit.warnings if "ran away" in note or "not fitted" in note]
        if self.ledger.has_marks and not models.keys() & {"paper", "marks"}:
            notes.append("At some origins the other dynamics could not be fitted, and is left out.")
        if not disclosure.share:
            notes.append("Where no proceeds are disclosed, the cash is not scored.")
        else:
            if disclosure.share < 1:
                notes.append(
                    "Some proceeds are undisclosed, so forecasts are of disclosed cash only."
                )
            try:
                pooled = Pooled(self.ledger, known, held, plan.horizons)
                forecasts |= pooled.takahashi()
                if self.by_fund:
                    forecasts["fund_level"] = pooled.fund_model(self.market, plan.paths, seed)
            except FitError:
                notes.append("At some origins there were too few funds for a fund-level forecast.")

        cases, timing = self._scored(
            forecasts, held, origin, {k: run[0] for k, run in runs.items()}
        )
        spread = _spread_by_age(fit.model, holdings, runs[FITTED][1], seed)
        return Forecasts(cases, fit.estimates, fit.influence, spread, timing, tuple(notes))

    def _in_scope(self, known: Deals, models: Iterable[DealModel]) -> Deals:
        """The deals of the segments that every model has."""
        frame, covered = known.frame, set.intersection(*(set(model.segments) for model in models))
        if wanted := self.rivals.paper.fund_type:
            frame = frame[frame["segment"].str.casefold() == wanted.casefold()]
        return replace(
            known, frame=frame if covered == {POOLED} else frame[frame["segment"].isin(covered)]
        )

    def _holdings(self, known: Deals) -> Holdings:
        """The open deals that still report."""
        frame = known.frame[known.frame["end"] > month_of(known.as_of.to_datetime64())]
        if "date" not in self.ledger.frame:
            # This form's one NAV was not known at the origin.
            frame = frame.assign(nav=np.nan)
        try:
            return open_deals(self.ledger, replace(known, frame=frame), self.ledger.last_date)
        except InputError as error:
            raise FitError("No deal was held.") from error

    def _realised(self, futures: Futures, model: DealModel, origin: pd.Timestamp) -> Futures:
        months = int(np.diff(month_of(np.array([origin, self.plan.end], "datetime64[ns]")))[0])
        later = self.market.monthly(self.plan.end, model.needs_spread).variables()
        if len(later["equity_return"]) < months:
            raise InputError(
                f"market_coverage: a month is missing after {origin:%Y-%m}. Fill it in.",
                file=self.market.name,
            )
        spreads = later.get("hy_spread", np.full(months, futures.spread_today))
        scenario = Future(later["equity_return"][None, -months:], spreads[None, -months:])
        return replace(futures, scenario=scenario)

    def _scored(
        self,
        forecasts: Mapping[str, Forecast],
        held: Held,
        origin: pd.Timestamp,
        books: Mapping[str, Book],
    ) -> tuple[Cases, pd.DataFrame]:
        fates, routes = (
            Fates.of(held, origin, self.final),
            max(book.routes for book in books.values()),
        )
        deals, nav = held.units["deals"].to_numpy(float), held.units["nav"].to_numpy()
        cases, timing = [], []
        forecasts = {
            name: _shared(found, held, books.get(name)) for name, found in forecasts.items()
        }
        for step, horizon in enumerate(self.plan.horizons):
            quarters = round(4 * horizon)
            outcomes = fates.by(quarters)
            for name, forecast in forecasts.items():
                for target, samples in forecast.targets.items():
                    made, size = ~np.isnan(samples[:, step, 0]), deals if target == "exits" else nav
                    units = Units(origin, held.units[made], self.plan.paths)
                    data = samples[made, step], outcomes[target][made], size[made]
                    cases += units.assess(name, target, horizon, *data)
                labels = {"origin": origin, "model": name, "horizon": horizon, "unit": "all"}
                timing += [
                    labels | row for row in timing_scores(forecast, fates, step, quarters, routes)
                ]
        return Cases.join(cases), pd.DataFrame(timing)


def _shared(forecast: Forecast, held: Held, book: Book | None) -> Forecast:
    """Deals with the same hazard share their chance, which removes most Monte Carlo noise."""
    if forecast.chances is None:
        return forecast
    alike = [
        held.frame[name]
        for name in (book.alike if book else ["segment", "age"])
        if name in held.frame
    ]
    chances = pd.DataFrame(forecast.chances).groupby(alike, dropna=False).transform("mean")
    return replace(forecast, chances=chances.to_numpy())


def _spread_by_age(
    model: DealModel, holdings: Holdings, futures: Futures, seed: int
) -> pd.DataFrame:
    """The width of the 90% band of the lifetime multiple of a typical holding at cost, by age."""
    today, cost = holdings.as_of or pd.Timestamp.max, holdings.frame["paid_in"].median()
    entries = [today - pd.DateOffset(years=age) for age in _PROBE_AGES]
    probes = holdings.frame.iloc[[0] * len(entries)].drop(columns="vintage", errors="ignore")
    probes = probes.assign(entry_date=entries, nav=cost, paid_in=cost)
    book = open_book(model, replace(holdings, frame=probes, history=None), today, futures)
    engine = Engine(book, futures, seed, book.months_needed(futures))
    grid = Grid(np.zeros(len(probes), np.int64), np.arange(engine.quarters), engine.quarters)
    cash = np.vstack([block.cash for block in engine.blocks(np.arange(2000), grid)])
    low, high = np.quantile(cash / cost, [0.05, 0.95], axis=0)
    return pd.DataFrame({"age": _PROBE_AGES, "width": high - low})
