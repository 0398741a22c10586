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
_CAPITAL, _OWED, _BEHIND, _BALANCE, _PROFIT, _PAID = range(6)
_FEE_SHARE, _FEE_SHARE_TODAY, _HELD, _LAST = range(6, 10)


class Taken(NamedTuple):
    """What the managers take on some paths."""

    carry: Floats
    """From each holding's exit (paths × holdings). A fund's last exit also has its clawback."""
    quarterly_carry: Floats
    """Its sum in each quarter (paths × quarters)."""
    fees: Floats
    """Paths × quarters × funds, or × 1 for their sum."""


class _Funds(NamedTuple):
    members: Ints
    fund_of: Ints
    """The holdings that have terms, and by holding the number of its fund."""
    cost: Floats
    owed: Floats
    """By holding: its cost, and that with the hurdle to date."""
    terms: Floats
    """By fund: the carry, the catch-up, and 1 for deal-by-deal and for a clawback."""
    today: Floats
    """By fund: the state of its waterfall, in the order of `_CAPITAL` to `_LAST`."""
    fixed: Floats
    on_cost: Floats
    """By quarter and fund: the fee, and the fee per unit of invested cost."""
    accrued: Floats
    """By fund, for today and each quarter's end: the hurdle's growth and its inverse; the running
    totals of the two fees; and those at their value today."""


@dataclass(frozen=True, eq=False)
class Netting:
    """The funds of a book, ready for any number of paths."""

    standings: tuple[Standing, ...]
    funds: _Funds
    checks: pd.DataFrame
    warnings: tuple[str, ...]

    def take(
        self,
        quarter: Ints,
        cash: Floats,
        quarters: int,
        claims: Floats | None = None,
        by_fund: bool = False,
    ) -> Taken:
        """From each holding's exit quarter and cash (paths × holdings). Fees end with a fund.

        Flows before an exit are settled with it. `claims` holds three such arrays: the interim
        cash, the follow-ons, and what both add to the hurdle's claim, at its value today.
        """
        carry, quarterly = np.zeros(cash.shape), np.zeros((len(cash), quarters))
        fees = np.zeros((len(cash), quarters, len(self.standings) if by_fund else 1))
        taken = Taken(carry, quarterly, fees)
        cash, added = (
            (cash, np.empty((0, 0, 0))) if claims is None else (cash + claims[0], claims[1:])
        )
        quarter, cash = np.ascontiguousarray(quarter), np.ascontiguousarray(cash)
        _take(quarter, cash, np.ascontiguousarray(added), *self.funds, *taken)
        return taken

    def hurdles(self, quarters: int) -> tuple[Ints, Floats]:
        """Each holding's fund; and by fund, today's value of 1 at the end of each quarter."""
        return self.funds.fund_of, np.ascontiguousarray(self.funds.accrued[:, 1 : quarters + 1, 1])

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
    days = np.r_[0, (ends.astype("datetime64[D]") - np.datetime64(today.date())).astype(float) - 1]
    cost = held["paid_in"].to_numpy(float, copy=True)
    ages = (today - held["entry_date"]).dt.days.to_numpy()
    owed, fund_of = cost.copy(), np.zeros(len(cost), np.int64)
    terms, states, fees, accrued = [], [], [], []
    for number, fund in enumerate(found):
        own, growth = fund.terms, fund.terms.growth(days)
        owed[fund.members] *= own.growth(ages[fund.members])
        fund_of[fund.members] = number
        terms.append((own.carry, own.catch_up, own.basis == "deal-by-deal", own.clawback))
        behind = own.carry * (fund.profit + fund.capital) - fund.carry_paid
        dues = fund.capital, max(fund.balance, fund.capital), behind, fund.balance
        states.append((*dues, fund.profit, fund.carry_paid, 0, 0, len(fund.members), 0))
        fees.append(np.array(own.fees(today.date(), days)))
        charged = np.c_[np.zeros(2), fees[-1]]
        totals = charged.cumsum(axis=1), (charged / growth).cumsum(axis=1)
        accrued.append(np.vstack([growth, 1 / growth, *totals]).T)
    fixed, on_cost = np.array(fees).transpose(1, 2, 0).copy()
    members = np.concatenate([fund.members for fund in found])
    by_fund = np.array(terms, dtype=float), np.array(states, dtype=float)
    funds = _Funds(members, fund_of, cost, owed, *by_fund, fixed, on_cost, np.array(accrued))
    return Netting(tuple(found), funds, checks, tuple(warnings))


