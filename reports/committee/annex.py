"""The validator's annex: every key figure, and the heart of each step's own report."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from jcurve.committee.assumptions import SET
from jcurve.committee.result import TITLES, Committee
from jcurve.measurement.result import NavRisk
from jcurve.reports.committee import key_figures
from jcurve.reports.document import Chart, Document, Grid, Section
from jcurve.reports.funds.figures import amounts_grid, percent, span
from jcurve.reports.treasury.dates import on_calendar
from jcurve.reports.treasury.wording import month
from jcurve.simulation.portfolio.funding import Funding

# How many sections of a step's own report are shown, if more than the first.
_SECTIONS = {
    "budget": 4,
    "pacing": 2,
    "risk": 3,
    "stress": 2,
    "fit": 2,
    "backtest": 3,
    "deal_backtest": 3,
}
# The budget's chart shows the same, with the past beside it.
_REPEATED = "Cash flows and value"


def annex(result: Committee, documents: Mapping[str, Document], paper: Document) -> Document:
    """A chapter for each step, without the charts that the `paper` has."""
    documents = {**documents, **_revised(result, documents)}
    chapters = [_chapter(*step, paper, result.options["as_of"]) for step in documents.items()]
    for section in paper.sections:
        for chart in (block for block in section.blocks if isinstance(block, Chart)):
            on_calendar(chart.figure, result.options["as_of"])
    return Document(
        title=f"{paper.title}: annex",
        subtitle=f"{paper.subtitle} · {result.options['paths']:,} paths",
        findings=[
            "The paper gives one VaR: the simulated one-year loss of true value plus cash. Limits "
            "apply to that one. The others here ask different questions.",
            "The two VaRs of discounted cash flows take news to come slowly, or all at once. The "
            "VaR from NAV returns is what the portfolio's own history shows. The capital rules "
            "stand beside the paper's VaR at 99.5%.",
        ],
        contents=True,
        sections=[
            Section("Key figures", [key_figures.grid(result)]),
            Section("The terms that were used", [_terms(result.further["terms_used"])]),
            *chapters,
        ],
        method=[f"{TITLES[part]}. {' '.join(own.method)}" for part, own in documents.items()],
    )


def _terms(used: pd.DataFrame) -> Grid:
    caption = "A term that is set in the settings replaces the model's own in every figure."
    return Grid(used, caption, dict.fromkeys(["used", "in_model"], ".3g"))


def _chapter(part: str, own: Document, paper: Document, today: pd.Timestamp) -> Section:
    fresh = [s for s in own.sections if s.title not in {x.title for x in paper.sections}]
    shown = [s for s in fresh[: _SECTIONS.get(part, 1)] if s.title != _REPEATED]
    drawn = {id(b) for s in paper.sections for b in s.blocks if isinstance(b, Chart)}
    blocks = [block for section in shown for block in section.blocks if id(block) not in drawn]
    for block in blocks:
        if isinstance(block, Chart):
            on_calendar(block.figure, today)
    return Section(TITLES[part], [*own.findings, *blocks])


def _revised(result: Committee, documents: Mapping[str, Document]) -> dict[str, Document]:
    """The steps' reports that would be misread as they stand alone."""
    test, history, found = result.parts["funding"], result.parts.get("nav"), {}
    if isinstance(test, Funding) and not test.liquidity.resources:
        found["funding"] = _reserves_only(test, documents["funding"])
    if isinstance(history, NavRisk):
        own = documents["nav"]
        found["nav"] = replace(own, findings=[*own.findings, _looks_back(history, result)])
    if "fit" in documents and (result.further["terms_used"]["source"] == SET).any():
        text = "This chapter shows the fit, before the settings replaced the terms marked as set."
        found["fit"] = replace(documents["fit"], findings=[text, *documents["fit"].findings])
    return found


def _reserves_only(test: Funding, own: Document) -> Document:
    """With nothing set aside a shortfall is near certain, and its chance would only alarm."""
    reserves = test.by_scenario()["reserve_cash_only"].rename("cash needed")
    table = reserves.rename(lambda name: str(name).replace("_", " ")).reset_index()
    caption = (
        f"The cash that meets every call for {span(test.options['years'])} with "
        f"{percent(test.options['confidence'])} confidence, if distributions are kept to pay them."
    )
    text = (
        "No cash, liquid assets or credit line were given, so the chance of a shortfall is not "
        "shown. Give them to test whether they are enough."
    )
    sections = [Section(own.title, [amounts_grid(table, caption, {})])]
    return replace(own, findings=[text], sections=sections)


def _looks_back(history: NavRisk, result: Committee) -> str:
    dates, value = history.returns["date"], result.key_figures.set_index("figure")["value"]
    share = f", {value['var'] / value['nav']:.0%} of NAV," if value["nav"] else ""
    return (
        f"This VaR knows only the returns from {month(dates.min())} to {month(dates.max())}, and "
        f"is low if those were good years. The simulated VaR{share} allows for worse ones, and is "
        "the one in the trustees' paper."
    )
