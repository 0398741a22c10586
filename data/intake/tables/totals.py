"""Rows that hold the sums of other rows, though they look like records."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from jcurve.core.arrays import Flags, Floats, Ints
from jcurve.data.intake.context import Context
from jcurve.data.intake.files.cells import Cells
from jcurve.data.intake.tables.printed import check_printed
from jcurve.data.intake.vocabulary.number_forms import parse_number
from jcurve.data.intake.vocabulary.schema import Column

_WORD = r"((grand |sub[- ]?)?total[se]?|totaal|sum|summe|gesamt|gesamtsumme|average):?"
BARE_TOTAL = re.compile(_WORD, re.IGNORECASE)
_TOTAL = rf"(?i)^\s*({_WORD}|(grand |sub[- ]?)?totals?\b.*|.*\b(sub)?total:?)\s*$"
# Printed figures are rounded, so their sum is only near the printed total.
_ROUNDING = 1e-3
_FAULTY = 0.3


class Printed(NamedTuple):
    """The rows of totals that were left out for want of a date: their cells by column."""

    cells: Mapping[str, Cells]
    rows: Ints


def says_total(texts: pa.Array) -> Flags:
    """Which texts are "Total", "Total Europe", "Fund A total" or the like."""
    return np.asarray(pc.match_substring_regex(texts, _TOTAL).fill_null(False), dtype=bool)


def without_totals(
    frame: pd.DataFrame, columns: Sequence[Column], undated: Printed, context: Context
) -> pd.DataFrame:
    """The records alone, with the totals among them and the `undated` ones held against them."""
    sums = _total_rows(frame, columns, context)
    amounts = [c.name for c in columns if c.kind == "amount" and c.name in undated.cells]
    if not (sums.any() or len(undated.rows)):
        return frame
    records = frame.take(np.flatnonzero(~sums))
    if amounts and len(records):
        read = {name: _numbers(undated.cells[name], context.decimal) for name in amounts}
        parts = [pd.DataFrame(read, index=undated.rows), frame.loc[sums, amounts]]
        check_printed(records, pd.concat([p for p in parts if len(p)]).sort_index(), context)
    return records


def _numbers(cells: Cells, decimal: str) -> Floats:
    written = [parse_number(text) for text in cells.text.to_pylist()]
    values = [
        found.value(decimal)
        if found and not found.unit and found.mark in (decimal, "?", "")
        else np.nan
        for found in written
    ]
    numbers = np.fmin(cells.typed_numbers(), np.array(values, dtype=float))
    return np.where(np.abs(numbers) < 1e50, numbers, np.nan)


def _total_rows(frame: pd.DataFrame, columns: Sequence[Column], context: Context) -> Flags:
    """The rows that are called a total, or are last and have no name, if their sums agree.

    The sums decide, because a company can be called Total.
    """
    none = np.zeros(len(frame), dtype=bool)
    keys = [c.name for c in columns if c.kind == "text" and c.filled]
    amounts = [column.name for column in columns if column.kind == "amount"]
    amounts = amounts or [column.name for column in columns if column.kind == "number"]
    if not (keys and amounts):
        return none
    label = np.full(len(frame), -1)
    for key in keys:
        codes, names = frame[key].cat.codes.to_numpy(np.int64), frame[key].cat.categories
        called = np.append(says_total(pa.array(names, pa.string())), False)[codes]
        label = np.where(called, codes, label)
    named = label >= 0
    if frame[keys].iloc[-1].isna().all():
        label[frame.index == frame.index[-1]] = len(frame)
    if (label < 0).all():
        return none
    values = np.nan_to_num(frame[amounts].to_numpy(dtype=np.float64))
    sums = _are_sums(values, label, _ROUNDING)
    # A single row that is called a total, and exceeds every record, is one that does not add up.
    once = np.bincount(label + 1)[label + 1] == 1
    sizes = np.abs(values).sum(axis=1)
    exceeds = sizes > (1 + _FAULTY) * sizes[label < 0].max(initial=0)
    sums |= named & once & exceeds & _are_sums(values, label, _FAULTY)
    context.note(
        "total_row", "Left out, as it holds the sums of other rows.", frame.index[sums].unique()
    )
    doubted = np.flatnonzero(named & ~sums)
    firsts = doubted[np.unique(label[doubted], return_index=True)[1]]
    message = "Kept as a record: it is called a total, but is not the sum of other rows."
    texts = frame[keys].iloc[firsts].astype(str).to_numpy()
    bare = np.array([any(map(BARE_TOTAL.fullmatch, row)) for row in texts], dtype=bool)
    loud = bare | exceeds[firsts]
    context.warn("total_row_kept", message, frame.index[firsts[loud]])
    context.note("total_like_name", message, frame.index[firsts[~loud]])
    return sums


def _are_sums(amounts: Floats, label: Ints, tolerance: float) -> Flags:
    """Whether the rows of one label add up to all records, or one row to the records above it."""
    is_record = label < 0
    records = amounts * is_record[:, None]
    of_label = pd.DataFrame(amounts).groupby(label).transform("sum").to_numpy()
    section: Ints = np.cumsum(~is_record) - ~is_record
    above = pd.DataFrame(records).groupby(section).transform("sum").to_numpy()

    def agree(stated: Floats, true: Floats) -> Flags:
        near = np.abs(stated - true) <= tolerance * np.abs(stated)
        # A total's NAV may be the latest one rather than a sum, so half of the amounts suffice.
        return np.asarray(
            (near & (stated != 0)).sum(axis=1) >= np.maximum((stated != 0).sum(axis=1) / 2, 1)
        )

    all_above = np.cumsum(amounts, axis=0) - amounts
    sums = agree(of_label, records.sum(axis=0)) | agree(amounts, above) | agree(amounts, all_above)
    return np.asarray(~is_record & sums)
