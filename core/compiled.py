"""Compile numerical kernels with numba."""

import hashlib
import re
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast, overload

import numba
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])

# Lets loops vectorise, and keeps the meaning of NaN and infinity.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}
_FROM_IMPORT = re.compile(rb"^from ([\w.]+) import", re.MULTILINE)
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

    The cache lapses when any file that the kernel's module imports from its package changes.
    `inline` folds a small function into its callers; `fast` lets the compiler reorder sums.
    """
    options = {
        "nogil": True,
        "error_model": "numpy",
        "forceinline": inline,
        "no_cfunc_wrapper": True,
        "fastmath": _FAST_MATH if fast else False,
    }

    def compile_lazily(source: F) -> F:
        try:
            compiled = numba.njit(cache=True, **options)(source)
            # numba watches only the kernel's own file. It reads this field before it unpickles
            # anything, so a cache that names a class which has since moved is never opened.
            compiled._cache._cache_file._version += _fingerprint(source.__module__)
        except (RuntimeError, OSError, AttributeError):
            # No cache folder can be written, the source cannot be read, or numba has changed.
            compiled = numba.njit(**options)(source)
        return cast(F, compiled)

    return compile_lazily if function is None else compile_lazily(function)


@cache
def _fingerprint(name: str) -> str:
    """A hash of a module, and of every module of its package that it imports at any remove."""
    package, sources, waiting = name.partition(".")[0], {}, [name, __name__]
    while waiting:
        if (module := sys.modules.get(waiting.pop())) is None or module.__name__ in sources:
            continue
        text = sources[module.__name__] = Path(module.__file__ or "").read_bytes()
        # A constant does not know where it came from, so the text is searched too.
        imported = [found.decode() for found in _FROM_IMPORT.findall(text)]
        imported += [x.__name__ for x in vars(module).values() if isinstance(x, ModuleType)]
        if not hasattr(module, "__path__"):
            waiting += [other for other in imported if other.partition(".")[0] == package]
    return hashlib.sha256(b"\0".join(sources[key] for key in sorted(sources))).hexdigest()
