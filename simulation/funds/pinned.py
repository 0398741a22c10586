"""Pin the simulated means to those of the Takahashi-Alexander model."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats, Ints
from jcurve.models.funds.dynamics import STEP
from jcurve.models.portfolio.takahashi import Takahashi, terms_for
from jcurve.simulation.funds.kernel import DISTRIBUTIONS, NAV, PENDING, Book

_YEARS = 80
# Where the simulator expects next to nothing, its rare outcomes are no measure of the risk.
_MOST_STRETCH = 2.0


def projected(
    table: Mapping[str, Takahashi], funds: pd.DataFrame, book: Book, chosen: Ints
) -> Floats:
    """By quantity up to `UNDRAWN`, fund and step. A year's flows are spread over its quarters."""
    out, steps = np.zeros((PENDING, len(chosen), 4 * _YEARS)), np.arange(4 * _YEARS)
    types = funds["fund_type"].where(funds["fund_type"].notna(), funds["segment"])
    for place, fund in enumerate(chosen):
        start, end = book.start[fund], book.end[fund]
        terms = terms_for(table, types.iloc[fund], funds["segment"].iloc[fund])
        own_terms = {"least_yield": max(terms.least_yield, book.income[fund])}
        if book.evergreen[fund]:
            own_terms = {"least_yield": book.income[fund], "life": np.inf}
        terms = terms.model_copy(update=own_terms)
        today = book.nav[fund], book.undrawn[fund]
        yearly = terms.project(STEP * book.age[fund], today[1], today[0], _YEARS)
        stocks = np.c_[today, yearly[NAV:]]
        between = [np.interp(STEP * (steps + 1), np.arange(_YEARS + 1), row) for row in stocks]
        own = np.vstack([STEP * yearly[:NAV].repeat(4, axis=1), between])
        if 0 < end <= len(steps):
            own[DISTRIBUTIONS, end - 1] += own[NAV, end - 1]
            if book.sold[fund]:
                own[:NAV, end - 1] = book.notified[fund, :, start + end - 1]
            own[:NAV, end:] = own[NAV:, end - 1 :] = 0
        out[:, place, start:] = own[:, : len(steps) - start]
    return out


def pin(flows: Floats, means: Floats, group: Ints, slot: Ints) -> None:
    """Give `Engine.flows` the funds' `means`, and keep their spread in proportion."""
    wanted, last = np.zeros((PENDING, flows.shape[1], len(slot))), np.diff(slot, append=-1) != 0
    np.add.at(wanted.swapaxes(0, 1), group, means[..., : len(slot)].swapaxes(0, 1))
    sums = np.diff(wanted[:NAV].cumsum(axis=2)[..., last], prepend=0).clip(min=0)
    wanted, found = np.concatenate([sums, wanted[NAV:, :, last]]), flows[:PENDING].mean(axis=3)
    scale = np.minimum(wanted / np.where(found > 0, found, np.inf), _MOST_STRETCH)
    flows[:PENDING] = scale[..., None] * flows[:PENDING] + (wanted - scale * found)[..., None]
    flows[PENDING] *= scale[NAV, ..., None]
