"""Which funds or companies move a fit most."""

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats

_SHOWN = 10


def largest_shifts(influence: pd.DataFrame, std_errors: Floats) -> pd.DataFrame:
    """For the units that matter most: the parameter that each moves most, and by how many errors.

    `influence` has a row for each unit and a column for each parameter. The `shift` is to first
    order: leaving out an extreme unit can move the estimate up to about twice as far.
    """
    shifts = influence.to_numpy() / np.where(std_errors > 0, std_errors, np.inf)
    most = np.abs(shifts).argmax(axis=1)
    largest = shifts[np.arange(len(shifts)), most]
    table = pd.DataFrame(
        {"unit": influence.index, "parameter": influence.columns[most], "shift": largest}
    )
    return table.sort_values("shift", key=lambda shift: -shift.abs(), kind="stable").head(_SHOWN)
