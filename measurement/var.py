"""Value-at-Risk from the time series of NAV returns (EVCA Risk Measurement Guidelines, 4.1)."""

from contextlib import suppress
from dataclasses import replace
from typing import Unpack

import numpy as np
import pandas as pd

from jcurve.core import limits
from jcurve.core.arrays import Floats, Ints
from jcurve.core.errors import FitError, InputError
from jcurve.data.as_of import rows_until
from jcurve.data.funds.reader import Funds, read_funds
from jcurve.data.intake.reader import read_table
from jcurve.data.intake.vocabulary.funds_schema import FUNDS
from jcurve.data.market import Market, read_market
from jcurve.data.periods import DateLike, as_date, month_end, month_of
from jcurve.data.returns import PERIODS, RETURNS, Returns, read_returns
from jcurve.data.table import Checks, Reading, TableSource, join_checks
from jcurve.measurement.dietz import PooledReturns, pooled_returns
from jcurve.measurement.doubts import doubts_about
from jcurve.measurement.measures import Figure, LogReturns
from jcurve.measurement.records import index_levels
from jcurve.measurement.result import UNSMOOTHED, NavRisk
from jcurve.measurement.unsmoothing import Unsmoothed, best_order, orders_to_try, unsmooth
from jcurve.options.job import job
from jcurve.options.nav import VarNav


@job(VarNav)
def var_nav(options: VarNav) -> NavRisk:
    """Measure risk from NAV returns, before and after unsmoothing.

    Of fund data, the Modified Dietz returns are taken.

    Raises:
        FitError: If the returns are too few, or cannot be unsmoothed.

    Example:
        >>> import jcurve
        >>> data = jcurve.generate_funds("preset:funds-2026", funds=20)
        >>> found = jcurve.var_nav(data.funds, data.market)
        >>> var, returns = found.risk, found.returns
    """
    levels, horizons = limits.check_levels(options.levels), limits.check_horizons(options.horizons)
    if np.isinf(horizons[-1]):
        raise InputError("A VaR from NAV returns needs a finite horizon, such as 1.")
    reading, since = options.reading_of(options.market), options.since
    table = read_returns_or_funds(options.data, form=options.form, dated=options.dated, **reading)
    stocks = None if options.market is None else read_market(options.market, **reading)
    checks = Checks(table.name, table.checks)
    series = _series(table, stocks, options.flow_timing, options.as_of, checks)
    frame = (
        series.frame
        if since is None
        else series.frame[series.frame["date"] >= as_date(since, "since")]
    )
    if frame.empty:
        raise FitError("No return is left in the period. Choose another --since or --as-of.")

    place = (month_of(frame["date"]) - month_of(frame["date"]).min()) // series.months
    logs = _on_grid(frame["return"], place)
    lags = options.order or best_order(logs)
    filtered = unsmooth(logs, lags)
    reported, unsmoothed = _log_returns(logs, filtered, 12 / series.months)
    market_logs = _on_grid(frame["market_return"], place) if "market_return" in frame else None
    rows = [
        (measure + suffix, 0.0, *rest)
        for suffix, returns in (("", reported), (UNSMOOTHED, unsmoothed))
        for measure, *rest in _measures(returns, market_logs, horizons, levels)
    ]
    risk = pd.DataFrame(
        rows, columns=["measure", "start", "horizon", "level", "value", "std_error"]
    )
    doubts = doubts_about(reported, unsmoothed, filtered, market_logs, horizons, levels)
    return NavRisk(
        risk=risk,
        returns=_with_indices(frame, filtered.returns[place]),
        estimates=_estimates(filtered),
        orders=_orders(logs, lags, reported.per_year),
        frequency=PERIODS[series.months],
        nav=series.nav if isinstance(table, Funds) else None,
        options={"order": lags, "flow_timing": series.flow_timing or None},
        sources=table.sources + (stocks.sources if stocks else ()),
        checks=join_checks([checks.frame(), *([stocks.checks] if stocks else [])]),
        warnings=(*_stale_warning(checks), *series.warnings, *doubts),
    )


