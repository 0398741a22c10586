"""What every job returns: tidy tables, and the record that lets a validator repeat it."""

import inspect
import re
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import wraps
from html import escape
from importlib import import_module
from pathlib import Path
from textwrap import shorten
from typing import TYPE_CHECKING, Any, cast

import pandas as pd

from jcurve.core.errors import JcurveWarning
from jcurve.data.doubts import Ranked, ranked
from jcurve.data.table import Checked, Source, books_of, html_list, html_table, join_checks
from jcurve.models.base import Model

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Reports stand above results, so this is looked up when a chart is asked for.
_PLOTS = "jcurve.reports.plots"
_HEADLINE = 160
ONLY_VIEW = "only"
"""As `options["returns"]`: the model has one view of returns."""
_OWN_RATE, _A_RETURN = "your own rate", re.compile(r"value\.(alpha|expected_return)\b")
_VIEWS = {
    "history": "the view history, the best estimate",
    "prudent": "the view prudent, which assumes no skill",
    ONLY_VIEW: "the model's only view",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Checked, ABC):
    """What every job returns. `print` shows its summary, and `jcurve.write_report` writes it.

    `tables()` has every table, `plot()` draws the charts, and `warnings` are its doubts.
    """

    options: Mapping[str, Any] = field(default_factory=dict)
    """The options that decide the numbers, the seed among them."""
    sources: tuple[Source, ...] = ()
    checks: pd.DataFrame = field(default_factory=join_checks)
    """Each row of the inputs that was dropped, merged or doubted."""
    warnings: tuple[str, ...] = ()

    def __init_subclass__(cls) -> None:
        if written := vars(cls).get("summary"):
            cls.summary = wraps(written)(lambda self: _Text(written(self)))  # type: ignore[method-assign]

    @abstractmethod
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table, the main one first, by the name of its CSV file without `.csv`."""

    @abstractmethod
    def summary(self) -> str:
        """The finding in a few lines of plain text."""

    def returns_taken(self) -> list[str]:
        """In a sentence, if funds were simulated: their view of returns, and what it comes to."""
        if (mean := self.options.get("mean_return")) is None:
            return []
        view = _VIEWS.get(self.options["returns"], _OWN_RATE)
        set_by_user = any(map(_A_RETURN.search, self.options.get("overrides") or ()))
        view += ", but for the return that you set" * (set_by_user and view != _OWN_RATE)
        if self.options.get("own_market"):
            return [
                f"In the model's own market, returns would follow {view}. On your market paths "
                f"the funds earn a mean of {mean:.1%} a year."
            ]
        return [f"Returns follow {view}. The funds then earn a mean of {mean:.1%} a year."]

    def models(self) -> dict[str, Model]:
        """The models that this job made, by file name without `.json`."""
        return {}

    def texts(self) -> dict[str, str]:
        """Any other files that this job made, by file name."""
        return {}

    def files(self) -> dict[str, Callable[[Path], object]]:
        """What writes each file that is too large to be held as a table, by file name."""
        return {}

    def charts(self) -> dict[str, str]:
        """The names that `plot` takes, the main chart first, each with what it shows."""
        return dict(import_module(_PLOTS).charts_of(self))

    def plot(self, name: str | None = None, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw one chart of the report, by default the main one, and return its axes.

        Args:
            name: One of `charts()`.
            ax: The matplotlib axes to draw on. By default a new figure is made.
            **options: `segment=` for a chart that each segment has, and any that `charts()` names.
        """
        return cast("Axes", import_module(_PLOTS).plot(self, name, ax, options))

    def __str__(self) -> str:
        return "\n".join([self.summary(), *self.returns_taken(), *self._remarks()])

    def __repr__(self) -> str:
        headline = shorten(self.summary().partition("\n")[0], _HEADLINE, placeholder=" …")
        count = len(doubts_of(self).major)
        doubts = f" ({count} warning{'s' * (count > 1)})" * bool(count)
        return f"<{type(self).__name__}: {headline.rstrip('.:')}{doubts}>"

    def _repr_html_(self) -> str:
        return (
            f"<div><b>{type(self).__name__}</b>{self._view()}"
            f"{html_list(self._remarks())}<p><small><code>.plot()</code> draws "
            "the main chart, and <code>.charts()</code> lists the others. <code>.tables()</code> "
            f"has {escape(', '.join(self.tables()))}.</small></p></div>"
        )

    def _remarks(self) -> list[str]:
        major, minor = doubts_of(self)
        notes = [*minor, *(note.text for note in self.notes if note.severity != "warning")]
        return [*(f"Warning: {text}" for text in major), *(f"Note: {text}" for text in notes)]

    def _view(self) -> str:
        """The finding in a notebook: the summary, and the main table folded away."""
        name, main = next(iter(self.tables().items()))
        return (
            f"<pre>{escape(self.summary())}</pre><details><summary>{escape(name)}: "
            f"{len(main):,} rows</summary>{html_table(main, 20)}</details>"
        )


class _Text(str):
    """Text that a prompt or a notebook shows as it prints."""

    def __repr__(self) -> str:
        return str(self)


def doubts_of(result: Result) -> Ranked:
    """A result's warnings, by the money at stake."""
    return ranked(result.notes, result.warnings, books_of(result.checks))


def announce(result: Result) -> None:
    """Raise a result's major warnings as `JcurveWarning`s, at the line that called the caller.

    If that line is jcurve's own, they are left to it: a job hands on the warnings of its steps,
    and the command prints them.
    """
    frame = inspect.currentframe()
    caller = frame and frame.f_back and frame.f_back.f_back
    if not (caller and caller.f_globals.get("__name__", "").startswith("jcurve.")):
        for text in doubts_of(result).major:
            warnings.warn(text, JcurveWarning, stacklevel=3)


def public(name: str) -> Any:
    """A function of the public API, for a result's shortcut to a layer above its own."""
    return getattr(import_module("jcurve"), name)


def plain_table(frame: pd.DataFrame, digits: int = 3) -> str:
    """A table as aligned text, for a summary."""
    return frame.to_string(index=False, na_rep="", float_format=f"{{:,.{digits}f}}".format)
