"""The tables and keys of a quarter-end job's TOML file. Paths count from the file's folder."""

from collections.abc import Mapping
from dataclasses import KW_ONLY
from typing import Annotated, Any, Literal

from pydantic import Field

from jcurve.core.errors import InputError
from jcurve.core.limits import check_loss, check_number
from jcurve.models.portfolio.scenarios import Scenario
from jcurve.models.portfolio.settings import Settings
from jcurve.options import funds, portfolio
from jcurve.options.committee import TITLE, FlowTiming, GivenModel, Previous
from jcurve.options.declaration import Input, Option, Options
from jcurve.options.funds import Discounts
from jcurve.options.portfolio import FundingTerms
from jcurve.options.shared import Market, Paths, Reads, Returns, Seed
from jcurve.options.treasury import BudgetTerms, PacingTerms
from jcurve.simulation.firms.fund_capital import CapitalSettings


class Data(Reads):
    """The input files, and how to read them."""

    _: KW_ONLY
    funds: Annotated[str, Input("Your funds.")]
    market: Market = None
    discounts: Discounts = None
    fx: portfolio.Fx = None
    currency: portfolio.Currency = None
    commitments: portfolio.Commitments = None
    facts: portfolio.Facts = None
    returns: Annotated[str | None, Input("NAV returns to use in place of the funds' own.")] = None
    flow_timing: FlowTiming = None


def _flat(given: object) -> dict[str, float]:
    """Values by `part.term`. TOML reads such a key, unless it is quoted, as a nested table."""
    if not isinstance(given, Mapping):
        return {"": check_number("A value of set", given, -1e18, 1e18)}
    return {
        f"{k}.{n}".rstrip("."): x for k, inner in given.items() for n, x in _flat(inner).items()
    }


class FundModelTable(Options):
    """A model file or preset to use, or how to fit one."""

    _: KW_ONLY
    file: GivenModel = None
    history: Annotated[str | None, Input("Funds to fit on, if not the portfolio's own.")] = None
    shocks: funds.Shocks = None
    dynamics: funds.Dynamics = None
    prior: funds.Prior = None
    strategies: funds.Strategies = None
    parameter_error: portfolio.ParameterError = True
    holdout: funds.Holdout = None
    returns: Returns = None
    set: Annotated[
        Mapping[str, float] | None, Option("Parameters to change after any fit.", check=_flat)
    ] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.file and (self.dynamics or self.prior or self.holdout is not None):
            raise InputError(
                "dynamics, prior and holdout are for a fit, and file names a fitted model."
            )


class DealTable(Options):
    """Co-investments and direct deals, with an exit model or a ledger to fit one on."""

    _: KW_ONLY
    holdings: Annotated[str | None, Input("The deals that are held, if not the ledger's.")] = None
    model: portfolio.DealModel = None
    ledger: Annotated[str | None, Input("Deals to fit the exit model on.")] = None
    dynamics: Annotated[
        Literal["paper", "marks"] | None,
        Option("The model to fit: by default marks, if the NAVs move and no prior is set."),
    ] = None
    type: portfolio.DealType = None
    terms: portfolio.DealTerms = None
    prior: Annotated[str | None, Input("A model that the fit on the ledger leans on.")] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (self.model or self.ledger):
            raise InputError("give a model, or a ledger to fit one on.")
        if not (self.holdings or self.ledger):
            raise InputError("give the holdings, or a ledger that has them.")


_Limit = Annotated[float | None, Option("The committee's limit on this one-year figure.")]


class Limits(Options):
    """Amounts. Each gets a reverse stress test."""

    _: KW_ONLY
    var: _Limit = None
    lvar: _Limit = None
    cfar: _Limit = None
    cash_need: _Limit = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, amount in self.changed().items():
            check_loss(name, amount)


class _Tables(Settings):
    capital: CapitalSettings = CapitalSettings()
    scenario: list[Scenario] = Field(default_factory=list)


def _table(name: str) -> Option:
    """A table that no job has as options, and that checks itself."""

    def check(given: Any) -> Any:
        return getattr(_Tables.checked({name: given}), name)

    return Option(f"The table {name}.", check=check)


_TABLE = Option("A table.")


class Config(Options):
    """A whole quarter-end job."""

    _: KW_ONLY
    title: Annotated[str, TITLE] = "Private equity risk report"
    as_of: portfolio.Today = None
    previous: Previous = None
    seed: Seed = 0
    paths: Paths = 20_000
    level: Annotated[float, Option("The tail probability of every loss.")] = 0.01
    discount_rate: portfolio.Rate = None
    backtest: Annotated[bool, Option("Add the back-tests.")] = False
    scenarios: Annotated[str | None, Input("A file with more tables like [[scenario]].")] = None
    data: Annotated[Data, _TABLE]
    model: Annotated[FundModelTable, _TABLE] = FundModelTable()
    deals: Annotated[DealTable | None, _TABLE] = None
    budget: Annotated[BudgetTerms, _TABLE] = BudgetTerms()
    limits: Annotated[Limits, _TABLE] = Limits()
    funding: Annotated[FundingTerms, _TABLE] = FundingTerms()
    pacing: Annotated[PacingTerms | None, _TABLE] = None
    capital: Annotated[CapitalSettings, _table("capital")] = CapitalSettings()
    scenario: Annotated[tuple[Scenario, ...], _table("scenario")] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 < self.level < 0.5:
            raise InputError(f"level must lie between 0 and 0.5, not {self.level:g}. 1% is 0.01.")
