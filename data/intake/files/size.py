"""Refuse a file that is too large before it is loaded."""

from jcurve.core.limits import MAX_FILE_BYTES, MAX_ROWS
from jcurve.data.intake.context import Context

MAX_COLUMNS = 16_384
"""As many as a spreadsheet has."""

MAX_CELLS = 10 * MAX_ROWS
MAX_SHEET_CELLS = MAX_ROWS
"""Fewer, because a workbook's cells pass through Python one by one."""

# Real workbooks unpack to about ten times their size.
MAX_UNPACKING = 200
_HARMLESS_BYTES = 64 * 2**20
_HARMLESS_CELLS, _CELLS_PER_BYTE = 2_000_000, 4
# Room for a header, and for titles and notes around the table.
_SPARE_ROWS = 100


def check_bytes(size: int, context: Context) -> None:
    """Refuse a file of more than `MAX_FILE_BYTES`."""
    if size > MAX_FILE_BYTES:
        raise context.error(
            f"the file holds {size / 2**30:.1f} GiB, over the limit of "
            f"{MAX_FILE_BYTES / 2**30:g} GiB. Leave out the rows or columns that are not needed."
        )


def check_unpacked(unpacked: int, packed: int, context: Context) -> None:
    """Refuse a compressed file that unpacks past the limit, or out of all proportion."""
    if unpacked > min(MAX_FILE_BYTES, max(_HARMLESS_BYTES, MAX_UNPACKING * packed)):
        raise context.error(
            f"the file would unpack to {unpacked / 2**20:,.0f} MiB, over the limit of "
            f"{MAX_FILE_BYTES / 2**30:g} GiB or {MAX_UNPACKING} times its own size. "
            "Save the table alone, as CSV."
        )


def check_shape(rows: int, columns: int, context: Context, max_cells: int = MAX_CELLS) -> None:
    """Refuse a table with too many rows, columns or cells."""
    for count, limit, spare, what in (
        (rows, MAX_ROWS, _SPARE_ROWS, "rows"),
        (columns, MAX_COLUMNS, 0, "columns"),
        (rows * columns, max_cells, 0, "cells, counting empty ones"),
    ):
        if count > limit + spare:
            raise context.error(
                f"the table has more than the limit of {limit:,} {what}. Leave out what is not "
                "needed, and any stray cell far from the table."
            )


def cells_in(size: int, limit: int = MAX_CELLS) -> int:
    """The most cells that a file of `size` bytes may span. One stray cell can make it billions."""
    return min(limit, max(_HARMLESS_CELLS, _CELLS_PER_BYTE * size))
