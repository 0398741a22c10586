"""The holdings of one segment under the paper's model, and their exits on some paths."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from jcurve.core.arrays import Floats, Ints
from jcurve.models.deals.strategies import MARKET_RETURN, RISK_FREE
from jcurve.models.exits.terms import HELD_IN_RANGE, OF_SPREAD, Stretch
from jcurve.simulation.deals.futures import Future, Outlook
from jcurve.simulation.exits.draws import Dynamics, exit_quarters

_NEGLIGIBLE = 1e-6


class Shared(NamedTuple):
    """A group's parameters, the normal steps of its cycle by year, and its shock by quarter."""

    dynamics: Dynamics
    cycle: Floats | None
    shock: Floats | None
    walk: Floats | float = 0.0
    """The log of the part of that shock which is not the market's."""


class Exits(NamedTuple):
    """What happens to each holding on each path (paths × holdings)."""

    quarter: Ints
    """The quarter from today, counted from 0, in which the cash is booked. A holding that
    outlasts the future gets the quarter after its end."""
    cash: Floats
    capped: Ints
    """How many draws were held to the fitted range, for each of `HELD_IN_RANGE`."""


@dataclass(frozen=True)
class Group:
    """The holdings of one segment."""

    dynamics: Dynamics
    columns: slice
    ages: Ints
    """Months from the start of the entry quarter to today."""
    nav: Floats
    variables: dict[str, Any]
    beta: float
    """Its strategy's, by which a holding's value moves until it is sold."""

    def exits(self, uniforms: Floats, future: Future, lag: int, shared: Shared) -> Exits:
        """One exit for each path and holding. `lag` months of today's quarter have passed."""
        dynamics, months = shared.dynamics, future.returns.shape[1]
        log_v = np.log(uniforms[:, 0])
        targets = log_v / -dynamics.multiplier(self.variables, False)
        quarter = exit_quarters(*self._hazards(future, lag, shared), self.ages - lag, targets)
        variables = self._at_exit(3 * quarter + (3 - lag), future, _growth(future))
        held = dynamics.segment.held_in_range(variables)
        capped = [np.count_nonzero(held[name] != variables[name]) for name in HELD_IN_RANGE]
        cash = np.exp(dynamics.log_multiple(held, log_v, uniforms[:, 1], uniforms[:, 2]))
        cash *= dynamics.pays(held, uniforms[:, 3])
        cash *= self.nav
        quarter = np.minimum(quarter, months // 3)
        if shared.shock is not None:
            cash *= np.take_along_axis(shared.shock, quarter, axis=1)
        return Exits(quarter, cash, np.array(capped))

    def chances(self, future: Future, lag: int, shared: Shared, quarters: int) -> Floats:
        """Each holding's chance of an exit, and of a total loss, in each of the first `quarters`.

        Both have a closed form given the market, and are averaged over the future's paths.
        """
        dynamics, last = shared.dynamics, future.returns.shape[1] // 3
        market, baseline = self._hazards(future, lag, shared)
        own, growth = dynamics.multiplier(self.variables, False), _growth(future)
        found, held = np.zeros((2, len(self.nav), quarters)), np.ones((1, len(self.nav)))
        for quarter in range(quarters):
            leaving = held
            if quarter < last and held.max() > _NEGLIGIBLE:
                months = range(3 * quarter, 3 * quarter + 3)
                hazard = sum(market[:, [m]] * baseline[:, self.ages - lag + m] for m in months)
                leaving = held * -np.expm1(-own * hazard)
            variables = self._at_exit(np.array([[3 * quarter + 3 - lag]]), future, growth)
            lost = special.expit(-dynamics.log_odds(dynamics.segment.held_in_range(variables)))
            found[:, :, quarter] = leaving.mean(axis=0), (leaving * lost).mean(axis=0)
            if not (held := held - leaving).any():
                break
        return found

    def growth(self, future: Future, outlook: Outlook, ends: Ints, shared: Shared) -> Floats:
        """By path and quarter, what an unsold holding is worth over its NAV.

        The model has no values. So a holding earns the market's return for its beta, shares the
        common shock, and shows any further gain only when it is sold.
        """
        rate = RISK_FREE + self.beta * (MARKET_RETURN - RISK_FREE)
        logs = rate * ends / 12 + future.surprise(outlook, self.beta, ends) + shared.walk
        return np.asarray(np.exp(logs), dtype=float)

    def _hazards(self, future: Future, lag: int, shared: Shared) -> tuple[Floats, Floats]:
        """What all holdings share in each month of whole calendar quarters; and the baseline."""
        dynamics, months = shared.dynamics, future.returns.shape[1]
        monthly = {"equity_return": future.returns, "hy_spread": future.spreads}
        multiplier = np.atleast_2d(dynamics.multiplier(monthly, True))
        if shared.cycle is not None:
            multiplier = multiplier * dynamics.drifted(shared.cycle, months)
        # Like the fit, an exit counts at the end of its calendar quarter.
        market = np.zeros((len(multiplier), -(-(lag + months) // 3) * 3))
        market[:, lag : lag + months] = multiplier
        return market, dynamics.baseline(self.ages.max() + market.shape[1])

    def _at_exit(self, elapsed: Ints, future: Future, growth: Floats) -> dict[str, Any]:
        """The variables of the multiple, for exits so many months from today."""
        futures, months = future.returns.shape
        at = np.minimum(elapsed, months) + (months * np.arange(futures) - 1)[:, None]
        # Today's spread is among the holdings' own variables, and the later ones cost time.
        later = self.dynamics.segment.variables & (OF_SPREAD.keys() - {"hy_spread"})
        spreads = self.variables.get("hy_spread"), future.spreads.take(at) if later else None
        market = Stretch(growth.take(at), *spreads).variables()
        return self.variables | {"time_to_exit": elapsed / 12} | market


def _growth(future: Future) -> Floats:
    return np.asarray(np.cumprod(1 + future.returns, axis=1), dtype=float)
