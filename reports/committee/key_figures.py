"""The committee's key figures, as a table and as a sheet."""

import math

import pandas as pd

from jcurve.committee.planned import WITH_PLAN
from jcurve.committee.result import Committee
from jcurve.reports.charts import money
from jcurve.reports.document import Grid
from jcurve.reports.funds.figures import percent
from jcurve.reports.sheets import Line, Statement
from jcurve.reports.treasury.wording import day, unit
from jcurve.reports.treasury.workbook import number_style

_CELL_STYLES = {",.0f": "#,##0", ",.1f": "#,##0.0", ".2f": "0.00", ".1%": "0.0%"}
# Each key figure's name, and its format unless it is an amount.
FIGURES = {
    "holdings": ("Holdings", ",.0f"),
    "effective_holdings": ("Effective number of holdings", ",.1f"),
    "nav": ("NAV", None),
    "undrawn": ("Undrawn commitments", None),
    "over_commitment_ratio": ("Over-commitment ratio", ".2f"),
    "share_of_assets": ("Share of total assets", ".1%"),
    "calls": ("Calls expected in the next year", None),
    "distributions": ("Distributions expected in the next year", None),
    "net_cash": ("Net cash expected in the next year", None),
    "var": ("Value at risk (VaR)", None),
    "lvar": ("VaR after a secondary sale (LVaR)", None),
    "cfar": ("Cash flow at risk (CFaR)", None),
    "cash_need": ("Deepest cash need within the year", None),
    "var_fund_growth": ("VaR of discounted cash flows, if news comes slowly", None),
    "var_time_series": ("VaR of discounted cash flows, if all news comes at once", None),
    "stressed_var": ("VaR, all six shocks", None),
    "shortfall_probability": ("Chance of a funding shortfall", ".1%"),
    "reserve": ("Cash needed beside the other sources", None),
    "reserve_cash_only": ("Cash needed with no other source", None),
    "stressed_shortfall_probability": ("Chance of a shortfall, all six shocks", ".1%"),
    "stressed_reserve": ("Cash needed beside the other sources, all six shocks", None),
    "stressed_reserve_cash_only": ("Cash needed with no other source, all six shocks", None),
}
LIMITED = {
    "var": "Value at risk",
    "lvar": "The loss if the holdings must be sold",
    "cfar": "The net outflow of cash",
    "cash_need": "The deepest need of cash",
}
"""The figures that may have a limit, as the trustees' paper calls them."""
FIGURES |= {
    name + WITH_PLAN: (f"{title}, with the plan", style)
    for name, (title, style) in FIGURES.items()
    if "reserve" in name or "shortfall" in name
}


def _text(number: float, style: str | None) -> str:
    if math.isnan(number):
        return ""
    return (format(number, style) if style else money(number)).replace("-", "−")


def _signed(number: float, style: str | None) -> str:
    return ("+" if number > 0 else "") + _text(number, style)


def grid(result: Committee) -> Grid:
    """The table of the report."""
    figures = result.key_figures.dropna(axis=1, how="all")
    figures = figures.rename(columns={"std_error": "error"})
    names, styles = zip(*(FIGURES[name] for name in figures["figure"]), strict=True)
    table = pd.DataFrame({"figure": names})
    for column in figures.columns[1:]:
        write = _signed if column == "change" else _text
        table[column] = [write(x, style) for x, style in zip(figures[column], styles, strict=True)]
    funding = result.parts["funding"].options
    return Grid(
        table,
        f"In {unit(result.options)}. "
        f"Losses are over one year at {percent(result.options['level'])}, and funding over "
        f"{funding['years']} years at {percent(funding['confidence'])}. Errors are Monte Carlo "
        "errors.",
        written=True,
    )


def statement(result: Committee) -> Statement:
    """The first sheet of the workbook."""
    figures = result.key_figures.drop(columns="std_error").dropna(axis=1, how="all")
    figures, options = figures.set_index("figure"), result.options
    style, shown = number_style(float(figures["value"][["nav", "undrawn"]].max()))
    lines = [Line("Figure", [str(name).capitalize() for name in figures], "header")]
    for name, cells in zip(figures.index, figures.to_numpy().tolist(), strict=True):
        title, own = FIGURES[name]
        lines.append(Line(title, cells, style=_CELL_STYLES.get(own or "")))
    note = (
        f"{day(options['as_of'])}. In {unit(options)}{shown}. Losses are over one year at "
        f"{percent(options['level'])}."
    )
    return Statement("Key figures", options["title"], note, lines, style)
