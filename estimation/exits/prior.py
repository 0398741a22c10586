"""What another model says of one manager's parameters, before that manager's deals are seen.

Each parameter is normal around the other model's. Its variance is that model's own sampling
variance, plus how far managers are assumed to differ. A manager differs in the level of each part
for a typical deal and, independently, in each slope; so an intercept moves against the slopes.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from jcurve.core.arrays import Floats
from jcurve.core.errors import InputError, suggestion
from jcurve.data.table import Source
from jcurve.estimation.exits.recoding import Recoding, Setting
from jcurve.models.deals.codings import Codings
from jcurve.models.deals.levels import level_key
from jcurve.models.deals.model import DealModel
from jcurve.models.deals.terms import INTERCEPT, Variables, variables_of
from jcurve.models.exits.model import BASELINE_TERMS, ExitModel, ExitSegment, Range
from jcurve.models.exits.terms import EQUITY_MULTIPLE, RVPI
from jcurve.models.files import ModelSource, as_model

# Assumptions, as no study publishes the spread between managers. The slopes' are of the size of
# the gap between the paper's buy-outs and venture. Those of scale, shape and θ are of logarithms.
BETWEEN_MANAGERS: dict[str, dict[str, float]] = {
    "timing": {"equity_return": 2, "hy_spread": 2.5, "fund_age": 0.04, "scale": 0.3, "shape": 0.15},
    "payout": {
        INTERCEPT: 0.6,
        "holding_period": 0.05,
        RVPI: 0.4,
        EQUITY_MULTIPLE: 0.3,
        "hy_spread": 2,
    },
    "mean": {
        INTERCEPT: 0.3,
        "holding_period": 0.04,
        "time_to_exit": 0.03,
        EQUITY_MULTIPLE: 0.2,
        "hy_spread": 1.5,
    },
    "dispersion": {INTERCEPT: 0.3, "holding_period": 0.02, "time_to_exit": 0.03},
    "copula": {"theta": 0.08},
}
TYPICAL = {
    "equity_return": 0.005,
    "hy_spread": 0.055,
    "hy_spread_at_exit": 0.055,
    "fund_age": 2.0,
    "holding_period": 2.0,
    "time_to_exit": 3.0,
    RVPI: 0.0,
    EQUITY_MULTIPLE: 0.2,
}
# The spread of the effect of one standard deviation of a user's own term: if the other model has
# the term, and if it does not.
_OWN_TERM, _NEW_TERM = 0.15, 1.0
_PAPER_NAMES = {"buyout": "bo", "buyouts": "bo", "venture": "vc", "venturecapital": "vc"}


class Normal(NamedTuple):
    """A multivariate normal distribution."""

    mean: Floats
    covariance: Floats


@dataclass(frozen=True)
class Prior:
    """The prior of one segment. With several `segments`, the manager may be like any of them."""

    name: str
    segments: dict[str, ExitSegment]
    spread: float
    levels: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """Those of this fit, once its formulas are read."""

    @property
    def known_levels(self) -> dict[str, list[str]]:
        """The levels that the other model has of each variable."""
        found: dict[str, dict[str, str]] = {}
        for name, levels in (x for s in self.segments.values() for x in s.levels.items()):
            found.setdefault(name, {}).update({level_key(level): level for level in levels})
        return {name: sorted(levels.values()) for name, levels in found.items()}

    def codings(self, part: str) -> Codings:
        """Those that the other model's formula of a part learnt."""
        return {k: x for s in self.segments.values() for k, x in s.codings.get(part, {}).items()}

    def knows(self, part: str, term: str) -> bool:
        """Whether a term is not the paper's, and the other model's part has its variables."""
        needed, parts = variables_of([term]), (getattr(s, part) for s in self.segments.values())
        own = needed - TYPICAL.keys()
        return term not in BETWEEN_MANAGERS[part] and any(
            term in given or (own and needed <= variables_of(given)) for given in parts
        )

    def of_part(
        self,
        part: str,
        terms: Sequence[str],
        means: Floats | None,
        variables: Variables,
        codings: Codings | None,
    ) -> Normal:
        """Of a part's coefficients, with the logarithms of scale and shape among those of timing.

        `means` are those of the terms on the rows of the fit, if it has any.
        """
        setting = Setting(variables, codings or {}, self.levels)
        return self._mixed(lambda s: self._regression(s, part, terms, means, setting))

    def of_log_theta(self) -> Normal:
        """Of log θ."""

        def of(segment: ExitSegment) -> Normal:
            theta, between = segment.copula.theta, BETWEEN_MANAGERS["copula"]["theta"]
            error = np.hypot(self.spread * between, _error(segment, "copula.theta") / theta)
            return Normal(np.log([theta]), np.array([[error**2]]))

        return self._mixed(of)

    def has_range(self, name: str) -> bool:
        """Whether the other model took a variable as a number."""
        return any(name in segment.ranges for segment in self.segments.values())

    def range_of(self, name: str, own: Range | None = None) -> Range:
        """The range that the prior's data and the manager's `own` cover together."""
        known = [segment.ranges.get(name, Range()) for segment in self.segments.values()]
        known += [own] if own else []
        lows, highs = (
            [r.low for r in known if r.low is not None],
            [r.high for r in known if r.high is not None],
        )
        return Range(
            low=min(lows) if len(lows) == len(known) else None,
            high=max(highs) if len(highs) == len(known) else None,
            typical=known[0].typical,
        )

    def _mixed(self, of: Callable[[ExitSegment], Normal]) -> Normal:
        means, covariances = map(np.array, zip(*map(of, self.segments.values()), strict=True))
        gaps = means - means.mean(axis=0)
        return Normal(means.mean(axis=0), covariances.mean(axis=0) + gaps.T @ gaps / len(gaps))

    def _regression(
        self,
        segment: ExitSegment,
        part: str,
        terms: Sequence[str],
        means: Floats | None,
        setting: Setting,
    ) -> Normal:
        given, between = getattr(segment, part), BETWEEN_MANAGERS[part]
        typical: dict[str, Any] = TYPICAL | {
            n: r.typical for n, r in segment.ranges.items() if r.typical is not None
        }
        for name, (commonest, *_) in segment.levels.items():
            typical[name] = float(commonest) if name in segment.ranges else commonest
        theirs = [term for term in given if term not in (INTERCEPT, *BASELINE_TERMS)]
        slopes = [at for at, term in enumerate(terms) if term not in (INTERCEPT, *BASELINE_TERMS)]
        names = [terms[at] for at in slopes]
        recoding = Recoding(segment, part, theirs, names, setting, typical)
        constant, *values = recoding.matrix @ np.array([given[term] for term in theirs])

        # Of the paper's slopes each varies alone. The user's own keep their correlations.
        own = np.array([term not in between for term in names], dtype=bool)
        sampling = _covariance(segment, [f"{part}.{term}" for term in theirs])
        spread = recoding.matrix[1:] @ sampling @ recoding.matrix[1:].T
        spread *= np.outer(own, own) | np.eye(len(names), dtype=bool)
        for change, known in recoding.effects([term for term in names if term not in between]):
            spread += (
                np.outer(change, change) * (self.spread * _OWN_TERM if known else _NEW_TERM) ** 2
            )
        for at in filter(own.__getitem__, recoding.redundant):
            spread[at, at] += (_NEW_TERM / (recoding.deviations[at] or 1)) ** 2

        # An intercept's published error is mostly that of the slopes, which count below.
        covariance = np.diag([(self.spread * between.get(term, 0)) ** 2 for term in terms])
        covariance[np.ix_(slopes, slopes)] += spread
        mean = np.array([np.log(given[t]) if t in BASELINE_TERMS else 0.0 for t in terms])
        mean[slopes] = values
        # The level of the log hazard is −shape · log scale.
        level, unit = ("scale", -1 / given["shape"]) if part == "timing" else (INTERCEPT, 1.0)
        at, against = list(terms).index(level), np.eye(len(terms))
        mean[at] += given.get(INTERCEPT, 0.0) + unit * constant
        seen = recoding.means if means is None else means[slopes]
        against[at, slopes] = -unit * np.where(
            own, seen, [typical.get(t, 0) if t in between else 0 for t in names]
        )
        return Normal(mean, against @ covariance @ against.T)


