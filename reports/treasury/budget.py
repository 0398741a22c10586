"""The report on a budget."""

from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from jcurve.reports.charts import fan, money_axis, panels
from jcurve.reports.document import Chart, Document, Grid, Section, describe
from jcurve.reports.funds.figures import amounts_grid, counted, subtitle
from jcurve.reports.sheets import Statement, sheets_of
from jcurve.reports.treasury.cases import cases_sections
from jcurve.reports.treasury.dates import by_date
from jcurve.reports.treasury.wording import MEASURE_NAMES, amount, day, month, unit
from jcurve.reports.treasury.workbook import statements, without_funds
from jcurve.simulation.treasury.budget import Budget
from jcurve.simulation.treasury.calendar import QUARTER, YEAR
from jcurve.simulation.treasury.lines import FIGURES, HELD, PLANNED

INK = "#1c2530"
_PANELS = {
    "calls": "Calls in each quarter",
    "distributions": "Distributions in each quarter",
    "net_cash": "Net cash in each quarter",
    "nav": "NAV",
}


@describe.register
def _(result: Budget) -> Document:
    funds = counted(int((result.opening["kind"] == HELD).sum()), "fund")
    sections = [
        Section("The past and the forecast", [_chart(result)]),
        *cases_sections(result.cases, result.options),
        Section("Year by year", [_periods(result, YEAR), _periods(result, QUARTER)]),
    ]
    if result.opening["fund_type"].nunique() > 1:
        sections.append(Section("By type of fund", [_by_type(result)]))
    if len(result.planned):
        sections.append(Section("What the planned commitments change", [_planned(result)]))
    if len(result.lifetime):
        sections.append(Section("Over the whole life", [_lifetime(result)]))
    if len(result.look_through):
        sections.append(Section("Funds seen through their deals", [_look_through(result)]))
    return Document(
        title="Budget",
        subtitle=subtitle(
            result.options, funds, f"in {unit(result.options)}" * (not result.options["currency"])
        ),
        headline=headline(result),
        findings=[next_year(result), value_today(result), *_further(result)],
        sections=sections,
        method=[
            "Every fund is simulated in calendar quarters from today's position, on one market. "
            "Means add up across funds and periods. Bands do not: each comes from the sums on "
            "each path. NAV is as it will be reported, and so lags the market. "
            f"The bands of single funds come from {result.options['fund_paths']:,} of the paths.",
            "A planned fund makes its first call after the model's wait. A notified call or "
            "distribution is the least of its quarter. A fund with a known end sells what it "
            "holds over its last two years. The past is that of the funds in the file, at today's "
            "exchange rates, with the flows between two reports spread evenly.",
        ],
    )


@sheets_of.register
def _(
    result: Budget, tables: Mapping[str, pd.DataFrame]
) -> tuple[Sequence[Statement], Mapping[str, pd.DataFrame]]:
    return statements(result), without_funds(tables, "budget", "to_date")


def headline(result: Budget) -> list[tuple[str, str]]:
    """Next year's flows, and the value today."""
    mean, end = result.next_year()["mean"], month(result.calendar.dates([4])[0])
    net = "net_cash", f"net cash {'in' if mean['net_cash'] >= 0 else 'out'}"
    flows = [
        (amount(abs(mean[name]), result.options), f"{words}, year to {end}")
        for name, words in (("calls", "calls"), ("distributions", "distributions"), net)
    ]
    return [*flows, (amount(result.opening["nav"].sum(), result.options), "value today (NAV)")]


def next_year(result: Budget) -> str:
    """Next year's calls, distributions and net cash in plain words."""
    year = result.next_year()
    calls, paid, net = (year["mean"][name] for name in ("calls", "distributions", "net_cash"))

    def cash(value: float) -> str:
        return f"{amount(abs(value), result.options)} {'in' if value >= 0 else 'out'}"

    return (
        f"In the year to {day(result.calendar.dates([4])[0])}, expect the portfolio to call "
        f"{amount(calls, result.options)} and to distribute {amount(paid, result.options)}: a net "
        f"{'inflow' if net >= 0 else 'outflow'} of {amount(abs(net), result.options)}. In nine "
        f"years of ten, net cash would lie between {cash(year['p05']['net_cash'])} and "
        f"{cash(year['p95']['net_cash'])}."
    )


def value_today(result: Budget) -> str:
    """Today's NAV and undrawn commitments in plain words."""
    nav, undrawn = (amount(result.opening[n].sum(), result.options) for n in ("nav", "undrawn"))
    text = (
        f"On {day(result.calendar.dates([0])[0])} the portfolio is worth {nav}, and {undrawn} is "
        "committed but not yet called."
    )
    if result.nowcast and result.nowcast.notes:
        total = result.nowcast.total
        old, low, high = (amount(total[n], result.options) for n in ("reported_nav", "p05", "p95"))
        rolled = f"Rolled forward, they are worth {low} to {high}, with 90% confidence."
        text += f" The funds last reported {old}. {rolled}" * (low != high)
    return text


