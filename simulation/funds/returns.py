"""Put a portfolio under a view of returns, and say what its funds then earn."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from jcurve.models.funds.dynamics import STEP
from jcurve.models.funds.model import EXPECTED_RETURN, plain_name
from jcurve.simulation.funds.engine import Engine
from jcurve.simulation.funds.paths import Paths

# Funds that hold nothing yet are quoted at this age, when their NAV is largest.
_PRIME = 5.0


def viewed(engine: Engine, returns: str | float, overrides: Mapping[str, float]) -> Engine:
    """The engine under `history`, `prudent` or a rate. Only a rate replaces a set return."""
    model = engine.model.earning(returns)
    if not isinstance(returns, str):
        # What reports have yet to show of the market's last quarters would come on top of it.
        return replace(engine, model=model, past=np.empty(0))
    set_by_user = ("value.alpha", EXPECTED_RETURN)
    kept = {name: x for name, x in overrides.items() if plain_name(name) in set_by_user}
    return replace(engine, model=model.with_values(kept) if kept else model)


def mean_return(engine: Engine) -> float | None:
    """The funds' mean yearly return on today's NAV, at their ages. None without funds."""
    book, held = engine.book, engine.book.nav.sum() > 0
    ages = book.age * STEP + 0.5 if held else np.full(len(book.age), _PRIME)
    growth = np.ones(len(ages))
    for segment, at in engine.members.items():
        growth[at] = engine.model.quarterly_growth(segment, ages[at])
    weights = book.nav if held else book.commitment
    return round(float(np.average(growth**4, weights=weights)) - 1, 4) if weights.any() else None


def earned(paths: Paths) -> float | None:
    """The yearly return of all the gains on `paths`, on all the NAV that was at work."""
    gain = (paths.nav[-1] - paths.nav[0] + paths.distributions[-1] - paths.calls[-1]).sum()
    at_work = paths.nav[:-1].sum()
    return round(float(1 + gain / at_work) ** 4 - 1, 4) if at_work > 0 else None
