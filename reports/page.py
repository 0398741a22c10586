"""Render a result as one HTML file that needs no network."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from importlib import import_module, resources
from numbers import Integral, Real
from typing import Any

import pandas as pd
from jinja2 import Environment, StrictUndefined

from jcurve.data.reconciliation import COLUMNS
from jcurve.data.result import Result, doubts_of
from jcurve.data.table import count_checks
from jcurve.reports.charts import house_style, money
from jcurve.reports.document import Chart, Document, Grid, describe
from jcurve.reports.svg import data_uri

# By a result's class. A page is imported only when needed, as it brings its job's libraries.
PAGES = {
    "Backtest": "backtest.validation",
    "Inspection": "checked",
    "Actuals": "committee.actuals",
    "Committee": "committee.page",
    "ExitFit": "exits.calibration",
    "ExitSimulation": "deals.risk",
    "ExitPredictions": "deals.predictions",
    "MarksFit": "marks.calibration",
    "SyntheticLedger": "deals.synthetic",
    "Waterfall": "fees.waterfall",
    "FirmFit": "firms.calibration",
    "FirmCapital": "firms.capital",
    "FundCapital": "firms.fund_capital",
    "SyntheticFirms": "firms.synthetic",
    "FundFit": "funds.calibration",
    "Pacing": "funds.pacing",
    "FundRisk": "funds.risk",
    "SyntheticFunds": "funds.synthetic",
    "Performance": "nav.performance",
    "NavRisk": "nav.var",
    "CashflowRisk": "portfolio.cashflow_var",
    "Diversification": "portfolio.diversification",
    "Funding": "portfolio.funding",
    "Stress": "portfolio.stress",
    "Allocation": "treasury.allocation",
    "Budget": "treasury.budget",
    "Secondary": "treasury.secondary",
}
_P_VALUE = "p"
_ACRONYMS = {
    word.lower(): word
    for word in (
        *(
            "AIC",
            "AUC",
            "CFaR",
            "CRD",
            "CRPS",
            "DPI",
            "ID",
            "IPO",
            "IRR",
            "LGD",
            "LVaR",
            "MAE",
            "NAV",
            "PD",
        ),
        *("PIT", "PME", "RVPI", "TVPI", "VaR"),
    )
}


def load_page(result: Result) -> None:
    """Import the module that describes a result."""
    for kind in type(result).__mro__:
        if kind.__name__ in PAGES:
            import_module(f"jcurve.reports.{PAGES[kind.__name__]}")


def document_of(result: Result) -> Document:
    """The report of any result, before rendering."""
    load_page(result)
    document = describe(result)
    taken = [] if document.annex else result.returns_taken()
    return replace(document, findings=[*document.findings, *taken])


def render(result: Result, record: Mapping[str, Any]) -> dict[str, str]:
    """The text of `report.html`, and of any `annex.html`. `record` is the content of `run.json`."""
    templates = resources.files("jcurve.reports.templates")
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(data_uri=data_uri, cells=_cells, rounded=_rounded)
    environment.tests.update(chart=lambda block: isinstance(block, Chart))
    template = environment.from_string((templates / "report.html").read_text("utf-8"))
    shared = {
        "doubts": doubts_of(result),
        "notes": [note.text for note in result.notes if note.severity != "warning"],
        "books": _books(result.reconciliation),
        "checks": Grid(count_checks(result.checks)),
        "record": record,
        "style": (templates / "report.css").read_text("utf-8"),
    }
    with house_style():
        main = document_of(result)
        return {
            name: template.render(shared, document=document, is_annex=document is not main)
            for name, document in (("report.html", main), ("annex.html", main.annex))
            if document
        }


def _rounded(text: str) -> str:
    """Millions and more to three figures, as a board paper writes them."""
    return re.sub(r"\d{1,3}(,\d{3}){2,}", lambda x: money(float(x[0].replace(",", ""))), text)


def _books(reconciliation: pd.DataFrame) -> list[Grid]:
    """One table for each file and use, without the amounts that the file does not have."""
    grids = []
    for _, book in reconciliation.groupby((reconciliation["rule"] == "file").cumsum()):
        amounts = [name for name in COLUMNS if book[name].any()]
        style = ",.0f" if book[COLUMNS].abs().to_numpy().max() >= 10_000 else ",.2f"
        caption = f"{book['file'].iloc[0]}, as used for the {book['use'].iloc[0]}"
        shown = book[["explanation", *amounts, "largest"]].rename(columns={"explanation": "rule"})
        grids.append(Grid(shown, caption, dict.fromkeys(amounts, style)))
    return grids


def _cells(grid: Grid) -> dict[str, Any]:
    shown = grid.frame.head(grid.max_rows)
    columns = [shown.iloc[:, position] for position in range(shown.shape[1])]
    styles = [grid.formats.get(str(column.name)) or _usual_style(column) for column in columns]
    texts = [[_text(value, style) for value in c] for c, style in zip(columns, styles, strict=True)]
    return {
        "headers": [_header(str(column.name)) for column in columns],
        "numeric": [
            c.dtype.kind in "iuf" or (grid.written and n > 0) for n, c in enumerate(columns)
        ],
        "rows": list(zip(*texts, strict=True)),
        "hidden": len(grid.frame) - len(shown),
    }


def _header(name: str) -> str:
    return " ".join(_ACRONYMS.get(word, word) for word in name.split("_")).replace(" plus", "+")


def _usual_style(column: "pd.Series[Any]") -> str | None:
    if column.name == "p_value":
        return _P_VALUE
    # Years read wrongly with a thousands separator.
    if column.name in ("year", "vintage") and column.dtype.kind in "iuf":
        return ".0f"
    return ",d" if column.dtype.kind in "iu" else None


def _text(value: Any, style: str | None) -> str:
    if value is None or value is pd.NaT or value is pd.NA or value != value:
        return "–"
    if isinstance(value, pd.Timestamp):
        return f"{value:%Y-%m-%d}"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, Real) or (isinstance(value, Integral) and style is None):
        return str(value)
    size = abs(float(value))
    if style == _P_VALUE:
        return "< 0.001" if size < 0.001 else f"{size:.3f}"
    if math.isinf(size):
        return "∞" if float(value) > 0 else "−∞"
    text = format(value, style or (",.0f" if size >= 1000 else ".1f" if size >= 100 else ".3f"))
    if not text.startswith("-"):
        return text
    return "−" + text[1:] if text.strip("-0.%") else text[1:]
