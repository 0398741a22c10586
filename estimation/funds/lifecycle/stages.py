"""Fit calls, distributions and value in turn, each as a mean and then as a shape."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from jcurve.core.arrays import Flags, Floats, Ints
from jcurve.data.funds.windows import YEAR
from jcurve.estimation.funds.lifecycle import cells as shared
from jcurve.estimation.funds.lifecycle.beliefs import Belief
from jcurve.estimation.funds.lifecycle.solver import (
    Block,
    Rows,
    Shocks,
    Solved,
    Values,
    fit_means,
    fit_shape,
)
from jcurve.models.funds.dynamics import ROOT_STEP, STEP
from jcurve.models.funds.lifecycle.climate import reported_market
from jcurve.models.funds.lifecycle.expectation import (
    BASE,
    FLOW,
    GAIN,
    OWN_RISK,
    Stretches,
    expected_calls,
    expected_payouts,
    stretches,
)
from jcurve.models.funds.lifecycle.lumps import NOTHING, Lumps, return_log_density
from jcurve.models.funds.lifecycle.quarter import Dynamics, feedback
from jcurve.models.funds.model import EXPECTED_RETURN

_CYCLE = ("volatility", "memory", "market_correlation", "shared")
_LUMPS = Lumps._fields
BLOCKS = {
    "drawdown": ("rate", "peak", "shape", "recycling"),
    "distribution": ("rate", "ageing", "wind_up", "performance"),
    "value": ("alpha", "beta", "ageing", "j_curve", "staleness"),
    "drawdown_cycle": _CYCLE,
    "distribution_cycle": _CYCLE,
    "strategy": ("volatility", "memory"),
    "drawdown shape": _LUMPS,
    "distribution shape": _LUMPS,
    "value shape": ("idiosyncratic_volatility", "size_effect", "tail", "skew", "uplift"),
}
SHOCKS = {"drawdown": "drawdown_cycle", "distribution": "distribution_cycle", "value": "strategy"}
"""Each mean's block of shared shocks."""
# Usual variances over their scale, for watched stretches and for unseen pasts. A few funds alone
# would give them too roughly to weigh the data against the prior.
_DISPERSIONS = {"drawdown": (0.08, 0.2), "distribution": (0.15, 0.3), "value": (0.04, 0.12)}
_LONGEST_SHAPED = 6
# Among so few, one write-off would pass for a crash of the whole strategy.
_FEW_FUNDS = 2
# Private equity changes, and the fit is of today's. The log rates and alpha wander by this much in
# a year, and a year's say in the shapes halves in so many years.
_DRIFTS = {"drawdown": 0.03, "distribution": 0.03, "value": 0.004}
_HALF_LIVES = {"drawdown": 6.0, "distribution": 6.0, "value": 2.5}
# This share of returns may be errors or freaks, and is given a Cauchy law so many times as wide, so
# that it does not widen the bands of all the others.
_FREAKS, _FREAK_SCALE = 0.015, 3.0
# A return on less than this share of the commitment is mostly fees and rounding.
_SMALLEST_NAV = 0.01


