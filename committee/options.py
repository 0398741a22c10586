"""The settings of a run: from a TOML file or from a funds file alone, with any options on top."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from jcurve.committee.config import Config
from jcurve.core.errors import InputError, suggestion
from jcurve.data.periods import DateLike, as_date
from jcurve.data.portfolio.settings import read_settings
from jcurve.data.table import Reading, Source, Table, TableSource
from jcurve.models.base import Model
from jcurve.models.files import PRESET, ModelSource

_SNIFFED = 2**16
_NAMES_DATA = re.compile(rb"^\W*(\[\s*data\s*\]|data\s*[.=])", re.MULTILINE)


class Options(Reading, total=False):
    """What may be given beside the file. Each replaces the key of its name in the settings."""

    as_of: DateLike | None
    paths: int | None
    seed: int | None
    title: str | None
    market: Table | TableSource | Sequence[str | os.PathLike[str]] | None
    fx: Table | TableSource | None
    currency: str | None
    flow_timing: str | None
    commitments: Table | TableSource | None
    facts: Table | TableSource | None
    model: ModelSource | None
    """A model to use in place of a fit."""
    prior: ModelSource | None
    """What the fit leans on, or "none"."""
    strategies: Mapping[str, str] | None
    year_end: int | str | None
    cash: float | None
    liquid_assets: float | None
    credit_line: float | None
    total_assets: float | None
    target_share: float | None
    share_range: Sequence[float] | None
    rest_beta: float | None
    rest_return: float | None
    spending: float | None
    mix: Mapping[str, float] | None


_FILES = ("funds", "market", "fx", "commitments", "facts", "model", "prior")
_TABLES = {
    "": ("as_of", "paths", "seed", "title"),
    "model": ("model", "prior", "strategies"),
    "budget": ("year_end",),
    "funding": ("cash", "liquid_assets", "credit_line"),
    "pacing": (
        *("total_assets", "target_share", "share_range"),
        *("rest_beta", "rest_return", "spending", "mix"),
    ),
}
_NOT_SETTINGS = {"shared", "fallback_date"}


class Chosen(NamedTuple):
    """The settings, and where the files that they name are."""

    config: Config
    folder: Path
    source: Source | None
    """The TOML file, if there is one."""
    objects: dict[str, Any]
    """Tables and models that were given in memory, by the name that stands for each."""


def chosen_settings(file: Table | TableSource, options: Options) -> Chosen:
    """The settings of a TOML file, or the defaults around a funds file."""
    known = Options.__annotations__.keys() - _NOT_SETTINGS
    for name in options.keys() - known:
        raise InputError(f"There is no option {name}. {suggestion(name, known)}")
    given = {name: value for name, value in options.items() if value is not None}
    values: dict[str, Any] = {}
    folder, source, objects = Path(), None, dict[str, Any]()
    if isinstance(file, str | os.PathLike) and _is_toml(Path(file)):
        written, source = read_settings(file, Config)
        folder, values = Path(file).parent, written.model_dump(exclude_unset=True)
    else:
        given["funds"] = file
    for name, value in given.items():
        if name in _FILES:
            value = _located(name, value, objects)
        elif name in ("as_of", "report_date"):
            value = as_date(value, name).date()  # type: ignore[arg-type]
        table = next((table for table, names in _TABLES.items() if name in names), "data")
        place = values.setdefault(table, {}) if table else values
        place["file" if name == "model" else name] = value
    return Chosen(Config.checked(values), folder, source, objects)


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
