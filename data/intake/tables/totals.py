"""Rows that hold the sums of other rows, though they look like records."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from jcurve.core.arrays import Flags, Floats, Ints
from jcurve.data.intake.context import Context
from jcurve.data.intake.vocabulary.schema import Column

_WORD = r"((grand |sub[- ]?)?total[se]?|totaal|sum|summe|gesamt|gesamtsumme|average):?"
BARE_TOTAL = re.compile(_WORD, re.IGNORECASE)
_TOTAL = rf"(?i)^\s*({_WORD}|(grand |sub[- ]?)?totals?\b.*|.*\b(sub)?total:?)\s*$"
# Printed figures are rounded, so their sum is only near the printed total.
_ROUNDING = 1e-3


def says_total(texts: pa.Array) -> Flags:
    """Which texts are "Total", "Total Europe", "Fund A total" or the like."""
    return np.asarray(pc.match_substring_regex(texts, _TOTAL).fill_null(False), dtype=bool)


def without_totals(
    frame: pd.DataFrame, columns: Sequence[Column], context: Context
) -> pd.DataFrame:
    """Drop the rows that are called a total, or are last and have no name, if their sums agree.

    The sums decide, because a company can be called Total.
    """
    keys = [c.name for c in columns if c.kind == "text" and c.filled]
    amounts = [column.name for column in columns if column.kind == "amount"]
    amounts = amounts or [column.name for column in columns if column.kind == "number"]
    if not (keys and amounts):
        return frame
    label = np.full(len(frame), -1)
    for key in keys:
        codes, names = frame[key].cat.codes.to_numpy(np.int64), frame[key].cat.categories
        called = np.append(says_total(pa.array(names, pa.string())), False)[codes]
        label = np.where(called, codes, label)
    named = label >= 0
    if frame[keys].iloc[-1].isna().all():
        label[frame.index == frame.index[-1]] = len(frame)
    if (label < 0).all():
        return frame
    sums = _are_sums(np.nan_to_num(frame[amounts].to_numpy(dtype=np.float64)), label)
    context.note(
        "total_row", "Left out, as it holds the sums of other rows.", frame.index[sums].unique()
    )
    doubted = np.flatnonzero(named & ~sums)
    firsts = doubted[np.unique(label[doubted], return_index=True)[1]]
    message = "Kept as a record: it is called a total, but is not the sum of other rows."
    context.warn("total_row_kept", message, frame.index[firsts])
    return frame.take(np.flatnonzero(~sums))


def _are_sums(amounts: Floats, label: Ints) -> Flags:
    """Whether the rows of one label add up to all records, or one row to the records above it."""
    is_record = label < 0
    records = amounts * is_record[:, None]
    of_label = pd.DataFrame(amounts).groupby(label).transform("sum").to_numpy()
    section: Ints = np.cumsum(~is_record) - ~is_record
    above = pd.DataFrame(records).groupby(section).transform("sum").to_numpy()

    def agree(stated: Floats, true: Floats) -> Flags:
        near = np.abs(stated - true) <= _ROUNDING * np.abs(stated)
        # A total's NAV may be the latest one rather than a sum, so half of the amounts suffice.
        return np.asarray(
            (near & (stated != 0)).sum(axis=1) >= np.maximum((stated != 0).sum(axis=1) / 2, 1)
        )

    all_above = np.cumsum(amounts, axis=0) - amounts
    sums = agree(of_label, records.sum(axis=0)) | agree(amounts, above) | agree(amounts, all_above)
    return np.asarray(~is_record & sums)
