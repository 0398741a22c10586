"""A portfolio's Modified Dietz returns from its funds' NAVs and cash flows.

A period's return is the gain over the capital at work: (V₁ − V₀ − ΣF) / (V₀ + Σ w·F), where F is
a net contribution and w the share of the period that was still to come.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from jcurve.core.errors import InputError
from jcurve.data.market import Market
from jcurve.data.periods import month_end, month_of, quarter_of
from jcurve.data.reconciliation import Weight, standing
from jcurve.data.table import Checks
from jcurve.measurement.gaps import can_be_split, in_single_periods, split_warning
from jcurve.measurement.records import currencies, index_levels

_FLOW_TIMINGS = ("middle", "dated")
_FLOWS = ["contribution", "distribution"]


@dataclass(frozen=True)
class PooledReturns:
    """The returns, the months in a period, the latest NAV, and how flows were timed."""

    frame: pd.DataFrame
    months: int
    nav: float
    flow_timing: str
    warnings: list[str]


def pooled_returns(
    rows: pd.DataFrame,
    market: Market | None,
    flow_timing: str | None,
    checks: Checks,
    *,
    lists_transactions: bool = False,
) -> PooledReturns:
    """Pool the funds that have a NAV at both ends of a period. `rows` are by fund and date."""
    if len(codes := set(currencies(rows)) - {""}) > 1:
        raise InputError(
            f"the funds are in {', '.join(sorted(codes))}, and cannot be added up. Convert them "
            "to one currency, or give one currency at a time.",
            file=checks.file,
        )
    flow_timing = flow_timing or _flow_timing(rows, lists_transactions, checks)
    rows = rows.rename_axis("row").reset_index()
    rows["quarter"] = quarter_of(rows["date"])
    valued = rows.dropna(subset="nav").drop_duplicates(["fund_id", "quarter"], keep="last")
    gaps = valued.groupby("fund_id")["quarter"].diff()
    if (usual := gaps[gaps.isin([1, 2, 4])]).empty:
        raise InputError(
            "no fund has two NAVs a quarter, a half-year or a year apart, so there are no returns. "
            "Give the funds' histories, not a snapshot.",
            file=checks.file,
        )
    quarters = int(usual.mode().iloc[0])
    spans, rows["span"] = _spans(rows, _on_period_ends(valued, quarters), flow_timing)
    odd = ~can_be_split(spans["quarters"], quarters)
    text = " is left out since its last NAV: that was too long ago, or no whole number of periods."
    checks.add(
        "irregular_valuation", "warning", spans["row"][odd], "Fund " + spans["fund_id"][odd] + text
    )
    periods = in_single_periods(spans[~odd], quarters, checks)
    frame, kept, warnings = _pool(periods, quarters, market)
    warnings += split_warning(periods[kept])
    latest = rows.dropna(subset="nav").groupby("fund_id").last()
    current = (
        latest["nav"]
        .clip(lower=0)
        .where(latest["quarter"] > latest["quarter"].max() - quarters, 0.0)
    )
    _reconcile(rows, spans, odd, periods, kept, current, checks)
    return PooledReturns(frame, 3 * quarters, current.sum(), flow_timing, warnings)


def _flow_timing(rows: pd.DataFrame, lists_transactions: bool, checks: Checks) -> str:
    """Totals per period stand on the days of the reports; single transactions have other days."""
    moves = (rows["contribution"] != 0) | (rows["distribution"] != 0)
    reported = rows["date"].dt.is_quarter_end | rows["date"].isin(rows["date"][rows["nav"] > 0])
    is_dated = lists_transactions or (moves & ~reported).sum() > moves.sum() / 4
    if (moves & rows["fund_id"].duplicated()).any():
        when = "on their dates" if is_dated else "in the middle of their periods"
        other = _FLOW_TIMINGS[not is_dated]
        message = f"Flows are taken to fall {when}. --flow-timing {other} overrides that."
        checks.add("flow_timing", "info", None, message)
    return _FLOW_TIMINGS[bool(is_dated)]


def _on_period_ends(valued: pd.DataFrame, quarters: int) -> pd.DataFrame:
    """The valuations that bound periods. A fund that ends inside one is worth 0 at its end."""
    fund = valued["fund_id"]
    months = month_of(valued["date"])
    phase = pd.Series(months % (3 * quarters), valued.index).where(valued["nav"] > 0)
    usual = (
        phase.groupby([fund, phase])
        .size()
        .sort_values(kind="stable")
        .reset_index(level=1, name="count")
    )
    own = fund.map(usual.iloc[:, 0].groupby(level=0).last()).fillna(pd.Series(months, valued.index))
    end = months + (own.to_numpy(np.int64) - months) % (3 * quarters)
    ended = (valued["nav"] <= 0) & (valued["nav"].groupby(fund).shift() > 0)
    dates = valued["date"].mask(
        ended & (end <= months.max() + 3 * quarters), pd.Series(month_end(end), valued.index)
    )
    valued = valued.assign(date=dates, quarter=quarter_of(dates))
    # A valuation between two reports would split their period into two that are too short.
    on_time = (valued["quarter"] - own // 3) % quarters == 0
    due = valued["quarter"].where(on_time).groupby(fund)
    inside = ~on_time & (due.bfill() - due.ffill() == quarters)
    return valued[~inside].drop_duplicates(["fund_id", "quarter"], keep="last")


def _spans(
    rows: pd.DataFrame, valued: pd.DataFrame, flow_timing: str
) -> tuple[pd.DataFrame, "pd.Series[float]"]:
    """One row for each stretch between two of a fund's valuations, and each row's stretch."""
    spans = valued[["fund_id", "row", "date", "quarter"]].assign(nav=valued["nav"].clip(lower=0))
    before = spans.groupby("fund_id")[["date", "quarter", "nav"]].shift()
    spans = spans.assign(start=before["date"], opening_nav=before["nav"])
    spans["quarters"] = spans["quarter"] - before["quarter"]

    span = pd.Series(spans.index, spans.index).reindex(rows.index).groupby(rows["fund_id"]).bfill()
    # A last payout may follow the day on which the fund was written down to nothing.
    closing = (
        pd.Series(spans.index, spans.index).reindex(rows.index).groupby(rows["fund_id"]).ffill()
    )
    span = span.fillna(closing.where(rows["date"] <= closing.map(spans["date"])))
    start, end = (span.map(spans[name]) for name in ("start", "date"))
    when = rows["date"]
    if flow_timing == "middle":
        when = when - rows.groupby("fund_id")["date"].diff() / 2
    flow = rows["contribution"] - rows["distribution"]
    sums = rows[_FLOWS].assign(weighted_flow=flow * ((end - when) / (end - start)))
    totals = sums[span.notna()].groupby(span.dropna().astype(np.int64)).sum()
    return spans.join(totals).dropna(subset="start"), span


def _reconcile(
    rows: pd.DataFrame,
    spans: pd.DataFrame,
    odd: "pd.Series[bool]",
    periods: pd.DataFrame,
    used: "pd.Series[bool]",
    current: "pd.Series[float]",
    checks: Checks,
) -> None:
    span = rows["span"]
    late = rows[span.isna() & (rows[_FLOWS] != 0).any(axis=1)]
    text = " has no NAV after this flow, which is in no return. If it has ended, add a NAV of 0."
    checks.add("after_last_nav", "warning", late["row"], "Fund " + late["fund_id"] + text)
    first = span.notna() & ~span.isin(spans.index)
    rules: list[tuple[str, pd.DataFrame, str, Weight]] = [
        (
            "before_first_nav",
            rows[first],
            "Flows up to a fund's first NAV are in no return",
            "routine",
        ),
        ("after_last_nav", late, "Flows after a fund's last NAV are in no return", "warning"),
        (
            "irregular_valuation",
            rows[span.isin(spans.index[odd])],
            "Flows between NAVs that are too far apart are in no return",
            "warning",
        ),
        (
            "period_left_out",
            periods[~used],
            "Periods without a usable return are left out",
            "warning",
        ),
    ]
    for rule, lost, text, weight in rules:
        checks.post(rule, (-lost[_FLOWS]).assign(name=lost["fund_id"]), text, weight)
    now = standing(rows, pd.factorize(rows["fund_id"])[0])
    kept = now.assign(nav=now["name"].map(current).fillna(0.0))
    checks.step("old_nav", now, kept, "Today's NAV leaves out old and negative NAVs", "info")
    checks.close("NAV returns", pd.concat([periods.loc[used, _FLOWS], kept[["commitment", "nav"]]]))


def _pool(
    spans: pd.DataFrame, quarters: int, market: Market | None
) -> tuple[pd.DataFrame, "pd.Series[bool]", list[str]]:
    """The returns, which spans are in them, and warnings."""
    spans = spans.assign(capital=spans["opening_nav"] + spans["weighted_flow"])
    # Funds whose years end in different quarters are pooled by calendar year.
    period, phases = divmod(spans["quarter"], quarters)
    amounts = ["opening_nav", "contribution", "distribution", "nav", "capital"]
    pooled = spans.groupby(period)[amounts].sum()
    gain = pooled["nav"] - pooled["opening_nav"] - pooled["contribution"] + pooled["distribution"]
    pooled.insert(0, "return", gain / pooled["capital"].where(pooled["capital"] > 0))
    # A fiscal quarter may end in the first or the second month of the calendar's.
    month = np.bincount(month_of(spans["date"]) % 3).argmax()
    pooled.insert(0, "date", month_end(3 * (pooled.index * quarters + phases.max()) + month))
    pooled["funds"] = (~spans["split"]).groupby(period).sum()
    pooled["funds_between_reports"] = spans["split"].groupby(period).sum()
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
    kept = pooled[usable & ~incomplete]
    return kept.reset_index(drop=True), period.isin(kept.index), warnings
