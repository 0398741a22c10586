"""A notice's column for each line's effect on the unfunded commitment: an amount, or a word."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jcurve.core.arrays import Ints
from jcurve.data.intake.context import Context, quote
from jcurve.data.intake.files.cells import Cells
from jcurve.data.intake.vocabulary.headers import fold
from jcurve.data.intake.vocabulary.number_forms import is_nothing, parse_number
from jcurve.data.intake.vocabulary.transaction_types import DIRECTION, EFFECT

_WORDS = {
    0.0: re.compile(r"no(ne|impact|effect|change)?|nil|neutral|unchanged|doesnot.+"),
    -1.0: re.compile(r"(decreas|reduc|lower).*"),
    1.0: re.compile(r"(increas|restor|recallable|addsback).*"),
}


def split_effects(columns: Sequence[Cells], rows: Ints, context: Context) -> dict[str, Cells]:
    """The amounts, and the words as −1, 0 or 1. ILPA's notice has a column for each."""
    directions, amounts = np.full(len(rows), np.nan), Cells.empty(len(rows))
    for cells in columns:
        texts, codes = cells.distinct
        found = np.full(len(texts), np.nan)
        is_number = np.array([parse_number(text) is not None for text in texts.to_pylist()])
        for code, text in enumerate(texts.to_pylist()):
            said = [sign for sign, words in _WORDS.items() if words.fullmatch(fold(text))]
            if not (said or is_number[code] or is_nothing(text)):
                raise context.error(
                    f"{quote(text)} is no effect on the unfunded commitment. Write Increase, "
                    "Decrease, No impact, or the amount.",
                    int(rows[np.argmax(codes == code)]),
                    EFFECT.name,
                )
            # A dash among amounts is an accountant's zero.
            found[code] = said[0] if said else 0.0 if text.strip() in ("-", "–") else np.nan
        directions = np.where(np.isnan(directions), found[codes], directions)
        if is_number.any() or cells.numbers is not None:
            amounts = Cells(pc.if_else(pa.array(is_number[codes]), cells.text, ""), cells.numbers)
    return {EFFECT.name: amounts, DIRECTION.name: Cells(Cells.empty(len(rows)).text, directions)}
