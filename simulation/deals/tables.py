"""From simulated exit cash to the tables of risk and of bands."""

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.core.workers import Workers
from jcurve.data.periods import quarter_end
from jcurve.simulation.deals.engine import Totals
from jcurve.simulation.measures import Estimate, RiskTable, Sample

NET = "net_"
"""The start of the name of a measure that is after fees and carry."""
_NET_QUARTERS = 12
_BAND_LEVELS = {"p05": 0.05, "p25": 0.25, "p50": 0.5, "p75": 0.75, "p95": 0.95}


def risk_table(
    received: Floats, nav: float, horizons: tuple[float, ...], levels: tuple[float, ...]
) -> pd.DataFrame:
    """The multiple, the cash and the CFaR, from each path's cash by each horizon."""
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


def net_risk_table(
    gross: Floats,
    net_and_fees: Floats,
    nav: float,
    horizons: tuple[float, ...],
    levels: tuple[float, ...],
) -> pd.DataFrame:
    """The same after fees and carry, and the mean of each of those."""
    net, fees = net_and_fees
    table, taken = risk_table(net, nav, horizons, levels), RiskTable()
    for name, amounts in (("fees", fees), ("carry", gross - net - fees)):
        for horizon, outcomes in zip(horizons, amounts, strict=True):
            taken.add(name, 0, horizon, None, Sample(outcomes).mean())
    return pd.concat([table.assign(measure=NET + table["measure"]), taken.frame()])


def band_table(totals: Totals, month: int, workers: Workers) -> pd.DataFrame:
    """The mean and the quantiles of the cash in each quarter, and of its running total."""
    quarters = np.arange(totals.quarterly.shape[1])
    dates = quarter_end((month + 1) // 3 + quarters)
    when = pd.DataFrame({"horizon": (quarters + 1) / 4, "date": dates})
    measures = {"quarterly": totals.quarterly.T, "cumulative": totals.quarterly.T.cumsum(axis=0)}
    rows = dict.fromkeys(measures, when)
    if len(totals.net):
        # Sorting is most of what the net figures cost, so distant quarters are thinned to years.
        shown = (quarters < _NET_QUARTERS) | (quarters % 4 == 3)
        measures[f"{NET}cumulative"] = totals.net.T.cumsum(axis=0)[shown]
        rows[f"{NET}cumulative"] = when[shown].reset_index(drop=True)
    # On local cores: the paths are here, and sending them would cost more than sorting.
    found = Workers(workers.jobs).map(_quantiles, list(measures.values()), "Sorting")
    tables = [
        rows[name]
        .assign(measure=name, mean=cash.mean(axis=1))[["measure", *when, "mean"]]
        .join(bands)
        for (name, cash), bands in zip(measures.items(), found, strict=True)
    ]
    return pd.concat(tables, ignore_index=True)


def _quantiles(by_quarter: Floats) -> pd.DataFrame:
    # Sorting each quarter is several times faster than np.quantile's partitions.
    samples = (Sample(cash) for cash in by_quarter)
    return pd.DataFrame({n: s.quantile(p).value for n, p in _BAND_LEVELS.items()} for s in samples)
