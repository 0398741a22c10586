"""A portfolio's Modified Dietz returns from its funds' NAVs and cash flows.

A period's return is the gain over the capital at work: (V₁ − V₀ − ΣF) / (V₀ + Σ w·F), where F is
a net contribution and w the share of the period that was still to come.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from jcurve.core.errors import InputError
from jcurve.data.market import Market
from jcurve.data.periods import quarter_end, quarter_of
from jcurve.data.table import Checks
from jcurve.measurement.records import currencies, index_levels

FLOW_TIMINGS = ("middle", "dated")


@dataclass(frozen=True)
class PooledReturns:
    """The returns, the months in a period, the latest NAV, and how flows were timed."""

    frame: pd.DataFrame
    months: int
    nav: float
    flow_timing: str
    warnings: list[str]


def pooled_returns(
    rows: pd.DataFrame, market: Market | None, flow_timing: str | None, checks: Checks
) -> PooledReturns:
    """Pool the funds that have a NAV at both ends of a period. `rows` are by fund and date."""
    if len(codes := set(currencies(rows)) - {""}) > 1:
        raise InputError(
            f"the funds are in {', '.join(sorted(codes))}, and cannot be added up. Convert them "
            "to one currency, or give one currency at a time.",
            file=checks.file,
        )
    # Totals per period stand on period ends; a list of transactions has other days.
    flow_timing = flow_timing or ("middle" if _are_period_totals(rows) else "dated")
    spans = _spans(rows, flow_timing)
    usual = spans["quarters"][spans["quarters"].isin([1, 2, 4])]
    if usual.empty:
        raise InputError(
            "no fund has two NAVs a quarter, a half-year or a year apart, so there are no returns. "
            "Give the funds' histories, not a snapshot.",
            file=checks.file,
        )
    quarters = int(usual.mode().iloc[0])
    odd = spans["quarters"] != quarters
    messages = (
        "Fund "
        + spans["fund_id"][odd]
        + " is left out since its last NAV: that was not one period ago."
    )
    checks.add("irregular_valuation", "warning", spans["row"][odd], messages)
    spans = spans[~odd]
    frame, warnings = _pool(spans, quarters, market)
    latest = rows.dropna(subset="nav").groupby("fund_id").last()
    current = quarter_of(latest["date"]) > quarter_of(latest["date"]).max() - quarters
    return PooledReturns(frame, 3 * quarters, latest["nav"][current].sum(), flow_timing, warnings)


def _are_period_totals(rows: pd.DataFrame) -> bool:
    moves = (rows["contribution"] != 0) | (rows["distribution"] != 0)
    between = rows["nav"].isna() & ~rows["date"].dt.is_quarter_end
    return bool((moves & between).sum() <= moves.sum() / 4)


def _spans(rows: pd.DataFrame, flow_timing: str) -> pd.DataFrame:
    """One row for each stretch between two of a fund's valuations, the last of their quarters."""
    rows = rows.rename_axis("row").reset_index()
    rows["quarter"] = quarter_of(rows["date"])
    valued = rows.dropna(subset="nav").drop_duplicates(["fund_id", "quarter"], keep="last")
    spans = valued[["fund_id", "row", "date", "quarter"]].assign(nav=valued["nav"].clip(lower=0))
    before = spans.groupby("fund_id")[["date", "quarter", "nav"]].shift()
    spans = spans.assign(start=before["date"], opening_nav=before["nav"])
    spans["quarters"] = spans["quarter"] - before["quarter"]

    span = pd.Series(spans.index, spans.index).reindex(rows.index).groupby(rows["fund_id"]).bfill()
    start, end = (span.map(spans[name]) for name in ("start", "date"))
    when = rows["date"]
    if flow_timing == "middle":
        when = when - rows.groupby("fund_id")["date"].diff() / 2
    flow = rows["contribution"] - rows["distribution"]
    sums = pd.DataFrame(
        {
            "contribution": rows["contribution"],
            "distribution": rows["distribution"],
            "weighted_flow": flow * ((end - when) / (end - start)),
        }
    )
    totals = sums[span.notna()].groupby(span.dropna().astype(np.int64)).sum()
    return spans.join(totals).dropna(subset="start")


def _pool(
    spans: pd.DataFrame, quarters: int, market: Market | None
) -> tuple[pd.DataFrame, list[str]]:
    spans = spans.assign(capital=spans["opening_nav"] + spans["weighted_flow"])
    # Funds whose years end in different quarters are pooled by calendar year.
    period, phases = divmod(spans["quarter"], quarters)
    amounts = ["opening_nav", "contribution", "distribution", "nav", "capital"]
    pooled = spans.groupby(period)[amounts].sum()
    gain = pooled["nav"] - pooled["opening_nav"] - pooled["contribution"] + pooled["distribution"]
    pooled.insert(0, "return", gain / pooled["capital"].where(pooled["capital"] > 0))
    pooled.insert(0, "date", quarter_end(pooled.index * quarters + phases.max()))
    pooled["funds"] = spans.groupby(period).size()
    if market is not None:
        # Each fund meets the market over its own dates.
        growth = index_levels(market, spans["date"]) / index_levels(market, spans["start"])
        weight = spans["capital"].clip(lower=0).where(~np.isnan(growth))
        pooled["market_return"] = (weight * growth).groupby(period).sum() / weight.groupby(
            period
        ).sum() - 1
    usable = pooled["return"] > -1
    incomplete = (pooled.index == pooled.index[-1]) & (
        pooled["opening_nav"] < pooled["nav"].shift() / 2
    )
    findings = (
        (incomplete, "lack the reports of most of the portfolio so far, and are left out"),
        (~usable, "have no capital at work, or lose more than all of it, and are left out"),
        (
            usable
            & ~incomplete
            & (pooled["contribution"] + pooled["distribution"] > pooled["opening_nav"]),
            "have flows larger than their opening NAV, so their returns are rough (see --since)",
        ),
    )
    warnings = [
        f"{which.sum():,} of {len(pooled):,} periods, the last ending "
        f"{pooled['date'][which].max():%Y-%m-%d}, {text}."
        for which, text in findings
        if which.any()
    ]
    if phases.nunique() > 1:
        warnings.append(
            "The funds' periods end in different quarters, and are pooled by the calendar. "
            "That smooths the returns further."
        )
    return pooled[usable & ~incomplete].reset_index(drop=True), warnings
