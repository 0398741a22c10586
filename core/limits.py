"""The largest input that jcurve accepts, and the checks that refuse an argument at once."""

import math
from collections.abc import Iterable, Sequence
from numbers import Integral, Real

from jcurve.core.errors import InputError, suggestion

MAX_ROWS = 20_000_000
MAX_FILE_BYTES = 2 * 2**30
MAX_MODEL_BYTES = 16 * 2**20
MAX_NESTING = 20
MAX_PATHS = 10_000_000
MAX_RESAMPLES = 100_000
MAX_JOBS = 1024
MAX_YEARS = 100
HIGHEST_PRICE = 3.0
"""Of a stake, as a share of its NAV. More is a price in percent, or an amount."""
# What a simulation may keep per path and date, in numbers: 2 GiB of them.
MAX_KEPT_VALUES = 2**28


def check_count(name: str, value: object, lowest: float, highest: float) -> int:
    """`value` as a whole number, or an error that gives the range allowed for `name`."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}.")
    if not lowest <= int(value) <= highest:
        raise InputError(f"{name} must be from {lowest:,} to {highest:,}, not {int(value):,}.")
    return int(value)


def check_number(name: str, value: object, lowest: float, highest: float) -> float:
    """`value` as a number within its bounds, or an error that gives them."""
    if isinstance(value, bool) or not isinstance(value, Real) or math.isnan(value):
        raise InputError(f"{name} must be a number, not {value!r}.")
    if not lowest <= float(value) <= highest:
        raise InputError(f"{name} must be from {lowest:g} to {highest:g}, not {float(value):g}.")
    return float(value)


def check_choice(name: str, value: object, choices: Sequence[str]) -> str:
    """`value` if it is one of `choices`, or an error that names the nearest."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} cannot be {value!r}. {suggestion(str(value), choices)}")
    return value


def check_seed(seed: object) -> int:
    """A seed is a whole number that is not negative."""
    return check_count("seed", seed, 0, 2**128)


def check_returns(view: object) -> str | float:
    """A view of returns by its name, or a yearly rate."""
    if isinstance(view, str):
        return check_choice("returns", view, ("history", "prudent"))
    if not -0.5 <= (rate := check_number("returns", view, -math.inf, math.inf)) < 1:
        raise InputError(f"returns must be from -0.5 to under 1, not {rate:g}. Write 8% as 0.08.")
    return rate


def check_loss(name: str, amount: object) -> float:
    """A limit on a loss, which is not negative."""
    if (loss := check_number(name, amount, -1e18, 1e18)) < 0:
        raise InputError(
            f"{name} cannot be {loss:g}. A limit on a loss is written as a positive amount."
        )
    return loss


def check_levels(levels: Iterable[float] | float) -> tuple[float, ...]:
    """Distinct probabilities strictly between 0 and 1, in rising order."""
    values = _distinct("levels", levels)
    if values[0] <= 0 or values[-1] >= 1:
        raise InputError("levels must lie strictly between 0 and 1. Write 1% as 0.01.")
    return values


def level_warnings(levels: Iterable[float] | float | None) -> tuple[str, ...]:
    """A warning if a level looks like a confidence."""
    if levels is None or (level := check_levels(levels)[-1]) <= 0.5:
        return ()
    return (
        f"A level is a tail probability, so {level:g} gives the best outcomes, and not a loss to "
        f"fear. {100 * level:g}% confidence is written {1 - level:.6g}.",
    )


def check_horizons(horizons: Iterable[float] | float) -> tuple[float, ...]:
    """Distinct horizons in years, in rising order: whole quarters, or infinity."""
    values = _distinct("horizons", horizons)
    for value in values:
        if value != math.inf and not (0 < value <= MAX_YEARS and (4 * value).is_integer()):
            raise InputError(
                f"horizons are years in whole quarters, from 0.25 to {MAX_YEARS}, or inf; "
                f"{value:g} is not."
            )
    return values


def _distinct(name: str, values: Iterable[float] | float) -> tuple[float, ...]:
    listed = values if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    numbers = sorted({check_number(name, value, -math.inf, math.inf) for value in listed})
    check_count(f"The number of {name}", len(numbers), 1, 1000)
    return tuple(numbers)
