"""A budget by date: calls, distributions, net cash, NAV and undrawn commitments."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.core.errors import InputError
from jcurve.core.workers import Workers
from jcurve.data.portfolio.market_paths import read_market_paths
from jcurve.data.result import Result, plain_table
from jcurve.models.funds.dynamics import market_returns
from jcurve.models.funds.model import POOLED
from jcurve.models.portfolio.scenarios import Scenario
from jcurve.options.job import job
from jcurve.options.treasury import BudgetTerms, Forecast
from jcurve.simulation.funds.beside import spot_rates
from jcurve.simulation.funds.engine import DIRECT, Engine, check_paths
from jcurve.simulation.funds.kernel import CALLS, DISTRIBUTIONS, NAV
from jcurve.simulation.funds.lifetime import lifetimes
from jcurve.simulation.funds.nowcast import Nowcast
from jcurve.simulation.funds.paths import Paths
from jcurve.simulation.funds.portfolio import Portfolio, assemble
from jcurve.simulation.funds.returns import earned
from jcurve.simulation.funds.segments import matched_types
from jcurve.simulation.measures import Sample, thin_tail_warnings
from jcurve.simulation.portfolio.cases import cases_of, in_words, listed_in, prepared
from jcurve.simulation.portfolio.shocks import gather
from jcurve.simulation.treasury.calendar import TO_DATE, YEAR, Calendar
from jcurve.simulation.treasury.exchange import EveryPath, on_own_market
from jcurve.simulation.treasury.lines import (
    DEALS,
    FIGURES,
    HELD,
    MEASURES,
    PLANNED,
    Lines,
    fund_paths,
    run_lines,
)
from jcurve.simulation.treasury.look_through import look_through
from jcurve.simulation.treasury.past import past_of

COLUMNS = ["period_end", "frequency", "group", "name", "measure", *FIGURES]
PORTFOLIO, KIND = "portfolio", "kind"
_GROUPS = (PORTFOLIO, KIND, "fund_type", "fund")
_OPENING = ["commitment", "paid_in", "distributed", "nav", "undrawn"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Budget(Result):
    """What a portfolio will call, pay and be worth, by calendar quarter and financial year."""

    budget: pd.DataFrame
    """`period_end, frequency, group, name, measure, mean, p05, p25, p50, p75, p95`."""
    to_date: pd.DataFrame
    """The same from today to each of the first quarters, and also by `kind` of holding."""
    opening: pd.DataFrame
    """Each line as it stands today: held, planned or direct."""
    cash_need: pd.DataFrame
    """By year end: the most that calls have exceeded distributions by since today."""
    planned: pd.DataFrame
    """By year: the portfolio without and with its planned commitments. Empty if it has none."""
    past: pd.DataFrame
    """The last quarters as they were."""
    look_through: pd.DataFrame
    """For each fund whose deals were given: its forecast by the fund model, and by the deals'."""
    lifetime: pd.DataFrame
    """Whole-life multiples and IRRs, by `portfolio`, `strategy`, `vintage` and `fund`."""
    calendar: Calendar
    nowcast: Nowcast | None = None
    cases: pd.DataFrame = field(default_factory=pd.DataFrame)
    """`scenario, period_end, measure, mean, p05, p95` by year. Empty without scenarios."""
    every_path: EveryPath | None = None

    @property
    def paths(self) -> pd.DataFrame:
        """`path, period_end, market_return, calls, distributions, nav`, with `write_paths`."""
        return self.every_path.frame() if self.every_path else pd.DataFrame()

    def files(self) -> dict[str, Callable[[Path], object]]:
        return {"paths.parquet": self.every_path.write} if self.every_path else {}

    def tables(self) -> dict[str, pd.DataFrame]:
        names = ["budget", "to_date", "opening", "cash_need", "planned", "past"]
        names += ["lifetime", "look_through"]
        own = {name: getattr(self, name) for name in names if len(getattr(self, name))}
        own |= {"cases": self.cases} if len(self.cases) else {}
        return own | (self.nowcast.tables() if self.nowcast else {})

    @cached_property
    def _whole(self) -> pd.DataFrame:
        return self.budget[self.budget["group"] == PORTFOLIO]

    def total(self, frequency: str = YEAR, figure: str = "mean") -> pd.DataFrame:
        """One figure of the whole portfolio, by `period_end` and measure."""
        rows = self._whole[self._whole["frequency"] == frequency]
        wide = rows.pivot(index="period_end", columns="measure", values=figure)
        return wide[list(MEASURES)].rename_axis(columns=None)

    def next_year(self) -> pd.DataFrame:
        """The portfolio's next four quarters together, by measure and figure."""
        rows = self.to_date[self.to_date["group"] == PORTFOLIO]
        return rows[rows["period_end"] == self.calendar.dates([4])[0]].set_index("measure")

    def summary(self) -> str:
        years, first = self.total(), int(self.calendar.year_ends[0])
        years.insert(3, "net_p05", self.total(figure="p05")["net_cash"])
        years.insert(4, "net_p95", self.total(figure="p95")["net_cash"])
        digits = 0 if years.abs().to_numpy().max() >= 10_000 else 1
        currency = f", in {self.options['currency']}" * bool(self.options["currency"])
        short = f" The first year has {first} of its quarters left." * (first < 4)
        return (
            f"Budget from {self.calendar.dates([0])[0]:%Y-%m-%d}{currency}: means by year, and the "
            f"90% band of net cash.{short}\n{plain_table(years.reset_index(), digits)}"
            f"{in_words(self.cases)}{matched_types(self.opening)}"
        )


