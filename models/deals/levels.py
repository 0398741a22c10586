"""The levels of a variable, which people spell in more than one way."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray


def level_name(value: object) -> str:
    """A value as the name of a level: the code 2.0 is `2`."""
    return f"{value + 0.0:.15g}" if isinstance(value, float) else str(value)


def level_key(value: object) -> str:
    """What the spellings of one level share. Signs count, because A+ and A- are two ratings."""
    text = unicodedata.normalize("NFKC", level_name(value)).casefold()
    text = re.sub(r"\s+|['’‘]|(?<=[^\W\d])[-_](?=[^\W\d])|\.$", "", text)
    return re.sub(r"^0+(?=\d+$)", "", text)


def as_levels(values: Iterable[object], levels: Sequence[str]) -> NDArray[Any]:
    """Each value as the level that it spells, or None."""
    given = list(values)
    by_key = {level_key(level): level for level in reversed(levels)}
    found = {
        value: value if value in levels else by_key.get(level_key(value))
        for value in set(given)
        if value is not None and value == value
    }
    return np.array([found.get(value) for value in given], dtype=object)
