"""Write any result into an output folder."""

import math
import os
import platform
from collections.abc import Callable, Mapping
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jcurve.core.errors import InputError
from jcurve.data.inspection import Inspection
from jcurve.data.result import Result
from jcurve.data.table import Table
from jcurve.reports.folder import publish
from jcurve.reports.sheets import sheets_of, write_csv, write_workbook

_VERSIONED = ("jcurve", "numpy", "scipy", "pandas", "numba", "statsmodels", "pyvinecopulib")


def write_report(
    result: Result | Table, out: str | os.PathLike[str], *, report: bool = True
) -> Path:
    """Write a result's tables, models, record and report into the folder `out`, and return it.

    A table from a reader is written as `jcurve check` writes it. With `report=False` only CSV
    and JSON files are written. Either all files arrive or none does, and no input or file from
    elsewhere is overwritten.

    Example:
        >>> import tempfile
        >>> import jcurve
        >>> data = jcurve.generate_exits("preset:tausch-2022", fund_type="BO", deals=20)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     (jcurve.write_report(data, folder) / "report.html").exists()
        True
    """
    if isinstance(result, Table):
        result = Inspection.of(result)
    if not isinstance(result, Result):
        raise InputError(
            f"write_report needs the result of a fit, a simulation or another jcurve job, "
            f"not a {type(result).__name__}."
        )
    tables = {**result.tables(), "data_checks": result.checks}
    if len(reconciled := result.reconciliation):
        tables["reconciliation"] = reconciled
    record = _record(result)
    writers: dict[str, Callable[[Path], object]] = {
        f"{name}.csv": partial(write_csv, frame) for name, frame in tables.items()
    }
    writers |= result.files()
    texts = {f"{name}.json": model.to_json() for name, model in result.models().items()}
    texts |= result.texts()
    if report:
        from jcurve.reports.page import render

        texts |= render(result, record)
        statements, sheets = sheets_of(result, tables)
        writers["tables.xlsx"] = partial(write_workbook, sheets, statements=statements)
    for name, text in texts.items():
        writers[name] = partial(Path.write_text, data=text, encoding="utf-8", errors="replace")
    inputs = [source.path for source in result.sources if source.path]
    folder = Path(out).expanduser()
    publish(folder, writers, record, inputs)
    return folder


def _record(result: Result) -> dict[str, Any]:
    options = _plain(result.options)
    return {
        "job": type(result).__name__,
        "options": options,
        "seed": options.get("seed"),
        "versions": {"python": platform.python_version()} | {n: version(n) for n in _VERSIONED},
        "inputs": [
            {"name": source.name, "sha256": source.sha256, "columns": _plain(source.columns)}
            for source in result.sources
        ],
        "warnings": list(result.warnings),
        "notes": [note.text for note in result.notes],
    }


def _plain(value: Any) -> Any:
    """`value` in the types of strict JSON, which has no infinity."""
    if isinstance(value, np.generic | np.ndarray):
        return _plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, pd.Timestamp):
        return f"{value:%Y-%m-%d}"
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    return value if value is None or isinstance(value, int | float | str) else str(value)
