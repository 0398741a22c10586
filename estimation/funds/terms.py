"""A segment's parameters while they are being fitted, and how each depends on the data.

The data is a row of independent units: funds, then the market's quarters, then the steps of the
discount series. A fitted term has an influence vector, which holds how much the estimate moves
when each unit is counted once more. Standard errors, resamples and the error that one stage passes
on to the next all follow from it.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError

from jcurve.core.arrays import Floats
from jcurve.core.errors import FitError
from jcurve.models.base import first_fault
from jcurve.models.funds.model import SHARED_PARTS, FundModel, nested
from jcurve.models.funds.parts import CYCLES

PAPER = "Buchner (2017), Table 1."
ALPHA, BETA, OWN = "value.alpha", "value.beta", "value.idiosyncratic_volatility"
MEAN, TOTAL = "value.expected_return", "value.total_volatility"
Values = Mapping[str, float]


class Range(NamedTuple):
    """Where the search for a term may go, where it starts, and the size of a large change."""

    low: float
    high: float
    start: float
    scale: float


RANGES = {
    "drawdown.rate": Range(0, 4, 0.35, 0.4),
    "drawdown.volatility": Range(0, 4, 0.25, 0.4),
    "drawdown.market_correlation": Range(-0.99, 0.99, 0.2, 0.5),
    "drawdown.memory": Range(0, 0.98, 0.3, 0.5),
    "drawdown.limit": Range(0.3, 2, 1, 0.2),
    "drawdown.limit_spread": Range(0, 1, 0.05, 0.1),
    "distribution.rate": Range(0, 2, 0.06, 0.1),
    "distribution.volatility": Range(0, 4, 0.15, 0.2),
    "distribution.market_correlation": Range(-0.99, 0.99, 0.2, 0.5),
    "distribution.memory": Range(0, 0.98, 0.3, 0.5),
    "distribution.wait": Range(0, 10, 0.5, 1),
    "value.alpha": Range(-0.6, 0.6, 0, 0.1),
    "value.idiosyncratic_volatility": Range(0, 1.5, 0.2, 0.3),
    "discount.mean": Range(-0.5, 0.9, 0.15, 0.3),
    "discount.speed": Range(0.01, 20, 0.5, 1),
    "discount.volatility": Range(0, 3, 0.15, 0.2),
    "discount.market_correlation": Range(-0.99, 0.99, 0, 0.5),
}
for _part in CYCLES:
    RANGES[f"{_part}.volatility"] = Range(0, 1.5, 0.3, 0.5)
    RANGES[f"{_part}.memory"] = Range(0, 0.98, 0.85, 0.5)
    RANGES[f"{_part}.market_correlation"] = Range(-0.99, 0.99, 0.2, 0.5)


@dataclass
class Terms:
    """Parameters by `part.term`. Those without an `influence` are assumed."""

    values: dict[str, float]
    pinned: frozenset[str]
    """What the user has set, and no stage may change."""
    strata: tuple[int, int, int]
    """The number of funds, market quarters and discount steps."""
    influence: dict[str, Floats] = field(default_factory=dict)
    notes: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    origin: str = PAPER
    """Where the values of assumed terms come from."""

    @property
    def units(self) -> int:
        """The length of an influence vector."""
        return sum(self.strata)

    def copy(self) -> "Terms":
        """A copy that can be fitted further on its own."""
        return deepcopy(self)

    def free(self, names: Iterable[str]) -> list[str]:
        """Those of `names` that the user has not set."""
        return [name for name in names if name not in self.pinned]

    def fit(self, name: str, value: float, influence: Floats, note: str = "") -> None:
        """Record an estimate."""
        if name not in self.pinned:
            self.values[name], self.influence[name] = float(value), influence
            self.notes[name] = note

    def assume(self, names: Iterable[str], reason: str, value: float | None = None) -> None:
        """Record why terms are not fitted. Without a `value` they keep their first."""
        for name in self.free(names):
            self.influence.pop(name, None)
            self.notes[name] = f"{reason} {self.origin}" if value is None else reason
            if value is not None:
                self.values[name] = float(value)

    def influence_of(self, name: str) -> Floats:
        """A term's influence, which is zero if it is assumed."""
        return self.influence.get(name, np.zeros(self.units))

    def by_unit(self, unit: ArrayLike, amounts: ArrayLike) -> Floats:
        """`amounts` added up by the unit that each belongs to."""
        totals = np.bincount(np.asarray(unit), np.asarray(amounts, float), self.units)
        return np.asarray(totals, float)


