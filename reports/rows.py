"""Put the rows of plain tables into a workbook's sheets, a column at a time.

XlsxWriter takes each cell through several calls, and a long table then costs more than the job that
made it. So it writes the workbook and the headers, and the rows are added here as XML.
"""

import io
import math
import re
import zipfile
from collections.abc import Mapping
from html import escape
from numbers import Real
from pathlib import Path
from typing import Any

import pandas as pd

_LONGEST_TEXT = 32_767
_DAY_ZERO, _FIRST_TRUE_DAY = pd.Timestamp("1899-12-30"), 61
# What XML cannot hold or would change, and an underscore that would be read as such an escape.
_UNSAFE = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def write_with_rows(
    workbook: io.BytesIO, tables: Mapping[int, pd.DataFrame], date_style: int, path: Path
) -> None:
    """Copy `workbook` to `path`, with each table under the header of the sheet of its number."""
    parts = {f"xl/worksheets/sheet{number}.xml": table for number, table in tables.items()}
    with zipfile.ZipFile(workbook) as source, zipfile.ZipFile(path, "w") as target:
        for entry in source.infolist():
            content, table = source.read(entry), parts.get(entry.filename)
            if table is not None and not table.empty:
                head, end, tail = content.decode().partition("</sheetData>")
                extent = rf'<dimension ref="A1:\g<1>{len(table) + 1}"'
                head = re.sub(r'<dimension ref="(?:A1:)?([A-Z]+)1"', extent, head, count=1)
                content = f"{head}{_rows(table, date_style)}{end}{tail}".encode()
            target.writestr(entry, content, zipfile.ZIP_DEFLATED, compresslevel=3)


def _rows(table: pd.DataFrame, date_style: int) -> str:
    from xlsxwriter.utility import xl_col_to_name

    numbers = [str(row + 2) for row in range(len(table))]
    columns = [[f'<row r="{row}">' for row in numbers]]
    for position, (_, values) in enumerate(table.items()):
        start, cells = f'<c r="{xl_col_to_name(position)}', _cells(values, date_style)
        columns.append([c and f'{start}{row}"{c}' for row, c in zip(numbers, cells, strict=True)])
    columns.append(["</row>"] * len(table))
    return "".join(map("".join, zip(*columns, strict=True)))


def _cells(values: "pd.Series[Any]", date_style: int) -> list[str]:
    """What follows each cell's address; nothing for a gap."""
    if values.dtype == float:
        return [
            f"><v>{x!r}</v></c>" if math.isfinite(x) else _cell(x, date_style)
            for x in values.tolist()
        ]
    if values.dtype.kind == "M":
        codes, days = pd.factorize(values)
        cells = [*(_cell(day, date_style) for day in days), ""]
        return [cells[code] for code in codes]
    # With its type as part of the key, True is not taken for 1.
    known: dict[tuple[type, Any], str] = {}
    return [
        known.get(key := (type(x), x)) or known.setdefault(key, _cell(x, date_style))
        for x in values.tolist()
    ]


def _cell(value: Any, date_style: int) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, pd.Timestamp):
        day = value.toordinal() - _DAY_ZERO.toordinal()
        if day >= _FIRST_TRUE_DAY:
            return f' s="{date_style}"><v>{day}</v></c>'
        value = value.date()
    if pd.api.types.is_bool(value):
        return f' t="b"><v>{int(value)}</v></c>'
    if isinstance(value, Real) and math.isfinite(value):
        return f"><v>{float(value)!r}</v></c>"
    text = _UNSAFE.sub(lambda found: f"_x{ord(found[0]):04X}_", str(value)[:_LONGEST_TEXT])
    return f' t="inlineStr"><is><t xml:space="preserve">{escape(text, quote=False)}</t></is></c>'
