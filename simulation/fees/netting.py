"""Take fees and carry out of simulated exits, fund by fund and path by path."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats, Ints
from jcurve.core.compiled import kernel
from jcurve.core.limits import MAX_YEARS
from jcurve.data.fees.terms import Terms
from jcurve.data.periods import month_of, quarter_end
from jcurve.models.fees.tiers import clawback, tiers
from jcurve.simulation.fees.standing import Standing, standings

_QUARTERS = 8 * MAX_YEARS  # room for the longest future, and for a stress that delays its exits


class Taken(NamedTuple):
    """What the managers take on some paths."""

    carry: Floats
    """From each holding's exit (paths × holdings). A fund's last exit also has its clawback."""
    fees: Floats
    """Paths × quarters × funds, or × 1 for their sum."""


class _Funds(NamedTuple):
    edges: Ints
    members: Ints
    terms: Floats
    """By fund: the carry, the catch-up, and 1 for deal-by-deal and for a clawback."""
    today: Floats
    """By fund: the capital, balance, profit and carry paid of its `Standing`."""
    schedule: Floats
    """By fund and quarter: the hurdle's growth and its inverse, the fixed fee, the fee on cost."""
    cost: Floats
    owed: Floats
    """By holding: its cost, and that with the hurdle to date."""


@dataclass(frozen=True, eq=False)
class Netting:
    """The funds of a book, ready for any number of paths."""

    standings: tuple[Standing, ...]
    funds: _Funds
    checks: pd.DataFrame
    warnings: tuple[str, ...]

    def take(self, quarter: Ints, cash: Floats, quarters: int, by_fund: bool = False) -> Taken:
        """From each holding's exit quarter and cash (paths × holdings). Fees end with a fund."""
        carry = np.zeros(cash.shape)
        fees = np.zeros((len(cash), quarters, len(self.standings) if by_fund else 1))
        _take(np.ascontiguousarray(quarter), np.ascontiguousarray(cash), *self.funds, carry, fees)
        return Taken(carry, fees)

    def table(self) -> pd.DataFrame:
        """The terms as they were applied, and where each waterfall starts."""
        return pd.DataFrame(
            {
                "fund_id": fund.name,
                "holdings": len(fund.members),
                "share": fund.share,
                **fund.terms.model_dump(),
                "capital_due": fund.capital,
                "preferred_due": max(fund.balance - fund.capital, 0),
                "carry_paid": fund.carry_paid,
            }
            for fund in self.standings
        )


def open_funds(held: pd.DataFrame, agreed: Terms, today: pd.Timestamp) -> Netting:
    """The funds of a book's frame, whose amounts must already be the investor's part."""
    found, checks, warnings = standings(held, agreed, today)
    first = (int(month_of(today.to_datetime64())) + 1) // 3
    # In days, because the longest future outruns a date in nanoseconds.
    ends = quarter_end([first])[0].astype("datetime64[M]") + 3 * np.arange(_QUARTERS) + 1
    days = (ends.astype("datetime64[D]") - np.datetime64(today.date())).astype(float) - 1
    cost = held["paid_in"].to_numpy(float, copy=True)
    ages = (today - held["entry_date"]).dt.days.to_numpy()
    owed, schedule, terms = cost.copy(), [], []
    for fund in found:
        own, growth = fund.terms, fund.terms.growth(days)
        owed[fund.members] *= own.growth(ages[fund.members])
        schedule.append(
            np.column_stack([growth, 1 / growth, *own.fees(today.date(), np.r_[0, days])])
        )
        terms.append((own.carry, own.catch_up, own.basis == "deal-by-deal", own.clawback))
    funds = _Funds(
        np.cumsum([0, *(len(fund.members) for fund in found)]),
        np.concatenate([fund.members for fund in found]),
        np.array(terms, dtype=float),
        np.array([(f.capital, f.balance, f.profit, f.carry_paid) for f in found], dtype=float),
        np.array(schedule),
        cost,
        owed,
    )
    return Netting(tuple(found), funds, checks, tuple(warnings))


@kernel
def _take(
    quarter: Ints,
    cash: Floats,
    edges: Ints,
    members: Ints,
    terms: Floats,
    today: Floats,
    schedule: Floats,
    cost: Floats,
    owed_today: Floats,
    taken: Floats,
    fees: Floats,
) -> None:
    """Amounts that earn the hurdle are kept at their value today, so none has to be grown."""
    # Each quarter's exits form a chain, which spares sorting them.
    first, following = np.full(fees.shape[1], -1), np.empty(cash.shape[1], np.int64)
    for path in range(len(cash)):
        for fund in range(len(terms)):
            carry, catch_up, by_deal = terms[fund, 0], terms[fund, 1], terms[fund, 2] > 0
            capital, balance = today[fund, 0], today[fund, 1]
            profit, paid = today[fund, 2], today[fund, 3]
            owed, behind = max(balance, capital), carry * (profit + capital) - paid
            invested, last, deal, slot = 0.0, 0, 0, min(fund, fees.shape[2] - 1)
            for member in range(edges[fund], edges[fund + 1]):
                deal = members[member]
                when = quarter[path, deal]
                following[deal], first[when] = first[when], deal
                invested, last = invested + cost[deal], max(last, when)
            per_cost, per_cost_today = 0.0, 0.0
            for now in range(last + 1):
                growth, discount = schedule[fund, now, 0], schedule[fund, now, 1]
                fee = schedule[fund, now, 2] + schedule[fund, now, 3] * invested
                fees[path, now, slot] += fee
                capital, profit = capital + fee, profit - fee
                owed, balance = owed + fee * discount, balance + fee * discount
                if by_deal:
                    part = fee / invested
                    per_cost, per_cost_today = per_cost + part, per_cost_today + part * discount
                leaving, first[now] = first[now], -1
                while leaving >= 0:
                    deal, leaving, amount = leaving, following[leaving], cash[path, leaving]
                    if by_deal:
                        capital, behind = cost[deal] * (1 + per_cost), 0.0
                        owed = owed_today[deal] + cost[deal] * per_cost_today
                    back, preferred, _, _, due = tiers(
                        amount, capital, owed * growth, behind, carry, catch_up
                    )
                    capital, owed = capital - back, owed - (back + preferred) * discount
                    behind += carry * (amount - back) - due
                    balance -= (amount - due) * discount
                    profit, paid, invested = profit + amount, paid + due, invested - cost[deal]
                    taken[path, deal] = due
            if terms[fund, 3]:
                taken[path, deal] -= clawback(
                    paid, profit, balance * schedule[fund, last, 0], carry
                )
