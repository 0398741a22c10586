"""Back-test the exit model on rolling origins."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from jcurve.core.errors import FitError, InputError
from jcurve.core.limits import check_horizons
from jcurve.core.workers import Workers
from jcurve.data.exits.columns import POOLED
from jcurve.data.exits.deals import Deals
from jcurve.data.exits.held import Holdings, open_deals
from jcurve.data.exits.ledger import Ledger, read_ledger
from jcurve.data.market import Market, read_market
from jcurve.data.periods import month_of
from jcurve.estimation.exits.fit import fit_specified
from jcurve.estimation.exits.result import ExitFit
from jcurve.estimation.exits.specification import Specification
from jcurve.models.exits.model import ExitModel
from jcurve.models.exits.terms import variables_of
from jcurve.options.exits import BacktestExits
from jcurve.options.job import job
from jcurve.simulation.deals.engine import Engine, months_needed
from jcurve.simulation.deals.futures import BLOCK_MONTHS, Futures, futures_for
from jcurve.simulation.exits.book import Future, open_book
from jcurve.validation.cases import FITTED, REALISED, Cases, Units
from jcurve.validation.exits.forecasts import (
    Forecast,
    by_unit,
    historical_draws,
    model_draws,
    past_multiples,
)
from jcurve.validation.exits.outcomes import Fates, Held
from jcurve.validation.exits.pooled import Pooled
from jcurve.validation.exits.timing import brier, concordance
from jcurve.validation.origins import Forecasts, Plan, make_plan, roll
from jcurve.validation.result import Backtest, assemble
from jcurve.validation.verdict import PARTLY

_PROBE_AGES = (1, 4, 8)
_YEARS_WITH_A_PRIOR = 2  # a prior stands in for the multiples that --min-age waits for
_COMPLETE = (
    PARTLY,
    "The model covers the exits of today's holdings. It has no undrawn commitments, follow-on "
    "investments, interim distributions or fees.",
)


@job(BacktestExits)
def backtest_exits(options: BacktestExits) -> Backtest:
    """Fit at each origin, forecast the exits and cash of the deals then held, and score them."""
    table = read_ledger(options.ledger, **options.reading)
    history = read_market(options.market, **options.reading)
    final, workers = table.deals(options.as_of), options.workers
    chosen = Specification.of(options, "weighted").for_prices(final)
    span = final.frame["entry_date"].min(), final.as_of
    fit_years = _YEARS_WITH_A_PRIOR if chosen.prior else chosen.min_age + 1
    plan = make_plan(
        span,
        fit_years,
        options.origins,
        check_horizons(options.horizons),
        options.paths,
        options.seed,
        table.name,
    )
    by_fund = options.compare_funds and {"date", "fund_id"} <= {*table.frame}
    rolled = roll(_Origin(table, history, final, plan, chosen, by_fund), plan, workers, table.name)
    tables = [replace(table, checks=final.checks), history]
    record = chosen.record() | {"compare_funds": by_fund}
    result = assemble("exits", _COMPLETE, plan, rolled, tables, record)
    return replace(result, sources=result.sources + chosen.sources)


@dataclass(frozen=True)
class _Origin:
    """The work of one origin. Only the outcomes, and the realised market, look past it."""

    ledger: Ledger
    market: Market
    final: Deals
    plan: Plan
    choices: Specification
    by_fund: bool

    def __call__(self, origin: pd.Timestamp) -> Forecasts:
        plan, seed = self.plan, self.plan.seed_at(origin)
        steps = [round(4 * horizon) for horizon in plan.horizons]
        if len(self.market.monthly(origin).index) <= BLOCK_MONTHS:
            raise FitError(f"The market has under {BLOCK_MONTHS} months of history.")
        fit, models = self._fits(origin, seed)
        known = self._in_scope(self.ledger.deals(origin), models.values())
        holdings = self._holdings(known)
        futures = futures_for(fit.model, self.market, origin)
        books = {k: open_book(m, holdings, origin, futures.spread_today) for k, m in models.items()}
        held = Held.of(books[FITTED].frame)
        runs = {
            FITTED: (books[FITTED], futures),
            REALISED: (books[FITTED], self._realised(futures, origin)),
        }
        runs |= {name: (book, futures) for name, book in books.items()}
        exits = known.frame[known.frame["exited"]]
        later = self.final.frame.loc[self.final.frame["exited"], "undisclosed"]
        disclosed = float(1 - exits["undisclosed"].mean() if len(exits) else not later.all())

        # A fit that leans on a prior has too few deals for its parameters to be taken as known.
        size = steps[-1], plan.paths, seed, self.choices.prior is not None
        draws = {name: model_draws(book, future, *size) for name, (book, future) in runs.items()}
        forecasts = {k: by_unit(d, held, steps, disclosed, seed) for k, d in draws.items()}
        past = historical_draws(known, held, steps[-1], plan.paths, seed)
        priced = disclosed if len(past_multiples(known)) else 0.0
        forecasts["historical_average"] = by_unit(past, held, steps, priced, seed)
        notes = [note for note in fit.warnings if "ran away" in note or "not fitted" in note]
        if not disclosed:
            notes.append(
                "Where no proceeds are disclosed, only the exits are scored, not the cash."
            )
        else:
            if disclosed < 1:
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

        cases, timing = self._scored(forecasts, held, origin, fit.model)
        spread = _spread_by_age(fit.model, holdings, futures, seed)
        return Forecasts(cases, fit.estimates, fit.influence, spread, timing, tuple(notes))

    def _fits(self, origin: pd.Timestamp, seed: int) -> tuple[ExitFit, dict[str, ExitModel]]:
        """The fit under test; and its model, that without a copula, and a plain Weibull."""
        fit = partial(fit_specified, self.ledger, self.market, as_of=origin, workers=Workers(1))
        choices = replace(self.choices, seed=seed)
        chosen, simple = fit(choices), replace(choices, method="weighted")
        two_step = fit(simple) if choices.method == "joint" else chosen
        formulas = {**choices.formulas, "timing": "1"}
        # A prior's baseline is the only one that it can be fitted with.
        baseline = choices.baseline if choices.prior else "weibull"
        plain = fit(replace(simple, formulas=formulas, baseline=baseline, drift=False, cycle=False))
        return chosen, {
            FITTED: chosen.model,
            "no_copula": two_step.model.with_values({"copula.theta": 1.0}),
            "plain_weibull": plain.model,
        }

    def _in_scope(self, known: Deals, models: Iterable[ExitModel]) -> Deals:
        """The deals of the segments that every model has."""
        frame, covered = known.frame, set.intersection(*(set(model.segments) for model in models))
        if wanted := self.choices.fund_type:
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

    def _realised(self, futures: Futures, origin: pd.Timestamp) -> Futures:
        months = int(np.diff(month_of(np.array([origin, self.plan.end], "datetime64[ns]")))[0])
        later = self.market.monthly(self.plan.end).variables()
        if len(later["equity_return"]) < months:
            raise InputError(
                f"market_coverage: a month is missing after {origin:%Y-%m}. Fill it in.",
                file=self.market.name,
            )
        spreads = later.get("hy_spread", np.full(months, futures.spread_today))
        scenario = Future(later["equity_return"][None, -months:], spreads[None, -months:])
        return replace(futures, scenario=scenario)

    def _scored(
        self, forecasts: Mapping[str, Forecast], held: Held, origin: pd.Timestamp, model: ExitModel
    ) -> tuple[Cases, pd.DataFrame]:
        fates = Fates.of(held, origin, self.ledger, self.final)
        sizes = {
            "exits": held.units["deals"].to_numpy(float),
            "distribution": held.units["nav"].to_numpy(),
        }
        # Deals with the same hazard share their chance, which removes most Monte Carlo noise.
        own = {
            name
            for segment in model.segments.values()
            for name in variables_of(segment.hazard_terms)
        }
        alike = [
            held.frame[name] for name in held.frame.columns.intersection(["segment", "age", *own])
        ]
        cases, timing = [], []
        for step, horizon in enumerate(self.plan.horizons):
            quarters = round(4 * horizon)
            outcomes = fates.by(quarters)
            for name, forecast in forecasts.items():
                for target, samples in forecast.targets.items():
                    made = ~np.isnan(samples[:, step, 0])
                    units = Units(origin, held.units[made], self.plan.paths)
                    data = samples[made, step], outcomes[target][made], sizes[target][made]
                    cases += units.assess(name, target, horizon, *data)
                if forecast.chances is not None and quarters <= fates.last:
                    chance = pd.Series(forecast.chances[:, step]).groupby(alike).transform("mean")
                    seen = chance.to_numpy(), fates.time, fates.exited, quarters
                    timing.append(
                        (origin, name, "timing", horizon, "all", brier(*seen), concordance(*seen))
                    )
        columns = ["origin", "model", "target", "horizon", "unit", "brier", "concordance"]
        return Cases.join(cases), pd.DataFrame(timing, columns=columns)


def _spread_by_age(
    model: ExitModel, holdings: Holdings, futures: Futures, seed: int
) -> pd.DataFrame:
    """The width of the 90% band of the lifetime multiple of a holding at cost, by age."""
    today = holdings.as_of or pd.Timestamp.max
    entries = [today - pd.DateOffset(years=age) for age in _PROBE_AGES]
    probes = holdings.frame.iloc[[0] * len(entries)].drop(columns="vintage", errors="ignore")
    probes = probes.assign(entry_date=entries, nav=1.0, paid_in=1.0)
    book = open_book(model, replace(holdings, frame=probes), today, futures.spread_today)
    engine = Engine(book, futures, seed, months_needed(book, futures), 0)
    cash = np.vstack([block.cash for block in engine.blocks(np.arange(2000))])
    low, high = np.quantile(cash, [0.05, 0.95], axis=0)
    return pd.DataFrame({"age": _PROBE_AGES, "width": high - low})
