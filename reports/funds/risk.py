"""The risk report of a portfolio of funds."""

import pandas as pd

from jcurve.reports.charts import GREY, money, panels, percent_axis, ranked_bars
from jcurve.reports.document import Chart, Document, Grid, Section, describe
from jcurve.reports.funds import figures
from jcurve.reports.funds.figures import LOSS_NAMES, counted, percent, span
from jcurve.simulation.funds import tables
from jcurve.simulation.funds.engine import DIRECT
from jcurve.simulation.funds.simulate import FundRisk
from jcurve.simulation.funds.studies import BASE, Studies

_SHOWN = 12
_WITH_CYCLES = (
    "Funds depend on each other through the stock market, and through cycles in their calls or "
    "distributions that start from today's level."
)
_WITHOUT_CYCLES = (
    "Funds depend on each other through the stock market alone. Other common shocks are left out, "
    "so the cash-flow bands of a large portfolio are likely to be too narrow."
)
_DRAWN = "Each path draws its own parameters. The errors shown are those of the simulation."
_NOT_DRAWN = (
    "The errors shown are those of the simulation. They leave out the error in the model's "
    "parameters, which is usually larger: see the fit's standard errors, and jcurve stress."
)


@describe.register
def _(result: FundRisk) -> Document:
    held, level = result.shares, percent(result.level)
    horizon, losses = _headline_losses(result)
    undrawn = (held["commitment"] - held["paid_in"]).clip(lower=0).sum()
    sections = [
        Section("Cash flows and value", [figures.bands_chart(result.bands)]),
        Section("Losses", [_profile_chart(result), _loss_table(result)]),
    ]
    if len(result.parameter_error):
        sections[-1] = Section("Losses", [*sections[-1].blocks, _error_table(result)])
    if len(held) > 1:
        sections.append(Section("Who carries the risk", _shares(result)))
    return Document(
        title="Funds: value and cash flow at risk",
        subtitle=figures.subtitle(result.options, counted(len(held), "holding")),
        headline=[
            (money(held["nav"].sum()), f"NAV today, and {money(undrawn)} undrawn"),
            *(
                (money(losses[m]), f"{n} at {level}, {span(horizon)}")
                for m, n in LOSS_NAMES.items()
            ),
        ],
        findings=_findings(result, horizon, losses),
        sections=[*sections, *(_studies(result.studies, level) if result.studies else ())],
        method=_method(result),
    )


def _headline_losses(result: FundRisk) -> tuple[float, "pd.Series[float]"]:
    losses = result.losses()
    nearest = losses.iloc[int((losses["horizon"] - 1).abs().argmin())]
    return nearest["horizon"], nearest


def _findings(result: FundRisk, horizon: float, losses: "pd.Series[float]") -> list[str]:
    start = result.risk["start"].min()
    when = f"Over {span(horizon)}" + (f" from year {start:g}" if start else "")
    worst = f"in the worst {percent(result.level)} of paths"
    change = "loses at least" if losses["var"] >= 0 else "gains at most"
    sold = "loses at least" if losses["lvar"] >= 0 else "gains at most"
    cash = "calls exceed distributions by at least"
    if losses["cfar"] < 0:
        cash = "distributions still exceed calls, by up to"
    findings = [
        f"{when}, the position {change} {money(abs(losses['var']))} {worst} (VaR). Sold on the "
        f"secondary market at the end, it {sold} {money(abs(losses['lvar']))} (LVaR).",
        f"{when}, {cash} {money(abs(losses['cfar']))} {worst} (CFaR).",
    ]
    findings += _value_findings(result, horizon)
    profile = result.profile
    need = profile[(profile["measure"] == "cfar") & (profile["window"] == "from_today")]
    peak = need[need["level"] == result.level].nlargest(1, "value").iloc[0]
    if peak["value"] > 0:
        findings.append(f"CFaR peaks at {money(peak['value'])}, after {span(peak['time'])}.")
    if len(result.shares) > _SHOWN:
        top = result.shares["var_es_share"].nlargest(5).sum()
        findings.append(f"Five holdings make {top:.0%} of the one-year expected shortfall.")
    return findings


def _value_findings(result: FundRisk, horizon: float) -> list[str]:
    """Reported against true value, and what the error in the parameters adds."""
    findings = []
    if "var_reported" in set(result.risk["measure"]):
        asked = result.risk["start"].min(), horizon, result.level
        reported = tables.figure(result.risk, "var_reported", *asked).value
        findings.append(
            "VaR and LVaR are of true value. Reports lag it, so the loss that they will show in "
            f"that time has a VaR of {money(reported)}."
        )
    if len(result.parameter_error):
        var = result.parameter_error.set_index("measure").loc["var"].iloc[0]
        findings.append(
            f"The error in the model's parameters is in these figures. Without it the one-year VaR "
            f"would be {money(var['without_error'])}, in place of {money(var['with_error'])}."
        )
    return findings


def _error_table(result: FundRisk) -> Grid:
    table = result.parameter_error.replace({"measure": LOSS_NAMES})
    caption = "What the error in the parameters adds, on the same random numbers."
    return figures.amounts_grid(table, caption, {"horizon": "g", "level": ".1%"})


