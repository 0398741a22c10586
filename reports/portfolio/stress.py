"""The report on stress tests."""

from typing import Any

import pandas as pd

from jcurve.models.portfolio.scenarios import BASE, BEYOND_SHOCKS, COMBINED, DROUGHT
from jcurve.reports.charts import GREY, money, money_axis, panels, ranked_bars
from jcurve.reports.document import Chart, Document, Grid, Section, describe
from jcurve.reports.funds.figures import amounts_grid, percent, span, subtitle
from jcurve.simulation.portfolio.reverse import ALREADY, BREAKS
from jcurve.simulation.portfolio.stress import Stress

MEASURE_NAMES = {"var": "VaR", "lvar": "LVaR", "cfar": "CFaR", "cash_need": "cash need"}
_SHOCKS = {
    "lower_returns": "returns {:.1%} a year lower",
    "longer_life": "a life {:.2g} yr longer",
    "faster_drawdowns": "calls {:.0%} faster",
    "delayed_repayments": "a pause in distributions of {:.2g} yr",
    "higher_volatility": "volatilities {:.0%} higher",
    "higher_dependency": "{:.0%} of funds' own risk shared",
    DROUGHT: "a drought of {:.2g} yr",
    "market_fall": "a market fall of {:.0%}",
    "wider_discount": "a discount {:.0%} wider",
    "replay": "the market of {} replayed",
    COMBINED: "all six shocks at {:.0%} of their standard size",
}


@describe.register
def _(result: Stress) -> Document:
    first, last = result.options["horizons"][0], result.options["horizons"][-1]
    near, far = (result.shown_at(horizon).set_index("scenario") for horizon in (first, last))
    level = percent(result.level)
    grids = [
        amounts_grid(
            _named(result.shown_at(h)),
            f"Over {span(h)}: losses at {level}; mean flows and NAV.",
            {},
        )
        for h in dict.fromkeys([first, last])
    ]
    grids += [_replay_grid(result)] if len(result.replays) else []
    reverse = [Section("What breaks the limits", [_reverse(result)])] if len(result.reverse) else []
    return Document(
        title="Stress tests",
        subtitle=subtitle(result.options),
        headline=[
            (money(near["var"][BASE]), f"VaR at {level}, {span(first)}"),
            (money(near["var"].max()), "in the worst scenario"),
            (money(far["cash_need"][BASE]), f"cash need at {level}, {span(last)}"),
            (money(far["cash_need"].max()), "in the worst scenario"),
        ],
        findings=[
            _worst(near["var"], f"VaR over {span(first)}"),
            _worst(far["cash_need"], f"the cash need over {span(last)}"),
            *_replays(result),
            *_limits(result.reverse),
        ],
        sections=[
            Section("Stress tests", [_bars(near, far, first, last), *grids, _definitions(result)]),
            *reverse,
        ],
        method=[
            "Every scenario meets the random numbers of the base case, so a difference is the "
            "shock's. The cash need is the most by which calls ever exceed distributions. A replay "
            "fixes the market, so its losses show only the funds' own risk around that history.",
            "Higher volatility and higher dependency widen the outcomes and keep the mean flows. "
            "A drought lowers the share of NAV that is distributed, so NAV builds up, and the "
            "amounts fall by less as it goes on.",
        ],
    )


def _title(name: str) -> str:
    return name.replace("_", " ") if name in _SHOCKS else name


def _named(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(scenario=table["scenario"].map(_title))


def _worst(values: "pd.Series[float]", figure: str) -> str:
    others = values.drop([BASE, COMBINED])
    return (
        f"All six shocks together take {figure} from {money(values[BASE])} to "
        f"{money(values[COMBINED])}. Of the other scenarios, “{_title(str(others.idxmax()))}” "
        f"takes it furthest, to {money(others.max())}."
    )


def _replays(result: Stress) -> list[str]:
    findings = []
    for row in result.replays.to_dict("records"):
        end, usual = span(row["horizon"]), result.at(row["horizon"])["var"].iloc[0]
        worst = f" It is highest after {span(row['worst_horizon'])}, at {money(row['worst_var'])}."
        findings.append(
            f"At the end of “{row['scenario']}”, after {end}, VaR is {money(row['var'])}, against "
            f"{money(usual)} in the base case.{worst * (row['worst_horizon'] < row['horizon'])}"
        )
    return findings


def _replay_grid(result: Stress) -> Grid:
    caption = f"Each replay at its end: losses at {percent(result.level)}, and horizons in years."
    return amounts_grid(result.replays, caption, {"horizon": "g", "worst_horizon": "g"})


def _limits(reverse: pd.DataFrame) -> list[str]:
    findings = []
    for measure, rows in reverse.groupby("measure", sort=False):
        limit = f"The limit of {money(rows['limit'].iloc[0])} on {MEASURE_NAMES[str(measure)]}"
        breaking = rows[(rows["status"] == BREAKS) & (rows["shock"] != COMBINED)]
        if (rows["status"] == ALREADY).any():
            findings.append(f"{limit} is broken without any shock.")
        elif len(breaking):
            findings.append(f"{limit} is broken by any of: {'; '.join(_sizes(breaking))}.")
        else:
            findings.append(f"{limit} holds under every single shock that was tried.")
    return findings


def _sizes(rows: pd.DataFrame) -> list[str]:
    return [_SHOCKS[s].format(size) for s, size in zip(rows["shock"], rows["size"], strict=True)]


def _reverse(result: Stress) -> Grid:
    rows = result.reverse[result.reverse["status"] != ALREADY]
    shown = pd.concat([rows, result.reverse.drop(rows.index).drop_duplicates("measure")])
    shown = shown.assign(measure=shown["measure"].map(MEASURE_NAMES), shock=_sizes(shown))
    shown.loc[shown["status"] == ALREADY, "shock"] = "none"
    caption = "The smallest shock that breaks each limit, or the largest that was tried."
    return amounts_grid(shown[["measure", "limit", "shock", "status", "value"]], caption, {})


def _definitions(result: Stress) -> Grid:
    def shocks(row: dict[Any, Any]) -> str:
        sizes = [text.format(row[key]) for key, text in _SHOCKS.items() if row.get(key)]
        depth = [f"{row['drought_depth']:.0%} of distributions withheld in it"] * bool(row[DROUGHT])
        typed = [f"{key} {row[key]}" for key in BEYOND_SHOCKS if isinstance(row.get(key), str)]
        return "; ".join(typed + sizes + depth) or "none"

    rows = [(_title(row["name"]), shocks(row)) for row in result.scenarios.to_dict("records")]
    return Grid(pd.DataFrame(rows, columns=["scenario", "shocks"]), "The scenarios.")


def _bars(near: pd.DataFrame, far: pd.DataFrame, first: float, last: float) -> Chart:
    figure, grid = panels(2, height=0.9 + 0.22 * len(far))
    shown = {f"VaR, {span(first)}": near["var"], f"Cash need, {span(last)}": far["cash_need"]}
    for axes, (title, values) in zip(grid, shown.items(), strict=True):
        ranked_bars(axes, [_title(name) for name in values.index], values)
        axes.axvline(values[BASE], color=GREY, linestyle="--")
        axes.set_title(title)
        money_axis(axes, "x")
    return Chart(figure, "The dashed line is the base case.")
