"""A job's scenarios side by side."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from jcurve.models.portfolio.scenarios import BASE
from jcurve.reports.charts import GREY, PALETTE, money, money_axis, panels, percent_axis
from jcurve.reports.document import Chart, Grid, Section
from jcurve.reports.funds.figures import amounts_grid, percent, span
from jcurve.reports.treasury.dates import by_date
from jcurve.reports.treasury.wording import amount, month
from jcurve.simulation.portfolio.cases import SALES

_TITLES = {
    "share": "Share of assets by case",
    "commitments": "Commitments by case",
    "nav": "NAV by case",
    "net_cash": "Net cash by case",
    "gain": "Gain by case",
}
_TYPED = {
    "distribution_yield": "distributions {} of NAV",
    "call_rate": "calls {} of undrawn",
    "net_return": "return {}",
    "takahashi_alexander": "the Takahashi-Alexander model",
    "commitments": "commitments {}",
    "facts": "sales or other facts {}",
}
SIDE_BY_SIDE = "The cases side by side"
_INK, _STYLES = "#1c2530", ("-", "--", ":", "-.")


def cases_sections(cases: pd.DataFrame, options: Mapping[str, Any]) -> list[Section]:
    """One section, or none without scenarios."""
    if cases.empty:
        return []
    blocks = cases_finding(cases, options), cases_chart(cases, options), cases_grid(cases, options)
    return [Section(SIDE_BY_SIDE, [*blocks, *_givens(cases, options)])]


def _givens(cases: pd.DataFrame, options: Mapping[str, Any]) -> Iterator[Grid]:
    """What each of the user's scenarios takes as given."""
    given = {}
    for own in options.get("scenarios", ()):
        said = {key: _typed(key, own[key]) for key in _TYPED if key in own}
        if sale := options.get(SALES, {}).get(own["name"]):
            funds = f"{sale['funds']:,} fund{'s' * (sale['funds'] > 1)}"
            said["facts"] = f"a sale of {funds} with a NAV of {money(sale['nav'])} ({own['facts']})"
        shocks = [f"{key} = {size}" for key, size in own.items() if key not in (*_TYPED, "name")]
        given[own["name"]] = "; ".join([*said.values(), *shocks])
    if given:
        planned = " Each case has its own plan, after any commitments that it names."
        yield Grid(
            pd.DataFrame({"case": list(given), "what it takes as given": list(given.values())}),
            "The base case is the model's own view."
            + planned * ("commitments" in {*cases["measure"]}),
        )


def _typed(key: str, given: Any) -> str:
    if isinstance(given, str | Mapping):
        return _TYPED[key].format(f"as in {given}")
    write = money if key == "commitments" else percent
    if isinstance(given, float):
        return _TYPED[key].format(write(given)) + " every year"
    steady = len(set(given)) == 1
    values = ", ".join(map(write, given[:1] if steady else given))
    return _TYPED[key].format(values) + f" for {span(len(given))}" * steady


def cases_finding(cases: pd.DataFrame, options: Mapping[str, Any]) -> str:
    """How far apart the cases are."""

    def between(values: "pd.Series[float]", share: bool = False) -> str:
        low, high = (
            f"{f'{value:.1%}' if share else amount(value, options)} (“{name}”)"
            for name, value in ((values.idxmin(), values.min()), (values.idxmax(), values.max()))
        )
        return f"is {low.partition(' (')[0]}" if low == high else f"runs from {low} to {high}"

    planned, cash = "share" in {*cases["measure"]}, _wide(cases, "net_cash")
    stock = _wide(cases, "share" if planned else "nav")
    year = stock.index[_middle(stock) if planned else -1]
    return (
        f"Across the cases, expected net cash in the year to {_when(cash.index[0])} "
        f"{between(cash.iloc[0])}. The expected {'share' if planned else 'NAV'} in {_when(year)} "
        f"{between(stock[stock.index == year].iloc[0], planned)}."
    )


def cases_chart(cases: pd.DataFrame, options: Mapping[str, Any]) -> Chart:
    """The means of three measures by year, with a line for each case."""
    measures = [name for name in _TITLES if name in {*cases["measure"]}]
    measures = [name for name in measures if name != "nav" or "share" not in measures][:3]
    names = [name if len(name) <= 48 else name[:47] + "…" for name in cases["scenario"].unique()]
    across = min(len(names), 150 // (10 + max(map(len, names))))
    figure, grid = panels(3, height=2.6 + 0.18 * -(-len(names) // across))
    for axes, measure in zip(grid, measures, strict=True):
        means, low, high = (_wide(cases, measure, name) for name in ("mean", "p05", "p95"))
        axes.fill_between(means.index, low[BASE], high[BASE], color=GREY, alpha=0.15, linewidth=0)
        for number, name in enumerate(means, -1):
            style, color = divmod(number, len(PALETTE))
            look: dict[str, Any] = {"color": PALETTE[color], "linestyle": _STYLES[style % 4]}
            look = {"color": _INK, "zorder": 3} if name == BASE else look
            axes.plot(means[name], marker="o", markersize=2.5, **look)
        (percent_axis if measure == "share" else money_axis)(axes)
        if isinstance(means.index, pd.DatetimeIndex):
            by_date(axes, _TITLES[measure], most=5)
        else:
            axes.set(title=_TITLES[measure], xlabel="Years from today")
    figure.legend(grid[0].lines, names, loc="outside lower center", ncols=across)
    return Chart(figure, "Means at each year's end. The shade is the 90% band of the base case.")


def cases_grid(cases: pd.DataFrame, options: Mapping[str, Any]) -> Grid:
    """A row for each case."""
    cash, gain, nav = (_wide(cases, name) for name in ("net_cash", "gain", "nav"))
    table: dict[str, Any] = {}
    formats, last = {}, _when(cash.index[-1])
    if "commitments" in {*cases["measure"]}:
        committed = _wide(cases, "commitments")
        table |= {"commit, first year": committed.iloc[0], "commit in all": committed.sum()}
    table["net cash, first year"] = cash.iloc[0]
    table["net cash, bad year"] = _wide(cases, "net_cash", "p05").min()
    table["gain in all"] = gain.sum()
    if "share" in {*cases["measure"]}:
        share = _wide(cases, "share")
        for row in sorted({0, _middle(share), len(share) - 1}):
            name = f"share, {_when(share.index[row])}"
            table[name], formats[name] = share.iloc[row], ".1%"
    else:
        table |= {"net cash in all": cash.sum(), "NAV at the end": nav.iloc[-1]}
    caption = (
        f"Means, with sums up to {last}. A bad year is the lowest net cash that any year reaches "
        "in one outcome of twenty. A sale's price counts as a distribution, and its discount "
        "comes off the gain. The gain leaves out what money earns outside the funds."
    )
    return amounts_grid(pd.DataFrame(table).rename_axis("case").reset_index(), caption, formats)


def _wide(cases: pd.DataFrame, measure: str, figure: str = "mean") -> pd.DataFrame:
    rows = cases[cases["measure"] == measure]
    wide = rows.pivot(index="period_end", columns="scenario", values=figure)
    return wide.reindex(columns=cases["scenario"].unique())


def _middle(years: pd.DataFrame) -> int:
    """The third year, by which a decision shows and the plan has not yet undone it."""
    return min(2, len(years) - 1)


def _when(end: Any) -> str:
    return month(end) if isinstance(end, pd.Timestamp) else f"year {end}"