def _profile_chart(result: FundRisk) -> Chart:
    figure, grid = panels(2)
    for axes, window in zip(grid, ("from_today", "quarter"), strict=True):
        figures.loss_lines(axes, result.profile, window, result.level)
    caption = f"Losses exceeded on {percent(result.level)} of the paths. A negative loss is a gain."
    return Chart(figure, caption)


def _loss_table(result: FundRisk) -> Grid:
    wide = result.risk.dropna().pivot(index=["start", "horizon", "level"], columns="measure")
    columns = {}
    for measure, name in LOSS_NAMES.items():
        columns[name] = wide["value", measure]
        columns[f"{name} error"] = wide["std_error", measure]
        columns[f"{name} shortfall"] = wide["value", f"{measure}_es"]
    table = pd.DataFrame(columns).reset_index()
    caption = (
        "Times are in years. Each error is the Monte Carlo standard error, and each shortfall the "
        "mean loss beyond the figure."
    )
    return figures.amounts_grid(
        table, caption, {"start": "g", "horizon": "g", "level": ".1%"}, max_rows=40
    )


def _shares(result: FundRisk) -> list[Chart | Grid]:
    top = result.shares.nlargest(_SHOWN, "var_es_contribution")
    figure, (axes,) = panels(height=0.8 + 0.2 * len(top))
    ranked_bars(axes, list(top["fund_id"]), top["var_es_share"])
    percent_axis(axes, "x")
    axes.set_title(f"Share of the one-year expected shortfall at {percent(result.level)}")
    parts = ["var_contribution", "var_share", "cfar_contribution"]
    table = top[["fund_id", "segment", "age", "commitment", "paid_in", "nav", *parts]]
    return [
        Chart(figure, "A holding's part is its mean loss on the portfolio's worst paths."),
        figures.amounts_grid(
            table, "shares.csv lists every holding.", {"age": ".1f", "var_share": ".1%"}
        ),
    ]


def _studies(studies: Studies, level: str) -> list[Section]:
    figure, grid = panels(2)
    for axes, measure in zip(grid, ("var", "cfar"), strict=True):
        rows = studies.static_portfolio[studies.static_portfolio["measure"] == measure]
        for size, line in rows.groupby("funds"):
            axes.plot(line["time"], line["value"], label=counted(int(str(size)), "fund"))
        figures.years_and_money(axes, f"Three-month {LOSS_NAMES[measure]} at {level}")
    grid[0].legend()
    static = Chart(figure, "A commitment of 100, split equally among new funds.")
    liquid = f"VaR at {level} of a new commitment of 100, and of 100 in a listed fund like it."
    return [
        Section("Sensitivity", [_sensitivity(studies.sensitivity, level)]),
        Section("Beside a liquid fund", [Grid(studies.liquid_fund, liquid, {"horizon": "g"})]),
        Section("A static portfolio", [static]),
    ]


def _sensitivity(table: pd.DataFrame, level: str) -> Chart:
    cases = table[table["case"] != BASE].groupby(["case", "measure"], sort=False)
    figure, grid = panels(3, -(-cases.ngroups // 3), height=2.0)
    for axes, ((case, measure), line) in zip(grid, cases, strict=False):
        base = table[(table["case"] == BASE) & (table["measure"] == measure)]
        axes.plot(base["time"], base["value"], color=GREY, linestyle=":")
        axes.plot(line["time"], line["value"])
        figures.years_and_money(axes, str(case))
        axes.set(xlabel="", ylabel=LOSS_NAMES[str(measure)])
    caption = f"Three-month losses at {level}, by year, with one change each. Dotted: the base."
    return Chart(figure, caption)


def _method(result: FundRisk) -> list[str]:
    model = result.model
    origin = model.description or "The model was fitted to fund cash flows."
    law, value, further = figures.wording_of(model).simulated(model)
    sharing = (_WITH_CYCLES if model.has_cycles else _WITHOUT_CYCLES) + further
    beside = []
    if (result.shares["segment"] == DIRECT).any():
        beside.append(
            "Direct deals follow their own model on the same market path. A deal's value starts "
            "from its NAV, and moves with the market and with a shock that all deals share. Its "
            "follow-ons count as calls."
        )
    if "currency" in result.shares and result.shares["currency"].nunique() > 1:
        beside.append(
            "Exchange rates are driftless lognormal walks with their historical volatilities and "
            "correlations. Undrawn commitments are not hedged."
        )
    return [
        f"Funds follow {law}, in quarterly steps, on one stock market with a mean return of "
        f"{model.market.mean:.1%} and a volatility of {model.market.volatility:.1%}. {origin} "
        f"Each fund starts from its last report, rolled forward to today. {value}",
        "The position is NAV plus a cash account that holds the undrawn commitments and earns "
        f"{model.market.cash_rate:.1%}. VaR is its loss, LVaR its loss if the NAV is then sold at "
        f"the secondary market's discount (today {model.discount.initial:.0%}, in the long run "
        f"{model.discount.mean:.0%}), and CFaR the fall of the cash account alone.",
        *beside,
        sharing,
        _DRAWN if len(result.parameter_error) else _NOT_DRAWN,
    ]