@job(Forecast)
def forecast(options: Forecast) -> Budget:
    """Budget the flows and value of `funds` by quarter and year, for each fund and in sum.

    Example:
        >>> import jcurve
        >>> data = jcurve.generate_funds("preset:funds-2026", funds=8)
        >>> plan = jcurve.forecast("preset:funds-2026", data.funds, years=2, paths=500)
        >>> next_year = plan.next_year()
    """
    scenarios, files = gather([], options.scenarios)
    portfolio = assemble(options.model, options.funds, options)
    portfolio = replace(portfolio, sources=portfolio.sources + files)
    ids: pd.Index[Any] = pd.RangeIndex(1, options.paths + 1)
    if options.market_paths is not None:
        calendar = _calendar(portfolio, options)
        span = calendar.today, calendar.steps
        returns = read_market_paths(options.market_paths, *span, **options.reading)
        portfolio, ids = on_own_market(portfolio, returns), returns.frame.columns
    kept = ids if options.write_paths else None
    return budget_of(portfolio, options, len(ids), options.workers, scenarios, kept)


def budget_of(
    portfolio: Portfolio,
    terms: BudgetTerms,
    paths: int,
    workers: Workers,
    scenarios: Sequence[Scenario] = (),
    ids: "pd.Index[Any] | None" = None,
) -> Budget:
    """The result of `forecast` for an assembled portfolio. With `ids` it keeps the paths."""
    engine, calendar = portfolio.engine, _calendar(portfolio, terms)
    check_paths(paths, 4 * calendar.steps)
    opening, lines = _opening(engine), Lines.of(calendar)
    found, kinds = run_lines(engine, opening[opening[KIND] != DIRECT], calendar, paths, workers)
    total: Floats = sum(kinds.values())  # type: ignore[assignment]
    found[PORTFOLIO, PORTFOLIO] = lines.figures(total)
    found |= {(KIND, kind): lines.figures(amounts) for kind, amounts in kinds.items()}
    table = _tidy(found, calendar)
    so_far = table["frequency"] == TO_DATE
    inside, base = portfolio.inside, _as_paths(total if scenarios else total[:, :4], opening)
    portfolio = prepared(portfolio, scenarios, calendar.year_ends, paths, workers, base)
    before = total - kinds[PLANNED] if PLANNED in kinds else None
    if engine.own_market.size and portfolio.options["mean_return"] is not None:
        funds = _as_paths(total - kinds.get(DIRECT, 0), opening[opening[KIND] != DIRECT])
        taken = {"mean_return": earned(funds), "own_market": True}
        portfolio = replace(portfolio, options=portfolio.options | taken)
    return Budget(
        budget=table[~so_far & (table["group"] != KIND)].reset_index(drop=True),
        to_date=table[so_far].drop(columns="frequency").reset_index(drop=True),
        opening=opening,
        cash_need=_cash_need(total, calendar),
        planned=pd.DataFrame() if before is None else _change(before, total, calendar),
        past=past_of(portfolio),
        look_through=look_through(engine, inside, paths, workers) if inside else pd.DataFrame(),
        lifetime=lifetimes(engine, portfolio.known, paths, workers),
        calendar=calendar,
        nowcast=portfolio.nowcast,
        every_path=None if ids is None else _every_path(engine, total, calendar, ids),
        cases=cases_of(portfolio, base, scenarios, calendar.year_ends),
        **portfolio.record(
            *portfolio.surprises(base),
            *thin_tail_warnings(paths, (0.05,)),
            **terms.keywords(BudgetTerms),
            **listed_in(scenarios),
            fund_paths=fund_paths(engine, paths),
            paths=paths,
        ),
    )


