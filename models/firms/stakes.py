"""What an investor's common shares and shareholder loans in a buy-out are worth (section 4.3)."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from jcurve.core.arrays import Floats, Ints
from jcurve.models.firms.barrier import down_and_out_call, expected_payoff


@dataclass(frozen=True)
class Stakes:
    """The terms of buy-outs, one entry per deal. Each defaults if its assets fall to its debt."""

    debt: Floats  # D, which is also the barrier H
    shareholder_loans: Floats  # SHL, all that is owed on them at the exit
    equity_share: Floats  # w_E
    loan_share: Floats  # w_MSHL
    volatility: Floats  # σ_A

    def take(self, deals: Ints) -> Self:
        """The terms of some of the deals."""
        return replace(self, **{f.name: getattr(self, f.name)[deals] for f in fields(self)})

    def value(self, assets: Floats, years: Floats, rate: float, valuation: str) -> Floats:
        """The liquid market value, `years` before the exit, of a deal that has not defaulted.

        `barrier` prices every claim as a down-and-out call. `paper` takes the debt as risk-free
        (equations 18 to 20), so that the claims below it keep some value right up to the barrier.
        """
        if valuation == "paper":
            junior = assets - self.debt * np.exp(-rate * years)
        else:
            junior = down_and_out_call(assets, self.debt, self.debt, rate, self.volatility, years)
        strike = self.debt + self.shareholder_loans
        common = down_and_out_call(assets, strike, self.debt, rate, self.volatility, years)
        return self._held(junior, common)

    def proceeds(self, assets: Floats) -> Floats:
        """What an exit with these assets pays."""
        junior = np.maximum(assets - self.debt, 0.0)
        return self._held(junior, np.maximum(junior - self.shareholder_loans, 0.0))

    def expected_proceeds(self, assets: Floats, drift: Floats, years: Floats) -> Floats:
        """The mean of the exit proceeds, defaults included: h of equation 24."""
        junior, common = (
            expected_payoff(assets, strike, self.debt, drift, self.volatility, years)
            for strike in (self.debt, self.debt + self.shareholder_loans)
        )
        return self._held(junior, common)

    def _held(self, junior: Floats, common: Floats) -> Floats:
        """The investor's part, from the value of all below the debt and that of the shares."""
        common = np.where(self.shareholder_loans > 0, common, junior)
        return self.equity_share * common + self.loan_share * (junior - common)
