"""The manual's two references, as Markdown: from the parser, and from the docstrings."""

import ast
import dataclasses
import inspect
import re
import textwrap
from argparse import SUPPRESS, Action, ArgumentParser
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from itertools import pairwise
from typing import Any

import contract

import jcurve
from jcurve.cli.main import build_commands

_SECTION = re.compile(r"^(Args|Attributes|Returns|Raises|Example):\n((?: {4}.*\n?|\n)+)", re.M)
_KINDS = {
    "Results": jcurve.Result,
    "Tables": jcurve.Table,
    "Models": jcurve.Model,
    "Errors and warnings": Exception,
    "Other classes": object,
}


def commands() -> str:
    """Every command with its options. A group of options that commands share stands once."""
    parsers = dict(contract.commands(build_commands().parser))
    groups = {name: list(_groups(parser)) for name, parser in parsers.items()}
    shared: dict[str, str] = {}
    for (title, table), count in Counter(x for own in groups.values() for x in own).most_common():
        if title and count > 1:
            shared.setdefault(title, table)
    parts = []
    for name, parser in parsers.items():
        parts += [f"## {name}", f"{parser.description}", f"```sh\n{_usage(parser)}\n```"]
        links = []
        for title, table in groups[name]:
            if shared.get(title) == table:
                links.append(f"[{title}](#{_anchor(title)})")
            else:
                parts += [f"**{title.capitalize()}**"] * bool(title) + [table]
        parts.append(f"It also takes the shared options: {'; '.join(links)}.")
    parts.append("## Shared options")
    for title, table in shared.items():
        parts += [f"### {title.capitalize()}", table]
    return "\n\n".join(parts)


def api() -> str:
    """Every public function and class."""
    left = {name: getattr(jcurve, name) for name in sorted(jcurve.__all__)}
    left = {name: offered for name, offered in left.items() if callable(offered)}
    classes = {name: left.pop(name) for name in list(left) if isinstance(left[name], type)}
    parts = []
    for title, readers in (("Jobs", False), ("Readers", True)):
        parts.append(f"## {title}")
        for name, function in left.items():
            if name.startswith(("read_", "load_")) == readers:
                parts += [f"### {name}", *_function(name, function)]
    for title, base in _KINDS.items():
        parts.append(f"## {title}")
        names = [name for name, offered in classes.items() if issubclass(offered, base)]
        for name in sorted(names, key=lambda name: classes[name] is not base):
            parts += [f"### {name}", *_class(classes.pop(name))]
    return "\n\n".join(parts)


def _anchor(title: str) -> str:
    return re.sub(r"[^\w -]", "", title).lower().replace(" ", "-")


def _table(heading: str, rows: Iterable[tuple[str, str]]) -> str:
    lines = [f"| `{name}` | {' '.join(text.split())} |" for name, text in rows]
    return "\n".join([f"| {heading} | Meaning |", "|---|---|", *lines]) if lines else ""


def _spelling(action: Action) -> str:
    if not action.option_strings:
        return str(action.metavar)
    value = "{" + " ".join(action.choices) + "}" if action.choices else action.metavar
    flag = action.option_strings[0]
    return flag if action.nargs == 0 else f"{flag} {value or action.dest.upper()}"


def _usage(parser: ArgumentParser) -> str:
    needed = [_spelling(x) for x in parser._actions if x.option_strings and x.required]
    forms = {"?": "[{}]", "+": "{} ..."}
    files = [x for x in parser._actions if not x.option_strings]
    ordered = [forms.get(str(x.nargs), "{}").format(x.metavar) for x in files]
    return " ".join([parser.prog, *ordered, *needed, "[options]"])


def _groups(parser: ArgumentParser) -> Iterator[tuple[str, str]]:
    """Each group's title and table. The command's own arguments come first, without a title."""
    files, own, *titled = parser._action_groups
    untitled = ("", files._group_actions + own._group_actions)
    for title, actions in (untitled, *((x.title or "", x._group_actions) for x in titled)):
        shown = [x for x in actions if x.help != SUPPRESS and x.dest != "help"]
        yield title, _table("Option", ((_spelling(x), (x.help or "") % {}) for x in shown))


def _call(name: str, function: Callable[..., Any]) -> str:
    bare = [
        each.replace(annotation=each.empty)
        for each in inspect.signature(function).parameters.values()
        if each.name not in ("self", "cls")
    ]
    return re.sub(r"<function (\w+) at \w+>", r"\1", f"{name}{inspect.Signature(bare)}")


def _function(name: str, function: Callable[..., Any]) -> list[str]:
    call = textwrap.fill(_call(f"jcurve.{name}", function), 88, subsequent_indent="    ")
    returned = inspect.signature(function).return_annotation
    kind = getattr(returned, "__name__", returned)
    link = [f"Returns [`{kind}`](#{kind.lower()})."] if kind in jcurve.__all__ else []
    return [f"```python\n{call}\n```", *link, _docstring(function)]


def _docstring(offered: Any) -> str:
    def section(found: re.Match[str]) -> str:
        title, body = found[1], textwrap.dedent(found[2]).strip()
        if title == "Example":
            return f"```pycon\n{body}\n```\n\n"
        if title in ("Args", "Attributes"):
            rows = re.findall(r"^(\S+): (.*(?:\n .*)*)", body, re.M)
            return _table("Argument" if title == "Args" else "Attribute", rows) + "\n\n"
        return f"**{title}.** {body}\n\n"

    return _SECTION.sub(section, inspect.getdoc(offered) or "")


def _class(offered: type) -> list[str]:
    """What a class adds to its public bases, which are linked."""
    ours = [x for x in offered.__mro__ if x.__module__.startswith("jcurve")]
    bases = [x for x in ours[1:] if getattr(jcurve, x.__name__, None) is x]
    members: dict[str, tuple[str, str]] = {}
    for owner in reversed([x for x in ours if not any(issubclass(base, x) for base in bases)]):
        members |= {
            name: row
            for name, row in _members(owner)
            if not name.startswith("_") and not any(hasattr(base, name) for base in bases)
        }
    links = ", ".join(f"[`{x.__name__}`](#{x.__name__.lower()})" for x in bases)
    inherited = [f"It also has the members of {links}."] * bool(bases)
    return [_docstring(offered), *inherited, _table("Member", members.values())]


def _members(owner: type) -> Iterator[tuple[str, tuple[str, str]]]:
    """The documented attributes and methods, and every table that a result holds."""
    (definition,) = ast.parse(textwrap.dedent(inspect.getsource(owner))).body
    for node, after in pairwise([*definition.body, None]):
        if isinstance(node, ast.AnnAssign):
            name = ast.unparse(node.target)
            if isinstance(after, ast.Expr):
                yield name, (name, ast.literal_eval(after.value))
            elif dataclasses.is_dataclass(owner) and "DataFrame" in ast.unparse(node.annotation):
                yield name, (name, "A DataFrame.")
        elif isinstance(node, ast.FunctionDef) and (text := ast.get_docstring(node)):
            is_value = isinstance(vars(owner).get(node.name), property | cached_property)
            shown = node.name if is_value else _call(node.name, getattr(owner, node.name))
            without_example = text.partition("Example:")[0]
            yield node.name, (shown, _SECTION.sub(r"\2", without_example))
