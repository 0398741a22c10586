"""Read what a portfolio holds: its funds, and the commitments that are planned."""

from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import pandas as pd

from jcurve.core.errors import InputError
from jcurve.data.funds.histories import Histories, histories
from jcurve.data.funds.plans import read_commitments
from jcurve.data.funds.positions import live_positions, new_positions
from jcurve.data.funds.reader import LABELS, FundsSource, read_funds
from jcurve.data.periods import as_date, quarter_end, quarter_of
from jcurve.data.table import Source, Table
from jcurve.options.portfolio import Setup
from jcurve.simulation.funds.opening import opening_quarter
from jcurve.simulation.funds.plans import planned_positions

T = TypeVar("T", bound=Table)


@dataclass
class Trail:
    """What a result must say of the inputs, as they are read."""

    sources: list[Source] = field(default_factory=list)
    checks: list[pd.DataFrame] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add(self, table: T, checks: pd.DataFrame | None = None) -> T:
        """Note a table, with later `checks` in place of its own."""
        self.sources += table.sources
        self.checks.append(table.checks if checks is None else checks)
        return table


class Held(NamedTuple):
    """The funds of a portfolio."""

    positions: pd.DataFrame
    existing: int
    """How many come before the planned ones."""
    date: pd.Timestamp | None
    known: Histories | None


def read_held(funds: FundsSource | None, setup: Setup, trail: Trail) -> Held:
    """The live funds of a file, or new ones; and after them the planned ones."""
    listed, date, known = setup.commitments, None, None
    plans = None if listed is None else read_commitments(listed, **setup.reading)
    if funds is not None:
        if setup.count is not None:
            raise InputError("count is for new funds. Give either a funds file or a count.")
        table = read_funds(funds, **setup.reading)
        known = histories(table, setup.as_of)
        (positions, checks, warnings), date = live_positions(known), known.as_of
        trail.add(table, checks)
        trail.warnings += warnings
    else:
        # With nothing else to look at, a job shows one new fund.
        alone = plans is None and setup.deals is None
        positions = new_positions(setup.count or 1).iloc[: setup.count or int(alone)]
        if plans is not None and plans.frame.empty:
            raise InputError("has no commitment above 0, and there are no funds.", file=plans.name)
        if setup.as_of is not None:
            date = as_date(setup.as_of)
        elif plans is not None:
            date = pd.Timestamp(quarter_end(quarter_of(plans.frame["date"]) - 1).min())
    if plans is None or date is None:
        return Held(positions, len(positions), date, known)
    taken, quarter = positions["fund_id"], opening_quarter(date, known)
    planned, warnings = planned_positions(trail.add(plans), taken, date, quarter)
    trail.warnings += warnings
    return Held(joined(positions, planned), len(positions), date, known)


def joined(held: pd.DataFrame, planned: pd.DataFrame) -> pd.DataFrame:
    """The held funds, and after them the planned ones."""
    if held.empty or planned.empty:
        return planned if held.empty else held
    parts = [part.dropna(axis=1, how="all") for part in (held, planned)]
    both = pd.concat(parts, ignore_index=True)
    both = both.reindex(columns=held.columns.union(both.columns, sort=False))
    texts = both.columns.intersection(LABELS).drop("vintage")
    both[texts] = both[texts].astype(object).where(both[texts].notna(), None)
    return both.assign(planned=both["planned"].eq(True), start=both["start"].fillna(0))
