"""The rows of a funds file that were known on a date."""

import numpy as np
import pandas as pd

from jcurve.core.errors import InputError
from jcurve.data.notes import SLIPS
from jcurve.data.periods import DateLike, as_date
from jcurve.data.reconciliation import holdings_standing, names_of
from jcurve.data.table import Checks


def rows_until(frame: pd.DataFrame, as_of: DateLike | None, checks: Checks) -> pd.DataFrame:
    """The rows that are dated up to `as_of`. A holding's rows are in order of date."""
    if as_of is None:
        return frame
    date = as_date(as_of)
    known = (frame["date"] <= date).to_numpy()
    if known.all():
        return frame
    if not known.any():
        raise InputError(
            f"has no row on or before {date:%Y-%m-%d}: it starts on "
            f"{frame['date'].min():%Y-%m-%d}. Choose a later --as-of.",
            file=checks.file,
        )
    later = f"after {date:%Y-%m-%d}"
    checks.add("after_as_of", "info", None, f"{(~known).sum():,} rows {later} are unused.")
    checks.withdraw(SLIPS, frame.index[~known])
    rows = frame.take(np.flatnonzero(known))
    if "fund_id" in frame:
        holding = pd.factorize(names_of(frame))[0]
        before, after = holdings_standing(frame, holding), holdings_standing(rows, holding[known])
        checks.step("after_as_of", before, after, f"Rows {later} are not used", "info")
    return rows
