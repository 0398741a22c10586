"""Open a user's file, whatever its name says that it is."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Container, Iterable
from pathlib import Path

from jcurve.core.errors import InputError
from jcurve.data.intake.context import Context
from jcurve.data.intake.files import delimited
from jcurve.data.intake.files.cells import Grid
from jcurve.data.intake.files.encoding import to_utf8
from jcurve.data.intake.files.frames import parquet_grid
from jcurve.data.intake.files.size import check_bytes, check_shape

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_OTHER_FORMATS = {
    rb"%PDF": "a PDF",
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|\x28\xb5\x2f\xfd": "a compressed archive",
    rb"\x89PNG|\xff\xd8\xff": "a picture",
    rb"\x80[\x02-\x05]": "a pickle",
    rb"\s*<(\?xml|!doctype|html|table)": "a web page or XML",
    rb'\s*(\[\s*)?\{\s*"': "JSON",
}
_BLOCK_BYTES = 1 << 22


def open_file(path: Path, names: Container[str], context: Context) -> tuple[Iterable[Grid], str]:
    """The file's sheets, and its SHA-256. `names` are the expected headers."""
    raw = _read_bytes(path, context)
    return _grids(raw, names, context), hashlib.sha256(raw).hexdigest()


def _read_bytes(path: Path, context: Context) -> bytes:
    try:
        if path.is_dir():
            raise InputError("this is a folder. Name a file in it.", file=str(path))
        check_bytes(path.stat().st_size, context)
        if path.is_file():
            _count_lines(path, context)
            return path.read_bytes()
        return _read_stream(path, context)
    except FileNotFoundError:
        raise InputError("there is no such file. Check the path.", file=str(path)) from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"the file cannot be opened: {reason}.", file=str(path)) from None


def _count_lines(path: Path, context: Context) -> None:
    """Refuse too many rows while only one block of them is in memory."""
    if path.stat().st_size < 16 * _BLOCK_BYTES:
        return
    with path.open("rb") as file:
        if file.read(4) in (*_WORKBOOK_MARKS, b"PAR1"):
            return
        lines = 0
        while block := file.read(_BLOCK_BYTES):
            lines += block.count(b"\n") or block.count(b"\r")
            check_shape(lines, 1, context)


def _read_stream(path: Path, context: Context) -> bytes:
    """A pipe has no size to ask for, and can be read only once."""
    blocks = []
    with path.open("rb") as file:
        while block := file.read(_BLOCK_BYTES):
            blocks.append(block)
            check_bytes(len(blocks) * _BLOCK_BYTES, context)
    return b"".join(blocks)


def _grids(raw: bytes, names: Container[str], context: Context) -> Iterable[Grid]:
    if raw.startswith(_WORKBOOK_MARKS):
        from jcurve.data.intake.files.workbook import sheet_grids

        return sheet_grids(raw, context)
    if raw.startswith(b"PAR1"):
        return [parquet_grid(raw, context)]
    for pattern, what in _OTHER_FORMATS.items():
        if re.match(pattern, raw[:200], re.IGNORECASE):
            raise context.error(f"this is {what}. Save the table as CSV, xlsx or Parquet.")
    text = to_utf8(raw, context)
    if not text or text.isspace():
        raise context.error("the file is empty. Export it again.")
    check_bytes(len(text), context)
    return [delimited.split(text, names, context)]
