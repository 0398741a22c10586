"""Calendar years on the time axis of a chart."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jcurve.data.periods import nearest_quarter

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FROM_TODAY = "Years from today"
_MOST_TICKS = 8


def by_date(axes: "Axes", title: str, most: int = _MOST_TICKS) -> None:
    """Label a panel that is drawn over dates."""
    from matplotlib.dates import DateFormatter, YearLocator

    axes.margins(x=0)
    first, last = axes.get_xlim()
    every = int((last - first) / 365 // most) + 1
    axes.xaxis.set_major_locator(YearLocator(every))  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_formatter(DateFormatter("%Y"))  # type: ignore[no-untyped-call]
    axes.set_title(title)


def on_calendar(figure: "Figure", today: pd.Timestamp) -> None:
    """Mark the start of each calendar year on the panels that are drawn over years from today."""
    now = (nearest_quarter(today) + 1) / 4
    for axes in figure.axes:
        if axes.get_xlabel() == _FROM_TODAY:
            first, last = axes.get_xlim()
            years = np.arange(np.ceil(now + first), now + last + 1e-9)
            years = years[:: len(years) // _MOST_TICKS + 1]
            axes.set_xticks(years - now, [f"{year:.0f}" for year in years])
            axes.set_xlabel("")
