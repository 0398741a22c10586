"""The report on a plan towards a share of total assets."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import pandas as pd

from jcurve.reports.charts import GREY, ORANGE, RED, fan, money_axis, panels, percent_axis
from jcurve.reports.document import Chart, Document, Grid, Section, describe
from jcurve.reports.funds.figures import amounts_grid, percent, span, subtitle
from jcurve.reports.sheets import Statement, sheets_of
from jcurve.reports.treasury.cases import cases_sections
from jcurve.reports.treasury.dates import by_date
from jcurve.reports.treasury.wording import amount, chance, month
from jcurve.reports.treasury.workbook import commitments
from jcurve.simulation.treasury.allocation import SPEEDS, Allocation

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FALL = 0.3


@describe.register
def _(result: Allocation) -> Document:
    policy, options, shares = result.policy, result.options, result.allocation
    speeds, end = result.speeds.set_index("speed"), _when(result, -1)
    return Document(
        title="Allocation plan",
        subtitle=subtitle(options, f"target {percent(policy.target_share)} of total assets"),
        headline=[
            (f"{shares['mean'].iloc[0]:.1%}", "of total assets today"),
            (amount(result.commitments["mean"].iloc[0], options), "to commit in the first year"),
            (f"{shares['mean'].iloc[-1]:.1%}", f"expected share in {end}"),
            (chance(shares["outside"].iloc[-1]), "chance that it is then outside its range"),
        ],
        findings=[in_short(result), _range(result), _fall(result), _speed(result, speeds)],
        sections=[
            Section("The plan", [_chart(result), _by_year(result), _speeds(result)]),
            *cases_sections(result.cases, options),
            Section("Planning afresh each year", [_afresh(result), _afresh_chart(result)]),
        ],
        method=[
            f"The other assets have a beta of {policy.rest_beta:g} to the market that the funds "
            f"meet, and no other risk. They earn {options['rest_return']:.1%} a year, pay the "
            f"calls and spending of {amount(policy.spending, options)} a year, and receive the "
            "distributions. The share is of NAV as it is reported, which lags the market.",
            "The commitments are the smoothest that hold the mean share at its target, found on "
            "one set of paths and judged on another. Each year's go to a new fund per quarter "
            "and strategy. The plan is fixed today. An investor who plans afresh solves the same "
            "problem each year, with the shares that are then expected: these come from a "
            "regression, across the paths, on the last two years' NAV and other assets.",
        ],
    )


@sheets_of.register
def _(
    result: Allocation, tables: Mapping[str, pd.DataFrame]
) -> tuple[Sequence[Statement], Mapping[str, pd.DataFrame]]:
    return [commitments(result)], tables


def in_short(result: Allocation) -> str:
    """Today's share, and what to commit."""
    shares, options, yearly = result.allocation["mean"], result.options, result.commitments["mean"]
    commit = "Commit"
    if result.planned:
        commit = f"Beyond the {amount(result.planned, options)} that is planned, commit"
    first = f"{commit} {amount(yearly.iloc[0], options) if yearly.iloc[0] else 'nothing'}"
    return (
        f"The funds are {shares.iloc[0]:.1%} of total assets of "
        f"{amount(result.policy.total_assets, options)}, against a target of "
        f"{percent(result.policy.target_share)}. {first} in the next twelve months, and "
        f"{amount(yearly.sum(), options)} over {span(len(yearly))}, for an expected share of "
        f"{shares.iloc[-1]:.1%} in {_when(result, -1)}."
    )


def _when(result: Allocation, row: int) -> str:
    found = result.allocation.iloc[row]
    return month(found["period_end"]) if "period_end" in found else f"year {found['time']:g}"


def _range(result: Allocation) -> str:
    (low, high), shares = result.policy.bounds, result.allocation
    return (
        f"The chance of a share outside {low:.1%} to {high:.1%} is "
        f"{chance(shares['outside'].iloc[4])} in a year, and {chance(shares['outside'].iloc[-1])} "
        f"in {_when(result, -1)} if the plan is never revised."
    )


def _fall(result: Allocation) -> str:
    share, beta = result.allocation["mean"].iloc[0], result.policy.rest_beta
    if not share:
        return "No funds are held today, so the share starts from nothing."
    after = share / (share + (1 - share) * (1 - _FALL * beta))
    return f"If stocks fell by {_FALL:.0%} before any NAV moved, the share would be {after:.1%}."


