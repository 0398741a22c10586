"""The committee's report: a one-page summary, and then the heart of each step's own report."""

import math
from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from jcurve.committee.result import TITLES, Committee
from jcurve.reports.charts import money
from jcurve.reports.document import Document, Grid, Section, describe
from jcurve.reports.funds.figures import percent, subtitle
from jcurve.reports.page import document_of

# How many sections of a step's own report are shown, if more than the first.
_SECTIONS = {"risk": 3, "stress": 2, "fit": 2, "backtest": 3, "deal_backtest": 3}
# Each key figure's name, and its format unless it is an amount.
_FIGURES = {
    "holdings": ("Holdings", ",.0f"),
    "effective_holdings": ("Effective number of holdings", ",.1f"),
    "nav": ("NAV", None),
    "undrawn": ("Undrawn commitments", None),
    "over_commitment_ratio": ("Over-commitment ratio", ".2f"),
    "var": ("VaR", None),
    "lvar": ("VaR after a secondary sale (LVaR)", None),
    "cfar": ("Cash flow at risk (CFaR)", None),
    "cash_need": ("Deepest cash need", None),
    "var_fund_growth": ("VaR of discounted cash flows", None),
    "stressed_var": ("VaR, all six shocks", None),
    "shortfall_probability": ("Chance of a funding shortfall", ".1%"),
    "reserve": ("Cash reserve needed", None),
    "stressed_shortfall_probability": ("Chance of a shortfall, all six shocks", ".1%"),
    "stressed_reserve": ("Cash reserve needed, all six shocks", None),
}


@describe.register
def _(result: Committee) -> Document:
    value = result.key_figures.set_index("figure")["value"]
    level = percent(result.options["level"])
    documents = {part: document_of(result.parts[part]) for part in TITLES if part in result.parts}
    chapters = [_chapter(part, document) for part, document in documents.items()]
    return Document(
        title=result.options["title"],
        subtitle=subtitle(result.options),
        headline=[
            (money(value["nav"]), "NAV"),
            (money(value["undrawn"]), "undrawn"),
            (money(value["var"]), f"VaR at {level}, 1 year"),
            (f"{value['shortfall_probability']:.1%}", "chance of a funding shortfall"),
        ],
        findings=list(_findings(result, value, documents)),
        sections=[
            Section("Key figures", [_key_figures(result)]),
            replace(chapters[0], new_page=True),
            *chapters[1:],
        ],
        method=[
            f"{TITLES[part]}. {' '.join(document.method)}" for part, document in documents.items()
        ],
    )


def _chapter(part: str, document: Document) -> Section:
    shown = _SECTIONS.get(part, 1)
    blocks = [block for section in document.sections[:shown] for block in section.blocks]
    return Section(TITLES[part], [*document.findings, *blocks])


def _findings(
    result: Committee, value: "pd.Series[float]", documents: dict[str, Document]
) -> Iterator[str]:
    share = f" ({value['var'] / value['nav']:.0%} of NAV)" if value["nav"] else ""
    yield (
        f"Over a year, the loss exceeded on {percent(result.options['level'])} of the paths is "
        f"{money(value['var'])}{share}, or {money(value['lvar'])} after a secondary sale. All six "
        f"standard shocks together take it to {money(value['stressed_var'])}."
    )
    yield " ".join(documents["funding"].findings[:2])
    limited = result.key_figures.dropna(subset="limit")
    if len(limited):
        broken = limited.loc[limited["value"] > limited["limit"], "figure"]
        names = "; ".join(_FIGURES[name][0] for name in broken)
        yield f"Over its limit: {names}." if names else "Every limit holds in the base case."
    if "change" in result.key_figures:
        change = result.key_figures.set_index("figure")["change"]
        moves = (f"{_FIGURES[n][0]} {_signed(change[n], None)}" for n in ("nav", "var", "lvar"))
        yield f"Since the run as of {result.options['previous']}: {', '.join(moves)}."
    if "backtest" in documents:
        yield f"Back-test: {documents['backtest'].findings[0]}"
    else:
        yield "This run does not back-test the model against past years."


def _text(number: float, style: str | None) -> str:
    if not math.isfinite(number):
        return "" if math.isnan(number) else "∞"
    return (format(number, style) if style else money(number)).replace("-", "−")


def _signed(number: float, style: str | None) -> str:
    return ("+" if 0 < number < math.inf else "") + _text(number, style)


def _key_figures(result: Committee) -> Grid:
    figures = result.key_figures.dropna(axis=1, how="all").rename(columns={"std_error": "error"})
    names, styles = zip(*(_FIGURES[name] for name in figures["figure"]), strict=True)
    table = pd.DataFrame({"figure": names})
    for column in figures.columns[1:]:
        write = _signed if column == "change" else _text
        table[column] = [write(x, style) for x, style in zip(figures[column], styles, strict=True)]
    funding = result.parts["funding"].options
    return Grid(
        table,
        f"Losses are over one year at {percent(result.options['level'])}, and funding over "
        f"{funding['years']} years at {percent(funding['confidence'])}. Errors are Monte Carlo "
        "errors.",
    )
