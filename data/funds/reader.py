"""Read fund cash flows, and check what they mean for each fund."""

from typing import Any, TypeAlias, Unpack

import numpy as np
import pandas as pd

from jcurve.core.errors import InputError
from jcurve.data.funds.plausibility import check_plausibility
from jcurve.data.funds.unfunded import check_unfunded
from jcurve.data.intake.reader import read_table
from jcurve.data.intake.vocabulary.funds_schema import FUNDS
from jcurve.data.reconciliation import standing
from jcurve.data.table import Checks, Reading, Table, TableSource

FLOWS = ["contribution", "distribution", "recallable", "facility_drawn", "facility_owed"]
LABELS = ["vintage", "fund_type", "region", "currency", "industry", "manager"]
VEHICLE = ["evergreen", "income_yield"]
"""Columns for funds that do not run off as others do. Both become numbers."""
HIGHEST_INCOME = 0.5
_ANSWERS = dict.fromkeys(("yes", "y", "true", "1", "1.0", "x", "evergreen"), 1.0)
_ANSWERS |= dict.fromkeys(("no", "n", "false", "0", "0.0"), 0.0)
# Published figures are rounded, so a small excess over the commitment means nothing.
_OVERDRAWN = 1.005
_DOUBTFUL = 2
# Recalled distributions do not take most funds this far beyond commitment; a change of unit does.
_WRONG_UNIT = 20


class Funds(Table):
    """Flows per period and NAVs, one row per fund and date, in that order."""

    @property
    def lists_transactions(self) -> bool:
        """Whether the file dates each flow, so that none is the total of a period."""
        return self.sources[0].shape == "transactions"

    @property
    def states_totals(self) -> bool:
        """Whether the file gives paid-in as a running total, so that no earlier call is missing."""
        return self.sources[0].running_totals


FundsSource: TypeAlias = Table | TableSource


def read_funds(source: FundsSource, **reading: Unpack[Reading]) -> Funds:
    """Read a funds file: quarterly, annual, a list of transactions, or one snapshot per fund.

    Example:
        >>> import jcurve
        >>> data = jcurve.generate_funds("preset:funds-2026", funds=8)
        >>> export = data.funds.rename(columns={"nav": "Mark"})
        >>> funds = jcurve.read_funds(export, columns={"nav": "Mark"})
        >>> understood, doubts = funds.frame, funds.checks
    """
    if isinstance(source, Funds):
        return source
    table = read_table(source.frame if isinstance(source, Table) else source, FUNDS, **reading)
    checks = Checks(table.name, table.checks)
    # Sorting and grouping by a number is many times as fast as by a name.
    frame = table.frame.assign(fund=pd.factorize(table.frame["fund_id"], sort=True)[0])
    days, distinct = pd.factorize(frame["date"], sort=True)
    in_order = (np.diff(frame["fund"].to_numpy() * len(distinct) + days) > 0).all()
    if not in_order:
        frame = frame.sort_values(["fund", "date"])
        read = standing(frame, frame["fund"])
        frame = frame.sort_values(["fund", "date", *frame.columns.intersection(FLOWS)])
    _refuse_impossible(frame, table.name)
    frame = _vehicles(frame, table.name)
    _check_labels(frame, checks)
    if not in_order:
        frame = _one_row_per_date(frame, checks)
        text = "Of the commitments on one date, only one counts"
        checks.step("same_date", read, standing(frame, frame["fund"]), text)
    _check_values(frame, checks)
    _check_commitments(frame, checks)
    check_plausibility(frame, checks, running_totals=table.sources[0].running_totals)
    if "unfunded" in table.sources[0].columns:
        check_unfunded(frame, checks)
    checks.close("table", standing(frame, frame["fund"]))
    return Funds(frame.drop(columns="fund"), checks.frame(), table.sources)


def _refuse(rows: pd.DataFrame, file: str, column: str, message: str) -> None:
    if len(rows):
        first = rows.sort_index().head(1)
        text = message.format(fund=first["fund_id"].iloc[0])
        raise InputError(text, file=file, row=int(first.index[0]), column=column)


def _refuse_impossible(frame: pd.DataFrame, file: str) -> None:
    if "commitment" in frame:
        negative = frame[frame["commitment"] < 0]
        _refuse(negative, file, "commitment", "fund {fund} has a negative commitment. Correct it.")
    if "currency" in frame:
        spelling, written = pd.factorize(frame["currency"])
        numbers = np.append(pd.factorize(written.astype(str).str.upper())[0], np.nan)
        codes = pd.Series(numbers[spelling], frame.index)
        other = codes.notna() & (codes != codes.groupby(frame["fund"]).transform("first"))
        message = "fund {fund} is in more than one currency. Give all its rows in one."
        _refuse(frame[other], file, "currency", message)


