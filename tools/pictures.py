"""Draw the charts that the manual shows, from synthetic data, into docs/images.

Usage: python tools/pictures.py
"""

import warnings
from collections.abc import Iterator

import notebooks
import pandas as pd
from matplotlib import pyplot
from notebooks import ROOT

import jcurve
from jcurve.reports.charts import house_style

MODEL, FUNDS, MARKET = (
    "preset:funds-2026",
    ROOT / "examples/funds.csv",
    ROOT / "examples/market.csv",
)


def charts() -> Iterator[tuple[str, jcurve.Result, list[str | None]]]:
    """Each picture's name, its result, and the charts that it shows. None is the main one."""
    yield "funds", jcurve.simulate_funds(MODEL, FUNDS), ["net_cash_from_today_the_j_curve", "nav"]
    yield "budget", jcurve.forecast(MODEL, FUNDS), [None, "distributions_in_each_quarter"]
    plan = jcurve.pacing(MODEL, FUNDS, total_assets=1.4e9, target_share=0.15, spending=50e6)
    yield "allocation", plan, [None]
    yield "secondary", jcurve.secondary(MODEL, FUNDS, price=0.85, raise_amount=20e6), [None]
    yield "stress", jcurve.stress(MODEL, FUNDS), [None]
    yield "nav", jcurve.var_nav(FUNDS, MARKET), [None]
    yield "backtest", jcurve.backtest_funds(FUNDS, MARKET, horizons=[1], origins=8), [None]

    deals = jcurve.generate_exits("preset:tausch-2022", fund_type="BO")
    fit = jcurve.fit_exits(deals.ledger, deals.market)
    yield "exits-fit", fit, [None]
    yield "exits", jcurve.simulate_exits(fit.model, deals.ledger, deals.market), [None]
    marks = jcurve.generate_exits("preset:marks-example", deals=400)
    cash = jcurve.simulate_exits("preset:marks-example", marks.ledger, marks.market)
    yield "marks", cash, [None, "follow_on_money_so_far"]
    flows = {
        "date": [f"{year}-12-31" for year in range(2015, 2023)],
        "contribution": [30, 40, 30, 0, 0, 0, 0, 0],
        "distribution": [0, 0, 0, 20, 50, 60, 50, 30],
    }
    yield "fees", jcurve.waterfall(pd.DataFrame(flows), fee=0.02), [None]
    buyouts = jcurve.generate_firms("preset:firms-example").buyouts
    yield "firms", jcurve.simulate_firms("preset:firms-example", buyouts), [None]


def main() -> None:
    warnings.simplefilter("ignore", jcurve.JcurveWarning)
    folder = ROOT / "docs/images"
    for name, result, shown in charts():
        size = (7, 3.2) if len(shown) == 1 else (8.5, 3.2)
        with house_style():
            figure, row = pyplot.subplots(ncols=len(shown), figsize=size, layout="constrained")
        for chart, axes in zip(shown, row if len(shown) > 1 else [row], strict=True):
            result.plot(chart, ax=axes)
        figure.supxlabel("Synthetic data", x=0.99, ha="right", fontsize=8, color="grey")
        (folder / f"{name}.png").write_bytes(notebooks.png(figure))
        pyplot.close(figure)
    for path in notebooks.NOTEBOOKS:
        outputs, _ = notebooks.run(path.read_text("utf-8"))
        (folder / f"{path.stem}.png").write_bytes(outputs[-1].pictures[-1])


if __name__ == "__main__":
    main()
