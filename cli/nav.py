"""The commands `var nav` and `performance`."""

from argparse import Namespace

import jcurve
from jcurve.cli.options import Commands, confirm_columns, finish, given, reading


def register(commands: Commands) -> None:
    """Add the commands that need no model."""
    summary = "Volatility and Value-at-Risk from NAV returns, before and after unsmoothing."
    shared = ("market", "levels", "horizons", "as_of", "reading")
    add = commands.add("var nav", _var, summary, *shared).add_argument
    add("data", metavar="RETURNS|FUNDS", help="a series of returns, or fund cash flows and NAVs")
    add("--order", type=int, metavar="N", help="lags to unsmooth; 1 is Geltner's (default: by BIC)")
    add("--since", metavar="DATE", help="use only the periods that end on or after this date")
    add("--flow-timing", choices=["middle", "dated"], help="when in its period a fund's flow falls")
    add("--form", choices=["decimal", "percent", "gross", "index"], help="how returns are written")
    add("--dated", choices=["end", "start"], help="which end of its period dates a return")

    summary = "TVPI, DPI, RVPI, IRR, PME, Direct Alpha and PME+ of each fund and of the portfolio."
    add = commands.add(
        "performance", _performance, summary, "market", "as_of", "reading"
    ).add_argument
    add("funds", metavar="FUNDS", help="fund cash flows and NAVs")


def _var(options: Namespace) -> None:
    from jcurve.measurement.var import read_returns_or_funds

    how = reading(options, shared=bool(options.market))
    data = read_returns_or_funds(options.data, **given(options, "form", "dated"), **how)
    market = jcurve.read_market(options.market, **how) if options.market else None
    confirm_columns(options, data, market)
    keywords = given(options, "levels", "horizons", "order", "flow_timing", "since", "as_of")
    finish(jcurve.var_nav(data, market, **keywords), options)


def _performance(options: Namespace) -> None:
    how = reading(options, shared=bool(options.market))
    funds = jcurve.read_funds(options.funds, **how)
    market = jcurve.read_market(options.market, **how) if options.market else None
    confirm_columns(options, funds, market)
    finish(jcurve.fund_performance(funds, market, **given(options, "as_of")), options)
