"""The options of the jobs that need no model."""

from dataclasses import KW_ONLY
from typing import TYPE_CHECKING, Annotated, Literal

from jcurve.options.declaration import Input, Option
from jcurve.options.shared import AsOf, Horizons, Levels, Market, Reads

if TYPE_CHECKING:
    from jcurve.data.funds.reader import Funds, FundsSource
    from jcurve.data.periods import DateLike
    from jcurve.data.returns import Returns
    from jcurve.data.table import TableSource


class VarNav(Reads):
    """Volatility and Value-at-Risk from NAV returns, before and after unsmoothing."""

    data: Annotated[
        "Returns | Funds | TableSource",
        Input("A series of returns, or fund cash flows and NAVs.", flag="RETURNS|FUNDS"),
    ]
    market: Market = None
    _: KW_ONLY
    levels: Levels = (0.005, 0.01, 0.05)
    horizons: Horizons = 1.0
    order: Annotated[
        int | None,
        Option("The lags to unsmooth; 1 is Geltner's filter. By default by BIC.", within=(1, 12)),
    ] = None
    flow_timing: Annotated[
        Literal["middle", "dated"] | None,
        Option("When in its period a fund's flow falls; dated only for single transactions."),
    ] = None
    form: Annotated[
        Literal["decimal", "percent", "gross", "index"] | None,
        Option("How a series of returns is written.", record="if set"),
    ] = None
    dated: Annotated[
        Literal["end", "start"] | None,
        Option("Which end of its period dates a return.", record="if set"),
    ] = None
    since: Annotated[
        "DateLike | None", Option("Use only the periods that end on or after this date.", "DATE")
    ] = None
    as_of: AsOf = None


class MeasurePerformance(Reads):
    """TVPI, DPI, RVPI, IRR, PME, Direct Alpha and PME+ of each fund and of the portfolio."""

    funds: Annotated["FundsSource", Input("Fund cash flows and NAVs.", flag="FUNDS")]
    market: Market = None
    _: KW_ONLY
    since: Annotated[
        "DateLike | None", Option("Start from this day's NAVs, not from the first call.", "DATE")
    ] = None
    as_of: AsOf = None
