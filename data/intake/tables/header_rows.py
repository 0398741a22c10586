"""The rows, and stacks of rows, near the top of a sheet that may be its header."""

from __future__ import annotations

from collections.abc import Container, Iterator, Sequence
from itertools import chain, pairwise

from jcurve.data.intake.files.cells import Grid
from jcurve.data.intake.vocabulary.date_forms import parse_date
from jcurve.data.intake.vocabulary.headers import parse_header
from jcurve.data.intake.vocabulary.number_forms import parse_number
from jcurve.data.intake.vocabulary.transaction_types import FLOWS, meaning_of

HEADER_SEARCH_ROWS = 100
TALLEST_HEADER = 6
_SEARCHED_CELLS = 20_000


def header_rows(grid: Grid, known: Container[str]) -> Iterator[tuple[int, list[str]]]:
    """Each candidate's last position and its texts, the likeliest first.

    `known` are the headers to pick from the levels of a stack, as yfinance writes it.
    """
    blank = [""] * len(grid.columns)
    depth = min(HEADER_SEARCH_ROWS, 3 + _SEARCHED_CELLS // max(len(blank), 1))
    rows = chain(map(grid.show, range(min(len(grid), depth))), [blank])
    above, block = blank, list[list[str]]()
    for position, (row, below) in enumerate(pairwise(rows)):
        # In a header of two rows, some names stand in the upper one only.
        stacked = [text or upper for text, upper in zip(row, above, strict=True)]
        above, wordy = row, any(row) and is_wordy(row)
        block = [*block, row][-TALLEST_HEADER:] if wordy else []
        if not any(row) or _heads_flows(below):
            continue
        yield position, row
        if stacked != row and wordy:
            yield position, stacked
        if len(block) > 1 and not (_filled(below) > 1 and is_wordy(below)):
            for texts in _stacks(block, known):
                yield position, texts


def _stacks(block: list[list[str]], known: Container[str]) -> Iterator[list[str]]:
    """A header that is wrapped over several rows, or that has a row for each level of an index."""
    for top in range(len(block) - 1):
        if _filled(block[top]) > 1:
            columns = [[text for text in texts if text] for texts in zip(*block[top:], strict=True)]
            yield [" ".join(texts) for texts in columns]
        if _filled(block[top]) > 1 and known:
            yield [
                next((text for text in texts[::-1] if parse_header(text).stem in known), "")
                for texts in columns
            ]


def _filled(row: Sequence[str]) -> int:
    return sum(map(bool, row))


def _heads_flows(row: Sequence[str]) -> bool:
    """Whether this row names both flows, so that a "Cash flows" above it is only their title."""
    return {meaning_of(text) for text in row} >= set(FLOWS[:2])


def is_wordy(row: Sequence[str]) -> bool:
    """Whether no cell is a number or a date."""
    return not any(parse_number(text) or parse_date(text) for text in row)
