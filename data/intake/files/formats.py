"""What a workbook knows about its cells beyond their values."""

from __future__ import annotations

import io
import re
from dataclasses import dataclass, field
from functools import lru_cache

Place = tuple[int, int]
"""A cell's row and column, from 0."""

PERCENT, PERCENT_SIGN, MONTH = "%", "sign %", "month"
"""A format that shows 0.05 as 5%, one that only writes a % after 5, and one that hides the day."""

BUILT_IN = {9: "0%", 10: "0.00%", 17: "mmm-yy"}
_LITERAL = re.compile(r'"[^"]*"|\\.|\[[^\]]*\]|[_*].')


@dataclass
class Remarks:
    """For one sheet: what to show in place of each faulty cell, and the formats that matter."""

    faults: dict[Place, str] = field(default_factory=dict)
    formats: dict[Place, str] = field(default_factory=dict)


@lru_cache(maxsize=1024)
def meaning_of_format(code: str) -> str | None:
    """`PERCENT`, `PERCENT_SIGN`, `MONTH` or a currency's sign, if a number format is one."""
    code = code[:255].split(";")[0]
    bare = _LITERAL.sub("", code).lower()
    if "%" in bare:
        return PERCENT
    if "%" in re.sub("[_*].", "", code):
        return PERCENT_SIGN
    if "m" in bare and "y" in bare and "d" not in bare:
        return MONTH
    # "[$€-407]" is a euro sign, and "[$-409]" only a language.
    sign = re.search(r"[$€£¥]|\b(USD|EUR|GBP|CHF|JPY)\b", re.sub(r"\[\$|[_*].", "", code))
    return sign[0] if sign else None


def scan_xls(raw: bytes, name: str) -> tuple[Remarks, bool]:
    """The remarks on a sheet of an old workbook, and whether its days count from 1904."""
    import xlrd

    remarks = Remarks()
    book = xlrd.open_workbook(
        file_contents=raw,
        formatting_info=True,
        on_demand=True,
        ragged_rows=True,
        logfile=io.StringIO(),
    )
    sheet = book.sheet_by_name(name)
    codes = [book.format_map.get(style.format_key) for style in book.xf_list]
    meanings = [meaning_of_format(code.format_str or "") if code else None for code in codes]
    for row in range(sheet.nrows):
        for column, kind in enumerate(sheet.row_types(row)):
            if kind == xlrd.XL_CELL_ERROR:
                error = xlrd.error_text_from_code.get(sheet.cell_value(row, column), "#ERROR!")
                remarks.faults[row, column] = error
            elif kind in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE) and (
                meaning := meanings[sheet.cell_xf_index(row, column)]
            ):
                remarks.formats[row, column] = meaning
    return remarks, bool(book.datemode)
