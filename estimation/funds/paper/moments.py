"""The statistics that the funds and their simulated copies should share.

Within each band of ages, a variable's range is cut into slices at the observed quantiles, and each
slice gives the mean of the variable held inside it. The slices add up to the trimmed mean and
together describe the spread, yet no outlier can move one far.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats, Ints
from jcurve.estimation.funds.paper.replicas import Panel

Variable = Callable[[Panel], Floats]

_AGE_EDGES = 4 * np.array([1, 2, 3, 4, 5, 6, 8, 10, 13])
_FEWEST_ROWS = 15
_KNOTS = [0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98]
_THINNEST_SLICE = 0.01
# A slice in which all funds agree would otherwise get an infinite weight.
_LEAST_SPREAD = 0.15


def paid_in(p: Panel) -> Floats:
    """Paid-in over commitment."""
    return p.paid_in


def undrawn(p: Panel) -> Floats:
    """What was undrawn when a period opened, which counts as at least a tenth."""
    return np.maximum(1 - p.paid_in_before, 0.1)


def called(p: Panel) -> Floats:
    """A period's calls over what was undrawn."""
    return (p.paid_in - p.paid_in_before) / undrawn(p)


def distributed(p: Panel) -> Floats:
    """Distributions to date over commitment."""
    return p.distributed


def at_work(p: Panel) -> Floats:
    """The capital at work in a period, and a little more so that it is never zero."""
    return p.nav_before + np.maximum(p.paid_in - p.paid_in_before, 0) / 2 + 0.02


def paid_out(p: Panel) -> Floats:
    """A period's distributions over the capital at work in it."""
    return (p.distributed - p.distributed_before) / at_work(p)


def realised(p: Panel) -> Floats:
    """The share of total value that has been distributed."""
    return p.distributed / np.maximum(p.distributed + p.nav, 0.02)


def multiple(p: Panel) -> Floats:
    """Total value over paid-in."""
    return (p.distributed + p.nav) / np.maximum(p.paid_in, 0.02)


@dataclass(frozen=True)
class _Cell:
    """One variable in one band of ages."""

    rows: Ints
    knots: Floats


class Moments:
    """The gaps between simulated and observed statistics, in units of sampling error.

    As in the continuous ranked probability score, a slice also counts by its width, so the wide
    spread of young funds is not given up for a hair's breadth among old ones.
    `instruments` has a row per report and a column per market shock; the last variable's
    covariance with each is a further statistic.
    """

    def __init__(self, periods: pd.DataFrame, variables: Sequence[Variable], instruments: Floats):
        self._variables, self._instruments = variables, instruments
        self._fund = periods["fund"].to_numpy()
        observed = Panel.observed(periods)
        age = periods["age"].to_numpy()
        self._cells = [list(_cells(variable(observed)[:, 0], age)) for variable in variables]
        self._observed = [(rows, x[:, 0], width) for rows, x, width in self._statistics(observed)]
        self._target = np.array([x.mean() for _, x, _ in self._observed])
        self._error = np.array([self._sampling_error(*observed) for observed in self._observed])

    def gaps(self, panel: Panel) -> Floats:
        """One gap per statistic."""
        means = np.array([x.mean() for _, x, _ in self._statistics(panel)])
        return np.asarray((means - self._target) / self._error)

    def gaps_by_fund(self, panel: Panel, units: int) -> Floats:
        """Each fund's part in each gap, less the part that every report has alike."""
        columns = []
        for (rows, x, _), (_, seen, _) in zip(self._statistics(panel), self._observed, strict=True):
            gap = x.mean(axis=1) - seen
            columns.append(np.bincount(self._fund[rows], (gap - gap.mean()) / len(rows), units))
        return np.asarray(np.column_stack(columns) / self._error)

    def _sampling_error(self, rows: Ints, values: Floats, width: float) -> float:
        by_fund = np.bincount(self._fund[rows], values - values.mean())
        # A fund's reports resemble each other, so they count for less than their number.
        clustered = float(np.linalg.norm(by_fund)) / len(rows)
        least = max(float(values.std()), _LEAST_SPREAD * width) / math.sqrt(len(rows))
        return max(clustered, least) / math.sqrt(width)

    def _statistics(self, panel: Panel) -> Iterator[tuple[Ints, Floats, float]]:
        """For each: its rows, what is averaged over them, and the width of its range."""
        for variable, cells in zip(self._variables, self._cells, strict=True):
            values = variable(panel)
            for cell in cells:
                inside = values[cell.rows]
                for low, high in pairwise(cell.knots):
                    yield cell.rows, inside.clip(low, high), high - low
        if self._instruments.shape[1]:
            rows = np.concatenate([cell.rows for cell in cells])
            centred = np.concatenate([_centred(values[cell.rows], cell.knots) for cell in cells])
            for instrument in self._instruments[rows].T:
                yield rows, centred * instrument[:, None], 1.0


def _centred(values: Floats, knots: Floats) -> Floats:
    return np.asarray((values.clip(knots[0], knots[-1]) - np.median(knots)) / np.ptp(knots))


def _cells(values: Floats, age: Ints) -> Iterator[_Cell]:
    known = np.flatnonzero(~np.isnan(values))
    band = np.searchsorted(_AGE_EDGES, age[known])
    first = 0
    for last in range(len(_AGE_EDGES) + 1):
        rows, older = known[(first <= band) & (band <= last)], (band > last).sum()
        # A thin band joins the next, and a thin remainder joins this one.
        if len(rows) and (older == 0 or min(len(rows), older) >= _FEWEST_ROWS):
            knots = np.quantile(np.maximum(values[rows], 0), _KNOTS)
            steps = _THINNEST_SLICE * np.arange(len(knots))
            yield _Cell(rows, np.maximum.accumulate(knots - steps) + steps)
            first = last + 1
