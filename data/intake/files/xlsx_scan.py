"""Look through an xlsx file in a stream, before calamine loads it.

Calamine holds a sheet as a full rectangle with a copy of each text, so a small file can ask for
more memory than there is. It also gives an empty cell for ``#REF!`` and for a formula that was
never calculated, and an empty flow is a zero. This pass finds both, and the number formats
that change what a cell means.
"""

from __future__ import annotations

import io
import posixpath
import zipfile
import zlib
from dataclasses import dataclass, field
from typing import NamedTuple
from xml.parsers import expat

from jcurve.data.intake.context import Context
from jcurve.data.intake.files.formats import BUILT_IN, Place, Remarks, meaning_of_format
from jcurve.data.intake.files.size import MAX_SHEET_CELLS, cells_in, check_shape, check_unpacked
from jcurve.data.intake.files.xlsx_parts import (
    WORKBOOK,
    Attributes,
    elements,
    has_part,
    in_usual_places,
    stream,
)

DAMAGED = "this is not an xlsx or xls workbook, or it is damaged. Save it again as xlsx or CSV."
UNCALCULATED = "#UNCALCULATED!"


class Scanned(NamedTuple):
    """A workbook that calamine can open, each sheet's remarks, and its calendar."""

    raw: bytes
    sheets: dict[str, Remarks]
    counts_from_1904: bool


def scan_xlsx(raw: bytes, context: Context) -> Scanned:
    """Refuse a workbook that is too large, and find its faulty cells and telling formats."""
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            check_unpacked(sum(part.file_size for part in archive.infolist()), len(raw), context)
            # The sizes above are only what the archive claims; a wrong one fails its checksum.
            if archive.testzip() is not None:
                raise context.error(DAMAGED)
            usual = in_usual_places(archive, raw)
        with zipfile.ZipFile(io.BytesIO(usual)) as archive:
            lengths, styles = _shared_text_lengths(archive), _style_meanings(archive)
            unsettled = _is_set(archive, "calcPr", "fullCalcOnLoad")
            sheets = {}
            for name, path in _sheet_paths(archive).items():
                sheet = _SheetScan(lengths, styles)
                stream(archive, path, sheet.open, sheet.close, sheet.read)
                check_shape(sheet.height, sheet.width, context, cells_in(len(raw), MAX_SHEET_CELLS))
                check_unpacked(sheet.text_bytes, len(raw), context)
                # Programs that cannot calculate save 0 for every formula, and leave it to Excel.
                if unsettled and not sheet.has_results:
                    sheet.remarks.faults |= dict.fromkeys(sheet.zero_results, UNCALCULATED)
                sheets[name] = sheet.remarks
            return Scanned(usual, sheets, _is_set(archive, "workbookPr", "date1904"))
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


def _is_set(archive: zipfile.ZipFile, element: str, flag: str) -> bool:
    return any(found.get(flag) in ("1", "true") for found in elements(archive, WORKBOOK, element))


def _style_meanings(archive: zipfile.ZipFile) -> dict[str, str]:
    """What the number format of each cell style means, by the style's number."""
    if not has_part(archive, "xl/styles.xml"):
        return {}
    codes = {str(number): code for number, code in BUILT_IN.items()}
    styles: list[str] = []
    section = [""]

    def opened(tag: str, attributes: Attributes) -> None:
        if tag in ("numFmts", "cellStyleXfs", "cellXfs", "dxfs"):
            section[0] = tag
        elif (section[0], tag) == ("numFmts", "numFmt"):
            codes[attributes.get("numFmtId", "")] = attributes.get("formatCode", "")
        elif (section[0], tag) == ("cellXfs", "xf"):
            styles.append(attributes.get("numFmtId", ""))

    stream(archive, "xl/styles.xml", opened)
    meanings = (meaning_of_format(codes.get(style, "")) for style in styles)
    return {str(number): meaning for number, meaning in enumerate(meanings) if meaning}


def _sheet_paths(archive: zipfile.ZipFile) -> dict[str, str]:
    links = elements(archive, "xl/_rels/workbook.xml.rels", "Relationship")
    targets = {link["Id"]: posixpath.join("/xl", link["Target"]).lstrip("/") for link in links}
    sheets = elements(archive, WORKBOOK, "sheet")
    return {sheet["name"]: targets[sheet["id"]] for sheet in sheets if sheet.get("id")}


def _shared_text_lengths(archive: zipfile.ZipFile) -> list[int]:
    lengths = [0]

    def opened(tag: str, _: Attributes) -> None:
        if tag == "si":
            lengths.append(0)

    def read(text: str) -> None:
        lengths[-1] += len(text)

    if has_part(archive, "xl/sharedStrings.xml"):
        stream(archive, "xl/sharedStrings.xml", opened, None, read)
    return lengths[1:]


@dataclass
class _SheetScan:
    """Follows one sheet's XML, cell by cell."""

    shared_lengths: list[int]
    styles: dict[str, str]
    height: int = 0
    width: int = 0
    text_bytes: int = 0
    remarks: Remarks = field(default_factory=Remarks)
    zero_results: list[Place] = field(default_factory=list)
    has_results: bool = False
    style: str = ""
    row: int = 0
    column: int = 0
    kind: str = ""
    value: str = ""
    inside: str = ""
    has_formula: bool = False

    def open(self, tag: str, attributes: Attributes) -> None:
        self.inside = tag
        if tag == "c":
            self.kind, self.value, self.has_formula = attributes.get("t", ""), "", False
            self.style = attributes.get("s", "0")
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
            self.remarks.faults[self.row - 1, self.column - 1] = self.value
        elif self.has_formula and not self.value and self.kind != "str":
            self.remarks.faults[self.row - 1, self.column - 1] = UNCALCULATED
        else:
            if self.style in self.styles:
                self.remarks.formats[self.row - 1, self.column - 1] = self.styles[self.style]
            if self.has_formula and self.value == "0":
                self.zero_results.append((self.row - 1, self.column - 1))
            elif self.has_formula:
                self.has_results = True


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
