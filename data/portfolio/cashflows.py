"""Read a user's own cash-flow scenarios."""

from typing import NamedTuple, Unpack

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.core.errors import InputError
from jcurve.core.limits import MAX_YEARS
from jcurve.data.intake.reader import read_table
from jcurve.data.intake.vocabulary.schema import DATE, FUND_ID, Column, Schema
from jcurve.data.periods import DateLike, as_date
from jcurve.data.table import Checks, Reading, Table, TableSource

_SCENARIO = Column(
    "scenario", "text", synonyms=("scenario id", "path", "run"), filled=True, identifier=True
)
_TIME = Column("time", "number", synonyms=("years", "t", "years from today"), filled=True)
_FLOW = Column("cash_flow", "number", synonyms=("net cash flow", "flow"), loose=("amount",))
_VALUE = Column("present_value", "number", synonyms=("pv", "npv"), filled=True)
_LIFE = Column("life", "number", synonyms=("lifetime", "remaining life"), filled=True)
_FORMS = [
    Schema("scenarios", (_SCENARIO, FUND_ID.optional(), _TIME, _FLOW)),
    Schema("scenarios", (_SCENARIO, FUND_ID.optional(), DATE, _FLOW)),
    Schema("scenarios", (_SCENARIO.optional(), FUND_ID.optional(), _VALUE, _LIFE)),
]


class Valued(NamedTuple):
    """Present values and remaining lives, by fund and scenario."""

    scenarios: "pd.Index[str]"
    present_value: Floats
    life: Floats
    checks: pd.DataFrame


def read_scenarios(source: Table | TableSource, **reading: Unpack[Reading]) -> Table:
    """Read `scenario, time or date, cash_flow`, or `scenario, present_value, life`.

    Either may have a `fund_id`. Calls are negative, and all scenarios are equally likely.
    """
    return source if isinstance(source, Table) else read_table(source, _FORMS, **reading)


def value_scenarios(table: Table, rate: float, as_of: DateLike | None) -> Valued:
    """Discount each fund's flows in each scenario. Its life ends with its last flow."""
    checks = Checks(table.name, table.checks)
    frame = table.frame.reindex(columns=table.frame.columns.union(["fund_id", "scenario"]))
    frame["fund_id"] = frame["fund_id"].astype(object).where(frame["fund_id"].notna(), "")
    keys = ["fund_id", "scenario"]
    if "present_value" in frame:
        numbered = (frame.groupby("fund_id").cumcount() + 1).astype(str)
        frame["scenario"] = (
            frame["scenario"].astype(object).where(frame["scenario"].notna(), numbered)
        )
        _refuse(table, frame.duplicated(keys), "scenario", "is there twice. Keep one row.")
        _refuse(table, frame["life"] <= 0, "life", "must be above 0, in years.")
    else:
        frame = _discounted(table, frame, rate, as_of, checks)
    grouped = frame.sort_values([*keys, "life", "present_value"]).groupby(keys)
    values, lives = grouped["present_value"].sum().unstack(), grouped["life"].max().unstack()
    if values.shape[1] < 2:
        raise InputError("has one scenario, which holds no risk. Give several.", file=table.name)
    if values.isna().any(axis=None):
        fund = values.index[values.isna().any(axis=1)][0]
        raise InputError(
            f"fund {fund} has no row in scenario {values.loc[fund].isna().idxmax()}. Give every "
            "fund in every scenario, with a flow of 0 if need be.",
            file=table.name,
        )
    return Valued(values.columns, np.asarray(values), np.asarray(lives), checks.frame())


def _discounted(
    table: Table, frame: pd.DataFrame, rate: float, as_of: DateLike | None, checks: Checks
) -> pd.DataFrame:
    if "date" in frame:
        if as_of is None:
            raise InputError("has dates. Say with --as-of which day is today.", file=table.name)
        frame["time"] = (frame["date"] - as_date(as_of)).dt.days / 365.25
    column = "date" if "date" in frame else "time"
    text = f"must lie from 0 to {MAX_YEARS} years from today."
    _refuse(table, ~frame["time"].between(0, MAX_YEARS), column, text)
    empty = frame["cash_flow"].isna()
    checks.add("empty_flow", "warning", frame.index[empty], "No cash flow; it counts as 0.")
    flow = frame["cash_flow"].fillna(0)
    discounted = flow / (1 + rate) ** frame["time"]
    return frame.assign(present_value=discounted, life=frame["time"].where(flow != 0, 0))


def _refuse(table: Table, faulty: "pd.Series[bool]", column: str, message: str) -> None:
    if faulty.any():
        row = int(faulty.index[faulty][0])
        raise InputError(f"this {column} {message}", file=table.name, row=row, column=column)
