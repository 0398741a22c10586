"""What a portfolio's own recent flows say: each fund's pace, and the level of the cycles."""

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.data.funds.histories import Histories
from jcurve.data.funds.windows import YEAR, windows
from jcurve.models.funds.lifecycle import expectation, lumps
from jcurve.models.funds.lifecycle.model import LifecycleModel
from jcurve.models.funds.lifecycle.parts import Cycle
from jcurve.models.funds.parts import CYCLES

PACES = ["call_pace", "payout_pace"]
# Per unit of commitment: no fund's year counts for more, and less than this says nothing.
_LARGEST_FLOW, _SMALLEST_TOTAL = 2.0, 1e-3
# A year without any flow would otherwise put the cycle at minus infinity.
_LOWEST_RATIO = 0.1


def learned(
    model: LifecycleModel, funds: pd.DataFrame, known: Histories, today: int, unseen_by_fit: bool
) -> tuple[LifecycleModel, pd.DataFrame]:
    """The funds with their own `PACES`, and cycles that have learned from the funds' last year."""
    rows = windows(known)
    rows["fund_id"] = rows["fund"].map(known.funds["fund_id"])
    rows = rows.merge(funds[["fund_id", "segment"]], on="fund_id")
    after, usual, variance = np.ones((3, 2, len(rows)))
    for segment, at in rows.groupby("segment").indices.items():
        d, own, flat = model.dynamics(str(segment)), rows.iloc[at], np.ones(len(at))
        seen = expectation.stretches(own.assign(quarter=own["length"]))
        calls = expectation.expected_calls(d, seen, flat)
        payouts = expectation.expected_payouts(d, seen, flat, np.ones(seen.length.max() + 1), flat)
        for side, (found, law) in enumerate(
            ((calls, lumps.call_lumps), (payouts, lumps.payout_lumps))
        ):
            after[side, at], usual[side, at] = found[expectation.PACE], found[expectation.FLOW]
            relative = law(d).relative_variance(usual[side, at], seen.length / YEAR)
            variance[side, at] = relative * usual[side, at] ** 2
    # Without a commitment, nothing tells how fast a fund has called.
    after[0, rows["fund"].map(known.funds["commitment"]).isna()] = 1.0
    last = pd.DataFrame(after.T, rows["fund_id"], PACES).groupby(level=0).last()
    funds = funds.join(last, on="fund_id").fillna(dict.fromkeys(PACES, 1.0))

    fresh = (~rows["unseen"] & (rows["quarter"] > today - YEAR)).to_numpy()
    if fresh.any() and unseen_by_fit:
        flows = rows.loc[fresh, ["calls", "distributions"]].to_numpy().T.clip(0, _LARGEST_FLOW)
        lag = today - rows.loc[fresh, "quarter"].mean() + (YEAR - 1) / 2
        model = _moved(model, flows.sum(1), usual[:, fresh].sum(1), variance[:, fresh].sum(1), lag)
    return model, funds


def _moved(
    model: LifecycleModel, seen: Floats, usual: Floats, variance: Floats, lag: float
) -> LifecycleModel:
    """Move each cycle by the portfolio's pooled surprise, which is centred `lag` quarters back."""
    segments = {}
    for name, segment in model.segments.items():
        errors, moved = (segment.error.drawdown_rate, segment.error.distribution_rate), {}
        for side, part in enumerate(CYCLES):
            cycle = getattr(segment, part)
            if usual[side] > _SMALLEST_TOTAL and cycle.volatility:
                noise = variance[side] / usual[side] ** 2 + errors[side] ** 2
                ratio = max(seen[side] / usual[side], _LOWEST_RATIO)
                # The log of a noisy ratio lies below the log of its mean.
                moved[part] = _updated(cycle, np.log(ratio) + np.log1p(noise) / 2, noise, lag)
        segments[name] = segment.model_copy(update=moved)
    return model.model_copy(update={"segments": segments})


def _updated(cycle: Cycle, surprise: float, noise: float, lag: float) -> Cycle:
    """One step of a Kalman filter."""
    kept, size = cycle.memory**lag, cycle.volatility
    slope = size * kept * cycle.shared
    noise += size**2 * (1 - (kept * cycle.shared) ** 2) / 2
    gain = slope * cycle.level_error**2 / (slope**2 * cycle.level_error**2 + noise)
    level = cycle.level + gain * (surprise + size**2 / 2 - slope * cycle.level)
    error = cycle.level_error * np.sqrt(1 - gain * slope)
    return cycle.model_copy(update={"level": float(level), "level_error": float(error)})
