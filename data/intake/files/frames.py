"""The cells of a DataFrame or a Parquet file."""

from __future__ import annotations

import hashlib

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api import types

from jcurve.data.intake.context import Context
from jcurve.data.intake.files.cells import Cells, Grid
from jcurve.data.intake.files.size import check_shape, check_unpacked


def frame_grid(frame: pd.DataFrame, context: Context) -> Grid:
    """The frame as the sheet that it would be saved as: its header is row 1."""
    check_shape(len(frame), frame.shape[1], context)
    named = _index_columns(frame)
    named += [(label, frame.iloc[:, place]) for place, label in enumerate(frame.columns)]
    columns = tuple(
        Cells.join([Cells.from_objects([_header(label)]), _cells(values)])
        for label, values in named
    )
    return Grid(columns, np.arange(1, len(frame) + 2))


def parquet_grid(raw: bytes, context: Context) -> Grid:
    """The cells of a Parquet file, whose size is checked before it is unpacked."""
    import pyarrow.parquet

    try:
        layout = pyarrow.parquet.read_metadata(pa.BufferReader(raw))
        check_shape(layout.num_rows, layout.num_columns, context)
        groups = (layout.row_group(group) for group in range(layout.num_row_groups))
        check_unpacked(sum(group.total_byte_size for group in groups), len(raw), context)
        # As dictionaries, one long text repeated in every row stays one text until it is sized.
        flat = [
            name for name in layout.schema.to_arrow_schema().names if name in layout.schema.names
        ]
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(raw), read_dictionary=flat)
        table = file.read(columns=flat, use_threads=False)
        table.validate(full=True)
        frame = table.to_pandas(timestamp_as_object=False, date_as_object=False)
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError):
        raise context.error("this Parquet file is damaged or cut short. Export it again.") from None
    check_unpacked(sum(_text_bytes(values) for _, values in frame.items()), len(raw), context)
    return frame_grid(frame, context)


def grid_digest(grid: Grid) -> str:
    """A SHA-256 of the cells, which stands in for that of a file."""
    digest = hashlib.sha256()
    for column in grid.columns:
        values, codes = column.distinct
        digest.update("\0".join(values.to_pylist()).encode())
        for part in (codes, column.numbers, column.days):
            if part is not None:
                digest.update(part.tobytes())
    return digest.hexdigest()


def _text_bytes(values: pd.Series) -> int:
    if not isinstance(values.dtype, pd.CategoricalDtype):
        return 0
    lengths = np.array([len(str(category)) for category in values.cat.categories] + [0])
    return int(lengths[values.cat.codes.to_numpy()].sum())


def _index_columns(frame: pd.DataFrame) -> list[tuple[object, pd.Series]]:
    """The levels of the index that carry data: named ones, and dates."""
    found: list[tuple[object, pd.Series]] = []
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        if name is None and isinstance(values, pd.DatetimeIndex | pd.PeriodIndex):
            name = "date"
        if name is not None and name not in frame.columns:
            found.append((name, pd.Series(values)))
    return found


def _header(label: object) -> object:
    return " ".join(map(str, label)) if isinstance(label, tuple) else label


def _cells(values: pd.Series) -> Cells:
    blank = pa.repeat("", len(values))
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.end_time
    if types.is_datetime64_any_dtype(values):
        # The day on the local clock is the day that the user means.
        return Cells(blank, days=values.dt.tz_localize(None).to_numpy().astype("datetime64[D]"))
    if types.is_float_dtype(values) or types.is_integer_dtype(values):
        numbers = values.to_numpy(dtype=np.float64, na_value=np.nan)
        if types.is_float_dtype(values) or not (np.abs(numbers) >= 2**53).any():
            return Cells(blank, numbers=numbers)
    objects = values.astype(object).to_numpy()
    if types.infer_dtype(objects) != "string":
        return Cells.from_objects(objects.tolist())
    codes, distinct = pd.factorize(objects)
    return Cells.from_objects([*distinct, ""]).take(np.where(codes < 0, len(distinct), codes))
