"""A report as plain data: what it says, before any HTML."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import singledispatch
from typing import TYPE_CHECKING

import pandas as pd

from jcurve.core.errors import InputError
from jcurve.data.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Chart:
    """A figure, and a caption that says how to read it."""

    figure: "Figure"
    caption: str
    segment: str | None = None
    """Whose it is, if the report repeats it for each segment."""


@dataclass(frozen=True)
class Grid:
    """A table. `formats` gives a column's format, such as `.1%`; others get a fitting one."""

    frame: pd.DataFrame
    caption: str = ""
    formats: Mapping[str, str] = field(default_factory=dict)
    max_rows: int = 60
    written: bool = False
    """Whether all columns but the first hold numbers that are text already."""


@dataclass(frozen=True)
class Section:
    """A heading over paragraphs (plain text), figures and tables."""

    title: str
    blocks: Sequence[str | Chart | Grid]
    new_page: bool = False
    """Start a new page in print."""


@dataclass(frozen=True, kw_only=True)
class Document:
    """The finding first, then sections, then the method.

    Warnings, data checks, options and inputs are added from the result when it is rendered.
    """

    title: str
    subtitle: str = ""
    headline: Sequence[tuple[str, str]] = ()
    """Up to six key figures, each a (value, label) pair."""
    findings: Sequence[str]
    sections: Sequence[Section] = ()
    method: Sequence[str] = ()
    contents: bool = False
    """Whether a table of contents follows the findings."""
    main_chart: str = ""
    """The name of the panel that `Result.plot` draws by default, if that is not the first."""
    annex: "Document | None" = None
    """A second page, which then takes the lesser warnings and the account of the data."""


@singledispatch
def describe(result: Result) -> Document:
    """The report of a result. Each page registers itself with `@describe.register`."""
    raise InputError(f"There is no report for a {type(result).__name__}.")


Drawing = Callable[..., None]
"""Draws a chart from a result, the axes, and any options of its own."""


@singledispatch
def drawings(result: Result) -> dict[str, Drawing]:
    """The charts of a result that take options, by name. The first is then its main chart."""
    return {}


def p_value(p: float) -> str:
    """A p-value as it stands in a sentence."""
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}"
