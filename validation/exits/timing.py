"""Scores of exit probabilities when some deals stop reporting. Times are quarters from today."""

from collections.abc import Iterable

import numpy as np

from jcurve.core.arrays import Flags, Floats, Ints
from jcurve.estimation.deals.ranking import auc
from jcurve.simulation.deals.book import FOLLOW_ON
from jcurve.validation.exits.forecasts import Forecast
from jcurve.validation.exits.outcomes import Fates, route_key

BY_ROUTE = "exit_"
"""The start of the name of a target that is the exit by one route."""


def brier(chance: Floats, time: Ints, exited: Flags, horizon: int) -> float:
    """The mean squared error of the chance of an exit by `horizon` (Graf and others 1999).

    A deal lost from view before then has no weight, and the others stand in for it: each counts
    one over its chance of having stayed in view.
    """
    quarters = np.arange(horizon)[:, None]
    lost = ((time == quarters) & ~exited).sum(axis=1)
    # Within a quarter, exits come before the loss from view.
    exposed = (time > quarters).sum(axis=1) + lost
    in_view = np.cumprod(1 - lost / np.maximum(exposed, 1))
    gone = exited & (time <= horizon)
    known = gone | (time >= horizon)
    weights = 1 / in_view[np.minimum(time[known], horizon) - 1]
    return (
        float(np.average((gone - chance)[known] ** 2, weights=weights)) if known.any() else np.nan
    )


def concordance(chance: Floats, time: Ints, exited: Flags, horizon: int) -> float:
    """Harrell's C: how often the deal that exits first had the higher chance. NaN if none does."""
    agree = pairs = 0.0
    for quarter in np.unique(time[exited & (time <= horizon)]):
        leaving = exited & (time == quarter)
        staying = np.sort(chance[(time >= quarter) & ~leaving])
        below = np.searchsorted(staying, chance[leaving], "left")
        agree += (below + np.searchsorted(staying, chance[leaving], "right")).sum() / 2
        pairs += len(staying) * leaving.sum()
    return agree / pairs if pairs else np.nan


def timing_scores(
    forecast: Forecast, fates: Fates, step: int, quarters: int, routes: Iterable[str]
) -> list[dict[str, object]]:
    """By target: how well one horizon's chances told who exits, how, and who raises money.

    A model without routes ranks each of them by its chance of any exit.
    """
    if forecast.chances is None or quarters > fates.last:
        return []
    chance = forecast.chances[:, step]
    seen = chance, fates.time, fates.exited, quarters
    scores: list[dict[str, object]] = [
        {"target": "timing", "brier": brier(*seen), "concordance": concordance(*seen)}
    ]
    if routes:
        watched, left_by, raised = fates.events(quarters)
        for route in routes:
            own = forecast.events[route][:, step] if route in forecast.events else chance
            came = (left_by == route_key(route)).to_numpy()
            scores.append({"target": f"{BY_ROUTE}{route}", "auc": auc(own[watched], came[watched])})
        if FOLLOW_ON in forecast.events:
            own = forecast.events[FOLLOW_ON][watched, step]
            scores.append({"target": FOLLOW_ON, "auc": auc(own, raised[watched])})
    return scores
