"""What the dynamics of every fund model share: quarterly steps, and one stock market."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from jcurve.core.arrays import Floats

Numbers: TypeAlias = Any
"""One number in a compiled loop, and an array elsewhere."""
Terms: TypeAlias = Mapping[str, float]
"""A segment's parameters, by their names `part.term`."""

STEP = 0.25
ROOT_STEP = 0.5
HISTORY = 8
"""Quarters of the market that reports have not quite caught up with."""
CALL_PACE, PAYOUT_PACE, GROWTH, UNREPORTED, OWN_SCALE = range(5)
"""The first axis of a climate, which is what the funds of a segment share in each quarter: the
multipliers of the two rates and of reported NAV, true value's excess over reported NAV as a share
of it, and the multiplier of a fund's own volatility."""


class Listed(dict[str, float]):
    """The terms that a model's file lists. Those that it leaves out can still be looked up."""

    def __init__(self, terms: Terms, left_out: Terms) -> None:
        super().__init__({name: x for name, x in terms.items() if x != left_out.get(name)})
        self.left_out = left_out

    def __missing__(self, name: str) -> float:
        return self.left_out[name]


def market_shocks(returns: Floats, mean: float, volatility: float) -> Floats:
    """Quarterly market returns as standard normal shocks."""
    return (returns - mean * STEP) / (volatility * ROOT_STEP)


def market_returns(shocks: Floats, mean: float, volatility: float) -> Floats:
    """Standard normal shocks as quarterly market returns."""
    return mean * STEP + volatility * ROOT_STEP * shocks


def monthly_returns(quarterly: Floats, volatility: float, noise: Floats) -> Floats:
    """Months that compound to each quarter along the last axis: a Brownian bridge.

    `noise` has three standard normals for each quarter, on one more axis.
    """
    bridge = volatility / np.sqrt(12) * (noise - noise.mean(axis=-1, keepdims=True))
    logs = np.log1p(quarterly.clip(min=-0.99))[..., None] / 3 + bridge
    return np.asarray(np.expm1(logs).reshape(*quarterly.shape[:-1], -1))


def correlated(correlation: float, shared: Numbers, own: Numbers) -> Numbers:
    """A standard normal shock that has `correlation` with `shared`."""
    return correlation * shared + np.sqrt(1 - correlation**2) * own


def expected_return(terms: Terms) -> float:
    """μ_V, by equation 2.2 of Buchner (2017)."""
    rate = terms["market.risk_free_rate"]
    return rate + terms["value.alpha"] + terms["value.beta"] * (terms["market.mean"] - rate)


def total_volatility(terms: Terms) -> float:
    """σ_V: from the market, the fund itself and any shock to its strategy."""
    own = np.hypot(terms["value.idiosyncratic_volatility"], terms.get("strategy.volatility", 0.0))
    return float(np.hypot(terms["value.beta"] * terms["market.volatility"], own))


def picked(fields: Iterable[str], terms: Terms) -> dict[str, Any]:
    """Those of the terms `part.term` that a tuple has as fields `part_term`."""
    known = {**getattr(terms, "left_out", {}), **terms}
    flat = {name.replace(".", "_"): value for name, value in known.items()}
    return {name: float(flat[name]) for name in fields if name in flat}


class Cohort(NamedTuple):
    """Funds with a commitment of 1: a row for each age in quarters, and a column for each fund."""

    paid_in: Floats
    distributed: Floats
    nav: Floats

    def rates(self) -> tuple[Floats, Floats]:
        """By opening age: the shares of undrawn commitment called and of NAV paid in a quarter."""
        undrawn = np.maximum(1 - self.paid_in[:-1], 0).mean(axis=1)
        opening = self.nav[:-1].mean(axis=1)
        called, paid = (np.diff(total.mean(axis=1)) for total in (self.paid_in, self.distributed))
        return (
            np.minimum(np.divide(called, undrawn, out=np.zeros_like(called), where=undrawn > 0), 1),
            np.divide(paid, opening, out=np.zeros_like(paid), where=opening > 0),
        )
