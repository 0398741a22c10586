"""What a fund is worth at each end of the time over which its return is measured."""

from typing import Literal

import pandas as pd

from jcurve.core.errors import InputError
from jcurve.data.funds.histories import OPENING_BALANCE
from jcurve.data.funds.reader import Funds
from jcurve.data.reconciliation import standing
from jcurve.data.table import Checks

_OLDEST_NAV = pd.Timedelta(days=370)
_FLOWS = ["contribution", "distribution"]


def measured_rows(
    rows: pd.DataFrame, table: Funds, since: pd.Timestamp | None, checks: Checks
) -> pd.DataFrame:
    """The rows that count, by fund and date.

    They gain the `opening` and the `residual` value, the fund's `start`, and whether its flows are
    `undated`.
    """
    last = ~rows["fund_id"].duplicated(keep="last")
    rows = rows.assign(value=_carried(rows), opening=0.0)
    rows["residual"] = rows["value"].where(last, 0.0)
    rows["undated"] = False if table.lists_transactions else _undated(rows) | _seen_late(rows)
    unexplained = _unexplained_first_navs(rows) & (not table.states_totals)
    # What a fund held when the file began was paid for at some unknown time.
    opens_file = unexplained & (rows["date"] == rows["date"].min())
    rows["undated"] |= rows["fund_id"].isin(rows["fund_id"][opens_file])
    if since is None:
        text = (
            " starts with far more NAV than it paid in; if earlier calls are missing, its figures "
            "are too high."
        )
        names = "Fund " + rows["fund_id"][unexplained]
        checks.add("opening_balance", "warning", rows["row"][unexplained], names + text)
    _reconcile(rows, checks)
    if since is not None:
        lumped = unexplained | (table.states_totals & (rows["date"] == rows["date"].min()))
        late = rows["undated"] | rows["fund_id"].isin(rows["fund_id"][lumped])
        rows = _from_opening_navs(rows, since, late, checks)
    _doubt_last_values(rows, checks)
    fund = pd.factorize(rows["fund_id"])[0]
    checks.close("performance", standing(rows.assign(nav=rows["residual"]), fund))
    rows["start"] = rows.groupby("fund_id")["date"].transform("first")
    return _at_cost_until_the_end(rows)


def _carried(rows: pd.DataFrame) -> "pd.Series[float]":
    """On each row the NAV, or else the last one brought forward at cost."""
    invested = (rows["contribution"] - rows["distribution"]).groupby(rows["fund_id"]).cumsum()
    gain = (rows["nav"] - invested).groupby(rows["fund_id"]).ffill().fillna(0.0)
    return rows["nav"].fillna(invested + gain).clip(lower=0)


def _unexplained_first_navs(rows: pd.DataFrame) -> "pd.Series[bool]":
    fund, valued = rows["fund_id"], rows["nav"].notna()
    first_nav = valued & (valued.groupby(fund).cumsum() == 1) & fund.duplicated(keep="last")
    paid = rows["contribution"].groupby(fund).cumsum().clip(lower=0)
    return first_nav & (rows["nav"] > OPENING_BALANCE * paid)


def _doubt_last_values(rows: pd.DataFrame, checks: Checks) -> None:
    last = ~rows["fund_id"].duplicated(keep="last")
    findings = {
        "nav_rolled_forward": (
            last & rows["nav"].isna(),
            " has no NAV on its last row; its last NAV, or 0, plus later net calls is used.",
        ),
        "old_nav": (
            (rows["residual"] > 0) & (rows["date"] < rows["date"].max() - _OLDEST_NAV),
            " stopped reporting with value left; that value counts as paid out on this date.",
        ),
    }
    for check, (which, text) in findings.items():
        found = rows[which]
        checks.add(
            check, "warning", found["row"], "Fund " + found["fund_id"] + text, found["residual"]
        )


