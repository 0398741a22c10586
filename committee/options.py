"""The settings of a run: from a TOML file or from a funds file alone, with any options on top."""

import os
import re
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from jcurve.committee.config import Config, Data, FundModelTable
from jcurve.core.errors import InputError
from jcurve.data.periods import as_date
from jcurve.data.portfolio.settings import read_settings
from jcurve.data.table import Source, Table, local_path
from jcurve.models.base import Model
from jcurve.models.files import PRESET
from jcurve.options.committee import Run
from jcurve.options.declaration import Input, declared
from jcurve.options.portfolio import FundingTerms
from jcurve.options.shared import Parallel
from jcurve.options.tables import from_table
from jcurve.options.treasury import BudgetTerms, PacingTerms

_SNIFFED = 2**16
_NAMES_DATA = re.compile(rb"^\W*(\[\s*data\s*\]|data\s*[.=])", re.MULTILINE)
_FILES = {"funds", *(option.name for option in declared(Run) if isinstance(option.about, Input))}
# An option goes into the first of these tables that has its key.
_TABLES: dict[str, Any] = {
    "model": FundModelTable,
    "data": Data,
    "budget": BudgetTerms,
    "pacing": PacingTerms,
    "funding": FundingTerms,
    "": Config,
}


class Chosen(NamedTuple):
    """The settings, and where the files that they name are."""

    config: Config
    written: dict[str, Any]
    """The keys that were given, in their tables."""
    folder: Path
    source: Source | None
    """The TOML file, if there is one."""
    objects: dict[str, Any]
    """Tables and models that were given in memory, by the name that stands for each."""


def chosen_settings(options: Run) -> Chosen:
    """The settings of a TOML file, or the defaults around a funds file."""
    file, values = options.config, dict[str, Any]()
    others = {"config", "previous", *options.keywords(Parallel)}
    given = {name: value for name, value in options.changed().items() if name not in others}
    folder, source, objects = Path(), None, dict[str, Any]()
    if isinstance(file, str | os.PathLike) and _is_toml(local_path(file)):
        (values, source), folder = read_settings(file), local_path(file).parent
        from_table(Config, values, source.name)
    else:
        given["funds"] = file
    for name, value in given.items():
        if name in _FILES:
            value = _located(name, value, objects)
        elif name in ("as_of", "report_date", "fallback_date"):
            value = as_date(value, name).date()
        key = "file" if name == "model" else name
        table = next(table for table, kind in _TABLES.items() if key in kind.__dataclass_fields__)
        (values.setdefault(table, {}) if table else values)[key] = value
    return Chosen(from_table(Config, values), values, folder, source, objects)


def _is_toml(path: Path) -> bool:
    if path.suffix.casefold() == ".toml":
        return True
    try:
        with path.open("rb") as file:
            return bool(_NAMES_DATA.search(file.read(_SNIFFED).replace(b"\0", b"")))
    except (OSError, ValueError):
        return False


def _located(name: str, value: object, objects: dict[str, Any]) -> str | list[str]:
    if isinstance(value, Table | pd.DataFrame | Model):
        objects[f"<{name}>"] = value
        return f"<{name}>"
    if isinstance(value, list | tuple) and name == "market":
        return [str(_located(f"{name} {n + 1}", one, objects)) for n, one in enumerate(value)]
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{name} must be a path, a table or a model, not {type(value).__name__}.")
    text = os.fspath(value)
    if text.startswith(PRESET) or (name == "prior" and text.casefold() == "none"):
        return str(text)
    return Path(text).expanduser().absolute().as_posix()
