"""What was known of each fund on a date, on a grid of calendar quarters."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from jcurve.core.arrays import Flags
from jcurve.data.as_of import rows_until
from jcurve.data.funds.plausibility import spikes
from jcurve.data.funds.reader import LABELS, VEHICLE, Funds
from jcurve.data.funds.unfunded import stated_unfunded
from jcurve.data.periods import DateLike, as_date, quarter_of
from jcurve.data.reconciliation import by_row, standing
from jcurve.data.table import Checks

SNAPSHOT = 0
_FREQUENCIES = {SNAPSHOT: "snapshot", 1: "quarterly", 2: "half-yearly", 4: "annual"}
# The share of gaps between rows that must agree for a file to be annual or half-yearly.
_REGULAR = 0.7
# A first period that draws nearly as fast as the second was a whole one; a random part of a
# period draws about 5/8 as fast.
_WHOLE_PERIOD = 0.8
OPENING_BALANCE = 3
"""A first NAV this many times what was paid in was not bought with it: earlier rows are missing."""
# Funds are pooled per unit of their size, so a slip in a tiny fund could outweigh all the others.
# About one real fund in a hundred pays in, or is ever worth, more than so many commitments.
_MOST_PAID_IN, _MOST_NAV = 2.0, 3.0
# None of 14,000 real years opens with such a NAV, or pays out both so many commitments and so many
# times what the fund held.
_UNREAL_NAV, _UNREAL_PAYOUT, _UNREAL_RATE = 20.0, 2.0, 5.0


@dataclass(frozen=True, eq=False)
class Histories:
    """Funds and their running totals, with nothing in them from after `as_of`.

    Attributes:
        funds: One row per fund, by `fund_id`: its labels; `commitment`, with recallable
            distributions added, or NaN; `size`, the commitment, or the most that it paid in where
            that is far more or there is none; the `earliest` and `latest` quarter at whose end it
            may have had age 0, and `birth` between them; `opening`, the NAV that it held before
            its first row; `unfunded`, what the file says can still be called, or NaN; whether any
            row has `reported` its NAV, if only as 0; and `row`, its last row in the file.
        rows: One row per fund and reported quarter, from its first flow on: `fund` (an index of
            `funds`), `quarter`, `paid_in`, `distributed`, `nav`, which may be NaN, any
            `unfunded` that the file states, and `say`, the weight from 0 to 1 of the period up to
            that row wherever funds are pooled to learn from them.
        period: The usual number of quarters between rows, or `SNAPSHOT`.
    """

    funds: pd.DataFrame
    rows: pd.DataFrame
    period: int
    as_of: pd.Timestamp
    checks: pd.DataFrame
    file: str

    @property
    def frequency(self) -> str:
        """How often the funds report, in a word."""
        return _FREQUENCIES[self.period]

    @property
    def quarter(self) -> int:
        """The quarter of `as_of`."""
        return int(quarter_of(self.as_of.to_datetime64()))

    def select(self, chosen: Flags) -> "Histories":
        """Some of the funds, which keep their index."""
        funds = self.funds[chosen]
        return replace(self, funds=funds, rows=self.rows[self.rows["fund"].isin(funds.index)])

    def standing(self) -> pd.DataFrame:
        """Each fund's `name` and its amounts in the reconciliation."""
        last = self.rows.groupby("fund")[["paid_in", "distributed", "nav"]].last()
        return by_row(self.funds[["fund_id", "commitment"]].join(last))

    def reconcile(self, whole: pd.DataFrame, checks: Checks) -> None:
        """Lead the reconciliation from the standing of the `whole` file to the funds of a fit."""
        text = "Funds of another type, or without flows or an age, are left out of the fit"
        used = checks.step("not_fitted", whole, self.standing(), text, "info")
        checks.close("fit", used)

    def periods(self) -> pd.DataFrame:
        """`rows` per unit of `size`, with the `age` in quarters and what the period opened with.

        The opening values are `quarter_before`, `paid_in_before`, `distributed_before` and
        `nav_before`. A fund's `first` period opens at its birth, with nothing.
        """
        fund = self.funds.loc[self.rows["fund"]].set_axis(self.rows.index)
        amounts = ["paid_in", "distributed", "nav"]
        rows = self.rows.assign(**self.rows[amounts].div(fund["size"], axis=0))
        rows["age"] = rows["quarter"] - fund["birth"]
        rows["first"] = ~rows["fund"].duplicated()
        for name in amounts:
            rows[f"{name}_before"] = rows[name].shift().mask(rows["first"], 0.0)
        before = rows["quarter"].shift(fill_value=0).mask(rows["first"], fund["birth"])
        return rows.assign(quarter_before=before)


def gains(periods: pd.DataFrame) -> "pd.Series[float]":
    """Of rows of `Histories.periods`: the change of NAV, plus distributions less calls."""
    after = periods["nav"] + periods["distributed"] - periods["paid_in"]
    before = periods["nav_before"] + periods["distributed_before"] - periods["paid_in_before"]
    return after - before


