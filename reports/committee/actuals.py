"""The chapter and the sheet on plan against actual."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from jcurve.committee.actuals import ALL, BUDGETED, MEASURES, NEW, Actuals
from jcurve.committee.result import Committee
from jcurve.reports.committee.units import money_grid
from jcurve.reports.document import Document, Grid, Section, describe
from jcurve.reports.funds.figures import amounts_grid
from jcurve.reports.sheets import Line, Statement
from jcurve.reports.treasury.wording import MEASURE_NAMES, amount, day, month, unit
from jcurve.reports.treasury.workbook import number_style

_LARGEST, _YEARS = 10, 4
_BY_YEAR = {
    "commitments": "New commitments",
    **{name: MEASURE_NAMES[name] for name in ("calls", "distributions", "net_cash")},
    "gain": "Gains",
    "nav": "NAV at the end",
    "share": "Share of assets",
}
_BANDS = {"p05": "low", "p95": "high"}


@describe.register
def _(result: Actuals) -> Document:
    return Document(
        title="Plan against actual",
        findings=[in_short(result), *_further(result)],
        sections=[Section("Plan against actual", [_sums(result), _largest(result)])],
        method=[
            "The sum is of the funds that were held at the earlier date, and its band is that of "
            "the whole stretch. Actual amounts are at today's exchange rates, with the flows "
            "between two reports spread evenly. Direct deals are left out."
        ],
    )


def in_the_paper(whole: Committee) -> Iterator[Section]:
    """The chapter of the trustees' paper, if there was an earlier run."""
    if isinstance(result := whole.parts.get("actuals"), Actuals):
        yield Section("Plan against actual", [_by_year(whole, result)])


def _by_year(whole: Committee, result: Actuals) -> Grid:
    rows = result.by_year.rename(columns={"budget": "plan"})
    rows = rows.melt(["period_start", "period_end", "measure"], ["plan", "actual"], " ")
    table = rows.set_index(["period_start", "period_end", " ", "measure"])["value"].unstack()
    table = table[list(_BY_YEAR)].dropna(axis=1, how="all").reset_index()
    table = table.sort_values(["period_end", " "], ascending=[True, False]).tail(2 * _YEARS)
    start, end = table.pop("period_start").map(month), table.pop("period_end").map(month)
    table.insert(0, "period", (start + " to " + end).where(table[" "] == "plan", ""))
    caption = "Flows, gains and NAV are of the funds that were held when each plan was made."
    grid = money_grid(whole, table.rename(columns=_BY_YEAR), caption, {_BY_YEAR["share"]: ".1%"})
    return replace(grid, written=False)


def in_short(result: Actuals) -> str:
    """Whether calls, distributions and NAV were inside the band."""
    rows, options = result.total(), result.options
    start, end = rows.iloc[0][["period_start", "period_end"]]
    calls, paid, _, nav = (
        f"{amount(row['actual'], options)} (budget {amount(row['budget'], options)})"
        for row in rows.to_dict("records")
    )
    missed = [
        f"{MEASURE_NAMES[str(name)]} {verdict}"
        for name, verdict in _verdicts(rows).items()
        if verdict != "inside"
    ]
    verdict = f"Outside the budget's 90% band: {'; '.join(missed)}."
    return (
        f"From {day(start)} to {day(end)}, the {BUDGETED} called {calls}, distributed {paid} and "
        f"ended at a NAV of {nav}. "
        f"{verdict if missed else 'All three, and net cash, were inside the 90% band.'}"
    )


def _verdicts(rows: pd.DataFrame) -> "pd.Series[str]":
    side = (rows["actual"] > rows["p95"]).map({True: "above", False: "below"})
    return side.mask(rows["inside_band"].fillna(False), "inside").where(rows["p05"].notna(), "")


def _further(result: Actuals) -> Iterator[str]:
    others, table = result.total(NEW), result.plan_vs_actual
    calls, planned = others["actual"]["calls"], others["budget"]["calls"]
    if calls or planned:
        beside = (
            f"{amount(planned, result.options)} for planned funds"
            if planned
            else "nothing for them"
        )
        yield (
            f"Other funds, such as those committed to since, called "
            f"{amount(calls, result.options)}. The budget had {beside}."
        )
    funds = table[table["group"] == "fund"].dropna(subset="inside_band")
    if len(funds):
        inside = funds.groupby("measure")["inside_band"].mean()
        yield (
            f"Fund by fund, {inside['calls']:.0%} of calls, {inside['distributions']:.0%} of "
            f"distributions and {inside['nav']:.0%} of NAVs were inside their bands. About 90% "
            "should be."
        )


def _sums(result: Actuals) -> Grid:
    rows = result.total()
    table = rows[["budget", "p05", "p95", "actual", "difference"]].rename(columns=_BANDS)
    table = table.assign(band=_verdicts(rows)).rename(index=MEASURE_NAMES).reset_index()
    return amounts_grid(table, f"The {BUDGETED}. Low and high bound the 90% band.", {})


def _largest(result: Actuals) -> Grid:
    rows = result.plan_vs_actual
    rows = rows[(rows["group"] == "fund") & (rows["measure"] == "net_cash")]
    rows = rows.loc[rows["difference"].abs().nlargest(_LARGEST).index]
    table = rows[["name", "budget", "p05", "p95", "actual", "difference"]]
    table = table.assign(band=_verdicts(rows).replace("", "not budgeted"))
    caption = "The largest differences in net cash. The workbook has every fund."
    return amounts_grid(table.rename(columns=_BANDS | {"name": "fund"}), caption, {})


def statement(result: Actuals) -> Statement:
    """Funds down; budget, actual and verdict of each measure across."""
    rows = result.plan_vs_actual.assign(band=_verdicts(result.plan_vs_actual))
    style, shown = number_style(float(rows["actual"].abs().max()))
    columns = ["budget", "actual", "band"]
    headers = [f"{MEASURE_NAMES[name]}: {column}" for name in MEASURES for column in columns]
    sums, funds = [], []
    for (group, name), own in rows.groupby(["group", "name"], sort=False):
        cells = own[columns].to_numpy().ravel().tolist()
        if group == "fund":
            funds.append(
                Line(str(name) + " (reports missing)" * (not own["complete"].all()), cells, "item")
            )
        elif group == "portfolio":
            sums.append(Line(str(name).capitalize(), cells, "total" if name == ALL else "subtotal"))
    start, end = rows.iloc[0][["period_start", "period_end"]]
    note = f"{day(start)} to {day(end)}, against the 90% band. In {unit(result.options)}{shown}."
    lines = [Line("Fund", headers, "header"), *sums, *funds]
    return Statement("Plan against actual", "Plan against actual", note, lines, style)
