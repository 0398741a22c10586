"""Roll the origin: fit on what was known at each date, and forecast from there."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from numbers import Integral

import numpy as np
import pandas as pd

from jcurve.core.errors import FitError, InputError
from jcurve.core.limits import check_count, check_horizons, check_seed
from jcurve.core.workers import Workers
from jcurve.data.periods import DateLike, as_date, quarter_end, quarter_of
from jcurve.models.base import Model
from jcurve.validation.cases import Cases

Origins = int | Iterable[DateLike]
_MOST_ORIGINS, _MOST_PATHS = 100, 20_000


@dataclass(frozen=True)
class Plan:
    """When to forecast, how far, and on how many paths."""

    origins: tuple[pd.Timestamp, ...]
    end: pd.Timestamp
    horizons: tuple[float, ...]
    paths: int
    seed: int
    needs: str
    """How much history a back-test needs, as a sentence."""

    def seed_at(self, origin: pd.Timestamp) -> int:
        """An origin's own seed, which no other origin and no later row affects."""
        key = (int(quarter_of(origin.to_datetime64())),)
        return int(np.random.SeedSequence(self.seed, spawn_key=key).generate_state(1)[0])

    def options(self) -> dict[str, object]:
        """The plan, for the record of the run."""
        names = ("origins", "horizons", "paths", "seed")
        return {name: getattr(self, name) for name in names} | {"as_of": self.end}


@dataclass(frozen=True)
class Forecasts:
    """All that one origin gives."""

    cases: Cases
    estimates: pd.DataFrame
    movers: pd.DataFrame
    """`segment, unit, parameter, shift`: how far each unit moves an estimate, in its errors."""
    spread_by_age: pd.DataFrame
    """`age, width`: the width of the 90% band of the final outcome, per unit of size."""
    timing: pd.DataFrame = field(default_factory=pd.DataFrame)
    notes: tuple[str, ...] = ()
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """This origin's rows of further tables of the result, by their names."""
    model: Model | None = None


def make_plan(
    span: tuple[pd.Timestamp, pd.Timestamp],
    fit_years: float,
    origins: Origins,
    horizons: Iterable[float],
    paths: int,
    seed: int,
    file: str,
) -> Plan:
    """Yearly origins back from the end of `span`, or the dates given, with time to fit before."""
    first, last = span
    steps = check_horizons(horizons)
    if np.isinf(steps[-1]):
        raise InputError("A back-test needs finite horizons, such as --horizons 1,3,5.")
    final = int(quarter_of((last + pd.Timedelta(days=1)).to_datetime64())) - 1
    latest, earliest = (
        final - round(4 * steps[0]),
        quarter_of(first.to_datetime64()) + 4 * fit_years,
    )
    needs = (
        f"A back-test needs at least {fit_years + steps[0]:g} years of history: {fit_years:g} to "
        f"fit on, and {steps[0]:g} to score. Three origins, the fewest that give an error, need "
        f"{fit_years + 3 * max(steps[0], 1):g}. The file has {(last - first).days / 365.25:.1f}."
    )
    if isinstance(origins, Integral | float):
        wanted = latest - 4 * np.arange(check_count("origins", origins, 1, _MOST_ORIGINS))
        quarters = wanted[wanted >= earliest][::-1]
    else:
        listed = [origins] if isinstance(origins, str) else list(origins)  # type: ignore[arg-type]
        check_count("The number of origins", len(listed), 1, _MOST_ORIGINS)
        dates = pd.DatetimeIndex([as_date(date, "An origin") for date in listed])
        quarters = np.unique(quarter_of(dates))
        if not dates.is_quarter_end.all() or quarters[-1] > latest:
            limit = str(quarter_end(latest))[:10]
            raise InputError(f"Each origin must be a quarter's end, on or before {limit}.")
    if not len(quarters):
        raise InputError(f"the history is too short. {needs}", file=file)
    paths = check_count("paths", paths, 100, _MOST_PATHS)
    chosen = tuple(as_date(date) for date in quarter_end(quarters))
    return Plan(chosen, as_date(quarter_end([final])[0]), steps, paths, check_seed(seed), needs)


def roll(
    forecast: Callable[[pd.Timestamp], Forecasts], plan: Plan, workers: Workers, file: str
) -> tuple[dict[pd.Timestamp, Forecasts], list[str]]:
    """The forecasts of each origin at which the model can be fitted, and a note on each other."""
    outcomes = workers.map(partial(_attempt, forecast), plan.origins, "Back-testing")
    by_origin = dict(zip(plan.origins, outcomes, strict=True))
    done = {date: found for date, found in by_origin.items() if isinstance(found, Forecasts)}
    failed = {date: found for date, found in by_origin.items() if isinstance(found, str)}
    if not done:
        raise InputError(
            f"the history is too short or too thin to fit at any origin. {plan.needs} At the last "
            f"origin, {plan.origins[-1]:%Y-%m-%d}: {failed[plan.origins[-1]]}",
            file=file,
        )
    return done, [f"Origin {date:%Y-%m-%d} is left out. {why}" for date, why in failed.items()]


def _attempt(
    forecast: Callable[[pd.Timestamp], Forecasts], origin: pd.Timestamp
) -> Forecasts | str:
    try:
        return forecast(origin)
    except FitError as error:
        return str(error)
