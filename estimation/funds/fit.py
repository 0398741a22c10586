"""Fit the fund model of Buchner (2017) to fund cash flows."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from jcurve.core.errors import FitError, InputError
from jcurve.core.limits import MAX_RESAMPLES, check_choice, check_count, check_number, check_seed
from jcurve.core.workers import Scheduler, Workers, chunk_rng
from jcurve.data.funds.discounts import read_discounts
from jcurve.data.funds.histories import SNAPSHOT, Histories, histories
from jcurve.data.funds.market import monthly_index, quarterly_returns
from jcurve.data.funds.reader import FundsSource, read_funds
from jcurve.data.market import MarketSource, read_market
from jcurve.data.periods import DateLike
from jcurve.data.table import Checks, Table, TableSource, join_checks
from jcurve.estimation.funds.assembly import build_model, estimates_table
from jcurve.estimation.funds.holdout import FITTED, SCORE_COLUMNS, score_held_out
from jcurve.estimation.funds.market import FEWEST_QUARTERS, fit_discount, fit_market
from jcurve.estimation.funds.resample import covariance
from jcurve.estimation.funds.result import FundFit
from jcurve.estimation.funds.segment import FEWEST_FUNDS, Recipe, SegmentFit, fit_segment
from jcurve.estimation.funds.terms import Terms
from jcurve.models.files import as_model
from jcurve.models.funds.model import POOLED, PRESET, SHOCKS, FundModel

DYNAMICS = ("extended", "no-cycle", "paper")
METHODS = ("auto", "moments", "likelihood")
_HOLDOUT = 0.25
_FEWEST_IN_SEGMENT = 15
_FEWEST_HELD_OUT = 10
_SMALL_SAMPLE = 30


def fit_funds(
    funds: FundsSource,
    market: MarketSource | None = None,
    discounts: Table | TableSource | None = None,
    *,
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
    """Fit a segment for each type of fund that has enough funds, and one for all together.

    Args:
        funds: Quarterly, annual or snapshot cash flows.
        market: An equity index. Without it, beta and the market correlations are assumed.
        discounts: Secondary-market discounts. Without them, their process is assumed.
        shocks: "independent" or "persistent".
        dynamics: "extended" (the default) adds the extensions that the data asks for; "no-cycle"
            leaves out the cycles that all funds share; "paper" adds none.
        method: "moments", or "likelihood" for the paper's dynamics under independent shocks on
            quarterly data. "auto" takes the likelihood where it applies.
        as_of: Use nothing after this date, which is by default the funds' last.
        fund_type: Fit only this type.
        overrides: Terms to hold at given values, by `part.term`.
        resamples: For the standard errors. With 0 they are the limit of many resamples.
        holdout: The share of funds that a second fit leaves out and is scored on. By default a
            quarter, or none if `resamples` is 0.
        cumulative: Whether the flows in `funds` are running totals.
    """
    workers = Workers(jobs, scheduler, progress)
    if check_count("resamples", resamples, 0, MAX_RESAMPLES) == 1:
        raise InputError("resamples must be 0, or at least 2.")
    share = _HOLDOUT * bool(resamples) if holdout is None else holdout
    check_number("holdout", share, 0, 0.5)
    table = read_funds(funds, cumulative=cumulative)
    known = _fittable(histories(table, as_of), fund_type)
    inputs = [None if market is None else read_market(market)]
    secondary = None if discounts is None else read_discounts(discounts)
    shared, returns = _shared_terms(known, inputs[0], secondary, overrides or {})
    dynamics = dynamics or ("paper" if method == "likelihood" else "extended")
    recipe = _recipe(known, shocks, dynamics, method, returns, check_seed(seed))

    groups = _segments(known, shared.warnings)
    task = partial(_fit_and_score, shared, recipe, share)
    outcomes = dict(zip(groups, workers.map(task, list(groups.values()), "Fitting"), strict=True))
    fits = {name: fit for name, (fit, _) in outcomes.items()}
    scores = _join_scores({name: score for name, (_, score) in outcomes.items()})
    errors = {name: covariance(fit.terms, resamples, seed, workers) for name, fit in fits.items()}
    others = [source for source in (*inputs, secondary) if source is not None]
    options = {"shocks": shocks, "dynamics": dynamics, "method": method, "as_of": known.as_of}
    options |= {"fund_type": fund_type, "overrides": dict(overrides or {})}
    return FundFit(
        model=build_model(fits, errors, recipe),
        estimates=estimates_table(fits, errors),
        holdout=scores,
        segments=fits,
        options={**options, "resamples": resamples, "holdout": share, "seed": seed},
        sources=tuple(source for read in (table, *others) for source in read.sources),
        checks=join_checks([known.checks, *(read.checks for read in others)]),
        warnings=(*shared.warnings, *_warnings(fits, scores)),
    )


def _fittable(known: Histories, fund_type: str | None) -> Histories:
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
    if (whole := int((known.funds["opening"] == 0).sum())) < FEWEST_FUNDS:
        raise FitError(
            f"{known.file}: the fit needs at least {FEWEST_FUNDS} funds that are seen from their "
            f"first call, and there are {whole}. Add funds, or simulate with {PRESET}."
        )
    rows = known.rows.assign(fund=known.funds.index.get_indexer(pd.Index(known.rows["fund"])))
    known.reconcile(before, checks)
    return replace(
        known, funds=known.funds.reset_index(drop=True), rows=rows, checks=checks.frame()
    )


def _shared_terms(
    known: Histories, market: Table | None, discounts: Table | None, overrides: Mapping[str, float]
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
    start = as_model(PRESET, FundModel, overrides).terms(POOLED)
    pinned = frozenset(name.removeprefix(f"{POOLED}.") for name in overrides)
    terms = Terms(start, pinned, (len(known.funds), len(returns), max(len(history) - 1, 0)))
    terms.warnings += warnings
    fit_market(terms, returns)
    fit_discount(terms, history, index)
    return terms, returns


def _recipe(
    known: Histories,
    shocks: str,
    dynamics: str,
    method: str,
    returns: "pd.Series[float]",
    seed: int,
) -> Recipe:
    persistent = check_choice("shocks", shocks, SHOCKS) == "persistent"
    extended = check_choice("dynamics", dynamics, DYNAMICS) != "paper"
    needs = {
        "quarterly data": known.period == 1,
        "a commitment for every fund": known.funds["commitment"].notna().all(),
        "independent shocks": not persistent,
        "the paper's dynamics": not extended,
    }
    lacking = [need for need, met in needs.items() if not met]
    if check_choice("method", method, METHODS) == "likelihood" and lacking:
        raise InputError(f"The likelihood needs {' and '.join(lacking)}. Use --method moments.")
    likelihood, cycles = (
        method != "moments" and not lacking,
        dynamics == "extended" and not persistent,
    )
    return Recipe(persistent, extended, likelihood, returns, seed, cycles)


def _segments(known: Histories, warnings: list[str]) -> dict[str, Histories]:
    types = known.funds["fund_type"].fillna(POOLED)
    if types.nunique() == 1:
        return {types.iloc[0]: known}
    sizes = (known.funds["opening"] == 0).groupby(types).sum().drop(POOLED, errors="ignore")
    if small := list(sizes.index[sizes < _FEWEST_IN_SEGMENT]):
        warnings.append(
            f"Types with fewer than {_FEWEST_IN_SEGMENT} funds get no segment of their own and "
            f"follow segment {POOLED}: {', '.join(small[:10])}{', …' * (len(small) > 10)}."
        )
    own = {name: known.select((types == name).to_numpy()) for name in sizes.index.drop(small)}
    return {**own, POOLED: known}


def _fit_and_score(
    shared: Terms, recipe: Recipe, share: float, known: Histories
) -> tuple[SegmentFit, pd.DataFrame | None]:
    fit = fit_segment(shared, recipe, known)
    whole = np.flatnonzero(known.funds["opening"] == 0)
    count = round(share * len(whole))
    if count < _FEWEST_HELD_OUT:
        return fit, None
    chosen = chunk_rng(recipe.seed, 3).choice(whole, count, replace=False)
    unseen = np.isin(np.arange(len(known.funds)), chosen)
    second = fit_segment(shared, replace(recipe, cycles=False), known.select(~unseen))
    return fit, score_held_out(second, recipe, known.select(unseen))


def _join_scores(scores: Mapping[str, pd.DataFrame | None]) -> pd.DataFrame:
    columns = ["segment", *SCORE_COLUMNS]
    tables = [table.assign(segment=name) for name, table in scores.items() if table is not None]
    return (
        pd.concat(tables, ignore_index=True)[columns] if tables else pd.DataFrame(columns=columns)
    )


def _warnings(fits: Mapping[str, SegmentFit], scores: pd.DataFrame) -> Iterator[str]:
    for name, fit in fits.items():
        texts, funds = list(fit.terms.warnings), fit.known.funds
        if len(funds) < _SMALL_SAMPLE:
            texts.append(f"With only {len(funds)} funds, the standard errors are rough.")
        if unsized := int(funds["commitment"].isna().sum()):
            texts.append(
                f"Funds without a commitment: {unsized:,}. Their drawdown rate is told only by how "
                "their calls tail off."
            )
        own = scores[(scores["segment"] == name) & (scores["model"] == FITTED)]
        for score in own[own["score"] == "coverage_90"].to_dict("records"):
            if score["value"] < min(0.85, 0.9 - 2 * score["std_error"]):
                texts.append(
                    f"The 90% band for {score['target']} holds only {score['value']:.0%} of the "
                    "held-out reports, so the model understates that risk."
                )
        yield from (f"Segment {name}: {text}" if len(fits) > 1 else text for text in texts)
    if next(iter(fits.values())).known.period == SNAPSHOT:
        yield (
            "A snapshot shows each fund at one age and usually omits those wound up or sold, so "
            "the fit mixes age with vintage and may overstate how long value stays in a fund."
        )
