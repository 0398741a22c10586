"""Synthetic listed peers and buy-outs, drawn from a `firms` model."""

from dataclasses import dataclass

import pandas as pd

from jcurve.core import limits
from jcurve.core.workers import chunk_rng
from jcurve.data.firms.assumptions import open_model
from jcurve.data.firms.buyouts import MAX_DEALS
from jcurve.data.result import Result
from jcurve.models.firms.listed import TRADING_DAYS
from jcurve.models.firms.model import FirmModel
from jcurve.options.firms import GenerateFirms
from jcurve.options.job import job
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


@job(GenerateFirms)
def generate_firms(options: GenerateFirms) -> SyntheticFirms:
    """Draw listed peers, and a buy-out portfolio like that of the paper's section 7.2.

    Example:
        >>> import jcurve
        >>> data = jcurve.generate_firms("preset:firms-example", firms=12, years=1, deals=5)
        >>> len(data.buyouts)
        5
    """
    given = open_model(options.model, options.overrides, **options.reading)
    model, years, seed = given.model, options.years, options.seed
    names, most_firms = _finest_segments(model), limits.MAX_ROWS // (years * TRADING_DAYS + 1)
    firms = min(12 * len(names), most_firms) if options.firms is None else options.firms
    limits.check_count("firms", firms, 1, most_firms)
    limits.check_count("deals", options.deals, 1, MAX_DEALS)
    return SyntheticFirms(
        peers=draw_peers(model, names, firms, years, options.max_leverage, chunk_rng(seed, 0)),
        buyouts=draw_buyouts(model, names, options.deals, chunk_rng(seed, 1)),
        model=model,
        options={"firms": firms, "overrides": dict(options.overrides or {})},
        sources=(given.source,),
        checks=given.checks,
    )


def _finest_segments(model: FirmModel) -> list[str]:
    """The segments, without the totals of industries that have regions."""
    regional = {segment.industry for segment in model.segments.values() if segment.region}
    return [name for name in model.names if model.segments[name].region or name not in regional]
