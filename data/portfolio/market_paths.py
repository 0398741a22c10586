"""Read a user's own economic scenarios: paths of an equity index."""

from dataclasses import replace
from typing import Unpack

import numpy as np
import pandas as pd

from jcurve.core.errors import InputError
from jcurve.data.funds.plans import refuse
from jcurve.data.intake.reader import read_table
from jcurve.data.intake.vocabulary.schema import DATE, EQUITY_INDEX, Column, Schema
from jcurve.data.periods import quarter_end
from jcurve.data.table import Checks, Reading, Table, TableSource

_NAMES = ("path id", "scenario", "scenario id", "trial", "simulation")
_FORM = Schema(
    "market paths",
    (
        Column("path", "text", synonyms=_NAMES, filled=True),
        DATE,
        replace(EQUITY_INDEX, required=True, filled=True),
    ),
)
# The last trading day of a quarter, or the first day of the next, stands for its end.
_NEAR_DAYS = 5


def read_market_paths(
    source: Table | TableSource, today: int, steps: int, **reading: Unpack[Reading]
) -> Table:
    """Returns with a row for each of `steps` quarters after `today`, and a column for each path."""
    table = read_table(source.frame if isinstance(source, Table) else source, _FORM, **reading)
    rows, checks = table.frame, Checks(table.name, table.checks)
    text = "is no level of an index. Give levels above 0, and not returns."
    refuse(table, ~(rows["equity_index"] > 0), "equity_index", text)
    refuse(table, rows.duplicated(["path", "date"]), "date", "comes twice on this path. Keep one.")
    levels = rows.pivot(index="date", columns="path", values="equity_index")
    ids = levels.columns.str.replace(r"\.0+$", "", regex=True)
    if ids.str.fullmatch(r"0|[1-9]\d{0,17}").all() and ids.is_unique:
        levels = levels.set_axis(ids.astype(np.int64), axis=1).sort_index(axis=1)
    if len(gaps := np.argwhere(levels.isna().to_numpy())):
        raise InputError(
            f"path {levels.columns[gaps[0, 1]]} has no value on {levels.index[gaps[0, 0]]:%Y-%m-%d}"
            ". Give every path the same dates.",
            file=table.name,
        )
    ends = pd.DatetimeIndex(quarter_end(today + np.arange(steps + 1)))
    given, wanted = (np.array(x, "datetime64[D]").astype(int) for x in (levels.index, ends))
    nearest = given[np.abs(given - wanted[:, None]).argmin(axis=1)]
    wanted = np.where(np.abs(nearest - wanted) <= _NEAR_DAYS, nearest, wanted)
    if wanted[0] < given[0] or wanted[-1] > given[-1]:
        remedy = "Add today's level to each path." if wanted[0] < given[0] else "Lower --years."
        raise InputError(
            f"runs from {levels.index[0]:%Y-%m-%d} to {levels.index[-1]:%Y-%m-%d}, and the budget "
            f"from {ends[0]:%Y-%m-%d} to {ends[-1]:%Y-%m-%d}. {remedy}",
            file=table.name,
        )
    if (wanted != nearest).any():
        text = "Between its dates, each path grows at an even rate, so its quarters are too calm."
        checks.add("paths_interpolated", "warning", None, text)
    place, logs = np.interp(wanted, given, np.arange(len(given))), np.log(levels.to_numpy())
    before, after = logs[np.floor(place).astype(int)], logs[np.ceil(place).astype(int)]
    returns = np.expm1(np.diff(before + (place % 1)[:, None] * (after - before), axis=0))
    return Table(pd.DataFrame(returns, ends[1:], levels.columns), checks.frame(), table.sources)
