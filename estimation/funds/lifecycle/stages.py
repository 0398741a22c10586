"""Fit calls, distributions and value in turn, each as a mean and then as a shape."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from jcurve.core.arrays import Floats
from jcurve.estimation.funds.lifecycle import cells
from jcurve.estimation.funds.lifecycle.beliefs import Belief
from jcurve.estimation.funds.lifecycle.blocks import SETTLED, Block, Values
from jcurve.estimation.funds.lifecycle.cells import Shocks
from jcurve.estimation.funds.lifecycle.expected import Sample, with_held_return
from jcurve.estimation.funds.lifecycle.means import Solved, fit_mean
from jcurve.estimation.funds.lifecycle.residuals import flow_misfit, gain_misfit
from jcurve.estimation.funds.lifecycle.shapes import OWN_RETURN, fit_shape
from jcurve.models.funds.lifecycle.lumps import Lumps

_CYCLE = ("volatility", "memory", "market_correlation")
BLOCKS = {
    "drawdown": ("rate", "peak", "follow_on"),
    "distribution": ("rate", "ageing", "performance"),
    "value": ("alpha", "beta", "ageing", "j_curve", "staleness"),
    "drawdown_cycle": _CYCLE,
    "distribution_cycle": (*_CYCLE, "shared", "slow_volatility"),
    "strategy": ("volatility", "memory"),
    "drawdown shape": Lumps._fields,
    "distribution shape": Lumps._fields,
    "value shape": OWN_RETURN,
}
SHOCKS = {"drawdown": "drawdown_cycle", "distribution": "distribution_cycle", "value": "strategy"}
"""Each mean's block of shared shocks."""
SLOW = "distribution_cycle.slow_level"
MOST_ROUNDS = 12
"""Real files take two to five."""
# Private equity changes, and the fit is of today's. The log call rate and alpha may wander by this
# much in a year, which over a generation is about how far one investor's differ from another's.
# The payout rate has its slow level instead.
_DRIFTS = {"drawdown": 0.03, "distribution": 0.0, "value": 0.004}
# Keeps the ratio of two rates finite where the user holds one at 0.
_NO_RATE = 1e-12


class Stages:
    """The fit of some groups of funds. `settled` has all the terms that no block fits."""

    def __init__(
        self,
        sample: Sample,
        beliefs: Mapping[str, Belief],
        settled: Values,
        anchors: Mapping[str, cells.Anchor],
    ) -> None:
        self.sample, self.settled, self.anchors = sample, dict(settled), anchors
        self.blocks = {
            key: Block([f"{key.split()[0]}.{term}" for term in terms], beliefs)
            for key, terms in BLOCKS.items()
        }
        self.solved: dict[str, Solved] = {}

    def run(self) -> None:
        """Calls need nothing else. Distributions and value need each other, so they take turns."""
        self._fit("drawdown")
        for _ in range(MOST_ROUNDS):
            before = [(block, block.weights) for block in self.blocks.values()]
            self._fit("distribution")
            self._fit("value")
            # Each search ends within its own tolerance, so a round cannot settle more closely.
            if not (
                moving := [block for block, was in before if block.errors_from(was) > 2 * SETTLED]
            ):
                return
        for block in moving:
            block.converged = False

    def values(self) -> dict[str, Floats]:
        """All terms as they stand."""
        fitted = {name: x for block in self.blocks.values() for name, x in block.values().items()}
        return with_held_return(self.settled | fitted)

    def processes(self, part: str, values: Values) -> list[cells.Process]:
        """The shared shocks of a mean: its cycle or the strategy's, and after it any slow level."""
        if part == "value":
            found = {part: cells.strategy(self.sample.cells, values)}
        else:
            found = {part: cells.cycle(self.sample.cells, SHOCKS[part], values)}
        if part == "distribution":
            found[SLOW] = cells.slow_level(self.sample.cells, values)
        return [replace(one, anchor=self.anchors.get(name)) for name, one in found.items()]

    def _fit(self, part: str) -> None:
        self._fit_mean(part)
        fit_shape(self.blocks[f"{part} shape"], self.sample, part, self.values(), self._shocks())

    def _shocks(self) -> dict[str, Floats]:
        """Each part's shared shock in each stretch, as fitted so far."""
        cell = self.sample.cells.of_row
        fitted = {part: solved.shocks[cell] for part, solved in self.solved.items()}
        return dict.fromkeys(SHOCKS, np.zeros(len(cell))) | fitted

    def _fit_mean(self, part: str) -> None:
        sample, values, shocks, block = (
            self.sample,
            self.values(),
            self._shocks(),
            self.blocks[part],
        )
        extra = cells.drift(sample.cells, _DRIFTS[part])
        if part == "value" and np.isnan(sample.cells.market).any():
            unknown = cells.unknown_market(sample.cells, values)
            extra = Shocks(unknown.mean, unknown.covariance + extra.covariance)

        def law(terms: Values) -> Shocks:
            laws = [extra, *(one.shocks() for one in self.processes(part, {**values, **terms}))]
            return Shocks(*(np.sum(parts, axis=0) for parts in zip(*laws, strict=True)))

        def of_gains(terms: Values, shift: Floats) -> tuple[Floats, Floats]:
            merged = {**values, **terms}
            return gain_misfit(
                sample, merged, sample.expected(part, merged, shocks | {part: shift})
            )

        def of_flows(terms: Values, shift: Floats) -> tuple[Floats, Floats]:
            # A change of rate is tried as a change of the cycle. Otherwise the fit could buy more
            # momentum with too low a rate, which a cycle that is always high makes up for.
            name = f"{part}.rate"
            rate = block.values()[name]
            shift = shift + np.log((terms[name] + _NO_RATE) / (rate + _NO_RATE))[sample.group]
            expected = sample.expected(
                part, {**values, **terms, name: rate}, shocks | {part: shift}
            )
            return flow_misfit(sample, part, expected)

        misfit, hyper = of_gains if part == "value" else of_flows, self.blocks[SHOCKS[part]]
        self.solved[part] = fit_mean(block, hyper, sample, part, misfit, law, self.solved.get(part))
