"""The terms of the marks model's regressions, each a function of one fact about a deal."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from jcurve.core.arrays import Floats

INTERCEPT, MARKET = "intercept", "market"
MARKET_QUARTERS = 4
"""The term `market` is the log return of stocks over so many quarters, up to the current one."""
WIDEST = 3.0
"""A mark or a size counts as no further than this from the usual, in logarithms: 20 times."""
LONGEST_WAIT, MOST_ROUNDS = 24, 30
LAGS = 12
"""The quarters of news that a mark may still have to take in."""
_USUAL_AGE = 12


class Term(NamedTuple):
    """A term, and the fact that it is computed from."""

    fact: str
    value: Callable[[Any], Floats]


def _wait(quarters: Any) -> Floats:
    return np.asarray(np.log((np.minimum(quarters, LONGEST_WAIT) + 1) / 4))


# A deal enters in mid-quarter on average, so in the middle of the coming quarter its age is one
# more than that of its last row. A hazard that is linear in log age is Weibull's.
TERMS = {
    "log_age": Term("age", lambda age: np.log((age + 1) / _USUAL_AGE)),
    "mark": Term("mark", lambda mark: np.clip(mark, -WIDEST, WIDEST)),
    "write_down": Term("mark", lambda mark: np.clip(-mark, 0, WIDEST)),
    "size": Term("size", lambda size: np.clip(size, -WIDEST, WIDEST)),
    "log_rounds": Term("rounds", lambda rounds: np.log(np.clip(rounds, 1, MOST_ROUNDS))),
    "log_wait": Term("since_round", _wait),
    "log_wait_squared": Term("since_round", lambda quarters: _wait(quarters) ** 2),
}
"""`mark` is the log of NAV plus distributions over paid-in, and `size` that of paid-in over the
typical deal's. Times are in quarters."""


def effect(coefficients: Mapping[str, float], fact: str, values: Any) -> Floats:
    """The sum of the terms that depend on one fact, each times its coefficient."""
    own = [(name, term) for name, term in TERMS.items() if term.fact == fact]
    return np.asarray(sum(coefficients.get(name, 0.0) * term.value(values) for name, term in own))


def chance(hazard: Any) -> Any:
    """The chance of an event in a quarter, given that it comes in mid-quarter on average."""
    return hazard / (1 + hazard / 2)