def histories(funds: Funds, as_of: DateLike | None = None) -> Histories:
    """The funds as known on `as_of`, by default the file's last date."""
    date = funds.frame["date"].max() if as_of is None else as_date(as_of)
    checks = Checks(funds.name, funds.checks)
    frame = rows_until(funds.frame, date, checks)
    frame = frame.assign(fund=pd.factorize(frame["fund_id"])[0], quarter=quarter_of(frame["date"]))
    rows = _quarterly(frame)
    spiked = _spiked(rows)
    described = _describe(frame, rows[~spiked], funds.states_totals)
    period = _period(frame, rows)
    described = described.join(_births(described, frame, rows, period, checks))
    known = Histories(described, rows, period, date, funds.checks, funds.name)
    _reconcile(standing(frame, frame["fund"]), known.standing(), checks)
    _note_fiscal_quarters(frame, checks)
    rows = rows.assign(say=_says(known, spiked, checks))
    return replace(known, rows=rows, checks=checks.frame())


def _spiked(rows: pd.DataFrame) -> Flags:
    fund = rows["fund"].to_numpy()
    paid_in, distributed = (rows[name].to_numpy(float) for name in ("paid_in", "distributed"))
    return spikes(fund, paid_in) | spikes(fund, distributed)


def _says(known: Histories, spiked: Flags, checks: Checks) -> "pd.Series[float]":
    """An outsized NAV counts as a large one, or by its money if that is more. An unreal period
    counts for nothing, as does one that opens or closes on a `spiked` row.
    """
    funds, rows = known.funds, known.periods()
    nav = rows["nav_before"].ffill()
    typical = funds.groupby(funds["currency"].fillna(""))["size"].transform("median")
    by_money = rows["fund"].map(funds["size"] / typical)
    say = (_MOST_NAV / nav.clip(lower=_MOST_NAV)).clip(lower=by_money).clip(upper=1).fillna(1.0)
    held = nav + rows["paid_in"] - rows["paid_in_before"]
    most = (_UNREAL_RATE * held).clip(lower=_UNREAL_PAYOUT)
    # Without an earlier NAV, nothing tells what a fund can pay.
    paid = (rows["distributed"] - rows["distributed_before"]).where(nav > 0)
    say = say.mask((nav > _UNREAL_NAV) | (paid > most) | spiked | np.roll(spiked, 1), 0.0)

    named = funds[(funds["size"] > funds["commitment"]) | funds.index.isin(rows["fund"][say < 1])]
    text = (
        " has amounts far beyond its commitment. They stand, but count for less, or for nothing, "
        "in the rates that are learnt from all funds."
    )
    checks.add("weight_limited", "info", named["row"], "Fund " + named["fund_id"] + text)
    return say


def _reconcile(now: pd.DataFrame, used: pd.DataFrame, checks: Checks) -> None:
    text = "Recallable distributions add to a commitment, and unfunded stands in for a missing one"
    now = checks.step("recallable", now, now.assign(commitment=used["commitment"]), text, "info")
    floored = now.assign(nav=now["nav"].clip(lower=0))
    now = checks.step("negative_nav", now, floored, "A negative NAV counts as 0")
    text = "Flows after a valuation move that NAV to the end of its quarter"
    now = checks.step("nav_to_quarter_end", now, now.assign(nav=used["nav"]), text, "info")
    started = (used[["contribution", "distribution", "nav"]] != 0).any(axis=1).astype(float)
    flows = {name: now[name] * started for name in ("contribution", "distribution")}
    checks.step("no_flows", now, now.assign(**flows), "Flows that are only negative are left out")
    checks.close("histories", used)


def _note_fiscal_quarters(frame: pd.DataFrame, checks: Checks) -> None:
    days = frame.loc[frame["nav"] > 0, "date"]
    if (days.dt.is_month_end & ~days.dt.is_quarter_end).sum() > len(days) / 2:
        message = (
            "Most reports do not fall on the end of a calendar quarter. The fund model counts "
            "each for the calendar quarter in which it falls."
        )
        checks.add("fiscal_quarters", "info", None, message)


def _quarterly(frame: pd.DataFrame) -> pd.DataFrame:
    rows = frame[["fund", "quarter"]].copy()
    totals = frame.groupby("fund")[["contribution", "distribution"]].cumsum()
    rows[["paid_in", "distributed"]] = totals
    # Flows that follow a valuation inside its quarter move that NAV to the quarter's end.
    net = rows["paid_in"] - rows["distributed"]
    keys = [rows["fund"], rows["quarter"]]
    since = net - net.where(frame["nav"].notna()).groupby(keys).ffill()
    rows["nav"] = (frame["nav"].groupby(keys).ffill() + since).clip(lower=0)
    if "unfunded" in frame:
        rows["unfunded"] = frame["unfunded"]
    moved = (rows[["paid_in", "distributed", "nav"]] > 0).any(axis=1)
    rows = rows[moved.groupby(rows["fund"]).cummax()]
    return rows.drop_duplicates(["fund", "quarter"], keep="last").reset_index(drop=True)


