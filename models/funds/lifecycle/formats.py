"""The terms that each format of model file leaves out, and the values that they then have.

One set of formulas runs every format, so an older file keeps its meaning. Any of these terms can
still be set, and is then written.
"""

from collections.abc import Mapping
from typing import Any

NEWEST = 3
ADDED = {
    "drawdown.follow_on": 0.0,
    "distribution_cycle.slow_volatility": 0.0,
    "distribution_cycle.slow_level": 0.0,
    "value.settles": 20.0,
    "fund.wait": 0.0,
    "fund.season": 0.0,
}
"""What format 2 lacks."""
FIXED = {
    "drawdown.shape": 1.0,
    "drawdown.recycling": 0.0,
    "drawdown_cycle.shared": 0.8,
    "distribution.wind_up": 0.0,
    "value.settles": 12.0,
    "fund.commitment_period": 50.0,
    "error.cycle_volatility": 0.0,
    "error.idiosyncratic_volatility": 0.0,
}
"""What format 3 does not fit, as fitting it forecast real funds no better."""


def left_out(version: object) -> Mapping[str, float]:
    """The terms that a format does not write."""
    return FIXED if version == NEWEST else ADDED


def filled(segment: Any, version: object) -> Any:
    """A segment of a file, with the terms that its format leaves out."""
    if not isinstance(segment, Mapping):
        return segment
    parts = dict(segment)
    for name, value in left_out(version).items():
        part, term = name.split(".")
        if isinstance(terms := parts.get(part, {} if part == "error" else None), Mapping):
            parts[part] = {term: value, **terms}
    return parts
