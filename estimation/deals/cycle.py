"""Estimate the shared cycle's volatility and persistence from the yearly levels of the hazard.

A ledger has ten or twenty years, so the likelihood of these two is flat and often peaks on a
bound. They are therefore averaged over a grid, each point weighted by its marginal likelihood
and by a half-normal prior on the volatility, which keeps a few deals from implying huge swings.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from jcurve.core.arrays import Floats
from jcurve.models.deals.cycle import Cycle, level_precision

_GRID = np.array(list(product(np.arange(0.01, 1.2, 0.02), np.arange(0.025, 0.95, 0.05))))
_USUAL_VOLATILITY = 0.3
_CLEAR_GAIN = 2.0  # in log-likelihood over no cycle


class Shape(NamedTuple):
    """The volatility and the persistence, and how much better than none the best cycle is."""

    mean: tuple[float, float]
    std_error: Floats
    gain: float


@lru_cache(maxsize=4)
def _priors(years: int) -> tuple[Floats, Floats]:
    """The precision of the levels at each point of the grid, and its log determinant."""
    priors = np.array([level_precision(size, lasting, years) for size, lasting in _GRID])
    return priors, np.linalg.slogdet(priors)[1]


def weigh_cycles(point: Floats, covariance: Floats, precision: Floats, years: int) -> Shape:
    """From a fit under the prior `precision`, whose first parameters are the `years` levels.

    The likelihood is taken to be normal around that fit, with the other parameters integrated out.
    """
    total = np.linalg.inv(covariance[:years, :years])
    information, pull = total - precision[:years, :years], total @ point[:years]
    priors, volumes = _priors(years)
    joined = information + priors
    fits = np.linalg.solve(joined, np.broadcast_to(pull[:, None], (len(_GRID), years, 1)))[:, :, 0]
    sign, volume = np.linalg.slogdet(joined)
    marginal = np.where(sign > 0, (fits @ pull + volumes - volume) / 2, -np.inf)
    weights = np.exp(marginal - marginal.max() - (_GRID[:, 0] / _USUAL_VOLATILITY) ** 2 / 2)
    mean = np.average(_GRID, axis=0, weights=weights)
    error = np.sqrt(np.average((_GRID - mean) ** 2, axis=0, weights=weights))
    return Shape((float(mean[0]), float(mean[1])), error, float(marginal.max()))


@dataclass(frozen=True)
class CycleFit:
    """The cycle, and the standard errors of its volatility, persistence and level."""

    parameters: Cycle
    std_errors: Floats
    is_clear: bool

    @classmethod
    def of(cls, shape: Shape, point: Floats, covariance: Floats, years: int) -> "CycleFit":
        """From the timing fit under that shape."""
        # A simulation takes the scale as known, so the level's error must do so too.
        given_the_rest = np.linalg.inv(np.linalg.inv(covariance)[:years, :years])
        cycle = Cycle(
            volatility=shape.mean[0],
            persistence=shape.mean[1],
            level=float(point[0]),
            level_error=float(np.sqrt(given_the_rest[0, 0])),
        )
        errors = np.append(shape.std_error, np.sqrt(covariance[0, 0]))
        return cls(cycle, errors, shape.gain > _CLEAR_GAIN)

    def estimates(self) -> list[tuple[str, float, float]]:
        """Each term with its estimate and standard error."""
        terms = zip(("volatility", "persistence", "level"), self.std_errors, strict=True)
        return [(term, getattr(self.parameters, term), float(error)) for term, error in terms]
