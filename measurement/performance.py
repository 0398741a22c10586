"""TVPI, DPI, RVPI, IRR and the public market equivalents of each fund and of the portfolio."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from jcurve.data.as_of import rows_until
from jcurve.data.doubts import Doubt
from jcurve.data.funds.reader import Funds, read_funds
from jcurve.data.market import Market, read_market
from jcurve.data.notes import amount_text
from jcurve.data.periods import as_date
from jcurve.data.result import Result, plain_table
from jcurve.data.table import Checks, join_checks
from jcurve.measurement.benchmark import Benchmarked
from jcurve.measurement.findings import WITHOUT_FACILITY, findings_of
from jcurve.measurement.pooling import NOT_UNIQUE, UNDATED, YEAR, amounts_by, measures_by
from jcurve.measurement.records import currencies, index_levels, note_old_levels
from jcurve.measurement.valuation import measured_rows
from jcurve.options.job import job
from jcurve.options.nav import MeasurePerformance

_RATES = ["irr", "irr_status", "irr_candidates"]
_LABELS = ["fund_type", "vintage"]
_COMPARED = list(Benchmarked._fields)
# A report is this late before it is another period's.
_OFF_DATE = pd.Timedelta(days=10)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Performance(Result):
    """Multiples, IRRs and public market equivalents."""

    funds: pd.DataFrame
    """One row per fund. `irr` is empty unless `irr_status` is "unique"."""
    portfolio: pd.DataFrame
    """The same for all funds pooled: one row, or one for each currency.

    `irr_funds`, `irr_paid_in` and `irr_nav` are what the IRR covers, and likewise for the PME.
    """

    def tables(self) -> dict[str, pd.DataFrame]:
        """The funds, and the portfolio."""
        return {"performance": self.funds, "portfolio": self.portfolio}

    def findings(self, money: Callable[[float], str] = amount_text) -> list[str]:
        """The portfolio's figures in sentences, each rate beside the money that it covers."""
        return [text for _, row in self.portfolio.iterrows() for text in findings_of(row, money)]

    def summary(self) -> str:
        """The portfolio's figures."""
        ratios = ["currency", "funds", "date", "dpi", "rvpi", "tvpi", "irr", *_COMPARED[:3]]
        ratios += [name + WITHOUT_FACILITY for name in ("tvpi", "irr")]
        shown = self.portfolio.filter(ratios).dropna(axis="columns", how="all")
        return "\n".join([*self.findings(), plain_table(shown, 4)])


@job(MeasurePerformance)
def fund_performance(options: MeasurePerformance) -> Performance:
    """Measure what the funds have returned, over their lives or since a date.

    Flows count on the date of their row, and each fund's last NAV as a last distribution. The
    equity index should include dividends.

    Example:
        >>> import jcurve
        >>> data = jcurve.generate_funds("preset:funds-2026", funds=8)
        >>> returns = jcurve.fund_performance(data.funds, data.market)
        >>> by_fund = returns.funds
    """
    reading = options.reading_of(options.market)
    since = None if options.since is None else as_date(options.since, "since")
    table = read_funds(options.funds, **reading)
    stocks = None if options.market is None else read_market(options.market, **reading)
    checks = Checks(table.name, table.checks)
    known = rows_until(table.frame, options.as_of, checks).rename_axis("row").reset_index()
    known["currency"] = currencies(known)
    labelled = known.groupby("fund_id")[[*known.columns.intersection(_LABELS), "currency"]].last()
    if known["currency"][known["currency"] != ""].nunique() < 2:
        known["currency"] = known["currency"].max()
    rows = measured_rows(known, table, since, checks)
    rows["level"] = np.nan if stocks is None else index_levels(stocks, rows["date"])
    if stocks is not None:
        moving = (rows[["opening", "contribution", "distribution", "residual"]] != 0).any(axis=1)
        note_old_levels(stocks, rows["date"][moving], checks)

    by_fund = labelled.join(measures_by(rows, "fund_id"), how="inner")
    pooled = _pooled(rows)
    if "facility_drawn" in known or "facility_owed" in known:
        plain = _without_facility(known, table, since, checks)
        dated = plain[~plain["undated"]]
        by_fund = by_fund.join(
            measures_by(plain, "fund_id")[["tvpi", "irr"]], rsuffix=WITHOUT_FACILITY
        )
        pooled["tvpi" + WITHOUT_FACILITY] = measures_by(plain, "currency")["tvpi"]
        pooled["irr" + WITHOUT_FACILITY] = (
            measures_by(dated, "currency")["irr"] if len(dated) else np.nan
        )
    if since is not None and stocks is not None:
        for figures in (by_fund, pooled):
            figures["market_return"] = _yearly_return(stocks, figures["since"], figures["date"])
    unwanted = [*_COMPARED, "pme_funds", "pme_paid_in", "pme_nav"] * (stocks is None)
    unwanted += ["currency"] * (known["currency"].max() == "")
    unwanted += ["since", "opening_nav"] * (since is None)
    warnings = _warnings(by_fund, pooled, checks, with_market=stocks is not None)
    return Performance(
        funds=by_fund.reset_index().drop(columns=unwanted, errors="ignore"),
        portfolio=pooled.reset_index().drop(columns=unwanted),
        sources=table.sources + (stocks.sources if stocks else ()),
        checks=join_checks([checks.frame(), *([stocks.checks] if stocks else [])]),
        warnings=warnings + (() if since is None else _other_starts(by_fund, since)),
    )


