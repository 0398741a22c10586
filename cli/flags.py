"""A command's arguments and flags, from the declaration of its options."""

from argparse import SUPPRESS, ArgumentParser, Namespace
from collections.abc import Iterator, Mapping
from dataclasses import MISSING
from typing import Any

from jcurve.options.declaration import Declared, Input, Options, declared, described
from jcurve.options.parsing import pair, setting

_METAVARS = {int: "N", float: "X", str: "NAME"}


def add_flags(parser: ArgumentParser, options: type[Options]) -> None:
    """Add every option that the command line has. One that is left out keeps its default."""
    groups: dict[str | None, Any] = {None: parser}
    for option in declared(options):
        for flag, settings in _flags(option):
            if (heading := option.about.group) not in groups:
                groups[heading] = parser.add_argument_group(heading)
            settings["help"] = settings["help"].replace("%", "%%")
            groups[heading].add_argument(flag, **settings)
    # Scripts pass these to every command; where nothing is drawn they change nothing.
    for name in {"seed", "jobs"} - {option.name for option in declared(options)}:
        parser.add_argument(f"--{name}", type=int, help=SUPPRESS)


def keywords(parsed: Namespace, options: type[Options]) -> dict[str, Any]:
    """The options that the user gave, as the keyword arguments of the job."""
    given: dict[str, Any] = vars(parsed) | {"progress": not parsed.quiet}
    return {
        option.name: dict(value) if option.maps_to else value
        for option in declared(options)
        if (value := given.get(option.name)) is not None
    }


def _flags(option: Declared) -> Iterator[tuple[str, dict[str, Any]]]:
    about, text, dashed = option.about, described(option), option.name.replace("_", "-")
    if about.flag is None:
        return
    if isinstance(about.flag, Mapping):
        switches = about.flag
    elif option.kind is bool and option.default is True:
        switches, text = (
            {about.flag or f"--no-{dashed}": False},
            f"Do not {text[0].lower()}{text[1:]}",
        )
    elif option.kind is bool:
        switches = {about.flag or f"--{dashed}": True}
    elif about.flag.isupper():
        count = "+" if about.repeatable else None if option.default is MISSING else "?"
        yield option.name, {"metavar": about.flag, "nargs": count, "help": text}
        return
    else:
        yield about.flag or f"--{dashed}", _with_value(option, text)
        return
    for flag, value in switches.items():
        yield flag, {"dest": option.name, "action": "store_const", "const": value, "help": text}


def _with_value(option: Declared, text: str) -> dict[str, Any]:
    about, kind = option.about, option.kind
    repeatable = about.repeatable or bool(option.maps_to)
    # A path keeps its bytes. Other text is repaired if an ASCII locale has mangled it.
    text_type = str if isinstance(about, Input) else _as_utf8
    by_type = {int: int, float: float}.get(kind, text_type)
    parse = about.parse or {None: by_type, float: setting}.get(option.maps_to, pair)
    return {
        "dest": option.name,
        "type": (lambda text: parse(_as_utf8(text))) if option.maps_to else parse,
        "choices": option.choices or None,
        "metavar": about.metavar or _METAVARS.get(kind),
        "action": "append" if repeatable else "store",
        "required": option.default is MISSING,
        "help": text + " Repeatable." * repeatable,
    }


def _as_utf8(text: str) -> str:
    return text.encode(errors="surrogateescape").decode(errors="replace")
