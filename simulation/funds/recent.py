"""What a portfolio's own recent flows say: each fund's pace, and the level of the cycles."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.data.funds.histories import Histories
from jcurve.data.funds.windows import YEAR, windows
from jcurve.data.periods import as_date, quarter_of
from jcurve.models.funds.cycle import Cycle
from jcurve.models.funds.lumps import call_lumps, payout_lumps
from jcurve.models.funds.model import CYCLES, FundModel
from jcurve.models.funds.pace import paces
from jcurve.simulation.funds.engine import known_shocks

PACES = ["call_pace", "payout_pace"]
_FLOWS = ["calls", "distributions"]
# A forecast is far from the last year if it differs by this share of its base, and this factor.
_FAR_APART, _FAR_FACTOR = 0.08, 1.5
_SMALLEST_BASE = 0.05


def brought_up_to_date(
    model: FundModel,
    positions: pd.DataFrame,
    known: Histories,
    returns: "pd.Series[float] | None",
    today: int,
) -> tuple[FundModel, pd.DataFrame]:
    """The model at the quarter `today`, and the `modelled` positions with their own `PACES`.

    The cycles fade from where the fit left them, are pushed by the market since, and then learn
    from the funds' last year if the fit did not see it.
    """
    fitted = model.as_of
    since = today - int(quarter_of(as_date(fitted).to_datetime64())) if fitted is not None else 0
    if not model.lifecycle:
        return model.after(since), positions
    model = model.after(since, known_shocks(model, returns, today))
    rows = windows(known)
    rows["fund_id"] = rows["fund"].map(known.funds["fund_id"])
    rows = rows.merge(positions[["fund_id", "segment"]], on="fund_id")
    after, usual, variance = np.ones((3, 2, len(rows)))
    for segment, at in rows.groupby("segment").indices.items():
        d, own = model.dynamics(str(segment)), rows.iloc[at]
        after[:, at], usual[:, at] = paces(d, own)
        for side, lumps in enumerate((call_lumps(d), payout_lumps(d))):
            relative = lumps.relative_variance(usual[side, at], own["length"].to_numpy() / YEAR)
            variance[side, at] = relative * usual[side, at] ** 2
    # Without a commitment, nothing tells how fast a fund has called.
    after[0, rows["fund"].map(known.funds["commitment"]).isna()] = 1.0
    last = pd.DataFrame(after.T, rows["fund_id"], PACES).groupby(level=0).last()
    positions = positions.join(last, on="fund_id").fillna(dict.fromkeys(PACES, 1.0))

    fresh = (~rows["unseen"] & (rows["quarter"] > today - YEAR)).to_numpy()
    if fresh.any() and (fitted is None or abs(since) >= YEAR // 2):
        seen = rows.loc[fresh, _FLOWS].to_numpy().T.clip(0, 2)
        lag = today - rows.loc[fresh, "quarter"].mean() + (YEAR - 1) / 2
        model = _learned(model, seen.sum(1), usual[:, fresh].sum(1), variance[:, fresh].sum(1), lag)
    return model, positions


def _learned(
    model: FundModel, seen: Floats, usual: Floats, variance: Floats, lag: float
) -> FundModel:
    """Move each cycle by the portfolio's pooled surprise, which is centred `lag` quarters back."""
    segments = {}
    for name, segment in model.segments.items():
        errors, parts = (segment.error.drawdown_rate, segment.error.distribution_rate), {}
        for side, (part, cycle) in enumerate(zip(CYCLES, segment.cycles, strict=True)):
            if usual[side] > 1e-3 and cycle.volatility:
                noise = variance[side] / usual[side] ** 2 + errors[side] ** 2
                ratio = max(seen[side] / usual[side], 0.1)
                # The log of a noisy ratio lies below the log of its mean.
                parts[part] = _updated(cycle, np.log(ratio) + np.log1p(noise) / 2, noise, lag)
        segments[name] = segment.model_copy(update=parts)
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


def last_year(known: Histories, prices: Mapping[str, float]) -> "pd.Series[float] | None":
    """The last year's `calls` and `distributions`, and the `undrawn` and `nav` before them.

    `prices` has the value of each foreign currency.
    """
    rows = windows(known)
    rows = rows[~rows["unseen"] & (rows["quarter"] > known.quarter - YEAR) & (rows["age"] > 0)]
    rows = rows[rows["length"].between(YEAR - 1, YEAR + 2)]
    if rows.empty:
        return None
    rows[_FLOWS] = rows[_FLOWS].mul(YEAR / rows["length"], axis=0)
    price = known.funds["currency"].map(lambda code: prices.get(str(code).upper(), 1.0))
    size = rows["fund"].map(known.funds["size"] * price)
    return rows[[*_FLOWS, "undrawn", "nav"]].mul(size, axis=0).sum()


def far_from_recent(
    before: "pd.Series[float] | None", ahead: "pd.Series[float]"
) -> tuple[str, ...]:
    """Warnings where the next year's mean rates, laid out as `last_year`, are unlike the last."""
    found = []
    for flow, base, name in zip(_FLOWS, ("undrawn", "nav"), ("undrawn", "NAV"), strict=True):
        if before is None or any(
            x[base] <= _SMALLEST_BASE * (x["nav"] + x["undrawn"]) for x in (before, ahead)
        ):
            continue
        old, new = (max(x[flow] / x[base], 0) for x in (before, ahead))
        if abs(new - old) > _FAR_APART and max(old, new) > _FAR_FACTOR * min(old, new):
            found.append(
                f"The forecast is far from the portfolio's recent rate: {flow} of {new:.0%} of "
                f"{name} in the next year, against {old:.0%} in the last. Unless you know why "
                "they should change, fit the model again on these funds, and run the stress tests."
            )
    return tuple(found)