def _calendar(portfolio: Portfolio, terms: BudgetTerms) -> Calendar:
    if portfolio.quarter is None:
        raise InputError("A budget needs a date to start from. Give a funds file, or --as-of.")
    return Calendar.of(portfolio.quarter, terms.years, terms.year_end)


def _every_path(
    engine: Engine, total: Floats, calendar: Calendar, ids: "pd.Index[Any]"
) -> EveryPath:
    market = market_returns(engine.markets(len(ids), calendar.steps), *engine.market_terms)
    dates = calendar.dates(np.arange(calendar.steps) + 1)
    return EveryPath(ids, dates, (market, *total[[CALLS, DISTRIBUTIONS, NAV]]))


def _opening(engine: Engine) -> pd.DataFrame:
    count, planned = len(engine.book.age), engine.planned
    table = engine.positions.iloc[:count].reset_index(drop=True)
    untyped = POOLED if table["fund_type"].isna().all() else "not given"
    table = table.assign(
        fund_type=table["fund_type"].where(table["fund_type"].notna(), untyped),
        kind=np.where(planned, PLANNED, HELD),
        rate=spot_rates(engine.currencies, table),
        undrawn=np.where(planned, 0.0, engine.book.undrawn),
    )
    table = table[["fund_id", "fund_type", "segment", KIND, "currency", "rate", *_OPENING]]
    if engine.deals:
        amounts = engine.positions.iloc[count:].reindex(columns=_OPENING).sum()
        table.loc[count] = [DEALS, DEALS, DEALS, DIRECT, None, 1.0, *amounts]
    return table


def _tidy(found: dict[tuple[str, str], Floats], calendar: Calendar) -> pd.DataFrame:
    keys = sorted(found, key=lambda key: (_GROUPS.index(key[0]), key[1]))
    periods = calendar.periods()
    line, measure, period = np.indices((len(keys), len(MEASURES), len(periods))).reshape(3, -1)
    table = pd.DataFrame(np.reshape([found[key] for key in keys], (-1, len(FIGURES))) + 0.0)
    table = table.set_axis(FIGURES, axis=1)
    table[["group", "name"]] = np.array(keys, object)[line]
    table["measure"] = np.array(MEASURES, object)[measure]
    for name in ("period_end", "frequency"):
        table[name] = periods[name].to_numpy()[period]
    return table[COLUMNS]


def _cash_need(amounts: Floats, calendar: Calendar) -> pd.DataFrame:
    spent = np.cumsum(amounts[CALLS] - amounts[DISTRIBUTIONS], axis=0)
    deepest = np.maximum.accumulate(spent.clip(min=0))[calendar.year_ends - 1]
    samples = [Sample(year) for year in deepest]
    table = pd.DataFrame({"period_end": calendar.dates(calendar.year_ends)})
    return table.assign(
        mean=deepest.mean(axis=1),
        p95=[sample.quantile(0.95).value for sample in samples],
        p99=[sample.quantile(0.99).value for sample in samples],
    )


def _change(before: Floats, after: Floats, calendar: Calendar) -> pd.DataFrame:
    sides = []
    for amounts in (before, after):
        table = _tidy({(PORTFOLIO, PORTFOLIO): Lines.of(calendar).figures(amounts)}, calendar)
        table = table[table["frequency"] == YEAR].set_index(["measure", "period_end"])
        need = _cash_need(amounts, calendar).assign(measure="cash_need_p95")
        sides.append(pd.concat([table["mean"], need.set_index(["measure", "period_end"])["p95"]]))
    both = pd.DataFrame({"without": sides[0], "with": sides[1]})
    return both.assign(change=both["with"] - both["without"]).reset_index()


def _as_paths(amounts: Floats, opening: pd.DataFrame) -> Paths:
    today = np.array([0, 0, *opening[["nav", "undrawn"]].sum()])[:, None, None]
    calls, paid, nav, undrawn = np.hstack([today + 0 * amounts[:, :1], amounts])
    return Paths(calls.cumsum(axis=0), paid.cumsum(axis=0), nav, undrawn, 0 * nav, 0.0)
