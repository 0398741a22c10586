"""Columns of names and identifiers, which stay as they are spelt."""

from __future__ import annotations

import re
import unicodedata

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from jcurve.core.arrays import Ints
from jcurve.data.intake.context import Context, quote
from jcurve.data.intake.files.cells import Cells
from jcurve.data.intake.vocabulary.schema import Column

# Printable ASCII that neither begins with an apostrophe nor has a space at an end.
_ALREADY_CLEAN = r"^[!-&(-~]([ -~]*[!-~])?$"
_COLOUR_CODES = re.compile(r"\x1b\[[\d;]*m")
_INVISIBLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u200b\ufeff]")
_ODD_SPACES = re.compile("[\u00a0\u2007\u202f]")
# The apostrophe that keeps a spreadsheet from running such a text as a formula.
_GUARDED = re.compile(r"'[=+\-@\t\r]")
# Not "NA", which is a company, or North America.
_NO_LABEL = pa.array(["-", "--", "\u2013", "\u2014", "n/a", "N/A", "#N/A", "n.a."])
_SPREADSHEET_ERRORS = pa.array(["#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#N/A", "#UNCALCULATED!"])
_ROUNDED = r"^\d([.,]\d+)?E\+\d\d$"
_SPELLINGS_QUOTED = 5


def clean_text(text: str) -> str:
    """`text` without what cannot be seen in a cell, so that equal names compare equal."""
    text = _INVISIBLE.sub("", _COLOUR_CODES.sub("", text))
    text = unicodedata.normalize("NFC", _ODD_SPACES.sub(" ", text)).strip()
    return text[1:] if _GUARDED.match(text) else text


def read_text(column: Column, cells: Cells, rows: Ints, context: Context) -> pd.Categorical:
    """The texts, as categories: later steps then compare whole numbers, not a million strings."""
    written, codes = cells.as_text().distinct
    texts = np.array(written.to_numpy(zero_copy_only=False), dtype=object)
    untidy = ~np.asarray(pc.match_substring_regex(written, _ALREADY_CLEAN), dtype=bool)
    texts[untidy] = [clean_text(text) or None for text in texts[untidy]]
    cleaned = pa.array(texts, pa.string())
    if not column.filled:
        texts[np.asarray(pc.is_in(cleaned, _NO_LABEL), dtype=bool)] = None
        cleaned = pa.array(texts, pa.string())
    if column.identifier or column.category or column.filled:
        _refuse_errors(column.name, cleaned, codes, rows, context)
        _doubt_rounded(column.name, cleaned, codes, rows, context)
        spellings = _look_alikes(cleaned, codes, rows)
        if len(spellings):
            spellings["written"] = written.take(spellings.index.to_numpy()).to_pylist()
            _point_out(column, spellings, context)
            if column.category:
                texts[spellings.index] = spellings.groupby("key")["text"].transform("first")
    merged, categories = pd.factorize(texts)
    return pd.Categorical.from_codes(
        merged[codes], pd.Index(categories, dtype=object), validate=False
    )


def as_objects(texts: pd.Series) -> NDArray[np.object_]:
    """Categories as plain texts, None for an empty cell."""
    categories = np.append(texts.cat.categories.to_numpy(dtype=object), np.array([None]))
    return np.asarray(categories[texts.cat.codes.to_numpy()])


def _refuse_errors(name: str, texts: pa.Array, codes: Ints, rows: Ints, context: Context) -> None:
    """Failed look-ups would all pass for one fund, called "#N/A"."""
    code = pc.index(pc.is_in(texts, _SPREADSHEET_ERRORS), True).as_py()
    if code >= 0:
        message = f"{quote(texts[code].as_py())} is a spreadsheet error. Mend the formula."
        raise context.error(message, row=int(rows[codes == code][0]), column=name)


def _doubt_rounded(name: str, texts: pa.Array, codes: Ints, rows: Ints, context: Context) -> None:
    code = pc.index(pc.match_substring_regex(texts, _ROUNDED), True).as_py()
    if code >= 0:
        message = (
            f"In column {name}, {quote(texts[code].as_py())} is a long number that a spreadsheet "
            "has rounded, so several may have become one. Export the column as text."
        )
        context.warn("rounded_identifier", message, rows[codes == code][0])


def _look_alikes(texts: pa.Array, codes: Ints, rows: Ints) -> pd.DataFrame:
    """The distinct texts that share their key with another, the most frequent of a key first."""
    keys = pc.utf8_lower(pc.utf8_normalize(texts, "NFKC"))
    keys = pc.replace_substring_regex(keys, r"^0+|\s+|\.$|['’‘]", "")
    if pc.count_distinct(keys).as_py() == len(keys) - keys.null_count:
        return pd.DataFrame()
    first_rows = np.empty(len(texts), dtype=np.int64)
    first_rows[codes[::-1]] = rows[::-1]
    table = pd.DataFrame({"key": keys.to_pandas(), "text": texts.to_pandas(), "row": first_rows})
    table["count"] = pd.Series(np.bincount(codes)).groupby(table["text"]).transform("sum")
    shared = table[table["key"].notna() & table["key"].duplicated(keep=False)]
    return shared.sort_values(["key", "count", "text"], ascending=[True, False, True])


def _point_out(column: Column, spellings: pd.DataFrame, context: Context) -> None:
    def listed(texts: pd.Series) -> str:
        return " and ".join(map(quote, texts.unique()[:_SPELLINGS_QUOTED]))

    groups = spellings.groupby("key")
    differ, rows = groups["text"].nunique() > 1, groups["row"].last()
    start = f"In column {column.name}, "
    fate = (
        "They were read as the first." if column.category else "Spell them alike if they are one."
    )
    end = f" differ only in case, spacing, leading zeros or punctuation. {fate}"
    context.warn("look_alike_names", start + groups["text"].agg(listed)[differ] + end, rows[differ])
    end = " differ only in outer spaces or unseen characters, and were read as one."
    context.note(
        "names_merged", start + groups["written"].agg(listed)[~differ] + end, rows[~differ]
    )