def read_returns_or_funds(
    data: Returns | Funds | TableSource,
    *,
    form: str | None = None,
    dated: str | None = None,
    **reading: Unpack[Reading],
) -> Returns | Funds:
    """Read a file that is either, as its columns tell."""
    if isinstance(data, Returns | Funds):
        return data
    if "nav" in read_table(data, (FUNDS, RETURNS), **reading).frame:
        return read_funds(data, **reading)
    return read_returns(data, form=form, dated=dated, **reading)


def _series(
    table: Returns | Funds,
    market: Market | None,
    flow_timing: str | None,
    as_of: DateLike | None,
    checks: Checks,
) -> PooledReturns:
    rows = rows_until(table.frame, as_of, checks)
    if isinstance(table, Funds):
        return pooled_returns(
            rows, market, flow_timing, checks, lists_transactions=table.lists_transactions
        )
    if market is not None:
        start, end = (month_end(month_of(rows["date"]) - back) for back in (table.months, 0))
        rows = rows.assign(
            market_return=index_levels(market, end) / index_levels(market, start) - 1
        )
    return PooledReturns(rows, table.months, np.nan, "", [])


def _on_grid(returns: "pd.Series[float]", place: Ints) -> Floats:
    logs = np.full(place.max() + 1, np.nan)
    logs[place] = np.log1p(returns.to_numpy())
    return logs


def _log_returns(
    logs: Floats, filtered: Unsmoothed, per_year: float
) -> tuple[LogReturns, LogReturns]:
    unsmoothed = LogReturns(filtered.returns, per_year, scale_error=filtered.relative_error)
    # Smoothing hides how uncertain the mean is, so both series take the error from the true one.
    error = float(unsmoothed.known.std(ddof=1) / np.sqrt(len(unsmoothed.known)) * per_year)
    return LogReturns(logs, per_year, error), replace(unsmoothed, mean_error=error)


def _measures(
    returns: LogReturns,
    market: Floats | None,
    horizons: tuple[float, ...],
    levels: tuple[float, ...],
) -> list[tuple[str, float, float, float, float]]:
    figures: list[tuple[str, float, float, Figure | None]] = [
        ("volatility", 1.0, np.nan, returns.volatility()),
        ("mean_log_return", 1.0, np.nan, returns.mean()),
    ]
    for name, measure in (
        ("var_parametric", returns.parametric_var),
        ("var_historical", returns.historical_var),
    ):
        figures += [(name, h, level, measure(h, level)) for h in horizons for level in levels]
    if market is not None and (against := returns.against(market)):
        period = 1 / returns.per_year
        figures += [
            ("market_correlation", period, np.nan, against[0]),
            ("beta", period, np.nan, against[1]),
        ]
    return [(name, horizon, level, *figure) for name, horizon, level, figure in figures if figure]


def _with_indices(frame: pd.DataFrame, unsmoothed_logs: Floats) -> pd.DataFrame:
    table = frame.reset_index(drop=True)
    table.insert(2, "return_unsmoothed", np.expm1(unsmoothed_logs))
    table.insert(3, "index", 100 * (1 + table["return"]).cumprod())
    table.insert(
        4,
        "index_unsmoothed",
        100 * (1 + table["return_unsmoothed"].fillna(table["return"])).cumprod(),
    )
    return table


def _estimates(filtered: Unsmoothed) -> pd.DataFrame:
    terms = [f"lag_{lag + 1}" for lag in range(len(filtered.coefficients))]
    return pd.DataFrame(
        {
            "segment": "all",
            "part": "smoothing",
            "term": [*terms, "total"],
            "estimate": [*filtered.coefficients, filtered.smoothing],
            "std_error": [*filtered.coefficient_errors, filtered.total_error],
        }
    )


def _orders(logs: Floats, chosen: int, per_year: float) -> pd.DataFrame:
    rows = []
    for order in sorted({*orders_to_try(logs), chosen}):
        with suppress(FitError):
            filtered = unsmooth(logs, order)
            volatility = _log_returns(logs, filtered, per_year)[1].volatility()
            rows.append((order, filtered.smoothing, *volatility, order == chosen))
    return pd.DataFrame(rows, columns=["order", "smoothing", "volatility", "std_error", "used"])


def _stale_warning(checks: Checks) -> list[str]:
    stale = int((checks.frame()["check"] == "stale_nav").sum())
    return [
        f"The last {stale} returns are exactly zero, as a stale NAV gives, and are left out."
    ] * (stale > 0)
