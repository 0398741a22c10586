"""`jcurve backtest`: score a model's forecasts against what happened."""

from argparse import ArgumentParser, Namespace

import jcurve
from jcurve.cli import funds
from jcurve.cli.options import Commands, confirm_columns, finish, given, reading

_SHARED = ("market", "horizons", "paths", "as_of", "seed", "workers", "reading")
_PLAN = ("origins", "horizons", "paths")


def register(commands: Commands) -> None:
    """Add `backtest funds`."""
    parser = commands.add("backtest funds", _funds, "Back-test the fund model.", *_SHARED, "set")
    add = parser.add_argument
    add("funds", metavar="FUNDS", help="quarterly or annual cash flows")
    add("--model", metavar="MODEL", help="score this model, and fit none")
    text = "fit on these other funds; with --prior history, lean FUNDS on that fit"
    add("--history", metavar="FILE", help=text)
    funds.add_fit_options(parser)
    _add_origins(parser)


def _add_origins(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--origins",
        type=lambda text: int(text) if text.isdecimal() else text.split(","),
        metavar="N|DATES",
        help="how many yearly origins (default 10), or their dates, such as 2018Q4,2019Q4",
    )


def _funds(options: Namespace) -> None:
    how = reading(options)
    own = jcurve.read_funds(options.funds, **how)
    market = jcurve.read_market(options.market, **how) if options.market else None
    history = jcurve.read_funds(options.history, **how) if options.history else None
    confirm_columns(options, own, market, history)
    chosen = funds.fit_options(options) | given(options, *_PLAN, "model")
    finish(jcurve.backtest_funds(own, market, history=history, **chosen), options)
