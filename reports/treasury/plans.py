"""What planned commitments do to the funding test, in words."""

from jcurve.models.portfolio.scenarios import BASE, COMBINED
from jcurve.reports.treasury.wording import amount
from jcurve.simulation.funds.plans import UNPLANNED
from jcurve.simulation.portfolio.funding import Funding


def funding_change(result: Funding) -> list[str]:
    """The chance of a shortfall, or else the reserve, without and with any plans."""
    table = result.by_scenario()
    if COMBINED + UNPLANNED not in table.index:
        return []

    def change(name: str) -> str:
        both = table.loc[[name + UNPLANNED, name]]
        if result.liquidity.resources:
            return f"from {' to '.join(f'{x:.1%}' for x in both['shortfall_probability'])}"
        return f"from {' to '.join(amount(x, result.options) for x in both['reserve_cash_only'])}"

    what = "chance of a shortfall" if result.liquidity.resources else "cash that meets every call"
    return [
        f"The planned commitments take the {what} {change(BASE)}, and under all six shocks "
        f"{change(COMBINED)}."
    ]