def _vehicles(frame: pd.DataFrame, file: str) -> pd.DataFrame:
    if "income_yield" in frame:
        wrong = (frame["income_yield"] < 0) | (frame["income_yield"] > HIGHEST_INCOME)
        message = f"fund {{fund}} needs a yield from 0 to {HIGHEST_INCOME:g}. Write 9% as 0.09."
        _refuse(frame[wrong], file, "income_yield", message)
    if "evergreen" not in frame:
        return frame
    answers = frame["evergreen"].astype(str).str.casefold().map(_ANSWERS)
    wrong = answers.isna() & frame["evergreen"].notna()
    _refuse(frame[wrong], file, "evergreen", "fund {fund} needs yes or no here, or nothing.")
    return frame.assign(evergreen=answers)


def _note(checks: Checks, check: str, rows: pd.DataFrame, text: str, doubt: bool = True) -> None:
    messages = "Fund " + rows["fund_id"].astype(str) + " " + text
    checks.add(check, "warning" if doubt else "info", rows.index, messages)


def _check_labels(frame: pd.DataFrame, checks: Checks) -> None:
    for label in frame.columns.intersection(LABELS).difference(["currency"]):
        latest = frame.groupby("fund")[label].transform("last")
        changed = frame[frame[label].notna() & (frame[label] != latest)]
        text = f"has another {label} on a later row; the latest one is used."
        _note(checks, "label_changes", changed.drop_duplicates("fund_id"), text)


def _one_row_per_date(frame: pd.DataFrame, checks: Checks) -> pd.DataFrame:
    if not frame.duplicated(["fund", "date"]).any():
        return frame
    first = frame.groupby(["fund", "date"])["nav"].transform("first")
    message = (
        "fund {fund} has two different NAVs on this date. Keep one, or give each holding in the "
        "fund a fund_id of its own."
    )
    _refuse(frame[frame["nav"].notna() & (frame["nav"] != first)], checks.file, "nav", message)
    repeated = frame.duplicated(["fund", "date"])
    _note(checks, "same_date", frame[repeated], "has several rows on this date; flows are added.")
    how: dict[str, Any] = {name: "sum" if name in FLOWS else "last" for name in frame.columns}
    how |= {"unfunded": "min"} if "unfunded" in frame else {}
    merged = frame.groupby((~repeated).cumsum()).agg(how)
    return merged.set_axis(frame.index[~repeated])


def _check_values(frame: pd.DataFrame, checks: Checks) -> None:
    _note(checks, "negative_nav", frame[frame["nav"] < 0], "has a negative NAV; models use 0.")
    totals = frame.groupby("fund")[list(frame.columns.intersection(FLOWS))].sum()
    last = frame[np.diff(frame["fund"], append=-1) != 0]
    for flow in FLOWS[:2]:
        text = f"has a negative total {flow}. Check its signs."
        _note(checks, "negative_total", last[totals[flow].to_numpy() < 0], text)
    if "recallable" in frame:
        excess = totals["recallable"] > _OVERDRAWN * totals["distribution"].clip(lower=0)
        text = "has more recallable than distributed. Recallable is a part of distribution."
        _note(checks, "recallable_above_distribution", last[excess.to_numpy()], text)
    if "vintage" in frame:
        early = frame[frame["vintage"] > frame["date"].dt.year + 1]
        text = "has rows long before its vintage; its age counts from its first call."
        _note(checks, "before_vintage", early.drop_duplicates("fund_id"), text)


def _check_commitments(frame: pd.DataFrame, checks: Checks) -> None:
    if "commitment" not in frame:
        checks.add("no_commitment", "info", None, "The file gives no commitments.")
        return
    given = frame["commitment"].where(frame["commitment"] > 0)
    commitment = given.groupby(frame["fund"]).transform("last")
    without = frame[commitment.isna()].drop_duplicates("fund_id")
    _note(checks, "no_commitment", without, "has no commitment.")
    changed = frame[given.notna() & (given != commitment)].drop_duplicates("fund_id")
    _note(checks, "commitment_changes", changed, "changes its commitment; the latest one is used.")

    net = frame["contribution"] - (frame["recallable"].fillna(0) if "recallable" in frame else 0)
    drawn = net.groupby(frame["fund"]).cumsum() / commitment
    most = drawn.groupby(frame["fund"]).max().dropna()
    # One of two funds is not typical: its slip gets a warning, which names it.
    typical = most.quantile(0.5, "lower")
    if len(most) and (typical > _WRONG_UNIT or 0 < most.max() < 1 / _WRONG_UNIT**2):
        raise InputError(
            f"the typical fund has paid in {typical:.3g} times its commitment. Give "
            "commitments and flows in one unit.",
            file=checks.file,
            column="commitment",
        )
    far = frame[drawn > _DOUBTFUL].drop_duplicates("fund_id")
    _note(checks, "paid_in_far_above_commitment", far, "has paid in over twice its commitment.")
    above = frame[drawn > _OVERDRAWN].drop_duplicates("fund_id")
    text = "has paid in more than its commitment from here on, as recalled distributions allow."
    _note(checks, "paid_in_above_commitment", above, text, doubt=False)
