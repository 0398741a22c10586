"""Read one fund's gross flows, for a waterfall."""

from dataclasses import replace
from typing import TypeAlias, Unpack

import numpy as np
import pandas as pd

from jcurve.core.errors import InputError
from jcurve.data.intake.flows.unnamed import NO_COMPANY
from jcurve.data.intake.reader import read_table
from jcurve.data.intake.vocabulary.schema import (
    COMPANY_ID,
    CONTRIBUTION,
    CURRENCY,
    DATE,
    DISTRIBUTION,
    FUND_ID,
    NAV,
    Schema,
)
from jcurve.data.portfolio.rates import Rates, home_currency, rates_on
from jcurve.data.reconciliation import holdings_standing
from jcurve.data.table import Checks, Reading, Table, TableSource, join_checks

_NAMES = FUND_ID.optional(), COMPANY_ID.optional()
FLOWS = Schema(
    "flows",
    (*_NAMES, DATE, CONTRIBUTION, DISTRIBUTION, NAV.optional(), CURRENCY),
    layout="flows",
    dated_flows=True,
)
_AMOUNTS = ["contribution", "distribution", "nav"]


class GrossFlows(Table):
    """What a fund paid for its deals and received from them: one row per date and deal."""


FlowsSource: TypeAlias = GrossFlows | TableSource


def read_flows(source: FlowsSource, **reading: Unpack[Reading]) -> GrossFlows:
    """Read a fund's flows in any layout of a ledger. `company_id` and `nav` may be left out.

    Example:
        >>> import pandas as pd
        >>> import jcurve
        >>> dates = ["2015-03-31", "2020-03-31"]
        >>> flows = pd.DataFrame({"date": dates, "paid in": [100, 0], "distribution": [0, 250]})
        >>> jcurve.read_flows(flows).frame["contribution"].tolist()
        [100.0, 0.0]
    """
    if isinstance(source, GrossFlows):
        return source
    table = read_table(source, FLOWS, **reading)
    frame, checks = table.frame, Checks(table.name, table.checks)
    if len(funds := frame["fund_id"].drop_duplicates()) > 1:
        raise InputError(
            f"{funds.iloc[1]} is a second fund, and a waterfall is one fund's. Split the file.",
            file=table.name,
            row=int(funds.index[1]),
            column="fund_id",
        )
    if "currency" in frame:
        frame = frame.assign(currency=_currencies(table))
    frame = _without_negatives(_one_row_per_day(frame, table.name), checks)
    if not (frame["contribution"] > 0).any():
        raise InputError(
            "nothing is paid in, so all would be profit. Add the contributions.",
            file=table.name,
            column="contribution",
        )
    checks.close("table", holdings_standing(frame))
    return GrossFlows(frame, checks.frame(), table.sources)


def _deals(frame: pd.DataFrame) -> "pd.Series[str]":
    return frame["company_id" if "company_id" in frame else "fund_id"]


def _currencies(table: Table) -> "pd.Series[str]":
    """Each row's currency. One that is left out is that of its deal, or of the whole file."""
    codes, deals = table.frame["currency"].astype("string").str.upper(), _deals(table.frame)
    several = codes.groupby(deals).transform("nunique") > 1
    codes = codes.fillna(codes.groupby(deals).transform("first").mask(several))
    faults = {
        "the cell is empty, and other rows are in several currencies. Fill it in.": codes.isna(),
        "one running total cannot be in several currencies. Give each deal its company_id.": (
            several & table.sources[0].running_totals
        ),
    }
    for message, rows in faults.items() if codes.nunique() > 1 else ():
        if rows.any():
            raise InputError(
                message, file=table.name, row=int(rows.index[rows][0]), column="currency"
            )
    return codes.ffill().bfill().fillna("").astype(object)


def _one_row_per_day(frame: pd.DataFrame, file: str) -> pd.DataFrame:
    """A NAV is that of the day's end, whichever of the day's rows states it."""
    keys = ["date", *frame.columns.intersection(["company_id", "currency"])]
    frame = frame.sort_values([*keys, *_AMOUNTS], kind="stable")
    days = frame.groupby(keys, sort=False)
    if (clash := days["nav"].transform("nunique") > 1).any():
        raise InputError(
            "the holding has two different NAVs on this date. Keep one, or give each deal a "
            "company_id of its own.",
            file=file,
            row=int(frame.index[clash].max()),
            column="nav",
        )
    sums = {name: days[name].transform("sum") for name in _AMOUNTS[:2]}
    return frame.assign(**sums, nav=days["nav"].transform("first")).drop_duplicates(keys)


def _without_negatives(frame: pd.DataFrame, checks: Checks) -> pd.DataFrame:
    paid, received = frame["contribution"], frame["distribution"]
    text = "A negative contribution counts as a distribution, and the reverse"
    checks.add("rebooking", "warning", frame.index[(paid < 0) | (received < 0)], f"{text}.")
    turned = frame.assign(
        contribution=paid.clip(lower=0) - received.clip(upper=0),
        distribution=received.clip(lower=0) - paid.clip(upper=0),
    )
    checks.step("rebooking", holdings_standing(frame), holdings_standing(turned), text)
    return turned


def in_one_currency(flows: GrossFlows, rates: Rates | None, currency: str | None) -> GrossFlows:
    """The flows in the fund's currency, each at the last rate on or before its date."""
    frame = flows.frame
    held = sorted(set(frame.get("currency", ())) - {""})
    if rates is None and len(held) > 1:
        raise InputError(
            f"the flows are in {' and '.join(held)}, which cannot be added up. Give exchange "
            "rates with --fx, and the fund's own currency with --currency.",
            file=flows.name,
            column="currency",
        )
    home = home_currency(held, rates, currency)
    if home is None or set(held) <= {home}:
        return replace(flows, sources=flows.sources + (rates.sources if rates else ()))
    if rates is None:
        raise InputError(f"the flows are in {held[0]}. Give --fx to convert them.", file=flows.name)
    quoted = rates.against(home, set(held) - {home})
    rate = rates_on(frame["date"], frame["currency"], quoted, home)
    converted = frame.assign(currency=home, **{name: frame[name] * rate for name in _AMOUNTS})
    checks = Checks(flows.name, flows.checks)
    text = f"Each row is converted to {home} at the rate of its date"
    checks.step("currency", holdings_standing(frame), holdings_standing(converted), text, "info")
    return GrossFlows(
        _one_row_per_day(converted, flows.name),
        join_checks([checks.frame(), quoted.checks]),
        flows.sources + rates.sources,
    )


def deal_names(flows: GrossFlows, needed: bool) -> "pd.Series[str] | None":
    """Each row's company, or None if some row names none. `needed` makes that an error."""
    names = flows.frame.get("company_id")
    unnamed = np.ones(len(flows.frame), bool) if names is None else names == NO_COMPANY
    if names is None or unnamed.any():
        if not needed:
            return None
        remedy = "Add a column company_id" if unnamed.all() else "Name it, and give fees as --fee"
        raise InputError(
            f"a deal-by-deal waterfall needs each flow's deal. {remedy}.",
            file=flows.name,
            row=None if unnamed.all() else int(flows.frame.index[unnamed].min()),
            column=None if unnamed.all() else "company_id",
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
