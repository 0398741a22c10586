"""Hold the totals that a file prints against the sums of its records."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats, Ints
from jcurve.data.intake.context import Context
from jcurve.data.notes import amount_text

# A file with a subtotal for each of thousands of funds has its grand total at the end.
_MOST_CHECKED = 60


def check_printed(records: pd.DataFrame, printed: pd.DataFrame, context: Context) -> None:
    """Warn of each printed amount that is no sum of the records. Both are indexed by their row."""
    bounds = np.searchsorted(records.index, printed.index.sort_values())
    wrong: list[tuple[float, int, str]] = []
    for name, column in printed.tail(_MOST_CHECKED).items():
        values = records[str(name)].fillna(0).to_numpy(float)
        for row, total in zip(column.dropna().index, column.dropna(), strict=True):
            at, nearest = int(np.searchsorted(records.index, row)), np.inf
            tolerance = _rounding(values, total)
            for sums in _sums(records, str(name), at, bounds):
                nearest = min([nearest, *sums], key=lambda found: abs(found - total))
                if abs(nearest - total) <= tolerance:
                    break
            else:
                message = (
                    f"The file prints a total {name} of {amount_text(total)}, but the records add "
                    f"up to {amount_text(nearest)}. The records are used; one may be missing."
                )
                wrong.append((abs(nearest - total), row, message))
    if wrong:
        _, rows, messages = zip(*sorted(wrong, reverse=True), strict=True)
        context.warn("printed_total_differs", messages, rows)


def _rounding(values: Floats, total: float) -> float:
    """How far a total may be from the sum of figures that were rounded after it was taken."""
    spread = _last_digit(values[:1000]) * np.sqrt(np.count_nonzero(values))
    return float(spread + 0.5 * _last_digit(np.array([total])) + 1e-9 * abs(total))


def _last_digit(figures: Floats) -> float:
    units = (10.0**-digits for digits in range(7))
    return next((u for u in units if np.allclose(figures / u, np.round(figures / u), 0, 1e-3)), 0)


def _sums(records: pd.DataFrame, name: str, at: int, bounds: Ints) -> Iterator[Floats]:
    """What a total before record `at` may be the sum of, the likeliest first."""
    so_far = np.append(0, records[name].fillna(0).cumsum())
    starts, ends = np.append(0, bounds[bounds < at]), np.append(bounds[bounds > at], len(records))
    yield np.array([so_far[-1], *(so_far[at] - so_far[starts]), so_far[ends[0]] - so_far[at]])
    labels = list(records.select_dtypes(["category", "datetime"]).columns)
    keys = [key for key in ("fund_id", "company_id") if key in records]
    tables = [records]
    if keys and "date" in records:
        # The total of NAVs, commitments or running totals is that of each holding's latest.
        for part in (records, records.iloc[starts[-1] : at]):
            known = part.dropna(subset=name).sort_values("date", kind="stable")
            tables.append(known.drop_duplicates(keys, keep="last"))
        yield np.array([table[name].sum() for table in tables])
    for table in tables[:2]:
        for label in labels:
            yield table.groupby(label, observed=True)[name].sum().to_numpy()
