"""Fit the fund model to fund cash flows."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jcurve.core.errors import FitError, InputError
from jcurve.core.limits import MAX_RESAMPLES, check_choice, check_count, check_number, check_seed
from jcurve.core.workers import Scheduler, Workers
from jcurve.data.funds.discounts import read_discounts
from jcurve.data.funds.histories import SNAPSHOT, Histories, histories
from jcurve.data.funds.market import monthly_index, quarterly_returns
from jcurve.data.funds.reader import FundsSource, read_funds
from jcurve.data.market import MarketSource, read_market
from jcurve.data.periods import DateLike
from jcurve.data.table import Checks, Source, Table, TableSource, join_checks
from jcurve.estimation.funds import paper
from jcurve.estimation.funds.ages import misses
from jcurve.estimation.funds.holdout import held_out, join_scores, narrow_bands, score_lifecycle
from jcurve.estimation.funds.lifecycle.fit import Fitter, Prior, starting_model
from jcurve.estimation.funds.market import FEWEST_QUARTERS, fit_discount, fit_market
from jcurve.estimation.funds.options import DEFAULT, chosen_dynamics, chosen_prior
from jcurve.estimation.funds.result import FundFit
from jcurve.estimation.funds.segment import FEWEST_FUNDS
from jcurve.estimation.funds.terms import Terms
from jcurve.models.files import ModelSource, as_model
from jcurve.models.funds.model import LIFECYCLE, POOLED, PRESET, REAL_PRESET, FundModel, plain_name
from jcurve.models.funds.strategies import checked_strategies

_HOLDOUT = 0.25
_DISCOUNTS = "Near the published means of 2006-2014 and 2021-2025."


def fit_funds(
    funds: FundsSource,
    market: MarketSource | None = None,
    discounts: Table | TableSource | None = None,
    *,
    prior: ModelSource | None = DEFAULT,
    strategies: Mapping[str, str] | None = None,
    shocks: str = "independent",
    dynamics: str | None = None,
    method: str = "auto",
    as_of: DateLike | None = None,
    fund_type: str | None = None,
    overrides: Mapping[str, float] | None = None,
    resamples: int = 1000,
    holdout: float | None = None,
    cumulative: bool | None = None,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: Scheduler = None,
    progress: bool = False,
) -> FundFit:
    """Fit a segment for each type of fund, and one for all together.

    Args:
        funds: Quarterly, annual or snapshot cash flows.
        market: An equity index. Without it, beta and the market correlations are assumed.
        discounts: Secondary-market discounts. Without them, their process is assumed.
        prior: The model to lean on where the funds say little: by default preset:funds-2021.
            None or "none" fits the funds alone.
        strategies: The strategy of any `fund_type` that does not name one.
        shocks: "independent" or "persistent", for the paper's dynamics.
        dynamics: "lifecycle" (the default); "paper" for Buchner (2017); "extended" for the
            paper's with the extensions that the data asks for; or "no-cycle" for those without
            the cycles that all funds share.
        method: For the paper's dynamics: "moments", or "likelihood" under independent shocks on
            quarterly data. "auto" takes the likelihood where it applies.
        as_of: Use nothing after this date, which is by default the funds' last.
        fund_type: Fit only this type.
        overrides: Terms to hold at given values, by `part.term`.
        resamples: For the standard errors under the paper's dynamics. With 0 they are the limit
            of many resamples.
        holdout: The share of funds that a second fit leaves out and is scored on. By default a
            quarter, or none if `resamples` is 0.
        cumulative: Whether the flows in `funds` are running totals.
    """
    workers, seed, held = (
        Workers(jobs, scheduler, progress),
        check_seed(seed),
        dict(overrides or {}),
    )
    if check_count("resamples", resamples, 0, MAX_RESAMPLES) == 1:
        raise InputError("resamples must be 0, or at least 2.")
    share = _HOLDOUT * bool(resamples) if holdout is None else holdout
    check_number("holdout", share, 0, 0.5)
    dynamics = chosen_dynamics(dynamics, shocks, method, held)
    leaning = chosen_prior(prior, dynamics)
    mapped = checked_strategies(strategies, leaning.model.segments if leaning else ())
    table = read_funds(funds, cumulative=cumulative)
    known = _fittable(histories(table, as_of), fund_type, dynamics, leaning)
    index = None if market is None else read_market(market)
    secondary = None if discounts is None else read_discounts(discounts)
    shared, returns = _shared_terms(known, index, secondary, _start(dynamics, leaning, held), held)

    parts: dict[str, Any]
    if dynamics == LIFECYCLE:
        fitter = Fitter(leaning, returns, shared, held, mapped)
        parts = _lifecycle(fitter, known, share, seed, workers)
    else:
        recipe = paper.recipe(known, shocks, dynamics, method, returns, seed)
        parts = paper.fit(known, shared, recipe, share, resamples, workers)
    others = [source for source in (index, secondary) if source is not None]
    sources = [source for read in (table, *others) for source in read.sources]
    if leaning:
        sources.append(Source.of_model(leaning.source, leaning.model))
    options = {"shocks": shocks, "dynamics": dynamics, "method": method, "as_of": known.as_of}
    options |= {"fund_type": fund_type, "overrides": held, "strategies": mapped}
    options |= {"prior": leaning.name if leaning else "none"}
    warnings = [*shared.warnings, *parts.pop("warnings"), *narrow_bands(parts["holdout"])]
    if known.period == SNAPSHOT:
        warnings.append(
            "A snapshot shows each fund at one age and usually omits those wound up or sold, so "
            "the fit mixes age with vintage and may overstate how long value stays in a fund."
        )
    result = FundFit(
        checks=join_checks([parts.pop("checks", known.checks), *(read.checks for read in others)]),
        options={**options, "resamples": resamples, "holdout": share, "seed": seed},
        sources=tuple(sources),
        **parts,
    )
    warnings += misses(result.means_by_age) if resamples else ()
    return replace(result, warnings=tuple(warnings))


def _lifecycle(
    fitter: Fitter, known: Histories, share: float, seed: int, workers: Workers
) -> dict[str, Any]:
    unseen = held_out(known, share, seed)
    tasks = [None] if unseen is None else [None, unseen]

    def work(left_out: Any) -> Any:
        if left_out is None:
            return fitter.fit(known)
        return score_lifecycle(fitter.pooled(known.select(~left_out)), known, left_out)

    fit, *scores = Workers(workers.jobs, None, workers.progress).map(work, tasks, "Fitting")
    home = POOLED if POOLED in fit.segments else next(iter(fit.segments))
    return {**fit._asdict(), "holdout": join_scores({home: scores[0]} if scores else {})}


def _start(dynamics: str, prior: Prior | None, held: Mapping[str, float]) -> FundModel:
    """The model whose terms stand until they are fitted, with the user's values checked."""
    if dynamics != LIFECYCLE:
        return as_model(PRESET, FundModel, held)
    model = prior.model if prior else starting_model()
    return model.with_values({plain_name(name): value for name, value in held.items()})