def returns_since(
    funds: Funds, market: Market | None, since: pd.Timestamp, until: pd.Timestamp
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The `portfolio` of `fund_performance` in one currency, and each fund's `gain`.

    It spares the rates of single funds, which are most of the work.
    """
    checks = Checks(funds.name, funds.checks)
    known = rows_until(funds.frame, until, checks).rename_axis("row").reset_index()
    rows = measured_rows(known.assign(currency=""), funds, since, checks)
    rows["level"] = np.nan if market is None else index_levels(market, rows["date"])
    pooled = _pooled(rows)
    if market is not None:
        pooled["market_return"] = _yearly_return(market, pooled["since"], pooled["date"])
    return pooled, amounts_by(rows, "fund_id")


def _pooled(rows: pd.DataFrame) -> pd.DataFrame:
    """The multiples of all the funds, and the rates of those that have one."""
    pooled = measures_by(rows, "currency")
    pooled.insert(0, "funds", rows.groupby("currency")["fund_id"].nunique())
    # A few funds with an older NAV do not move the start of the pool's period.
    opening = rows[rows["opening"] > 0].groupby(["currency", "start"])[["opening"]].sum()
    by_size = opening.reset_index().sort_values("opening", kind="stable")
    usual = by_size.groupby("currency")["start"].last()
    pooled["since"] = usual.reindex(pooled.index).fillna(pooled["since"])
    # A fund that has paid in nothing has no PME of its own, but its flows are in the pool's.
    moves = (rows[["opening", "contribution", "distribution", "residual"]] != 0).any(axis=1)
    lacking = rows["fund_id"][rows["undated"] | (moves & rows["level"].isna())]
    pooled[_COMPARED] = np.nan
    for rate, names, covered in (
        ("irr", _RATES, rows[~rows["undated"]]),
        ("pme", _COMPARED, rows[~rows["fund_id"].isin(lacking)]),
    ):
        part = measures_by(covered, "currency") if len(covered) else pooled[:0]
        pooled.loc[part.index, names] = part[names]
        part = part.assign(funds=covered.groupby("currency")["fund_id"].nunique())
        for name in ("funds", "paid_in", "nav"):
            pooled[f"{rate}_{name}"] = part[name].reindex(pooled.index, fill_value=0)
    return pooled


def _without_facility(
    rows: pd.DataFrame, table: Funds, since: pd.Timestamp | None, checks: Checks
) -> pd.DataFrame:
    """The rows as if the investors had paid whatever a subscription line did (ILPA)."""
    line = rows.reindex(columns=["facility_drawn", "facility_owed"]).astype(float).fillna(0.0)
    balance = line["facility_drawn"].groupby(rows["fund_id"]).cumsum()
    # The balance is net of the interest that was called, so a repaid line leaves it below zero.
    unstated = (
        rows["nav"].notna() & (line["facility_owed"] == 0) & (balance > 1e-9 * rows["nav"].abs())
    )
    found = rows[unstated]
    text = " states no balance of its subscription line with this NAV; what it drew is used."
    checks.add(
        "facility_balance",
        "warning",
        found["row"],
        "Fund " + found["fund_id"] + text,
        balance[unstated],
    )
    plain = rows.assign(
        contribution=rows["contribution"] + line["facility_drawn"],
        nav=rows["nav"] + line["facility_owed"].mask(unstated, balance),
    )
    return measured_rows(plain, table, since, Checks(table.name)).assign(level=np.nan)


def _yearly_return(
    market: Market, first: "pd.Series[pd.Timestamp]", last: "pd.Series[pd.Timestamp]"
) -> "pd.Series[float]":
    years = ((last - first) / YEAR).where(last > first)
    growth = index_levels(market, last) / index_levels(market, first)
    return pd.Series(growth ** (1 / years) - 1, last.index)


def _other_starts(funds: pd.DataFrame, since: pd.Timestamp) -> tuple[str, ...]:
    opened = funds[funds["opening_nav"] > 0]
    return tuple(
        f"{len(found):,} funds have no NAV on {since:%Y-%m-%d}. They start from {which}, "
        f"{amount_text(found['opening_nav'].sum())} in all, most on "
        f"{found['since'].mode().iloc[0]:%Y-%m-%d}."
        for which, found in (
            ("an earlier one", opened[opened["since"] < since - _OFF_DATE]),
            ("their first one", opened[opened["since"] > since + _OFF_DATE]),
        )
        if len(found)
    )


def _warnings(
    funds: pd.DataFrame, pooled: pd.DataFrame, checks: Checks, *, with_market: bool
) -> tuple[str, ...]:
    frame = checks.frame()
    status, found = funds["irr_status"], frame["check"]
    lacking = {
        "are a snapshot or are first seen in mid-life. Their flows lack dates, so they have no IRR "
        "or PME, and are not in the portfolio's. --since counts them from a NAV": status == UNDATED,
        "have a date that the index lacks, so they have no PME and are not in the portfolio's": (
            funds["pme"].isna() & funds["tvpi"].notna() & (status != UNDATED) & with_market
        ),
        "have several IRRs, which irr_candidates lists": status == NOT_UNIQUE,
        "stopped reporting with value left, which counts as paid out then": found == "old_nav",
        "have no NAV on their last row, and are carried at cost from the one before": found
        == "nav_rolled_forward",
        "start with far more NAV than they paid in": found == "opening_balance",
    }
    # These explain an empty cell, and move no figure.
    empty = {
        "have no IRR; irr_status says why": status.str.startswith("none") & (status != UNDATED),
        "have paid nothing in, so they have no multiples": funds["tvpi"].isna(),
        "have no PME+: they paid nothing out, or their NAV exceeds what the index would hold": (
            funds["pme"].notna() & ~(funds["pme_plus_scale"] >= 0) & (funds["opening_nav"] == 0)
        ),
        "have no Direct Alpha or no PME+, as no rate or several fit their flows": (
            funds["pme"].notna()
            & (
                funds["direct_alpha"].isna()
                | (funds["pme_plus"].isna() & (funds["pme_plus_scale"] >= 0))
            )
        ),
    }
    warnings: list[str] = [
        Doubt(f"{n:,} of {len(funds):,} funds {text}.", 0 if text in empty else None)
        for text, which in (lacking | empty).items()
        if (n := which.sum())
    ]
    if len(left_out := frame["at_stake"][found == "outside_period"]):
        warnings.append(
            f"{len(left_out):,} funds with a NAV of {amount_text(left_out.sum())} have no two "
            "reports in the period, and are left out."
        )
    if len(pooled) > 1:
        warnings.append("The funds are in several currencies, so each currency is pooled apart.")
    return tuple(warnings)