def _describe(frame: pd.DataFrame, rows: pd.DataFrame, states_totals: bool) -> pd.DataFrame:
    numbers = ["commitment", "recallable"]
    frame = frame.reindex(columns=frame.columns.union([*LABELS, *numbers]))
    frame["commitment"] = frame["commitment"].where(frame["commitment"] > 0)
    grouped = frame.assign(row=frame.index).groupby("fund")
    funds = grouped[["fund_id", *LABELS, "commitment", "row", *frame.filter(VEHICLE)]].last()
    for label in set(LABELS) - {"vintage"}:
        funds[label] = funds[label].astype(object).where(funds[label].notna(), None)
    funds["commitment"] += grouped["recallable"].sum().clip(lower=0)
    funds["unfunded"] = stated_unfunded(frame) if "unfunded" in frame else np.nan

    most = rows.groupby("fund")[["paid_in", "nav"]].max().reindex(funds.index)
    first = rows.drop_duplicates("fund").set_index("fund").reindex(funds.index)
    unexplained = first["nav"] + first["distributed"] - first["paid_in"]
    missing_rows = (
        (first["nav"] > OPENING_BALANCE * first["paid_in"])
        & (unexplained > 0.2 * funds["commitment"].fillna(most["nav"]))
        # A snapshot's only row holds the whole past, and its gain may be real.
        & ((grouped.size() > 1) | (first["paid_in"] <= 0))
    )
    # A running total holds the past, and a fund that joins the file in its first year has none.
    born_in_file = (first["quarter"] > frame["quarter"].min()) & (
        first["quarter"] // 4 <= funds["vintage"]
    )
    funds["opening"] = unexplained.where(missing_rows & ~born_in_file & (not states_totals), 0.0)
    implied = grouped["contribution"].sum() + funds["opening"] + funds["unfunded"]
    funds["commitment"] = funds["commitment"].fillna(implied.where(implied > 0))
    paid_in = most["paid_in"].clip(lower=0) + funds["opening"]
    size = funds["commitment"].mask(paid_in > _MOST_PAID_IN * funds["commitment"]).fillna(paid_in)
    return funds.assign(size=size.where(size > 0), reported=grouped["nav"].count() > 0)


def _period(frame: pd.DataFrame, rows: pd.DataFrame) -> int:
    if not frame["fund"].duplicated().any():
        return SNAPSHOT
    gaps = rows.groupby("fund")["quarter"].diff().dropna()
    return next((gap for gap in (4, 2) if (gaps == gap).sum() > _REGULAR * len(gaps)), 1)


def _births(
    funds: pd.DataFrame, frame: pd.DataFrame, rows: pd.DataFrame, period: int, checks: Checks
) -> pd.DataFrame:
    """A fund is born at the start of the quarter of its first call, which a file may not show."""
    reported = frame.groupby("fund")["quarter"].agg(["min", "max"])
    first = rows.groupby("fund")["quarter"].min().reindex(funds.index)
    started = first.notna()
    first = first.fillna(reported["max"] + 1)
    earliest, latest = first - max(period, 1), first - 1
    if period > 1:
        whole = _first_periods_are_whole(funds, rows)
        latest = earliest if whole else latest
        shape = "a whole period" if whole else "a part of a period, of unknown length"
        checks.add("first_period", "info", None, f"Each fund's first row is taken as {shape}.")

    only_row = reported["min"] == reported["max"]
    years_before_file = reported["min"] // 4 - funds["vintage"]
    by_vintage = (
        (years_before_file > 1)
        | ((years_before_file > 0) & (only_row | (funds["opening"] > 0)))
        | ((years_before_file == 0) & (period == SNAPSHOT))
    )
    earliest = earliest.mask(by_vintage, 4 * funds["vintage"] - 1)
    latest = latest.mask(by_vintage, np.minimum(4 * funds["vintage"] + 2, first - 1))
    earliest, latest = earliest.where(started, first - 1), latest.where(started, first - 1)

    late = funds[funds["opening"] > 0]
    text = (
        " holds far more on its first row than that row pays in, so earlier rows seem to be "
        "missing. The difference counts as paid in before, and its rates are not fitted."
    )
    checks.add("history_starts_late", "warning", late["row"], "Fund " + late["fund_id"] + text)
    births = {"earliest": earliest, "latest": latest, "birth": (earliest + latest) // 2}
    return pd.DataFrame(births).astype(np.int64)


def _first_periods_are_whole(funds: pd.DataFrame, rows: pd.DataFrame) -> bool:
    drawn = (rows["paid_in"] / rows["fund"].map(funds["size"])).clip(0, 0.99)
    hazard = -np.log1p(-drawn)
    position = rows.groupby("fund").cumcount()
    first = hazard.shift()[position == 1]
    second = hazard[position == 1] - first
    return bool(len(first) and first.median() > _WHOLE_PERIOD * second.median())