class Stages:
    """The fit of some groups of funds. `rows` are their stretches, in the order of the groups."""

    def __init__(
        self,
        rows: pd.DataFrame,
        market: Floats,
        beliefs: Mapping[str, Belief],
        settled: Values,
        anchors: Mapping[str, shared.Anchor],
    ) -> None:
        """`market` has the shocks by quarter, and `settled` all terms that no block fits."""
        self.rows, self.settled, self.anchors = rows, dict(settled), anchors
        self.cells = shared.Cells.of(rows, market)
        self.blocks = {
            key: Block([f"{key.split()[0]}.{term}" for term in terms], beliefs)
            for key, terms in BLOCKS.items()
        }
        self.solved: dict[str, Solved] = {}
        self.shaped: dict[str, Flags] = {}
        self._group, self._years = rows["group"].to_numpy(), rows["length"].to_numpy() / YEAR
        self._parts = {
            int(group): (slice(at[0], at[-1] + 1), stretches(rows.iloc[at]))
            for group in np.unique(self._group)
            for at in [np.flatnonzero(self._group == group)]
        }
        self._gain = (
            rows["closing"] - rows["nav"] + rows["distributions"] - rows["calls"]
        ).to_numpy()
        self._flows = {
            "drawdown": rows["calls"].to_numpy(),
            "distribution": rows["distributions"].to_numpy(),
        }
        self._watched = ~rows["unseen"].to_numpy()

    def run(self) -> None:
        """Distributions need the growth of NAV, and gains the distributions, so both go twice."""
        for part in ("drawdown", "distribution", "value"):
            self._fit_mean(part)
            self._fit_shape(part)
        for part in ("distribution", "value"):
            self._fit_mean(part)
        for part in ("distribution", "value"):
            self._fit_shape(part)

    def values(self) -> dict[str, Floats]:
        """All terms as they stand."""
        fitted = {name: x for block in self.blocks.values() for name, x in block.values().items()}
        return with_held_return(self.settled | fitted)

    def process(self, part: str, values: Values) -> shared.Process:
        """The shared shocks of a mean."""
        if part == "value":
            found = shared.strategy(self.cells, values)
        else:
            found = shared.cycle(self.cells, SHOCKS[part], values)
        return replace(found, anchor=self.anchors.get(part))

    def expected(self, part: str, values: Values, shift: Floats | None = None) -> Floats:
        """What is expected of each stretch, with `shift` in place of one mean's fitted shocks."""
        shifts = {name: self._shocks(name)[self.cells.of_row] for name in SHOCKS}
        shifts[part] = shifts[part] if shift is None else shift
        values = with_held_return(values)
        if part == "drawdown":
            cycle = np.exp(shifts[part])
            return self._by_group(values, lambda d, rows, at, _: expected_calls(d, rows, cycle[at]))
        cycle, strategy = np.exp(shifts["distribution"]), np.exp(STEP * shifts["value"])
        surprises = ROOT_STEP * values["market.volatility"][0] * np.nan_to_num(self.cells.market)
        lagging = float(values["value.staleness"][0])
        stocks = np.exp(reported_market(values["value.beta"], lagging, surprises[:, None])).T.copy()
        return self._by_group(
            values,
            lambda d, rows, at, g: expected_payouts(d, rows, cycle[at], stocks[g], strategy[at]),
        )

    def _by_group(
        self, values: Values, work: Callable[[Dynamics, Stretches, slice, int], Floats]
    ) -> Floats:
        names = [name.replace(".", "_") for name in values]
        table = np.array(list(values.values())).T.tolist()
        parts = []
        for group, (at, rows) in self._parts.items():
            terms = {n: x for n, x in zip(names, table[group], strict=True) if n in _FIELDS}
            parts.append(work(Dynamics(**terms), rows, at, group))
        return np.hstack(parts) if parts else np.zeros((5, 0))

    def _shocks(self, part: str) -> Floats:
        return self.solved[part].shocks if part in self.solved else np.zeros(len(self.cells.group))

    def _used(self, part: str) -> Flags:
        used = self.rows["used"] & (self.rows["committed"] | (part != "drawdown"))
        return np.asarray(used)

    def _fit_mean(self, part: str) -> None:
        values, kind = self.values(), (~self._watched).astype(np.int64)
        used = self._used(part).astype(float)
        cell = self.cells.of_row
        lone = (np.bincount(cell, used)[cell] <= _FEW_FUNDS) & (part == "value")
        rows = Rows(self._group, cell, used, kind, _DISPERSIONS[part], lone)
        extra = shared.drift(self.cells, _DRIFTS[part])
        if part == "value" and np.isnan(self.cells.market).any():
            unknown = shared.unknown_market(self.cells, values)
            extra = Shocks(unknown.mean, unknown.covariance + extra.covariance)

        def law(terms: Values) -> Shocks:
            own = self.process(part, {**values, **terms}).shocks()
            return Shocks(own.mean + extra.mean, own.covariance + extra.covariance)

        def misfit(terms: Values, shift: Floats) -> tuple[Floats, Floats]:
            merged = {**values, **terms}
            if part != "value":
                # A change of rate is tried as a change of the cycle. Otherwise the fit could buy
                # more momentum with too low a rate, which a cycle that is always high makes up for.
                name = f"{part}.rate"
                rate = self.blocks[part].values()[name]
                shift = shift + np.log((merged[name] + 1e-12) / (rate + 1e-12))[self._group]
                merged[name] = rate
            found = self.expected(part, merged, shift)
            if part == "value":
                return self._own_gain(merged, found), self._years * found[BASE] + _SMALLEST_NAV
            variance = found[FLOW] + 10 * NOTHING
            # The total of a long past is bounded by the commitment, or by the fund's value.
            whole = (
                1.0 if part == "drawdown" else self._flows[part] + self.rows["closing"].to_numpy()
            )
            room = 1.1 - np.clip(found[FLOW] / np.maximum(whole, NOTHING), 0, 1)
            return self._flows[part] - found[FLOW], np.where(
                self._watched, variance, variance * room
            )

        blocks = self.blocks[part], self.blocks[SHOCKS[part]]
        self.solved[part] = fit_means(*blocks, rows, misfit, law, self._shocks(part))

    def _own_gain(self, values: Values, found: Floats) -> Floats:
        """The gain less what the market, the strategy and the fund's exits explain."""
        of = {name: x[self._group] for name, x in values.items() if name in _NEEDED}
        paid = found[FLOW] + 1e-9
        lumps = Lumps(of["distribution.volatility"], 1.0, of["distribution.granularity"])
        # An early gain raises the year's later distributions, which would pass for an uplift.
        later = paid / (found[BASE] + 1e-9) * (1 - STEP / self._years) / 2
        swing = (of["value.idiosyncratic_volatility"] * found[OWN_RISK]) ** 2
        reverse = later * (1 + of["distribution.performance"] * 0.6) * swing
        reverse = np.minimum(
            reverse / (lumps.relative_variance(paid, self._years) * paid**2 + 1e-9), 0.2
        )
        surprise = (self._flows["distribution"] - found[FLOW]) * self._watched
        return np.asarray(self._gain - found[GAIN] - (of["value.uplift"] + reverse) * surprise)

    def _fit_shape(self, part: str) -> None:
        values = self.values()
        found = self.expected(part, values)
        chosen = self._used(part) & self._watched & (self._years * YEAR <= _LONGEST_SHAPED)
        chosen &= found[BASE] > _SMALLEST_NAV if part == "value" else found[FLOW] > NOTHING / 10
        self.shaped[part], group, years = chosen, self._group[chosen], self._years[chosen]
        if part == "value":
            # The uplift is fitted here, or a few huge exits would set it for all.
            gain = self._own_gain(values | {"value.uplift": 0 * values["value.beta"]}, found)[
                chosen
            ]
            surprise = (self._flows["distribution"] - found[FLOW])[chosen]
            # The exposure is linear in the size effect, so its two ends give it everywhere.
            ends = (
                self.expected(part, values | {"value.size_effect": 0 * values["value.beta"] + x})
                for x in (0.0, 1.0)
            )
            exposures = [end[OWN_RISK, chosen] for end in ends]
            density = partial(_own_return_density, gain, surprise, years, group, exposures)
        else:
            mean, base = found[FLOW, chosen], found[BASE, chosen]
            used_up = 1.0 if part == "drawdown" else 1 - values["value.uplift"][group]
            echo = feedback(values[f"{part}.momentum"][group], base)
            echo = (echo * values[f"{part}.memory"][group] - used_up) * mean / base
            # Within a year, each quarter's surprise changes the pace and the base of the next.
            inflation = np.maximum(1 + echo * (1 - STEP / years) / 2, 0.7) ** 2
            flows = self._flows[part][chosen]
            density = partial(_flow_density, part, flows, mean, years, inflation, group)
        ago = (len(self.cells.market) - 1 - self.rows["quarter"].to_numpy()[chosen]) / YEAR
        weight = 0.5 ** ((ago - ago.min(initial=np.inf)) / _HALF_LIVES[part])
        fit_shape(self.blocks[f"{part} shape"], density, group, weight)