def _further(result: Budget) -> Iterator[str]:
    need, planned = result.cash_need.iloc[-1], result.opening[result.opening["kind"] == PLANNED]
    end, options = day(need["period_end"]), result.options
    if need["p95"] > 0 or len(planned):
        yield (
            f"A reserve of {amount(need['p95'], options)} covers all calls up to {end} in 19 "
            "cases of 20, if distributions are kept to pay them."
        )
    if planned.empty:
        yield "The budget holds no new commitments, so calls fade and the portfolio runs off."
        return
    change = result.planned.set_index(["measure", "period_end"])
    before, after = change.loc["cash_need_p95"].iloc[-1][["without", "with"]]
    yield (
        f"Planned commitments of {amount(planned['commitment'].sum(), options)} add "
        f"{amount(change['change']['calls'].sum(), options)} of calls up to {end}, and "
        f"{amount(change['change']['nav'].iloc[-1], options)} to the NAV on that day. They take "
        f"that reserve from {amount(before, options)} to {amount(after, options)}."
    )


def _chart(result: Budget) -> Chart:
    figure, grid = panels(2, 2, height=2.5)
    past, today = result.past, result.calendar.dates([0])[0]
    totals = {name: result.total(QUARTER, name) for name in FIGURES}
    for axes, (measure, title) in zip(grid, _PANELS.items(), strict=True):
        rows = pd.DataFrame({name: total[measure] for name, total in totals.items()})
        if measure == "nav":
            rows.loc[today] = result.opening["nav"].sum()
        rows = rows.sort_index()
        bands = [("90% band", rows["p05"], rows["p95"]), ("50% band", rows["p25"], rows["p75"])]
        fan(axes, rows.index, rows["mean"], bands, "Expected")
        if len(past):
            axes.plot(past["period_end"], past[measure], color=INK, label="Actual")
        axes.axvline(today, color=INK, linewidth=0.7, linestyle=":")  # type: ignore[arg-type]
        axes.axhline(0, color=INK, linewidth=0.5)
        by_date(axes, title)
        money_axis(axes)
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    deals = " The past leaves out direct deals." * (
        len(past) > 0 and "direct" in {*result.opening["kind"]}
    )
    none = " The funds file has no history to show." * past.empty
    return Chart(figure, f"In {unit(result.options)}. The dotted line is today.{deals}{none}")


def _periods(result: Budget, frequency: str) -> Grid:
    table = result.total(frequency)
    table.insert(3, "net cash, low", result.total(frequency, "p05")["net_cash"])
    table.insert(4, "net cash, high", result.total(frequency, "p95")["net_cash"])
    table = table.rename(index=month).rename_axis(f"{frequency} to").reset_index()
    caption, first = "The next quarters.", result.calendar.year_ends[0]
    if frequency == YEAR:
        caption = "Expected amounts. One outcome in twenty is below low, and one above high."
        caption += f" The first year has {3 * first} months left." * bool(first < 4)
    return amounts_grid(table.head(8) if frequency == QUARTER else table, caption, {})


def _by_type(result: Budget) -> Grid:
    rows = result.to_date[result.to_date["group"] == "fund_type"]
    rows = rows[rows["period_end"] == result.calendar.dates([4])[0]]
    table = rows.pivot(index="name", columns="measure", values="mean")
    today = result.opening.groupby("fund_type")[["nav", "undrawn"]].sum().add_suffix("_today")
    table = today.join(table[["calls", "distributions", "net_cash"]])
    table = table.sort_values("nav_today", ascending=False).rename_axis("type").reset_index()
    return amounts_grid(table, "Expected flows in the next twelve months, by type of fund.", {})


def _planned(result: Budget) -> Grid:
    table = result.planned.pivot(index="period_end", columns="measure", values="change")
    table = table[[*MEASURE_NAMES, "cash_need_p95"]].rename(columns={"cash_need_p95": "reserve"})
    caption = (
        "What the planned commitments add to each mean, and to the reserve for 19 cases of 20."
    )
    return amounts_grid(table.rename(index=month).rename_axis("year to").reset_index(), caption, {})


def _lifetime(result: Budget) -> Grid:
    rows = result.lifetime.query("group != 'fund'")
    caption = (
        "Total value over paid-in when the live and planned funds have ended, with its 90% band, "
        "the median IRR and the chance of a loss. An IRR is empty where the file lacks the dates "
        "of early flows. An evergreen fund compounds until it is redeemed, so judge it by its IRR. "
        "lifetime.csv has each fund."
    )
    styles = dict.fromkeys(("tvpi_p05", "tvpi_p50", "tvpi_p95"), ".2f")
    styles |= {"irr_p50": ".1%", "loss_probability": ".0%"}
    return Grid(rows.drop(columns="irr_note"), caption, styles, max_rows=60)


def _look_through(result: Budget) -> Grid:
    rows = result.look_through.query("measure == 'distributions'")
    spans = rows.assign(horizon=rows["horizon"].map("{}_year".format))
    table = spans.pivot(index=["fund_id", "model", "nav"], columns="horizon", values="mean")
    caption = (
        "Mean distributions. The deal model's are gross, of today's deals alone. The fund model's, "
        "which the budget uses, are net of fees and include new deals."
    )
    return Grid(table.reset_index().rename_axis(columns=None), caption)
