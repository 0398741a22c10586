"""The commands of the funds family: fit, simulate, forecast, generate and pacing."""

from argparse import ArgumentParser, Namespace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jcurve
from jcurve.cli.options import (
    Commands,
    confirm_columns,
    finish,
    given,
    reading,
)
from jcurve.options.parsing import numbers, pair, setting

if TYPE_CHECKING:
    from jcurve.data.table import Table

SIMULATING = ("reading", "market", "as_of", "paths", "set", "seed", "workers")
_MODEL = "a model.json of jcurve fit funds, preset:funds-2021, or preset:buchner-2017"
_SHOCKS = ("independent", "persistent")
_DYNAMICS = ("lifecycle", "extended", "no-cycle", "paper")


def register(commands: Commands) -> None:
    """Add this family's commands."""
    _register_fit(commands)
    summary = "Simulate VaR, LVaR and CFaR of your funds, or of a new one."
    shared = (*SIMULATING, "levels", "horizons", "starts")
    parser = commands.add("simulate funds", _simulate, summary, *shared)
    add_portfolio(parser)
    text = "add the paper's sensitivities, liquid fund and static portfolio"
    parser.add_argument("--studies", action="store_true", help=text)

    summary = "Make synthetic funds, with their market and discounts."
    add = commands.add("generate funds", _generate, summary, "as_of", "set", "seed").add_argument
    add("model", metavar="MODEL", help=_MODEL)
    add("--funds", type=int, metavar="N", help="how many funds (default 300)")
    add("--years", type=int, metavar="N", help="the years over which they start (default 25)")
    add("--frequency", choices=("quarterly", "annual", "snapshot"), help="default: quarterly")
    add("--staleness", type=float, metavar="SHARE", help="how far NAVs lag, 0 (default) to 0.95")
    add("--shocks", choices=_SHOCKS, help="default: the model's")

    summary = "Budget calls, distributions and value by quarter and year, for each fund."
    parser = commands.add("forecast", _forecast, summary, *SIMULATING)
    add_portfolio(parser)
    parser.add_argument("--years", type=int, metavar="N", help="how far to look (default 5)")
    add_year_end(parser)

    summary = "Plan the commitments that reach and hold a target NAV, or a share of total assets."
    parser = commands.add("pacing", _pacing, summary, *SIMULATING, "levels")
    add_portfolio(parser)
    add = parser.add_argument
    add("--target", type=float, metavar="NAV", help="default: today's NAV, or 100 without FUNDS")
    add(
        "--years",
        type=int,
        metavar="N",
        help="the length of the plan (default 20; for a share, 10)",
    )
    text = "aim at the NAV this many years ahead (default 4; 0.25 is the paper's rule)"
    add("--lookahead", type=float, metavar="YEARS", help=text)
    add("--yearly-limit", type=float, metavar="AMOUNT", help="commit no more than this in a year")
    add_allocation(parser)


def add_allocation(parser: ArgumentParser) -> None:
    """The options of a plan towards a share of total assets. See `allocation`."""
    add = parser.add_argument_group("allocation").add_argument
    add("--total-assets", type=float, metavar="AMOUNT", help="today, with the funds' NAV")
    add("--target-share", type=float, metavar="SHARE", help="the funds' share, such as 0.15")
    text = "the shares allowed, such as 0.12,0.18 (default: a third of the target either way)"
    add("--share-range", type=numbers, metavar="LOW,HIGH", help=text)
    add("--rest-beta", type=float, metavar="BETA", help="of the other assets (default 0.6)")
    text = "their expected yearly return (default: what the model's market pays for that beta)"
    add("--rest-return", type=float, metavar="RATE", help=text)
    add("--spending", type=float, metavar="AMOUNT", help="paid out of the assets a year, net")
    text = "a strategy's weight in new commitments; repeatable (default: as today)"
    add("--mix", type=setting, action="append", metavar="STRATEGY=WEIGHT", help=text)