def _from_opening_navs(
    rows: pd.DataFrame, since: pd.Timestamp, seen_late: "pd.Series[bool]", checks: Checks
) -> pd.DataFrame:
    """Start each fund from its last NAV up to `since`, or if it is `seen_late` from its first.

    That NAV keeps its own date, so that no gain is credited to a time in which it was not made.
    """
    fund, dates = rows["fund_id"], rows["date"]
    valued = dates.where(rows["nav"].notna())

    def of_fund(
        days: "pd.Series[pd.Timestamp]", how: Literal["min", "max"]
    ) -> "pd.Series[pd.Timestamp]":
        return days.groupby(fund).transform(how)

    latest_nav = of_fund(valued.where(dates <= since), "max")
    start = latest_nav.where(latest_nav >= since - _OLDEST_NAV)
    start = start.fillna(of_fund(dates.where(dates <= since), "max").where(latest_nav.notna()))
    start = start.fillna(of_fund(valued, "min").fillna(of_fund(dates, "min")).where(seen_late))
    opens = dates == start
    rows = rows.assign(opening=rows["value"].where(opens, 0.0), undated=False)
    within = rows.assign(**{name: rows[name].mask(dates <= start, 0.0) for name in _FLOWS})
    has_money = (
        (within[[*_FLOWS, "opening", "residual"]] != 0).any(axis=1).groupby(fund).transform("any")
    )
    last = of_fund(dates, "max")
    counts = has_money & (last > since) & ~(last <= start)
    if not counts.any():
        raise InputError(
            f"no fund has both a NAV to start from and a later row after {since:%Y-%m-%d}. Choose "
            "an earlier --since, and give the funds' histories, not a snapshot.",
            file=checks.file,
        )
    codes = pd.factorize(fund)[0]
    before, after = (standing(r.assign(nav=r["residual"]), codes) for r in (rows, within))
    text = "Flows up to a fund's opening NAV are not in the period"
    checks.step("before_since", before, after, text, "routine")
    left_out = ~counts & (rows["residual"] > 0)
    text = " has no two reports in the period, and is in no return."
    found = rows[left_out]
    checks.add(
        "outside_period",
        "warning",
        found["row"],
        "Fund " + found["fund_id"] + text,
        found["residual"],
    )
    kept = after[counts.groupby(codes).first()]
    checks.step("outside_period", after, kept, "Funds without a return are left out", "routine")
    # A commitment that is stated only on an earlier row still holds.
    if "commitment" in within:
        within["commitment"] = within["commitment"].where(lambda c: c > 0).groupby(fund).ffill()
    return within[counts & ~(dates < start)].copy()


def _undated(rows: pd.DataFrame) -> "pd.Series[bool]":
    """In a snapshot a fund's whole life stands on one date. A new fund's first call is dated."""
    single = ~rows["fund_id"].duplicated(keep=False)
    first_call = (rows["distribution"] == 0) & ~(rows["nav"] > 1.05 * rows["contribution"])
    lives = single if single.all() else single & ~first_call
    return single & (lives.sum() > rows.loc[~single, "fund_id"].nunique())


def _seen_late(rows: pd.DataFrame) -> "pd.Series[bool]":
    """The rows of funds that are first seen in mid-life, with all earlier flows on one date."""
    vintage = rows.reindex(columns=["vintage"])["vintage"].astype(float)
    first = ~rows["fund_id"].duplicated() & (rows["date"].dt.year - vintage >= 2)
    opens_file = (rows["date"] == rows["date"].min()) & (rows["contribution"] > 0)
    return rows["fund_id"].isin(rows["fund_id"][first & (opens_file | (rows["distribution"] > 0))])


def _at_cost_until_the_end(rows: pd.DataFrame) -> pd.DataFrame:
    """A value that is only carried at cost holds on the last date, not on that of the last call."""
    end = rows["date"].max()
    carried = rows["nav"].isna() & (rows["residual"] > 0) & ~rows["undated"]
    carried &= rows["date"].between(end - _OLDEST_NAV, end, inclusive="left")
    if not carried.any():
        return rows
    closing = rows[carried].assign(date=end, contribution=0.0, distribution=0.0)
    return pd.concat(
        [rows.assign(residual=rows["residual"].mask(carried, 0.0)), closing], ignore_index=True
    )


def _reconcile(rows: pd.DataFrame, checks: Checks) -> None:
    fund = pd.factorize(rows["fund_id"])[0]
    now, used = standing(rows, fund), standing(rows.assign(nav=rows["residual"]), fund)
    floored = now.assign(nav=now["nav"].clip(lower=0))
    now = checks.step("negative_nav", now, floored, "A negative NAV counts as 0")
    checks.step("nav_rolled_forward", now, used, "Flows after a fund's last NAV move it", "info")
