"""Synthetic listed peers and buy-outs, drawn from a `firms` model."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Unpack

import pandas as pd

from jcurve.core import limits
from jcurve.core.workers import chunk_rng
from jcurve.data.firms.assumptions import FirmModelSource, open_model
from jcurve.data.firms.buyouts import MAX_DEALS
from jcurve.data.result import Result
from jcurve.data.table import Reading
from jcurve.models.firms.listed import TRADING_DAYS
from jcurve.models.firms.model import FirmModel
from jcurve.simulation.firms.synthetic_buyouts import draw_buyouts
from jcurve.simulation.firms.synthetic_peers import draw_peers


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SyntheticFirms(Result):
    """Synthetic input files for `fit_firms` and `simulate_firms`."""

    peers: pd.DataFrame
    buyouts: pd.DataFrame
    model: FirmModel
    """The model that they were drawn from."""

    def tables(self) -> dict[str, pd.DataFrame]:
        """The peers and the buy-outs."""
        return {"peers": self.peers, "buyouts": self.buyouts}

    def summary(self) -> str:
        """How much was drawn."""
        return (
            f"Synthetic data: {self.peers['firm_id'].nunique():,} listed peers in "
            f"{len(self.peers):,} rows, and {len(self.buyouts):,} buy-outs."
        )


def generate_firms(
    model: FirmModelSource,
    *,
    firms: int | None = None,
    years: int = 4,
    max_leverage: float = 0.9,
    deals: int = 82,
    overrides: Mapping[str, float] | None = None,
    seed: int = 0,
    **reading: Unpack[Reading],
) -> SyntheticFirms:
    """Draw listed peers, and a buy-out portfolio like that of the paper's section 7.2.

    Args:
        model: A `firms` model or model file, or a table of volatilities and correlations.
        firms: The number of peers in all; by default 12 for each segment.
        years: The length of their daily history.
        max_leverage: The peers' debt over assets is spread evenly from 0 to this.
        deals: The number of buy-outs.
        overrides: Parameters to change, such as `{"asset_volatility": 0.3}`.
        seed: The random seed.
        **reading: Options that settle how a table is read.
    """
    given = open_model(model, overrides, **reading)
    names = _finest_segments(given.model)
    years = limits.check_count("years", years, 1, 50)
    most_firms = limits.MAX_ROWS // (years * TRADING_DAYS + 1)
    firms = min(12 * len(names), most_firms) if firms is None else firms
    firms = limits.check_count("firms", firms, 1, most_firms)
    limits.check_number("max_leverage", max_leverage, 0, 0.99)
    deals = limits.check_count("deals", deals, 1, MAX_DEALS)
    seed = limits.check_seed(seed)
    peers = draw_peers(given.model, names, firms, years, max_leverage, chunk_rng(seed, 0))
    options = {"firms": firms, "years": years, "max_leverage": max_leverage, "deals": deals}
    return SyntheticFirms(
        peers=peers,
        buyouts=draw_buyouts(given.model, names, deals, chunk_rng(seed, 1)),
        model=given.model,
        options=options | {"overrides": dict(overrides or {}), "seed": seed},
        sources=(given.source,),
        checks=given.checks,
    )


def _finest_segments(model: FirmModel) -> list[str]:
    """The segments, without the totals of industries that have regions."""
    regional = {segment.industry for segment in model.segments.values() if segment.region}
    return [name for name in model.names if model.segments[name].region or name not in regional]
