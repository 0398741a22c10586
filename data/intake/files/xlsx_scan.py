"""Look through an xlsx file in a stream, before calamine loads it.

Calamine holds a sheet as a full rectangle with a copy of each text, so a small file can ask for
more memory than there is. It also gives an empty cell for ``#REF!`` and for a formula that was
never calculated, and an empty flow is a zero. This pass finds both.
"""

from __future__ import annotations

import io
import posixpath
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from xml.parsers import expat

from jcurve.data.intake.context import Context
from jcurve.data.intake.files.size import MAX_SHEET_CELLS, cells_in, check_shape, check_unpacked

Faults = dict[tuple[int, int], str]
"""What to show in place of each faulty cell, by row and column from 0."""

DAMAGED = "this is not an xlsx or xls workbook, or it is damaged. Save it again as xlsx or CSV."
UNCALCULATED = "#UNCALCULATED!"

_Attributes = dict[str, str]


def scan_xlsx(raw: bytes, context: Context) -> dict[str, Faults]:
    """Refuse a workbook that is too large, and return the faulty cells of each sheet."""
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            check_unpacked(sum(part.file_size for part in archive.infolist()), len(raw), context)
            # The sizes above are only what the archive claims; a wrong one fails its checksum.
            if archive.testzip() is not None:
                raise context.error(DAMAGED)
            lengths = _shared_text_lengths(archive)
            faults = {}
            for name, path in _sheet_paths(archive).items():
                sheet = _SheetScan(lengths)
                _stream(archive, path, sheet.open, sheet.close, sheet.read)
                check_shape(sheet.height, sheet.width, context, cells_in(len(raw), MAX_SHEET_CELLS))
                check_unpacked(sheet.text_bytes, len(raw), context)
                faults[name] = sheet.faults
            return faults
    except (
        zipfile.BadZipFile,
        zlib.error,
        expat.ExpatError,
        EOFError,
        LookupError,
        OSError,
        RuntimeError,
        ValueError,
    ):
        raise context.error(DAMAGED) from None


def _stream(
    archive: zipfile.ZipFile,
    path: str,
    opened: Callable[[str, _Attributes], None],
    closed: Callable[[str], None] | None = None,
    read: Callable[[str], None] | None = None,
) -> None:
    def refuse(*_: object) -> None:
        raise ValueError("a workbook declares no XML entities")

    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = refuse
    parser.StartElementHandler = lambda tag, attributes: opened(_local(tag), attributes)
    if closed:
        parser.EndElementHandler = lambda tag: closed(_local(tag))
    parser.CharacterDataHandler = read
    spellings = {name.lower(): name for name in archive.namelist()}
    with archive.open(spellings[path.lower()]) as part:
        while block := part.read(1 << 20):
            parser.Parse(block, False)
    parser.Parse(b"", True)


def _local(tag: str) -> str:
    return tag.rpartition(":")[2]


def _elements(archive: zipfile.ZipFile, path: str, wanted: str) -> list[_Attributes]:
    found: list[_Attributes] = []

    def opened(tag: str, attributes: _Attributes) -> None:
        if tag == wanted:
            found.append({_local(key): value for key, value in attributes.items()})

    _stream(archive, path, opened)
    return found


def _sheet_paths(archive: zipfile.ZipFile) -> dict[str, str]:
    links = _elements(archive, "xl/_rels/workbook.xml.rels", "Relationship")
    targets = {link["Id"]: posixpath.join("/xl", link["Target"]).lstrip("/") for link in links}
    sheets = _elements(archive, "xl/workbook.xml", "sheet")
    return {sheet["name"]: targets[sheet["id"]] for sheet in sheets if sheet.get("id")}


def _shared_text_lengths(archive: zipfile.ZipFile) -> list[int]:
    lengths = [0]

    def opened(tag: str, _: _Attributes) -> None:
        if tag == "si":
            lengths.append(0)

    def read(text: str) -> None:
        lengths[-1] += len(text)

    if "xl/sharedstrings.xml" in map(str.lower, archive.namelist()):
        _stream(archive, "xl/sharedStrings.xml", opened, None, read)
    return lengths[1:]


@dataclass
class _SheetScan:
    """Follows one sheet's XML, cell by cell."""

    shared_lengths: list[int]
    height: int = 0
    width: int = 0
    text_bytes: int = 0
    faults: Faults = field(default_factory=dict)
    row: int = 0
    column: int = 0
    kind: str = ""
    value: str = ""
    inside: str = ""
    has_formula: bool = False

    def open(self, tag: str, attributes: _Attributes) -> None:
        self.inside = tag
        if tag == "c":
            self.kind, self.value, self.has_formula = attributes.get("t", ""), "", False
            self.column += 1
            if reference := attributes.get("r"):
                self.row, self.column = _position(reference)
        elif tag == "row":
            self.row, self.column = int(attributes.get("r", self.row + 1)), 0
        elif tag == "f":
            self.has_formula = True

    def read(self, text: str) -> None:
        if self.inside in ("v", "t"):
            self.value = (self.value + text)[:40]

    def close(self, tag: str) -> None:
        self.inside = ""
        if tag != "c" or not (self.value or self.has_formula or self.kind == "inlineStr"):
            return
        self.height, self.width = max(self.height, self.row), max(self.width, self.column)
        if self.kind == "s":
            self.text_bytes += self.shared_lengths[int(self.value)]
        elif self.kind == "e":
            self.faults[self.row - 1, self.column - 1] = self.value
        elif self.has_formula and not self.value and self.kind != "str":
            self.faults[self.row - 1, self.column - 1] = UNCALCULATED


def _position(reference: str) -> tuple[int, int]:
    """The row and column of "B4", from 1."""
    letters = reference.rstrip("0123456789")
    column = 0
    for letter in letters.upper():
        column = 26 * column + ord(letter) - ord("A") + 1
    row = int(reference[len(letters) :])
    if row < 1 or column < 1:
        raise ValueError(reference)
    return row, column
