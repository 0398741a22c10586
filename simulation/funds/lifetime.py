"""What each fund will have returned over its whole life: its past, and then every path's future."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from jcurve.core.arrays import Flags, Floats, Ints
from jcurve.core.workers import Workers, chunks
from jcurve.data.funds.histories import Histories
from jcurve.data.funds.windows import YEAR
from jcurve.simulation.funds.beside import spot_rates
from jcurve.simulation.funds.engine import CHUNK, Engine, World
from jcurve.simulation.funds.kernel import CALLS, DISTRIBUTIONS

FIGURES = ["tvpi_p05", "tvpi_p50", "tvpi_p95", "irr_p50", "loss_probability"]
UNDATED = "flows before the first row in the file have no dates"
NO_RATE = "no rate from -95% to 500% fits"
# Funds times paths, in all and in one task. Whole lives are long, so a large portfolio gets few.
_CELLS, _CELLS_IN_TASK, _FEWEST_PATHS, _MOST_PATHS = 2**17, 2**14, 256, 4 * CHUNK
_RATES, _HALVINGS = np.log([0.05, 6.0]), 16


class _Lives(NamedTuple):
    """Some funds, or groups of them, on the first axis."""

    paid_in: Floats
    """By path."""
    past: Floats
    """Net cash by half quarter, counted back from today."""
    future: Floats
    """Net cash by year and path."""

    def figures(self) -> Floats:
        net = self.past.sum(axis=1)[:, None] + self.future.sum(axis=1)
        multiple = 1 + np.divide(net, self.paid_in, out=0 * net, where=self.paid_in > 0)
        bands = np.quantile(multiple, [0.05, 0.5, 0.95], axis=1)
        return np.column_stack([*bands, self._median_rate(), (multiple < 1).mean(axis=1)])

    def _median_rate(self) -> Floats:
        """The rate at which the flows are worth more than nothing on half of the paths."""
        ago, ahead = np.arange(self.past.shape[1]) / 8, np.arange(self.future.shape[1]) + 0.5
        low, high = np.repeat(_RATES[:, None], len(self.past), axis=1)
        for _ in range(_HALVINGS):
            # From 0 outwards, as a last small call can turn the sign again at absurd rates.
            rate = np.where(low * high < 0, 0, (low + high) / 2)[:, None]
            worth = (np.exp(-rate * ahead)[:, None] @ self.future)[:, 0]
            worth += (self.past * np.exp(rate * ago)).sum(axis=1, keepdims=True)
            above = (worth > 0).mean(axis=1) > 0.5
            low, high = np.where(above, [rate[:, 0], high], [low, rate[:, 0]])
        return np.where((low > _RATES[0]) & (high < _RATES[1]), np.expm1((low + high) / 2), np.nan)


def lifetimes(
    engine: Engine, known: Histories | None, paths: int, workers: Workers
) -> pd.DataFrame:
    """`FIGURES` for the live and the planned funds: together, by strategy, by vintage, and each."""
    funds = engine.positions.iloc[: len(engine.book.age)].reset_index(drop=True)
    if funds.empty:
        return pd.DataFrame()
    engine = engine.only(np.ones(len(funds), bool))
    paths = min(int(np.clip(_CELLS // len(funds), _FEWEST_PATHS, _MOST_PATHS)), paths)
    labels = {
        "portfolio": pd.Series("portfolio", funds.index),
        "strategy": funds["segment"].map(engine.model.strategy_of),
        "vintage": funds["vintage"].map("{:.0f}".format, na_action="ignore").fillna("not given"),
    }
    members = pd.concat({name: pd.get_dummies(x) for name, x in labels.items()}, axis=1)
    past, undated = _past(engine, funds, known)
    worlds = [engine.world(engine.dice(chunk), engine.steps) for chunk in chunks(paths, CHUNK)]
    size, weights = max(_CELLS_IN_TASK // paths, 1), members.to_numpy(float).T
    tasks = np.split(funds.index.to_numpy(), range(size, len(funds), size))
    each, sums = [], [np.zeros(1)] * 3
    work = partial(_some, engine, worlds, past, weights)
    for figures, parts in workers.map(work, tasks, "Whole lives"):
        each.append(figures)
        sums = [whole + part for whole, part in zip(sums, parts, strict=True)]
    table = pd.DataFrame(np.vstack([_Lives(*sums).figures(), *each]), columns=FIGURES)
    undated = np.append(weights @ undated > 0, undated)
    names = pd.DataFrame([*members, *(("fund", x) for x in funds["fund_id"])])
    return pd.concat([names.set_axis(["group", "name"], axis=1), table], axis=1).assign(
        irr_p50=table["irr_p50"].mask(undated),
        irr_note=np.where(undated, UNDATED, np.where(table["irr_p50"].isna(), NO_RATE, "")),
    )


def _some(
    engine: Engine, worlds: list[World], past: Floats, weights: Floats, funds: Ints
) -> tuple[Floats, list[Floats]]:
    """The figures of some funds, and what they add to the lives of each group."""
    chosen = np.isin(np.arange(len(past)), funds)
    some, group = engine.only(chosen), np.maximum(chosen.cumsum() - 1, 0)
    years = np.arange(engine.steps) // YEAR
    flows = np.concatenate([some.flows(world, group, years)[:2] for world in worlds], axis=-1)
    paid_in = engine.book.paid_in[funds, None] + flows[CALLS].sum(axis=1)
    lives = _Lives(paid_in, past[funds], flows[DISTRIBUTIONS] - flows[CALLS])
    return lives.figures(), [np.tensordot(weights[:, funds], x, 1) for x in lives]


def _past(engine: Engine, funds: pd.DataFrame, known: Histories | None) -> tuple[Floats, Flags]:
    """As `_Lives.past`, with each period's flows in its middle, and which funds lack dates."""
    past, undated = np.zeros((len(funds), 2)), np.zeros(len(funds), bool)
    if known is not None and engine.quarter is not None:
        rows = known.periods().join(known.funds[["fund_id", "size", "opening"]], on="fund")
        rows["at"] = pd.Index(funds["fund_id"]).get_indexer(pd.Index(rows["fund_id"]))
        rows = rows[rows["at"] >= 0]
        net = rows.eval("size * (distributed - distributed_before - paid_in + paid_in_before)")
        ago = (2 * engine.quarter - rows["quarter"] - rows["quarter_before"]).clip(lower=0)
        past = np.zeros((len(funds), np.max(ago.to_numpy(), initial=1) + 1))
        np.add.at(past, (rows["at"], ago), np.asarray(net))
        past *= spot_rates(engine.currencies, funds)[:, None]
        late = rows["first"] & ((rows["age"] > YEAR) | (rows["opening"] > 0))
        undated[rows["at"][late]] = True
    # What was estimated since the last reports.
    past[:, 1] += engine.book.distributed - engine.book.paid_in - past.sum(axis=1)
    return past, undated
