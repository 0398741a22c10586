"""Terms that are fitted together."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from jcurve.core.arrays import Flags, Floats, Ints
from jcurve.estimation.funds.lifecycle.beliefs import TERMS, Belief, bounds

Values = Mapping[str, Floats]
"""Terms by name, with a value for each group."""
SETTLED = 0.1
"""A search has converged when its next step is below so many standard errors."""
MOST_STEPS = 100
"""Searches on real files take under a third of these."""
NUDGE = 1e-5
"""The step of a numerical derivative, on scales on which a prior is about 1 wide."""
# No step moves a term further than this many of its prior's standard deviations.
_STRIDE = 1.5


class Block:
    """Some terms, as their prior centres plus a linear map of standard normal `weights`."""

    def __init__(self, names: Sequence[str], beliefs: Mapping[str, Belief]) -> None:
        self.beliefs = {name: beliefs[name] for name in names}
        columns: list[tuple[str, Floats]] = []
        for name, belief in self.beliefs.items():
            apart = np.diag(belief.own)
            if belief.mix is not None:
                apart[:, -1] = belief.own * np.append(belief.mix, 0)
            shifts = [np.full(len(belief.own), belief.shared), *apart]
            columns += [(name, x) for shift in shifts if (x := shift * np.isnan(belief.held)).any()]
        groups = len(beliefs[names[0]].own)
        self.loadings = {name: np.zeros((groups, len(columns))) for name in names}
        for place, (name, column) in enumerate(columns):
            self.loadings[name][:, place] = column
        self.weights = np.zeros(len(columns))
        self.covariance: Any = np.eye(len(columns))
        self.scores, self.scored = np.zeros((0, len(columns))), np.zeros(0, bool)
        self.converged = True
        self._last_step = np.zeros(len(columns))

    def values(self, weights: Floats | None = None, nudged: str = "") -> dict[str, Floats]:
        """The terms at some weights, with one of them moved a little if it is `nudged`."""
        found = {}
        for name, belief in self.beliefs.items():
            free = belief.centre + self.loadings[name] @ (
                self.weights if weights is None else weights
            )
            value = TERMS[name].natural(free + NUDGE * (name == nudged)).clip(*bounds(name))
            found[name] = np.where(np.isnan(belief.held), value, belief.held)
        return found

    def slopes(self, function: Callable[[Values], Floats], here: Floats, group: Ints) -> Floats:
        """The derivatives in the weights of a value for each row, which depends on its group's."""
        total = np.zeros((len(here), len(self.weights)))
        for name, loading in self.loadings.items():
            if (used := loading.any(axis=0)).any():
                change = (function(self.values(nudged=name)) - here) / NUDGE
                total[:, used] = change[:, None] * loading[:, used][group]
        return total

    def record(self, scores: Floats, rows: Flags) -> None:
        """Keep the pull on the weights of each of some rows of the data."""
        self.scores, self.scored = scores, rows

    def errors_from(self, weights: Floats) -> float:
        """The most standard errors by which a weight differs from an earlier one."""
        return float(
            np.max(abs(self.weights - weights) / np.sqrt(np.diag(self.covariance)), initial=0)
        )

    def move(self, step: Floats) -> float:
        """Take a step, or part of one that is long or turns back, and return the part."""
        part = min(1.0, _STRIDE / np.abs(step).max(initial=1e-12))
        if (back := -step @ self._last_step) > 0:
            length = self._last_step @ self._last_step
            part = min(part, length / (length + back))
        self._last_step = part * step
        self.weights = self.weights + self._last_step
        return part
