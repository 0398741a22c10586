"""TVPI, DPI, RVPI, IRR and the public market equivalents of each fund and of the portfolio."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.data.as_of import rows_until
from jcurve.data.funds.histories import OPENING_BALANCE
from jcurve.data.funds.reader import read_funds
from jcurve.data.market import read_market
from jcurve.data.reconciliation import standing
from jcurve.data.result import Result, plain_table
from jcurve.data.table import Checks, join_checks
from jcurve.measurement.benchmark import Benchmarked, against_index
from jcurve.measurement.irr import internal_rates
from jcurve.measurement.records import currencies, index_levels, note_old_levels
from jcurve.options.job import job
from jcurve.options.nav import MeasurePerformance

UNIQUE, NOT_UNIQUE, UNDATED = "unique", "not unique", "none: the flows have no dates"
# As a spreadsheet's XIRR counts.
_YEAR = np.timedelta64(365, "D")
_OLDEST_NAV = pd.Timedelta(days=370)
_FLOWS = ["contribution", "distribution"]
_RATES = ["irr", "irr_status", "irr_candidates"]
_LABELS = ["fund_type", "vintage"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Performance(Result):
    """Multiples, IRRs and public market equivalents."""

    funds: pd.DataFrame
    """One row per fund. `irr` is empty unless `irr_status` is "unique"."""
    portfolio: pd.DataFrame
    """The same for all funds pooled: one row, or one for each currency."""

    def tables(self) -> dict[str, pd.DataFrame]:
        """The funds, and the portfolio."""
        return {"performance": self.funds, "portfolio": self.portfolio}

    def summary(self) -> str:
        """The portfolio's figures."""
        shown = self.portfolio.drop(columns="irr_candidates").dropna(axis="columns", how="all")
        for name in ("paid_in", "distributed", "nav"):
            shown[name] = shown[name].map(
                "{:,.0f}".format if self.portfolio["paid_in"].max() > 1e4 else "{:.6g}".format
            )
        return f"Performance of {len(self.funds):,} funds, pooled:\n{plain_table(shown)}"


@job(MeasurePerformance)
def fund_performance(options: MeasurePerformance) -> Performance:
    """Measure what the funds have returned so far."""
    reading, as_of = options.reading_of(options.market), options.as_of
    table = read_funds(options.funds, **reading)
    stocks = None if options.market is None else read_market(options.market, **reading)
    checks = Checks(table.name, table.checks)
    rows = rows_until(table.frame, as_of, checks).rename_axis("row").reset_index()
    rows["currency"] = currencies(rows)
    rows["residual"] = _residual_values(rows, checks)
    rows["undated"] = False if table.lists_transactions else _undated(rows) | _seen_late(rows)
    _reconcile(rows, checks)
    rows = _at_cost_until_the_end(rows)
    rows["level"] = np.nan if stocks is None else index_levels(stocks, rows["date"])
    if stocks is not None:
        moving = (rows[[*_FLOWS, "residual"]] != 0).any(axis=1)
        note_old_levels(stocks, rows["date"][moving], checks)

    by_fund = _measures(rows, "fund_id")
    labels = rows.groupby("fund_id")[[*rows.columns.intersection(_LABELS), "currency"]].last()
    by_fund = labels.join(by_fund).reset_index()
    if rows["currency"][rows["currency"] != ""].nunique() < 2:
        rows["currency"] = rows["currency"].max()
    pooled = _measures(rows, "currency")
    pooled.insert(0, "funds", rows.groupby("currency")["fund_id"].nunique())
    if not (dated := rows[~rows["undated"]]).empty:
        rates = _measures(dated, "currency")[_RATES]
        pooled.loc[rates.index, _RATES] = rates
    covered = rows["fund_id"].isin(by_fund["fund_id"][by_fund["pme"].notna()])
    compared = list(Benchmarked._fields)
    pooled[compared] = _measures(rows[covered], "currency")[compared] if covered.any() else np.nan
    unwanted = compared * (stocks is None) + ["currency"] * (rows["currency"].max() == "")
    return Performance(
        funds=by_fund.drop(columns=unwanted),
        portfolio=pooled.reset_index().drop(columns=unwanted),
        options={"as_of": as_of},
        sources=table.sources + (stocks.sources if stocks else ()),
        checks=join_checks([checks.frame(), *([stocks.checks] if stocks else [])]),
        warnings=_warnings(by_fund, pooled, checks, with_market=stocks is not None),
    )


