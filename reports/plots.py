"""Draw one panel of a result's report on a user's axes.

A page makes its figures with `panels`, which can hand it the user's axes in place of one of its
own. So the report is described once to learn where each panel is made, and once more to draw it.
"""

import inspect
import warnings
from collections.abc import Callable, Container, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple
from weakref import WeakKeyDictionary

from jcurve.core.errors import InputError, suggestion
from jcurve.data.intake.vocabulary.headers import snake_case
from jcurve.data.result import Result
from jcurve.reports.charts import PALETTE, Loan, house_style, lending
from jcurve.reports.document import Chart, Document, drawings
from jcurve.reports.lettering import mend_lettering
from jcurve.reports.page import document_of, load_page

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WIDTH, _LEAST_HEIGHT = 7.0, 3.6  # inches


class Panel(NamedTuple):
    """One panel of a report."""

    name: str
    segment: str | None
    place: tuple[int, int]
    """Which call of `panels` makes it, and which of that call's axes it is."""
    title: str
    caption: str
    height: float


# A result is frozen, so its report does not change.
_KNOWN: WeakKeyDictionary[Result, list[Panel]] = WeakKeyDictionary()


def charts_of(result: Result) -> dict[str, str]:
    """The name of each chart, the main one first, with what it shows."""
    panels = _panels(result)
    found = {name: inspect.getdoc(draw) or "" for name, draw in drawings(result).items()}
    for panel in panels:
        found.setdefault(panel.name, f"{panel.title}. {panel.caption}")
    return found


def plot(result: Result, name: str | None, axes: "Axes | None", options: dict[str, Any]) -> "Axes":
    """See `Result.plot`."""
    from matplotlib.axes import Axes

    if axes is not None and not isinstance(axes, Axes):
        raise InputError(f"ax must be one matplotlib Axes, not a {type(axes).__name__}.")
    load_page(result)
    own = drawings(result)
    if (name := name or next(iter(own), None)) in own:
        try:
            inspect.signature(own[name]).bind(result, axes, **options)
        except TypeError as error:
            known = ", ".join(list(inspect.signature(own[name]).parameters)[2:])
            raise InputError(f"The chart {name} takes the options {known}: {error}.") from None
        return _drawn(axes, _LEAST_HEIGHT, lambda chosen: own[name](result, chosen, **options))
    panel = _chosen(result, name, options)

    def draw(chosen: "Axes") -> None:
        with lending(Loan(panel.place, chosen)), warnings.catch_warnings():
            # The page's own figure misses the panel, and may say so of its legend.
            warnings.simplefilter("ignore", UserWarning)
            document_of(result)
        if not _title(chosen):
            chosen.set_title(panel.title)
        if chosen.get_legend() is None and chosen.get_legend_handles_labels()[0]:
            chosen.legend()

    return _drawn(axes, panel.height, draw)


def _drawn(axes: "Axes | None", height: float, draw: Callable[["Axes"], object]) -> "Axes":
    from matplotlib import pyplot

    if axes is None:
        # A notebook's backend turns interactive mode on as it loads, which the style would undo.
        pyplot.draw_if_interactive()  # type: ignore[no-untyped-call]
    with house_style():
        figure = None
        if axes is None:
            size = _WIDTH, max(height, _LEAST_HEIGHT)
            figure, axes = pyplot.subplots(figsize=size, layout="constrained")
        elif not axes.has_data():
            axes.set_prop_cycle(color=PALETTE)
        try:
            draw(axes)
        except InputError:
            if figure is not None:
                pyplot.close(figure)
            raise
        mend_lettering(axes)
    return axes


def _chosen(result: Result, name: str | None, options: dict[str, Any]) -> Panel:
    panels, segment = _panels(result), options.get("segment")
    if not panels:
        raise InputError(f"The report of this {type(result).__name__} has no chart.")
    named = [panel for panel in panels if panel.name == snake_case(str(name or panels[0].name))]
    if not named:
        raise InputError(f"There is no chart {name}. {suggestion(str(name), charts_of(result))}")
    for option in options.keys() - {"segment"} if named[0].segment else options:
        raise InputError(f"The chart {named[0].name} takes no option {option}.")
    for panel in (panel for panel in named if segment in (None, panel.segment)):
        return panel
    hint = suggestion(str(segment), (str(panel.segment) for panel in named))
    raise InputError(f"The chart {named[0].name} has no segment {segment}. {hint}")


def _panels(result: Result) -> list[Panel]:
    if result not in _KNOWN:
        with house_style(), lending(loan := Loan()):
            document = document_of(result)
        found = list(_named(document, loan, drawings(result)))
        _KNOWN[result] = sorted(found, key=lambda panel: panel.name != document.main_chart)
    return _KNOWN[result]


def _named(document: Document, loan: Loan, own: Container[str]) -> Iterator[Panel]:
    """A panel is called by its label or title; if that is taken, with its section's before it."""
    places = {
        id(x): (call, at) for call, grid in enumerate(loan.grids) for at, x in enumerate(grid)
    }
    taken: set[tuple[str, str | None]] = set()
    for section in (*document.sections, *(document.annex.sections if document.annex else ())):
        for chart in (block for block in section.blocks if isinstance(block, Chart)):
            for axes in (x for x in chart.figure.axes if id(x) in places and x.has_data()):
                title = _title(axes) or section.title
                first = snake_case(str(axes.get_label()) or title)
                if first in own:
                    continue
                longer = snake_case(f"{section.title} {title}") if _title(axes) else first
                names = [first, longer, *(f"{longer}_{n + 2}" for n in range(len(taken)))]
                name = next(name for name in names if (name, chart.segment) not in taken)
                taken.add((name, chart.segment))
                rows = (spec := axes.get_subplotspec()) and spec.get_geometry()[0]
                height = chart.figure.get_figheight() / (rows or 1)
                yield Panel(name, chart.segment, places[id(axes)], title, chart.caption, height)


def _title(axes: "Axes") -> str:
    return axes.get_title("left") or axes.get_title()