def _speed(result: Allocation, speeds: pd.DataFrame) -> str:
    slower, plan, faster = (speeds.loc[name].to_dict() for name in ("slower", "plan", "faster"))
    cash = [amount(row["cash_need_p95"], result.options) for row in (plan, faster, slower)]
    return (
        f"Committing 25% more takes the chance of ever passing the upper limit from "
        f"{chance(plan['ever_above'])} to {chance(faster['ever_above'])}, and the cash needed in "
        f"19 cases of 20 from {cash[0]} to {cash[1]}. Committing 25% less needs {cash[2]}, and "
        f"takes the chance of ever falling below the range from {chance(plan['ever_below'])} to "
        f"{chance(slower['ever_below'])}."
    )


def _chart(result: Allocation) -> Chart:
    figure, (left, right) = panels(2)
    rows, dated = result.allocation, "period_end" in result.allocation
    x = rows["period_end" if dated else "time"]
    bands = [("90% band", rows["p05"], rows["p95"]), ("50% band", rows["p25"], rows["p75"])]
    fan(left, x, rows["mean"], bands, "Expected")
    left.axhline(result.policy.target_share, color=ORANGE, linestyle="--", label="Target")
    for limit, label in zip(result.policy.bounds, ("Range", None), strict=True):
        left.axhline(limit, color=GREY, linestyle=":", label=label)
    left.margins(y=0.25)
    left.legend(ncols=3, loc="upper left")
    right.plot(x, rows["above"], color=RED, label="Above")
    right.plot(x, rows["below"], label="Below")
    right.set_ylim(0, max(1.2 * rows[["above", "below"]].to_numpy().max(), 0.05))
    right.legend(ncols=2)
    _label(left, "Share of total assets", dated)
    _label(right, "Chance of being outside the range", dated)
    return Chart(figure, "The plan is followed as it is, whatever the markets do.")


def _afresh(result: Allocation) -> str:
    rows = result.replanned.set_index("measure")
    yearly, share = rows.loc[["commitments"]], rows.loc[["share"]].iloc[-1]
    year, fixed = min(len(yearly), 3), result.allocation.iloc[-1]
    low, high = (amount(yearly[name].iloc[year - 1], result.options) for name in ("p05", "p95"))
    return (
        f"An investor who applies the rule again each year commits between {low} and {high} in "
        f"the year to {_when(result, 4 * year)}, in nine cases of ten. The share in "
        f"{_when(result, -1)} then lies between {share['p05']:.1%} and {share['p95']:.1%}, "
        f"against {fixed['p05']:.1%} and {fixed['p95']:.1%} under the fixed plan."
    )


def _afresh_chart(result: Allocation) -> Chart:
    figure, grid = panels(2, height=2.6)
    dated, ends = "period_end" in result.allocation, result.allocation.iloc[4::4]
    x = ends["period_end" if dated else "time"]
    for axes, measure in zip(grid, ("commitments", "share"), strict=True):
        rows = result.replanned[result.replanned["measure"] == measure]
        bands = [("90% band", rows["p05"], rows["p95"]), ("50% band", rows["p25"], rows["p75"])]
        fan(axes, x, rows["mean"], bands, "Expected")
        _label(axes, f"{measure.capitalize()} when planned afresh", dated)
    money_axis(grid[0])
    grid[0].plot(x, result.commitments["mean"], color=ORANGE, label="Fixed plan")
    grid[1].plot(x, ends[["p05", "p95"]], color=ORANGE, linestyle=":")
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return Chart(figure, "The dotted lines are the 90% band of the fixed plan.")


def _label(axes: "Axes", title: str, dated: bool) -> None:
    percent_axis(axes)
    if dated:
        by_date(axes, title)
    else:
        axes.set(title=title, xlabel="Years from today", xmargin=0)


def _by_year(result: Allocation) -> Grid:
    table = result.by_strategy()
    table = table.assign(total=table.sum(axis=1)) if table.shape[1] > 1 else table
    table["expected share"] = result.allocation["mean"].iloc[4::4].to_numpy()
    table.insert(0, "year to", [_when(result, 4 * year) for year in table.index])
    return amounts_grid(table, "New commitments by strategy.", {"expected share": ".1%"})


def _speeds(result: Allocation) -> Grid:
    names = {"cash_need_p95": "cash needed", "worst_year_p95": "worst year's outflow"}
    table = result.speeds.rename(columns=names)
    table["speed"] = [f"{name.capitalize()} ({speed:.0%})" for name, speed in SPEEDS.items()]
    start = result.options["range_from"]
    caption = (
        f"Other speeds. The chances of ever leaving the range count from "
        f"{_when(result, round(4 * start)) if start else 'today'}. Cash needed is the most that "
        "calls exceed distributions by, in 19 cases of 20."
    )
    chances = [name for name in table if str(name).startswith(("ever", "outside"))]
    return amounts_grid(
        table, caption, dict.fromkeys(map(str, chances), ".0%") | {"final_share": ".1%"}
    )
