"""The options of fitting, testing and generating funds."""

from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY
from typing import TYPE_CHECKING, Annotated, Literal

from jcurve.core.errors import InputError
from jcurve.core.limits import MAX_RESAMPLES
from jcurve.options.declaration import Input, Option, Options
from jcurve.options.parsing import numbers
from jcurve.options.shared import AsOf, Market, Origins, Overrides, Parallel, Paths, Reads, Seed

if TYPE_CHECKING:
    from jcurve.data.funds.reader import FundsSource
    from jcurve.data.periods import DateLike
    from jcurve.data.table import Table, TableSource
    from jcurve.models.files import ModelSource

DEFAULT = "default"
"""As a prior: the real-data preset, if the model takes a prior."""
Schemes = Literal["independent", "persistent"]

Model = Annotated[
    "ModelSource",
    Input("A fitted fund model, preset:funds-2026 or preset:buchner-2017.", flag="MODEL"),
]
Shocks = Annotated[Schemes | None, Option("The paper's scheme of shocks, if not the model's own.")]
Strategies = Annotated[
    Mapping[str, str] | None,
    Option(
        "The strategy of a fund_type, such as Other=buyout.", "TYPE=STRATEGY", flag="--strategy"
    ),
]
Prior = Annotated[
    "ModelSource | None",
    Input("What the fit leans on: a model, none, or default for preset:funds-2026.", "MODEL"),
]
Dynamics = Annotated[
    Literal["lifecycle", "extended", "no-cycle", "paper"] | None,
    Option(
        "The model: lifecycle by default; paper for Buchner (2017); extended for that with the "
        "extensions that the data asks for; or no-cycle for those without shared cycles."
    ),
]
Discounts = Annotated[
    "Table | TableSource | None",
    Input("Secondary-market discounts: date, discount. Without them, their process is assumed."),
]
Holdout = Annotated[
    float | None,
    Option(
        "The share of funds that a second fit leaves out and is scored on: by default a quarter, "
        "or none without resamples.",
        "SHARE",
        within=(0, 0.5),
    ),
]


class Fitting(Options):
    """What a fit and its back-test share."""

    _: KW_ONLY
    prior: Prior = DEFAULT
    strategies: Strategies = None
    dynamics: Dynamics = None
    shocks: Annotated[Schemes, Option("For the paper's dynamics.")] = "independent"
    method: Annotated[
        Literal["auto", "moments", "likelihood"],
        Option("For the paper's dynamics. auto takes the likelihood where it applies."),
    ] = "auto"
    overrides: Overrides = None
    as_of: AsOf = None
    seed: Seed = 0


class FitFunds(Fitting, Parallel, Reads):
    """Fit the fund model to cash flows."""

    funds: Annotated["FundsSource", Input("Quarterly, annual or snapshot flows.", flag="FUNDS")]
    market: Market = None
    discounts: Discounts = None
    _: KW_ONLY
    fund_type: Annotated[str | None, Option("Fit only this type of fund.", "TYPE")] = None
    resamples: Annotated[
        int,
        Option(
            "For the standard errors of the paper's dynamics. 0 gives the limit of many.",
            within=(0, MAX_RESAMPLES),
        ),
    ] = 1000
    holdout: Holdout = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.resamples == 1:
            raise InputError("resamples must be 0, or at least 2.")

    @property
    def held_out(self) -> float:
        """The share of funds that is held out."""
        return 0.25 * bool(self.resamples) if self.holdout is None else self.holdout


class BacktestFunds(Fitting, Parallel, Reads):
    """Back-test the fund model."""

    funds: Annotated["FundsSource", Input("Quarterly or annual cash flows.", flag="FUNDS")]
    market: Market = None
    _: KW_ONLY
    model: Annotated["ModelSource | None", Input("Score this model, and fit none.", "MODEL")] = None
    history: Annotated[
        "FundsSource | None",
        Input(
            "Fit on these other funds, by default without a prior. With the prior history, the "
            "tested funds are fitted too, and lean on that fit."
        ),
    ] = None
    origins: Origins = 10
    horizons: Annotated[Iterable[float], Option("Years ahead.", "LIST", parse=numbers)] = (1, 3, 5)
    paths: Paths = 1000


class GenerateFunds(Options):
    """Make synthetic funds, with their market and discounts."""

    model: Model
    _: KW_ONLY
    funds: Annotated[int, Option("How many funds.", within=(1, 100_000))] = 300
    years: Annotated[int, Option("The years over which they start.", within=(1, 60))] = 25
    frequency: Annotated[
        Literal["quarterly", "annual", "snapshot"], Option("How often they report.")
    ] = "quarterly"
    staleness: Annotated[
        float,
        Option("The share of its gap to true value that a NAV misses.", "SHARE", within=(0, 0.95)),
    ] = 0.0
    as_of: Annotated["DateLike", Option("The date of the last reports.", "DATE")] = "2024-12-31"
    shocks: Shocks = None
    overrides: Overrides = None
    seed: Seed = 0
