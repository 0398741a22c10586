"""The first page of the committee's report: what a board asks, in plain words."""

from collections.abc import Iterator, Mapping

from jcurve.committee.actuals import Actuals
from jcurve.committee.result import Committee
from jcurve.reports.committee import actuals
from jcurve.reports.committee.key_figures import FIGURES
from jcurve.reports.document import Document
from jcurve.reports.funds.figures import percent, span
from jcurve.reports.treasury import allocation, budget
from jcurve.reports.treasury.plans import funding_change
from jcurve.reports.treasury.wording import amount, chance
from jcurve.simulation.portfolio.funding import Funding
from jcurve.simulation.treasury.allocation import Allocation
from jcurve.simulation.treasury.budget import Budget


def headline(result: Committee) -> list[tuple[str, str]]:
    """Next year's flows, the value, the VaR, and the allocation or else what is undrawn."""
    value, options, plan = _values(result), result.options, result.parts.get("pacing")
    last = amount(value["undrawn"], options), "committed and not yet called"
    if isinstance(plan, Allocation):
        target = percent(plan.policy.target_share)
        last = f"{value['share_of_assets']:.1%}", f"of total assets; the target is {target}"
    var = amount(value["var"], options), f"value at risk, {_one_year_in(result)}"
    return [*budget.headline(_budget(result)), var, last]


def findings(result: Committee, documents: Mapping[str, Document]) -> Iterator[str]:
    """One point for each question."""
    ahead, plan, past = _budget(result), result.parts.get("pacing"), result.parts.get("actuals")
    new = "Planned commitments are" if len(ahead.planned) else "No new commitment is"
    yield f"{budget.next_year(ahead)} {new} counted."
    yield budget.value_today(ahead)
    yield _losses(result)
    if isinstance(plan, Allocation):
        yield f"{allocation.in_short(plan)}{_plans_calls(plan)}"
    yield from _funding(result)
    if isinstance(past, Actuals):
        yield actuals.in_short(past)
    limited = result.key_figures.dropna(subset="limit")
    if len(limited):
        broken = limited.loc[limited["value"] > limited["limit"], "figure"]
        names = "; ".join(FIGURES[name][0] for name in broken)
        yield f"Over its limit: {names}." if names else "Every limit holds in the base case."
    if "change" in result.key_figures:
        change = result.key_figures.set_index("figure")["change"].dropna()
        moves = [
            f"{name} is {'down' if change[key] < 0 else 'up'} "
            f"{amount(abs(change[key]), result.options)}"
            for key, name in (("nav", "NAV"), ("var", "VaR"))
            if key in change
        ]
        yield f"Since the run as of {result.options['previous']}, {' and '.join(moves)}."
    if not isinstance(plan, Allocation):
        yield "The allocation is not shown, as no total assets and target share were given."
    if "backtest" in documents:
        yield f"Back-test: {documents['backtest'].findings[0]}"
    else:
        yield "This run does not back-test the model against past years."


def _budget(result: Committee) -> Budget:
    found = result.parts["budget"]
    assert isinstance(found, Budget)
    return found


def _values(result: Committee) -> dict[str, float]:
    return dict(zip(result.key_figures["figure"], result.key_figures["value"], strict=True))


def _one_year_in(result: Committee) -> str:
    return f"one year in {1 / result.options['level']:,.0f}"


def _plans_calls(plan: Allocation) -> str:
    calls = amount(plan.first_calls, plan.options)
    return f" That would add {calls} to next year's calls." * (plan.first_calls > 0)


def _losses(result: Committee) -> str:
    value = _values(result)
    var, sold, stressed = (
        amount(value[n], result.options) for n in ("var", "lvar", "stressed_var")
    )
    share = f", or {value['var'] / value['nav']:.0%} of its value" if value["nav"] else ""
    return (
        f"In {_one_year_in(result)}, the portfolio would lose at least {var}{share}. That is the "
        f"value at risk (VaR). It is {sold} if the holdings must then be sold, and {stressed} "
        "under the six standard stresses together."
    )


def _funding(result: Committee) -> Iterator[str]:
    value, test = _values(result), result.parts["funding"]
    assert isinstance(test, Funding)
    years = span(test.options["years"])
    if test.liquidity.resources:
        share = test.liquidity.secondary_share
        prompt = share > 0 and not test.liquidity.secondary_delay
        sale = f" and the sale of up to {percent(share)} of the holdings," * prompt
        yield (
            f"With the cash, other assets and credit set aside,{sale} the chance that a call goes "
            f"unmet within {years} is {chance(value['shortfall_probability'])}, and "
            f"{chance(value['stressed_shortfall_probability'])} under those stresses."
        )
    else:
        usual, stressed = (
            amount(value[f"{case}reserve_cash_only"], result.options) for case in ("", "stressed_")
        )
        yield (
            f"To meet every call for {years} with {percent(test.options['confidence'])} confidence "
            f"and without selling, hold {usual} in cash, or {stressed} against those stresses."
        )
    yield from funding_change(test)
