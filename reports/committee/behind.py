"""The chapters of the trustees' paper that start from what has happened."""

from collections.abc import Iterator

import pandas as pd

from jcurve.committee.record import LAST
from jcurve.committee.result import Committee
from jcurve.reports.committee.units import money_grid
from jcurve.reports.document import Chart, Grid, Section
from jcurve.reports.funds.figures import counted
from jcurve.reports.treasury.wording import amount, day, month

_BRIDGE = {
    "opening_nav": "Value at the start (NAV)",
    "calls": "plus calls",
    "distributions": "less distributions",
    "gain": "plus gains",
    "closing_nav": "Value at the end",
}
_LIFETIME = {
    "tvpi_p50": "final multiple",
    "tvpi_p05": "low",
    "tvpi_p95": "high",
    "irr_p50": "final IRR",
}
_NAMED, _VINTAGES, _LONGEST_NAME = 5, 15, 45


def flows(result: Committee, chart: Chart) -> Section:
    """The bridge of the NAV, last year's beside next year's."""
    bridge, options = result.further["nav_bridge"].set_index("period"), result.options
    table = bridge[list(_BRIDGE)].rename(columns=_BRIDGE)
    table["Net cash: distributions less calls"] = bridge["distributions"] - bridge["calls"]
    table.index = pd.Index(
        f"{month(start)} to {month(end)}, {'actual' if period == LAST else 'expected'}"
        for period, start, end in bridge[["period_start", "period_end"]].itertuples()
    )
    caption = (
        "From opening to closing value. Gains are after fees. Next year's include any past moves "
        "of the market that the funds' reports have yet to show."
    )
    blocks: list[str | Chart | Grid] = [money_grid(result, table.T.reset_index(names=" "), caption)]
    if LAST in bridge.index:
        closed, opened = bridge["closing_nav"].iloc[0], bridge["opening_nav"].iloc[1]
        if abs(opened - closed) > 1e-4 * opened:
            deals = ", and adds the direct deals" * ("deals" in options)
            blocks.append(
                f"Next year starts {amount(abs(opened - closed), options)} "
                f"{'higher' if opened > closed else 'lower'} than last year ends. Last year is as "
                f"the funds reported it. Today's value brings older reports up to date{deals}."
            )
    return Section("Last year and next year", [*blocks, chart])


def returns(result: Committee) -> Iterator[Section]:
    """Returns against the market, and the funds that added and lost most."""
    if (rows := result.further.get("returns")) is None:
        return
    table = pd.DataFrame({"period": [_period(row) for row in rows.to_dict("records")]})
    table["value at the start"], table["gain"] = rows["opening_nav"], rows["gain"]
    rates = {"irr": "return a year", "market_return": "stock index a year"}
    rates["direct_alpha"] = "ahead of the index by"
    table = table.join(rows.filter(list(rates)).dropna(axis=1, how="all").rename(columns=rates))
    caption = (
        f"Up to {day(rows['date'].max())}. The return is the IRR, after fees, of all the funds "
        "that reported in the period."
    )
    if rates["direct_alpha"] in table:
        caption += " The last column compares it with the same payments into the index."
    text = (
        "Funds report their values late and smoothly, so they trail the stock market when it "
        "rises fast, and seem to beat it when it falls. The longest period says most."
        if "market_return" in rows
        else "No market index was given, so the returns stand alone."
    )
    grid = money_grid(result, table, caption, dict.fromkeys(rates.values(), ".1%"))
    yield Section("Returns", [grid, text, *_extremes(result)])


def _period(row: dict[object, pd.Timestamp]) -> str:
    years = round(4 * (row["date"] - row["since"]).days / 365.25) / 4
    return f"{years:g} year{'s' * (years != 1)}, from {month(row['since'])}"


def _extremes(result: Committee) -> Iterator[Grid]:
    funds = result.further["fund_gains"]
    best, worst = funds[funds["gain"] > 0].head(_NAMED), funds[funds["gain"] < 0].tail(_NAMED)
    shown = pd.concat([best, worst])
    if len(shown):
        table = shown[["opening_nav", "paid_in", "distributed", "gain", "nav"]].set_axis(
            ["value at the start", "calls", "distributions", "gain", "value at the end"], axis=1
        )
        table.insert(0, "fund", shown["fund_id"].str[:_LONGEST_NAME])
        caption = (
            f"The funds that added and lost most in the year to {day(funds['date'].max())}. Of "
            f"{counted(len(funds), 'fund')}, {(funds['gain'] > 0).sum():,} gained and "
            f"{(funds['gain'] < 0).sum():,} lost."
        )
        yield money_grid(result, table, caption)


def vintages(result: Committee) -> Iterator[Section]:
    """Each vintage's money to date, and the multiple that it is expected to end with."""
    rows = result.further.get("vintages")
    if rows is None or rows["vintage"].isna().all() or not rows["paid_in"].any():
        return
    years = rows["vintage"].dropna()
    oldest = years.iloc[-_VINTAGES - 1] if len(years) > _VINTAGES + 1 else -1
    names = rows["vintage"].map("{:.0f}".format).mask(rows["vintage"].isna(), "not given")
    groups = rows.groupby(names.mask(rows["vintage"] <= oldest, f"to {oldest:.0f}"), sort=False)
    table = groups[["funds", "paid_in", "distributed", "nav"]].sum()
    table.loc["all"] = table.sum()
    paid = table["paid_in"].where(table["paid_in"] > 0)
    table["multiple so far"] = (table["distributed"] + table["nav"]) / paid
    # Quantiles do not add up, so only a row of one vintage has them.
    lives = rows.set_index(names).reindex(table.index).filter(list(_LIFETIME))
    table = table.join(lives.dropna(axis=1, how="all").rename(columns=_LIFETIME))
    formats = {"funds": ",.0f", "final IRR": ".1%"}
    formats |= dict.fromkeys(["multiple so far", "final multiple", "low", "high"], ".2f")
    caption = (
        "By the year in which the funds began. The multiple is what has come back and what is "
        "still held, for each 1 paid in. The final figures are the middle forecast for the funds "
        "that are still alive, and nine outcomes in ten lie between low and high."
    )
    yield Section("Vintages", [money_grid(result, table.reset_index(), caption, formats)])
