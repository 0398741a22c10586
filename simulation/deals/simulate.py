"""Cash-Flow-at-Risk of a portfolio of deals."""

from dataclasses import replace

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.core.errors import InputError
from jcurve.core.limits import (
    MAX_KEPT_VALUES,
    MAX_PATHS,
    check_count,
    check_horizons,
    check_levels,
)
from jcurve.core.workers import Workers
from jcurve.data.exits.columns import several_currencies
from jcurve.data.fees.terms import read_terms
from jcurve.data.table import join_checks
from jcurve.options.exits import SimulateExits
from jcurve.options.job import job
from jcurve.simulation.deals import tables
from jcurve.simulation.deals.book import CASH
from jcurve.simulation.deals.engine import Engine
from jcurve.simulation.deals.opening import Opened
from jcurve.simulation.deals.result import ExitSimulation
from jcurve.simulation.deals.tally import Tally
from jcurve.simulation.fees.netting import open_funds
from jcurve.simulation.measures import thin_tail_warnings

# Gross of fees. Even the best vintages of buy-outs, and all but a few of venture, lie inside.
_CREDIBLE_RETURNS = (-0.1, 0.3)
_MOST_SERIES = 6


@job(SimulateExits)
def simulate_exits(options: SimulateExits) -> ExitSimulation:
    """Simulate when today's holdings exit, and for how much.

    Example:
        >>> import jcurve
        >>> data = jcurve.generate_exits("preset:tausch-2022", fund_type="BO", deals=50)
        >>> cash = jcurve.simulate_exits("preset:tausch-2022", data.ledger, data.market, paths=500)
        >>> cfar = cash.risk.query("measure == 'cfar'")
    """
    levels, horizons = check_levels(options.levels), check_horizons(options.horizons)
    most = min(MAX_PATHS, MAX_KEPT_VALUES // (len(horizons) * _MOST_SERIES))
    paths, workers = check_count("paths", options.paths, 10, most), options.workers
    terms = None if options.terms is None else read_terms(options.terms, **options.reading)
    opened = Opened.of(options, terms)
    book, futures = opened.book, opened.futures
    if mixed := several_currencies(book.frame):
        raise InputError(
            f"the holdings are in {mixed}, which cannot be added up. Convert them to one currency, "
            "or give them to simulate funds as --deals, with the rates as --fx.",
            file=opened.sources[1].name,
            column="currency",
        )
    netting = open_funds(book.frame, terms, opened.today) if terms else None

    months = book.months_needed(futures)
    reach = [int(min(4 * horizon, months // 3 + 1)) for horizon in horizons]
    engine = Engine(book, futures, options.seed, months, reach[-1], netting)
    tally = Tally.of(engine, paths, reach, workers)
    nav, received = float(book.frame["nav"].sum()), tally.outcomes[CASH][-1]
    gross = replace(engine, netting=None)
    by_holding = _contributions(gross, received, tally.holdings, options.tail, workers)
    shares = [(name, count / tally.exits.sum()) for name, count in tally.capped.items()]
    capped = pd.DataFrame(shares, columns=["variable", "share_of_draws"])
    implied = tables.implied_return(tally.means, nav, book.quarter_ends(months) / 12)
    return ExitSimulation(
        risk=tables.risk_table(tally.outcomes, nav, horizons, levels),
        cash_flows=tables.band_table(tally.quarterly, book.month, workers),
        returns=tables.return_table(tally.means, nav, book.quarter_ends(months) / 12),
        terms=netting.table() if netting else pd.DataFrame(),
        holdings=by_holding,
        funds=_by_fund(by_holding),
        capped=capped,
        multiples=received / nav,
        nav=nav,
        implied_return=implied,
        dynamics=book.dynamics,
        view=book.view,
        market=futures.description,
        options={"as_of": f"{opened.today:%Y-%m-%d}"},
        sources=opened.sources,
        checks=join_checks([opened.checks, *([netting.checks] if netting else [])]),
        warnings=(
            *_incredible(implied, book.remedy if options.scenario is None else None),
            *_warnings(engine, tally, capped),
            *(netting.warnings if netting else ()),
            *thin_tail_warnings(paths, levels),
            *opened.warnings,
        ),
    )


def _contributions(
    engine: Engine, received: Floats, mean: Floats, tail: float, workers: Workers
) -> pd.DataFrame:
    """How far each holding falls below its own mean on the portfolio's worst paths."""
    count = max(round(tail * len(received)), 2)
    tasks = engine.tasks(np.sort(np.argsort(received, kind="stable")[:count]))
    sums = np.zeros((2, len(mean)))
    for found in workers.map(engine.run, tasks, "Explaining the tail"):
        sums += found.sums
    in_tail, squares = sums / count
    shortfall, frame = mean - in_tail, engine.book.frame
    names = [name for name in ("fund_id", "company_id", "segment", "nav") if name in frame]
    table = frame[names].assign(
        mean_cash=mean,
        tail_cash=in_tail,
        tail_cash_std_error=np.sqrt(np.maximum(squares - in_tail**2, 0) / (count - 1)),
        contribution=shortfall,
        share=shortfall / (shortfall.sum() or 1.0),
    )
    return table.sort_values("contribution", ascending=False, kind="stable", ignore_index=True)


def _by_fund(holdings: pd.DataFrame) -> pd.DataFrame:
    if "fund_id" not in holdings or holdings["fund_id"].isna().all():
        return pd.DataFrame()
    columns = ["holdings", "nav", "mean_cash", "tail_cash", "contribution", "share"]
    funds = holdings.assign(holdings=1).groupby(holdings["fund_id"].fillna("(no fund)"))[columns]
    return funds.sum().sort_values("contribution", ascending=False, kind="stable").reset_index()


def _incredible(implied: float, remedy: str | None) -> list[str]:
    """A scenario may give any return, and then there is no `remedy`."""
    if remedy is None or _CREDIBLE_RETURNS[0] <= implied <= _CREDIBLE_RETURNS[1]:
        return []
    return [
        f"These figures imply a return of {implied:.0%} a year on today's NAV, which is hard to "
        "believe. Either the NAVs are far from fair value, or the deals behind the fit did "
        f"{'better' if implied > 0 else 'worse'} than these will. {remedy}"
    ]


def _warnings(engine: Engine, tally: Tally, capped: pd.DataFrame) -> list[str]:
    """Where the figures rest on something other than the data."""
    warnings = [
        f"{name} left the model's range in {share:.0%} of the draws and was held at its edge."
        for name, share in zip(capped["variable"], capped["share_of_draws"], strict=True)
        if share >= 0.05
    ]
    cash = tally.means[CASH] / max(tally.means[CASH].sum(), 1e-300)
    if cash[-1] >= 0.01:
        verdict = " So slow a model gives no credible lifetime figures." if cash[-1] >= 0.2 else ""
        warnings.append(
            f"{cash[-1]:.1%} of the cash is from exits over {engine.months // 12} years ahead, "
            f"which are valued at that date.{verdict}"
        )
    if scenario := engine.futures.scenario:
        covered = scenario.returns.shape[1] // 3
        if (later := tally.exits[covered : engine.horizon].sum() / tally.exits.sum()) >= 0.001:
            warnings.append(
                f"{later:.1%} of the exits come after the scenario ends. From there the market "
                "follows its historical averages."
            )
    return warnings
