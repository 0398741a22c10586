"""Exchange rates as driftless lognormal walks that move with each other and with the market."""

from dataclasses import dataclass

import numpy as np

from jcurve.core.arrays import Floats
from jcurve.models.funds.dynamics import ROOT_STEP, STEP


@dataclass(frozen=True, eq=False)
class Currencies:
    """The foreign currencies of a portfolio that is reported in `home`."""

    home: str
    names: tuple[str, ...]
    spot: Floats
    """What one unit of each is worth in `home` today."""
    volatility: Floats
    market_correlation: Floats
    correlation: Floats

    def paths(self, market: Floats, own: Floats) -> Floats:
        """Each currency's value relative to today, by currency, step and path; `home` first.

        `market` holds shocks by step and path, and `own` by step, currency and path.
        """
        loading = self.market_correlation
        # Correlations from series of different lengths need not be consistent with each other.
        sizes, axes = np.linalg.eigh(self.correlation - np.outer(loading, loading))
        root = (axes * np.sqrt(sizes.clip(min=0))) @ axes.T
        shocks = loading[:, None, None] * market + np.einsum("cd,sdp->csp", root, own)
        variance = (loading**2 + (root**2).sum(axis=1))[:, None, None]
        scale = self.volatility[:, None, None]
        moves = scale * ROOT_STEP * shocks / np.sqrt(variance) - scale**2 * STEP / 2
        return np.concatenate([np.ones((1, *market.shape)), np.exp(moves.cumsum(axis=1))])