def _residual_values(rows: pd.DataFrame, checks: Checks) -> "pd.Series[float]":
    """On each fund's last row its NAV, brought forward at cost if flows follow it; elsewhere 0."""
    fund, last = rows["fund_id"], ~rows["fund_id"].duplicated(keep="last")
    invested = (rows["contribution"] - rows["distribution"]).groupby(fund).cumsum()
    gain = (rows["nav"] - invested).groupby(fund).ffill().fillna(0.0)
    value = rows["nav"].fillna(invested + gain).clip(lower=0).where(last, 0.0)
    paid = rows["contribution"].groupby(fund).cumsum()
    first_nav = rows["nav"].notna() & (rows["nav"].notna().groupby(fund).cumsum() == 1)
    findings = {
        "nav_rolled_forward": (
            last & rows["nav"].isna(),
            "has no NAV on its last row; its last NAV, or 0, plus later net calls is used.",
        ),
        "old_nav": (
            (value > 0) & (rows["date"] < rows["date"].max() - _OLDEST_NAV),
            "stopped reporting with value left; that value counts as paid out on this date.",
        ),
        "opening_balance": (
            first_nav & ~last & (rows["nav"] > OPENING_BALANCE * paid),
            "starts with far more NAV than it paid in; if earlier calls are missing, its figures "
            "are too high.",
        ),
    }
    for check, (which, text) in findings.items():
        checks.add(check, "warning", rows["row"][which], "Fund " + fund[which] + " " + text)
    return value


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
    checks.close("performance", used)


def _measures(rows: pd.DataFrame, key: str) -> pd.DataFrame:
    groups = rows.groupby(key)
    table = groups[[*_FLOWS, "residual"]].sum().set_axis(["paid_in", "distributed", "nav"], axis=1)
    table.insert(0, "date", groups["date"].max())
    paid = table["paid_in"].where(table["paid_in"] > 0)
    table["dpi"], table["rvpi"] = table["distributed"] / paid, table["nav"] / paid
    table["tvpi"] = table["dpi"] + table["rvpi"]
    amounts = rows[[*_FLOWS, "residual"]]
    units = amounts.div(rows["level"], axis=0).mask(amounts == 0, 0.0)
    by_date = amounts.join(units.add_suffix("_units")).groupby([rows[key], rows["date"]]).sum()
    dates = by_date.index.get_level_values("date").to_numpy()
    cuts = np.flatnonzero(np.diff(pd.factorize(by_date.index.get_level_values(key))[0])) + 1
    years, parts = np.split((dates - dates.min()) / _YEAR, cuts), np.split(by_date.to_numpy(), cuts)
    undated = groups["undated"].any()
    flows = [part[:, 1] + part[:, 2] - part[:, 0] for part in parts]
    rates = pd.DataFrame(map(_irr, years, flows, undated), index=table.index)
    unknown = undated | units.isna().any(axis=1).groupby(rows[key]).any()
    compared = [
        Benchmarked() if lacking else against_index(times, part[:, :3], part[:, 3:])
        for times, part, lacking in zip(years, parts, unknown, strict=True)
    ]
    return table.join(rates).join(pd.DataFrame(compared, index=table.index))


def _irr(years: Floats, flows: Floats, undated: bool) -> dict[str, Any]:
    rates = [] if undated else internal_rates(years, flows)
    if rates:
        status = UNIQUE if len(rates) == 1 else NOT_UNIQUE
    elif undated:
        status = UNDATED
    elif len(flows) == 1:
        status = "none: no time has passed"
    elif not (flows > 0).any():
        status = "none: nothing came back"
    elif not (flows < 0).any():
        status = "none: nothing was paid in"
    elif (flows[flows != 0][0] > 0) != (flows[flows != 0][-1] > 0):
        status = "none: the rate is outside the range searched"
    else:
        status = "none: no rate makes the flows worth zero"
    return {
        "irr": rates[0] if status == UNIQUE else np.nan,
        "irr_status": status,
        "irr_candidates": f"any of {', '.join(f'{r:.2%}' for r in rates)}"
        if len(rates) > 1
        else None,
    }


def _warnings(
    funds: pd.DataFrame, pooled: pd.DataFrame, checks: Checks, *, with_market: bool
) -> tuple[str, ...]:
    status, found = funds["irr_status"], checks.frame()["check"]
    counts = {
        "are a snapshot or are first seen in mid-life. Their flows lack dates, so they have no IRR "
        "or PME, and are not in the portfolio's": status == UNDATED,
        "have no IRR; irr_status says why": status.str.startswith("none") & (status != UNDATED),
        "have several IRRs, which irr_candidates lists": status == NOT_UNIQUE,
        "have paid nothing in, so they have no multiples": funds["tvpi"].isna(),
        "have a date that the index lacks, so they have no PME and are not in the portfolio's": (
            funds["pme"].isna() & funds["tvpi"].notna() & (status != UNDATED) & with_market
        ),
        "have no PME+: they paid nothing out, or their NAV exceeds what the index would hold": (
            funds["pme"].notna() & ~(funds["pme_plus_scale"] >= 0)
        ),
        "have no Direct Alpha or no PME+, as no rate or several fit their flows": (
            funds["pme"].notna()
            & (
                funds["direct_alpha"].isna()
                | (funds["pme_plus"].isna() & (funds["pme_plus_scale"] >= 0))
            )
        ),
        "stopped reporting with value left, which counts as paid out then": found == "old_nav",
        "have no NAV on their last row, and are carried at cost from the one before": found
        == "nav_rolled_forward",
        "start with far more NAV than they paid in": found == "opening_balance",
    }
    warnings = [
        f"{n:,} of {len(funds):,} funds {text}."
        for text, which in counts.items()
        if (n := which.sum())
    ]
    if len(pooled) > 1:
        warnings.append("The funds are in several currencies, so each currency is pooled apart.")
    return tuple(warnings)
