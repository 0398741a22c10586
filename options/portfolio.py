"""The options of the jobs that measure the risk of a portfolio of funds."""

from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY
from functools import partial
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal

from jcurve.options.declaration import Input, Option, Options
from jcurve.options.funds import Model, Shocks, Strategies
from jcurve.options.parsing import numbers
from jcurve.options.shared import (
    Horizons,
    Levels,
    Market,
    Overrides,
    Parallel,
    Paths,
    Reads,
    Returns,
    Seed,
)

if TYPE_CHECKING:
    from jcurve.data.exits.holdings import HoldingsSource
    from jcurve.data.fees.terms import TermsSource
    from jcurve.data.funds.reader import FundsSource
    from jcurve.data.periods import DateLike
    from jcurve.data.table import Table, TableSource
    from jcurve.models.files import ModelSource
    from jcurve.models.portfolio.scenarios import Scenarios

LARGEST_AMOUNT = 1e18
_BESIDE = "currencies and direct deals"

View = Literal["history", "prudent"] | float
Today = Annotated[
    "DateLike | None",
    Option("Today. No later row is used, and older reports are rolled forward to it.", "DATE"),
]
Commitments = Annotated[
    "Table | TableSource | None",
    Input("Planned funds: date, commitment, and any fund_id, fund_type, currency."),
]
Facts = Annotated[
    "Table | TableSource | None",
    Input(
        "What is known: fund_id, date, fact (end, call, distribution, sale, evergreen, "
        "income_yield), amount."
    ),
]
Fx = Annotated[
    "Table | TableSource | None", Input("Exchange rates: date, currency, rate.", group=_BESIDE)
]
Currency = Annotated[str | None, Option("The reporting currency.", "CODE", group=_BESIDE)]
DealModel = Annotated[
    "ModelSource | None", Input("The exit model that the deals follow.", "MODEL", group=_BESIDE)
]
DealType = Annotated[
    str | None, Option("Its segment for deals without one.", "TYPE", group=_BESIDE)
]
DealTerms = Annotated[
    "TermsSource | None", Input("The fees and carry that the deals pay.", group=_BESIDE)
]
ParameterError = Annotated[bool, Option("Let each path draw the error in the model's parameters.")]
Years = Annotated[int, Option("How far to look.", within=(1, 40))]
Rate = Annotated[
    float | None,
    Option(
        "The yearly discount rate: by default the fund model's expected return, or else 0.1.",
        within=(-0.5, 1),
    ),
]


class Setup(Parallel, Reads):
    """What describes a portfolio, beside its model and its funds."""

    usual_returns: ClassVar[View] = "prudent"

    _: KW_ONLY
    paths: Paths = 20_000
    returns: Returns = None
    market: Market = None
    as_of: Today = None
    count: Annotated[
        int | None,
        Option("Without funds: split the commitment of 100 among so many.", within=(1, 100_000)),
    ] = None
    commitments: Commitments = None
    facts: Facts = None
    fund_type: Annotated[
        str | None, Option("The type of new funds, and of those without one.", "TYPE")
    ] = None
    strategies: Strategies = None
    parameter_error: ParameterError = True
    shocks: Shocks = None
    overrides: Overrides = None
    seed: Seed = 0
    fx: Fx = None
    currency: Currency = None
    deals: Annotated[
        "HoldingsSource | None",
        Input("Co-investments and direct deals. They need a market.", group=_BESIDE),
    ] = None
    deal_model: DealModel = None
    deal_type: DealType = None
    terms: DealTerms = None

    @property
    def view(self) -> View:
        """The view of returns that was asked for, or else the job's usual one."""
        return self.usual_returns if self.returns is None else self.returns


class OnFunds(Setup):
    """A job on a fund model and a portfolio."""

    model: Model
    funds: Annotated[
        "FundsSource | None", Input("Your funds; by default a new commitment of 100.", flag="FUNDS")
    ] = None


def _starts(text: str) -> str | list[float]:
    return text if text == "all" else numbers(text)


class SimulateFunds(OnFunds):
    """Simulate VaR, LVaR and CFaR of your funds, or of a new one."""

    _: KW_ONLY
    levels: Levels = (0.005, 0.01, 0.05, 0.1)
    horizons: Horizons = (0.25, 1.0, 3.0, 5.0, float("inf"))
    starts: Annotated[
        Iterable[float] | float | str,
        Option("Years from today from which losses count, or all.", "LIST", parse=_starts),
    ] = 0.0
    studies: Annotated[
        bool, Option("Add the paper's sensitivities, liquid fund and static portfolio.")
    ] = False


