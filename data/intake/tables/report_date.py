"""The date of a table whose rows have none, or have it in two columns."""

from __future__ import annotations

import re

import numpy as np
import pyarrow.compute as pc

from jcurve.data.intake.context import Context, quote
from jcurve.data.intake.files.cells import Cells, Grid
from jcurve.data.intake.tables.layout import FISCAL_YEARS, Layout, missing_columns
from jcurve.data.intake.vocabulary.date_forms import parse_date
from jcurve.data.periods import as_date

_AS_OF = re.compile(r"\b(?:as (?:of|at|on)|(?:quarter|year|period) end(?:ed|ing)):? (.+)", re.I)
_BARE_PERIOD = r"(?i)^\s*[qp]?\d\d?\s*$"


def snapshot_date(layout: Layout, body: Grid, context: Context) -> Cells:
    """For one row per fund, the date that the user gives or that stands above the table."""
    names = body.columns[layout.positions["fund_id"]].as_text()
    if len(names.distinct[0]) < 0.9 * len(body):
        raise missing_columns(layout, ("date",), context)
    titles = [text for at in range(layout.header_at) for text in layout.grid.show(at) if text]
    said = {day: text for text in titles if (m := _AS_OF.search(text)) and (day := _day(m[1]))}
    said = said or {day: text for text in titles if len(text) > 6 and (day := _day(text))}
    given, fallback = context.reading.get("report_date"), context.reading.get("fallback_date")
    if given is not None:
        day = np.datetime64(as_date(given, "report_date"), "D")
    elif len(said) == 1 or fallback is not None:
        day = next(iter(said)) if len(said) == 1 else np.datetime64(as_date(fallback or ""), "D")
        source = quote(said[day]) if day in said else "--as-of"
        message = f"The rows have no date, so {day} is taken from {source}."
        context.note("report_date", f"{message} --report-date gives another.")
    else:
        raise context.error(
            "the table has one row for each fund, but no column with the date of the report. "
            "Give that date with --report-date, or name its column with --column date=HEADER."
        )
    return Cells(Cells.empty(len(body)).text, days=np.full(len(body), day))


def _day(text: str) -> np.datetime64 | None:
    days = set(parse_date(text.strip(" .)")) or ()) - {None}
    return np.datetime64(days.pop(), "D") if len(days) == 1 else None


def joined_date(layout: Layout, body: Grid, context: Context) -> Cells | None:
    """The date, if a year stands beside a quarter or a month, or a header calls it fiscal."""
    places = layout.candidates.get("date", [])
    parts = {layout.headers[at].key: body.columns[at].as_text().text for at in places}
    fiscal = [at for at, header in enumerate(layout.headers) if header.key in FISCAL_YEARS]
    if len(parts) == 1:
        ((name, texts),) = parts.items()
        is_bare = fiscal and pc.all(pc.match_substring_regex(texts, _BARE_PERIOD)).as_py()
        if is_bare and name not in FISCAL_YEARS:
            year = pc.utf8_trim(body.columns[fiscal[0]].as_text().text, " FYfy")
            period = pc.utf8_trim(texts, " qQpP")
            is_quarter = "quarter" in name or pc.any(pc.match_like(texts, "Q%")).as_py()
            return Cells(pc.binary_join_element_wise("FY", year, "PQ"[is_quarter], period, ""))
        if name in FISCAL_YEARS or name.startswith(("fiscal", "financial")):
            pattern = r"^(\d{4}([-/]\d\d)?(\W?Q\d)?|Q\d\W?\d+)$"
            return Cells(pc.replace_substring_regex(texts, pattern, r"FY\1"))
    if parts.keys() not in ({"year", "quarter"}, {"year", "month"}):
        return None
    year = pc.utf8_trim_whitespace(parts.pop("year"))
    ((name, texts),) = parts.items()
    context.note("date_in_two_columns", f"The date was read from the year and the {name}.")
    glue = "Q" if name == "quarter" else "-"
    return Cells(pc.binary_join_element_wise(year, pc.utf8_trim(texts, " qQ"), glue))
