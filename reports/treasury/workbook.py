"""A budget as a treasurer lays it out: periods across, funds down, and totals."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import pandas as pd

from jcurve.reports.sheets import Line, Statement
from jcurve.reports.treasury.wording import MEASURE_NAMES, day, month, unit
from jcurve.simulation.treasury.budget import PORTFOLIO, Budget
from jcurve.simulation.treasury.calendar import QUARTER, YEAR
from jcurve.simulation.treasury.lines import PLANNED

if TYPE_CHECKING:
    from jcurve.simulation.treasury.allocation import Allocation

_BANDS = {"p05": "Low (1 in 20 is lower)", "p95": "High (1 in 20 is higher)"}
_QUICK_ROWS = 10_000


def number_style(largest: float) -> tuple[str, str]:
    """A format that keeps cells short, and the words for it. The cells hold the full amounts."""
    digits, words = ("#,##0.0,,", ", shown in millions") if largest >= 1e8 else ("#,##0", "")
    digits = digits if largest >= 10_000 else "#,##0.0" if largest >= 100 else "#,##0.00"
    return f'{digits};[Red]-{digits};"–"', words


def statements(result: Budget) -> list[Statement]:
    """The summary, and a sheet for each measure with every fund."""
    style, shown = number_style(float(result.total().abs().to_numpy().max()))
    note = f"From {day(result.calendar.dates([0])[0])}. In {unit(result.options)}{shown}."
    sheets = [
        Statement(
            "Summary",
            "Budget",
            f"{note} Means add up, and low and high do not.",
            [*_summary(result)],
            style,
        )
    ]
    for measure, title in MEASURE_NAMES.items():
        lines = [*_by_fund(result, measure)]
        name = "Undrawn" if measure == "undrawn" else title
        sheets.append(Statement(name, f"{title} by fund", f"{note} Means.", lines, style))
    return sheets


def commitments(result: "Allocation") -> Statement:
    """An allocation plan: years across, strategies down, and the share that they lead to."""
    wide, ends = result.by_strategy(), result.allocation.iloc[4::4]
    style, shown = number_style(float(ends["nav"].max()))
    years = (
        [f"to {month(end)}" for end in ends["period_end"]] if "period_end" in ends else wide.index
    )
    lines = [Line("Strategy", [f"Year {year}" for year in years], "header")]
    lines += [Line(str(name), list(wide[name]), "item") for name in wide]
    lines += [Line("Total", list(wide.sum(axis=1)), "total"), Line("")]
    lines.append(Line("Expected share of total assets", list(ends["mean"]), "subtotal", "0.0%"))
    for name, text in (_BANDS | {"outside": "Chance of being outside the range"}).items():
        lines.append(Line(text, list(ends[name]), "band", "0.0%"))
    note = f"New commitments, in {unit(result.options)}{shown}."
    return Statement("Commitment plan", "Commitment plan", note, lines, style)


def without_funds(tables: Mapping[str, pd.DataFrame], *names: str) -> dict[str, pd.DataFrame]:
    """The tables, the named ones without single funds if their rows would take seconds to write."""
    shown = dict(tables)
    for name in names if sum(len(tables[name]) for name in names) > _QUICK_ROWS else ():
        shown[name] = tables[name][tables[name]["group"] != "fund"]
        shown[name].attrs["note"] = f"Sums only; {name}.csv has each fund's rows too."
    return shown


def _header(result: Budget, label: str, frequency: str) -> Line:
    ends = result.total(frequency).index
    if frequency == QUARTER:
        return Line(label, [f"{end.year} Q{end.quarter}" for end in ends], "header")
    names, first = [f"Year to {month(end)}" for end in ends], result.calendar.year_ends[0]
    if first < 4:
        names[0] = f"{3 * first} months to {month(ends[0])}"
    return Line(label, names, "header")


def _summary(result: Budget) -> Iterator[Line]:
    for frequency in (YEAR, QUARTER):
        yield _header(result, f"By {frequency}", frequency)
        totals = {name: result.total(frequency, name) for name in ("mean", *_BANDS)}
        for measure, title in MEASURE_NAMES.items():
            look = "total" if measure == "net_cash" else "subtotal"
            yield Line(title, list(totals["mean"][measure]), look)  # type: ignore[arg-type]
            for name, text in _BANDS.items():
                yield Line(text, list(totals[name][measure]), "band")
        yield Line("")


def _by_fund(result: Budget, measure: str) -> Iterator[Line]:
    rows = result.budget[result.budget["measure"] == measure]
    wide = rows.pivot(index=["group", "name"], columns=["frequency", "period_end"], values="mean")
    cells = dict(zip(wide.index, wide[[YEAR, QUARTER]].to_numpy().tolist(), strict=True))
    periods = [*_header(result, "", YEAR).cells, *_header(result, "", QUARTER).cells]
    stock = measure in result.opening

    def today(funds: pd.DataFrame) -> list[float]:
        return [funds[measure].sum()] if stock else []

    yield Line("Fund", ["Today"] * stock + periods, "header")
    for fund_type, funds in result.opening.groupby("fund_type"):
        for fund in funds.sort_values(["kind", "fund_id"]).to_dict("records"):
            label = fund["fund_id"] + " (planned)" * (fund["kind"] == PLANNED)
            opening = [fund[measure]] if stock else []
            yield Line(label, opening + cells["fund", fund["fund_id"]], "item")
        if len(funds) < len(result.opening):
            yield Line(
                f"{fund_type}, total", today(funds) + cells["fund_type", fund_type], "subtotal"
            )
    yield Line("Total", today(result.opening) + cells[PORTFOLIO, PORTFOLIO], "total")
