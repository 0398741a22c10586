"""The quarters and financial years of a budget."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from jcurve.core.arrays import Ints
from jcurve.data.periods import quarter_end

QUARTER, YEAR, TO_DATE = "quarter", "year", "to_date"
QUARTERS_TO_DATE = 8
"""For so many quarters a budget also has bands of the totals so far, to hold outcomes against."""


@dataclass(frozen=True)
class Calendar:
    """`steps` quarters after the quarter `today`. The last one ends a financial year."""

    today: int
    steps: int

    @classmethod
    def of(cls, today: int, years: int, year_end: int | str | None) -> "Calendar":
        """At least `years` years. Without a month, each year ends on today's anniversary."""
        rest = 0 if year_end is None else (int(year_end) // 3 - 1 - today) % 4
        return cls(today, 4 * years + rest)

    @property
    def year_ends(self) -> Ints:
        """The number of quarters from today to the end of each year."""
        return np.arange(self.steps, 0, -4)[::-1]

    def dates(self, ahead: Ints | list[int]) -> pd.DatetimeIndex:
        """The ends of the quarters that are so far `ahead`."""
        return pd.DatetimeIndex(quarter_end(self.today + np.asarray(ahead)))

    def periods(self) -> pd.DataFrame:
        """`frequency, period_end`, and the steps from `first` up to but not including `last`."""
        ends = self.year_ends
        rows = [(QUARTER, step, step + 1) for step in range(self.steps)]
        rows += [(YEAR, max(end - 4, 0), end) for end in ends]
        rows += [(TO_DATE, 0, step + 1) for step in range(min(self.steps, QUARTERS_TO_DATE))]
        table = pd.DataFrame(rows, columns=["frequency", "first", "last"])
        return table.assign(period_end=self.dates(table["last"].to_numpy()))
