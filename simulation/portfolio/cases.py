"""A user's own scenarios, each a decision, a view and any shocks on top, and their table."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats, Ints
from jcurve.core.errors import InputError
from jcurve.core.workers import Workers
from jcurve.data.funds.plans import read_facts
from jcurve.data.periods import quarter_end
from jcurve.data.result import plain_table
from jcurve.data.table import join_checks
from jcurve.models.funds.dynamics import STEP
from jcurve.models.portfolio.scenarios import BASE, BEYOND_SHOCKS, Scenario
from jcurve.simulation.funds.kernel import Book
from jcurve.simulation.funds.paths import Paths
from jcurve.simulation.funds.plans import INCLUDED, with_facts
from jcurve.simulation.funds.portfolio import Portfolio, assemble
from jcurve.simulation.funds.views import Years, pilot_error, steered
from jcurve.simulation.measures import Sample
from jcurve.simulation.portfolio.shocks import shocked
from jcurve.simulation.treasury.schedule import chosen_mix, new_funds

COLUMNS = ["scenario", "period_end", "measure", "mean", "p05", "p95"]
SALES = "sales"
_HOLDINGS = ("positions", "book", "members", "currencies", "deals")


def prepared(
    portfolio: Portfolio,
    scenarios: Sequence[Scenario],
    ends: Ints,
    paths: int,
    workers: Workers,
    base: Paths | None = None,
) -> Portfolio:
    """The portfolio with these scenarios `ready`, for years that end so many quarters ahead.

    Its `base` paths, if they have been run, make a view cheaper.
    """
    years, steps, error = Years(ends), int(ends[-1]), None
    for scenario in scenarios:
        if scenario in portfolio.ready and portfolio.ready[scenario][1].steps >= steps:
            continue
        if error is None and scenario.has_view and base is not None and base.steps >= steps:
            error = pilot_error(portfolio.engine, years, base)
        own, found = decided(portfolio, scenario, -(-steps // 4)), None
        if scenario.has_view:
            engine, found, misses = steered(own.engine, scenario, years, paths, workers, error)
            own = replace(own, engine=engine, warnings=own.warnings + misses)
        engine = shocked(own, scenario, steps * STEP, workers) if scenario.shocks else own.engine
        if found is None or scenario.shocks:
            found = engine.run(paths, workers, steps)
        portfolio = noted(portfolio, scenario, own)
        portfolio = replace(portfolio, ready={**portfolio.ready, scenario: (engine, found)})
    return portfolio


def beyond_shocks(scenarios: Sequence[Scenario]) -> list[Scenario]:
    """Those that hold a view or a decision, and so must be `prepared`."""
    return [s for s in scenarios if any(getattr(s, key) is not None for key in BEYOND_SHOCKS)]


def decided(portfolio: Portfolio, scenario: Scenario, years: int) -> Portfolio:
    """Under a scenario's commitments, facts and Takahashi-Alexander terms."""
    source, funds, setup = portfolio.asked
    with _about(scenario):
        if (yearly := scenario.yearly_commitments(years)) is not None:
            engine = portfolio.engine
            mix = chosen_mix(engine, getattr(setup, "mix", None), setup.fund_type)
            more, kept = new_funds(yearly, mix), engine.book.start >= 4 * len(yearly)
            held = replace(engine.only(kept | ~engine.planned), deals=engine.deals)
            portfolio = replace(portfolio, engine=held.with_funds(more[more["commitment"] > 0]))
        elif scenario.commitments is not None:
            today = setup.as_of if funds is not None else portfolio.as_of
            other = replace(setup, commitments=scenario.commitments, as_of=today)
            new = assemble(source, funds, other)
            # The job may have changed the returns or the market since it was assembled.
            holdings: dict[str, Any] = {name: getattr(new.engine, name) for name in _HOLDINGS}
            engine = replace(portfolio.engine, **holdings)
            said = {INCLUDED, *(text.partition(":")[0] for text in portfolio.warnings)}
            doubts = (text for text in new.warnings if text.partition(":")[0] not in said)
            portfolio = replace(new, engine=engine, warnings=tuple(doubts))
        if scenario.facts is not None:
            facts = read_facts(scenario.facts, **setup.reading)
            engine, checks, warnings = with_facts(portfolio.engine, facts, portfolio.as_of)
            portfolio = replace(
                portfolio,
                engine=engine,
                options=portfolio.options | _sales(portfolio.engine.book, engine.book, scenario),
                sources=portfolio.sources + facts.sources,
                checks=join_checks([portfolio.checks, checks]),
                warnings=portfolio.warnings + warnings,
            )
        if scenario.takahashi_alexander:
            engine = replace(portfolio.engine, takahashi=scenario.takahashi_alexander)
            portfolio = replace(portfolio, engine=engine)
    return portfolio