def allocation(options: Namespace) -> dict[str, Any]:
    """Those options as keyword arguments."""
    names = ("total_assets", "target_share", "share_range", "rest_beta", "rest_return", "spending")
    return given(options, *names) | ({"mix": dict(options.mix)} if options.mix else {})


def _register_fit(commands: Commands) -> None:
    shared = ("reading", "market", "as_of", "set", "seed", "workers")
    parser = commands.add("fit funds", _fit, "Fit the fund model to cash flows.", *shared)
    add = parser.add_argument
    add("funds", metavar="FUNDS", help="quarterly, annual or snapshot cash flows")
    add("--discounts", metavar="FILE", help="secondary-market discounts: date, discount")
    add_fit_options(parser)
    add("--fund-type", metavar="TYPE", help="fit only this type of fund")
    add("--resamples", type=int, metavar="N", help="for the paper's standard errors (default 1000)")
    add("--holdout", type=float, metavar="SHARE", help="funds to score on (default 0.25; 0: none)")


def add_fit_options(parser: ArgumentParser) -> None:
    """The options that a fit and its back-test share. See `fit_options`."""
    add = parser.add_argument
    add("--prior", metavar="MODEL", help="what to lean on, or none (default: preset:funds-2021)")
    add_strategies(parser)
    add("--dynamics", choices=_DYNAMICS, help="default: lifecycle; the others are the paper's")
    add("--shocks", choices=_SHOCKS, help="for the paper's dynamics (default: independent)")
    add("--method", choices=("auto", "moments", "likelihood"), help="for the paper's dynamics")


def fit_options(options: Namespace) -> dict[str, Any]:
    """Those options, and the shared ones of a fit, as keyword arguments."""
    names = ("prior", "shocks", "dynamics", "method", "as_of", "set", "seed", "workers")
    return given(options, *names) | {"strategies": dict(options.strategies or ())}


def add_strategies(parser: ArgumentParser) -> None:
    """The option that maps a type of fund to a strategy."""
    text = "the strategy of a fund_type, such as 'Other=buyout'; repeatable"
    named = {"metavar": "TYPE=STRATEGY", "dest": "strategies", "help": text}
    parser.add_argument("--strategy", type=pair, action="append", **named)  # type: ignore[arg-type]


def add_year_end(parser: ArgumentParser) -> None:
    """The option that sets a budget's years."""
    text = "the financial year's last month: 3, 6, 9 or 12 (default: years count from today)"
    parser.add_argument("--year-end", metavar="MONTH", help=text)


def add_plans(parser: ArgumentParser) -> None:
    """The options for what the investor knows of the future."""
    text = "planned funds: date, commitment, and any fund_id, fund_type, currency"
    parser.add_argument("--commitments", metavar="FILE", help=text)
    text = "known ends and notified flows: fund_id, date, fact (end, call, distribution), amount"
    parser.add_argument("--facts", metavar="FILE", help=text)


def add_portfolio(
    parser: ArgumentParser,
    model: tuple[str, str] = ("MODEL", _MODEL),
    funds: tuple[str, str] = ("FUNDS", "your funds (default: a new commitment of 100)"),
) -> None:
    """The arguments that describe a portfolio, the first two as (name, help). See `portfolio`."""
    add = parser.add_argument
    add("model", metavar=model[0], help=model[1])
    add("funds", metavar=funds[0], nargs="?", help=funds[1])
    add("--count", type=int, metavar="N", help="without FUNDS: split the 100 among N new funds")
    add_plans(parser)
    add("--fund-type", metavar="TYPE", help="the segment of new funds and of those without a type")
    add_strategies(parser)
    text = "take the model's parameters as known"
    add(
        "--no-parameter-error", dest="parameter_error", action="store_const", const=False, help=text
    )
    add("--shocks", choices=_SHOCKS, help="default: the model's")
    add = parser.add_argument_group("currencies and direct deals").add_argument
    add("--fx", metavar="FILE", help="exchange rates: date, currency, rate")
    add("--currency", metavar="CODE", help="the reporting currency")
    add("--deals", metavar="FILE", help="co-investments and direct deals; needs --market")
    add("--deal-model", metavar="MODEL", help="the exit model that the deals follow")
    add("--deal-type", metavar="TYPE", help="its segment for deals without a type")
    add("--terms", metavar="FILE", help="the fees and carry that the deals pay")


