"""Read one fund's gross flows, for a waterfall."""

from dataclasses import replace
from typing import TypeAlias, Unpack

import pandas as pd

from jcurve.core.errors import InputError
from jcurve.data.intake.reader import read_table
from jcurve.data.intake.vocabulary.schema import (
    COMPANY_ID,
    CONTRIBUTION,
    DATE,
    DISTRIBUTION,
    FUND_ID,
    NAV,
    Schema,
)
from jcurve.data.table import Checks, Reading, Table, TableSource

FLOWS = Schema(
    "flows",
    (FUND_ID.optional(), COMPANY_ID.optional(), DATE, CONTRIBUTION, DISTRIBUTION, NAV.optional()),
)


class GrossFlows(Table):
    """What a fund paid for its deals and received from them, in order of date."""


FlowsSource: TypeAlias = GrossFlows | TableSource


def read_flows(source: FlowsSource, **reading: Unpack[Reading]) -> GrossFlows:
    """Read `date, contribution, distribution`, and `company_id` and `nav` if they are there."""
    if isinstance(source, GrossFlows):
        return source
    if reading.get("cumulative"):
        raise InputError("A waterfall needs the flow of each date, not running totals.")
    table = read_table(source, FLOWS, **reading)
    frame, checks = table.frame.copy(), Checks(table.name, table.checks)
    if "fund_id" in frame and len(funds := frame["fund_id"].dropna().drop_duplicates()) > 1:
        raise InputError(
            f"{funds.iloc[1]} is a second fund, and a waterfall is one fund's. Split the file.",
            file=table.name,
            row=int(funds.index[1]),
            column="fund_id",
        )
    amounts = frame[["contribution", "distribution"]]
    empty = amounts.isna().any(axis=1) & (amounts.fillna(0) == 0).all(axis=1)
    checks.add("empty_flow", "warning", frame.index[empty], "The row has no flow; it counts as 0.")
    paid, received = frame["contribution"].fillna(0), frame["distribution"].fillna(0)
    message = "A negative contribution counts as a distribution, and the reverse."
    checks.add("rebooking", "warning", frame.index[(paid < 0) | (received < 0)], message)
    frame["contribution"] = paid.clip(lower=0) - received.clip(upper=0)
    frame["distribution"] = received.clip(lower=0) - paid.clip(upper=0)
    if not (frame["contribution"] > 0).any():
        raise InputError(
            "nothing is paid in, so all would be profit. Add the contributions.",
            file=table.name,
            column="contribution",
        )
    table = replace(table, frame=frame.sort_values("date", kind="stable"))
    return GrossFlows(table.frame, checks.frame(), table.sources)


def deal_names(flows: GrossFlows, needed: bool) -> "pd.Series[str] | None":
    """Each row's company, or None if the file names none. `needed` makes that an error."""
    names = flows.frame.get("company_id")
    if names is None or names.isna().all():
        if not needed:
            return None
        raise InputError(
            "a deal-by-deal waterfall needs each flow's deal. Add a column company_id.",
            file=flows.name,
        )
    if names.isna().any():
        if not needed:
            return None
        raise InputError(
            "a deal-by-deal waterfall needs each flow's deal. Name it, and give fees as --fee.",
            file=flows.name,
            row=int(names.index[names.isna()][0]),
            column="company_id",
        )
    free = flows.frame["contribution"].groupby(names).transform("sum") == 0
    if needed and free.any():
        raise InputError(
            f"nothing was paid for {names[free].iloc[0]}, so all its proceeds would be profit. "
            "Check the spelling, or add its cost.",
            file=flows.name,
            row=int(names.index[free][0]),
            column="company_id",
        )
    return names
