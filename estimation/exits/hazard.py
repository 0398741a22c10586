"""The interval-censored proportional-hazards model of the time to exit (equations 3 to 5).

Deals that share an entry quarter share a path of market covariates, so the hazard and its
derivatives are added up once per entry quarter, and each deal looks up its own stretch. A deal
whose own covariates change is a run of spells, each left-truncated where the last was censored.
"""

from collections.abc import Container, Sequence
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats, Ints
from jcurve.data.market import MonthlyMarket
from jcurve.estimation.exits.design import identified, term_values
from jcurve.models.deals.codings import Codings
from jcurve.models.deals.terms import Variables, variables_of
from jcurve.models.exits.baseline import BASELINES, log_age, per_month
from jcurve.models.exits.model import is_monthly

Shared = Literal["drift", "cycle"] | None
_MONTHS = 2**16  # above any month number


class TimingLikelihood:
    """The likelihood of a set of deals.

    Its parameters are the monthly terms' coefficients, log scale, log shape, and then the deal
    terms' coefficients; each coefficient is per standard deviation of its term. If the exit rate
    has a `shared` movement, they are preceded by its `steps`. For a drift, those say how much
    higher the log hazard was before each anniversary of the data's end than after it, so that the
    other parameters describe the latest year. For a cycle, they are yearly levels, latest first.
    A term that the deals cannot identify is left out, unless it is `leaning` on a prior.
    """

    def __init__(
        self,
        deals: pd.DataFrame,
        market: MonthlyMarket,
        terms: Sequence[str],
        baseline: str,
        shared: Shared = None,
        spells: pd.DataFrame | None = None,
        codings: Codings | None = None,
        leaning: Container[str] = (),
    ) -> None:
        self.baseline = baseline
        self.start, self.watched, self.end = (
            deals[name].to_numpy() for name in ("start", "watched", "end")
        )
        self.exited = deals["exited"].to_numpy(bool)
        self.survived = np.where(self.exited, (self.end - 1) // 3 * 3, self.end)
        """The month until which each deal is known to have been held."""
        starts, self.cohort = np.unique(self.start, return_inverse=True)
        self.months = int((self.end - self.start).max())

        monthly = [term for term in terms if is_monthly(term)]
        first, last = self.watched.min() - market.first - 1, self.end.max() - market.first - 1
        if spells is None:
            spells = deals[["watched", "end"]].assign(deal=np.arange(len(deals)))
        self.variables = timing_variables(deals, spells, market, terms)
        scaled = partial(_scaled, variables=self.variables, codings=codings, leaning=leaning)
        monthly, path, path_scales, notes = scaled(monthly, last - first)
        years_back = np.arange(last - first)[::-1] // 12
        years = np.arange(years_back[0] + 1)[:, None]
        yearly = {None: years_back == years[:0], "drift": years_back > years[:-1]}
        steps = yearly.get(shared, years_back == years)
        self.steps, path = len(steps), np.vstack([steps, path])
        monthly, path_scales = [""] * self.steps + monthly, np.r_[[1] * self.steps, path_scales]
        calendar = starts[:, None] + np.arange(self.months) - self.watched.min()
        # Months outside the window are never inside a stretch, so any value does for them.
        self.paths = path.take(np.clip(calendar, 0, last - first - 1), axis=1)

        deal, since, until = (spells[name].to_numpy() for name in ("deal", "watched", "end"))
        own = [term for term in terms if not is_monthly(term)]
        own, values, own_scales, own_notes = scaled(own, len(spells))
        self.own = values.T
        self.names = [*monthly, "scale", "shape", *own]
        self.scales = np.r_[path_scales, 1, 1, own_scales]
        self.means = np.r_[path.mean(axis=1), 0, 0, values.mean(axis=1)] * self.scales
        self.shared = len(monthly) + 2
        self.notes = notes + own_notes
        self._spells, self._keys = (deal, since, until), deal * _MONTHS + since
        self._openings = np.flatnonzero(np.diff(deal, prepend=-1))
        self._exits = np.flatnonzero(self.exited[deal] & (until == self.end[deal]))
        gone = deal[self._exits]
        self._before = self._cells(deal, since, np.minimum(until, self.survived[deal]))
        self._within = self._cells(gone, self.survived[gone], self.end[gone])

    def hazard(self, point: Floats, deals: Ints, first: Ints, last: Ints) -> Floats:
        """The hazard that each of `deals` accumulates from month `first` until month `last`."""
        market, baseline, _, _ = self._factors(point)
        cumulative = _cumulative(market * baseline)
        multiplier = np.exp(self.own @ point[self.shared :])
        if len(multiplier) == len(self.start):
            stretch = _between(cumulative, *self._cells(deals, first, last))
            return np.asarray(stretch * multiplier[deals])
        whole = multiplier * _between(cumulative, *self._cells(*self._spells))
        earlier = pd.Series(whole).groupby(self._spells[0]).cumsum().to_numpy() - whole

        def until(month: Ints) -> Floats:
            spell = np.searchsorted(self._keys, deals * _MONTHS + month, "right") - 1
            inside = _between(cumulative, *self._cells(deals, self._spells[1][spell], month))
            return np.asarray(earlier[spell] + multiplier[spell] * inside)

        return until(last) - until(first)

    def terms_between(self, deals: Ints, first: Ints, last: Ints) -> Floats:
        """A row for each stretch of a deal inside one spell: the means of the steps and terms."""
        totals = np.pad(self.paths.cumsum(axis=2), ((0, 0), (0, 0), (1, 0)))
        flat = totals.reshape(len(totals), totals.shape[1] * totals.shape[2])
        monthly = _between(flat, *self._cells(deals, first, last)) / (last - first)
        spell = np.searchsorted(self._keys, deals * _MONTHS + first, "right") - 1
        return np.asarray(np.c_[monthly.T, self.own[spell]])

    def values(self, point: Floats) -> Floats:
        """Each deal's log-likelihood."""
        deals, gone = np.arange(len(self.start)), np.flatnonzero(self.exited)
        found = -self.hazard(point, deals, self.watched, self.survived)
        within = self.hazard(point, gone, self.survived[gone], self.end[gone])
        found[gone] += np.log(-np.expm1(-within))
        return found

    def by_deal(self, point: Floats, counted: Floats | None = None) -> tuple[float, Floats, Floats]:
        """The log-likelihood, each deal's score, and the Hessian. `counted` weighs the deals."""
        market, baseline, once, twice = self._factors(point)
        k, hazard = self.shared - 2, market * baseline
        monthly = np.concatenate([[hazard], self.paths * hazard, once[:, None] * market])
        cumulative, exits = _cumulative(monthly), self._exits
        multiplier = np.exp(self.own @ point[self.shared :])
        counts = np.ones(len(multiplier)) if counted is None else counted[self._spells[0]]
        before = counts * multiplier * _between(cumulative, *self._before)
        within = multiplier[exits] * _between(cumulative, *self._within)
        # S(L) - S(R) cancels for young deals; this form keeps full precision.
        value = (counts[exits] * np.log(-np.expm1(-within[0]))).sum() - before[0].sum()
        odds = 1 / np.expm1(within[0])
        slope = counts[exits] * odds

        total = -before
        total[:, exits] += slope * within
        scores = np.vstack([total[1:], total[0] * self.own.T])
        inner = np.vstack([within[1:], within[0] * self.own[exits].T])
        # A month's second derivatives count once, with the weight of all the deals that span it.
        weight = self._spread(self._within, slope * multiplier[exits])
        weight -= self._spread(self._before, counts * multiplier)
        upper = np.zeros((len(point), len(point)))
        upper[:k, : k + 2] = np.tensordot(self.paths * weight, monthly[1:], ((1, 2), (1, 2)))
        upper[k : k + 2, k : k + 2] = twice @ (weight * market).sum(axis=0)
        upper[:, k + 2 :] = scores @ self.own
        hessian = np.triu(upper) + np.triu(upper, 1).T - (inner * slope * (1 + odds)) @ inner.T
        if len(multiplier) > len(self.start):
            scores = np.add.reduceat(scores, self._openings, axis=1)
        return float(value), scores.T, hessian

    def _factors(self, point: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The market's multiplier by cohort and age; the baseline by age, and its derivatives."""
        k = self.shared - 2
        scale, shape = np.exp(point[k : k + 2])
        w = log_age(scale, shape, self.months)
        curve, first, second = BASELINES[self.baseline](w)
        w_by = np.stack([np.full_like(w, -shape), w])
        w_by_twice = np.stack([np.stack([0 * w, w_by[0]]), w_by])
        twice = second * w_by[:, None] * w_by + first * w_by_twice
        market = np.exp(np.tensordot(point[:k], self.paths, 1))
        return market, per_month(curve), per_month(first * w_by), per_month(twice)

    def _cells(self, deals: Ints, first: Ints, last: Ints) -> tuple[Ints, Ints]:
        """Where a stretch of each deal's life begins and ends, in a flat cohort × age table."""
        origin = self.cohort[deals] * (self.months + 1) - self.start[deals]
        return origin + first, origin + last

    def _spread(self, cells: tuple[Ints, Ints], weights: Floats) -> Floats:
        """For each cohort and age, the total weight of the stretches that span it."""
        size = self.paths.shape[1] * (self.months + 1)
        steps = np.bincount(cells[0], weights, size) - np.bincount(cells[1], weights, size)
        return np.asarray(steps.reshape(-1, self.months + 1).cumsum(axis=1)[:, :-1], dtype=float)


def _cumulative(monthly: Floats) -> Floats:
    """Running totals over age from 0, with cohort and age flattened into the last axis."""
    totals = np.zeros((*monthly.shape[:-1], monthly.shape[-1] + 1))
    np.cumsum(monthly, axis=-1, out=totals[..., 1:])
    return totals.reshape(*monthly.shape[:-2], -1)


def _between(cumulative: Floats, first: Ints, last: Ints) -> Floats:
    return cumulative.take(last, axis=-1) - cumulative.take(first, axis=-1)


def timing_variables(
    deals: pd.DataFrame, spells: pd.DataFrame, market: MonthlyMarket, terms: Sequence[str]
) -> Variables:
    """The market's variables in each month in which a deal was at risk, and the others by spell."""
    months = slice(deals["watched"].min() - market.first - 1, deals["end"].max() - market.first - 1)
    found = {name: values[months] for name, values in market.variables().items()}
    deal = spells["deal"].to_numpy()
    return found | {
        name: spells[name].to_numpy() if name in spells else deals[name].to_numpy()[deal]
        for name in variables_of(terms) - found.keys()
    }


def _scaled(
    terms: list[str],
    size: int,
    variables: Variables,
    codings: Codings | None,
    leaning: Container[str],
) -> tuple[list[str], Floats, Floats, list[str]]:
    values = term_values("timing", terms, variables, size, codings)
    free = [at for at, term in enumerate(terms) if term not in leaning]
    found, notes = identified("timing", [terms[at] for at in free], values[free])
    kept = [at for at in range(len(terms)) if at not in free or free.index(at) in found]
    scales = values[kept].std(axis=1)
    scales = np.where(scales > 1e-9 * np.abs(values[kept]).max(axis=1, initial=0), scales, 1)
    return [terms[i] for i in kept], values[kept] / scales[:, None], scales, notes
