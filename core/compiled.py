"""Compile numerical kernels with numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast, overload

import numba
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])

# Lets loops vectorise, and keeps the meaning of NaN and infinity.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}
_REGISTERED: set[Callable[..., Any]] = set()


def compile_with_callers(*formulas: Callable[..., Any]) -> None:
    """Let kernels call plain functions, which stay as they are for NumPy."""
    for formula in set(formulas) - _REGISTERED:
        register_jitable(error_model="numpy", forceinline=True)(formula)
        _REGISTERED.add(formula)


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(*, inline: bool = False, fast: bool = False) -> Callable[[F], F]: ...
def kernel(
    function: F | None = None, /, *, inline: bool = False, fast: bool = False
) -> F | Callable[[F], F]:
    """Compile on first use, release the GIL so that threads share the cores, and cache.

    `inline` folds a small function into its callers; `fast` lets the compiler reorder sums.
    """
    options = {
        "nogil": True,
        "error_model": "numpy",
        "forceinline": inline,
        "fastmath": _FAST_MATH if fast else False,
    }

    def compile_lazily(source: F) -> F:
        try:
            return cast(F, numba.njit(cache=True, **options)(source))
        except RuntimeError:
            # Neither the install folder nor the user's cache folder can be written.
            return cast(F, numba.njit(**options)(source))

    return compile_lazily if function is None else compile_lazily(function)
