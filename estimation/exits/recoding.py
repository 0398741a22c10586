"""Say what another model's regression says, in the terms of this fit.

The other model may have another reference level, other centres or other terms. So both designs are
computed on a made-up population, and each of its columns is regressed on this fit's. Where this
fit's terms can express a column, that is exact.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.estimation.exits.design import identified
from jcurve.models.deals.codings import Codings
from jcurve.models.deals.levels import as_levels
from jcurve.models.deals.terms import (
    INTERCEPT,
    Variables,
    evaluate,
    factors_of,
    variables_of,
    with_label,
)
from jcurve.models.exits.model import ExitSegment

_SIZE = 2000


class Setting(NamedTuple):
    """One regression of this fit: its rows' variables, and how its terms are coded."""

    variables: Variables
    codings: Codings
    levels: Mapping[str, Sequence[str]]


class Recoding:
    """From the terms `given` in a part of `segment` to this fit's `terms`, without intercepts.

    A variable that this fit lacks stands at its `typical` value, and a level that the other model
    lacks at that model's commonest.
    """

    def __init__(
        self,
        segment: ExitSegment,
        part: str,
        given: Sequence[str],
        terms: Sequence[str],
        setting: Setting,
        typical: Variables,
    ) -> None:
        self._setting, rng = setting, np.random.default_rng(0)
        self._ours = {
            name: rng.permutation(_population(name, setting, segment, typical))
            for name in sorted(variables_of(terms))
        }
        theirs = {name: np.full(_SIZE, typical.get(name, 0.0)) for name in variables_of(given)}
        self._familiar = np.ones(_SIZE, dtype=bool)
        for name in theirs.keys() & self._ours.keys():
            values = _as_known(name, self._ours[name], segment)
            self._familiar &= pd.notna(values)
            theirs[name] = np.where(pd.notna(values), values, theirs[name])
        self._theirs = _design([INTERCEPT, *given], theirs, segment.codings.get(part))
        design = _design([INTERCEPT, *terms], self._ours, setting.codings)
        self.means, self.deviations = design[1:].mean(axis=1), design[1:].std(axis=1)
        rows = [0, *(at + 1 for at in identified(part, terms, design[1:])[0])]
        self.redundant = [at for at in range(len(terms)) if at + 1 not in rows]
        sizes = np.linalg.norm(design[rows], axis=1)[:, None]
        self._regress = np.zeros_like(design)
        self._regress[rows] = np.linalg.pinv((design[rows] / sizes).T) / sizes
        self.matrix = self._regress @ self._theirs[1:].T
        """This fit's intercept and terms (rows), for a coefficient of 1 on each of `given`."""
        whole = np.isclose(self.matrix, self.matrix.round(), rtol=0, atol=1e-11)
        self.matrix[whole] = self.matrix[whole].round()

    def effects(self, terms: Sequence[str]) -> Iterator[tuple[Floats, bool]]:
        """The independent ways in which these terms' effects can differ between managers.

        Each is a change of all slopes that is worth one standard deviation, with whether the other
        model knows that effect. Every level has one, so no level is special as the reference.
        """
        basis = np.linalg.pinv(self._theirs[:, self._familiar].T)
        for names, rest in dict.fromkeys(map(_split, terms)):
            (size,) = _design([rest], self._ours, self._setting.codings)
            if size.std() > 0:
                size = (size - size.mean()) / size.std()
            for levels in product(*(self._setting.levels[name] for name in names)):
                cell = ":".join(map(with_label, names, levels)) or INTERCEPT
                # Two levels then differ by 2, as two equal groups do by 2 standard deviations.
                column = size * evaluate(cell, self._ours) * (2**0.5 if names else 1)
                seen = column[self._familiar]
                left = seen - basis @ seen @ self._theirs[:, self._familiar]
                known = np.linalg.norm(left) < 1e-6 * np.linalg.norm(seen)
                yield self._regress[1:] @ column, bool(known)


def _split(term: str) -> tuple[tuple[str, ...], str]:
    """The variables whose levels a term picks, and the rest of it."""
    picks = [f for f in factors_of(term) if f.levelled and not f.numbers]
    rest = ":".join(factor.text for factor in factors_of(term) if factor not in picks)
    return tuple(sorted({name for f in picks for name in f.levelled})), rest or INTERCEPT


def _population(name: str, setting: Setting, segment: ExitSegment, typical: Variables) -> Any:
    """Each level equally often; or the numbers of the rows, or else those of the other model."""
    own = np.asarray(setting.variables[name])
    if name in setting.levels:
        levels = np.resize(np.array(setting.levels[name], dtype=object), _SIZE)
        return levels.astype(float) if own.dtype.kind in "iuf" else levels
    shares = (np.arange(_SIZE) + 0.5) / _SIZE
    if len(own) and np.ptp(own) > 1e-9 * np.abs(own).max():
        return np.quantile(own, shares, method="inverted_cdf")
    known = segment.ranges.get(name)
    if known and known.low is not None and known.high is not None and known.low < known.high:
        return known.low + shares * (known.high - known.low)
    middle = typical.get(name, 0.0)
    return (middle if isinstance(middle, float) and middle else 1.0) * (0.5 + shares)


def _as_known(name: str, values: Any, segment: ExitSegment) -> Any:
    """The values as the other model takes them, with gaps where it cannot."""
    if name in segment.levels:
        values = as_levels(values, segment.levels[name])
        if name not in segment.ranges:
            return values
    with suppress(ValueError):
        return values.astype(float)
    return np.full(len(values), np.nan)


def _design(terms: Sequence[str], variables: Variables, codings: Codings | None) -> Floats:
    with np.errstate(all="ignore"):
        rows = [evaluate(term, variables, codings) * np.ones(_SIZE) for term in terms]
    return np.asarray(np.nan_to_num(rows, posinf=0, neginf=0), dtype=float)
