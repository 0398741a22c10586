"""Counter-based normal draws: each is a function of its seed, fund, quarter and path alone.

So a shocked model meets the very same draws, one path can be run again without the others, and a
fund keeps its draws when another joins the portfolio. The bits are SplitMix64 (Steele, Lea and
Flood 2014), and each 16 of them pick one of 65,536 equally likely normal values.
"""

import hashlib
from collections.abc import Iterable
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from jcurve.core.compiled import kernel

Bits = NDArray[np.uint64]

CELLS = 2**16
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@cache
def normal_table() -> NDArray[np.float32]:
    """The normal quantile at the middle of each cell, scaled to a variance of exactly 1."""
    values = ndtri((np.arange(CELLS) + 0.5) / CELLS)
    # Single precision keeps the table in the processor's cache.
    return np.asarray(values / values.std(), dtype=np.float32)


def stream_keys(seed: int, names: Iterable[str]) -> Bits:
    """The key of each named stream."""
    texts = (f"{seed}/{name}".encode(errors="replace") for name in names)
    digests = b"".join(hashlib.blake2b(text, digest_size=8).digest() for text in texts)
    return np.frombuffer(digests, dtype="<u8").astype(np.uint64)


@kernel(inline=True)
def bits_at(key: np.uint64, counter: int) -> np.uint64:
    """The output at position `counter` of the stream `key`."""
    z = key + np.uint64(counter + 1) * _GOLDEN
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@kernel(inline=True)
def cell(bits: np.uint64, quarter_of_word: int) -> np.uint64:
    """One of the four 16-bit parts of a word."""
    return (bits >> np.uint64(16 * quarter_of_word)) & np.uint64(CELLS - 1)
