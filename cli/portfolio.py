"""The commands of the risk process: var cashflow, stress, funding, diversification and run."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

import jcurve
from jcurve.cli.funds import (
    SIMULATING,
    add_allocation,
    add_plans,
    add_portfolio,
    add_strategies,
    add_year_end,
    allocation,
    portfolio,
)
from jcurve.cli.options import Commands, confirm_columns, finish, given, reading
from jcurve.options.parsing import setting

_LIQUIDITY = {
    "cash": "AMOUNT set aside for the funds",
    "distribution_haircut": "SHARE of distributions that is not available (default 0)",
    "spending": "AMOUNT of other outflows a year",
    "liquid_assets": "AMOUNT of other assets that can be sold",
    "liquid_beta": "BETA of those assets (default 1)",
    "liquid_haircut": "SHARE lost in selling them (default 0.1)",
    "liquid_delay": "QUARTERS that selling them takes (default 0)",
    "credit_line": "AMOUNT that can be borrowed",
    "credit_rate": "RATE of interest a year (default 0.06)",
    "credit_delay": "QUARTERS that borrowing takes (default 0)",
    "secondary_share": "SHARE of the portfolio that may be sold (default 0.25)",
    "secondary_haircut": "SHARE lost beyond the market's discount (default 0)",
    "secondary_delay": "QUARTERS that a sale takes (default 2)",
}
_RESOURCES = ("cash", "liquid_assets", "credit_line")


def register(commands: Commands) -> None:
    """Add the commands of the risk process."""
    summary = "VaR of discounted cash flows, from a model or from your own scenarios."
    parser = commands.add("var cashflow", _var, summary, *SIMULATING, "levels", "horizons")
    source = "a fund model, an exit model, or a table of scenario, time, cash_flow"
    add_portfolio(parser, ("SOURCE", source), ("HOLDINGS", "the funds, or the exit model's deals"))
    parser.add_argument("--rate", type=float, help="the yearly discount rate, such as 0.1")

    summary = "Stress a portfolio, and find the smallest shock that breaks a limit."
    parser = commands.add("stress", _stress, summary, *SIMULATING, "levels", "horizons")
    add_portfolio(parser)
    _add_scenarios(parser)
    text = "for var, lvar, cfar or cash_need at the first horizon; repeatable"
    parser.add_argument("--limit", type=setting, action="append", metavar="NAME=AMOUNT", help=text)

    parser = commands.add("funding", _funding, "Test whether calls can be met.", *SIMULATING)
    add_portfolio(parser)
    _add_scenarios(parser)
    parser.add_argument("--years", type=int, metavar="N", help="how far to look (default 5)")
    parser.add_argument("--confidence", type=float, help="for the reserve (default 0.99)")
    _add_liquidity(parser, *_LIQUIDITY)

    summary = "Measure concentration, clusters and each group's share of VaR."
    add_portfolio(commands.add("diversification", _diversify, summary, *SIMULATING, "levels"))

    summary = "Run the quarter-end job on your funds, and write the committee report."
    shared = ("reading", "market", "as_of", "paths", "seed", "workers")
    parser = commands.add("run", _run, summary, *shared)
    add = parser.add_argument
    add("config", metavar="FUNDS|CONFIG.toml", help="a funds file, or the settings of a job")
    add("--previous", metavar="DIR", help="the output folder of an earlier run, to compare with")
    add("--title", help="of the report")
    add("--model", metavar="MODEL", help="a model file or preset to use in place of a fit")
    add("--prior", metavar="MODEL", help="what the fit leans on (default: preset:funds-2021)")
    add("--currency", metavar="CODE", help="the reporting currency")
    add("--fx", metavar="FILE", help="exchange rates: date, currency, rate")
    add("--flow-timing", choices=["middle", "dated"], help="of flows in a period, for NAV returns")
    add_strategies(parser)
    add_plans(parser)
    add_year_end(parser)
    _add_liquidity(parser, *_RESOURCES)
    add_allocation(parser)


def _add_liquidity(parser: ArgumentParser, *names: str) -> None:
    add = parser.add_argument_group("sources of liquidity").add_argument
    for name in names:
        text = _LIQUIDITY[name]
        add(f"--{name.replace('_', '-')}", type=float, metavar=text.split()[0], help=text)


def _add_scenarios(parser: ArgumentParser) -> None:
    parser.add_argument("--scenarios", metavar="FILE", help="further scenarios, in TOML")
    text = "replay --market from one quarter to another, such as 2007Q4:2009Q1; repeatable"
    parser.add_argument("--replay", action="append", metavar="FROM:TO", help=text)


def _var(options: Namespace) -> None:
    from jcurve.data.portfolio.cashflows import read_scenarios
    from jcurve.simulation.portfolio.cashflow_var import is_model

    if is_model(options.model):
        setup = portfolio(options, of_deals=jcurve.load_model(options.model).kind == "exits")
    else:
        table = read_scenarios(options.model, **reading(options))
        setup = portfolio(options, table) | {"model": table}
    asked = given(options, "rate", "levels", "horizons")
    finish(jcurve.var_cashflow(setup.pop("model"), setup.pop("funds"), **setup, **asked), options)


def _stress(options: Namespace) -> None:
    asked = given(options, "scenarios", "replay", "levels", "horizons")
    finish(jcurve.stress(**portfolio(options), limits=dict(options.limit or ()), **asked), options)


def _funding(options: Namespace) -> None:
    asked = given(options, "scenarios", "replay", "years", "confidence")
    liquidity = given(options, *_LIQUIDITY)
    finish(jcurve.funding(**portfolio(options), liquidity=liquidity, **asked), options)


def _diversify(options: Namespace) -> None:
    finish(jcurve.diversification(**portfolio(options), **given(options, "levels")), options)


def _run(options: Namespace) -> None:
    asked = given(options, "previous", "as_of", "paths", "seed", "workers", "title", "year_end")
    asked |= given(options, "market", "model", "prior", "currency", "fx", "commitments", "facts")
    asked |= given(options, "flow_timing", *_RESOURCES)
    asked |= allocation(options) | {"strategies": dict(options.strategies or ()) or None}
    for name, value in reading(options).items():
        if name not in ("shared", "fallback_date") and value != {}:
            asked[name] = value
    result = jcurve.run(options.config, **asked)
    confirm_columns(options, result)
    finish(result, options)


def demo(options: Namespace) -> None:
    """Write the example's files, and run the quarter-end job on its funds, with no settings."""
    from jcurve.reports.committee.example import INVESTOR, write_example

    files = write_example(Path(options.out, "portfolio", "inputs"), **given(options, "seed")).parent
    chosen = INVESTOR | given(options, "seed", "workers")
    result = jcurve.run(files / "funds.csv", market=files / "market.csv", paths=2000, **chosen)
    finish(result, options, "portfolio/committee")
