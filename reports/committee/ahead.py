"""The chapters of the trustees' paper that look ahead."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import pandas as pd

from jcurve.committee.planned import WITH_PLAN
from jcurve.committee.result import Committee
from jcurve.models.portfolio.scenarios import BASE, BEYOND_SHOCKS, COMBINED, DROUGHT, STANDARD
from jcurve.reports.committee.key_figures import LIMITED
from jcurve.reports.committee.units import money_grid
from jcurve.reports.document import Chart, Document, Grid, Section
from jcurve.reports.funds.figures import percent, span
from jcurve.reports.treasury.cases import SIDE_BY_SIDE
from jcurve.reports.treasury.wording import chance, month
from jcurve.simulation.portfolio.funding import Funding
from jcurve.simulation.portfolio.stress import Stress
from jcurve.simulation.treasury.allocation import Allocation
from jcurve.simulation.treasury.budget import Budget
from jcurve.simulation.treasury.paced import Pacing

_YEARS, _STRESSES, _CASES_SHOWN = 10, 8, 10
_CASES = {BASE: "No stress", DROUGHT: "A drought of exits", COMBINED: "Severe stress"}


def years(result: Committee, chart: Chart | None) -> Section:
    """The coming years: under the plan if there is one, and else as the budget has them."""
    budget, plan = result.part("budget", Budget), result.parts.get("pacing")
    if not isinstance(plan, Pacing):
        table = budget.total().head(_YEARS).rename(index=month).reset_index(names="year to")
        new = "planned commitments" if len(budget.planned) else "no new commitment"
        return Section("The years ahead", [money_grid(result, table, f"Expected, with {new}.")])
    rows = plan.commitments.head(_YEARS)
    table = pd.DataFrame(
        {"year to": map(month, budget.calendar.dates(4 * rows["year"].to_numpy()))}
    )
    table["new commitments"] = rows["mean"]
    table = table.join(rows[["calls", "distributions"]])
    table["net cash"], table["nav"] = rows["distributions"] - rows["calls"], rows["nav"]
    if isinstance(plan, Allocation):
        table["share of assets"] = plan.allocation["mean"].iloc[4::4].to_numpy()[:_YEARS]
    grid = money_grid(
        result, table, "Expected, if the plan is followed.", {"share of assets": ".1%"}
    )
    return Section("The commitment plan", [grid, *([chart] if chart else [])])


def choices(result: Committee, documents: Mapping[str, Document]) -> Iterator[Section]:
    """The investor's own views and decisions, side by side. Mere shocks are among the stresses."""
    if not views_and_decisions(result):
        return
    sections = documents.get("pacing", documents["budget"]).sections
    section = next(section for section in sections if section.title == SIDE_BY_SIDE)
    blocks = [
        replace(block, max_rows=_CASES_SHOWN + 1) if isinstance(block, Grid) else block
        for block in section.blocks
        if isinstance(block, Grid | Chart)
    ]
    chart, figures, givens = blocks
    yield Section(section.title, [figures, chart, givens])


def views_and_decisions(result: Committee) -> list[str]:
    """The names of the scenarios that are more than a shock."""
    listed = result.parts.get("pacing", result.parts["budget"]).options.get("scenarios", ())
    return [own["name"] for own in listed if own.keys() & BEYOND_SHOCKS]


def dangers(result: Committee) -> Section:
    """The stresses in money, the cash that meets every call, and the limits."""
    text = (
        "The severe stress is six shocks at once: lower returns, longer lives, faster calls, a "
        "pause in distributions, wider swings, and funds that move together. Funds may then "
        "call more than is undrawn, as they do when they reinvest. Your contracts may allow less."
    )
    grids = [_stresses(result), _cash(result), *_limits(result)]
    return Section("What could go wrong", [text, *grids])


def _stresses(result: Committee) -> Grid:
    stress, nav = result.part("stress", Stress), result.part("budget", Budget).opening["nav"].sum()
    first, last = (stress.at(h).set_index("scenario") for h in (1.0, 3.0))
    table = pd.DataFrame({"distributions next year": first["distributions"]})
    table["net cash next year"] = first["distributions"] - first["calls"]
    table["net cash over 3 years"] = last["distributions"] - last["calls"]
    table["gain over 3 years"] = last["nav"] + table["net cash over 3 years"] - nav
    prudent = ", with prudent returns" * (stress.options["returns"] == "prudent")
    caption = f"Averages, before any new plan{prudent}."
    table = (
        table.drop([*STANDARD, *views_and_decisions(result)], errors="ignore")
        .head(_STRESSES)
        .rename(index=_CASES)
    )
    return money_grid(result, table.reset_index(names="case"), caption)


def _cash(result: Committee) -> Grid:
    test = result.part("funding", Funding)
    found, table = test.by_scenario(), pd.DataFrame(index=[BASE, COMBINED])
    plans = {"": ""}
    if BASE + WITH_PLAN in found.index:
        plans = {WITH_PLAN: " with the plan", "": " without it"}
    for suffix, words in plans.items():
        rows = found.loc[table.index + suffix].set_axis(table.index)
        table[f"cash needed{words}"] = rows["reserve_cash_only"]
        if test.liquidity.resources:
            table[f"chance of a shortfall{words}"] = rows["shortfall_probability"].map(chance)
    caption = (
        f"The cash that meets every call for {span(test.options['years'])} with "
        f"{percent(test.options['confidence'])} confidence, if distributions are kept to pay "
        "calls, and nothing is sold or borrowed."
    )
    caption += " The chances count all that is set aside." * bool(test.liquidity.resources)
    return money_grid(result, table.rename(index=_CASES).reset_index(names="case"), caption)


def _limits(result: Committee) -> Iterator[Grid]:
    rows = result.key_figures.dropna(subset="limit")
    if len(rows):
        table = rows[["figure", "value", "limit"]].assign(figure=rows["figure"].map(LIMITED))
        table["status"] = (rows["value"] > rows["limit"]).map({True: "over", False: "within"})
        yield money_grid(result, table, "The committee's limits, on one bad year.")
