"""The trustees' paper, with the validator's annex behind it, and the workbook of both."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from jcurve.committee.actuals import Actuals
from jcurve.committee.result import TITLES, Committee
from jcurve.reports.committee import actuals, ahead, behind, key_figures, opening
from jcurve.reports.committee.annex import annex
from jcurve.reports.document import Chart, Document, describe
from jcurve.reports.page import document_of
from jcurve.reports.sheets import Statement, sheets_of
from jcurve.reports.treasury import workbook
from jcurve.reports.treasury.wording import day, unit
from jcurve.simulation.treasury.allocation import Allocation
from jcurve.simulation.treasury.budget import Budget


@describe.register
def _(result: Committee) -> Document:
    options = result.options
    documents = {part: document_of(result.parts[part]) for part in TITLES if part in result.parts}
    today, until = options["as_of"], options["data_until"]
    dated = f"As of {day(today)}" + f", estimated from data up to {day(until)}" * (until < today)
    dated += f", with data up to {day(until)}" * (until > today)
    sections = [
        behind.flows(result, _first_chart(documents["budget"])),
        *behind.returns(result),
        *behind.vintages(result),
        *actuals.in_the_paper(result),
        ahead.years(result, _first_chart(documents["pacing"]) if "pacing" in documents else None),
        *ahead.choices(result, documents),
        ahead.dangers(result),
    ]
    paper = Document(
        title=options["title"],
        subtitle=f"{dated} · amounts in {unit(options)}",
        headline=opening.headline(result),
        findings=list(opening.findings(result)),
        sections=[replace(sections[0], new_page=True), *sections[1:]],
        method=list(opening.basis(result, documents)),
    )
    return replace(paper, annex=annex(result, documents, paper))


def _first_chart(document: Document) -> Chart:
    blocks = (block for section in document.sections for block in section.blocks)
    return next(block for block in blocks if isinstance(block, Chart))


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
