"""Forecasts of each group of deals: from an exit model, and from history."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats, Ints
from jcurve.core.workers import chunk_rng, chunks
from jcurve.data.exits.deals import Deals
from jcurve.simulation.deals.engine import Engine
from jcurve.simulation.deals.futures import Futures
from jcurve.simulation.exits.book import Book
from jcurve.validation.exits.outcomes import Held

_FEWEST_AT_RISK, _LOWEST_RVPI = 30, 0.1


@dataclass(frozen=True)
class Forecast:
    """`targets` are arrays by unit, horizon and path; NaN for a unit that is not forecast."""

    targets: dict[str, Floats]
    chances: Floats | None = None
    """Each holding's chance of an exit, by horizon."""


def by_unit(
    draws: Iterable[tuple[Ints, Floats]],
    held: Held,
    steps: Sequence[int],
    disclosed: float,
    seed: int,
) -> Forecast:
    """Add up blocks of (exit quarter, cash), each paths × holdings.

    Only disclosed proceeds can be scored, so each simulated exit is disclosed with the same chance.
    If none is, there is no forecast of cash.
    """
    rng = chunk_rng(seed, 1)
    units, slots, holdings = len(held.units), len(steps) + 1, np.arange(len(held.frame))
    slot_of = np.searchsorted(steps, np.arange(steps[-1] + 1), "right")
    exits, received, counts = [], [], np.zeros(len(holdings) * slots)
    for quarter, cash in draws:
        slot, shape = slot_of[quarter], (len(cash), units, slots)
        cells = (slot + slots * (held.unit + units * np.arange(len(cash))[:, None])).ravel()
        shown = cash if disclosed == 1 else cash * (rng.random(cash.shape) < disclosed)
        exits.append(np.bincount(cells, None, np.prod(shape)).reshape(shape))
        received.append(np.bincount(cells, shown.ravel(), np.prod(shape)).reshape(shape))
        counts += np.bincount((slot + slots * holdings).ravel(), None, len(counts))
    targets = {
        name: np.concatenate(blocks).cumsum(axis=2, dtype=float)[:, :, :-1].transpose(1, 2, 0)
        for name, blocks in (("exits", exits), ("distribution", received))
        if disclosed or name == "exits"
    }
    chances = counts.reshape(-1, slots).cumsum(axis=1)
    return Forecast(targets, chances[:, :-1] / chances[:, -1:])


def model_draws(
    book: Book, futures: Futures, quarters: int, paths: int, seed: int, draw_parameters: bool
) -> Iterator[tuple[Ints, Floats]]:
    """Exits from an exit model. Models share their random numbers, so they differ only in kind."""
    engine = Engine(book, futures, seed, 3 * quarters, quarters, draw_parameters)
    for block in engine.blocks(np.arange(paths)):
        yield block.quarter, block.cash


def historical_draws(
    known: Deals, held: Held, quarters: int, paths: int, seed: int
) -> Iterator[tuple[Ints, Floats]]:
    """Exits at the past rate of deals of the same age in years, with a past exit's multiple."""
    deals, rng = known.frame, chunk_rng(seed, 2)
    first, last = ((deals[name] - deals["start"]).to_numpy() // 3 for name in ("watched", "end"))
    age = held.frame["age"].to_numpy() // 3
    size = 4 * ((max(last.max(), age.max()) + quarters) // 4 + 1)
    at_risk = np.cumsum(np.bincount(first, None, size) - np.bincount(last, None, size))
    exits = np.bincount(np.maximum(last - 1, 0), deals["exited"] & (last > first), size)
    exposure, events = (counts.reshape(-1, 4).sum(axis=1) for counts in (at_risk, exits))
    # An age that few deals have reached takes the rate of the last that enough have.
    rate = pd.Series(events / np.maximum(exposure, 1)).where(exposure >= _FEWEST_AT_RISK).ffill()
    hazard = np.repeat(rate.fillna(events.sum() / exposure.sum()).to_numpy(), 4)
    survival = np.cumprod(1 - hazard[age[:, None] + np.arange(quarters)], axis=1)
    marks, multiples = past_multiples(known), np.zeros(1)
    if len(marks):
        weights = 1 / marks.groupby("deal")["deal"].transform("size").to_numpy()
        multiples = rng.choice(marks["multiple"].to_numpy(), 100_000, p=weights / weights.sum())
    for _, block in chunks(paths, max(100_000 // len(age), 1)):
        uniform = rng.random((block, len(age), 1))
        drawn = multiples[rng.integers(len(multiples), size=(block, len(age)))]
        yield (survival > uniform).sum(axis=2), drawn * held.frame["nav"].to_numpy()


def past_multiples(known: Deals) -> pd.DataFrame:
    """The valuations of past exits whose proceeds are disclosed."""
    marks = known.marks[known.marks["deal"].isin(known.frame.index)].dropna(subset="multiple")
    return marks[marks["rvpi"] >= min(marks["rvpi"].max(), _LOWEST_RVPI)]