class VarCashflow(Setup):
    """VaR of discounted cash flows, from a model or from your own scenarios."""

    source: Annotated[
        "ModelSource | Table | TableSource",
        Input(
            "A fund model, an exit model, or a table of scenario, time, cash_flow.", flag="SOURCE"
        ),
    ]
    holdings: Annotated[
        "FundsSource | HoldingsSource | None",
        Input("The funds, or the exit model's deals.", flag="HOLDINGS"),
    ] = None
    _: KW_ONLY
    rate: Rate = None
    horizons: Horizons = 1.0
    levels: Levels = (0.005, 0.01, 0.05)


class Cases(Options):
    """The user's own scenarios."""

    _: KW_ONLY
    scenarios: Annotated[
        "Scenarios | None",
        Input("Your views, decisions and stresses: a TOML file, or in Python a list of mappings."),
    ] = None


class Stresses(Cases):
    """Scenarios beside a job's standard ones."""

    _: KW_ONLY
    replay: Annotated[
        Iterable[str] | str | None,
        Option(
            "Replay a stretch of the market, such as 2007Q4:2009Q1.", "FROM:TO", repeatable=True
        ),
    ] = None


class StressTest(Stresses, OnFunds):
    """Stress a portfolio, and find the smallest shock that breaks a limit."""

    _: KW_ONLY
    limits: Annotated[
        Mapping[str, float] | None,
        Option(
            "An amount for var, lvar, cfar or cash_need at the first horizon. It asks for the "
            "reverse test.",
            "NAME=AMOUNT",
            flag="--limit",
        ),
    ] = None
    limit: Annotated[
        Mapping[str, float] | None, Option("The same as limits.", flag=None, record="never")
    ] = None
    horizons: Horizons = (1.0, 3.0, 5.0)
    levels: Levels = (0.01, 0.05)


_source = partial(Option, group="sources of liquidity")
_amount = partial(_source, metavar="AMOUNT", within=(0, LARGEST_AMOUNT))
_share = partial(_source, metavar="SHARE", within=(0, 1))
_delay = partial(_source, metavar="QUARTERS", within=(0, 40))
CASH = _amount("Cash set aside for the funds.")
LIQUID_ASSETS = _amount("Other assets that can be sold, at today's value.")
CREDIT_LINE = _amount("What can be borrowed.")


class Liquidity(Options):
    """The four sources that can meet calls (EVCA guidelines, section 5.1).

    A delay counts from when a source is first needed.
    """

    _: KW_ONLY
    cash: Annotated[float, CASH] = 0.0
    distribution_haircut: Annotated[float, _share("Of distributions, not there for calls.")] = 0.0
    spending: Annotated[float, _amount("Other yearly outflows from the same cash.")] = 0.0
    liquid_assets: Annotated[float, LIQUID_ASSETS] = 0.0
    liquid_beta: Annotated[float, _source("The beta of those assets.", within=(0, 3))] = 1.0
    liquid_haircut: Annotated[float, _share("What is lost in selling them.")] = 0.1
    liquid_delay: Annotated[int, _delay("The quarters that selling them takes.")] = 0
    credit_line: Annotated[float, CREDIT_LINE] = 0.0
    credit_rate: Annotated[float, _share("Its yearly interest.")] = 0.06
    credit_delay: Annotated[int, _delay("The quarters that borrowing takes.")] = 0
    secondary_share: Annotated[float, _share("The most of the funds that may be sold.")] = 0.25
    secondary_haircut: Annotated[float, _share("What is lost beyond the market's discount.")] = 0.0
    secondary_delay: Annotated[int, _delay("The quarters that a sale takes.")] = 2

    @property
    def resources(self) -> float:
        """What could be raised today without the funds themselves."""
        return self.cash + self.liquid_assets * (1 - self.liquid_haircut) + self.credit_line


class FundingTerms(Liquidity):
    """The sources of liquidity, and how far to look."""

    _: KW_ONLY
    years: Years = 5


class FundingTest(FundingTerms, Stresses, OnFunds):
    """Test whether calls can be met."""

    _: KW_ONLY
    confidence: Annotated[float, Option("For the reserve.", within=(0.5, 0.99999))] = 0.99
    liquidity: Annotated[
        "Liquidity | Mapping[str, float] | None",
        Option("Those sources of liquidity that are not given as keywords.", flag=None),
    ] = None


class Diversify(OnFunds):
    """Measure concentration, clusters and each group's share of VaR."""

    _: KW_ONLY
    levels: Levels = 0.01
