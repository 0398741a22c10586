"""Make a public function from a job and the declaration of its options."""

import inspect
import textwrap
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import wraps
from typing import Any, ParamSpec, TypeVar, cast

from jcurve.core.errors import InputError, suggestion
from jcurve.core.limits import level_warnings
from jcurve.data.result import Result, announce
from jcurve.data.table import Source
from jcurve.options.declaration import Declared, Options, declared, described, signature_of
from jcurve.options.shared import Reads

P = ParamSpec("P")
Chosen = TypeVar("Chosen", bound=Options)
Outcome = TypeVar("Outcome", bound=Result)


def job(
    declaration: Callable[P, Chosen],
) -> Callable[[Callable[[Chosen], Outcome]], Callable[P, Outcome]]:
    """Turn a function of one `Options` object into one that takes each option as an argument.

    The options are checked first, and added to the result's `options`. Where the job has set one
    there itself, such as the date that it took from a file, the job's value stands. The
    result's warnings are raised as `JcurveWarning`s.
    """
    known = {option.name: option for option in declared(cast(Any, declaration))}

    def publish(work: Callable[[Chosen], Outcome]) -> Callable[P, Outcome]:
        @wraps(work, assigned=("__module__", "__name__", "__qualname__"))
        def public(*arguments: P.args, **keywords: P.kwargs) -> Outcome:
            for name in sorted(keywords.keys() - known.keys()):
                raise InputError(f"There is no option {name}. {suggestion(name, known)}")
            options = declaration(*arguments, **keywords)
            # pandas hushes warnings for a moment in many calls. All threads share the filters, so
            # two that overlap can leave the user's warnings hushed for good.
            with warnings.catch_warnings():
                result = work(options)
            if isinstance(options, Reads) and options.shared is None:
                confirm_columns(options.columns or {}, result.sources)
            recorded = options.record() | dict(result.options)
            slips = level_warnings(getattr(options, "levels", None))
            result = replace(result, options=recorded, warnings=(*slips, *result.warnings))
            announce(result)
            return result

        parameters = list(signature_of(cast(Any, declaration)).parameters.values())
        signature = inspect.signature(work).replace(parameters=parameters)
        public.__signature__ = signature  # type: ignore[attr-defined]
        public.__doc__ = "\n".join(
            [inspect.getdoc(work) or "", "\nArgs:", *map(_line, known.values())]
        )
        return public

    return publish


def confirm_columns(columns: Mapping[str, str], sources: Sequence[Source]) -> None:
    """Refuse a named column that fitted none of the job's files."""
    used = {(name, _folded(header)) for s in sources for name, header in s.columns.items()}
    for name, header in columns.items():
        if (name, _folded(header)) not in used:
            raise InputError(
                f"--column {name}={header} fits no input: none of these files takes a column "
                f"{name} and has a header {header!r}. Check the spelling of both.",
                file=", ".join(source.name for source in sources if source.columns) or None,
            )


def _folded(header: str) -> str:
    return "".join(letter for letter in str(header).casefold() if letter.isalnum())


def _line(option: Declared) -> str:
    text = f"{option.name}: {described(option)}"
    return textwrap.fill(text, 96, initial_indent=" " * 4, subsequent_indent=" " * 8)
