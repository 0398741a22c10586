"""Mean NAV and distributions by age, real beside model."""

import pandas as pd

from jcurve.estimation.funds.ages import LAST_YEAR
from jcurve.reports.charts import ORANGE, panels
from jcurve.reports.document import Chart, Section

_TITLES = {
    "nav": "NAV",
    "distributions": "Distributed in the year",
    "distributed": "Distributed so far",
}


def by_age(means: pd.DataFrame) -> list[Section]:
    """The section, if there are any means."""
    if means.empty:
        return []
    figure, grid = panels(3, height=2.6)
    for axes, (measure, title) in zip(grid, _TITLES.items(), strict=True):
        rows = means[(means["measure"] == measure) & (means["year"] <= LAST_YEAR)]
        margin = 1.96 * rows["std_error"].fillna(0)
        axes.plot(rows["year"], rows["model"], label="Model")
        axes.errorbar(rows["year"], rows["real"], margin, fmt=".", color=ORANGE, label="The funds")
        axes.set(title=title, xlabel="Year of the fund's life", ylim=(0, None))
        axes.locator_params(axis="x", integer=True)
    grid[-1].legend(loc="upper left")
    caption = (
        "Means per 100 committed, with 95% intervals. The model's are for new funds of the same "
        "types in an unknown market. Each age has its own mix of vintages, so a few good or bad "
        "years can open a gap."
    )
    return [Section("Means by age", [Chart(figure, caption)])]
