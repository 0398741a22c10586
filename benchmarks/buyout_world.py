"""A synthetic world of buy-outs that shares no code and no form with jcurve's models.

Each company has an enterprise value and debt, month by month. Its equity is the difference, so its
beta rises as it falls, and it fails when the debt is no longer covered. The stock market switches
between a calm and a stressed regime. A valuer smooths the marks, with errors, and keeps them a
little low. Companies make add-ons, pay recaps when their debt is low, and are sold in parts.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

LEVERAGE, DEBT_RATE = 0.5, 0.05
ASSET_BETA, SECTOR_VOLATILITY, OWN_VOLATILITY = 0.7, 0.04, 0.16
CALM, STRESSED = (0.14, 0.115), (-0.14, 0.25)
TO_STRESS, TO_CALM = 0.03, 0.14


@dataclass(frozen=True)
class World:
    """What differs between worlds."""

    growth: float = 0.03
    """Of enterprise value, each year, beyond the market's part."""
    smoothing: float = 0.5
    caution: float = 0.05
    """How far below the true value the valuer aims."""


@dataclass
class State:
    """Companies on the last axis, and for a forecast paths on the first."""

    stressed: np.ndarray
    trend: np.ndarray
    assets: np.ndarray
    debt: np.ndarray
    mark: np.ndarray
    cost: np.ndarray
    age: np.ndarray
    held: np.ndarray

    @property
    def equity(self):
        return np.maximum(self.assets - self.debt, 0) * self.held


def month(world, state, rng):
    """Move the market and every company's value, and return the market's log return."""
    shape = state.stressed.shape
    state.stressed = state.stressed ^ (
        rng.random(shape) < np.where(state.stressed, TO_CALM, TO_STRESS)
    )
    mean, volatility = (np.where(state.stressed, *x) for x in zip(STRESSED, CALM, strict=True))
    market = (mean - volatility**2 / 2) / 12 + volatility * rng.standard_normal(shape) / 12**0.5
    state.trend = 0.85 * state.trend + market
    own = OWN_VOLATILITY * rng.laplace(size=state.assets.shape) / 24**0.5
    sector = SECTOR_VOLATILITY * rng.standard_normal(shape) / 12**0.5
    state.assets = state.assets * np.exp(world.growth / 12 + ASSET_BETA * market + sector + own)
    state.debt = state.debt * np.exp(DEBT_RATE / 12)
    return market


def quarter_end(world, state, rng):
    """Deals, and then the valuer. Returns each company's follow-on and its cash."""
    s, u = state, rng.random((6, *state.assets.shape))
    s.age = s.age + 0.25 * s.held
    equity, heat = s.equity, np.exp(2 * s.trend)
    fails = s.held & (s.assets < 0.95 * s.debt)
    ripe = (
        0.085 / (1 + np.exp(-1.3 * (s.age - 3.2))) * heat * np.clip(equity / s.cost, 0.3, 2) ** 0.4
    )
    sold = s.held & ~fails & ((u[0] < ripe) | (s.age >= 14))
    stays = s.held & ~fails & ~sold
    recap = stays & (s.debt < 0.42 * s.assets) & (u[1] < 0.09 * heat)
    borrowed = (0.55 * s.assets - s.debt) * recap
    s.debt = s.debt + borrowed
    part = (stays & (s.age > 2) & (u[2] < 0.045)) * (0.15 + 0.4 * u[3])
    cash = equity * sold + borrowed + part * (equity - borrowed)
    added = (stays & (u[4] < 0.07 * np.exp(-s.age / 5))) * s.cost * (0.1 + 0.4 * u[5])
    s.assets = s.assets * (1 - part) + added / (1 - LEVERAGE)
    s.debt = s.debt * (1 - part) + added * LEVERAGE / (1 - LEVERAGE)
    s.cost, s.held = s.cost + added, stays
    rolled = np.maximum(s.mark - borrowed, 0) * (1 - part) + added
    aim = s.equity * (1 - world.caution) * np.exp(0.03 * rng.standard_normal(equity.shape))
    s.mark = stays * np.maximum(
        world.smoothing * rolled + (1 - world.smoothing) * aim, 0.02 * s.cost
    )
    return added, cash


def history(world, deals, seed, years=16, market_years=40):
    """A quarterly ledger, its market, and the true state of the deals still held."""
    rng, zeros = np.random.default_rng(seed), np.zeros(deals)
    state = State(np.zeros(1, bool), np.zeros(1), zeros, zeros, zeros, zeros + 1, zeros, zeros > 0)
    dates = pd.date_range(end="2024-12-31", periods=12 * market_years + 1, freq="ME")
    entry, size = rng.integers(4 * years, size=deals), rng.lognormal(np.log(40), 0.7, deals)
    returns, rows = [0.0], []
    for number, date in enumerate(dates[1:], 1):
        returns.append(month(world, state, rng)[0])
        if number % 3 or (quarter := number // 3 - 1 - 4 * (market_years - years)) < 0:
            continue
        was_held, new = state.held, entry == quarter
        added, cash = quarter_end(world, state, rng)
        fresh = {"assets": size / (1 - LEVERAGE), "debt": size * LEVERAGE / (1 - LEVERAGE)}
        for name, value in (fresh | {"mark": size, "cost": size, "held": True}).items():
            setattr(state, name, np.where(new, value, getattr(state, name)))
        flows = {"contribution": added + new * size, "distribution": cash, "nav": state.mark}
        table = pd.DataFrame({"company_id": np.arange(deals), "date": date, **flows})
        rows.append(table[was_held | new])
    ledger = pd.concat(rows, ignore_index=True).round(dict.fromkeys(flows, 4))
    ledger = ledger.assign(company_id="D" + ledger["company_id"].astype(str), fund_type="Buyout")
    market = pd.DataFrame({"date": dates, "equity_index": 100 * np.exp(np.cumsum(returns))})
    own = ("assets", "debt", "mark", "cost", "age", "held")
    return ledger, market, replace(state, **{n: getattr(state, n)[state.held] for n in own})


def truth(world, state, paths, seed):
    """By quarter and path: the portfolio's cash and follow-ons so far, and its true value."""
    rng = np.random.default_rng(seed)
    state = State(**{name: np.tile(value, (paths, 1)) for name, value in vars(state).items()})
    rows = []
    while state.held.any():
        for _ in range(3):
            month(world, state, rng)
        added, cash = quarter_end(world, state, rng)
        rows.append([cash.sum(axis=1), added.sum(axis=1), state.equity.sum(axis=1)])
    cash, added, value = np.transpose(rows, (1, 0, 2))
    return cash.cumsum(axis=0), added.cumsum(axis=0), value
