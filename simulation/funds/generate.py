"""Make synthetic funds, with their market and discounts, from a model."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats, Ints
from jcurve.core.workers import chunk_rng
from jcurve.data.periods import as_date, month_end, quarter_end, quarter_of
from jcurve.data.result import Result
from jcurve.data.table import Source
from jcurve.models.files import as_model
from jcurve.models.funds.discount import transition
from jcurve.models.funds.dynamics import HISTORY, STEP, correlated, market_returns, monthly_returns
from jcurve.models.funds.model import POOLED, FundModel
from jcurve.options.funds import GenerateFunds
from jcurve.options.job import job
from jcurve.simulation.funds.segments import configured
from jcurve.simulation.funds.simulator import simulator_of

_LABELS = {
    "region": ("Europe", "North America", "Asia"),
    "industry": ("Consumer", "Healthcare", "Industrials", "Technology"),
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SyntheticFunds(Result):
    """Synthetic input files for `fit_funds` and `simulate_funds`."""

    funds: pd.DataFrame
    market: pd.DataFrame
    discounts: pd.DataFrame

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"funds": self.funds, "market": self.market, "discounts": self.discounts}

    def summary(self) -> str:
        funds = self.funds
        return (
            f"{funds['fund_id'].nunique():,} synthetic funds, vintages {funds['vintage'].min()} "
            f"to {funds['vintage'].max()}, in {len(funds):,} {self.options['frequency']} rows, "
            "with their market and discounts."
        )


@job(GenerateFunds)
def generate_funds(options: GenerateFunds) -> SyntheticFunds:
    """Draw `funds` funds, started evenly over the `years` up to `as_of`, on one market path.

    The path is scaled to have exactly the model's mean and volatility, so that the model's
    parameters are the true ones of the files. Regions, industries and managers are labels without
    effect.

    Example:
        >>> import jcurve
        >>> data = jcurve.generate_funds("preset:funds-2026", funds=8)
        >>> data.funds["fund_id"].nunique()
        8
    """
    given = as_model(options.model, FundModel)
    chosen, warnings = configured(given, options.shocks, options.overrides)
    funds, quarters = options.funds, 4 * options.years
    date, rng = as_date(options.as_of), chunk_rng(options.seed, 0)
    last = int(quarter_of((date + pd.Timedelta(days=1)).to_datetime64())) - 1

    # The market starts before the first fund, for the fit's lagged returns.
    draws = rng.standard_normal(quarters + HISTORY)
    calendar = np.arange(last - len(draws), last) + 1
    market = pd.Series((draws - draws.mean()) / draws.std(ddof=1), calendar)
    described = _describe(
        chosen, funds, last - quarters + np.arange(funds) * quarters // funds, rng
    )
    flows = [
        _flows(chosen, str(segment), group, market, options, rng)
        for segment, group in described.groupby("fund_type")
    ]
    table = _as_reported(pd.concat(flows).sort_values(["fund_id", "date"]), options.frequency)
    table = table.merge(described.drop(columns="birth"), on="fund_id")
    return SyntheticFunds(
        funds=table.drop(columns="fund_type") if list(chosen.segments) == [POOLED] else table,
        market=_monthly_market(chosen, market, rng),
        discounts=_discounts(chosen, market, rng),
        options={"as_of": date, "shocks": chosen.shocks},
        sources=(Source.of_model(options.model, given),),
        warnings=warnings,
    )


def _describe(model: FundModel, count: int, birth: Ints, rng: np.random.Generator) -> pd.DataFrame:
    types = [name for name in model.segments if name != POOLED] or [POOLED]
    managers = [f"Synthetic manager {n + 1}" for n in range(count // 4 + 1)]
    return pd.DataFrame(
        {
            "fund_id": [f"SYN-{n + 1:0{len(str(count))}d}" for n in range(count)],
            "birth": birth,
            "commitment": rng.choice([50.0, 100.0, 100.0, 150.0], count),
            "vintage": (birth + 1) // 4,
            "fund_type": np.resize(types, count),
            **{label: rng.choice(names, count) for label, names in _LABELS.items()},
            "manager": rng.choice(managers, count),
        }
    )


def _flows(
    model: FundModel,
    segment: str,
    funds: pd.DataFrame,
    market: "pd.Series[float]",
    options: GenerateFunds,
    rng: np.random.Generator,
) -> pd.DataFrame:
    steps = min(round(model.segments[segment].fund.life / STEP), len(market) - HISTORY)
    quarter = funds["birth"].to_numpy() + 1 + np.arange(steps)[:, None]
    place, staleness = np.minimum(quarter - market.index[0], len(market) - 1), options.staleness
    drawn = simulator_of(model).synthetic(segment, market, place, options.seed, rng)
    paid_in, distributed, nav = drawn
    # The gain to date is what is smoothed, so that calls and distributions show at once.
    net = paid_in - distributed
    gain = (1 - staleness) * (nav - net)
    for step in range(1, len(gain)):
        gain[step] += staleness * gain[step - 1]
    stale = net + gain
    reported = np.where(nav > 0, np.maximum(stale, 0), 0.0) if staleness else nav
    amounts = {
        "contribution": np.diff(paid_in, axis=0),
        "distribution": np.diff(distributed, axis=0),
    }
    columns = {"fund_id": np.tile(funds["fund_id"], steps), "date": quarter_end(quarter.ravel())}
    for name, amount in (amounts | {"nav": reported[1:]}).items():
        columns[name] = (amount * funds["commitment"].to_numpy()).ravel().round(6)
    return pd.DataFrame(columns).iloc[np.flatnonzero(quarter.ravel() <= market.index[-1])]


def _as_reported(flows: pd.DataFrame, frequency: str) -> pd.DataFrame:
    if frequency == "quarterly":
        return flows
    last = flows["date"].max()
    years_back = (quarter_of(last.to_datetime64()) - quarter_of(flows["date"])) // 4
    quarter = quarter_of(last.to_datetime64()) - 4 * years_back * (frequency == "annual")
    grouped = flows.assign(date=quarter_end(quarter)).groupby(["fund_id", "date"], as_index=False)
    how = {"contribution": "sum", "distribution": "sum", "nav": "last"}
    return grouped.agg(how).round(dict.fromkeys(how, 6))


def _monthly_market(
    model: FundModel, shocks: "pd.Series[float]", rng: np.random.Generator
) -> pd.DataFrame:
    mean, volatility = model.market.mean, model.market.volatility
    quarters = market_returns(np.asarray(shocks), mean, volatility)
    months = monthly_returns(quarters, volatility, rng.standard_normal((len(quarters), 3)))
    dates = month_end(3 * shocks.index[0] - 1 + np.arange(len(months) + 1))
    return pd.DataFrame({"date": dates, "equity_index": np.append(100.0, 1 + months).cumprod()})


def _discounts(
    model: FundModel, shocks: "pd.Series[float]", rng: np.random.Generator
) -> pd.DataFrame:
    process = model.discount
    own = rng.standard_normal(len(shocks))
    level: list[Floats] = [np.asarray(process.initial)]
    for shock in correlated(process.market_correlation, shocks.to_numpy(), own):
        step = process.mean, process.speed, process.volatility, level[-1], np.asarray(STEP)
        expected, deviation = transition(*step)
        level.append(expected + deviation * shock)
    dates = quarter_end(shocks.index[0] - 1 + np.arange(len(level)))
    return pd.DataFrame({"date": dates, "discount": np.clip(level, -1, 1)})
