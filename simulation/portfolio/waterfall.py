"""Meet each quarter's calls from cash, other assets, credit and secondary sales, in that order."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jcurve.core.arrays import Floats
from jcurve.models.funds.dynamics import STEP
from jcurve.options.portfolio import Liquidity
from jcurve.simulation.funds.paths import Paths


class Quarter(NamedTuple):
    """One quarter on every path: its flows, and then the balances at its end.

    `cash − shortfall` changes by the inflows less `calls`, `spending` and `repaid`.
    """

    calls: Floats
    spending: Floats
    distributions: Floats
    interest: Floats
    """Earned on cash, less that paid on debt."""
    liquid_sales: Floats
    borrowed: Floats
    repaid: Floats
    secondary_sales: Floats
    released: Floats
    """The undrawn commitments that went with the stakes sold."""
    sale_loss: Floats
    """The NAV sold, less what it fetched."""
    cash: Floats
    debt: Floats
    shortfall: Floats
    """What is due and unpaid. It stays due."""
    held: Floats
    """The share of the portfolio that has not been sold."""


def follow_cash(
    paths: Paths, market: Floats, sources: Liquidity, cash: Floats
) -> Iterator[Quarter]:
    """Each quarter of the `market` returns in turn, from an opening `cash` on each path.

    A source's delay starts when those before it first fall short. If all started when the cash
    ran out, credit would bridge the wait for a sale, and look safer than as much cash.
    """
    liquid, debt = np.full_like(cash, sources.liquid_assets), np.zeros_like(cash)
    held, spending = np.ones_like(cash), np.full_like(cash, sources.spending * STEP)
    assets, credit, stakes = (
        _Source(delay, np.full_like(cash, np.inf))
        for delay in (sources.liquid_delay, sources.credit_delay, sources.secondary_delay)
    )
    for step, returns in enumerate(market, start=1):
        calls = held * (paths.calls[step] - paths.calls[step - 1])
        paid = held * (paths.distributions[step] - paths.distributions[step - 1])
        paid = paid * (1 - sources.distribution_haircut)
        interest = STEP * (np.maximum(cash, 0) * paths.cash_rate - debt * sources.credit_rate)
        cash = cash + paid + interest - calls - spending
        liquid = liquid * np.maximum(1 + sources.liquid_beta * returns, 0)

        kept = 1 - sources.liquid_haircut
        liquid_sales = assets.draw(step, cash, liquid * kept)
        cash, liquid = cash + liquid_sales, liquid - liquid_sales / (kept or 1)
        borrowed = credit.draw(step, cash, sources.credit_line - debt)
        repaid = np.clip(cash, 0, debt)
        cash, debt = cash + borrowed - repaid, debt + borrowed - repaid

        # A slice of every holding is sold, so all later flows shrink in proportion.
        price = paths.nav[step] * (1 - paths.discount[step]) * (1 - sources.secondary_haircut)
        saleable = held - (1 - sources.secondary_share)
        proceeds = stakes.draw(step, cash, saleable * price)
        sold = np.divide(proceeds, price, out=np.zeros_like(cash), where=price > 0)
        cash, held = cash + proceeds, held - sold
        flows = calls, spending, paid, interest, liquid_sales, borrowed, repaid, proceeds
        released, loss = sold * paths.undrawn[step], sold * paths.nav[step] - proceeds
        yield Quarter(*flows, released, loss, np.maximum(cash, 0), debt, np.maximum(-cash, 0), held)


class _Source(NamedTuple):
    delay: int
    opens: Floats
    """By path: the step from which it can be drawn on."""

    def draw(self, step: int, cash: Floats, available: Floats) -> Floats:
        wanted = np.maximum(np.minimum(-cash, available), 0)
        if not self.delay:
            return np.asarray(wanted)
        np.minimum(self.opens, step + self.delay, out=self.opens, where=cash < 0)
        return np.asarray(wanted * (step >= self.opens))
