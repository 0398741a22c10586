"""Asset volatilities and correlations by industry and region: the `firms` model file."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from jcurve.core.arrays import Floats
from jcurve.models.base import Model, Parameters
from jcurve.models.firms.correlation import is_valid

DEFAULT_RATE = 0.035
RATE_RANGE = (-0.05, 0.25)
VOLATILITY_RANGE = (0.005, 2.0)
MAX_SEGMENTS = 700

Error = Annotated[float, Field(ge=0)] | None


def named(region: object) -> str | None:
    """A region from a table, where pandas 3 writes an empty text as NaN and pandas 2 as None."""
    return region if isinstance(region, str) else None


def segment_name(industry: str, region: object) -> str:
    """The name of an industry in one region, or in all."""
    return industry if named(region) is None else f"{industry} / {region}"


class Segment(Parameters):
    """The firms of one industry, in one region or in all.

    Two of them have the correlation α², and firms of two segments α·α′ times the correlation of
    the segments' indices (Bongaerts and Charlier 2008, section 6.1).
    """

    industry: str = Field(min_length=1)
    region: str | None = None
    asset_volatility: float = Field(ge=VOLATILITY_RANGE[0], le=VOLATILITY_RANGE[1])  # σ, per year
    index_correlation: float = Field(ge=0, le=1)  # α
    asset_volatility_error: Error = None
    index_correlation_error: Error = None
    firms: int = Field(default=0, ge=0)
    """How many peers it was fitted on; 0 if it is assumed."""


class Calibration(Parameters):
    """How the model was fitted."""

    method: Literal["iterative", "duan"]
    equity_model: Literal["barrier", "merton"]
    first_date: str
    last_date: str
    correlation_days: int = Field(ge=1)


class FirmModel(Model):
    """What a buy-out inherits from the listed firms of its industry and region."""

    kind: Literal["firms"] = "firms"
    format_version: int = Field(default=1, ge=1)
    rate: float = Field(default=DEFAULT_RATE, ge=RATE_RANGE[0], le=RATE_RANGE[1])
    """The risk-free rate r, continuously compounded."""
    segments: dict[str, Segment] = Field(min_length=1, max_length=MAX_SEGMENTS)
    between_indices: tuple[tuple[Annotated[float, Field(ge=-1, le=1)], ...], ...]
    """The correlations ρ of the segments' indices, in the order of their sorted names."""
    calibration: Calibration | None = None
    warnings: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        for name, segment in self.segments.items():
            if name != (expected := segment_name(segment.industry, segment.region)):
                raise ValueError(f"the segment {name!r} must be called {expected!r}")
        size = len(self.segments)
        if [len(row) for row in self.between_indices] != [size] * size:
            raise ValueError(f"between_indices must have {size} rows and columns, one per segment")
        matrix = np.array(self.between_indices)
        if (matrix != matrix.T).any() or (np.diag(matrix) != 1).any() or not is_valid(matrix):
            raise ValueError(
                "between_indices must be symmetric and positive semidefinite, with a diagonal of 1"
            )
        return self

    @property
    def names(self) -> list[str]:
        """The segments' names, in the order of `between_indices`."""
        return sorted(self.segments)

    def between(self, names: Sequence[str]) -> Floats:
        """The correlations between the indices of these segments."""
        known = self.names
        places = [known.index(name) for name in names]
        return np.array(self.between_indices)[np.ix_(places, places)]

    def _places(self, document: dict[str, Any]) -> dict[str, list[tuple[dict[str, Any], str]]]:
        places = {"rate": [(document, "rate")]}
        for name, segment in document["segments"].items():
            for term in ("asset_volatility", "index_correlation"):
                for prefix in ("", "industry.", f"{name}.", f"{name}.industry."):
                    places.setdefault(prefix + term, []).append((segment, term))
        return places
