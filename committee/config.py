"""The settings of a quarter-end job. Paths count from the folder of the TOML file."""

import datetime
from typing import Literal, Self

from pydantic import Field, model_validator

from jcurve.core.limits import MAX_PATHS
from jcurve.data.table import Reading
from jcurve.models.portfolio.allocation import Policy
from jcurve.models.portfolio.liquidity import Liquidity
from jcurve.models.portfolio.scenarios import Scenario
from jcurve.models.portfolio.settings import Settings
from jcurve.simulation.firms.fund_capital import CapitalSettings


class Data(Settings):
    """The input files, and how to read them."""

    funds: str
    market: str | list[str] | None = None
    discounts: str | None = None
    fx: str | None = None
    currency: str | None = None
    commitments: str | None = None
    facts: str | None = None
    returns: str | None = None
    """A series of NAV returns to use in place of the funds' own."""
    flow_timing: Literal["middle", "dated"] | None = None
    """For the funds' own NAV returns."""
    columns: dict[str, str] = Field(default_factory=dict)
    sheet: str | None = None
    decimal: Literal[".", ","] | None = None
    day_first: bool | None = None
    encoding: str | None = None
    cumulative: bool | None = None
    types: dict[str, str] = Field(default_factory=dict)
    as_written: list[str] = Field(default_factory=list)
    fiscal_year_end: int | None = None
    report_date: datetime.date | str | None = Field(None, union_mode="left_to_right")
    market_dated: str | None = None
    fx_direction: str | None = None

    def reading(self) -> Reading:
        """The reading options, which serve every file."""
        return Reading(
            columns=self.columns,
            sheet=self.sheet,
            decimal=self.decimal,
            day_first=self.day_first,
            encoding=self.encoding,
            cumulative=self.cumulative,
            types=self.types,
            as_written=self.as_written,
            fiscal_year_end=self.fiscal_year_end,
            report_date=self.report_date,
            market_dated=self.market_dated,
            fx_direction=self.fx_direction,
            shared=True,
        )


class FundModelSettings(Settings):
    """A model file or preset to use, or how to fit one."""

    file: str | None = None
    history: str | None = None
    """Funds to fit on, if not the portfolio's own."""
    shocks: Literal["independent", "persistent"] | None = None
    dynamics: Literal["lifecycle", "extended", "no-cycle", "paper"] | None = None
    prior: str | None = None
    """What the fit leans on: a model file, a preset, or none."""
    strategies: dict[str, str] = Field(default_factory=dict)
    """The strategy of any `fund_type` that does not name one."""
    parameter_error: bool = True
    holdout: float | None = Field(None, ge=0, le=0.5)
    set: dict[str, float | dict[str, float]] = Field(default_factory=dict)
    """Parameters to change for the simulations, after any fit."""

    @property
    def overrides(self) -> dict[str, float]:
        """`set` by `part.term`. TOML reads such a key, unless it is quoted, as a nested table."""
        flat: dict[str, float] = {}
        for part, given in self.set.items():
            terms = given if isinstance(given, dict) else {"": given}
            flat |= {f"{part}.{term}".rstrip("."): value for term, value in terms.items()}
        return flat

    @model_validator(mode="after")
    def _either_given_or_fitted(self) -> Self:
        if self.file and (self.dynamics or self.prior or self.holdout is not None):
            raise ValueError(
                "dynamics, prior and holdout are for a fit, and file names a fitted model"
            )
        return self


class DealSettings(Settings):
    """Co-investments and direct deals, with an exit model or a ledger to fit one on."""

    holdings: str
    model: str | None = None
    ledger: str | None = None
    type: str | None = None
    terms: str | None = None
    prior: str | None = None
    """A model that the fit on `ledger` leans on."""

    @model_validator(mode="after")
    def _has_a_model(self) -> Self:
        if not (self.model or self.ledger):
            raise ValueError("give a model, or a ledger to fit one on")
        return self


class Limits(Settings):
    """The committee's limits on the one-year figures, as amounts."""

    var: float | None = None
    lvar: float | None = None
    cfar: float | None = None
    cash_need: float | None = None


class FundingSettings(Liquidity):
    """The sources of liquidity, and how far to look."""

    years: int = Field(5, ge=1, le=40)


class BudgetSettings(Settings):
    """The options of `jcurve forecast`."""

    years: int = Field(5, ge=1, le=40)
    year_end: int | str | None = Field(None, union_mode="left_to_right")


class PacingSettings(Settings):
    """The options of `jcurve pacing`."""

    target: float | None = Field(None, ge=0)
    years: int = Field(10, ge=1, le=40)
    lookahead: float | None = None
    yearly_limit: float | None = Field(None, ge=0)
    total_assets: float | None = None
    target_share: float | None = None
    share_range: list[float] | None = None
    rest_beta: float | None = None
    rest_return: float | None = None
    spending: float | None = None
    mix: dict[str, float] | None = None

    def policy(self) -> Policy | None:
        """The aim, if that is a share of total assets."""
        return Policy.asked(self.model_dump(include=set(Policy.model_fields)))


class Config(Settings):
    """A whole quarter-end job."""

    title: str = "Private equity risk report"
    as_of: datetime.date | str | None = Field(None, union_mode="left_to_right")
    previous: str | None = None
    seed: int = Field(0, ge=0)
    paths: int = Field(20_000, ge=10, le=MAX_PATHS)
    level: float = Field(0.01, gt=0, lt=0.5)
    discount_rate: float | None = Field(None, ge=-0.5, le=1)
    backtest: bool = False
    data: Data
    model: FundModelSettings = FundModelSettings()
    deals: DealSettings | None = None
    budget: BudgetSettings = BudgetSettings()
    limits: Limits = Limits()
    capital: CapitalSettings = CapitalSettings()
    funding: FundingSettings = FundingSettings()
    pacing: PacingSettings | None = None
    scenario: list[Scenario] = Field(default_factory=list)
