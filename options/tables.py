"""Options from the tables of a TOML file."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import MISSING
from typing import Any, TypeVar

from jcurve.core.errors import InputError, suggestion
from jcurve.options.declaration import Declared, Input, Options, declared

Table = TypeVar("Table", bound=Options)


def from_table(kind: type[Table], values: object, file: str | None = None, at: str = "") -> Table:
    """Options from their keys. A field that is itself a class of options is a table within."""
    known = {option.name: option for option in declared(kind)}

    def fault(text: object) -> InputError:
        return InputError(f"{at}: {text}" if at else str(text), file=file)

    if not isinstance(values, Mapping):
        raise fault(f"must be a table such as [{at}], not {values!r}.")
    for key in sorted(map(str, values.keys() - known.keys())):
        raise fault(f"there is no key {key}. {suggestion(key, known)}")
    given = {}
    for name, option in known.items():
        if name not in values:
            if option.default is MISSING:
                raise fault(f"the key {name} is required.")
        elif is_table(option):
            given[name] = from_table(option.kind, values[name], file, f"{at}.{name}".lstrip("."))
        elif _is_text(option, values[name]):
            given[name] = _unquoted(option, values[name])
        else:
            raise fault(f"{name} must be text in quotes, not {values[name]!r}.")
    try:
        return kind(**given)
    except InputError as error:
        raise fault(error) from error


def is_table(option: Declared) -> bool:
    """Whether an option is a table of further options."""
    return isinstance(option.kind, type) and issubclass(option.kind, Options)


def _is_text(option: Declared, value: object) -> bool:
    """False if the option takes a name or a path, and `value` is none."""
    if option.kind is not str and not isinstance(option.about, Input):
        return True
    several = option.about.repeatable and isinstance(value, list)
    return all(isinstance(one, str) for one in (value if several else [value]))  # type: ignore[attr-defined]


def _unquoted(option: Declared, value: Any) -> Any:
    """A number that was typed in quotes, as a number."""
    if isinstance(value, str) and option.kind in (int, float):
        with suppress(ValueError):
            return float(value)
    return value