def _covariance(segment: ExitSegment, names: list[str]) -> Floats:
    found = np.diag([_error(segment, name) ** 2 for name in names])
    if (known := segment.covariance) and {*names} <= {*known.names}:
        places = [known.names.index(name) for name in names]
        return np.array(known.matrix)[np.ix_(places, places)]
    return found


def _error(segment: ExitSegment, name: str) -> float:
    if (known := segment.covariance) and name in known.names:
        at = known.names.index(name)
        return float(np.sqrt(max(known.matrix[at][at], 0)))
    return segment.published_errors.get(name, 0.0)


def segment_called(name: str, model: ExitModel) -> str | None:
    """The model's segment of this fund type, in whatever usual spelling."""

    def key(text: str) -> str:
        letters = "".join(filter(str.isalnum, text)).casefold()
        return _PAPER_NAMES.get(letters, letters)

    return next((known for known in model.segments if key(known) == key(name)), None)


@dataclass(frozen=True)
class PriorModel:
    """The model behind `--prior`."""

    model: ExitModel
    source: Source

    @classmethod
    def open(cls, given: ModelSource) -> "PriorModel":
        """From a model, its file or a preset."""
        model = as_model(given, DealModel)
        if not isinstance(model, ExitModel):
            raise InputError("A prior must be a model of --dynamics paper, as the fit is.")
        return cls(model, Source.of_model(given, model))

    def for_segment(
        self, fund_type: str, chosen: str | None, spread: float, form: tuple[str, str]
    ) -> Prior:
        """The `chosen` segment, or else the fund type's own, or else all of them."""
        found, segments = segment_called(chosen or fund_type, self.model), self.model.segments
        if chosen and found is None:
            raise InputError(f"The prior has no segment {chosen}. {suggestion(chosen, segments)}")
        segments = {found: segments[found]} if found else segments
        for segment in segments.values():
            if (segment.baseline, segment.margin) != form:
                raise InputError(
                    f"The prior's parameters belong to --baseline {segment.baseline} and --margin "
                    f"{segment.margin}. Use those, or another prior."
                )
        return Prior(self.source.name, segments, spread)