def portfolio(options: Namespace, *read: "Table", of_deals: bool = False) -> dict[str, Any]:
    """The keyword arguments for a job on a portfolio, with its files read.

    `read` are the command's other files. With `of_deals`, the holdings are deals and not funds.
    """
    from jcurve.data.portfolio.rates import read_rates

    how = reading(options)
    reader: Any = (
        partial(jcurve.read_holdings, as_of=options.as_of) if of_deals else jcurve.read_funds
    )
    tables: dict[str, Any] = {
        "funds": None if options.funds is None else reader(options.funds, **how),
        "market": options.market and jcurve.read_market(options.market, **how),
        "fx": options.fx and read_rates(options.fx, **how),
        "commitments": options.commitments and jcurve.read_commitments(options.commitments, **how),
        "facts": options.facts and jcurve.read_facts(options.facts, **how),
        "terms": options.terms and jcurve.read_terms(options.terms, **how),
    }
    if options.deals:
        dated = tables["funds"] and not of_deals
        today = options.as_of or (tables["funds"].frame["date"].max() if dated else None)
        tables["deals"] = jcurve.read_holdings(options.deals, as_of=today, **how)
    confirm_columns(options, *read, *tables.values())
    names = (
        "model",
        "as_of",
        "count",
        "fund_type",
        "shocks",
        "currency",
        "deal_model",
        "deal_type",
        "parameter_error",
    )
    tables["strategies"] = dict(options.strategies or ()) or None
    return tables | given(options, *names, "set", "seed", "paths", "workers")


def _fit(options: Namespace) -> None:
    how = reading(options)
    funds = jcurve.read_funds(options.funds, **how)
    market = jcurve.read_market(options.market, **how) if options.market else None
    discounts = jcurve.read_discounts(options.discounts, **how) if options.discounts else None
    confirm_columns(options, funds, market, discounts)
    chosen = fit_options(options) | given(options, "fund_type", "resamples", "holdout")
    finish(jcurve.fit_funds(funds, market, discounts, **chosen), options)


def _simulate(options: Namespace) -> None:
    chosen = given(options, "levels", "horizons", "starts", "studies")
    finish(jcurve.simulate_funds(**portfolio(options), **chosen), options)


def _forecast(options: Namespace) -> None:
    finish(jcurve.forecast(**portfolio(options), **given(options, "years", "year_end")), options)


def _generate(options: Namespace) -> None:
    names = ("funds", "years", "frequency", "staleness", "shocks", "as_of", "set", "seed")
    finish(jcurve.generate_funds(options.model, **given(options, *names)), options)


def _pacing(options: Namespace) -> None:
    chosen = given(options, "target", "years", "lookahead", "yearly_limit", "levels")
    finish(jcurve.pacing(**portfolio(options), **chosen, **allocation(options)), options)


def demo(options: Namespace) -> None:
    """Write the example's files, and budget its funds with the preset, which needs no fit."""
    from jcurve.reports.committee.example import write_example

    files = write_example(Path(options.out, "funds", "data"), **given(options, "seed")).parent
    known = {name: files / f"{name}.csv" for name in ("funds", "market", "commitments", "facts")}
    chosen: dict[str, Any] = known | given(options, "seed", "workers")
    finish(jcurve.forecast("preset:funds-2021", paths=5000, **chosen), options, "funds/budget")
