"""Fit the fund model to fund cash flows."""

from dataclasses import replace

import numpy as np
import pandas as pd

from jcurve.core.errors import FitError, InputError
from jcurve.core.limits import check_choice
from jcurve.data.funds.discounts import read_discounts
from jcurve.data.funds.histories import SNAPSHOT, Histories, histories
from jcurve.data.funds.market import monthly_index, quarterly_returns
from jcurve.data.funds.reader import read_funds
from jcurve.data.market import read_market
from jcurve.data.table import Checks, Source, Table, join_checks
from jcurve.estimation.funds.ages import misses
from jcurve.estimation.funds.choice import choose
from jcurve.estimation.funds.estimator import FEWEST_FUNDS, Estimator
from jcurve.estimation.funds.holdout import narrow_bands
from jcurve.estimation.funds.market import FEWEST_QUARTERS, fit_discount
from jcurve.estimation.funds.result import FundFit
from jcurve.estimation.funds.terms import Terms
from jcurve.models.funds.model import POOLED, REAL_PRESET
from jcurve.models.funds.strategies import checked_strategies
from jcurve.options.funds import FitFunds
from jcurve.options.job import job


@job(FitFunds)
def fit_funds(options: FitFunds) -> FundFit:
    """Fit a segment for each type of fund, and one for all together.

    Without a `market`, beta and the market correlations are not told by the data. `overrides` holds
    terms at given values. A `prior` of None fits the funds alone.

    Example:
        >>> import jcurve
        >>> data = jcurve.generate_funds("preset:funds-2026", funds=8)
        >>> fit = jcurve.fit_funds(data.funds, data.market)
        >>> intervals = fit.conf_int()
    """
    choice, how = choose(options), options.reading
    prior = choice.prior(options.prior)
    strategies = checked_strategies(options.strategies, prior.model.segments if prior else ())
    estimator = choice.estimator(replace(options, strategies=strategies), choice.dynamics, prior)
    table = read_funds(options.funds, **how)
    known = _fittable(histories(table, options.as_of), estimator)
    market = None if options.market is None else read_market(options.market, **how)
    discounts = None if options.discounts is None else read_discounts(options.discounts, **how)
    shared, returns = _shared_terms(known, market, discounts, estimator)
    result = estimator.fit(known, shared, returns)

    others = [read for read in (market, discounts) if read is not None]
    sources = [source for read in (table, *others) for source in read.sources]
    sources += [Source.of_model(prior.source, prior.model)] if prior else []
    used = {"dynamics": choice.dynamics, "as_of": known.as_of, "holdout": options.held_out}
    used |= {"prior": prior.name if prior else "none", "strategies": strategies}
    used |= {"overrides": dict(options.overrides or {})}
    result = replace(result, options=used)
    warnings = [*choice.warnings, *shared.warnings, *result.warnings, *narrow_bands(result.holdout)]
    if known.period == SNAPSHOT:
        warnings.append(
            "A snapshot shows each fund at one age and usually omits those wound up or sold, so "
            "the fit mixes age with vintage and may overstate how long value stays in a fund."
        )
    return replace(
        result,
        digest=estimator.digest(result),
        sources=tuple(sources),
        checks=join_checks([result.checks, *(read.checks for read in others)]),
        warnings=(*warnings, *(misses(result.means_by_age) if options.resamples else ())),
    )


def _fittable(known: Histories, estimator: Estimator) -> Histories:
    """The funds that have a history to fit, numbered afresh."""
    funds, checks = known.funds, Checks(known.file, known.checks)
    before, fund_type, prior = known.standing(), estimator.options.fund_type, estimator.prior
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
    counted = estimator.usable(known)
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
    estimator: Estimator,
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
    start, overrides = estimator.start(), estimator.options.overrides or {}
    values = start.terms(POOLED if POOLED in start.segments else next(iter(start.segments)))
    pinned = frozenset(name.removeprefix(f"{POOLED}.") for name in overrides)
    terms = Terms(values, pinned, (len(known.funds), len(returns), max(len(history) - 1, 0)))
    terms.warnings += warnings
    estimator.prepare(terms, returns)
    fit_discount(terms, history, index)
    return terms, returns
