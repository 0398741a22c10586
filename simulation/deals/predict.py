"""A forecast for each deal."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.core.limits import check_horizons
from jcurve.data.exits.columns import several_currencies
from jcurve.data.result import Result, plain_table
from jcurve.options.exits import PredictExits
from jcurve.options.job import job
from jcurve.simulation.deals.book import CASH, FOLLOW_ON, Book, Grid
from jcurve.simulation.deals.engine import Engine
from jcurve.simulation.deals.futures import Futures
from jcurve.simulation.deals.opening import Opened
from jcurve.simulation.deals.result import horizon_name

_KEPT_AT_ONCE = 4_000_000  # paths × holdings × horizons
# A closed form varies with the market alone, so it needs fewer paths.
_MARKETS = 1000
_QUANTILES = {"p05": 0.05, "p50": 0.5, "p95": 0.95}
_SHOWN = 10


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ExitPredictions(Result):
    """What each deal is expected to do by each horizon."""

    predictions: pd.DataFrame
    """`loss_probability` is the chance of an exit that pays nothing, and is part of
    `exit_probability`. Cash is all that the deal has paid by the horizon."""
    dynamics: str
    view: str
    market: str

    def tables(self) -> dict[str, pd.DataFrame]:
        """The one table."""
        return {"predictions": self.predictions}

    def ranked(self, horizon: float | None = None) -> pd.DataFrame:
        """The deals by their mean cash at one horizon, by default the shortest."""
        table = self.predictions
        rows = table[table["horizon"] == (table["horizon"].min() if horizon is None else horizon)]
        return rows.sort_values("mean_cash", ascending=False, kind="stable", ignore_index=True)

    def summary(self) -> str:
        """The deals that are expected to pay most, soonest."""
        top = self.ranked()
        shown = ["company_id", "nav", "exit_probability", "loss_probability", "mean_cash", "p95"]
        return (
            f"Forecasts of {len(top):,} deals as of {self.options['as_of']}, under {self.view}\n"
            f"Those with the most mean cash, {horizon_name(top['horizon'].iloc[0])}:\n"
            f"{plain_table(top[shown].head(_SHOWN), 2)}"
        )


@job(PredictExits)
def predict_exits(options: PredictExits) -> ExitPredictions:
    """Forecast each deal: its chances of an exit and of a total loss, and its cash.

    Example:
        >>> import jcurve
        >>> data = jcurve.generate_exits("preset:tausch-2022", fund_type="BO", deals=50)
        >>> each = jcurve.predict_exits(
        ...     "preset:tausch-2022", data.ledger, data.market, horizons=[1, 3], paths=500
        ... )
        >>> largest_first = each.ranked(horizon=3)
    """
    horizons, opened = check_horizons(options.horizons), Opened.of(options)
    book, size = opened.book, max(_KEPT_AT_ONCE // (options.paths * len(horizons)), 1)
    parts = [book.part(first, first + size) for first in range(0, len(book.frame), size)]
    lifetime = book.months_needed(opened.futures)
    months = int(min(12 * horizons[-1], lifetime))
    work = partial(
        forecast_each,
        futures=opened.futures,
        months=months,
        horizons=horizons,
        paths=options.paths,
        seed=options.seed,
    )
    table = pd.concat(options.workers.map(work, parts, "Forecasting deals"))
    order = ["company_id", *table.columns.intersection(["fund_id"]), "horizon"]
    mixed = several_currencies(book.frame)
    unlike = f"Each deal's amounts are in its own currency ({mixed}). Do not add or rank them."
    return ExitPredictions(
        predictions=table.sort_values(order, ignore_index=True),
        dynamics=book.dynamics,
        view=book.view,
        market=opened.futures.description,
        options={"as_of": f"{opened.today:%Y-%m-%d}"},
        sources=opened.sources,
        checks=opened.checks,
        warnings=(*[unlike] * bool(mixed), *opened.warnings),
    )


def forecast_each(
    book: Book, futures: Futures, months: int, horizons: tuple[float, ...], paths: int, seed: int
) -> pd.DataFrame:
    """The table of predictions for a book small enough to keep every path's cash."""
    holdings = len(book.frame)
    reach = np.array([int(min(4 * horizon, months // 3 + 1)) for horizon in horizons])
    engine, ends = Engine(book, futures, seed, months, reach[-1]), np.unique(reach)
    grid = Grid(np.arange(holdings), np.searchsorted(ends, np.arange(engine.quarters), "right"), 0)
    slots, cash = np.searchsorted(ends, reach), []
    sums: dict[str, Floats] = {}
    for played in engine.blocks(np.arange(paths), grid):
        cash.append(played.flows[CASH].cumsum(axis=2)[:, :, slots])
        gone = played.quarter[:, :, None] < reach
        found = {
            "exit_probability": gone,
            "loss_probability": gone & (played.paid == 0)[:, :, None],
        }
        if played.follow_on is not None and played.route is not None:
            found["follow_on_probability"] = played.follow_on[:, :, None] < reach
            found["mean_follow_on"] = played.flows[FOLLOW_ON].cumsum(axis=2)[:, :, slots]
            # The few that outlast the future are sold then, by no route.
            for number, route in enumerate(book.routes):
                found[f"exit_probability_{route}"] = gone & (played.route == number)[:, :, None]
        for name, values in found.items():
            sums[name] = sums.get(name, 0.0) + values.sum(axis=0)
    received, means = np.concatenate(cash), {name: total / paths for name, total in sums.items()}
    mean = received.mean(axis=0)
    if (exact := engine.chances(min(paths, _MARKETS))) is not None:
        leaving, lost = exact.cumsum(axis=2)[:, :, reach - 1].clip(0, 1)
        # The paths then only have to say how much an exit pays, if it does.
        paying = means["exit_probability"] - means["loss_probability"]
        mean *= np.divide(leaving - lost, paying, out=np.ones_like(mean), where=paying > 0)
        means |= {"exit_probability": leaving, "loss_probability": lost}
    quantiles = np.quantile(received, list(_QUANTILES.values()), axis=0, method="inverted_cdf")
    first = {name: means.pop(name) for name in ("exit_probability", "loss_probability")}
    figures = first | {"mean_cash": mean, **dict(zip(_QUANTILES, quantiles, strict=True)), **means}
    figures["mean_cash_std_error"] = received.std(axis=0) / np.sqrt(paths)
    rows = book.frame.iloc[np.repeat(np.arange(holdings), len(horizons))]
    table = rows[["company_id"]].assign(horizon=np.tile(horizons, holdings))
    table = table.assign(**{name: values.ravel() for name, values in figures.items()})
    facts = (name for name in ("fund_id", "segment", "nav", "currency") if name in rows)
    return table.assign(**{name: rows[name].to_numpy() for name in facts})
