"""Set forecasts against outcomes, one case for each fund or group of deals."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jcurve.core.arrays import Floats

FITTED, REALISED = "fitted", "fitted_realised_market"
PORTFOLIO = "portfolio_"
"""The start of the name of a target that is the sum over all units."""
GAIN = "gain"
KEYS = ["model", "target", "horizon"]
LOW, HIGH = 0.05, 0.95
# Amounts are per unit of size. A basis point is as close as books are kept, and a simulated
# call of a billionth must count as the zero that the ledger shows.
_DECIMALS = 4
# So many forecast values are scored at a time, which keeps them in the processor's cache.
_AT_ONCE = 2**15


@dataclass(frozen=True)
class Cases:
    """Forecasts with their outcomes and scores. An outcome that was never seen is NaN."""

    frame: pd.DataFrame
    breaches: NDArray[np.uint8]
    """For each case, one bit per path: whether that path itself falls outside the 90% band."""

    @classmethod
    def join(cls, parts: Iterable["Cases"]) -> "Cases":
        """Several sets of cases as one."""
        listed = list(parts)
        frame = pd.concat([part.frame for part in listed], ignore_index=True)
        return cls(frame, np.vstack([part.breaches for part in listed]))


@dataclass(frozen=True)
class Units:
    """What is forecast at one origin: `frame` has each one's `unit` (its name) and `age`."""

    origin: pd.Timestamp
    frame: pd.DataFrame
    paths: int

    def assess(
        self,
        model: str,
        target: str,
        horizon: float,
        samples: Floats,
        outcome: Floats,
        size: Floats,
    ) -> list[Cases]:
        """Score a forecast (units × paths, or × 1 for a point forecast), and its portfolio sum."""
        labels = {"origin": self.origin, "model": model, "target": target, "horizon": horizon}
        own = _scored(labels, self.frame, samples, outcome, size, self.paths)
        seen = ~np.isnan(outcome)
        if not seen.any():
            return [own]
        whole = pd.DataFrame({"unit": ["all"], "age": [np.nan]})
        summed = samples.sum(axis=0, where=seen[:, None])[None], outcome[seen].sum()[None]
        labels["target"], total = PORTFOLIO + target, size[seen].sum()[None]
        return [own, _scored(labels, whole, *summed, total, self.paths)]


def _scored(
    labels: Mapping[str, Any],
    units: pd.DataFrame,
    samples: Floats,
    outcome: Floats,
    size: Floats,
    paths: int,
) -> Cases:
    count, y = samples.shape[1], (outcome / size).round(_DECIMALS)
    levels, ranks = np.array([LOW, 0.5, HIGH]), 2.0 * np.arange(count) + 1 - count
    places = np.ceil((levels * count).round(6)).astype(int) - 1
    quantiles, (mean, crps, below, upto) = np.empty((len(y), 3)), np.empty((4, len(y)))
    breaches, rows = np.zeros((len(y), paths), dtype=bool), max(_AT_ONCE // count, 1)
    for at in (slice(first, first + rows) for first in range(0, len(y), rows)):
        part = (samples[at] / size[at, None]).round(_DECIMALS)
        ordered = np.sort(part, axis=1)
        quantiles[at], mean[at], gap = ordered[:, places], ordered.mean(1), ordered - y[at, None]
        crps[at] = np.abs(gap).mean(axis=1) - np.einsum("ij,j", ordered, ranks) / count**2
        below[at], upto[at] = np.count_nonzero(gap < 0, axis=1), np.count_nonzero(gap <= 0, axis=1)
        breaches[at] = (part < quantiles[at, :1]) | (part > quantiles[at, 2:])
    (low, middle, high), gap = quantiles.T, y[:, None] - quantiles
    columns = {
        "mean": mean,
        "p05": low,
        "p50": middle,
        "p95": high,
        "outcome": y,
        "bias": mean - y,
        "mae": np.abs(middle - y),
        "crps": crps,
        "pinball": (gap * (levels - (gap < 0))).mean(axis=1),
    }
    if count > 1:
        # The outcome's rank among the paths is an interval where it ties with some, as at zero.
        pit = below / (count + 1), (upto + 1) / (count + 1)
        banded = {
            "coverage_90": pit_share(*pit, LOW, HIGH),
            "coverage_50": pit_share(*pit, 0.25, 0.75),
            "inside_band_90": (y >= low) & (y <= high),
            "pit_low": pit[0],
            "pit_high": pit[1],
        }
        if labels["target"].endswith(GAIN):
            banded |= {f"var_breach_{n:02}": pit_share(*pit, 0, n / 100) for n in (1, 5)}
        columns |= {name: np.where(np.isnan(outcome), np.nan, x) for name, x in banded.items()}
    own = {name: units[name].to_numpy() for name in ("unit", "age")}
    return Cases(pd.DataFrame({**labels, **own, **columns}), np.packbits(breaches, axis=1))


def pit_share(low: Floats, high: Floats, first: float, last: float) -> Floats:
    """The share of each outcome's rank interval that lies between two probabilities.

    This is the non-randomised PIT of Czado, Gneiting and Held (2009): on average it is
    `last - first` for a right forecast, even one with an atom at zero.
    """
    return np.asarray((np.clip(high, first, last) - np.clip(low, first, last)) / (high - low))
