"""The one rule for outliers.

A row's surprise is minus its log likelihood, on a scale on which a usual row has about 1. Up to a
threshold it counts in full. Beyond that its loss levels off, so that a misplaced digit or a freak
year loses its say.
"""

import numpy as np

from jcurve.core.arrays import Floats

FREAK = 8.0
"""The surprise of a normal variable that lies four standard deviations out."""


def loss(surprise: Floats) -> Floats:
    """What a row costs the fit. It never exceeds twice the threshold."""
    return np.asarray(np.minimum(surprise, FREAK) + FREAK * (1 - trust(surprise)))


def trust(surprise: Floats) -> Floats:
    """The slope of `loss`: a row's weight, from 1 down to 0."""
    return np.asarray(np.exp(1 - np.maximum(surprise / FREAK, 1)))
