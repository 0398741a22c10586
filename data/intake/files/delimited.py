"""Split CSV, TSV and their like into cells."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Container
from contextlib import suppress
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from jcurve.data.intake.context import Context
from jcurve.data.intake.files.cells import Cells, Grid
from jcurve.data.intake.files.size import cells_in, check_shape
from jcurve.data.intake.vocabulary.headers import parse_header

# In order of preference.
_DELIMITERS = "\t;|,"
_SAMPLE_BYTES = 1 << 18
_SAMPLE_ROWS = 300
_HEADER_ROWS, _HEADER_FIELDS = 30, 50
_BLOCK_BYTES = 1 << 22
_DECLARATION = re.compile(rb'"?sep=([\t;|,])"?[\r\n]', re.IGNORECASE)
_OPEN_QUOTE = 'a quotation mark (") is opened and not closed. Close it or take it out.'


def split(text: bytes, names: Container[str], context: Context) -> Grid:
    """The cells of UTF-8 `text`, every row in its place. `names` are the expected headers."""
    sample = text[:_SAMPLE_BYTES].decode(errors="ignore")
    declared = _DECLARATION.match(text)
    delimiter, fields = _dialect(sample, declared[1].decode() if declared else _DELIMITERS, names)
    context.separator = delimiter
    lines = max(text.count(b"\n"), text.count(b"\r") if b"\r" in text else 0) + 1
    check_shape(lines, fields, context, cells_in(len(text)))
    if re.search(re.escape(delimiter) + r' +"[^"\r\n]+"(?!")', sample):
        text = _without_padding(text, delimiter, context)
    columns, ragged = _parse(text, delimiter, fields, context)
    width = max([fields, *map(len, ragged.values())])
    check_shape(lines, width, context, cells_in(len(text)))
    grid = _assemble(columns, ragged, width)
    if b'"' in text and len(grid) < lines - text.endswith((b"\n", b"\r")):
        _check_no_rows_swallowed(grid, delimiter, context)
    return grid


def _dialect(sample: str, delimiters: str, names: Container[str]) -> tuple[str, int]:
    """The delimiter, and the usual number of fields.

    It is the one that brings out most of the expected headers. Evenness alone would mislead, as
    decimal commas, or a semicolon in every name, split all rows evenly too.
    """
    present = [delimiter for delimiter in delimiters if delimiter in sample] or [delimiters[-1]]
    candidates = []
    for delimiter in present:
        rows = _sample_rows(sample, delimiter)
        widths = Counter(len(row) for row in rows if len(row) > 1)
        even, fields = max(((count, width) for width, count in widths.items()), default=(0, 1))
        top = rows[:_HEADER_ROWS] if len(present) > 1 else []
        headers = [
            sum(parse_header(text).stem in names for text in row[:_HEADER_FIELDS])
            for row in top
            if len(row) > 1
        ]
        candidates.append(((max(headers, default=0), even), delimiter, fields))
    return max(candidates, key=lambda candidate: candidate[0])[1:]


def _sample_rows(sample: str, delimiter: str) -> list[list[str]]:
    reader = csv.reader(io.StringIO(sample, newline=""), delimiter=delimiter, skipinitialspace=True)
    rows: list[list[str]] = []
    # An open quote can run past the field limit; the rows before it still count.
    with suppress(csv.Error):
        rows.extend(islice(reader, _SAMPLE_ROWS))
    return rows


def _without_padding(text: bytes, delimiter: str, context: Context) -> bytes:
    """Arrow sees a quote only right after the delimiter; people type a space between."""
    reader = csv.reader(
        io.StringIO(text.decode(), newline=""), delimiter=delimiter, skipinitialspace=True
    )
    output = io.StringIO()
    try:
        csv.writer(output, delimiter=delimiter).writerows(reader)
    except csv.Error:
        raise context.error(_OPEN_QUOTE, row=reader.line_num) from None
    return output.getvalue().encode()


def _parse(
    text: bytes, delimiter: str, fields: int, context: Context
) -> tuple[list[pa.Array], dict[int, list[str]]]:
    """The columns of the rows with `fields` fields, and the other rows by their number."""
    odd: dict[int, str] = {}

    def set_aside(row: pyarrow.csv.InvalidRow) -> str:
        odd[row.number] = row.text
        return "skip"

    names = [str(position) for position in range(fields)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(text),
            # Arrow numbers the rows that it sets aside only when it reads on one thread.
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=_BLOCK_BYTES),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter,
                newlines_in_values=b'"' in text,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()), check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        raise context.error(
            f"a row is longer than {_BLOCK_BYTES >> 20} MiB, so either this is not a table, "
            f"or {_OPEN_QUOTE}"
        ) from None
    ragged = {}
    for number, line in odd.items():
        try:
            ragged[number] = next(csv.reader([line], delimiter=delimiter), [])
        except csv.Error:
            raise context.error(_OPEN_QUOTE, row=number) from None
    return [column.combine_chunks() for column in table.columns], ragged


def _assemble(columns: list[pa.Array], ragged: dict[int, list[str]], width: int) -> Grid:
    """Put the ragged rows back among the others, padded to one width."""
    fields, regular = len(columns), len(columns[0])
    rows = np.arange(1, regular + len(ragged) + 1)
    if not ragged:
        return Grid(tuple(Cells(column) for column in columns), rows, fields=fields)
    is_ragged = np.isin(rows, list(ragged))
    order = np.where(is_ragged, regular + np.cumsum(is_ragged), np.cumsum(~is_ragged)) - 1
    padded = columns + [pa.repeat("", regular)] * (width - fields)
    cells = []
    for position, column in enumerate(padded):
        rest = [row[position] if position < len(row) else "" for row in ragged.values()]
        cells.append(Cells(pa.concat_arrays([column, pa.array(rest, pa.string())]).take(order)))
    widths = {number: len(row) for number, row in ragged.items()}
    return Grid(tuple(cells), rows, fields=fields, ragged=widths)


def _check_no_rows_swallowed(grid: Grid, delimiter: str, context: Context) -> None:
    """A stray quote turns the rows after it into one cell, and they would be lost unseen."""
    mark = re.escape(delimiter) if delimiter != "\t" else r"\t"
    whole_row = rf"[\r\n]([^\r\n{mark}]*{mark}){{{min(max((grid.fields or 1) - 1, 1), 500)}}}"
    for column in grid.columns:
        # A remark of several lines has commas too, but no numbers pressed between them.
        found = [pc.match_substring_regex(column.text, sign) for sign in (whole_row, rf"{mark}\d")]
        position = pc.index(pc.and_(*found), True).as_py()
        if position >= 0:
            raise context.error(_OPEN_QUOTE, row=int(grid.rows[position]))
