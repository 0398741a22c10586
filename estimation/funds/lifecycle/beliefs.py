"""What is believed of each term before the data: a normal law on a scale that has no bounds.

A strategy's value is the prior's, plus a shift that all of an investor's strategies share, plus one
of its own. So a thin strategy borrows from the others, and one without funds moves with them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import expit, logit

from jcurve.core.arrays import Floats
from jcurve.models.funds.lifecycle.formats import ADDED, FIXED
from jcurve.models.funds.model import FundModel, plain_name, segment_in
from jcurve.models.funds.parts import CYCLES

# A prior that sits on a bound is moved this far inside, where its free scale is finite.
_LEAST, _EDGE = 1e-4, 1e-3


class Term(NamedTuple):
    """A term's scale, and three standard deviations on it."""

    scale: Literal["linear", "log", "share"]
    usual: float
    """Where it is centred without a prior."""
    vague: float
    """How far from that it may lie."""
    by_strategy: float
    """How far strategies differ. At 0 they share one value."""
    by_investor: float
    """How far one investor's funds differ from those that a prior was fitted on."""
    top: float = 1.0

    def free(self, value: Floats) -> Floats:
        """Values on the scale without bounds."""
        if self.scale == "log":
            return np.log(np.maximum(value, _LEAST))
        return (
            logit(np.clip(value / self.top, _EDGE, 1 - _EDGE)) if self.scale == "share" else value
        )

    def natural(self, free: Floats) -> Floats:
        """The inverse of `free`."""
        if self.scale == "share":
            return np.asarray(self.top * expit(free))
        return np.exp(free) if self.scale == "log" else free

    def slope(self, value: Floats) -> Floats:
        """The change of a value with its free form."""
        if self.scale == "share":
            return value * (1 - value / self.top)
        return value if self.scale == "log" else np.ones_like(value)


# Round values, wide enough for any strategy. The last two figures are judgements of how far real
# strategies, and two real investors, differ.
TERMS = {
    "drawdown.rate": Term("log", 0.5, 0.7, 0.25, 0.15),
    "drawdown.peak": Term("log", 4.5, 0.5, 0.2, 0.1),
    "drawdown.follow_on": Term("share", 0.012, 0.8, 0.4, 0.4),
    "drawdown.volatility": Term("log", 0.7, 0.7, 0.2, 0.12),
    "drawdown.timing": Term("share", 0.5, 1.2, 0.4, 0.4),
    "drawdown.granularity": Term("share", 0.5, 1.2, 0, 0.25),
    "distribution.rate": Term("log", 0.22, 0.7, 0.25, 0.12),
    "distribution.ageing": Term("linear", 0.5, 0.5, 0.15, 0.08),
    "distribution.performance": Term("share", 0.5, 1.2, 0, 0.3),
    "distribution.volatility": Term("log", 1.0, 0.7, 0.25, 0.12),
    "distribution.timing": Term("share", 0.5, 1.2, 0.4, 0.4),
    "distribution.granularity": Term("share", 0.5, 1.2, 0, 0.25),
    "value.alpha": Term("linear", 0.03, 0.03, 0.02, 0.012),
    "value.beta": Term("linear", 0.7, 0.35, 0.25, 0.07),
    "value.uplift": Term("share", 0.35, 1.2, 0.5, 0.4, 0.95),
    "value.ageing": Term("linear", -0.005, 0.01, 0.005, 0.003),
    "value.j_curve": Term("linear", 0.1, 0.2, 0.15, 0.05),
    "value.staleness": Term("share", 0.4, 1.0, 0, 0.3, 0.95),
    "value.idiosyncratic_volatility": Term("log", 0.22, 0.7, 0.25, 0.12),
    "value.size_effect": Term("share", 0.3, 1.2, 0, 0.3),
    "value.tail": Term("log", 1.0, 1.5, 0, 0.25),
    "value.skew": Term("linear", 0.1, 0.25, 0, 0.06),
    "strategy.volatility": Term("log", 0.14, 0.5, 0.4, 0.1),
    "strategy.memory": Term("share", 0.5, 0.8, 0, 0.15, 0.95),
    "distribution_cycle.slow_volatility": Term("log", 0.35, 0.2, 0, 0.1),
    "fund.season": Term("linear", 0.1, 0.1, 0, 0.05),
    "market.mean": Term("linear", 0.09, 0.015, 0, 0.0),
    "market.volatility": Term("log", 0.16, 0.3, 0, 0.05),
}
for _part in CYCLES:
    TERMS[f"{_part}.volatility"] = Term("log", 0.24, 0.08, 0, 0.08)
    TERMS[f"{_part}.memory"] = Term("share", 0.85, 0.7, 0, 0.15, 0.98)
    TERMS[f"{_part}.market_correlation"] = Term("linear", 0.3, 0.3, 0, 0.06)
TERMS["distribution_cycle.shared"] = Term("share", 0.8, 0.7, 0, 0.15)

