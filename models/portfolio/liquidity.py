"""The four sources that can meet capital calls (EVCA guidelines, section 5.1)."""

from typing import Annotated

from pydantic import Field

from jcurve.models.portfolio.settings import Settings

Amount = Annotated[float, Field(ge=0, le=1e18)]
Share = Annotated[float, Field(ge=0, le=1)]
Quarters = Annotated[int, Field(ge=0, le=40)]


class Liquidity(Settings):
    """What an investor can draw on. A delay is in quarters from when a source is first needed."""

    cash: Amount = 0.0
    """Cash set aside for the funds."""
    distribution_haircut: Share = 0.0
    """The share of distributions that is not available for calls."""
    spending: Amount = 0.0
    """Other yearly outflows from the same cash."""
    liquid_assets: Amount = 0.0
    """Other assets that can be sold, at today's value."""
    liquid_beta: float = Field(1.0, ge=0, le=3)
    """How they move with the stock market."""
    liquid_haircut: Share = 0.1
    """The share lost in selling them."""
    liquid_delay: Quarters = 0
    credit_line: Amount = 0.0
    """What can be borrowed."""
    credit_rate: Share = 0.06
    """Its yearly interest."""
    credit_delay: Quarters = 0
    secondary_share: Share = 0.25
    """The most of the portfolio that may be sold on the secondary market."""
    secondary_haircut: Share = 0.0
    """The share of the market's price that a forced seller loses."""
    secondary_delay: Quarters = 2

    @property
    def resources(self) -> float:
        """What could be raised today without the funds themselves."""
        return self.cash + self.liquid_assets * (1 - self.liquid_haircut) + self.credit_line
