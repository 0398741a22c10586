"""What a formula learns from the data of a fit, as plain numbers that a model file can hold."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from jcurve.models.base import Parameters

_Number = Annotated[float, Field(ge=-1e100, le=1e100)]
_Numbers = Annotated[tuple[_Number, ...], Field(max_length=60)]


class Standard(Parameters):
    """The state of `center` and `scale`."""

    centre: _Number
    scale: float = Field(gt=0)


class Curves(Parameters):
    """The columns of a spline or a polynomial, each a weighted sum of B-splines."""

    knots: _Numbers
    degree: int = Field(ge=0, le=6)
    weights: tuple[_Numbers, ...] = Field(min_length=1, max_length=60)
    held: bool
    """Whether each column keeps its last value beyond the outer knots."""

    @model_validator(mode="after")
    def _is_a_spline(self) -> Self:
        size = len(self.knots) - self.degree - 1
        if size <= self.degree or any(len(column) != size for column in self.weights):
            raise ValueError("each column needs one weight for each B-spline")
        if any(a > b for a, b in pairwise(self.knots)):
            raise ValueError("the knots must rise")
        if self.knots[self.degree] == self.knots[size]:
            raise ValueError("the outer knots must differ")
        return self

    def column(self, number: int, values: Any) -> Any:
        """The column that is numbered so, from 1."""
        from scipy.interpolate import BSpline

        if self.held:
            # Just inside, as the last interval is empty where an inner knot lies on the edge.
            values = np.clip(values, self.knots[0], np.nextafter(self.knots[-1], -np.inf))
        return BSpline(np.array(self.knots), np.array(self.weights[number - 1]), self.degree)(
            values
        )


class Contrasts(Parameters):
    """By column, the weight of each level, for a coding other than one indicator per level."""

    contrasts: dict[str, dict[str, _Number]]


Coding = Standard | Curves | Contrasts
Codings = Mapping[str, Coding]
"""By the call that needs it, such as `center(size)`."""
