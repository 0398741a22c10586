"""The page that goes with synthetic peers and buy-outs."""

from jcurve.reports.charts import money_axis, panels, ranked_bars
from jcurve.reports.document import Chart, Document, Grid, Section, describe
from jcurve.simulation.firms.generate import SyntheticFirms


@describe.register
def _page(data: SyntheticFirms) -> Document:
    shares = dict.fromkeys(("equity_share", "loan_share", "illiquidity_discount"), ".0%")
    amounts = ("fair_value", "debt", "expected_proceeds", "shareholder_loans", "years_to_exit")
    figure, (axes,) = panels(height=2.4)
    values = data.buyouts.groupby("industry")["fair_value"].sum().nlargest(10)
    ranked_bars(axes, list(values.index), values)
    axes.set_title("Fair value by industry")
    money_axis(axes, "x")
    return Document(
        title="Synthetic peers and buy-outs",
        subtitle=f"Drawn from {data.sources[0].name}",
        findings=[
            data.summary(),
            "No row describes a real firm. Fit peers.csv with jcurve fit firms, and give "
            "buyouts.csv to jcurve simulate firms.",
        ],
        sections=[
            Section(
                "Peers", [Grid(data.peers, "Debt is given on the day it changes.", max_rows=8)]
            ),
            Section(
                "Buy-outs",
                [
                    Chart(figure, "The largest industries of the portfolio."),
                    Grid(
                        data.buyouts, formats=shares | dict.fromkeys(amounts, ",.2f"), max_rows=15
                    ),
                ],
            ),
        ],
        method=[
            "Each peer's assets follow a geometric Brownian motion with its segment's volatility "
            "and correlations, and its equity is a perpetual down-and-out call on them. Once a "
            "year it borrows or repays towards its own leverage. Its rows end if it defaults.",
            "The buy-outs have the features that Bongaerts and Charlier (2008, section 7.2) give "
            "for their portfolio. Times to exit of up to five years, the size of the shareholder "
            "loans and an asset drift of about 6 points above the risk-free rate are assumptions.",
        ],
    )
