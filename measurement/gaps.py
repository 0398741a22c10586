"""Where reports are missing, share the return between two NAVs among the periods."""

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats, Ints
from jcurve.data.periods import month_end, month_of
from jcurve.data.table import Checks

_MOST_PERIODS, _MOST_QUARTERS = 4, 8
# Beyond this growth, as when a fund ends, a straight line between the NAVs is the safer guess.
_STEEP = 2


def can_be_split(lengths: "pd.Series[float]", quarters: int) -> "pd.Series[bool]":
    """Whether a span of so many quarters is a whole number of periods, and few enough."""
    return (lengths % quarters == 0) & (lengths <= min(_MOST_PERIODS * quarters, _MOST_QUARTERS))


def in_single_periods(spans: pd.DataFrame, quarters: int, checks: Checks) -> pd.DataFrame:
    """The spans, with each longer one `split` into periods that add up to it.

    Its flows are shared equally. So is its return, but for the rises and falls of any funds that
    did report in between.
    """
    long = spans[spans["quarters"] > quarters]
    single = spans.drop(index=long.index).assign(split=False)
    if long.empty:
        return single
    text = " has no NAV for a period before this one; the return is shared among the periods."
    checks.add("missing_report", "info", long["row"], "Fund " + long["fund_id"] + text)
    parts = long.loc[long.index.repeat((long["quarters"] // quarters).astype(int))]
    span, count = parts.index.to_numpy(), (parts["quarters"] // quarters).to_numpy(int)
    parts = parts.reset_index(drop=True)
    step = parts.groupby(span).cumcount().to_numpy() + 1
    parts["quarter"] -= quarters * (count - step)
    ends = month_end(month_of(parts["date"]) - 3 * quarters * (count - step))
    parts["date"] = parts["date"].where(step == count, ends)

    between = _navs_between(parts, span, step / count, _log_returns(single))
    parts["nav"] = parts["nav"].where(step == count, between)
    before = parts.groupby(span)[["nav", "date"]].shift()
    parts["opening_nav"] = before["nav"].fillna(parts["opening_nav"])
    parts["start"] = before["date"].fillna(parts["start"])
    for name in ("contribution", "distribution"):
        parts[name] /= count
    parts["weighted_flow"] = (parts["contribution"] - parts["distribution"]) / 2
    return pd.concat([single, parts.assign(split=True)], ignore_index=True)


def _log_returns(spans: pd.DataFrame) -> "pd.Series[float]":
    """By quarter, the pooled return of the funds that reported."""
    sums = spans.groupby("quarter").sum(numeric_only=True)
    gain = sums["nav"] - sums["opening_nav"] - sums["contribution"] + sums["distribution"]
    growth = 1 + gain / (sums["opening_nav"] + sums["weighted_flow"]).where(lambda c: c > 0)
    return pd.Series(np.log(growth.where(growth.between(1 / _STEEP, _STEEP))))


def _navs_between(
    parts: pd.DataFrame, span: Ints, elapsed: Floats, reported: "pd.Series[float]"
) -> "pd.Series[float]":
    opening, flow = parts["opening_nav"], parts["contribution"] - parts["distribution"]
    swing = parts["quarter"].map(reported)
    swing = (swing - swing.groupby(span).transform("mean")).fillna(0.0).groupby(span).cumsum()
    growth = parts["nav"] / (opening + flow).where(opening + flow > 0)
    growth = growth.where(growth.between(1 / _STEEP, _STEEP))
    curved = (opening + flow * elapsed) * growth**elapsed * np.exp(swing)
    return pd.Series(curved).fillna(opening + (parts["nav"] - opening) * elapsed)


def split_warning(periods: pd.DataFrame) -> list[str]:
    """Say so if over a twentieth of the NAV in the returns had no report of its own."""
    split, whole = periods[periods["split"]], periods["opening_nav"].sum()
    if not split["opening_nav"].sum() > whole / 20:
        return []
    return [
        f"For {split['opening_nav'].sum() / whole:.0%} of the NAV in the returns, reports are "
        f"missing between {split['start'].min():%Y-%m-%d} and {split['date'].max():%Y-%m-%d}. Each "
        "gap's return is shared among its periods. That keeps its loss, but lowers the volatility."
    ]
