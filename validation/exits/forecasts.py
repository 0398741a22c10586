"""Forecasts of each group of deals: from an exit model, and from history."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.core.workers import chunk_rng, chunks
from jcurve.data.exits.deals import Deals
from jcurve.simulation.deals.book import CASH, FOLLOW_ON, NAV, Book, Grid, Played
from jcurve.simulation.deals.engine import Engine
from jcurve.simulation.deals.futures import Futures
from jcurve.validation.exits.outcomes import Held, route_key

_TARGETS = {"exits": "exits", CASH: "distribution", FOLLOW_ON: "contribution", NAV: "nav"}
_FEWEST_AT_RISK, _LOWEST_RVPI = 30, 0.1


@dataclass(frozen=True)
class Forecast:
    """`targets` are arrays by unit, horizon and path; NaN for a unit that is not forecast."""

    targets: dict[str, Floats]
    chances: Floats | None = None
    """Each holding's chance of an exit, by horizon."""
    events: dict[str, Floats] = field(default_factory=dict)
    """The same for each route and for a follow-on, if the model tells them apart."""


class Disclosure(NamedTuple):
    """The chance that an exit's price is disclosed: of any exit, and by route."""

    share: float
    by_route: Mapping[str, float]

    @classmethod
    def of(cls, known: Deals, final: Deals) -> "Disclosure":
        """From past exits. Before the first, prices count as disclosed unless none ever is."""
        exits = known.frame[known.frame["exited"]]
        seen = final if exits.empty else known
        if (hidden := seen.only_losses_are_known(seen.frame)) or exits.empty:
            return cls(float(not hidden), {})
        # Large exits are disclosed more often. One row per deal has no size that was known then.
        size = exits["paid_in"].clip(lower=1e-300) ** (not known.quarters.empty)
        sums = pd.DataFrame({"told": size * ~exits["undisclosed"], "all": size})
        by_route = sums.groupby(exits["route"].map(route_key, "ignore")).sum()
        share = float(sums["told"].sum() / sums["all"].sum())
        return cls(
            share, dict(zip(by_route.index, by_route["told"] / by_route["all"], strict=True))
        )


def grid_of(held: Held, steps: Sequence[int]) -> Grid:
    """A slot for each horizon, and one for what comes later."""
    return Grid(held.unit, np.searchsorted(steps, np.arange(steps[-1] + 1), "right"), 0)


def by_unit(
    draws: Iterable[Played], grid: Grid, disclosure: Disclosure, routes: Sequence[str], seed: int
) -> Forecast:
    """Add up blocks of paths.

    Only disclosed proceeds can be scored, so each simulated exit is disclosed as often as past ones
    were. If none was, there is no forecast of cash.
    """
    rng, horizons = chunk_rng(seed, 1), np.arange(grid.shape[1] - 1)
    shares = [disclosure.by_route.get(route_key(route), disclosure.share) for route in routes]
    blocks, counts = defaultdict(list), defaultdict(list)
    for played in draws:
        quarter, flows = played.quarter, dict(played.flows)
        share = disclosure.share if played.route is None else np.array([*shares, 1])[played.route]
        if disclosure.share < 1:
            flows[CASH] = flows[CASH] - grid.totals(
                quarter, played.paid * (rng.random(quarter.shape) >= share)
            )
        flows["exits"] = grid.totals(quarter, np.ones(quarter.shape))
        for name in flows.keys() & _TARGETS.keys():
            blocks[_TARGETS[name]].append(
                flows[name] if name == NAV else flows[name].cumsum(axis=2)
            )
        gone = grid.slot[quarter][:, :, None] <= horizons
        counts[""].append(gone.sum(axis=0))
        if played.route is not None and played.follow_on is not None:
            for number, route in enumerate(routes):
                counts[route].append((gone & (played.route == number)[:, :, None]).sum(axis=0))
            first = grid.slot.take(played.follow_on, mode="clip")
            counts[FOLLOW_ON].append((first[:, :, None] <= horizons).sum(axis=0))
    targets = {
        name: np.concatenate(blocks[name])[:, :, :-1].transpose(1, 2, 0)
        for name in _TARGETS.values()
        if name in blocks and (disclosure.share or name != "distribution")
    }
    chances = {name: sum(found) / targets["exits"].shape[2] for name, found in counts.items()}
    return Forecast(targets, chances.pop(""), chances)


def model_draws(
    book: Book, futures: Futures, grid: Grid, paths: int, seed: int
) -> Iterator[Played]:
    """Paths of a model. Like models share their random numbers, so they differ only in kind."""
    return Engine(book, futures, seed, 3 * (len(grid.slot) - 1)).blocks(np.arange(paths), grid)


def historical_draws(
    known: Deals, held: Held, grid: Grid, paths: int, seed: int
) -> Iterator[Played]:
    """Exits at the past rate of deals of the same age in years, with a past exit's multiple."""
    deals, rng, quarters = known.frame, chunk_rng(seed, 2), len(grid.slot) - 1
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
        quarter, cash = (survival > uniform).sum(axis=2), drawn * held.frame["nav"].to_numpy()
        yield Played({CASH: grid.totals(quarter, cash)}, quarter, cash, cash)


def past_multiples(known: Deals) -> pd.DataFrame:
    """The valuations of past exits whose proceeds are disclosed."""
    marks = known.marks[known.marks["deal"].isin(known.frame.index)].dropna(subset="multiple")
    return marks[marks["rvpi"] >= min(marks["rvpi"].max(), _LOWEST_RVPI)]
