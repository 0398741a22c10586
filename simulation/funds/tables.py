"""Risk figures, bands and risk profiles from a portfolio's paths."""

from collections.abc import Iterable, Sequence
from itertools import chain, product

import pandas as pd

from jcurve.core.errors import InputError
from jcurve.core.limits import MAX_YEARS, check_number
from jcurve.core.workers import Workers
from jcurve.models.funds.dynamics import STEP
from jcurve.simulation.funds.paths import LOSSES, Loss, Paths
from jcurve.simulation.measures import Estimate, RiskTable, Sample

BAND_LEVELS = {"q05": 0.05, "q10": 0.1, "q25": 0.25, "median": 0.5}
BAND_LEVELS |= {"q75": 0.75, "q90": 0.9, "q95": 0.95}
Starts = Iterable[float] | float | str


def check_starts(starts: Starts, steps: int) -> tuple[float, ...]:
    """Start times in years: whole quarters before the last fund is wound up, or `all` of them."""
    if isinstance(starts, str) and starts == "all":
        return tuple(step * STEP for step in range(steps))
    listed = starts if isinstance(starts, Iterable) and not isinstance(starts, str) else [starts]
    years = sorted({check_number("starts", start, 0, MAX_YEARS) for start in listed})
    if not years or any(not (start / STEP).is_integer() or start > steps * STEP for start in years):
        raise InputError(
            f"starts are years in whole quarters, from 0 to {steps * STEP:g}, when the last fund "
            "is wound up; or all."
        )
    return tuple(years)


def reference_level(levels: Sequence[float]) -> float:
    """The level of the headline figures: the one nearest to 1%."""
    return min(levels, key=lambda level: abs(level - 0.01))


def risk_table(
    paths: Paths,
    positions: pd.DataFrame,
    starts: Sequence[float],
    horizons: Sequence[float],
    levels: Sequence[float],
) -> pd.DataFrame:
    """The rows of `risk.csv`."""
    table = RiskTable()
    losses: tuple[Loss, ...] = LOSSES if paths.pending is None else (*LOSSES, "var_reported")
    paid_in, distributed = positions["paid_in"].sum(), positions["distributed"].sum()
    for start, horizon in product(starts, horizons):
        first, last = paths.step_at(start), paths.step_at(start + horizon)
        for measure in losses:
            sample = Sample(paths.loss(measure, first, last))
            for level in levels:
                table.add(measure, start, horizon, level, sample.value_at_risk(level))
                table.add(f"{measure}_es", start, horizon, level, sample.shortfall(level))
        amounts = {
            "paid_in": paid_in + paths.calls[last],
            "distributed": distributed + paths.distributions[last],
            "nav": paths.nav[last],
            "calls": paths.calls[last] - paths.calls[first],
            "distributions": paths.distributions[last] - paths.distributions[first],
        }
        if paths.pending is not None:
            amounts["true_value"] = paths.value(last)
        for name, outcomes in amounts.items():
            sample = Sample(outcomes)
            table.add(name, start, horizon, None, sample.mean())
            for level in levels:
                table.add(name, start, horizon, level, sample.quantile(level))
    return table.frame().sort_values("measure", key=_first_seen, kind="stable", ignore_index=True)


def _first_seen(names: "pd.Series[str]") -> "pd.Series[int]":
    return pd.Series(pd.factorize(names)[0], names.index)


def figure(
    risk: pd.DataFrame, measure: str, start: float, horizon: float, level: float | None
) -> Estimate:
    """One row of a risk table."""
    at_level = risk["level"].isna() if level is None else risk["level"] == level
    at_time = (risk["start"] == start) & (risk["horizon"] == horizon)
    row = risk[at_level & at_time & (risk["measure"] == measure)].iloc[0]
    return Estimate(row["value"], row["std_error"])


def band(sample: Sample) -> dict[str, float]:
    """The mean and the quantiles of one row of a table of bands."""
    quantiles = {name: sample.quantile(level).value for name, level in BAND_LEVELS.items()}
    return {"mean": sample.mean().value, **quantiles}


def band_table(paths: Paths, workers: Workers) -> pd.DataFrame:
    """Calls, distributions and net cash from today, and NAV, after each quarter."""

    def row(key: tuple[str, int]) -> dict[str, object]:
        name, step = key
        outcomes = paths.net_cash(step) if name == "net_cash" else getattr(paths, name)[step]
        return {"measure": name, "time": step * STEP, **band(Sample(outcomes))}

    keys = product(("calls", "distributions", "net_cash", "nav"), range(paths.steps + 1))
    return pd.DataFrame(_on_this_machine(workers).map(row, list(keys), "Bands"))


def profile_table(
    paths: Paths,
    levels: Sequence[float],
    workers: Workers,
    measures: Sequence[Loss] = LOSSES,
    windows: Sequence[str] = ("from_today", "quarter"),
) -> pd.DataFrame:
    """Each loss up to every `time`: `from_today`, and over the one `quarter` that ends then."""

    def rows(key: tuple[Loss, str, int]) -> list[tuple[object, ...]]:
        measure, window, step = key
        sample = Sample(paths.loss(measure, step - 1 if window == "quarter" else 0, step))
        return [(measure, window, step * STEP, p, *sample.value_at_risk(p)) for p in levels]

    keys = product(measures, windows, range(1, paths.steps + 1))
    found = chain.from_iterable(_on_this_machine(workers).map(rows, list(keys), "Risk profile"))
    return pd.DataFrame(found, columns=["measure", "window", "time", "level", "value", "std_error"])


def _on_this_machine(workers: Workers) -> Workers:
    # Sorting is worth the cores, but not sending the paths to a cluster.
    return Workers(workers.jobs)
