"""Fit by simulated moments, and keep only the extensions that the data asks for."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from jcurve.core.arrays import Floats
from jcurve.estimation.funds.paper.moments import Moments
from jcurve.estimation.funds.paper.replicas import Panel
from jcurve.estimation.funds.terms import RANGES, Solution, Terms, Values, linearise, settle, slopes

# An extension stays if it is this many standard errors from the paper's value. The bar is high
# because five terms are tried, and one that is kept in error biases the paper's own.
_EVIDENCE = 3.0
# Wide enough to step over the kinks that single copies put into the moments.
_SLOPE_STEP = 0.01
_MOST_STEPS = 60


@dataclass(frozen=True)
class Matching:
    """The moments of one side of the model, and the copies that are to match them."""

    terms: Terms
    moments: Moments
    simulate: Callable[[Values], Panel]
    inherited: Sequence[str]
    """Terms of earlier stages that the copies depend on."""

    def fit(self, core: Sequence[str], extensions: Sequence[str]) -> None:
        """Fit `core`, and those of `extensions` that differ clearly from their present values."""
        terms = self.terms
        core, kept = terms.free(core), terms.free(extensions)
        solved: dict[tuple[str, ...], Solution] = {}
        start: dict[str, float] = {}

        def solve(names: list[str]) -> Solution:
            if tuple(names) not in solved:
                solved[tuple(names)] = self._solve(names, start)
                start.update(solved[tuple(names)].values)
            return solved[tuple(names)]

        while kept:
            solution = solve(core + kept)
            errors = solution.errors()
            distance = {name: abs(solution.values[name] - terms.values[name]) for name in kept}
            weak = [name for name in kept if not distance[name] > _EVIDENCE * errors[name]]
            if not weak:
                break
            for name in weak:
                reason = "The data shows no such effect, and the paper's model has none."
                terms.assume([name], reason, terms.values[name])
                kept.remove(name)
        settle(terms, core + kept, solve)

    def _gaps(self, values: Values) -> Floats:
        return self.moments.gaps(self.simulate(values))

    def _solve(self, names: list[str], start: Mapping[str, float]) -> Solution:
        low, high, _, scale = np.array([RANGES[name] for name in names]).T
        first = np.array([start.get(name, RANGES[name].start) for name in names])
        margin = _SLOPE_STEP * scale

        def values(x: Floats) -> dict[str, float]:
            return self.terms.values | dict(zip(names, x.tolist(), strict=True))

        def gaps(x: Floats) -> Floats:
            return self._gaps(values(x))

        def jacobian(x: Floats) -> Floats:
            return slopes(self._gaps, values(x), names, _SLOPE_STEP)

        found = least_squares(
            gaps,
            first.clip(low + margin, high - margin),
            jacobian,
            bounds=(low, high),
            method="dogbox",
            x_scale=scale,
            ftol=1e-4,
            xtol=1e-4,
            max_nfev=_MOST_STEPS,
        )
        best, own = values(found.x), np.asarray(found.jac)
        earlier = [name for name in self.inherited if name in self.terms.influence]
        pushes = own.T @ slopes(self._gaps, best, earlier, _SLOPE_STEP)
        scores = self.moments.gaps_by_fund(self.simulate(best), self.terms.units) @ own
        inherited = dict(zip(earlier, pushes.T, strict=True))
        influence = linearise(self.terms, scores, own.T @ own, inherited)
        return Solution({name: best[name] for name in names}, influence, bool(found.success))
