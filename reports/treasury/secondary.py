"""The report on selling stakes."""

from collections.abc import Iterator

import pandas as pd

from jcurve.reports.charts import BLUE, GREY, ORANGE, money_axis, panels, percent_axis
from jcurve.reports.document import Chart, Document, Grid, Section, describe
from jcurve.reports.funds.figures import amounts_grid, counted, percent, span, subtitle
from jcurve.reports.treasury.cases import cases_sections
from jcurve.reports.treasury.wording import amount, month
from jcurve.simulation.treasury.secondary import DECIDED_YEARS, Secondary

_SHOWN = 25
_SHARES = {"break_even_price": ".1%", "price": ".1%", "buyer_irr": ".1%"}


@describe.register
def _(result: Secondary) -> Document:
    options, rate = result.options, percent(result.options["rate"])
    nav, hold, gain = result.stakes[["nav", "hold_value", "gain_from_sale"]].sum()
    shown, caption = result.stakes, "The largest stakes. stakes.csv has them all."
    if len(result.sale):
        shown, caption = result.chosen, "The largest of the stakes to sell. sale.csv has them all."
    return Document(
        title="Secondary sale",
        subtitle=subtitle(options, counted(len(result.stakes), "stake")),
        headline=[
            (amount(nav, options), "NAV"),
            (amount(hold, options), f"worth to hold, at {rate} a year"),
            (amount(hold + gain, options), "if all were sold"),
        ],
        findings=list(_findings(result)),
        sections=[
            *cases_sections(result.cases, options),
            Section("The stakes", [_chart(result), _largest(shown, caption)]),
        ],
        method=[
            f"The hold value is the mean of a fund's future distributions less its calls, "
            f"discounted from each quarter's end at {rate} a year. The break-even price is that "
            "over the NAV, and is empty for a fund without a NAV. The buyer's IRR is that of the "
            "price and the same mean flows, and is empty if they have none.",
            "The model knows a fund's strategy, age and record, and not its companies. A buyer "
            "who knows more will bid most for the stakes that are best to keep.",
            "A sale closes at the end of the next quarter, for a price on today's NAV. The buyer "
            "takes over the undrawn commitment and all flows from today, and sale.csv allows "
            "for those that are notified. Fees and tax are left out. "
            "Stakes are sold whole, those with the least loss for their proceeds first.",
        ],
    )


def _findings(result: Secondary) -> Iterator[str]:
    options, stakes = result.options, result.stakes
    nav, hold, gain = stakes[["nav", "hold_value", "gain_from_sale"]].sum()
    if nav:
        own = (stakes["price"] != options["usual_price"]).any() or options["price"] is not None
        yield (
            f"If money must earn {percent(options['rate'])} a year, the stakes are worth "
            f"{hold / nav:.1%} of their NAV to hold. They would fetch {(hold + gain) / nav:.1%}"
            f"{'' if own else ', by the model’s discount; a bid is a better guide'}. Selling beats "
            f"holding for {(stakes['gain_from_sale'] > 0).sum():,} of {len(stakes):,}."
        )
    if len(result.sale):
        nav, undrawn, hold, gain = result.chosen[
            ["nav", "undrawn", "hold_value", "gain_from_sale"]
        ].sum()
        yield (
            f"Selling {counted(len(result.sale), 'stake')} raises {amount(hold + gain, options)}, "
            f"and releases {amount(undrawn, options)} of undrawn commitments. The books show a "
            f"{'loss' if nav >= hold + gain else 'gain'} of "
            f"{amount(abs(nav - hold - gain), options)} against NAV. Against holding, the sale "
            f"{'gains' if gain > 0 else 'costs'} {amount(abs(gain), options)}."
        ) + " One price for all flatters it: the weakest stakes fetch less." * (
            stakes["price"].nunique() == 1 and len(result.sale) < len(stakes)
        )
    if len(result.cases):
        shares = result.cases[result.cases["measure"] == "share"]
        then = shares[shares["period_end"] == shares["period_end"].iloc[DECIDED_YEARS - 1]]
        share = then.set_index("scenario")["mean"]
        sell = f" Selling, and committing as before, gives {share.get('sell', 0):.1%}."
        yield (
            f"To wait is to go on committing {amount(sum(options['pace']), options)} over "
            f"{span(DECIDED_YEARS)}, for an expected share of {share['wait']:.1%} in "
            f"{month(then['period_end'].iloc[0])}. To cut is to commit nothing until then, for "
            f"{share['cut']:.1%}.{sell * ('sell' in share)} Later years follow the plan towards "
            f"{percent(options['target_share'])}, as the base case does from today."
        )


def _chart(result: Secondary) -> Chart:
    figure, (left, right) = panels(2)
    rows = result.stakes[result.stakes["nav"] > 0]
    sold = rows["fund_id"].isin(result.sale["fund_id"])
    for chosen, color, label in ((~sold, BLUE, "Keep"), (sold, ORANGE, "Sell")):
        left.scatter(rows["nav"][chosen], rows["break_even_price"][chosen], 14, color, label=label)
    left.scatter(rows["nav"], rows["price"], 14, GREY, marker="_", label="Price")
    left.set(title="Break-even price", xlabel="NAV")
    # A stake that is nearly all undrawn has any break-even price.
    low, high = left.get_ylim()
    left.set_ylim(max(low, 0), min(high, 2))
    left.legend(ncols=3)
    money_axis(left, "x")
    percent_axis(left)
    rows = rows.assign(fetched=rows["price"] * rows["nav"]).query("fetched > 0")
    order = (rows["hold_value"] / rows["fetched"]).sort_values().index
    totals = rows.loc[order, ["fetched", "gain_from_sale"]].cumsum()
    right.plot([0, *totals["fetched"]], [0, *totals["gain_from_sale"]])
    right.axhline(0, color=GREY, linewidth=0.7)
    right.set(title="Gain from selling the cheapest first", xlabel="Amount raised")
    money_axis(right, "x")
    money_axis(right)
    return Chart(figure, "A stake is worth selling at any price above its break-even price.")


def _largest(stakes: pd.DataFrame, caption: str) -> Grid:
    return amounts_grid(stakes.nlargest(_SHOWN, "nav"), caption, _SHARES)
