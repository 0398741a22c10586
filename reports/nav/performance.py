"""The report of the funds' performance."""

import pandas as pd

from jcurve.measurement.performance import UNDATED, Performance
from jcurve.reports.charts import BLUE, GREY, ORANGE, money, panels, percent_axis
from jcurve.reports.document import Chart, Document, Grid, Section, describe

_FORMATS = {**dict.fromkeys(["dpi", "rvpi", "tvpi", "pme"], ".2f"), "vintage": ".0f"}
_FORMATS |= dict.fromkeys(["irr", "direct_alpha", "pme_plus"], ".1%")
_FUND_COLUMNS = [
    "fund_id",
    "vintage",
    "currency",
    "paid_in",
    "dpi",
    "rvpi",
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
    largest = result.funds.sort_values("paid_in", ascending=False, kind="stable")
    columns = [name for name in _FUND_COLUMNS if name in largest]
    return Document(
        title="Performance of the funds",
        subtitle=f"{result.sources[0].name}, to {pooled['date'].max():%Y-%m-%d}",
        headline=[
            (style.format(main[name]), name.upper() + scope)
            for name, style in figures.items()
            if pd.notna(main.get(name))
        ],
        findings=[*(_finding(row) for _, row in pooled.iterrows()), *_scope(result.funds)],
        sections=[
            Section(
                "The portfolio",
                [
                    Grid(
                        pooled.drop(
                            columns=["date", "irr_candidates", "pme_plus_scale"], errors="ignore"
                        ),
                        formats=_FORMATS,
                    )
                ],
            ),
            Section(
                "The funds",
                [
                    *([_spread(result.funds)] if result.funds["tvpi"].notna().any() else []),
                    Grid(
                        largest[columns],
                        "The largest first. performance.csv has them all.",
                        _FORMATS,
                        25,
                    ),
                ],
            ),
        ],
        method=[
            "DPI is distributions over paid-in capital, RVPI is NAV over it, and TVPI is their "
            "sum.",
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


def _finding(pooled: "pd.Series[float]") -> str:
    currency = f" {pooled['currency']}" if pooled.get("currency") else ""
    text = (
        f"For {money(pooled['paid_in'])}{currency} paid in, {money(pooled['distributed'])} has "
        f"come back and {money(pooled['nav'])} remains."
    )
    if pd.notna(pooled["irr"]):
        text += f" That is a return of {pooled['irr']:.1%} a year."
    elif pooled["irr_candidates"]:
        text += f" The IRR is not unique: it is {pooled['irr_candidates']}."
    else:
        text += f" There is no IRR, as {str(pooled['irr_status']).removeprefix('none: ')}."
    if pd.notna(pooled.get("pme")):
        text += f" The funds returned {pooled['pme']:.2f} times what the equity index would have."
    if pd.notna(pooled.get("direct_alpha")):
        text += f" Their return above it, the Direct Alpha, is {pooled['direct_alpha']:.1%} a year."
    return text


def _scope(funds: pd.DataFrame) -> list[str]:
    dated = funds[funds["irr_status"] != UNDATED]
    if len(dated) in (0, len(funds)):
        return []
    return [
        f"The rates of return are those of the {len(dated):,} funds whose flows are all dated, of "
        f"{len(funds):,}."
    ]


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
