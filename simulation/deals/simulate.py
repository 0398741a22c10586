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
from jcurve.data.exits.holdings import read_holdings
from jcurve.data.fees.terms import read_terms
from jcurve.data.market import read_market
from jcurve.data.table import Source, join_checks
from jcurve.models.exits.model import ExitModel
from jcurve.models.exits.terms import HELD_IN_RANGE
from jcurve.models.files import as_model
from jcurve.options.exits import SimulateExits
from jcurve.options.job import job
from jcurve.simulation.deals.engine import Engine, Totals, months_needed
from jcurve.simulation.deals.futures import futures_for
from jcurve.simulation.deals.result import ExitSimulation
from jcurve.simulation.deals.tables import band_table, net_risk_table, risk_table
from jcurve.simulation.exits.book import open_book
from jcurve.simulation.fees.netting import open_funds
from jcurve.simulation.fees.standing import investors_part
from jcurve.simulation.measures import thin_tail_warnings

_BAND_PATHS, _BAND_QUARTERS = 50_000, 80
_LEANS = (
    "The model leans on a prior, so its parameters are far from certain. These figures take them "
    "as known; --draw-parameters widens the bands accordingly."
)
_PLAUSIBLE = 4.0  # the published parameters give mean multiples of 1 to 2


@job(SimulateExits)
def simulate_exits(options: SimulateExits) -> ExitSimulation:
    """Simulate when today's holdings exit, and for how much."""
    levels, horizons = check_levels(options.levels), check_horizons(options.horizons)
    model, terms, scenario, how = options.model, options.terms, options.scenario, options.reading
    kept = len(horizons) * (1 if terms is None else 3)
    paths = check_count("paths", options.paths, 10, min(MAX_PATHS, MAX_KEPT_VALUES // kept))
    tail, seed, workers, fund_type = options.tail, options.seed, options.workers, options.fund_type
    draw_parameters = options.draw_parameters
    fitted = as_model(model, ExitModel, options.overrides)
    history = read_market(options.market, **how)
    if draw_parameters and not all(segment.covariance for segment in fitted.segments.values()):
        raise InputError(
            "--draw-parameters needs the covariance of the estimates, which only a fitted model "
            "has. Fit one with jcurve fit exits, or leave the option out."
        )
    held = read_holdings(options.holdings, as_of=options.as_of, **how)
    today = held.as_of or history.last_date
    held, fixed = (
        read_holdings(held, as_of=today),
        None if scenario is None else read_market(scenario, **how),
    )
    futures = futures_for(fitted, history, today, fixed)
    agreed = None if terms is None else read_terms(terms, **how)
    held = investors_part(held, agreed) if agreed else held
    book = open_book(fitted, held, today, futures.spread_today, fund_type)
    netting = open_funds(book.frame, agreed, today) if agreed else None

    months = months_needed(book, futures)
    reach = [int(min(4 * horizon, months // 3 + 1)) for horizon in horizons]
    engine = Engine(book, futures, seed, months, reach[-1], bool(draw_parameters), netting)
    received, net, totals = _run(engine, paths, reach, workers)
    nav = float(book.frame["nav"].sum())
    gross_only = replace(engine, netting=None)
    by_holding = _contributions(gross_only, received[-1], totals.sums[0] / paths, tail, workers)
    capped = pd.DataFrame(
        {"variable": HELD_IN_RANGE, "share_of_draws": totals.capped / totals.exits.sum()}
    )
    tables = [held, history, *([fixed] if fixed else [])]
    risks = [risk_table(received, nav, horizons, levels)]
    if netting:
        risks.append(net_risk_table(received, net, nav, horizons, levels))
    return ExitSimulation(
        risk=pd.concat(risks, ignore_index=True),
        cash_flows=band_table(totals, book.month, workers),
        terms=netting.table() if netting else pd.DataFrame(),
        holdings=by_holding,
        funds=_by_fund(by_holding),
        capped=capped,
        multiples=received[-1] / nav,
        nav=nav,
        market=futures.description,
        options={"as_of": f"{today:%Y-%m-%d}"},
        sources=(
            Source.of_model(model, fitted),
            *(s for table in tables for s in table.sources),
            *(agreed.sources if agreed else ()),
        ),
        checks=join_checks(
            [
                book.checks,
                *(table.checks for table in tables[1:]),
                *([netting.checks] if netting else []),
            ]
        ),
        warnings=(
            *_warnings(engine, totals, paths, capped),
            *futures.warnings,
            *[_LEANS] * bool(fitted.fitting.prior and not draw_parameters),
            *(netting.warnings if netting else ()),
            *thin_tail_warnings(paths, levels),
            *book.warnings,
        ),
    )


def _run(
    engine: Engine, paths: int, reach: list[int], workers: Workers
) -> tuple[Floats, Floats, Totals]:
    """Each path's gross cash by each horizon; its net cash and fees; and the totals.

    The totals hold the quarterly cash of the first paths only.
    """
    kinds = 3 if engine.netting else 1
    received = np.empty((kinds, len(reach), paths))
    # Column by column in memory, because each quarter is sorted for its bands.
    shape = min(paths, _BAND_PATHS), min(engine.quarters - 1, _BAND_QUARTERS)
    quarterly, net = (
        np.empty((rows, shape[1]), order="F") for rows in (shape[0], shape[0] * (kinds > 1))
    )
    tasks, within = (
        engine.tasks(np.arange(paths)),
        1.0 * (np.arange(engine.quarters)[:, None] < reach),
    )
    sums, exits, capped = (np.zeros(1, dtype=kind) for kind in (float, int, int))
    for task, found in zip(tasks, workers.map(engine.run, tasks, "Simulating exits"), strict=True):
        received[0][:, task] = found.quarterly.cumsum(axis=1)[:, np.array(reach) - 1].T
        first = slice(task[0], task[-1] + 1)
        kept = len(quarterly[first])
        quarterly[first] = found.quarterly[:kept, : shape[1]]
        if engine.netting:
            received[1:, :, first] = (found.net @ within).T, (found.fees @ within).T
            net[first] = found.net[:kept, : shape[1]]
        sums, exits, capped = sums + found.sums, exits + found.exits, capped + found.capped
    return received[0], received[1:], Totals(quarterly, sums, exits, capped, net, net[:0])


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


def _warnings(engine: Engine, totals: Totals, paths: int, capped: pd.DataFrame) -> list[str]:
    """Where the figures rest on something other than the data."""
    warnings = [
        f"{name} left the model's range in {share:.0%} of the draws and was held at its edge."
        for name, share in zip(capped["variable"], capped["share_of_draws"], strict=True)
        if share >= 0.05
    ]
    if (multiple := totals.sums[0].sum() / paths / engine.book.frame["nav"].sum()) > _PLAUSIBLE:
        warnings.append(
            f"The model expects {multiple:.1f} times today's NAV back. Either the NAVs are far "
            "below fair value, or the exits behind the fit were better than these deals' will be."
        )
    shares = totals.exits / totals.exits.sum()
    if shares[-1] >= 0.001:
        warnings.append(
            f"{shares[-1]:.1%} of the exits lie over {engine.months // 12} years ahead; they are "
            "valued at that date."
        )
    if scenario := engine.futures.scenario:
        covered = scenario.returns.shape[1] // 3
        if (later := shares[covered : engine.horizon].sum()) >= 0.001:
            warnings.append(
                f"{later:.1%} of the exits come after the scenario ends. From there the market "
                "follows its historical averages."
            )
    return warnings
