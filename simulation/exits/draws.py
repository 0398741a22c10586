"""From uniform random numbers to parameters, exit quarters and multiples (section 5.2)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from jcurve.core.arrays import Flags, Floats, Ints
from jcurve.core.compiled import kernel
from jcurve.models.deals.terms import Variables, linear_predictor
from jcurve.models.exits.baseline import monthly_hazard
from jcurve.models.exits.copula import draw_log_u
from jcurve.models.exits.margins import MARGINS
from jcurve.models.exits.model import PARTS, ExitSegment, is_monthly


@dataclass(frozen=True)
class Dynamics:
    """A segment's formulas, with one value of each parameter, or a column with one per path."""

    segment: ExitSegment
    values: Mapping[str, Mapping[str, Any]]

    @classmethod
    def of(cls, segment: ExitSegment) -> "Dynamics":
        """At the estimates."""
        return cls(segment, segment.model_dump(include=set(PARTS)))

    def redrawn(self, uniforms: Floats) -> "Dynamics":
        """With parameters drawn for each row of `uniforms` from their estimated covariance."""
        covariance = self.segment.covariance
        if covariance is None:
            return self
        roots, vectors = np.linalg.eigh(np.array(covariance.matrix))
        # The symmetric root is unique, so the draws do not hang on an eigenvector's sign.
        root = (vectors * np.sqrt(np.maximum(roots, 0))) @ vectors.T
        shocks = np.einsum("pi,ij->jp", special.ndtri(uniforms[:, : len(root)]), root)
        values = {part: dict(terms) for part, terms in self.values.items()}
        for name, shock in zip(covariance.names, shocks[:, :, None], strict=True):
            part, _, term = name.partition(".")
            value = values[part][term]
            positive = name in ("timing.scale", "timing.shape")
            values[part][term] = value * np.exp(shock / value) if positive else value + shock
        values["copula"]["theta"] = np.maximum(values["copula"]["theta"], 1)
        return Dynamics(self.segment, values)

    def baseline(self, months: int) -> Floats:
        """The baseline hazard in each month of a deal's life (paths or 1 × months)."""
        timing = self.values["timing"]
        hazard = monthly_hazard(self.segment.baseline, timing["scale"], timing["shape"], months)
        return np.atleast_2d(hazard)

    def multiplier(self, variables: Variables, monthly: bool) -> Any:
        """exp(β′x) over the hazard's market terms, or over its deal terms."""
        terms = [term for term in self.segment.hazard_terms if is_monthly(term) == monthly]
        slopes = {term: self.values["timing"][term] for term in terms}
        return np.exp(linear_predictor(slopes, variables, self.segment.codings.get("timing")))

    def drifted(self, steps: Floats, months: int) -> Floats:
        """The cycle's or the drift's multiplier in each month, from a standard normal a year."""
        steps, cycle = steps[:, : -(-months // 12)], self.segment.cycle
        drift = self.values["timing"].get("drift", 0.0)
        levels = cycle.levels(steps) if cycle else drift * steps.cumsum(axis=1)
        return np.asarray(np.repeat(np.exp(levels), 12, axis=1)[:, :months])

    def log_odds(self, variables: Variables) -> Any:
        """Those of an exit's paying anything."""
        return self._predictor("payout", variables)

    def pays(self, variables: Variables, uniform: Floats) -> Flags:
        """Whether each exit pays anything."""
        odds_against = np.exp(-self.log_odds(variables))
        return np.asarray(uniform * (1 + odds_against) < 1)

    def log_multiple(
        self, variables: Variables, log_v: Floats, first: Floats, second: Floats
    ) -> Floats:
        """log Y for an exit that pays, tied by the copula to the survival `v` that timed it."""
        log_u = draw_log_u(log_v, self.values["copula"]["theta"], first, second)
        log_sigma = self._predictor("dispersion", variables)
        relative = MARGINS[self.segment.margin].quantile(log_u, log_sigma)
        return np.asarray(self._predictor("mean", variables) + relative)

    def _predictor(self, part: str, variables: Variables) -> Any:
        return linear_predictor(self.values[part], variables, self.segment.codings.get(part))


def exit_quarters(market: Floats, baseline: Floats, ages: Ints, targets: Floats) -> Ints:
    """The quarter in which each deal's hazard reaches its target, or the number of quarters.

    `market` (paths or 1 × months, in whole quarters) multiplies `baseline` (paths or 1 × ages).
    `ages` are in months at the start, with equal ages next to each other, and `targets` is
    paths × deals.
    """
    edges = np.flatnonzero(np.diff(ages, prepend=-1, append=-1))
    found = np.empty(targets.shape, dtype=np.int64)
    market, baseline, targets = (
        np.require(x, float, ["C", "W"]) for x in (market, baseline, targets)
    )
    _search(market, baseline, targets, ages[edges[:-1]], edges, found)
    return found


@kernel
def _search(
    market: Floats, baseline: Floats, targets: Floats, ages: Ints, edges: Ints, found: Ints
) -> None:
    # Unsigned indices spare the check for counting from the end.
    one, two, three = np.uint64(1), np.uint64(2), np.uint64(3)
    quarters = market.shape[1] // 3
    cumulative = np.empty(quarters)
    for path in range(len(targets)):
        row, own = path % len(market), path % len(baseline)
        for cohort in range(len(ages)):
            # Deals of one age share a hazard curve, which is needed only as far as the last exit.
            first, last = np.uint64(edges[cohort]), np.uint64(edges[cohort + 1])
            highest = 0.0
            for deal in range(first, last):
                highest = max(highest, targets[path, deal])
                found[path, deal] = 0
            total, size, month, age = 0.0, 0, np.uint64(0), np.uint64(ages[cohort])
            while size < quarters and total <= highest:
                total += (
                    market[row, month] * baseline[own, age]
                    + market[row, month + one] * baseline[own, age + one]
                    + market[row, month + two] * baseline[own, age + two]
                )
                cumulative[np.uint64(size)] = total
                size, month, age = size + 1, month + three, age + three
            # All the cohort's deals bisect in step and without branches, so their loads overlap.
            size += 1
            while size > 1:
                half = size // 2
                for deal in range(first, last):
                    below = cumulative[np.uint64(found[path, deal] + half - 1)]
                    found[path, deal] += half * (below < targets[path, deal])
                size -= half