class Solution(NamedTuple):
    """Estimates that set a sum of scores to zero, with an influence column for each."""

    values: dict[str, float]
    influence: Floats
    converged: bool

    def errors(self) -> dict[str, float]:
        """The standard error of each estimate."""
        return dict(zip(self.values, np.linalg.norm(self.influence, axis=0), strict=True))

    def unidentified(self) -> list[str]:
        """Terms whose standard error is larger than any change that could matter."""
        return [
            name
            for name, error in self.errors().items()
            if not error < 2 * max(RANGES[name].scale, abs(self.values[name]))
        ]

    def record(self, terms: Terms) -> None:
        """Put the estimates into `terms`, and say which are not to be trusted."""
        for column, (name, value) in enumerate(self.values.items()):
            low, high, _, scale = RANGES[name]
            bound = min(value - low, high - value) < 1e-3 * scale
            notes = ["On the edge of its range."] * bound + ["Not converged."] * (
                not self.converged
            )
            terms.fit(name, value, self.influence[:, column], " ".join(notes))
            if bound:
                terms.warnings.append(
                    f"{name} is on the edge of its range, at {value:.3f}, so its standard error "
                    "is only a guide."
                )
        if not self.converged:
            terms.warnings.append(f"The search for {', '.join(self.values)} did not converge.")


def slopes(
    function: Callable[[Values], Floats], at: Values, names: Sequence[str], step: float
) -> Floats:
    """The derivatives of `function`, along a new last axis, by steps of `step` times each scale."""
    here = function(at)
    columns = np.empty((*here.shape, len(names)))
    for column, name in enumerate(names):
        _, high, _, scale = RANGES.get(name, Range(0, np.inf, 0, 0.1))
        change = step * scale * (1 if at[name] + step * scale <= high else -1)
        columns[..., column] = (function({**at, name: at[name] + change}) - here) / change
    return columns


def linearise(terms: Terms, scores: Floats, own: Floats, inherited: Mapping[str, Floats]) -> Floats:
    """The influence of estimates that set the column sums of `scores`, units by terms, to zero.

    `own` is the slope of those sums in the estimates, and `inherited` their slope in each term that
    an earlier stage has fitted. A term that the data does not move gets an infinite influence.
    """
    for name, slope in inherited.items():
        scores = scores + np.outer(terms.influence[name], slope)
    size = np.sqrt(np.abs(np.diag(own)))
    moved = size > 1e-8
    influence = np.full(scores.shape, np.inf)
    balanced = (own / np.outer(*[np.where(moved, size, 1)] * 2))[np.ix_(moved, moved)]
    # The ridge leaves terms that only move together with a huge error, not an exception.
    inverse = np.linalg.inv(balanced + 1e-10 * np.eye(len(balanced)))
    influence[:, moved] = -(scores[:, moved] / size[moved]) @ inverse.T / size[moved]
    return influence


def settle(terms: Terms, names: Sequence[str], solve: Callable[[list[str]], Solution]) -> None:
    """Fit `names`, leaving as assumed those that the data turns out not to identify."""
    free = terms.free(names)
    while free:
        solution = solve(free)
        if not (lost := solution.unidentified()):
            solution.record(terms)
            return
        # Later terms are the less basic ones, and fixing one may identify the others.
        terms.assume(lost[-1:], "The data does not identify it.")
        terms.warnings.append(f"The data does not identify {lost[-1]}, so it is assumed.")
        free.remove(lost[-1])


def fitted_model(
    segments: Mapping[str, Values], follows: Mapping[str, str], **fields: Any
) -> FundModel:
    """The model with these terms by segment, or a failed fit if one is impossible."""
    parts: dict[str, Any] = {name: nested(terms) for name, terms in segments.items()}
    for name, own in parts.items():
        fields |= {part: own.pop(part) for part in SHARED_PARTS}
        own["follows"] = None if follows.get(name) == name else follows.get(name)
    try:
        return FundModel.model_validate({"segments": parts, **fields})
    except ValidationError as error:
        raise FitError(
            f"The data gives a value that no fund could have ({first_fault(error)}) Check that "
            "NAVs, flows and the market are in the right columns and units, or fix it with --set."
        ) from error
