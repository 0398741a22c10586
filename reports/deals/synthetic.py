"""The report on a synthetic ledger."""

from jcurve.reports.charts import ORANGE, panels, percent_axis
from jcurve.reports.document import Chart, Document, Grid, Section, describe
from jcurve.simulation.deals.generate import SyntheticLedger


@describe.register
def _(result: SyntheticLedger) -> Document:
    figure, (index, spread) = panels(2)
    index.plot(result.market["date"], result.market["equity_index"])
    index.set_title("Equity index")
    spread.plot(result.market["date"], result.market["hy_spread"], color=ORANGE)
    spread.set_title("High-yield spread")
    percent_axis(spread)
    return Document(
        title="Synthetic deals",
        subtitle="Drawn from a model. No real deal or market stands behind these figures.",
        findings=[f"{result.summary()}.", "jcurve fit exits reads ledger.csv and market.csv."],
        sections=[
            Section(
                "Market", [Chart(figure, "The synthetic market that the deals lived through.")]
            ),
            Section("The ledger's first rows", [Grid(result.ledger, max_rows=12)]),
        ],
    )
