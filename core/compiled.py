"""Compile numerical kernels with numba."""

import hashlib
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial, wraps
from pathlib import Path
from pickle import UnpicklingError
from threading import RLock
from types import ModuleType
from typing import Any, TypeVar, cast, overload

import numba
from numba import extending

F = TypeVar("F", bound=Callable[..., Any])

# Lets loops vectorise, and keeps the meaning of NaN and infinity.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}
_FROM_IMPORT = re.compile(rb"^from ([\w.]+) import", re.MULTILINE)
_DIGITS = 16
_OF_CACHE = (OSError, EOFError, UnpicklingError)
_LOCK = RLock()
_REGISTERED: set[Callable[..., Any]] = set()


def compile_with_callers(*formulas: Callable[..., Any]) -> None:
    """Let kernels call plain functions, which stay as they are for NumPy."""
    for formula in set(formulas) - _REGISTERED:
        extending.register_jitable(error_model="numpy", forceinline=True)(formula)
        _REGISTERED.add(formula)


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(
    *, inline: bool = False, fast: bool = False, finite: bool = False
) -> Callable[[F], F]: ...
def kernel(
    function: F | None = None, /, *, inline: bool = False, fast: bool = False, finite: bool = False
) -> F | Callable[[F], F]:
    """Compile on first use, release the GIL so that threads share the cores, and cache.

    The cache lapses when any file that the kernel's module imports from its package changes.
    `inline` folds a small function into its callers; `fast` lets the compiler reorder sums;
    `finite` promises that no NaN arises, which makes a minimum or a maximum cheaper.
    """
    options = {
        "error_model": "numpy",
        "forceinline": inline,
        "fastmath": _FAST_MATH if fast else {"nnan", "nsz"} if finite else False,
    }

    def compile_lazily(source: F) -> F:
        compiled = _Compiled(source, options)

        @wraps(source)
        def run(*arguments: Any) -> Any:
            return compiled(*arguments)

        # Another kernel that calls this one compiles it into itself.
        extending.overload(run, jit_options=options, strict=False)(lambda *_, **__: source)
        return cast(F, run)

    return compile_lazily if function is None else compile_lazily(function)


class _Compiled:
    """A kernel whose cache is thrown away if it cannot be read, and skipped if it is unwritable."""

    def __init__(self, source: Any, options: dict[str, Any]) -> None:
        self._source, self._jit = source, partial(numba.njit, nogil=True, **options)
        self._dispatcher: Any = None

    def __call__(self, *arguments: Any) -> Any:
        if self._dispatcher is None:
            with _LOCK:
                self._dispatcher = self._dispatcher or self._cached()
        try:
            return self._dispatcher(*arguments)
        except numba.NumbaError:
            raise
        except Exception as error:
            # A damaged file can raise anything, but always before the kernel has run.
            signature = tuple(map(numba.typeof, arguments))
            with _LOCK:
                if signature in self._dispatcher.signatures and not isinstance(error, _OF_CACHE):
                    raise
                self._rebuild(signature)
            return self._dispatcher(*arguments)

    def _cached(self) -> Any:
        # numba names its files after the function, and watches only the kernel's own source. With
        # the fingerprint in the name, it never opens a file that other code has written.
        source = self._source
        try:
            source.__qualname__ = f"{source.__name__}_{_fingerprint(source.__module__)}"
            compiled = self._jit(cache=True)(source)
        except (RuntimeError, OSError):
            return self._jit()(source)  # No folder can be written, or the source cannot be read.
        self._remove(compiled, stale_only=True)
        return compiled

    def _rebuild(self, signature: tuple[Any, ...]) -> None:
        self._remove(self._dispatcher, stale_only=False)
        try:
            self._dispatcher.compile(signature)
        except Exception:
            self._dispatcher = self._jit()(self._source)

    def _remove(self, compiled: Any, stale_only: bool) -> None:
        source, folder = self._source, compiled.stats.cache_path
        name = f"{Path(source.__code__.co_filename).stem}.{source.__name__}_{'?' * _DIGITS}-*.nb?"
        with suppress(OSError):
            for file in Path(folder).glob(name) if folder else ():
                if not (stale_only and source.__qualname__ in file.name):
                    file.unlink()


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
    return hashlib.sha256(b"\0".join(sources[key] for key in sorted(sources))).hexdigest()[:_DIGITS]
