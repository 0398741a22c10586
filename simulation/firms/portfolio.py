"""A buy-out portfolio with the model's parameters, and the assets and drifts that match it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats, Ints
from jcurve.core.errors import InputError, suggestion
from jcurve.data.table import Checks
from jcurve.models.firms.model import FirmModel, named, segment_name
from jcurve.models.firms.stakes import Stakes

_BISECTIONS = 70
# The drift is sought where the assets grow or shrink at most e^10-fold by the exit.
_WIDEST_GROWTH = 10.0
_MATCH = 1e-6
# Further above its barrier than any firm can be: the assets, over the debt and the stake's value.
_LARGEST_ASSETS = 1e9


@dataclass(frozen=True)
class Portfolio:
    """Everything that a capital figure depends on. Arrays have one entry per deal."""

    stakes: Stakes
    fair_value: Floats
    expected_proceeds: Floats
    years_to_exit: Floats
    illiquidity_discount: Floats
    index_correlation: Floats
    index: Ints
    """Each deal's row in `between_indices`."""
    between_indices: Floats
    rate: float
    valuation: str


def segments_of(deals: pd.DataFrame, model: FirmModel, checks: Checks) -> list[str]:
    """Each deal's segment: its industry in its region, or failing that in all regions."""
    known = {_folded(name): name for name in model.names} | {n: n for n in model.names}
    regions = map(named, deals["region"]) if "region" in deals else [None] * len(deals)
    has_regions = any(segment.region for segment in model.segments.values())
    segments, borrowed = [], []
    for row, industry, region in zip(deals.index, deals["industry"], regions, strict=True):
        wanted = segment_name(industry, region)
        spellings = (wanted, _folded(wanted), industry, _folded(industry))
        found = next((known[name] for name in spellings if name in known), None)
        if found is None:
            raise InputError(
                f"the model has no segment {wanted}. {suggestion(wanted, model.names)}",
                file=checks.file,
                row=int(row),
                column="industry",
            )
        if has_regions and region and model.segments[found].region is None:
            borrowed.append(row)
        segments.append(found)
    message = (
        "The model has no segment for this industry in this region; the whole industry's is used."
    )
    checks.add("region_pooled", "info", borrowed, message)
    return segments


def _folded(name: str) -> str:
    return "".join(name.casefold().split())


def portfolio_of(deals: pd.DataFrame, model: FirmModel, valuation: str) -> Portfolio:
    """The portfolio of `deals`, which have a column `segment`."""
    index, names = pd.factorize(deals["segment"], sort=True)
    segments = [model.segments[name] for name in deals["segment"]]

    def column(name: str) -> Floats:
        return deals[name].to_numpy(dtype=np.float64)

    return Portfolio(
        stakes=Stakes(
            debt=column("debt"),
            shareholder_loans=column("shareholder_loans"),
            equity_share=column("equity_share"),
            loan_share=column("loan_share"),
            volatility=np.array([segment.asset_volatility for segment in segments]),
        ),
        fair_value=column("fair_value"),
        expected_proceeds=column("expected_proceeds"),
        years_to_exit=column("years_to_exit"),
        illiquidity_discount=column("illiquidity_discount"),
        index_correlation=np.array([segment.index_correlation for segment in segments]),
        index=index,
        between_indices=model.between(list(names)),
        rate=model.rate,
        valuation=valuation,
    )


@dataclass(frozen=True)
class Match:
    """The assets and drift of each deal. Where `failure` gives a reason, they mean nothing."""

    assets: Floats
    drift: Floats
    failure: list[str | None]

    @property
    def weight(self) -> Floats:
        """1 for a deal that is matched, and 0 for one that is not."""
        return np.array([reason is None for reason in self.failure], dtype=np.float64)


def match(portfolio: Portfolio) -> Match:
    """Solve for the assets from the fair value (section 5.3), then for the drift (section 5.4)."""
    stakes, years = portfolio.stakes, portfolio.years_to_exit
    unit = stakes.debt + np.where(portfolio.fair_value > 0, portfolio.fair_value, 1.0)

    def fair_value(log_cushion: Floats) -> Floats:
        assets = stakes.debt + unit * np.exp(log_cushion)
        liquid = stakes.value(assets, years, portfolio.rate, portfolio.valuation)
        return liquid * (1 - portfolio.illiquidity_discount)

    cushion, values = _solve(fair_value, portfolio.fair_value, np.log(_LARGEST_ASSETS))
    assets = stakes.debt + unit * np.exp(cushion)

    def proceeds(growth: Floats) -> Floats:
        return stakes.expected_proceeds(assets, growth / years, years)

    growth, forecasts = _solve(proceeds, portfolio.expected_proceeds, _WIDEST_GROWTH)
    failure = [
        _failure(portfolio, deal, values[deal], forecasts[deal]) for deal in range(len(unit))
    ]
    return Match(assets, growth / years, failure)


def _solve(
    rising: Callable[[Floats], Floats], target: Floats, reach: float
) -> tuple[Floats, Floats]:
    """Where between ±`reach` a rising function comes nearest to its target, and its value there."""
    low, high = np.full(len(target), -reach), np.full(len(target), reach)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        above = rising(middle) > target
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return low, rising(low)


def _failure(portfolio: Portfolio, deal: int, value: float, forecast: float) -> str | None:
    """Why a deal is not matched, given the nearest fair value and proceeds that can be reached."""
    stakes = portfolio.stakes
    fair_value, proceeds = portfolio.fair_value[deal], portfolio.expected_proceeds[deal]
    if fair_value == 0:
        return "its fair value is 0, so it has nothing to lose"
    if stakes.equity_share[deal] == stakes.loan_share[deal] * stakes.shareholder_loans[deal] == 0:
        return "it holds no shares and no shareholder loans, so no asset value gives it a value"
    if value > fair_value * (1 + _MATCH):
        remedy = ", as the debt counts as risk-free; use --valuation barrier"
        return (
            f"no asset value matches its fair value of {fair_value:,.6g}: just above default the "
            f"stake is already worth {value:,.6g}{remedy * (portfolio.valuation == 'paper')}"
        )
    if value < fair_value * (1 - _MATCH):
        return (
            f"no asset value matches its fair value of {fair_value:,.6g}: with any assets the "
            f"stake is worth at most {value:,.6g}"
        )
    if proceeds == 0 or abs(forecast / proceeds - 1) > _MATCH:
        bound = f"at most {forecast:,.6g}" if forecast < proceeds else "more than that"
        return (
            f"no drift matches its expected proceeds of {proceeds:,.6g}: with any drift the "
            f"stake pays {bound} on average"
        )
    return None
