"""Every internal rate of return of dated cash flows."""

import numpy as np
from scipy.optimize import brentq

from jcurve.core.arrays import Floats

# Log growth per year, from −99.999% to 200,000-fold, in steps of 0.1 points around zero.
_GRID = 0.1 * np.sinh(np.linspace(-5.5, 5.5, 1201))
# Beyond it, as far as a float reaches. Only flows that are days apart need this.
_TAIL = np.geomspace(_GRID[-1], 700, 100)
_WIDE = np.concatenate([-_TAIL[::-1], _TAIL])
_BLOCK_VALUES = 2**20


def internal_rates(years: Floats, flows: Floats) -> list[float]:
    """The yearly rates at which the flows are worth nothing, in rising order.

    `years` rise strictly. Flows that change sign once have exactly one such rate (Descartes' rule),
    and flows that never do have none. For others the rates are found by a scan, which can miss two
    that lie within one of its steps.
    """
    years, flows = years[flows != 0], flows[flows != 0]
    changes = np.count_nonzero(np.diff(np.sign(flows)))
    if not changes:
        return []

    def worth(growth: Floats) -> Floats:
        """The present value, times a positive factor that keeps it from overflowing."""
        anchor = np.where(growth < 0, years[-1], years[0])
        # Not a matrix product, whose rounding depends on the number of rows: at a root on the
        # grid, such as 0 for a fund held at cost, the scan and brentq must see the same sign.
        return np.asarray((np.exp(growth[:, None] * (anchor[:, None] - years)) * flows).sum(axis=1))

    def root(low: float, high: float) -> float:
        return float(brentq(lambda growth: worth(np.array([growth]))[0], low, high, xtol=1e-13))

    for grid in (_GRID[[0, -1]] if changes == 1 else _GRID, _WIDE):
        blocks = np.array_split(grid, 1 + len(grid) * len(flows) // _BLOCK_VALUES)
        positive = np.concatenate([worth(block) for block in blocks]) > 0
        if len(crossings := np.flatnonzero(np.diff(positive))):
            return [float(np.expm1(root(grid[at], grid[at + 1]))) for at in crossings]
    return []
