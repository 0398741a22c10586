"""The options of the jobs on deals."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY
from typing import TYPE_CHECKING, Annotated, Literal

from jcurve.core.limits import MAX_RESAMPLES
from jcurve.options.declaration import Input, Option, Options
from jcurve.options.shared import (
    MARKET,
    AsOf,
    Horizons,
    Levels,
    Origins,
    Overrides,
    Parallel,
    Paths,
    Reads,
    Returns,
    Seed,
)

if TYPE_CHECKING:
    from jcurve.data.exits.holdings import HoldingsSource
    from jcurve.data.exits.ledger import LedgerSource
    from jcurve.data.fees.terms import TermsSource
    from jcurve.data.market import MarketSource
    from jcurve.data.periods import DateLike
    from jcurve.models.files import ModelSource

_Model = Annotated[
    "ModelSource",
    Input("A fitted model, or a preset such as preset:tausch-2022.", flag="MODEL"),
]
_Ledger = Annotated["LedgerSource", Input("Deal cash flows and valuations.", flag="LEDGER")]
_Market = Annotated["MarketSource", MARKET]
_PAPER = "the paper's model"


class PaperChoices(Options):
    """What only the model of Tausch, Buchner and Schlüchtermann (2022) has."""

    _: KW_ONLY
    method: Annotated[
        Literal["resample", "weighted", "joint"] | None,
        Option(
            "How the multiple is fitted: by default resample in a fit, weighted in a back-test, "
            "and joint with a prior.",
            group=_PAPER,
        ),
    ] = None
    resamples: Annotated[
        int | None,
        Option("Draws of one row per company.", within=(2, MAX_RESAMPLES), group=_PAPER),
    ] = 1000
    min_age: Annotated[
        float | None,
        Option("The multiple uses deals at least this old.", "YEARS", (0, 50), group=_PAPER),
    ] = 7.0
    min_rvpi: Annotated[
        float | None,
        Option("It uses valuations with at least this RVPI.", within=(0, 100), group=_PAPER),
    ] = 0.1
    baseline: Annotated[
        Literal["weibull", "log-logistic"] | None,
        Option("How the exit rate changes with age.", group=_PAPER),
    ] = "weibull"
    margin: Annotated[
        Literal["gamma", "lognormal"] | None,
        Option("The distribution of the multiples above zero.", group=_PAPER),
    ] = "gamma"
    drift: Annotated[
        bool | None, Option("Let all exit rates share a random walk.", group=_PAPER)
    ] = False
    prior: Annotated[
        "ModelSource | None",
        Input("Lean each term on this model, such as preset:tausch-2022.", "MODEL", group=_PAPER),
    ] = None
    prior_type: Annotated[
        str | None, Option("The prior's segment; by default the fund type's own.", group=_PAPER)
    ] = None
    prior_spread: Annotated[
        float | None,
        Option("Multiplies how far managers differ from it.", within=(0.1, 10), group=_PAPER),
    ] = None


class ExitChoices(PaperChoices):
    """Which model is fitted to a ledger."""

    _: KW_ONLY
    dynamics: Annotated[
        Literal["paper", "marks"],
        Option(
            "The paper's model of exits; or one that follows each deal's marks, follow-ons and "
            "interim cash, for a ledger with a history of NAVs."
        ),
    ] = "paper"
    fund_type: Annotated[str | None, Option("Fit only this segment.")] = None
    pool: Annotated[bool | None, Option("Fit all fund types as one segment.")] = False
    formula: Annotated[
        "Mapping[str, str] | Iterable[str] | str | None",
        Option(
            "The terms of timing, payout, mean or dispersion, such as mean='. + sector', where . "
            "is the default terms. Python also takes a mapping.",
            "PART=TERMS",
            repeatable=True,
            record="never",
        ),
    ] = None
    formulas: Annotated[
        "Mapping[str, str] | None", Option("The same as formula.", flag=None, record="never")
    ] = None
    cycle: Annotated[bool | None, Option("Let all exit rates share a cycle that fades.")] = False
    seed: Seed = 0


class FitExits(ExitChoices, Parallel, Reads):
    """Fit when deals exit, and for how much."""

    ledger: _Ledger
    market: _Market
    _: KW_ONLY
    as_of: AsOf = None
    diagnostics: Annotated[
        bool, Option("Test the fit, and compare it with alternatives.", record="never")
    ] = True


class BacktestExits(ExitChoices, Parallel, Reads):
    """Back-test the forecasts of deals."""

    ledger: _Ledger
    market: _Market
    _: KW_ONLY
    origins: Origins = 10
    horizons: Horizons = (1, 3, 5)
    paths: Paths = 1000
    as_of: AsOf = None
    compare_funds: Annotated[
        bool, Option("Compare with the fund model, if deals have funds.", flag="--no-funds")
    ] = True


class HeldDeals(Parallel, Reads):
    """What a forecast of today's deals starts from."""

    model: _Model
    holdings: Annotated[
        "HoldingsSource",
        Input("The deals held; or a ledger, whose open deals are taken.", flag="HOLDINGS"),
    ]
    market: _Market
    _: KW_ONLY
    horizons: Horizons = (1, 3, 5, math.inf)
    scenario: Annotated[
        "MarketSource | None",
        Input("One fixed market future. By default each path draws its own from history."),
    ] = None
    as_of: Annotated[
        "DateLike | None",
        Option("Today: by default the ledger's last date, or else the market's.", "DATE"),
    ] = None
    fund_type: Annotated[str | None, Option("The segment of holdings without a fund type.")] = None
    returns: Returns = None
    draw_parameters: Annotated[
        bool | None, Option("Draw each path's parameters from their estimated covariance.")
    ] = False
    overrides: Overrides = None
    seed: Seed = 0


class SimulateExits(HeldDeals):
    """Simulate the cash from today's holdings: Cash-Flow-at-Risk."""

    _: KW_ONLY
    paths: Paths = 20_000
    levels: Levels = (0.005, 0.01, 0.05, 0.5)
    terms: Annotated[
        "TermsSource | None",
        Input("Each fund's fees and carry, and the investor's share: adds the net figures."),
    ] = None
    tail: Annotated[
        float, Option("The share of worst paths that is explained.", "SHARE", (1e-4, 0.5))
    ] = 0.05


class PredictExits(HeldDeals):
    """Forecast each deal: its chances of an exit and of a total loss, and its cash."""

    _: KW_ONLY
    paths: Annotated[int, Option("The number of Monte Carlo paths.", within=(100, 200_000))] = 5000


class GenerateExits(Options):
    """Draw a synthetic ledger and market from a deal model."""

    model: _Model
    _: KW_ONLY
    deals: Annotated[
        int | None,
        Option("The deals per segment; by default as many as the paper's.", within=(1, 250_000)),
    ] = None
    fund_type: Annotated[str | None, Option("Draw only this segment.")] = None
    form: Annotated[Literal["long", "deals"], Option("Quarterly rows, or one row per deal.")] = (
        "long"
    )
    years: Annotated[int, Option("The length of the history.", within=(2, 40))] = 19
    as_of: Annotated["DateLike", Option("The ledger ends with this quarter.", "DATE")] = (
        "2016-12-31"
    )
    overrides: Overrides = None
    seed: Seed = 0
