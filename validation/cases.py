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
        own = _scored(labels, self.frame, samples / size[:, None], outcome / size, self.paths)
        seen = ~np.isnan(outcome)
        if not seen.any():
            return [own]
        total, whole = size[seen].sum(), pd.DataFrame({"unit": ["all"], "age": [np.nan]})
        summed = samples[seen].sum(axis=0)[None] / total, outcome[seen].sum()[None] / total
        return [own, _scored({**labels, "target": PORTFOLIO + target}, whole, *summed, self.paths)]


def _scored(
    labels: Mapping[str, Any], units: pd.DataFrame, samples: Floats, outcome: Floats, paths: int
) -> Cases:
    samples, y = samples.round(_DECIMALS), outcome.round(_DECIMALS)[:, None]
    ordered, size = np.sort(samples, axis=1), samples.shape[1]
    levels = np.array([LOW, 0.5, HIGH])
    quantiles = ordered[:, np.ceil((levels * size).round(6)).astype(int) - 1]
    low, middle, high = quantiles.T[:, :, None]
    mean, ranks = ordered.mean(axis=1), 2 * np.arange(size) + 1 - size
    columns = {
        "mean": mean,
        "p05": low[:, 0],
        "p50": middle[:, 0],
        "p95": high[:, 0],
        "outcome": y[:, 0],
        "bias": mean - y[:, 0],
        "mae": np.abs(middle - y)[:, 0],
        "crps": np.abs(ordered - y).mean(axis=1) - (ordered * ranks).sum(axis=1) / size**2,
        "pinball": ((y - quantiles) * (levels - (y < quantiles))).mean(axis=1),
    }
    breaches = np.zeros((len(units), paths), dtype=bool)
    if size > 1:
        breaches = (samples < low) | (samples > high)
        # The outcome's rank among the paths is an interval where it ties with some, as at zero.
        below, upto = (ordered < y).sum(axis=1), (ordered <= y).sum(axis=1) + 1
        pit = below / (size + 1), upto / (size + 1)
        banded = {
            "coverage_90": pit_share(*pit, LOW, HIGH),
            "coverage_50": pit_share(*pit, 0.25, 0.75),
            "inside_band_90": ((y >= low) & (y <= high))[:, 0],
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
