"""The options of a budget and of a commitment plan."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY
from functools import partial
from typing import TYPE_CHECKING, Annotated

from jcurve.core.errors import InputError
from jcurve.core.limits import HIGHEST_PRICE
from jcurve.options.declaration import Input, Option, Options
from jcurve.options.funds import Model
from jcurve.options.parsing import numbers
from jcurve.options.portfolio import LARGEST_AMOUNT, Cases, OnFunds, Setup, Years
from jcurve.options.shared import Levels, Paths

if TYPE_CHECKING:
    from jcurve.data.funds.reader import FundsSource
    from jcurve.data.table import Table, TableSource

LOOKAHEAD = 4.0
_YEAR_ENDS = {
    name: month
    for month, full in {3: "march", 6: "june", 9: "september", 12: "december"}.items()
    for name in (str(month), f"{month:02d}", full, full[:3])
}


def _year_end(month: int | str) -> int:
    """The number of a month that ends a quarter, from its number or its English name."""
    if (name := str(month).strip().casefold()) not in _YEAR_ENDS:
        raise InputError(
            f"year_end must be 3, 6, 9 or 12, or that month's name, not {month!r}: the model "
            "steps in calendar quarters. Choose the nearest."
        )
    return _YEAR_ENDS[name]


YearEnd = Annotated[
    int | str | None,
    Option(
        "The financial year's last month: 3, 6, 9 or 12. By default years count from today.",
        "MONTH",
        check=_year_end,
    ),
]


class BudgetTerms(Options):
    """The periods of a budget."""

    _: KW_ONLY
    years: Years = 5
    year_end: YearEnd = None


class Forecast(BudgetTerms, Cases, OnFunds):
    """Budget calls, distributions and value by quarter and year, for each fund."""

    usual_returns = "history"
    _: KW_ONLY
    write_paths: Annotated[
        bool, Option("Write each path's market return, flows and NAV to paths.parquet.")
    ] = False
    market_paths: Annotated[
        "Table | TableSource | None",
        Input("Your own economic scenarios, which set the paths: path, date, equity_index."),
    ] = None


_of_share = partial(Option, group="allocation")
_amount = partial(Option, metavar="AMOUNT", within=(0, LARGEST_AMOUNT))


class Share(Options):
    """A target for the funds' share of total assets, and what is assumed of the other assets."""

    _: KW_ONLY
    total_assets: Annotated[
        float | None, _amount("All assets today, with the funds' NAV.", group="allocation")
    ] = None
    target_share: Annotated[float | None, _of_share("The aim, such as 0.15.", "SHARE")] = None
    share_range: Annotated[
        Sequence[float] | None,
        _of_share(
            "The shares allowed: by default a third of the target either way.",
            "LOW,HIGH",
            parse=numbers,
        ),
    ] = None
    rest_beta: Annotated[
        float | None, _of_share("The other assets' beta; by default 0.6.", "BETA", within=(-1, 3))
    ] = None
    rest_return: Annotated[
        float | None,
        _of_share(
            "Their expected yearly return; by default what the model's market pays for that beta.",
            "RATE",
            within=(-0.5, 0.5),
        ),
    ] = None
    spending: Annotated[
        float | None,
        _of_share(
            "What leaves the assets each year. Net contributions are negative.",
            "AMOUNT",
            within=(-LARGEST_AMOUNT, LARGEST_AMOUNT),
        ),
    ] = None
    mix: Annotated[
        Mapping[str, float] | None,
        _of_share("A strategy's weight in new commitments; by default today's.", "STRATEGY=WEIGHT"),
    ] = None


class PacingTerms(Share):
    """The aim of a plan: a NAV, or a share."""

    _: KW_ONLY
    target: Annotated[
        float | None, _amount("The NAV to reach: by default today's, or 100 without funds.")
    ] = None
    years: Annotated[
        int | None, Option("The plan's length: by default 20, or 10 for a share.", within=(1, 40))
    ] = None
    lookahead: Annotated[
        float,
        Option(
            "Aim at the NAV so far ahead. 0.25 is the paper's rule.", "YEARS", within=(0.25, 10)
        ),
    ] = LOOKAHEAD
    yearly_limit: Annotated[
        float | None, _amount("The most to commit in a year, with what is planned.")
    ] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (4 * self.lookahead).is_integer():
            raise InputError(f"lookahead is years in whole quarters; {self.lookahead:g} is not.")
        if self.target_share is not None and (self.target, self.lookahead) != (None, LOOKAHEAD):
            raise InputError("target and lookahead aim at a NAV. Leave them out, or target_share.")


class Pace(PacingTerms, Cases, OnFunds):
    """Plan the commitments that reach and hold a target NAV, or a share of total assets."""

    usual_returns = "history"

    _: KW_ONLY
    paths: Paths = 10_000
    levels: Levels = (0.01, 0.05)

    @property
    def from_nothing(self) -> bool:
        """Whether no fund is held or planned."""
        return self.funds is None and self.commitments is None

    @property
    def most_in_a_year(self) -> float:
        """The yearly limit, which may be infinite."""
        return float("inf") if self.yearly_limit is None else self.yearly_limit


class Sell(Share, Setup):
    """Value each stake to hold and to sell, and pick those to sell."""

    usual_returns = "history"
    model: Model
    funds: Annotated["FundsSource", Input("Your funds.", flag="FUNDS")]
    _: KW_ONLY
    rate: Annotated[
        float, Option("What money must earn a year: the discount rate.", within=(-0.5, 1))
    ] = 0.1
    price: Annotated[
        float | None,
        Option(
            "The price as a share of NAV, such as 0.85; by default from the model's discount.",
            "SHARE",
            within=(0, HIGHEST_PRICE),
        ),
    ] = None
    bids: Annotated[
        "Table | TableSource | None", Input("Prices of single funds: fund_id, price.")
    ] = None
    raise_amount: Annotated[
        float | None,
        _amount(
            "Pick the stakes that fetch this at the least cost, and write sale.csv. With a target "
            "share, the default is the excess over it.",
            flag="--raise",
        ),
    ] = None
    paths: Paths = 10_000
