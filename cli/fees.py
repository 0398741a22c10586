"""`jcurve waterfall`: fees and carried interest on one fund's flows."""

from argparse import Namespace

import jcurve
from jcurve.cli.options import Commands, confirm_columns, finish, given, reading

_RATES = {
    "carry": "the manager's share of the profit (default 0.2)",
    "hurdle": "the yearly preferred return (default 0.08)",
    "catch_up": "the manager's share while it catches up (default 1; 0: none)",
    "fee": "the yearly fee, on the commitment and then on invested cost (default 0)",
    "later_fee": "the rate on invested cost, if it is another",
}


def register(commands: Commands) -> None:
    """Add the command."""
    summary = "Share a fund's gross flows between its investors and its manager."
    add = commands.add("waterfall", _waterfall, summary, "as_of", "reading").add_argument
    add("flows", metavar="FILE", help="date, contribution, distribution; and any company_id")
    for name, text in _RATES.items():
        add(f"--{name.replace('_', '-')}", type=float, metavar="X", help=text)
    add("--basis", choices=["whole-of-fund", "deal-by-deal"], help="default: whole-of-fund")
    add("--no-clawback", dest="clawback", action="store_false", help="excess carry is kept")
    add("--commitment", type=float, metavar="AMOUNT", help="the base of the early fee")
    add("--step-down", metavar="DATE", help="from then on, the fee is on invested cost")
    add("--fee-end", metavar="DATE", help="no fee is charged after this date")


def _waterfall(options: Namespace) -> None:
    flows = jcurve.read_flows(options.flows, **reading(options, shared=False))
    confirm_columns(options, flows)
    names = ("basis", "clawback", "commitment", "step_down", "fee_end", "as_of")
    finish(jcurve.waterfall(flows, **given(options, *_RATES, *names)), options)
