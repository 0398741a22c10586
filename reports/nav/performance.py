"""The report of the funds' performance."""

import pandas as pd

from jcurve.measurement.performance import Performance
from jcurve.reports.charts import BLUE, GREY, ORANGE, money, panels, percent_axis
from jcurve.reports.document import Chart, Document, Grid, Section, describe

_FORMATS = {**dict.fromkeys(["dpi", "rvpi", "tvpi", "pme"], ".2f"), "vintage": ".0f"}
_FORMATS |= dict.fromkeys(["irr", "direct_alpha", "pme_plus", "market_return"], ".1%")
_FORMATS |= {"tvpi_without_facility": ".2f", "irr_without_facility": ".1%"}
_AMOUNTS = ["currency", "funds", "opening_nav", "paid_in", "distributed", "nav", "gain"]
_RATIOS = [
    *("currency", "dpi", "rvpi", "tvpi", "irr", "tvpi_without_facility", "irr_without_facility"),
    *("market_return", "pme", "direct_alpha", "pme_plus"),
]
_FUND_COLUMNS = [
    "fund_id",
    "vintage",
    "currency",
    "paid_in",
    "nav",
    "dpi",
    "tvpi",
    "irr",
    "pme",
    "direct_alpha",
    "pme_plus",
    "irr_status",
]


@describe.register
def _page(result: Performance) -> Document:
    pooled = result.portfolio.sort_values("funds", ascending=False)
    main = pooled.iloc[0]
    scope = f", {main['currency']} funds" * (len(pooled) > 1) if "currency" in main else ""
    figures = {"tvpi": "{:.2f}×", "dpi": "{:.2f}×", "irr": "{:.1%}", "pme": "{:.2f}"}
    at_work = result.funds.filter(["opening_nav", "paid_in"]).sum(axis=1)
    largest = result.funds.loc[at_work.sort_values(ascending=False, kind="stable").index]
    amounts = dict.fromkeys(_AMOUNTS[2:], ",.0f" if at_work.max() >= 10_000 else ",.2f")
    since = f"from {pooled['since'].min():%Y-%m-%d} " if "since" in pooled else ""
    columns = [name for name in _FUND_COLUMNS if name in largest]
    return Document(
        title="Performance of the funds",
        subtitle=f"{result.sources[0].name}, {since}to {pooled['date'].max():%Y-%m-%d}",
        headline=[
            (style.format(main[name]), name.upper() + scope + _covered(main, name))
            for name, style in figures.items()
            if pd.notna(main.get(name))
        ],
        findings=result.findings(money),
        sections=[
            Section(
                "The portfolio",
                [
                    Grid(pooled.filter(_AMOUNTS), "", amounts),
                    Grid(pooled.filter(_RATIOS), _scope(pooled), _FORMATS),
                ],
            ),
            Section(
                "The funds",
                [
                    *([_spread(result.funds)] if result.funds["tvpi"].count() > 4 else []),
                    Grid(
                        largest[columns],
                        "The largest first. performance.csv has them all.",
                        _FORMATS | amounts,
                        25,
                    ),
                ],
            ),
        ],
        method=[
            "DPI is distributions over paid-in capital, RVPI is NAV over it, and TVPI is their "
            "sum. Over a period, the opening NAV counts as paid in on its date.",
            "The IRR is the yearly rate at which the flows, and the last NAV, are worth zero. "
            "Flows count on the date of their row, and a year has 365 days. Flows that change "
            "sign more than once can have several such rates, or none; the IRR is then left "
            "empty.",
            "The public market equivalent (PME) of Kaplan and Schoar discounts every flow with the "
            "equity index, and divides what came back by what was paid in. Above 1, the funds beat "
            "the index. An index without dividends flatters them.",
            "Direct Alpha is the IRR of the flows in units of the index: the yearly return above "
            "it. PME+ is the IRR of an index fund that takes the same calls, and scales every "
            "distribution so that it ends with the same NAV. Compare it with the funds' IRR.",
        ],
    )


def _scope(pooled: pd.DataFrame) -> str:
    counts = pooled.filter(["irr_funds", "pme_funds"])
    if counts.eq(pooled["funds"], axis=0).all(axis=None):
        return ""
    return "The multiples cover all the funds, and the rates only those named above."


def _covered(pooled: "pd.Series[float]", rate: str) -> str:
    if pooled.get(f"{rate}_funds", pooled["funds"]) == pooled["funds"]:
        return ""
    return f", on {money(pooled[f'{rate}_nav'])} of {money(pooled['nav'])} of NAV"


def _spread(funds: pd.DataFrame) -> Chart:
    names = [name for name in ("tvpi", "irr", "pme") if name in funds and funds[name].notna().any()]
    figure, grid = panels(len(names), height=2.6)
    for axes, name in zip(grid, names, strict=True):
        values = funds[name].dropna()
        shown = values.clip(*values.quantile([0.02, 0.98])) if len(values) >= 50 else values
        axes.hist(shown, bins=min(30, max(len(shown), 1)), color=BLUE)
        axes.axvline(0 if name == "irr" else 1, color=GREY, linewidth=1)
        axes.axvline(values.median(), color=ORANGE)
        median = format(values.median(), _FORMATS[name])
        axes.set(title=f"{name.upper()}, median {median}", ylabel="Funds")
        if name == "irr":
            percent_axis(axes, "x")
    return Chart(
        figure,
        "The grey line is break-even. With 50 funds or more, the end bars hold the outer 2%.",
    )