def _fittable(
    known: Histories, fund_type: str | None, dynamics: str, prior: Prior | None
) -> Histories:
    """The funds that have a history to fit, numbered afresh."""
    funds, checks = known.funds, Checks(known.file, known.checks)
    before = known.standing()
    if fund_type is not None:
        types = funds["fund_type"].fillna(POOLED)
        known = known.select(
            (types == check_choice("fund_type", fund_type, list(types))).to_numpy()
        )
    funds = known.funds
    undated = funds["vintage"].isna() & (known.period == SNAPSHOT)
    if undated.all():
        raise InputError(
            "has one row per fund and no vintage, so no fund's age is known. Add a vintage column.",
            file=known.file,
        )
    idle = ~funds.index.isin(known.rows["fund"]) | funds["size"].isna()
    for check, left_out, text in (
        ("no_vintage", undated, " has one row and no vintage, and is left out of the fit."),
        ("no_flows", idle & ~undated, " has paid in nothing yet, and is left out of the fit."),
    ):
        named = funds[left_out]
        checks.add(check, "warning", named["row"], "Fund " + named["fund_id"] + text)
    known = known.select((~undated & ~idle).to_numpy())
    counted = len(known.funds) if dynamics == LIFECYCLE else (known.funds["opening"] == 0).sum()
    if counted < (1 if prior else FEWEST_FUNDS):
        needs = f"at least {FEWEST_FUNDS} funds that are seen from their first call"
        remedy = "" if prior else " leave out --prior and --dynamics,"
        raise FitError(
            f"{known.file}: the fit needs {'a fund that has paid in' if prior else needs}, and "
            f"there are {counted}. Add funds,{remedy} or simulate with {REAL_PRESET}."
        )
    rows = known.rows.assign(fund=known.funds.index.get_indexer(pd.Index(known.rows["fund"])))
    known.reconcile(before, checks)
    return replace(
        known, funds=known.funds.reset_index(drop=True), rows=rows, checks=checks.frame()
    )


def _shared_terms(
    known: Histories,
    market: Table | None,
    discounts: Table | None,
    start: FundModel,
    overrides: Mapping[str, float],
) -> tuple[Terms, "pd.Series[float]"]:
    index = returns = pd.Series(np.empty(0), np.empty(0, np.int64))
    warnings = []
    if market is not None:
        index, returns = monthly_index(market, known.as_of), quarterly_returns(market, known.as_of)
        if len(returns) < FEWEST_QUARTERS or not returns.std() > 1e-6:
            returns = returns[:0]
            warnings.append(
                f"The market is not used: the fit needs {FEWEST_QUARTERS} quarters of it up to "
                f"{known.as_of:%Y-%m-%d}, with returns that vary."
            )
        elif (covered := known.rows["quarter"].isin(returns.index).mean()) < 0.9:
            warnings.append(
                f"The market history covers only {covered:.0%} of the funds' reports. Beta and "
                "the market correlations use only those, and need half."
            )
    history = pd.DataFrame({"date": pd.to_datetime([]), "discount": []})
    if discounts is not None:
        history = discounts.frame[discounts.frame["date"] <= known.as_of]
        if history.empty:
            warnings.append(
                f"No discount is dated {known.as_of:%Y-%m-%d} or earlier; none is used."
            )
    values = start.terms(POOLED if POOLED in start.segments else next(iter(start.segments)))
    pinned = frozenset(name.removeprefix(f"{POOLED}.") for name in overrides)
    terms = Terms(values, pinned, (len(known.funds), len(returns), max(len(history) - 1, 0)))
    terms.warnings += warnings
    if start.lifecycle:
        terms.origin = _DISCOUNTS
    else:
        fit_market(terms, returns)
    fit_discount(terms, history, index)
    return terms, returns