def _sales(before: Book, after: Book, scenario: Scenario) -> dict[str, Any]:
    """The option `sales`, with how many funds a scenario's facts sell, and their NAV today."""
    sold = after.sold & ~before.sold
    own = {scenario.name: {"funds": int(sold.sum()), "nav": round(float(after.nav[sold].sum()), 2)}}
    return {SALES: own} if sold.any() else {}


def noted(portfolio: Portfolio, scenario: Scenario, own: Portfolio) -> Portfolio:
    """The portfolio with the inputs, checks and warnings that a scenario's `own` one adds."""
    new = (text for text in own.warnings if text not in portfolio.warnings)
    said = (*portfolio.warnings, *(f"Scenario {scenario.name}: {text}" for text in new))
    sources = {(s.name, s.sha256): s for s in portfolio.sources + own.sources}
    checks = portfolio.checks
    if own.checks is not checks:
        checks = join_checks([checks, own.checks]).drop_duplicates(ignore_index=True)
    sales = portfolio.options.get(SALES, {}) | own.options.get(SALES, {})
    return replace(
        portfolio,
        options=portfolio.options | ({SALES: sales} if sales else {}),
        sources=tuple(sources.values()),
        checks=checks,
        warnings=(*said, *(text for text in _funds_only(portfolio, scenario) if text not in said)),
    )


def _funds_only(portfolio: Portfolio, scenario: Scenario) -> tuple[str, ...]:
    """It names no scenario, so that several give one warning."""
    engine = portfolio.engine
    if not (engine.deals and (scenario.has_view or scenario.takahashi_alexander)):
        return ()
    deals = engine.deals.nav.sum()
    share = deals / ((deals + engine.book.nav.sum()) or 1)
    return (
        "A scenario's net_return, distribution_yield, call_rate and takahashi_alexander hold for "
        f"the funds only. The direct deals, with {share:.1%} of the NAV, follow their own model.",
    )


def cases_of(
    portfolio: Portfolio, base: Paths, scenarios: Sequence[Scenario], ends: Ints
) -> pd.DataFrame:
    """The table of the base case and of scenarios that are `ready`. Empty without any."""
    found = {BASE: base} | {s.name: portfolio.ready[s][1] for s in scenarios} if scenarios else {}
    measures = {name: by_year(paths, ends) for name, paths in found.items()}
    return case_table(measures, ends, portfolio.quarter)


def listed_in(scenarios: Sequence[Scenario]) -> dict[str, Any]:
    """What a result's options say of its scenarios."""
    return {"scenarios": [scenario.record() for scenario in scenarios]} if scenarios else {}


def in_words(cases: pd.DataFrame) -> str:
    """The lines that end a summary: each case's first year, and where it ends."""
    if cases.empty:
        return ""
    means = cases.groupby(["scenario", "measure"], sort=False)["mean"]
    first, last = (
        x.unstack().loc[cases["scenario"].unique()] for x in (means.first(), means.last())
    )
    table = first.filter(["commitments", "calls", "distributions", "gain"])
    table = table.assign(last_nav=last["nav"])
    digits = 0 if table.abs().to_numpy().max() >= 10_000 else 1
    if "share" in last:
        table["last_share"] = last["share"].map("{:.1%}".format)
    shown = plain_table(table.reset_index().rename_axis(columns=None), digits)
    return f"\nThe cases' means in the first year, and at the end:\n{shown}"


def by_year(paths: Paths, ends: Ints) -> dict[str, Floats]:
    """The budget's measures and the gain, by year and path."""
    rows = np.append(0, ends)
    calls, paid, nav = paths.calls[rows], paths.distributions[rows], paths.nav[rows]
    flows = {"calls": calls, "distributions": paid, "net_cash": paid - calls}
    return {name: np.diff(total, axis=0) for name, total in flows.items()} | {
        "nav": nav[1:],
        "undrawn": paths.undrawn[ends],
        "gain": np.diff(nav + paid - calls, axis=0),
    }


def case_table(
    cases: Mapping[str, Mapping[str, Floats]], ends: Ints, today: int | None
) -> pd.DataFrame:
    """`COLUMNS`, from outcomes by year and path. Without a date, `period_end` counts years."""
    dates = ends // 4 if today is None else quarter_end(today + ends)
    rows = [
        (name, date, measure, year.mean(), *(sample.quantile(p).value for p in (0.05, 0.95)))
        for name, measures in cases.items()
        for measure, outcomes in measures.items()
        for date, year in zip(dates, outcomes, strict=True)
        for sample in [Sample(year)]
    ]
    return pd.DataFrame(rows, columns=COLUMNS)


@contextmanager
def _about(scenario: Scenario) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.args = (f"Scenario {scenario.name}: {error}",)
        raise