@kernel(fast=True)
def _take(
    quarter: Ints,
    cash: Floats,
    added: Floats,
    members: Ints,
    fund_of: Ints,
    cost: Floats,
    owed_today: Floats,
    terms: Floats,
    today: Floats,
    fixed: Floats,
    on_cost: Floats,
    accrued: Floats,
    taken: Floats,
    quarterly: Floats,
    fees: Floats,
) -> None:
    """Amounts that earn the hurdle are kept at their value today, so none has to be grown."""
    # Each quarter's exits form a chain, which spares sorting them.
    first, following = np.full(fees.shape[1], -1), np.empty(cash.shape[1], np.int64)
    state, invested, alive = today.copy(), np.empty(len(terms)), np.empty(len(terms))
    for path in range(len(cash)):
        for fund in range(len(terms)):
            invested[fund], alive[fund] = 0.0, 1.0
            for item in range(state.shape[1]):
                state[fund, item] = today[fund, item]
        last = 0
        for deal in members:
            when = quarter[path, deal]
            following[deal], first[when], last = first[when], deal, max(last, when)
            invested[fund_of[deal]] += cost[deal]
        for now in range(last + 1):
            if fees.shape[2] > 1:
                for fund in range(len(terms)):
                    charge = fixed[now, fund] + on_cost[now, fund] * invested[fund]
                    fees[path, now, fund] = alive[fund] * charge
            else:
                charge = 0.0
                for fund in range(len(terms)):
                    charge += alive[fund] * (fixed[now, fund] + on_cost[now, fund] * invested[fund])
                fees[path, now, 0] = charge
            leaving, first[now], total = first[now], -1, 0.0
            while leaving >= 0:
                # Unsigned indices spare the check for counting from the end.
                sold, leaving = np.uint64(leaving), following[leaving]
                k, end = np.uint64(fund_of[sold]), np.uint64(now + 1)
                since, held, amount = np.uint64(state[k, _LAST]), invested[k], cash[path, sold]
                growth, discount, carry = accrued[k, end, 0], accrued[k, end, 1], terms[k, 0]
                fee = accrued[k, end, 2] - accrued[k, since, 2]
                fee += held * (accrued[k, end, 3] - accrued[k, since, 3])
                fee_today = accrued[k, end, 4] - accrued[k, since, 4]
                fee_today += held * (accrued[k, end, 5] - accrued[k, since, 5])
                state[k, _FEE_SHARE] += fee / held
                state[k, _FEE_SHARE_TODAY] += fee_today / held

                own_capital = cost[sold] * (1 + state[k, _FEE_SHARE])
                own_owed = owed_today[sold] + cost[sold] * state[k, _FEE_SHARE_TODAY]
                if len(added):
                    # Like a fee, a follow-on is capital that must come back with its hurdle.
                    more, more_today = added[0, path, sold], added[1, path, sold]
                    fee, fee_today = fee + more, fee_today + more_today
                    own_capital, own_owed = own_capital + more, own_owed + more_today
                capital, owed = state[k, _CAPITAL] + fee, state[k, _OWED] + fee_today
                # Weights of 0 and 1, as a branch on each fund's basis would be mispredicted.
                by_deal, whole = terms[k, 2], 1 - terms[k, 2]
                capital = by_deal * own_capital + whole * capital
                owed, behind = by_deal * own_owed + whole * owed, whole * state[k, _BEHIND]
                back, preferred, _, _, due = tiers(
                    amount, capital, owed * growth, behind, carry, terms[k, 1]
                )
                state[k, _CAPITAL] = capital - back
                state[k, _OWED] = owed - (back + preferred) * discount
                state[k, _BEHIND] = behind + carry * (amount - back) - due
                state[k, _BALANCE] += fee_today - (amount - due) * discount
                state[k, _PROFIT] += amount - fee
                state[k, _PAID] += due
                state[k, _HELD] -= 1
                state[k, _LAST], invested[k] = now + 1, held - cost[sold]
                if state[k, _HELD] == 0:
                    alive[k], shortfall = 0.0, state[k, _BALANCE] * growth
                    due -= terms[k, 3] * clawback(
                        state[k, _PAID], state[k, _PROFIT], shortfall, carry
                    )
                taken[path, sold], total = due, total + due
            quarterly[path, now] = total
