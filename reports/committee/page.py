"""The committee's report: a one-page summary, and then the heart of each step's own report."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from jcurve.committee.actuals import Actuals
from jcurve.committee.result import TITLES, Committee
from jcurve.reports.committee import actuals, beside, key_figures, opening
from jcurve.reports.document import Chart, Document, Section, describe
from jcurve.reports.funds.figures import subtitle
from jcurve.reports.page import document_of
from jcurve.reports.sheets import Statement, sheets_of
from jcurve.reports.treasury import workbook
from jcurve.reports.treasury.dates import on_calendar
from jcurve.reports.treasury.wording import unit
from jcurve.simulation.treasury.allocation import Allocation
from jcurve.simulation.treasury.budget import Budget

# How many sections of a step's own report are shown, if more than the first.
_SECTIONS = {"budget": 4, "risk": 3, "stress": 2, "fit": 2, "backtest": 3, "deal_backtest": 3}
# The budget's chapter shows the same, with the past beside it.
_REPEATED = "Cash flows and value"


@describe.register
def _(result: Committee) -> Document:
    options = result.options
    documents = {part: document_of(result.parts[part]) for part in TITLES if part in result.parts}
    documents |= beside.revised(result, documents)
    findings = list(opening.findings(result, documents))
    return Document(
        title=options["title"],
        subtitle=subtitle(options) + f" · amounts in {unit(options)}" * (not options["currency"]),
        headline=opening.headline(result),
        findings=findings,
        contents=True,
        sections=[
            Section("Key figures", [key_figures.grid(result)], new_page=True),
            *(_chapter(part, own, findings, options["as_of"]) for part, own in documents.items()),
        ],
        method=[
            f"{TITLES[part]}. {' '.join(document.method)}" for part, document in documents.items()
        ],
    )


def _chapter(part: str, document: Document, said: Sequence[str], today: pd.Timestamp) -> Section:
    shown = [s for s in document.sections[: _SECTIONS.get(part, 1)] if s.title != _REPEATED]
    blocks = [block for section in shown for block in section.blocks]
    for block in blocks:
        if isinstance(block, Chart):
            on_calendar(block.figure, today)
    fresh = [text for text in document.findings if not any(text in other for other in said)]
    return Section(TITLES[part], [*fresh, *blocks], new_page=part == "budget")


@sheets_of.register
def _(
    result: Committee, tables: Mapping[str, pd.DataFrame]
) -> tuple[Sequence[Statement], Mapping[str, pd.DataFrame]]:
    statements = [key_figures.statement(result)]
    for part in result.parts.values():
        if isinstance(part, Budget):
            summary, *by_fund = workbook.statements(part)
            statements += [replace(summary, name="Budget summary"), *by_fund]
        elif isinstance(part, Actuals):
            statements.append(actuals.statement(part))
        elif isinstance(part, Allocation):
            statements.append(workbook.commitments(part))
    return statements, workbook.without_funds(tables, "budget", "budget_to_date")
