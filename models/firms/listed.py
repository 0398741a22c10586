"""A listed firm's equity as an option on its assets, and the assets that a share price implies."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from jcurve.core.arrays import Floats

TRADING_DAYS = 252
_TOLERANCE = 1e-8
_MOST_STEPS = 100


class ListedEquity(ABC):
    """A pricing rule for equity. All arguments broadcast, and a firm may have no debt."""

    @abstractmethod
    def threshold(self, short_term_debt: Floats, long_term_debt: Floats) -> Floats:
        """The amount of debt that the rule works with."""

    @abstractmethod
    def price(self, assets: Floats, threshold: Floats, volatility: Floats) -> tuple[Floats, Floats]:
        """The equity's value, and its derivative by the assets."""

    @abstractmethod
    def log_survival(
        self, start: Floats, end: Floats, threshold: Floats, variance: Floats
    ) -> Floats:
        """The log of the chance that the firm did not fail between two asset values."""

    @abstractmethod
    def _first_guess(self, equity: Floats, threshold: Floats) -> Floats:
        """Assets on that side of the solution from which Newton's method cannot overshoot."""

    def assets(self, equity: Floats, threshold: Floats, volatility: Floats) -> Floats:
        """The assets at which the equity has this value."""
        assets = self._first_guess(equity, threshold)
        for _ in range(_MOST_STEPS):
            value, delta = self.price(assets, threshold, volatility)
            step = (equity - value) / delta
            assets = assets + step
            # The error after a step is about the square of the step.
            if not (np.abs(step) > _TOLERANCE * assets).any():
                break
        return assets


@dataclass(frozen=True)
class PerpetualBarrier(ListedEquity):
    """The down-and-out call that never matures: E = A − H·(H/A)^(2r/σ²) (section 5.2)."""

    rate: float

    def threshold(self, short_term_debt: Floats, long_term_debt: Floats) -> Floats:
        """The default barrier H."""
        return short_term_debt + long_term_debt / 2

    def price(self, assets: Floats, threshold: Floats, volatility: Floats) -> tuple[Floats, Floats]:
        """The equity's value, and its derivative by the assets."""
        power = 2 * self.rate / volatility**2
        debt_share = (threshold / assets) ** (power + 1)
        return assets * (1 - debt_share), 1 + power * debt_share

    def log_survival(
        self, start: Floats, end: Floats, threshold: Floats, variance: Floats
    ) -> Floats:
        """The log of the chance that a Brownian bridge stays above the barrier."""
        with np.errstate(divide="ignore"):
            exponent = 2 * np.log(start / threshold) * np.log(end / threshold) / variance
            return np.asarray(np.log(-np.expm1(-exponent)))

    def _first_guess(self, equity: Floats, threshold: Floats) -> Floats:
        return np.maximum(equity, threshold)


@dataclass(frozen=True)
class Merton(ListedEquity):
    """A European call on the assets, struck at all the debt (Merton 1974)."""

    rate: float
    maturity: float = 1.0

    def threshold(self, short_term_debt: Floats, long_term_debt: Floats) -> Floats:
        """The face value of the debt."""
        return short_term_debt + long_term_debt

    def price(self, assets: Floats, threshold: Floats, volatility: Floats) -> tuple[Floats, Floats]:
        """The equity's value, and its derivative by the assets."""
        spread = volatility * np.sqrt(self.maturity)
        strike = threshold * np.exp(-self.rate * self.maturity)
        with np.errstate(divide="ignore", over="ignore"):
            d1 = np.log(assets / strike) / spread + spread / 2
        delta = ndtr(d1)
        return assets * delta - strike * ndtr(d1 - spread), delta

    def log_survival(
        self, start: Floats, end: Floats, threshold: Floats, variance: Floats
    ) -> Floats:
        """Zero: the firm cannot fail before its debt matures."""
        return np.zeros_like(start)

    def _first_guess(self, equity: Floats, threshold: Floats) -> Floats:
        return np.asarray(equity + threshold * np.exp(-self.rate * self.maturity))
