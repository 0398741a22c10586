"""Chapters that a board would misread as they stand alone, and what is said beside them."""

from collections.abc import Mapping
from dataclasses import replace

from jcurve.committee.result import Committee
from jcurve.measurement.result import NavRisk
from jcurve.reports.document import Document, Section
from jcurve.reports.funds.figures import amounts_grid, percent, span
from jcurve.reports.treasury.wording import month
from jcurve.simulation.portfolio.funding import Funding


def revised(result: Committee, documents: Mapping[str, Document]) -> dict[str, Document]:
    """The documents that differ in the committee's report, by step."""
    test, history, found = result.parts["funding"], result.parts.get("nav"), {}
    if isinstance(test, Funding) and not test.liquidity.resources:
        found["funding"] = _reserves_only(test, documents["funding"])
    if isinstance(history, NavRisk):
        own = documents["nav"]
        found["nav"] = replace(own, findings=[*own.findings, _looks_back(history, result)])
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
        "the one on the first page."
    )
