"""What a reader of a VaR from NAV returns should be warned of."""

import numpy as np

from jcurve.core.arrays import Floats
from jcurve.measurement.measures import LogReturns
from jcurve.measurement.unsmoothing import Unsmoothed

_FEW_RETURNS = 40
_VAGUE = 0.3


def doubts_about(
    reported: LogReturns,
    unsmoothed: LogReturns,
    filtered: Unsmoothed,
    market: Floats | None,
    horizons: tuple[float, ...],
    levels: tuple[float, ...],
) -> list[str]:
    """Warnings about the sample, the smoothing and the market. `market` has log returns."""
    doubts = []
    if len(reported.known) < _FEW_RETURNS:
        doubts.append(f"There are only {len(reported.known)} returns, so every figure is rough.")
    if filtered.smoothing <= 0:
        doubts.append(
            "The returns show no smoothing, so the unsmoothed figures are the reported ones."
        )
    if filtered.relative_error > _VAGUE:
        doubts.append(
            f"The smoothing is barely identified ({filtered.smoothing:.2f} ± "
            f"{filtered.total_error:.2f}), and with it every unsmoothed figure."
        )
    for horizon in horizons:
        stretches = len(unsmoothed.past_losses(horizon))
        if not stretches:
            doubts.append(
                f"The returns make up no stretch of {horizon:g} years, which has no historical VaR."
            )
        elif beyond := [f"{100 * level:g}%" for level in levels if level * stretches < 1]:
            doubts.append(
                f"With {stretches} overlapping stretches of {horizon:g} year(s), the historical "
                f"VaR at {' and '.join(beyond)} is only the worst loss seen; the true one may be "
                "far larger."
            )
    if market is not None:
        now, later = unsmoothed.against(market), unsmoothed.against(np.append(market[1:], np.nan))
        if now is None:
            doubts.append("The market covers too few of the periods for a correlation.")
        elif later and later[0][0] > max(now[0][0], 0) + 2 * later[0][1]:
            doubts.append(
                "The returns follow the next period's market more than their own. If each is "
                "dated by the start of its period, pass --dated start."
            )
    return doubts
