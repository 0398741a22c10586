"""The pace at which funds have lately called and distributed, against a model's usual rates."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.models.funds.dynamics import Dynamics
from jcurve.models.funds.expectation import FLOW, PACE, expected_calls, expected_payouts, stretches


class Paces(NamedTuple):
    """By kind of flow and stretch."""

    after: Floats
    """The fund's own pace at the stretch's end."""
    usual: Floats
    """The flow that was to be expected, with the cycle at its mean."""


def paces(d: Dynamics, windows: pd.DataFrame) -> Paces:
    """For the `windows` of some funds that follow `d`."""
    rows, flat = stretches(windows.assign(quarter=windows["length"])), np.ones(len(windows))
    calls = expected_calls(d, rows, flat)
    payouts = expected_payouts(d, rows, flat, np.ones(rows.length.max() + 1), flat)
    return Paces(*(np.array([calls[row], payouts[row]]) for row in (PACE, FLOW)))
