"""How an option is declared: as a field with a type, a help text and a default.

    class Budgeting(Options):
        _: KW_ONLY
        years: Annotated[int, Option("How far to look.", within=(1, 40))] = 5

The type decides how a value is parsed and checked. A type that needs pandas is written in quotes,
so that the command line can be built without it; the code that uses such a value checks it.
"""

import inspect
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import MISSING, FrozenInstanceError, dataclass, fields
from types import NoneType, UnionType
from typing import (
    Any,
    ForwardRef,
    Literal,
    NamedTuple,
    Union,
    cast,
    dataclass_transform,
    get_args,
    get_origin,
)

from jcurve.core.errors import InputError
from jcurve.core.limits import check_choice, check_count, check_number


@dataclass(frozen=True, eq=False)
class Option:
    """What is said of an option beside its name, type and default."""

    help: str
    """Full sentences that suit Python and the command line. For a switch, start with a verb."""
    metavar: str | None = None
    within: tuple[float, float] | None = None
    """The lowest and the highest number allowed."""
    check: Callable[[Any], Any] | None = None
    """Replaces the check that follows from the type, and returns the value to keep."""
    flag: str | Mapping[str, object] | None = ""
    """The flag, if it is not the name with dashes; or several flags, each with the value that it
    sets; or None, if only Python has the option. In capitals, it names an argument by position."""
    parse: Callable[[str], Any] | None = None
    """Reads the flag's text, if the type does not say how."""
    repeatable: bool = False
    """Whether the flag may come several times, to make a list. That of a mapping always may."""
    group: str | None = None
    """The heading under which `--help` lists it."""
    record: Literal["always", "if set", "never"] = "always"
    """When `run.json` lists it among the options."""


@dataclass(frozen=True, eq=False)
class Input(Option):
    """A file, a table or a model. `run.json` lists it among the inputs, with its hash."""

    metavar: str | None = "FILE"
    record: Literal["always", "if set", "never"] = "never"


class Declared(NamedTuple):
    """One field of a class of options."""

    name: str
    type: Any
    about: Option
    default: Any
    """`dataclasses.MISSING` if the option is required."""
    keyword_only: bool

    @property
    def kind(self) -> Any:
        """The type without `None`."""
        kinds = [kind for kind in self._alternatives if kind is not NoneType]
        return kinds[0] if len(kinds) == 1 else self.type

    @property
    def choices(self) -> tuple[str, ...]:
        """The values of a `Literal`."""
        return get_args(self.kind) if get_origin(self.kind) is Literal else ()

    @property
    def maps_to(self) -> Any:
        """The type of a mapping's values, or None if the option is no mapping."""
        return get_args(self.kind)[1] if get_origin(self.kind) is Mapping else None

    @property
    def _alternatives(self) -> tuple[Any, ...]:
        return get_args(self.type) if get_origin(self.type) in (Union, UnionType) else (self.type,)

    def checked(self, value: Any) -> Any:
        """`value` as the job should get it, or an error that says what is allowed."""
        name, kind = self.name, self.kind
        low, high = self.about.within or (-math.inf, math.inf)
        if value is None and (self.default is None or NoneType in self._alternatives):
            return None
        if self.about.check:
            return self.about.check(value)
        if kind is int:
            whole = isinstance(value, float) and value.is_integer()
            return check_count(name, int(value) if whole else value, low, high)
        if kind is float:
            return check_number(name, value, low, high)
        if self.choices:
            return check_choice(name, value, self.choices)
        if kind is bool:
            if hasattr(value, "__len__") or value not in (True, False):
                raise InputError(f"{name} must be True or False, not {value!r}.")
            return bool(value)
        if self.maps_to:
            if not hasattr(value, "keys"):
                raise InputError(f"{name} must be a mapping of names to values, not {value!r}.")
            return dict(value)
        return value


@dataclass_transform(frozen_default=True, eq_default=False)
class Options:
    """The base of a job's options, and of a group of them that several jobs inherit.

    A subclass is a frozen dataclass whose values are checked when it is made. Its fields before
    `_: KW_ONLY` may be given by position in Python. A rule across options goes in `__post_init__`.
    """

    def __init_subclass__(cls) -> None:
        # One `__init__` serves all. Generating one for each class would slow every command's start.
        dataclass(init=False, eq=False, repr=False)(cls)

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        given = signature_of(type(self)).bind(*arguments, **keywords)
        given.apply_defaults()
        vars(self).update(given.arguments)
        self.__post_init__()

    def __setattr__(self, name: str, value: object) -> None:
        raise FrozenInstanceError(f"{name} cannot be changed. Use dataclasses.replace.")

    def __post_init__(self) -> None:
        for option in declared(type(self)):
            vars(self)[option.name] = option.checked(getattr(self, option.name))

    def changed(self) -> dict[str, Any]:
        """The options that are not at their defaults."""
        return {
            option.name: value
            for option, value in self._values()
            if value is not option.default
            and not (isinstance(value, int | float | str | tuple) and value == option.default)
        }

    def keywords(self, group: "type[Options]") -> dict[str, Any]:
        """The values of a group's options, to hand on to another job that takes them."""
        return {option.name: getattr(self, option.name) for option in declared(group)}

    def record(self) -> dict[str, Any]:
        """The options that decide the numbers, for `run.json`."""
        return {
            option.name: value
            for option, value in self._values()
            if option.about.record == "always"
            or (option.about.record == "if set" and value not in (None, {}))
        }

    def _values(self) -> Iterator[tuple[Declared, Any]]:
        return ((option, getattr(self, option.name)) for option in declared(type(self)))


def declared(options: type[Options]) -> tuple[Declared, ...]:
    """A class's options: those by position, then its own keywords, then those that it inherits."""
    owners = [name for base in options.__mro__ for name in vars(base).get("__annotations__", ())]
    found = [
        Declared(field.name, *get_args(field.type), field.default, field.kw_only is True)  # type: ignore[call-arg]
        for field in fields(cast(Any, options))
    ]
    by_position = [option for option in found if not option.keyword_only]
    keywords = (option for option in found if option.keyword_only)
    return (*by_position, *sorted(keywords, key=lambda option: owners.index(option.name)))


def described(option: Declared) -> str:
    """The help text, with the default where a value says more than "none" or "off"."""
    default = option.default
    if default is MISSING or default is None or isinstance(default, bool):
        return option.about.help
    values = default if isinstance(default, tuple) else (default,)
    shown = ",".join(f"{x:g}" if isinstance(x, float) else str(x) for x in values)
    return f"{option.about.help} Default: {shown}."


def signature_of(options: type[Options]) -> inspect.Signature:
    """The options as the parameters of a function."""
    return inspect.Signature([_parameter(option) for option in declared(options)])


def _parameter(option: Declared) -> inspect.Parameter:
    make, kind = inspect.Parameter, option.type
    return make(
        option.name,
        make.KEYWORD_ONLY if option.keyword_only else make.POSITIONAL_OR_KEYWORD,
        default=make.empty if option.default is MISSING else option.default,
        annotation=kind.__forward_arg__ if isinstance(kind, ForwardRef) else kind,
    )
