"""The options of the jobs on listed peers and buy-outs."""

from dataclasses import KW_ONLY
from typing import TYPE_CHECKING, Annotated, Literal

from jcurve.core.limits import MAX_PATHS, MAX_ROWS
from jcurve.options.declaration import Input, Option
from jcurve.options.shared import AsOf, Horizons, Levels, Overrides, Parallel, Reads, Seed

if TYPE_CHECKING:
    from jcurve.data.firms.assumptions import FirmModelSource
    from jcurve.data.firms.buyouts import BuyoutsSource
    from jcurve.data.firms.peers import PeersSource
    from jcurve.data.periods import DateLike

_Model = Annotated[
    "FirmModelSource",
    Input(
        "A model, a table of volatilities and correlations, or preset:firms-example.", flag="MODEL"
    ),
]


class FitFirms(Parallel, Reads):
    """Fit asset volatilities and correlations to listed peers."""

    several_files = False

    peers: Annotated[
        "PeersSource", Input("Daily market capitalisation, and debt as reported.", flag="PEERS")
    ]
    _: KW_ONLY
    rate: Annotated[float, Option("The risk-free rate, continuously compounded.")] = 0.035
    method: Annotated[
        Literal["iterative", "duan"], Option("The paper's iteration, or maximum likelihood.")
    ] = "iterative"
    equity_model: Annotated[
        Literal["barrier", "merton"],
        Option("Equity as the paper's perpetual down-and-out call, or as a plain call."),
    ] = "barrier"
    maturity: Annotated[
        float, Option("The debt's maturity, for merton.", "YEARS", within=(0.01, 50))
    ] = 1.0
    min_returns: Annotated[
        int, Option("Leave out a firm with fewer returns.", within=(5, MAX_ROWS))
    ] = 60
    correlation_days: Annotated[
        int | None,
        Option(
            "The length of the returns that are correlated: by default 1, or 5 across regions. "
            "The paper takes 21.",
            within=(1, 63),
        ),
    ] = None
    keep_jumps: Annotated[
        bool, Option("Keep the one-day moves that look like share issues or bad prices.")
    ] = False
    units: Annotated[Literal["cautious", "paper", "keep"], Option("The rule for mixed units.")] = (
        "cautious"
    )
    as_of: AsOf = None


class SimulateFirms(Parallel, Reads):
    """Compute the capital of a buy-out portfolio."""

    several_files = False

    model: _Model
    buyouts: Annotated["BuyoutsSource", Input("One row per buy-out.", flag="BUYOUTS")]
    _: KW_ONLY
    valuation: Annotated[
        Literal["barrier", "paper"],
        Option("Price every claim as a down-and-out call, or take the debt as risk-free."),
    ] = "barrier"
    paths: Annotated[int, Option("The number of Monte Carlo paths.", within=(100, MAX_PATHS))] = (
        100_000
    )
    levels: Levels = 0.01
    horizons: Horizons = 0.25
    rate: Annotated[float | None, Option("The risk-free rate, if not the model's.")] = None
    symmetric_adjustment: Annotated[
        float, Option("Solvency II's adjustment of the equity shock, such as -0.03.")
    ] = 0.0
    as_of: Annotated[
        "DateLike | None", Option("Add the phased-in CRR3 weights of this date.", "DATE")
    ] = None
    weight_2024: Annotated[
        float | None,
        Option("The risk weight on 8 July 2024, such as 1.5. No phased-in weight falls below it."),
    ] = None
    sensitivity: Annotated[
        bool, Option("Run the cases of the paper's Table 2, which take most of the time.")
    ] = True
    overrides: Overrides = None
    seed: Seed = 0


class GenerateFirms(Reads):
    """Make synthetic listed peers and buy-outs."""

    model: _Model
    _: KW_ONLY
    firms: Annotated[int | None, Option("The peers in all; by default 12 a segment.")] = None
    years: Annotated[int, Option("The length of their daily history.", within=(1, 50))] = 4
    max_leverage: Annotated[
        float, Option("Their debt over assets is spread from 0 to this.", within=(0, 0.99))
    ] = 0.9
    deals: Annotated[int, Option("The number of buy-outs.")] = 82
    overrides: Overrides = None
    seed: Seed = 0
