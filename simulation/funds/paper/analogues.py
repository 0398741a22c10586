"""What a live fund's reports do not show, drawn from the model's own funds that look like it.

A fund's current rate shocks, its wait and what it will still call are not observed, but they are
not independent of its past either. A fund that has paid in little for its age is likely to be a
slow caller. So each live fund borrows these values from the funds of the model's population that
are nearest to it at the same age: by paid-in for the calls, and by the share of total value
already distributed for the distributions.
"""

import numpy as np

from jcurve.core.arrays import Floats, Ints
from jcurve.models.funds.paper.cohort import population
from jcurve.models.funds.paper.quarter import Dynamics
from jcurve.simulation.funds.paper.kernel import CALLABLE, DISTRIBUTION_SHOCK, DRAWDOWN_SHOCK, WAIT

ANALOGUES = 256
# The model's calls tail off for ever and real ones stop, so less than this is never called.
_DUST = 0.002


def has_hidden_state(d: Dynamics) -> bool:
    """Whether a fund's future depends on more than its age, paid-in and NAV."""
    extras = d.drawdown_memory, d.drawdown_limit_spread, d.distribution_memory, d.distribution_wait
    return d.persistent or any(extras)


def hidden_state(d: Dynamics, age: Ints, drawn: Floats, realised: Floats, width: int) -> Floats:
    """`Book.hidden` for funds aged `age` quarters.

    `drawn` is paid-in over commitment, and `realised` distributions over distributions plus NAV.
    """
    hidden = np.zeros((len(age), 4, width))
    hidden[:, CALLABLE] = np.maximum(d.drawdown_limit - drawn, 0)[:, None]
    if not has_hidden_state(d) or not age.any():
        return hidden
    calls, payouts = population(d)
    # The population is wound up at its life, so older funds look to its last quarter alive.
    age = np.minimum(age, d.life_quarters - 1)
    for k in np.unique(age[age > 0]):
        funds = np.flatnonzero(age == k)
        near = _nearest(calls.paid_in[k], drawn[funds], width)
        hidden[funds, DRAWDOWN_SHOCK] = calls.shock[k, near]
        if d.drawdown_limit_spread:
            theirs = calls.paid_in[k, near]
            # A fund beyond all its analogues has that much more, or less, left to call.
            gap = np.clip(drawn[funds], theirs[:, 0], theirs[:, -1]) - drawn[funds]
            left = calls.limit[near] - theirs + gap[:, None]
            hidden[funds, CALLABLE] = np.where(left > _DUST, left, 0.0)

        total = payouts.distributed[k] + payouts.nav[k]
        share = np.divide(payouts.distributed[k], total, out=np.zeros_like(total), where=total > 0)
        near = _nearest(share, realised[funds], width)
        hidden[funds, DISTRIBUTION_SHOCK] = payouts.shock[k, near]
        hidden[funds, WAIT] = payouts.wait[near] * (realised[funds, None] <= 0)
    return hidden


def _nearest(values: Floats, targets: Floats, width: int) -> Ints:
    """For each target, the `width` values that surround it in rank, in rising order."""
    order = np.argsort(values, kind="stable")
    # Rounded, so that a change of money unit cannot move a target across a tie.
    ranked, targets = values[order].round(9), targets.round(9)
    middle = (np.searchsorted(ranked, targets) + np.searchsorted(ranked, targets, "right")) // 2
    first = np.clip(middle - width // 2, 0, len(order) - width)
    return np.asarray(order[first[:, None] + np.arange(width)])
