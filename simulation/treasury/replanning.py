"""Follow an investor who applies the rule of `schedule` again each year.

No path is simulated anew. What the investor expects at a year's end comes from a regression, across
the paths, of the later NAV and other assets on their last two values (as in least-squares Monte
Carlo). A change of commitments moves that expectation by the mean effect of a unit. What then
happens is exact, path by path.
"""

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from jcurve.core.arrays import Floats
from jcurve.models.portfolio.allocation import share_of
from jcurve.simulation.measures import Sample
from jcurve.simulation.treasury.lines import LEVELS
from jcurve.simulation.treasury.schedule import BEYOND, SMOOTHNESS, Outlook

_PATHS = 2048


def replanned(outlook: Outlook, plan: Floats, room: Floats) -> pd.DataFrame:
    """By `time` and `measure`: the mean and quantiles of the new commitments and of the share."""
    years, fixed, effect = len(plan) - BEYOND, outlook.outcome(plan), outlook.unit.mean(axis=3)
    change = np.zeros((years, min(fixed.shape[2], _PATHS)))
    for year in range(1, years):
        expected = _expected(fixed, year)
        # A mean of shares is not the share of the means.
        bias = (share_of(*fixed[:, year:]) - share_of(*expected)).mean(axis=1, keepdims=True)
        earlier = np.tensordot(effect[:year, :, year:], change[:year], (0, 0))
        expected = expected[..., :_PATHS] + earlier
        wanted = _first_of_new_plan(outlook, plan, effect[year:, :, year:], expected, bias)
        change[year] = np.minimum(wanted, room[year]) - plan[year]
    added = np.einsum("kqtp,kp->qtp", outlook.unit[:years, :, :years, :_PATHS], change)
    measures = {
        "commitments": plan[:years, None] + change,
        "share": share_of(*fixed[:, :years, :_PATHS] + added),
    }
    return pd.DataFrame(
        {"time": year + 1.0, "measure": name, "mean": row.mean()}
        | {label: sample.quantile(level).value for label, level in LEVELS.items()}
        for name, outcomes in measures.items()
        for year, row in enumerate(outcomes)
        for sample in [Sample(row)]
    )


def _expected(outcomes: Floats, year: int) -> Floats:
    """The NAV and other assets of the later years, as they look after `year` years."""
    known = outcomes[:, max(year - 2, 0) : year].reshape(-1, outcomes.shape[2])
    later = outcomes[:, year:].reshape(-1, outcomes.shape[2])
    known, mean = known - known.mean(axis=1, keepdims=True), later.mean(axis=1, keepdims=True)
    slopes = np.linalg.lstsq(known.T, (later - mean).T, rcond=1e-9)[0]
    return np.asarray((mean + slopes.T @ known).reshape(2, -1, outcomes.shape[2]))


def _first_of_new_plan(
    outlook: Outlook, plan: Floats, effect: Floats, expected: Floats, bias: Floats
) -> Floats:
    """By path: the next commitment of `Outlook.schedule`, with the share linear in commitments."""
    left, target = len(effect), outlook.policy.target_share
    steady, plan, planned = (
        outlook.steady[-left:],
        plan[-left:, None],
        outlook.planned[-left:, None],
    )
    assets = np.maximum(expected.sum(axis=0), 0.01 * outlook.policy.total_assets)
    usual, weights = assets.mean(axis=1, keepdims=True), outlook.weights[:left, None] / target
    slope = (effect[:, 0] - target * effect.sum(axis=1)).T / usual
    # Counted in a path's own size, every path has the same problem but for its right-hand side.
    size = (assets / usual).mean(axis=0)
    without = share_of(*expected) + bias - slope @ plan / size
    steps = SMOOTHNESS * np.diff(np.eye(left), axis=0)
    design = np.vstack([weights * slope * steady, steps])
    aims = np.vstack([weights * (target - without), -steps @ (planned / steady[:, None] / size)])
    return np.asarray(steady[0] * size * [nnls(design, aim)[0][0] for aim in aims.T.copy()])
