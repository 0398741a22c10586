"""A `firms` model from a model file, or from a small table that a user has written."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias, Unpack

import numpy as np
import pandas as pd
from pydantic import ValidationError

from jcurve.core.arrays import Floats
from jcurve.core.errors import InputError
from jcurve.data.firms.shares import as_decimals
from jcurve.data.intake.reader import read_table
from jcurve.data.intake.vocabulary.headers import snake_case
from jcurve.data.intake.vocabulary.schema import INDUSTRY, REGION, Column, Schema
from jcurve.data.table import Checks, Reading, Source, Table, join_checks
from jcurve.models.base import first_fault
from jcurve.models.files import ModelSource, as_model
from jcurve.models.firms.correlation import nearest_valid
from jcurve.models.firms.model import (
    MAX_SEGMENTS,
    VOLATILITY_RANGE,
    FirmModel,
    Segment,
    named,
    segment_name,
)

ASSUMPTIONS = Schema(
    "model",
    (
        replace(INDUSTRY, required=True, filled=True),
        Column("asset_volatility", "number", synonyms=("volatility", "vol"), filled=True),
        Column(
            "index_correlation", "number", synonyms=("alpha",), loose=("correlation",), filled=True
        ),
        REGION,
        Column("market_correlation", "number", required=False, filled=True),
    ),
    keep_extra=True,
)
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".parquet")

FirmModelSource: TypeAlias = ModelSource | pd.DataFrame


@dataclass(frozen=True)
class GivenModel:
    """A model, where it came from, and the data checks if it was a table."""

    model: FirmModel
    source: Source
    checks: pd.DataFrame


def open_model(
    source: FirmModelSource, overrides: Mapping[str, float] | None, **reading: Unpack[Reading]
) -> GivenModel:
    """Open a model, a model file or a table, and override the parameters named."""
    named_as_table = (
        isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in _TABLE_SUFFIXES
    )
    if not isinstance(source, pd.DataFrame) and not named_as_table:
        model = as_model(source, FirmModel, overrides)
        return GivenModel(model, Source.of_model(source, model), join_checks())
    assert isinstance(source, pd.DataFrame | str | os.PathLike)
    reading["shared"] = True
    table = read_table(source, ASSUMPTIONS, **reading)
    checks = Checks(table.name, table.checks)
    model = as_model(_from_table(table, checks), FirmModel, overrides)
    return GivenModel(model, table.sources[0], checks.frame())


def _from_table(table: Table, checks: Checks) -> FirmModel:
    frame = table.frame.assign(region=table.frame.get("region"))
    frame["segment"] = list(map(segment_name, frame["industry"], frame["region"]))
    if len(frame) > MAX_SEGMENTS:
        raise InputError(f"has more than the limit of {MAX_SEGMENTS} segments.", file=table.name)
    for row, name in frame["segment"][frame["segment"].duplicated()].items():
        raise InputError(f"{name} has two rows. Keep one.", file=table.name, row=int(str(row)))
    frame = frame.sort_values("segment")
    volatilities = as_decimals(frame["asset_volatility"], checks, *VOLATILITY_RANGE)
    correlations = as_decimals(frame["index_correlation"], checks)
    segments = {
        name: Segment(
            industry=industry, region=region, asset_volatility=sigma, index_correlation=alpha
        )
        for name, industry, region, sigma, alpha in zip(
            frame["segment"],
            frame["industry"],
            map(named, frame["region"]),
            volatilities,
            correlations,
            strict=True,
        )
    }
    given, warnings = _between_indices(frame, checks)
    matrix = nearest_valid(given)
    if matrix is not given:
        warnings.append(
            "No indices can have the correlations in the table. The nearest valid matrix is used; "
            f"its largest change is {np.abs(matrix - given).max():.3f}."
        )
    try:
        return FirmModel(
            segments=segments, between_indices=matrix.tolist(), warnings=tuple(warnings)
        )
    except ValidationError as error:
        raise InputError(first_fault(error), file=table.name) from None


def _between_indices(frame: pd.DataFrame, checks: Checks) -> tuple[Floats, list[str]]:
    """From a column for each segment, or one common market, or else taken to be one index."""
    columns = [snake_case(name) for name in frame["segment"]]
    if any(column in frame and column not in (*ASSUMPTIONS.names, "segment") for column in columns):
        return _written_matrix(frame, columns, checks), []
    if "market_correlation" in frame:
        loadings = as_decimals(frame["market_correlation"], checks, -1.0).to_numpy()
        matrix: Floats = np.outer(loadings, loadings).astype(np.float64)
        np.fill_diagonal(matrix, 1.0)
        return matrix, []
    warning = (
        "The table gives no correlations between industries, so their indices move as one, which "
        "is prudent. Add a column market_correlation, or a column for each industry."
    )
    return np.ones((len(frame), len(frame))), [warning] * (len(frame) > 1)


def _written_matrix(frame: pd.DataFrame, columns: list[str], checks: Checks) -> Floats:
    """Either triangle is enough."""
    written = frame.reindex(columns=columns)
    names = frame["segment"].tolist()
    for name, (_, values) in zip(names, written.items(), strict=True):
        if values.dtype.kind == "O" and values.notna().any():
            raise InputError("needs correlations, as numbers.", file=checks.file, column=name)
    given = np.column_stack(
        [as_decimals(v.astype(float), checks, -1.0) for _, v in written.items()]
    )
    matrix = np.where(np.isnan(given), given.T, given)
    np.fill_diagonal(matrix, np.nan_to_num(np.diag(matrix), nan=1.0))
    wrong = (matrix != matrix.T) | (np.eye(len(matrix), dtype=bool) & (matrix != 1))
    for row, column in np.argwhere(wrong):
        raise InputError(
            f"needs one correlation of {names[row]} with {names[column]}: the same on both sides "
            "of the diagonal, and 1 on it.",
            file=checks.file,
            row=int(frame.index[row]),
            column=names[column],
        )
    return matrix
