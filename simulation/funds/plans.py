"""Add planned commitments and known facts to a portfolio."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.core.errors import InputError, suggestion
from jcurve.core.limits import HIGHEST_PRICE
from jcurve.data.funds.plans import (
    CALL,
    DISTRIBUTION,
    END,
    EVERGREEN,
    INCOME,
    SALE,
    Commitments,
    Facts,
    refuse,
)
from jcurve.data.funds.positions import new_positions
from jcurve.data.notes import amount_text
from jcurve.data.periods import quarter_end, quarter_of
from jcurve.data.table import Checks
from jcurve.simulation.funds.beside import spot_rates
from jcurve.simulation.funds.engine import CHUNK, Engine
from jcurve.simulation.funds.kernel import CALLS, DISTRIBUTIONS, NAV, Book

UNPLANNED = "_without_plans"
"""Ends the name of a scenario that leaves out the planned funds."""
INCLUDED = "The figures include planned commitments"
_FURTHEST, _SOON = 200, 8
_LOWEST_PRICE = 0.05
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


def planned_by_year(engine: Engine, years: int) -> Floats:
    """The commitments that are planned for each year from today."""
    book, at = engine.book, engine.running[engine.planned[engine.running]]
    return np.bincount(book.start[at] // 4, book.commitment[at], years)[:years].astype(float)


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
        f"{INCLUDED}: {len(planned):,}, of "
        f"{amount_text(planned['commitment'].sum())} in all, from "
        f"{planned['date'].min():%Y-%m-%d} to {planned['date'].max():%Y-%m-%d}. They add about "
        f"{first} of calls in the first year; and in five years {calls} of calls, {paid} of "
        f"distributions and {nav} of NAV.",
    )


def with_facts(
    engine: Engine, facts: Facts, today: pd.Timestamp | None
) -> tuple[Engine, pd.DataFrame, tuple[str, ...]]:
    """An engine with these facts on top of its own, data checks, and warnings."""
    if today is None or engine.quarter is None:
        raise InputError("Facts have dates. Give a funds file, or say with --as-of what today is.")
    book, funds = engine.book, engine.positions.iloc[: len(engine.book.age)]
    names, quarter = pd.Index(funds["fund_id"]), engine.quarter
    rows = facts.frame.assign(fund=names.get_indexer(pd.Index(facts.frame["fund_id"])))
    rows["step"] = _steps(facts, quarter)
    book, rows = _with_terms(book, rows)
    text = f"has passed on {today:%Y-%m-%d}, and the fund is alive. Give its new end, or no end."
    past, alive = rows["date"] <= today, rows["fund"] >= 0
    refuse(facts, past & alive & (rows["fact"] == END), "date", text)
    text = f"is not after {today:%Y-%m-%d}. Date the sale later, or book it in the funds file."
    refuse(facts, past & alive & (rows["fact"] == SALE), "date", text)
    if (strange := (~past | rows["fact"].isin([EVERGREEN, INCOME])) & ~alive).any():
        hint = suggestion(rows.loc[strange, "fund_id"].iloc[0], names)
        refuse(facts, strange, "fund_id", f"is not a live or a planned fund. {hint}")
    checks, warnings = Checks(facts.name, facts.checks), []
    if past.any():
        text = f"Facts dated up to {today:%Y-%m-%d} are left out: they belong in the funds file"
        checks.add("fact_has_passed", "warning", rows.index[past], f"{text}.")
        warnings.append(f"{facts.name}, {_rows(rows.index[past])}: {text}.")
    rows = rows[~past]
    if len(early := rows.index[quarter_of(rows["date"]) <= quarter]):
        start = pd.Timestamp(quarter_end([quarter])[0])
        text = (
            f"The forecast starts on {start:%Y-%m-%d}, so facts that are due by then count in the "
            "quarter after it. To keep them in their own, book them in the funds file"
        )
        checks.add("fact_before_start", "warning", early, f"{text}.")
        warnings.append(f"{facts.name}, {_rows(early)}: {text}.")
    fund, lived = rows["fund"].to_numpy(), rows["step"] - book.start[rows["fund"]] + 1
    refuse(facts, lived < 1, "date", "is before the commitment to this fund. Correct one of them.")

    text = "is sold by the job's facts already. Remove one of the two."
    refuse(facts, rows["fact"].isin([END, SALE]) & book.sold[fund], "fund_id", text)
    end, sold = book.end.copy(), book.sold.copy()
    ends, sales = ((rows["fact"] == fact).to_numpy() for fact in (END, SALE))
    end[fund[ends]] = lived[ends]
    known = np.where(end > 0, end, np.inf)[fund]
    refuse(facts, (lived > known) & sales, "date", "is after this fund's end. Correct one of them.")
    end[fund[sales]], sold[fund[sales]] = lived[sales], True
    book = book._replace(end=end, sold=sold)
    late = (lived > replace(engine, book=book).left[fund]) & ~ends
    refuse(facts, late & sold[fund], "date", "is after this fund's sale. Remove the row.")
    refuse(facts, late, "date", "is after this fund's end. Give the fund a later end.")

    amounts = rows["amount"] * spot_rates(engine.currencies, funds)[fund]
    more = np.max(rows["step"][~ends].to_numpy() + 1 - book.notified.shape[2], initial=0)
    notified = np.pad(book.notified, ((0, 0), (0, 0), (0, int(more))))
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
    notified[fund[sales], DISTRIBUTIONS, rows["step"][sales]] += amounts[sales]
    price = amounts / np.where(book.nav > 0, book.nav, np.nan)[fund]
    if (odd := sales & ((price < _LOWEST_PRICE) | (price > HIGHEST_PRICE))).any():
        warnings.append(
            f"{facts.name}, {_rows(rows.index[odd])}: a sale fetches {price[odd].iloc[0]:.1%} of "
            "the fund's NAV. It is taken as given; check that it is an amount, and its unit."
        )
    book = book._replace(notified=notified)
    return replace(engine, book=book), checks.frame(), (*warnings, *_like_sales(facts, rows, book))


def _with_terms(book: Book, rows: pd.DataFrame) -> tuple[Book, pd.DataFrame]:
    """The book with the facts that hold whatever their date, and the other rows."""
    evergreen, income = book.evergreen.copy(), book.income.copy()
    own = [rows[(rows["fact"] == fact) & (rows["fund"] >= 0)] for fact in (EVERGREEN, INCOME)]
    evergreen[own[0]["fund"]], income[own[1]["fund"]] = True, own[1]["amount"]
    return book._replace(evergreen=evergreen, income=income), rows.drop(pd.concat(own).index)


def _like_sales(facts: Facts, rows: pd.DataFrame, book: Book) -> Iterator[str]:
    """A near end, with most of the NAV notified for its quarter, is how a sale gets mistyped."""
    ends = rows[(rows["fact"] == END) & (rows["step"] < min(book.notified.shape[2], _SOON))]
    last, nav = book.notified[ends["fund"], DISTRIBUTIONS, ends["step"]], book.nav[ends["fund"]]
    if (odd := (last > nav / 2) & (last < nav)).any():
        yield (
            f"{facts.name}, {_rows(ends.index[odd])}: a fund that ends pays its whole NAV, and not "
            "just the distribution that is notified. For a sale at a discount, use the fact sale."
        )


def _steps(table: Commitments | Facts, quarter: int) -> "pd.Series[int]":
    """The step in which each row's date falls, or the first."""
    steps = pd.Series(quarter_of(table.frame["date"]) - quarter - 1, table.frame.index)
    refuse(table, steps > _FURTHEST, "date", f"is over {_FURTHEST // 4} years away. Correct it.")
    return steps.clip(lower=0)


def _rows(rows: "pd.Index[int]") -> str:
    listed = ", ".join(map(str, sorted(rows)[:10])) + ", …" * (len(rows) > 10)
    return f"row{'s' * (len(rows) > 1)} {listed}"
