"""Learn where the cycles stand from a portfolio's own last years.

A year's pooled flow, over what the funds would have paid at their usual rates, is a noisy reading
of the cycle and of the slow level together. All are normal on a log scale, so the update is exact.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.data.funds.windows import YEAR
from jcurve.models.funds.cycle import MOST_LEVEL
from jcurve.models.funds.lifecycle.model import LifecycleModel
from jcurve.models.funds.lifecycle.parts import SLOW_MEMORY, Cycle, Segment
from jcurve.models.funds.parts import CYCLES

SIDES = ("drawdown", "distribution")
# Per unit of commitment, less than this says nothing.
_SMALLEST_TOTAL = 1e-3
# A year without any flow would otherwise put the cycle at minus infinity.
_LOWEST_RATIO = 0.1


class Readings(NamedTuple):
    """By year: the weight of each of the last quarters, the log surprise, and its variance."""

    weights: Floats
    surprise: Floats
    noise: Floats


def updated(past: Sequence[LifecycleModel], years: Mapping[str, pd.DataFrame]) -> LifecycleModel:
    """The last of the models of some quarters, after it has seen these stretches of funds.

    `years` has, for each of `SIDES`, rows with a `segment`, a `length`, how many quarters `ago`
    they ended, and the flow that was `seen` and that is `usual`, with its `variance`.
    """
    model = past[-1]
    paths = {name: [one.segments[name] for one in past] for name in model.segments}
    segments = dict(model.segments)
    for side, name in enumerate(SIDES):
        if found := _readings(years[name], paths, side):
            for key, path in paths.items():
                segments[key] = _updated([*path[:-1], segments[key]], side, found)
    return model.model_copy(update={"segments": segments})


def _readings(
    rows: pd.DataFrame, paths: Mapping[str, Sequence[Segment]], side: int
) -> Readings | None:
    count = len(next(iter(paths.values())))
    back = np.arange(count)[::-1] - rows["ago"].to_numpy()[:, None]
    inside = (back >= 0) & (back < rows["length"].to_numpy()[:, None])
    shares = inside / inside.sum(axis=1, keepdims=True)
    logs = {name: [s.cycles[side].log_multiplier for s in path] for name, path in paths.items()}
    level = np.exp((shares * np.reshape([logs[s] for s in rows["segment"]], shares.shape)).sum(1))
    expected, lines = rows["usual"].to_numpy() * level, []
    for at in rows.groupby(rows["ago"] // YEAR).indices.values():
        if (total := expected[at].sum()) > _SMALLEST_TOTAL:
            noise = (rows["variance"].to_numpy() * level)[at].sum() / total**2
            ratio = max(rows["seen"].iloc[at].sum() / total, _LOWEST_RATIO)
            # The log of a noisy ratio lies below the log of its mean.
            surprise = np.log(ratio) + np.log1p(noise) / 2
            lines.append((expected[at] @ shares[at] / total, surprise, noise))
    return Readings(*map(np.array, zip(*lines, strict=True))) if lines else None


def _updated(path: Sequence[Segment], side: int, found: Readings) -> Segment:
    segment, cycle, steps = path[-1], path[-1].cycles[side], np.arange(len(path))
    if not (size := cycle.volatility):
        return segment
    rate, offset = f"{SIDES[side]}_rate", f"{SIDES[side]}_offset"
    errors = np.array([s.cycles[side].level_error for s in path])
    offsets = np.array([getattr(s.error, offset) for s in path])
    apart = np.abs(steps[:, None] - steps)
    fast = (size * errors[np.minimum(steps[:, None], steps)]) ** 2 * cycle.memory**apart
    slow = getattr(segment.error, rate) ** 2 * SLOW_MEMORY**apart
    seen_fast, seen_slow = found.weights, found.weights * (1 - offsets)
    both = seen_fast @ fast @ seen_fast.T + seen_slow @ slow @ seen_slow.T + np.diag(found.noise)
    # Other strategies than this one were in the readings, and share only a part of its cycle.
    ties = np.array([np.sqrt(abs(cycle.shared)) * seen_fast @ fast[-1], seen_slow @ slow[-1]])
    gain = np.linalg.solve(both, ties.T).T
    whole = np.array([[1, -offsets[-1]], [0, 1]])
    quick, lasting = whole @ gain @ found.surprise
    left = whole @ (np.diag([fast[-1, -1], slow[-1, -1]]) - gain @ ties.T) @ whole.T
    made_up = float(np.clip(-left[0, 1] / left[1, 1], 0, 1)) if left[1, 1] else 0.0
    error = np.sqrt(np.clip((left[0, 0] + made_up * left[0, 1]) / size**2, 0, 1))
    moved = {"level": _held(cycle.level + quick / size), "level_error": float(error)}
    flows = getattr(segment, SIDES[side])
    if spread := cycle.slow[0]:
        moved["slow_level"] = _held(cycle.slow[1] + lasting / spread)
    else:
        flows = flows.model_copy(update={"rate": float(flows.rate * np.exp(lasting))})
    doubts = {rate: float(np.sqrt(max(left[1, 1], 0))), offset: made_up}
    parts = {CYCLES[side]: cycle.model_copy(update=moved), SIDES[side]: flows}
    return segment.model_copy(update=parts | {"error": segment.error.model_copy(update=doubts)})


def _held(level: float) -> float:
    return float(np.clip(level, -MOST_LEVEL, MOST_LEVEL))


def updated_by_one_year(model: LifecycleModel, years: Mapping[str, pd.DataFrame]) -> LifecycleModel:
    """The rule of format 2: each cycle takes one step of a Kalman filter."""
    segments = dict(model.segments)
    for side, name in enumerate(SIDES):
        seen, usual, variance = years[name][["seen", "usual", "variance"]].sum()
        lag = years[name]["ago"].mean() + (YEAR - 1) / 2
        for key, segment in segments.items():
            if usual > _SMALLEST_TOTAL and (cycle := segment.cycles[side]).volatility:
                noise = variance / usual**2 + getattr(segment.error, f"{name}_rate") ** 2
                surprise = np.log(max(seen / usual, _LOWEST_RATIO)) + np.log1p(noise) / 2
                moved = {CYCLES[side]: _one_step(cycle, surprise, noise, lag)}
                segments[key] = segment.model_copy(update=moved)
    return model.model_copy(update={"segments": segments})


def _one_step(cycle: Cycle, surprise: float, noise: float, lag: float) -> Cycle:
    kept, size = cycle.memory**lag, cycle.volatility
    slope = size * kept * cycle.shared
    noise += size**2 * (1 - (kept * cycle.shared) ** 2) / 2
    gain = slope * cycle.level_error**2 / (slope**2 * cycle.level_error**2 + noise)
    level = cycle.level + gain * (surprise + size**2 / 2 - slope * cycle.level)
    error = cycle.level_error * np.sqrt(1 - gain * slope)
    return cycle.model_copy(update={"level": float(level), "level_error": float(error)})
