"""The first page of the committee's report: what a board asks, in plain words."""

import math
from collections.abc import Iterator, Mapping

import pandas as pd

from jcurve.committee.actuals import Actuals
from jcurve.committee.assumptions import SET
from jcurve.committee.planned import WITH_PLAN
from jcurve.committee.result import Committee
from jcurve.reports.committee import actuals
from jcurve.reports.committee.ahead import views_and_decisions
from jcurve.reports.committee.key_figures import LIMITED
from jcurve.reports.document import Document
from jcurve.reports.funds.figures import percent, span
from jcurve.reports.treasury import allocation, budget
from jcurve.reports.treasury.cases import cases_finding
from jcurve.reports.treasury.plans import funding_change
from jcurve.reports.treasury.wording import amount, chance, day
from jcurve.simulation.portfolio.funding import Funding
from jcurve.simulation.treasury.allocation import Allocation
from jcurve.simulation.treasury.budget import Budget

_RATES = {
    "drawdown.rate": "the call rate",
    "distribution.rate": "the distribution rate",
    "value.expected_return": "the expected return",
}


def headline(result: Committee) -> list[tuple[str, str]]:
    """Next year's flows, the value, the VaR, and the allocation or else what is undrawn."""
    value, options, plan = _values(result), result.options, result.parts.get("pacing")
    last = amount(value["undrawn"], options), "committed and not yet called"
    if isinstance(plan, Allocation):
        target = percent(plan.policy.target_share)
        last = f"{value['share_of_assets']:.1%}", f"of total assets; the target is {target}"
    var = amount(value["var"], options), f"value at risk, {_one_year_in(result)}"
    return [*budget.headline(result.part("budget", Budget)), var, last]


def findings(result: Committee) -> Iterator[str]:
    """One point for each question."""
    ahead, plan = result.part("budget", Budget), result.parts.get("pacing")
    yield budget.value_today(ahead) + _since_last_time(result)
    yield from _last_year(result)
    new = "Planned commitments are" if len(ahead.planned) else "No new commitment is"
    yield f"{budget.next_year(ahead)} {new} counted."
    if isinstance(plan, Allocation):
        yield f"{allocation.in_short(plan)}{_plans_calls(plan)}"
    if views_and_decisions(result):
        yield cases_finding(result.cases, result.options)
    yield _losses(result)
    yield from _funding(result)
    if isinstance(past := result.parts.get("actuals"), Actuals):
        yield actuals.in_short(past)
    if len(limited := result.key_figures.dropna(subset="limit")):
        broken = limited.loc[limited["value"] > limited["limit"], "figure"]
        names = "; ".join(LIMITED[name].lower() for name in broken)
        yield f"Over its limit: {names}." if names else "Every limit holds."


def basis(result: Committee, documents: Mapping[str, Document]) -> Iterator[str]:
    """What the figures rest on."""
    source = "is" if "fit" in documents else "was not"
    yield (
        f"Each fund is simulated in {result.options['paths']:,} futures, with a model that "
        f"{source} fitted in this run. An expected figure is the average of those futures, and no "
        "promise."
    )
    yield _views(result)
    terms = result.further["terms_used"]
    if len(chosen := terms[terms["source"] == SET].drop_duplicates(["term", "used"])):
        named = "; ".join(_set_term(*x) for x in chosen[["term", "used", "in_model"]].to_numpy())
        yield f"These terms were set, in place of the model's own: {named}."
    if "backtest" in documents:
        yield f"Back-test: {documents['backtest'].findings[0]}"
    else:
        yield "This run does not test the model against past years."


def _views(result: Committee) -> str:
    plans, risk = (result.parts[part].options for part in ("budget", "risk"))
    if plans["mean_return"] is None:
        return "No fund is held, so no view of their returns is taken."
    if plans["mean_return"] == risk["mean_return"]:
        return " ".join(result.parts["budget"].returns_taken())
    return (
        f"The budget and the plans take the funds to earn {plans['mean_return']:.1%} a year, which "
        "is the best estimate from history. The value at risk, the stresses and the cash needed "
        f"take a prudent {risk['mean_return']:.1%}, which assumes no skill."
    )


def _set_term(term: str, used: float, own: float) -> str:
    name, style = (_RATES[term], ".1%") if term in _RATES else (term, ".3g")
    return f"{name} is {used:{style}}, not {own:{style}}"


def _since_last_time(result: Committee) -> str:
    if "change" not in result.key_figures:
        return ""
    change = result.key_figures.set_index("figure")["change"].dropna()
    moves = [
        f"{name} is {'down' if change[key] < 0 else 'up'} "
        f"{amount(abs(change[key]), result.options)}"
        for key, name in (("nav", "the value"), ("var", "the value at risk"))
        if key in change
    ]
    return f" Since the run as of {result.options['previous']}, {' and '.join(moves)}."


def _last_year(result: Committee) -> Iterator[str]:
    if "returns" not in result.further:
        return
    row = result.further["returns"].iloc[0]
    calls, paid, gain = (
        amount(abs(row[n]), result.options) for n in ("paid_in", "distributed", "gain")
    )
    rate = f", a return of {row['irr']:.1%} a year" * pd.notna(row["irr"])
    market = row.get("market_return", math.nan)
    yield (
        f"From {day(row['since'])} to {day(row['date'])}, the funds called {calls}, distributed "
        f"{paid} and {'gained' if row['gain'] >= 0 else 'lost'} {gain}{rate}."
        + f" The stock index made {market:.1%}."
        * pd.notna(market)
    )


def _values(result: Committee) -> dict[str, float]:
    return dict(zip(result.key_figures["figure"], result.key_figures["value"], strict=True))


def _one_year_in(result: Committee) -> str:
    return f"one year in {1 / result.options['level']:,.0f}"


def _plans_calls(plan: Allocation) -> str:
    calls = amount(plan.first_calls, plan.options)
    return f" That would add {calls} to next year's calls." * (plan.first_calls > 0)


def _losses(result: Committee) -> str:
    value = _values(result)
    share = f", or {value['var'] / value['nav']:.0%} of its value" if value["nav"] else ""
    return (
        f"In {_one_year_in(result)}, the portfolio would lose at least "
        f"{amount(max(value['var'], 0), result.options)}{share}. That is the value at risk (VaR)."
    )


def _funding(result: Committee) -> Iterator[str]:
    value, test = _values(result), result.part("funding", Funding)
    years, planned = span(test.options["years"]), "pacing" in result.parts
    name = "shortfall_probability" if test.liquidity.resources else "reserve_cash_only"

    def both(suffix: str) -> str:
        usual, stressed = (
            chance(x) if test.liquidity.resources else amount(x, result.options)
            for x in (value[f"{case}{name}{suffix}"] for case in ("", "stressed_"))
        )
        return f"{usual}, or {stressed} under severe stress"

    figures = both("")
    if planned:
        figures = f"{both(WITH_PLAN)}, if the plan is followed. Without it, it is {figures}"
    if test.liquidity.resources:
        share = test.liquidity.secondary_share
        prompt = share > 0 and not test.liquidity.secondary_delay
        sale = f" and the sale of up to {percent(share)} of the holdings," * prompt
        yield (
            f"With the cash, other assets and credit set aside,{sale} the chance that a call goes "
            f"unmet within {years} is {figures}."
        )
    else:
        yield (
            f"The cash needed to meet every call for {years}, with "
            f"{percent(test.options['confidence'])} confidence and without selling, is {figures}."
        )
    yield from funding_change(test)
