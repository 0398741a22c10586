"""Fit one segment of funds: its life, its returns, its calls and then its distributions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.core.workers import chunk_rng
from jcurve.data.funds.histories import SNAPSHOT, Histories
from jcurve.estimation.funds.estimator import FEWEST_FUNDS
from jcurve.estimation.funds.likelihood import MARKET_TERMS
from jcurve.estimation.funds.market import FEWEST_QUARTERS
from jcurve.estimation.funds.paper import moments
from jcurve.estimation.funds.paper.cycle import fit_cycle, pooled_surprises
from jcurve.estimation.funds.paper.life import LIFE, fit_life
from jcurve.estimation.funds.paper.matching import Matching
from jcurve.estimation.funds.paper.rates import fit_by_likelihood
from jcurve.estimation.funds.paper.replicas import Panel, Replicas
from jcurve.estimation.funds.paper.value import derive_totals, fit_value
from jcurve.estimation.funds.segment import SegmentFit, whole_histories
from jcurve.estimation.funds.terms import ALPHA, BETA, OWN, Terms, Values
from jcurve.models.funds.dynamics import STEP, expected_return
from jcurve.models.funds.paper.quarter import Dynamics
from jcurve.models.funds.parts import CYCLES

EXTENSIONS = {
    "drawdown": ("drawdown.memory", "drawdown.limit", "drawdown.limit_spread"),
    "distribution": ("distribution.memory", "distribution.wait"),
}
# Enough that the copies' own noise is small beside that of any real sample.
_COPIES_IN_ALL = 12_000


@dataclass(frozen=True)
class Recipe:
    """The choices that all segments share. `returns` is the market by quarter, and may be empty."""

    persistent: bool
    extended: bool
    likelihood: bool
    returns: "pd.Series[float]"
    seed: int
    cycles: bool = False


def fit_segment(shared: Terms, recipe: Recipe, known: Histories) -> SegmentFit:
    """Fit a segment on top of the market and discount terms in `shared`."""
    terms, periods = shared.copy(), whole_histories(known)
    terms.warnings.clear()
    fit_life(terms, periods, known.quarter)
    staleness = None
    if known.period != SNAPSHOT:
        staleness = fit_value(terms, known.periods(), known.period, recipe.returns)
    if staleness is None:
        terms.assume([ALPHA, BETA, OWN], "Needs a series of NAVs.")
    rates = _Rates(terms, recipe, known, periods[periods["age"] * STEP < terms.values[LIFE]])
    rates.fit_drawdowns()
    rates.fit_distributions(with_value=staleness is None)
    rates.fit_cycles()
    derive_totals(terms, cross_section=staleness is None)
    return SegmentFit(terms, known, staleness)


@dataclass
class _Rates:
    terms: Terms
    recipe: Recipe
    known: Histories
    periods: pd.DataFrame

    def fit_drawdowns(self) -> None:
        core, extensions = self._names("drawdown")
        committed = self.known.funds["commitment"].notna().sum() >= FEWEST_FUNDS
        if not committed:
            limits = [name for name in extensions if "limit" in name]
            self.terms.assume(limits, "Needs commitments.")
            extensions = [name for name in extensions if name not in limits]
        if self.periods.empty or (self._snapshot and not committed):
            self.terms.assume(core + extensions, "Needs commitments, or each fund's history.")
        elif self.recipe.likelihood:
            fit_by_likelihood(self.terms, "drawdown", core, self.periods, self.recipe.returns)
        else:
            variables = [moments.paid_in] if self._snapshot else [moments.paid_in, moments.called]
            self._matching(variables, payouts=False).fit(core, extensions)

    def fit_distributions(self, with_value: bool) -> None:
        core, extensions = self._names("distribution")
        rows = self.periods
        if rows.loc[rows["distributed"] > 0, "fund"].nunique() < FEWEST_FUNDS:
            self.terms.assume(core + extensions, "Too few funds have distributed.")
            self.terms.warnings.append(
                f"Fewer than {FEWEST_FUNDS} funds have distributed, so the paper's distribution "
                "rate is assumed."
            )
        elif self.recipe.likelihood:
            fit_by_likelihood(self.terms, "distribution", core, rows, self.recipe.returns)
        else:
            variables: list[moments.Variable] = [moments.distributed]
            if with_value and rows["nav"].notna().sum() >= FEWEST_FUNDS:
                # Without NAV returns, the mean and spread of the multiple by age still tell these.
                variables += [moments.multiple, moments.realised]
                core += [ALPHA, OWN]
            if not self._snapshot:
                variables.append(moments.paid_out)
            self._matching(variables, payouts=True).fit(core, extensions)

    def fit_cycles(self) -> None:
        terms, recipe, known = self.terms, self.recipe, self.known
        sizes = [f"{part}.volatility" for part in CYCLES]
        if not recipe.cycles:
            terms.assume(sizes, "No cycle was asked for, or the shocks are persistent.", 0.0)
        elif not self._instruments.shape[1]:
            terms.assume(sizes, "Needs each fund's history, and the market's.", 0.0)
        else:
            for rate in EXTENSIONS:
                surprises = partial(self._surprises, rate)
                fit_cycle(terms, rate, surprises, recipe.returns, known.period, known.quarter)

    def _surprises(self, rate: str, values: Values) -> pd.DataFrame:
        copies = self._replicas.panel(Dynamics.of(values, self.recipe.persistent))
        return pooled_surprises(rate, self.periods, copies, self.known.period)

    @property
    def _snapshot(self) -> bool:
        return self.known.period == SNAPSHOT

    def _names(self, part: str) -> tuple[list[str], list[str]]:
        """The paper's terms and the extensions that this kind of data can speak to."""
        core = [f"{part}.rate", f"{part}.volatility"]
        if self._instruments.shape[1]:
            core.append(f"{part}.market_correlation")
        else:
            reason = "Needs each fund's history, and the market's over the same dates."
            self.terms.assume([f"{part}.market_correlation"], reason)
        extensions = list(EXTENSIONS[part])
        if not self.recipe.extended:
            self.terms.assume(extensions, "The paper's dynamics were asked for.")
            return core, []
        if self.recipe.persistent or self._snapshot:
            why = "Persistent shocks never fade." if self.recipe.persistent else "Needs histories."
            self.terms.assume([extensions.pop(0)], why, 0.0)
        return core, extensions

    def _matching(self, variables: Sequence[moments.Variable], payouts: bool) -> Matching:
        known_market = self.periods["quarter"].isin(self.recipe.returns.index).all()
        one_unknown_market = self._snapshot and not known_market

        def simulate(values: Values) -> Panel:
            d = Dynamics.of(values, self.recipe.persistent)
            if one_unknown_market:
                # Funds of one age on one date shared their market, so it adds no spread.
                alpha = expected_return(values) - d.market_risk_free_rate
                d = d._replace(value_alpha=alpha, value_beta=0.0)
            return self._replicas.panel(d, payouts)

        inherited = list(MARKET_TERMS)
        if payouts:
            inherited += [n for n in self.terms.values if n.startswith(("drawdown", "value"))]
        statistics = moments.Moments(self.periods, variables, self._instruments)
        return Matching(self.terms, statistics, simulate, inherited)

    @cached_property
    def _replicas(self) -> Replicas:
        # A multiple of 4, so that every quarter in which a fund may have been born is as likely.
        copies = 4 * math.ceil(_COPIES_IN_ALL / 4 / self.periods["fund"].nunique())
        rng = chunk_rng(self.recipe.seed, 0)
        return Replicas(self.known.funds, self.periods, self.recipe.returns, copies, rng)

    @cached_property
    def _instruments(self) -> Floats:
        """The market's standardised surprise in each period, and since the fund's birth."""
        rows, returns = self.periods, self.recipe.returns
        covered = rows["quarter"].isin(returns.index)
        span = rows.loc[covered, "quarter"].nunique() * self.known.period
        if span < FEWEST_QUARTERS or covered.mean() < 0.5:
            return np.empty((len(rows), 0))
        walk = ((returns - returns.mean()) / returns.std()).cumsum()

        def surprise(since: "pd.Series[int]") -> Floats:
            ends = [np.interp(q, walk.index, walk) for q in (rows["quarter"], since)]
            return np.asarray((ends[0] - ends[1]) / np.sqrt(rows["quarter"] - since))

        starts = rows["quarter_before"], rows["quarter"] - rows["age"]
        return np.column_stack([surprise(since) for since in starts])
