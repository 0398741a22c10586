"""The options of the waterfall."""

from dataclasses import KW_ONLY
from typing import TYPE_CHECKING, Annotated, Literal

from jcurve.options.declaration import Input, Option
from jcurve.options.shared import AsOf, Reads

if TYPE_CHECKING:
    from jcurve.data.fees.flows import FlowsSource
    from jcurve.data.periods import DateLike
    from jcurve.data.table import Table, TableSource


class ShareOut(Reads):
    """Share a fund's gross flows between its investors and its manager."""

    flows: Annotated[
        "FlowsSource", Input("What the deals cost and paid, before any fee.", flag="FILE")
    ]
    carry: Annotated[float, Option("The manager's share of the profit.")] = 0.2
    hurdle: Annotated[
        float, Option("The investors' preferred return, compounded yearly on days over 365.")
    ] = 0.08
    catch_up: Annotated[
        float, Option("The manager's share of the cash after the hurdle, until it has caught up.")
    ] = 1.0
    _: KW_ONLY
    basis: Annotated[
        Literal["whole-of-fund", "deal-by-deal"],
        Option("What the tiers are worked out on. Deal by deal needs a column company_id."),
    ] = "whole-of-fund"
    clawback: Annotated[bool, Option("Take excess carry back when the fund ends.")] = True
    fee: Annotated[
        float,
        Option("The yearly fee: on the commitment, and after the step-down on invested cost."),
    ] = 0.0
    later_fee: Annotated[float | None, Option("The rate on invested cost, if it is another.")] = (
        None
    )
    commitment: Annotated[
        float | None,
        Option("The fund's size. Without it the fee is on invested cost from the start.", "AMOUNT"),
    ] = None
    step_down: Annotated["DateLike | None", Option("The end of the investment period.", "DATE")] = (
        None
    )
    fee_end: Annotated["DateLike | None", Option("The last day that bears a fee.", "DATE")] = None
    fx: Annotated[
        "Table | TableSource | None", Input("Exchange rates, for flows in several currencies.")
    ] = None
    currency: Annotated[
        str | None, Option("The fund's currency; by default the one without a rate.", "CODE")
    ] = None
    as_of: AsOf = None
