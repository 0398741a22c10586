"""Maximum likelihood, with the influence of each unit of the data."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import minimize

from jcurve.core.arrays import Floats, Ints
from jcurve.estimation.funds.terms import RANGES, Solution, Terms, Values, linearise, slopes

MARKET_TERMS = ("market.mean", "market.volatility")
# Keeps the likelihood finite where a volatility reaches zero.
SMALLEST_DEVIATION = 1e-6


def log_normal_density(observed: Floats, mean: Floats, deviation: Floats) -> Floats:
    """The log of the normal density, less its constant."""
    deviation = np.maximum(deviation, SMALLEST_DEVIATION)
    return np.asarray(-0.5 * ((observed - mean) / deviation) ** 2 - np.log(deviation))


def maximise(
    terms: Terms, log_likelihood: Callable[[Values], Floats], unit: Ints, names: Sequence[str]
) -> Solution:
    """Maximise the sum of `log_likelihood`, whose entries belong to the units `unit`."""
    low, high, start, scale = np.array([RANGES[name] for name in names]).T

    def values(scaled: Floats) -> dict[str, float]:
        return dict(zip(names, (scaled * scale).tolist(), strict=True))

    def cost(scaled: Floats) -> float:
        return -float(log_likelihood(terms.values | values(scaled)).mean())

    found = minimize(
        cost,
        start / scale,
        method="L-BFGS-B",
        jac="3-point",
        bounds=list(zip(low / scale, high / scale, strict=True)),
        options={"ftol": 1e-13, "gtol": 1e-7},
    )
    best = terms.values | values(found.x)

    def scores(at: Values) -> Floats:
        return slopes(log_likelihood, at, names, 1e-6)

    earlier = [name for name in MARKET_TERMS if name in terms.influence]
    curvature = slopes(lambda at: scores(at).sum(axis=0), best, [*names, *earlier], 1e-4)
    by_unit = np.column_stack([terms.by_unit(unit, column) for column in scores(best).T])
    inherited = dict(zip(earlier, curvature[:, len(names) :].T, strict=True))
    influence = linearise(terms, by_unit, curvature[:, : len(names)], inherited)
    # The line search gives up once rounding is all that is left to gain; that is no failure.
    return Solution(values(found.x), influence, found.status != 1)
