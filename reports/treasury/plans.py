"""What planned commitments do to the funding test, in words."""

from jcurve.models.portfolio.scenarios import BASE, COMBINED
from jcurve.reports.treasury.wording import amount, chance
from jcurve.simulation.funds.plans import UNPLANNED
from jcurve.simulation.portfolio.funding import Funding


def funding_change(result: Funding) -> list[str]:
    """The reserve and the chance of a shortfall without and with the plans, if there are any."""
    table = result.by_scenario()
    if COMBINED + UNPLANNED not in table.index:
        return []

    def change(name: str) -> str:
        both = table.loc[[name + UNPLANNED, name]]
        if not result.liquidity.resources:
            before, after = (amount(x, result.options) for x in both["reserve_cash_only"])
            return f"the cash that meets every call without a sale from {before} to {after}"
        before, after = (amount(x, result.options) for x in both["reserve"])
        risks = " to ".join(map(chance, both["shortfall_probability"]))
        return f"the reserve from {before} to {after}, and the chance of a shortfall from {risks}"

    return [
        f"The planned commitments take {change(BASE)}. Under all six shocks they take "
        f"{change(COMBINED)}."
    ]
