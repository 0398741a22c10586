"""The compiled loop of the paper's model."""

from typing import Any

import numpy as np

from jcurve.core.compiled import compile_with_callers, kernel
from jcurve.models.funds.dynamics import CALL_PACE, GROWTH, PAYOUT_PACE, STEP
from jcurve.models.funds.paper import quarter
from jcurve.models.funds.paper.quarter import Dynamics
from jcurve.simulation.funds.kernel import Book, Run, begin_quarter, close_quarter, open_fund
from jcurve.simulation.funds.normals import CELLS, cell

compile_with_callers(*quarter.FORMULAS)

ROWS = ("callable", "calling", "paying", "wait", "own")
"""Of the loop's `room`."""
CALLABLE, DRAWDOWN_SHOCK, DISTRIBUTION_SHOCK, WAIT = range(4)
"""The second axis of `Book.hidden`, whose third has equally likely values."""


@kernel(finite=True)
def advance(d: Dynamics, book: Book, run: Run, room: Any) -> None:
    """Add the funds of `run` to its output."""
    s, n, output, notified = room[0], len(run.paths), run.output, book.notified
    normals, market, climate = run.normals, run.market, output.climate
    for fund in run.funds:
        a = open_fund(book, run, fund, s)
        _open(d, book, run, fund, s)
        for step in range(a.start, min(a.stop, len(output.slot))):
            q = begin_quarter(a, step, notified, s)
            age = q.age * STEP
            for i in range(n):
                s.call[i] = normals[cell(s.bits[i], 0)]
                s.paid[i] = normals[cell(s.bits[i], 1)]
                s.own[i] = normals[cell(s.bits[i], 2)]
            for i in range(n):
                s.calling[i] = quarter.drawdown_shock(
                    d, age, s.calling[i], market[step, i], s.call[i]
                )
                rate = (
                    q.moving
                    * climate[CALL_PACE, step, i]
                    * quarter.drawdown_rate(d, age, s.calling[i])
                )
                call = s.call[i] = max(
                    s.callable[i] * quarter.called_share(d, age, rate), q.least_call
                )
                s.undrawn[i], s.callable[i] = (
                    max(s.undrawn[i] - call, 0.0),
                    max(s.callable[i] - call, 0.0),
                )
            for i in range(n):
                s.paying[i] = quarter.distribution_shock(
                    d, age, s.paying[i], market[step, i], s.paid[i]
                )
                rate = (
                    q.selling
                    * climate[PAYOUT_PACE, step, i]
                    * quarter.distribution_rate(d, age, s.paying[i])
                )
                growth = (
                    quarter.growth(d, age, market[step, i], s.own[i]) * climate[GROWTH, step, i]
                )
                worth = s.nav[i] * growth + s.call[i]
                s.paid[i] = min(
                    q.share * s.nav[i] * quarter.paid_share(age, rate, s.wait[i]), worth
                )
                s.nav[i] = worth - s.paid[i]
            close_quarter(a, q, q.share, output, s)


@kernel
def _open(d: Dynamics, book: Book, run: Run, fund: int, s: Any) -> None:
    hidden = book.hidden[fund]
    for i in range(len(run.paths)):
        one, other = cell(s.bits[i], 0), cell(s.bits[i], 1)
        if book.age[fund] == 0:
            s.callable[i] = quarter.final_paid_in(d, np.float64(run.normals[one]))
            s.wait[i] = quarter.first_wait(d, (other + 0.5) / CELLS)
            s.calling[i] = s.paying[i] = 0.0
        else:
            j, k = int(one) % hidden.shape[1], int(other) % hidden.shape[1]
            s.callable[i], s.calling[i] = hidden[CALLABLE, j], hidden[DRAWDOWN_SHOCK, j]
            s.paying[i], s.wait[i] = hidden[DISTRIBUTION_SHOCK, k], hidden[WAIT, k]
        s.wait[i] = max(s.wait[i], book.age[fund] * STEP + run.strain.pause_years)