# Linear terms stay inside these. A fit that reaches one says so.
BOUNDS = {
    "distribution.ageing": (-1.0, 3.0),
    "value.alpha": (-0.6, 0.6),
    "value.beta": (-1.0, 4.0),
    "value.ageing": (-0.2, 0.2),
    "value.j_curve": (-2.0, 2.0),
    "value.skew": (-0.9, 0.9),
    "fund.season": (-0.9, 0.9),
    "distribution_cycle.slow_volatility": (0.0, 2.0),
    "value.tail": (0.0, 50.0),
    "value.idiosyncratic_volatility": (0.0, 3.0),
    "strategy.volatility": (0.0, 2.0),
    "market.mean": (-1.0, 2.0),
    "market.volatility": (0.0, 2.0),
    **{f"{part}.market_correlation": (-0.99, 0.99) for part in CYCLES},
    **{f"{part}.volatility": (0.0, 2.0) for part in CYCLES},
}
_RATE_BOUNDS = (0.0, 10.0)

_BY_FORECASTS = "Chosen by how well it forecasts real funds, as yearly sums tell it poorly."
_CALM_AND_WILD = "Most years are calmer than the average, and a few far wilder."
ASSUMED = {
    "drawdown.momentum": (2.0, _BY_FORECASTS),
    "drawdown.memory": (0.8, _BY_FORECASTS),
    "distribution.momentum": (1.0, _BY_FORECASTS),
    "distribution.memory": (0.75, _BY_FORECASTS),
    "fund.life": (22.0, "By this age next to nothing is left, and the rest is paid out."),
    "fund.wait": (1.0, "As on a large plan's list of new commitments, 2021 to 2026."),
    "fund.run_off": (8.0, "The least time that any live fund still has."),
    "market.risk_free_rate": (0.04, "A long-run rate. It only splits the return into alpha."),
    "strategy.shared": (0.65, "Needs long series of many strategies."),
    "strategy.shared_venture": (0.0, "Needs long series of many strategies."),
    "strategy.turbulence": (0.8, _CALM_AND_WILD),
    "market.turbulence": (0.35, _CALM_AND_WILD),
    "value.turbulence": (0.4, _CALM_AND_WILD),
    "market.cash_rate": (0.0, "Cash earns nothing."),
    "discount.mean": (0.14, ""),
    "discount.speed": (0.6, ""),
    "discount.volatility": (0.12, ""),
    "discount.initial": (0.13, ""),
    "discount.market_correlation": (-0.6, ""),
    **{name: (value, "") for name, value in FIXED.items() if not name.startswith("error.")},
}
"""Terms that the funds do not tell: their values without a prior, and why."""


def bounds(name: str) -> tuple[float, float]:
    """The least and the most that a term may be."""
    return BOUNDS.get(name, _RATE_BOUNDS)


@dataclass(frozen=True)
class Belief:
    """One term's prior. The arrays have a value for each group of funds."""

    centre: Floats
    shared: float
    own: Floats
    held: Floats
    """The value that the user has set, or NaN."""
    mix: Floats | None = None
    """If the last group is a mix of the others: their weights in it."""

    @property
    def variance(self) -> Floats:
        """Of each group's value, on the free scale."""
        return self.shared**2 + self.own**2


def beliefs(
    groups: Sequence[str], prior: FundModel | None, held: Mapping[str, Mapping[str, float]]
) -> dict[str, Belief]:
    """Each term's prior. `held` has the values that the user has set, by group."""
    known = [] if prior is None else [_stored(prior, prior.segment_of(name)) for name in groups]
    found = {}
    for name, term in TERMS.items():
        fixed = np.array([held[group].get(name, np.nan) for group in groups])
        if prior is None or not tells(prior, name):
            value, shared = np.full(len(groups), term.usual), term.vague
            own = np.full(len(groups), term.by_strategy * (len(groups) > 1))
        else:
            value, error = np.array([terms[name] for terms in known]).T
            own = np.minimum(error / np.maximum(term.slope(value), 1e-9), term.vague)
            # What the prior does not know of a term that strategies share is one doubt, not many.
            common = own.min() if term.by_strategy else own.max()
            shared = float(np.hypot(term.by_investor, common))
            apart = np.sqrt(np.maximum(own**2 - common**2, 0) + (term.by_investor / 2) ** 2)
            own = apart * bool(term.by_strategy)
        found[name] = Belief(term.free(value), shared, own, fixed)
    return found


def tells(prior: FundModel, name: str) -> bool:
    """Whether a prior's term is one to lean on. Format 2 may have had its alpha cut to 0."""
    return prior.has_views or name not in (*ADDED, *FIXED, "value.alpha")


def _stored(prior: FundModel, segment: str) -> dict[str, tuple[float, float]]:
    """Each term's value in a model, and its standard error."""
    fit, errors = prior.calibration.get(segment), {}
    if fit is not None:
        variances = np.diag(np.array(fit.covariance).reshape(len(fit.terms), len(fit.terms)))
        errors = dict(zip(fit.terms, np.sqrt(np.abs(variances)), strict=True))
    terms = prior.terms(segment)
    return {name: (terms[name], errors.get(name, 0.0)) for name in TERMS}


def held_by_group(
    overrides: Mapping[str, float], group_of: Mapping[str, str], groups: Sequence[str]
) -> dict[str, dict[str, float]]:
    """The user's values by group. `group_of` leads from a segment's name to its group."""
    held: dict[str, dict[str, float]] = {group: {} for group in groups}
    for name, value in sorted(overrides.items(), key=lambda item: item[0].count(".")):
        segment = segment_in(name)
        for group in [group_of.get(segment, segment)] if segment else groups:
            held.get(group, {})[plain_name(name)] = value
    return held
