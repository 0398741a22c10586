"""The chapter on the capital that the rules ask for a portfolio of funds."""

from typing import TYPE_CHECKING

from jcurve.reports.charts import money, money_axis, ranked_bars
from jcurve.reports.document import Document, Drawing, Section, describe, drawings
from jcurve.reports.funds.figures import amounts_grid
from jcurve.simulation.firms.fund_capital import FundCapital

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@drawings.register
def _(result: FundCapital) -> dict[str, Drawing]:
    return {"capital": _by_rule}


def _by_rule(result: FundCapital, axes: "Axes") -> None:
    """The model's loss beside the capital that each rule asks for."""
    ranked_bars(axes, list(result.capital["approach"]), result.capital["amount"])
    axes.set_title("Capital by rule")
    money_axis(axes, "x")


@describe.register
def _page(result: FundCapital) -> Document:
    table, options = result.capital, result.options
    amount = table.set_index("approach")["amount"]
    model, as_set = table.iloc[0], table.iloc[1]
    return Document(
        title="Capital for a portfolio of funds",
        findings=[
            f"The model's loss in one year of 200 is {money(model['amount'])} "
            f"(± {money(model['std_error'])}). Solvency II asks an insurer for "
            f"{money(amount['type 2 equity'])} on type 2 equity, or "
            f"{money(amount['through a closed unleveraged fund'])} if every holding is a closed, "
            "unleveraged fund that qualifies.",
            f"CRR3 asks a bank for {money(as_set['amount'])} with each fund treated as set "
            f"({options['approach']}, unless the settings name it). Of that, "
            f"{money(as_set['of_which_undrawn'])} is for undrawn commitments, converted at "
            f"{options['conversion']:.0%}. With neither a look-through nor a mandate it asks for "
            f"{money(amount['fall-back'])}.",
        ],
        sections=[
            Section(
                "Beside the rules",
                [
                    amounts_grid(
                        table.drop(columns=["std_error", "checked"]),
                        f"Bank figures are 8% of the weights of {options['as_of']:%Y-%m-%d}, "
                        "before buffers. A weight is the mean over all holdings, with any direct "
                        "deals at that of equity. Solvency II figures are before diversification, "
                        f"with a symmetric adjustment of {options['symmetric_adjustment']:+.1%}. "
                        "Which row applies is a legal question that jcurve does not answer.",
                        {"share_of_nav": ".1%", "risk_weight": ".0%"},
                    )
                ],
            )
        ],
        method=[
            "A fund's weight is that of equity in the as-of year, times the fund's leverage, times "
            "1.2 if a third party calculates it, and at most 1250%. It applies to the NAV and to "
            "the converted undrawn commitment. A direct deal takes the weight of equity in every "
            "row. Solvency II's shock applies to the NAV alone."
        ],
    )
