"""Row checks that ledgers and holdings share."""

import numpy as np
import pandas as pd

from jcurve.core.errors import InputError
from jcurve.data.exits.columns import covariates
from jcurve.data.reconciliation import by_row, standing
from jcurve.data.table import Checks


def number_deals(frame: pd.DataFrame) -> pd.DataFrame:
    """The rows in an order that does not depend on the file's, with a number for each deal."""
    deal = np.zeros(len(frame), dtype=np.int64)
    for name in frame.columns.intersection(["fund_id", "company_id"]).sort_values():
        codes, names = pd.factorize(frame[name], sort=True)
        deal = deal * (len(names) + 1) + codes + 1
    order = np.lexsort((frame["date"], deal) if "date" in frame else (deal,))
    numbered = frame.take(order)
    numbered["deal"] = np.cumsum(np.diff(deal[order], prepend=deal[order[:1]]) > 0)
    return numbered


def drop_rows(
    frame: pd.DataFrame, wrong: "pd.Series[bool]", checks: Checks, check: str, reason: str
) -> pd.DataFrame:
    """The frame without its `wrong` rows, each of which is named."""
    if not wrong.any():
        return frame
    names = frame.loc[wrong, "company_id"]
    checks.add(check, "warning", names.index, names + f": dropped. {reason}.")
    lost = deal_standing(frame[wrong])
    checks.step(check, lost, lost[:0], f"{reason}, so the row is dropped")
    return frame[~wrong].copy()


def deal_standing(frame: pd.DataFrame) -> pd.DataFrame:
    """Each deal's amounts, from rows that are numbered or are one for each deal."""
    own = frame.drop(columns=extra) if (extra := covariates(frame)) else frame
    return standing(own, frame["deal"]) if "date" in frame else by_row(own)


def drop_duplicates(frame: pd.DataFrame, checks: Checks) -> pd.DataFrame:
    """The numbered rows, one for each deal, without those that repeat another in every column."""
    suspect = frame["deal"].duplicated(keep=False).to_numpy()
    repeated = np.zeros(len(frame), dtype=bool)
    repeated[suspect] = frame[suspect].duplicated()
    wrong = pd.Series(repeated, frame.index, dtype=bool)
    return drop_rows(frame, wrong, checks, "duplicate_row", "It repeats another row")


def floor_nav(frame: pd.DataFrame, checks: Checks) -> pd.DataFrame:
    """The frame with negative NAVs set to zero: an equity stake cannot lose more."""
    if "nav" in frame and (negative := frame["nav"] < 0).any():
        checks.add("negative_nav", "warning", frame.index[negative], "A negative NAV counts as 0.")
        floored = frame.assign(nav=frame["nav"].mask(negative, 0.0))
        text = "A negative NAV counts as 0"
        checks.step("negative_nav", deal_standing(frame), deal_standing(floored), text)
        return floored
    return frame


def refuse_repeated_deals(frame: pd.DataFrame, file: str) -> None:
    """In a file of one row per deal, two different rows for a deal have no single meaning."""
    repeated = frame[frame["deal"].duplicated(keep=False)]
    if len(repeated):
        first, second = sorted(repeated.index[:2])
        raise InputError(
            f"company {repeated['company_id'].iloc[0]} is also in row {first}, with other values. "
            "Merge the two rows, or tell them apart with a fund_id.",
            file=file,
            row=int(second),
            column="company_id",
        )
