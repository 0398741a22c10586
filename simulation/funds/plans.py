"""Add planned commitments and known facts to a portfolio."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jcurve.core.errors import suggestion
from jcurve.data.funds.plans import CALL, DISTRIBUTION, END, Commitments, Facts, refuse
from jcurve.data.funds.positions import new_positions
from jcurve.data.notes import amount_text
from jcurve.data.periods import quarter_of
from jcurve.data.table import Checks
from jcurve.simulation.funds.beside import spot_rates
from jcurve.simulation.funds.engine import CHUNK, Engine
from jcurve.simulation.funds.kernel import CALLS, DISTRIBUTIONS, NAV

UNPLANNED = "_without_plans"
"""Ends the name of a scenario that leaves out the planned funds."""
_FURTHEST = 200
_OLDEST = pd.DateOffset(years=1)


def planned_positions(
    plans: Commitments, taken: "pd.Series[str]", today: pd.Timestamp, quarter: int
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """A new fund for each commitment, which can call from the quarter of its date on."""
    rows = plans.frame
    text = "is in the funds file already. Remove the row, or give a top-up a name of its own."
    refuse(plans, rows["fund_id"].isin(taken), "fund_id", text)
    text = (
        f"is over a year before {today:%Y-%m-%d}. Correct it, or move the fund to the funds file."
    )
    refuse(plans, rows["date"] < today - _OLDEST, "date", text)
    start = _steps(plans, quarter)
    given = {str(name): rows[name].to_numpy() for name in rows}
    vintage = rows["date"].dt.year.to_numpy(float)
    funds = new_positions(max(len(rows), 1)).iloc[: len(rows)]
    funds = funds.assign(**given, vintage=vintage, start=start.to_numpy(), planned=True)
    if not (late := rows.index[rows["date"] < today]).empty:
        return funds, (
            f"{plans.name}: commitments dated before {today:%Y-%m-%d} are taken as made today "
            f"({_rows(late)}). Remove any that the funds file holds, or they count twice.",
        )
    return funds, ()


def without_plans(engine: Engine) -> Engine:
    """The same portfolio on the same draws, but for the planned funds."""
    return replace(engine.only(~engine.planned), deals=engine.deals)


def plans_note(engine: Engine) -> tuple[str, ...]:
    """What the figures include that the funds file does not, and roughly what that adds."""
    chosen = engine.planned
    planned = engine.positions.iloc[np.flatnonzero(chosen)]
    if planned.empty:
        return ()
    alone, steps = engine.only(chosen), np.arange(20)
    world = alone.world(alone.dice((0, CHUNK)), len(steps))
    added = alone.flows(world, np.zeros(len(chosen), np.int64), steps)[:, 0].mean(axis=2)
    first, calls, paid, nav = (
        amount_text(float(f"{value:.2g}"))
        for value in (added[CALLS, :4].sum(), *added[[CALLS, DISTRIBUTIONS]].sum(1), added[NAV, -1])
    )
    return (
        f"The figures include planned commitments: {len(planned):,}, of "
        f"{amount_text(planned['commitment'].sum())} in all, from "
        f"{planned['date'].min():%Y-%m-%d} to {planned['date'].max():%Y-%m-%d}. They add about "
        f"{first} of calls in the first year; and in five years {calls} of calls, {paid} of "
        f"distributions and {nav} of NAV.",
    )


def with_facts(
    engine: Engine, facts: Facts, today: pd.Timestamp, quarter: int
) -> tuple[Engine, pd.DataFrame, tuple[str, ...]]:
    """An engine of funds with their known ends and notified flows, data checks, and warnings."""
    book, names = engine.book, pd.Index(engine.positions["fund_id"])
    rows = facts.frame.assign(fund=names.get_indexer(pd.Index(facts.frame["fund_id"])))
    rows["step"] = _steps(facts, quarter)
    text = f"has passed on {today:%Y-%m-%d}, and the fund is alive. Give its new end, or no end."
    past, alive = rows["date"] <= today, rows["fund"] >= 0
    refuse(facts, past & alive & (rows["fact"] == END), "date", text)
    if (strange := ~past & ~alive).any():
        hint = suggestion(rows.loc[strange, "fund_id"].iloc[0], names)
        refuse(facts, strange, "fund_id", f"is not a live or a planned fund. {hint}")
    checks, warnings = Checks(facts.name, facts.checks), []
    if past.any():
        text = f"Facts dated up to {today:%Y-%m-%d} are left out: they belong in the funds file"
        checks.add("fact_has_passed", "warning", rows.index[past], f"{text}.")
        warnings.append(f"{facts.name}, {_rows(rows.index[past])}: {text}.")
    rows = rows[~past]
    fund, lived = rows["fund"].to_numpy(), rows["step"] - book.start[rows["fund"]] + 1
    refuse(facts, lived < 1, "date", "is before the commitment to this fund. Correct one of them.")

    end, ends = book.end.copy(), (rows["fact"] == END).to_numpy()
    end[fund[ends]] = lived[ends]
    left = replace(engine, book=book._replace(end=end)).left[fund]
    refuse(facts, lived > left, "date", "is after this fund's end. Give the fund a later end.")

    amounts = rows["amount"] * spot_rates(engine.currencies, engine.positions)[fund]
    notified = np.zeros(
        (len(names), 2, int(np.max(rows["step"][~ends].to_numpy(), initial=-1)) + 1)
    )
    for side, (fact, most, name) in enumerate(
        ((CALL, book.undrawn, "undrawn commitment"), (DISTRIBUTION, book.nav, "NAV"))
    ):
        own = rows["fact"] == fact
        place: Any = fund[own], side, rows["step"][own]
        np.add.at(notified, place, amounts[own])
        if (beyond := own & (notified[:, side].sum(axis=1) > most * (1 + 1e-9))[fund]).any():
            warnings.append(
                f"{facts.name}, {_rows(rows.index[beyond])}: the {fact}s exceed the fund's {name}. "
                "They are taken as given; check their unit."
            )
    book = book._replace(end=end, notified=notified)
    return replace(engine, book=book), checks.frame(), tuple(warnings)


def _steps(table: Commitments | Facts, quarter: int) -> "pd.Series[int]":
    """The step in which each row's date falls, or the first."""
    steps = pd.Series(quarter_of(table.frame["date"]) - quarter - 1, table.frame.index)
    refuse(table, steps > _FURTHEST, "date", f"is over {_FURTHEST // 4} years away. Correct it.")
    return steps.clip(lower=0)


def _rows(rows: "pd.Index[int]") -> str:
    listed = ", ".join(map(str, sorted(rows)[:10])) + ", …" * (len(rows) > 10)
    return f"row{'s' * (len(rows) > 1)} {listed}"
