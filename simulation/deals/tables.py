"""From the simulated flows of deals to the tables of risk, of bands and of returns."""

from collections.abc import Mapping
from itertools import accumulate

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.core.workers import Workers
from jcurve.data.periods import quarter_end
from jcurve.simulation.deals.book import CASH, FOLLOW_ON, NAV, VALUE
from jcurve.simulation.deals.engine import FEES, NET
from jcurve.simulation.measures import Estimate, RiskTable, Sample

Series = Mapping[str, Floats]
_EVERY_QUARTER = 12
_BAND_LEVELS = {"p05": 0.05, "p25": 0.25, "p50": 0.5, "p75": 0.75, "p95": 0.95}
_RETURN_YEARS = 10
_TRIED_RATES = 100
_RATES = (-0.999, 1000.0)


def risk_table(
    outcomes: Series, nav: float, horizons: tuple[float, ...], levels: tuple[float, ...]
) -> pd.DataFrame:
    """Every measure that the series allow, from each path's outcome at each horizon."""
    cash, table = outcomes[CASH], RiskTable()
    frames = [_cash_table(cash, nav, horizons, levels)]

    def add(measure: str, paths: Floats, quantiles: tuple[float, ...], loss: bool = False) -> None:
        for horizon, sample in zip(horizons, map(Sample, paths), strict=True):
            table.add(measure, 0, horizon, None, sample.mean())
            for level in quantiles:
                table.add(measure, 0, horizon, level, sample.quantile(1 - level if loss else level))

    if FOLLOW_ON in outcomes:
        # A reserve is a high quantile, so each level comes with its mirror image.
        both = tuple(sorted({*levels, *(round(1 - level, 12) for level in levels)}))
        left = cash - outcomes[FOLLOW_ON]
        add("follow_on", outcomes[FOLLOW_ON], both)
        add("cash_less_follow_on", left, levels)
        add("var", nav - left - outcomes[VALUE], levels, loss=True)
        add("var_reported", nav - left - outcomes[NAV], levels, loss=True)
    if NET in outcomes:
        net = _cash_table(outcomes[NET], nav, horizons, levels)
        frames.append(net.assign(measure=f"{NET}_" + net["measure"]))
        add("fees", outcomes[FEES], ())
        add("carry", cash - outcomes[NET] - outcomes[FEES], ())
    return pd.concat([*frames, table.frame()], ignore_index=True)


def _cash_table(
    received: Floats, nav: float, horizons: tuple[float, ...], levels: tuple[float, ...]
) -> pd.DataFrame:
    """The multiple, the cash and the CFaR."""
    table = RiskTable()
    for horizon, outcomes in zip(horizons, received, strict=True):
        cash = Sample(outcomes)
        for level in (None, *levels):
            figure = cash.mean() if level is None else cash.quantile(level)
            table.add("multiple", 0, horizon, level, Estimate(*(x / nav for x in figure)))
            table.add("cash", 0, horizon, level, figure)
            if level is not None:
                table.add("cfar", 0, horizon, level, cash.mean_above_quantile(level))
    return table.frame().sort_values("measure", ascending=False, kind="stable", ignore_index=True)


def implied_return(means: Series, nav: float, years: Floats) -> float:
    """The yearly rate at which the mean cash, less follow-ons, is worth today's NAV."""
    from scipy.optimize import brentq

    flows = means[CASH] - means.get(FOLLOW_ON, 0.0)

    def surplus(rate: float) -> float:
        return float(flows @ np.exp(np.minimum(-years * np.log1p(rate), 600)) - nav)

    # A late follow-on can turn the surplus negative again at low rates, so the highest root counts.
    rates = np.geomspace(1 + _RATES[0], 1 + _RATES[1], _TRIED_RATES) - 1
    enough = np.flatnonzero([surplus(rate) > 0 for rate in rates])
    if not len(enough) or enough[-1] == len(rates) - 1:
        return _RATES[1] if len(enough) else -1.0
    return float(brentq(surplus, *rates[enough[-1] :][:2]))


def return_table(means: Series, nav: float, years: Floats) -> pd.DataFrame:
    """By year, the return on mean true value; empty for a model that has no values."""
    if VALUE not in means:
        return pd.DataFrame()
    quarters = 4 * _RETURN_YEARS
    closing, paid = means[VALUE][:quarters], (means[CASH] - means[FOLLOW_ON])[:quarters]
    opening = np.r_[nav, closing[:-1]]
    with np.errstate(all="ignore"):
        logs = np.log((closing + paid) / opening).reshape(-1, 4).sum(axis=1)
    table = {
        "year": np.arange(1, _RETURN_YEARS + 1),
        "opening_value": opening[::4],
        "follow_on": means[FOLLOW_ON][:quarters].reshape(-1, 4).sum(axis=1),
        "cash": means[CASH][:quarters].reshape(-1, 4).sum(axis=1),
        "closing_value": closing[3::4],
        "mean_return": np.expm1(logs / np.diff(years[3:quarters:4], prepend=0)),
    }
    return pd.DataFrame(table).dropna()


def band_table(quarterly: Series, month: int, workers: Workers) -> pd.DataFrame:
    """The mean and the quantiles of the cash in each quarter, and of each running total."""
    wanted = [("quarterly", CASH), ("cumulative", CASH)]
    wanted += [(f"{name}_cumulative", name) for name in quarterly if name != CASH]

    def bands(task: tuple[str, str]) -> pd.DataFrame:
        measure, name = task
        rows = []
        for quarter, paths in enumerate(
            quarterly[name] if measure == "quarterly" else accumulate(quarterly[name])
        ):
            # Sorting is most of what further bands cost, so their distant quarters are thinned.
            if name == CASH or quarter < _EVERY_QUARTER or quarter % 4 == 3:
                sample, date = Sample(paths), quarter_end([(month + 1) // 3 + quarter])[0]
                levels = (sample.quantile(level).value for level in _BAND_LEVELS.values())
                rows.append((measure, (quarter + 1) / 4, date, paths.mean(), *levels))
        return pd.DataFrame(rows, columns=["measure", "horizon", "date", "mean", *_BAND_LEVELS])

    # On local cores: the paths are here, and sending them would cost more than sorting.
    return pd.concat(Workers(workers.jobs).map(bands, wanted, "Sorting"), ignore_index=True)
