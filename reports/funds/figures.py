"""Figures and wording that the reports on funds share."""

import math
from collections.abc import Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any

import pandas as pd

from jcurve.reports.charts import ORANGE, fan, money_axis, panels
from jcurve.reports.document import Chart, Grid

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from jcurve.models.funds.model import FundModel

LOSS_NAMES = {"var": "VaR", "lvar": "LVaR", "cfar": "CFaR"}
_UNITS = ((1e9, "billions"), (1e6, "millions"), (1e3, "thousands"))
_BAND_TITLES = {
    "calls": "Calls from today",
    "distributions": "Distributions from today",
    "net_cash": "Net cash from today (the J-curve)",
    "nav": "NAV",
}


def wording_of(model: "FundModel") -> Any:
    """The module with what the reports say of a fund model. It has the name of the model's law."""
    return import_module(f"jcurve.reports.funds.{model.law}")


def percent(level: float) -> str:
    """A probability level as it stands in a sentence."""
    return f"{100 * level:g}%"


def span(years: float) -> str:
    """A horizon in words."""
    if math.isinf(years):
        return "the whole life"
    return f"{12 * years:g} months" if years < 1 else f"{years:g} year{'' if years == 1 else 's'}"


def counted(number: int, noun: str) -> str:
    """A number with its noun."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def subtitle(options: Mapping[str, Any], *first: str) -> str:
    """What was simulated, from when, in which currency and on how many paths."""
    date, currency = options.get("as_of"), options.get("currency")
    today = options.get("opening_date", date)
    parts = [*first, date and f"as of {today:%Y-%m-%d}"]
    parts += [date != today and f"on data up to {date:%Y-%m-%d}", currency and f"in {currency}"]
    return " · ".join([*filter(None, parts), f"{options['paths']:,} paths"])


def amounts_grid(
    frame: pd.DataFrame, caption: str, others: Mapping[str, str], max_rows: int = 60
) -> Grid:
    """A table with its amounts in one unit. `others` formats the numbers that are no amounts."""
    amounts = [str(name) for name in frame.select_dtypes("number") if name not in others]
    largest = float(frame[amounts].abs().max().max())
    size, unit = next(((s, u) for s, u in _UNITS if largest >= 100 * s), (1.0, ""))
    style = ",.0f" if largest / size >= 10_000 else ",.1f" if largest / size >= 100 else ".2f"
    scaled = frame.assign(**{name: frame[name] / size for name in amounts})
    text = f"{caption} Amounts in {unit}." if unit else caption
    return Grid(scaled, text, dict.fromkeys(amounts, style) | dict(others), max_rows)


def band_fan(axes: "Axes", x: "pd.Series[float]", rows: pd.DataFrame) -> None:
    """The median inside its 50% and 90% bands."""
    bands = [("90% band", rows["q05"], rows["q95"]), ("50% band", rows["q25"], rows["q75"])]
    fan(axes, x, rows["median"], bands)


def years_and_money(axes: "Axes", title: str) -> None:
    """Label a panel of amounts over time."""
    axes.set(title=title, xlabel="Years from today")
    axes.margins(x=0)
    axes.locator_params(axis="x", integer=True)
    money_axis(axes)


def bands_chart(bands: pd.DataFrame) -> Chart:
    """Calls, distributions, net cash and NAV over time."""
    figure, grid = panels(2, 2, height=2.5)
    for axes, (measure, title) in zip(grid, _BAND_TITLES.items(), strict=True):
        rows = bands[bands["measure"] == measure]
        band_fan(axes, rows["time"], rows)
        axes.plot(rows["time"], rows["mean"], color=ORANGE, linestyle="--", label="Mean")
        years_and_money(axes, title)
    grid[0].legend(loc="lower right")
    return Chart(figure, "The bands hold 50% and 90% of the paths at each date.")


def loss_lines(axes: "Axes", profile: pd.DataFrame, window: str, level: float) -> None:
    """VaR, LVaR and CFaR over time, for one window of a profile."""
    rows = profile[(profile["window"] == window) & (profile["level"] == level)]
    for measure, name in LOSS_NAMES.items():
        line = rows[rows["measure"] == measure]
        axes.plot(line["time"], line["value"], label=name)
    axes.margins(y=0.2)
    axes.legend(ncols=3, loc="upper right")
    years_and_money(axes, "Over each quarter" if window == "quarter" else "From today")
