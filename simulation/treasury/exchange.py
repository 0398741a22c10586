"""Paths in and out, for an actuary's model."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.core.errors import InputError
from jcurve.data.table import Table, join_checks
from jcurve.models.funds.dynamics import market_shocks
from jcurve.simulation.funds.portfolio import Portfolio

_AMOUNTS = ("market_return", "calls", "distributions", "nav")
_PATHS_AT_ONCE = 4096


@dataclass(frozen=True, eq=False)
class EveryPath:
    """The whole portfolio in each quarter of each path."""

    ids: "pd.Index[Any]"
    dates: pd.DatetimeIndex
    amounts: tuple[Floats, ...]
    """The market's return, calls, distributions and NAV, each by quarter and path."""

    def frame(self, paths: slice = slice(None)) -> pd.DataFrame:
        """`path, period_end, market_return, calls, distributions, nav`."""
        ids = self.ids[paths]
        keys = {"path": ids.repeat(len(self.dates)), "period_end": np.tile(self.dates, len(ids))}
        amounts = (by_quarter[:, paths].T.ravel() for by_quarter in self.amounts)
        return pd.DataFrame(keys | dict(zip(_AMOUNTS, amounts, strict=True)))

    def write(self, file: Path) -> None:
        """As Parquet, a few paths at a time."""
        import pyarrow as pa
        from pyarrow import parquet

        schema = pa.Schema.from_pandas(self.frame(slice(1)), preserve_index=False)
        with parquet.ParquetWriter(file, schema) as writer:
            for first in range(0, len(self.ids), _PATHS_AT_ONCE):
                part = self.frame(slice(first, first + _PATHS_AT_ONCE))
                writer.write_table(pa.Table.from_pandas(part, schema, preserve_index=False))


def on_own_market(portfolio: Portfolio, returns: Table) -> Portfolio:
    """The portfolio on the paths of `read_market_paths`."""
    mean, volatility = portfolio.engine.market_terms
    if not volatility:
        raise InputError("market_paths move the market, so market.volatility cannot be 0.")
    shocks = market_shocks(returns.frame.to_numpy(), mean, volatility)
    return replace(
        portfolio,
        engine=replace(portfolio.engine, own_market=shocks),
        sources=portfolio.sources + returns.sources,
        checks=join_checks([portfolio.checks, returns.checks]),
    )
