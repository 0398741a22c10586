"""The compiled loop of the life-cycle model. A test holds it to `cohort.follow`."""

from typing import Any

import numpy as np

from jcurve.core.compiled import compile_with_callers, kernel
from jcurve.models.funds.dynamics import CALL_PACE, GROWTH, OWN_SCALE, PAYOUT_PACE, STEP
from jcurve.models.funds.lifecycle import lumps, quarter
from jcurve.models.funds.lifecycle.quarter import Due, Dynamics, Fund
from jcurve.simulation.funds import normals
from jcurve.simulation.funds.kernel import (
    Book,
    Run,
    begin_quarter,
    close_quarter,
    open_fund,
)
from jcurve.simulation.funds.normals import cell

compile_with_callers(*quarter.FORMULAS)

ROWS = ("uncalled", "paid_in", "call_pace", "payout_pace", "usual", "due", "own", "wait")
CELLS = ("call_cell", "payout_cell")
"""Of the loop's `room`."""
_PLENTY = 1e30


@kernel(finite=True)
def advance(d: Dynamics, tables: tuple[Any, ...], book: Book, run: Run, room: Any) -> None:
    """Add the funds of `run` to its output. `tables` are those of `lumps`."""
    s, n, output, notified = room[0], len(run.paths), run.output, book.notified
    for_calls, for_payouts, returns = tables[0].ravel(), tables[1].ravel(), tables[2]
    climate, by_age = output.climate, np.full((3, book.age.max() + len(output.slot) + 1), -1.0)
    for fund in run.funds:
        a = open_fund(book, run, fund, s)
        uncalled, call_pace, payout_pace, longest = book.hidden[fund]
        paid_in, promised = (
            book.paid_in[fund] / a.unit,
            (book.paid_in[fund] + book.undrawn[fund]) / a.unit,
        )
        # A fund that pays out nothing that it sells has nothing to recall.
        beyond = 0.0 if a.evergreen else _PLENTY
        for i in range(n):
            s.uncalled[i], s.paid_in[i] = uncalled, paid_in
            s.call_pace[i], s.payout_pace[i] = call_pace, payout_pace
            s.wait[i] = a.start + np.floor(cell(s.bits[i], 1) * (longest + 1) / normals.CELLS)
        for step in range(a.start, min(a.stop, len(output.slot))):
            q = begin_quarter(a, step, notified, s)
            age = max(q.age - int(longest) // 2, 1)
            if by_age[0, age] < 0:
                by_age[0, age] = quarter.call_rate(d, age * STEP)
                by_age[1, age] = quarter.payout_rate(d, age * STEP)
                by_age[2, age] = quarter.mean_growth(d, age * STEP)
            call_rate, payout_rate = by_age[0, age], q.selling * by_age[1, age]
            mean_growth, share = by_age[2, age], q.share * q.awake

            # The look-ups stand alone, so that the loops before and after them are vectorised.
            for i in range(n):
                now = _fund(s, i, promised)
                calling = q.moving if s.wait[i] <= step else 0.0
                due = quarter.call_due(d, now, call_rate, climate[CALL_PACE, step, i], calling)
                s.call_cell[i] = _place(due.mean, cell(s.bits[i], 0))
                due = quarter.payout_due(d, now, payout_rate, climate[PAYOUT_PACE, step, i])
                s.payout_cell[i] = _place(due.mean, cell(s.bits[i], 1))
                s.usual[i], s.due[i] = due.usual, due.mean
            for i in range(n):
                s.call[i], s.paid[i] = for_calls[s.call_cell[i]], for_payouts[s.payout_cell[i]]
                s.own[i] = returns[cell(s.bits[i], 2) & np.uint64(lumps.RETURN_CELLS - 1)]
            for i in range(n):
                now = _fund(s, i, promised)
                calling = q.moving if s.wait[i] <= step else 0.0
                due = quarter.call_due(d, now, call_rate, climate[CALL_PACE, step, i], calling)
                call, pace = quarter.called(d, now, due, due.mean * s.call[i])
                call = s.call[i] = max(min(call, now.undrawn + beyond), q.least_call)
                due = Due(now.nav, s.usual[i], s.due[i])
                growth = mean_growth * climate[GROWTH, step, i]
                own = s.own[i] * climate[OWN_SCALE, step, i]
                wanted = due.mean * s.paid[i]
                now, s.paid[i] = quarter.settled(
                    d, now, due, call, pace, wanted, growth, own, share
                )
                s.uncalled[i], s.undrawn[i], s.paid_in[i] = now.uncalled, now.undrawn, now.paid_in
                s.distributed[i], s.nav[i] = now.distributed, now.nav
                s.call_pace[i], s.payout_pace[i] = now.call_pace, now.payout_pace
            close_quarter(a, q, share, output, s)


@kernel(inline=True)
def _fund(s: Any, i: int, promised: float) -> Fund:
    amounts = s.uncalled[i], s.undrawn[i], promised, s.paid_in[i], s.distributed[i], s.nav[i]
    return Fund(*amounts, s.call_pace[i], s.payout_pace[i])


@kernel(inline=True)
def _place(expected: float, drawn: np.uint64) -> np.uint64:
    """In a flat table of flows: a cell of the row that `lumps.level_of` gives."""
    bits: Any = np.float64(expected).view(np.int64)
    level = min(max((bits >> lumps.LEVEL_SHIFT) - lumps.FIRST_LEVEL, 0), lumps.LEVELS - 1)
    return np.uint64(level * lumps.FLOW_CELLS) + (drawn & np.uint64(lumps.FLOW_CELLS - 1))