_FIELDS = frozenset(Dynamics._fields)
_NEEDED = {
    "distribution.volatility",
    "distribution.granularity",
    "distribution.performance",
    "value.idiosyncratic_volatility",
    "value.uplift",
}


def with_held_return(values: Values) -> dict[str, Floats]:
    """The terms, with the alpha that gives any expected return that the user has set."""
    rate, aim = values["market.risk_free_rate"], values[EXPECTED_RETURN]
    alpha = aim - rate - values["value.beta"] * (values["market.mean"] - rate)
    return {**values, "value.alpha": np.where(np.isnan(aim), values["value.alpha"], alpha)}


def _flow_density(
    part: str,
    flows: Floats,
    mean: Floats,
    years: Floats,
    inflation: Floats,
    group: Ints,
    terms: Values,
) -> Floats:
    lumps = Lumps(*(terms[f"{part}.{name}"][group] for name in _LUMPS))
    return lumps.log_density(flows, mean, years, inflation)


def _own_return_density(
    gain: Floats,
    surprise: Floats,
    years: Floats,
    group: Ints,
    exposures: Sequence[Floats],
    terms: Values,
) -> Floats:
    names = BLOCKS["value shape"]
    volatility, size, tail, skew, uplift = (terms[f"value.{name}"][group] for name in names)
    own = gain - uplift * surprise
    spread = np.maximum(volatility * (exposures[0] + size * (exposures[1] - exposures[0])), 1e-6)
    usual = return_log_density(own / spread, np.maximum(tail, 1e-4) / years, skew) - np.log(spread)
    freak = -np.log(np.pi * _FREAK_SCALE * spread * (1 + (own / (_FREAK_SCALE * spread)) ** 2))
    return np.asarray(np.logaddexp(usual + np.log1p(-_FREAKS), freak + np.log(_FREAKS)))
