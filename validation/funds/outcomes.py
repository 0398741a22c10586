"""What each fund went on to do after an origin."""

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats, Ints
from jcurve.core.errors import FitError, InputError
from jcurve.data.funds.histories import Histories
from jcurve.data.funds.positions import live_positions
from jcurve.data.periods import quarter_of


def reporting_positions(known: Histories) -> pd.DataFrame:
    """The live funds whose report is not overdue."""
    try:
        live = live_positions(known).frame
    except InputError as error:
        raise FitError("No fund was alive.") from error
    live = live[known.quarter - quarter_of(live["date"]) < max(known.period, 1)]
    if live.empty:
        raise FitError("No live fund had a current report.")
    return live.reset_index(drop=True)


def standing_at(whole: Histories, funds: Ints, quarters: Ints) -> Floats:
    """Paid-in, distributions and NAV of `funds` at the end of `quarters`; NaN where not seen.

    The two arrays are broadcast together. A fund that has not started stands at 0.
    """
    rows = whole.rows.sort_values(["fund", "quarter"])
    fund, quarter = rows["fund"].to_numpy(), rows["quarter"].to_numpy()
    amounts, span = rows[["paid_in", "distributed", "nav"]].to_numpy().T, 2**20
    keys = fund * span + quarter
    at, last = (np.searchsorted(keys, funds * span + q, "right") - 1 for q in (quarters, span - 1))
    started, reports = (at >= 0) & (fund[at] == funds), (last >= 0) & (fund[last] == funds)
    exact = started & (quarter[at] == quarters)
    wound_up = started & (at == last) & (amounts[2, at] == 0)
    # A quarterly file may skip a fund's quiet quarter. A report that is missing whole is no such.
    quiet = (whole.period == 1) & np.isin(quarters, quarter) & ((at < last) | ~reports)
    found = np.where(started, amounts[:, at], 0.0)
    found[2] = np.where(exact | wound_up | ~started, found[2], np.nan)
    return np.where((exact | wound_up | quiet) & (quarters <= whole.quarter), found, np.nan)


def since_reports(whole: Histories, positions: pd.DataFrame, quarters: Ints) -> Floats:
    """Calls, distributions and NAV, by fund and by `quarters` after its report."""
    places = pd.Index(whole.funds["fund_id"]).get_indexer(pd.Index(positions["fund_id"]))
    funds, start = (
        whole.funds.index.to_numpy()[places, None],
        quarter_of(positions["date"])[:, None],
    )
    found = standing_at(whole, funds, start + quarters)
    found[:2] -= np.nan_to_num(standing_at(whole, funds, start)[:2])
    return found


def outcomes_after(whole: Histories, positions: pd.DataFrame, quarters: int) -> Floats:
    """Each fund's `TARGETS` since its report; NaN if it stopped reporting."""
    calls, paid, nav = since_reports(whole, positions, np.array([quarters]))[..., 0]
    gain = nav - positions["nav"].to_numpy() + paid - calls
    # A re-booking can leave a period's flow below zero, where no forecast can follow.
    return np.array([calls.clip(0), paid.clip(0), gain, nav])
