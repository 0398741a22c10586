"""Read a user's file or DataFrame as a table of a given schema."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Unpack

import pandas as pd

from jcurve.core.errors import InputError
from jcurve.data.intake.context import Context
from jcurve.data.intake.files.cells import Grid
from jcurve.data.intake.files.frames import frame_grid, grid_digest
from jcurve.data.intake.files.opening import open_file
from jcurve.data.intake.flows import amounts
from jcurve.data.intake.flows.book import open_book
from jcurve.data.intake.flows.settle import settle_flows
from jcurve.data.intake.tables.columns import check_filled, typed_frame
from jcurve.data.intake.tables.layout import Layout, expected_headers, find_layout
from jcurve.data.intake.tables.selection import Selection, select
from jcurve.data.intake.tables.text import as_objects
from jcurve.data.intake.tables.totals import without_totals
from jcurve.data.intake.vocabulary.schema import Schema
from jcurve.data.table import Reading, Source, Table, TableSource, local_path


def read_table(
    source: TableSource, schema: Schema | Sequence[Schema], **reading: Unpack[Reading]
) -> Table:
    """Read CSV, TSV, xlsx, xls, Parquet or a DataFrame, in whatever dialect it is written.

    Args:
        source: A path or a DataFrame. A DataFrame's rows are numbered as they would be in a
            spreadsheet, the first being row 2.
        schema: The columns to find; or several forms, of which the first that fits is used.
        **reading: Options that settle what the file leaves open.

    Returns:
        A table with the schema's columns that are there, and the file's rows in the file's
        order. Its index is the row in the file; a row of a wide sheet gives several.

    Raises:
        InputError: If the file cannot be read, or can be read in more than one way.
    """
    schemas = [schema] if isinstance(schema, Schema) else list(schema)
    if not isinstance(source, pd.DataFrame | str | os.PathLike):
        raise InputError(
            f"The {schemas[0].name} must be a path or a DataFrame, not {type(source).__name__}."
        )
    name = f"{schemas[0].name} table" if isinstance(source, pd.DataFrame) else Path(source).name
    context = Context(name.encode(errors="replace").decode(), reading)
    try:
        grids, digest, path = _open(source, schemas, context)
        layout = find_layout(grids, schemas, context)
        selection = select(layout, context)
        frame = _values(layout, selection, context)
    except MemoryError:
        raise context.error(
            "the table does not fit in memory. Leave out what is not needed."
        ) from None
    headers = {name: header.text for name, header in selection.headers.items()}
    units = frozenset(context.with_units)
    read = Source(context.file, digest, path, headers, layout.shape, units, context.running_totals)
    return Table(frame, context.checks.frame(), (read,))


def _open(
    source: TableSource, schemas: Sequence[Schema], context: Context
) -> tuple[Iterable[Grid], str, Path | None]:
    if isinstance(source, pd.DataFrame):
        grid = frame_grid(source, context)
        return [grid], grid_digest(grid), None
    path = local_path(source)
    grids, digest = open_file(path, expected_headers(schemas), context)
    return grids, digest, path.resolve()


def _values(layout: Layout, selection: Selection, context: Context) -> pd.DataFrame:
    columns = selection.columns
    frame, dashes = typed_frame(
        columns, selection.cells, selection.headers, selection.rows, context
    )
    amounts.read_dashes(frame, columns, dashes, context)
    frame = without_totals(frame, columns, selection.totals, context)
    check_filled(frame, columns, context)
    if layout.schema.layout == "flows":
        frame = settle_flows(frame, layout, selection, context)
    else:
        open_book(frame, frame.drop(columns=selection.covariates), context)
        amounts.settle_signs(frame, layout.schema.columns, context)
    names = [name for name in layout.schema.names if name in frame] + selection.covariates
    texts = {column.name for column in columns if column.kind == "text"}
    plain = {name: as_objects(frame[name]) if name in texts else frame[name] for name in names}
    return pd.DataFrame(plain, index=frame.index, copy=False)
