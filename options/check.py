"""The options of `jcurve check`. In Python they are those of each reader."""

from dataclasses import KW_ONLY
from typing import Annotated

from jcurve.options.declaration import Input
from jcurve.options.shared import AsOf, Market, Reads


class _OneFile(Reads):
    source: Annotated[str, Input("The file to check.", flag="FILE")]


class CheckLedger(_OneFile):
    """Check a deal ledger."""

    _: KW_ONLY
    market: Market = None
    as_of: AsOf = None


class CheckMarket(Reads):
    """Check one or more market files."""

    source: Annotated[list[str], Input("The files to check.", flag="FILE", repeatable=True)]


class CheckHoldings(_OneFile):
    """Check a holdings file, or the open deals of a ledger."""

    _: KW_ONLY
    as_of: AsOf = None


class CheckFunds(_OneFile):
    """Check fund cash flows."""


class CheckDiscounts(_OneFile):
    """Check secondary-market discounts."""


class CheckReturns(_OneFile):
    """Check a series of returns."""


class CheckPeers(_OneFile):
    """Check listed peers."""


class CheckBuyouts(_OneFile):
    """Check a buy-out portfolio."""
