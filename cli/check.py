"""`jcurve check`: read a file, and show how it was understood."""

from functools import partial
from typing import TYPE_CHECKING, Any

import jcurve
from jcurve.cli.options import Commands
from jcurve.options import check

if TYPE_CHECKING:
    from jcurve.data.result import Result

_KINDS = {
    "ledger": check.CheckLedger,
    "market": check.CheckMarket,
    "holdings": check.CheckHoldings,
    "funds": check.CheckFunds,
    "discounts": check.CheckDiscounts,
    "returns": check.CheckReturns,
    "peers": check.CheckPeers,
    "buyouts": check.CheckBuyouts,
}


def register(commands: Commands) -> None:
    """Add a check for each kind of input file."""
    for kind, options in _KINDS.items():
        commands.job(f"check {kind}", options, partial(_check, kind))


def _check(kind: str, **given: Any) -> "Result":
    from jcurve.data.inspection import Inspection
    from jcurve.options.job import confirm_columns

    options = _KINDS[kind](**given)
    markets, as_of = given.get("market"), given.get("as_of")
    reading = options.reading_of(markets)
    dated = {"as_of": as_of} if kind == "holdings" else {}
    table = getattr(jcurve, f"read_{kind}")(given["source"], **dated, **reading)
    market = jcurve.read_market(markets, **reading) if markets else None
    confirm_columns(options.columns or {}, table.sources + (market.sources if market else ()))
    return Inspection.of(table.checked(as_of, market) if kind == "ledger" else table)
