"""The look that all figures share, and the few kinds of figure that several reports draw."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Told apart with colour blindness, and in grey print.
BLUE, ORANGE, GREEN, RED, PURPLE, GREY = PALETTE = (
    "#1f5a96",
    "#d9822b",
    "#2a9176",
    "#b5382e",
    "#7b5aa6",
    "#6b7480",
)
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    # Fixed, which spares each axes a search for what its title might overlap.
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#9aa3ad",
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e7eaee",
    "legend.frameon": False,
    "legend.fontsize": 8,
    "lines.linewidth": 1.6,
    # A user's own settings must not crop a figure, or lay it out a second time.
    "savefig.bbox": "standard",
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "svg.hashsalt": "jcurve",
    # A name with dollar signs is a name, not TeX.
    "text.parse_math": False,
    "text.usetex": False,
}


@contextmanager
def house_style() -> Iterator[None]:
    """Draw in jcurve's style, and leave the user's matplotlib settings as they were."""
    import matplotlib
    from cycler import cycler

    style = {**_STYLE, "axes.prop_cycle": cycler(color=PALETTE)}
    with matplotlib.rc_context(style), warnings.catch_warnings():
        # Where no font here has a name's script, the reader's browser supplies one.
        warnings.filterwarnings("ignore", message="Glyph .* missing from")
        yield


@dataclass
class Loan:
    """A user's axes, to stand in for the panel at a `place`: a call of `panels`, and a position."""

    place: tuple[int, int] | None = None
    axes: "Axes | None" = None
    grids: list[list["Axes"]] = field(default_factory=list)
    """What each call has made."""


_LOAN: ContextVar[Loan | None] = ContextVar("loan", default=None)


@contextmanager
def lending(loan: Loan) -> Iterator[None]:
    """Let `panels` serve this loan."""
    token = _LOAN.set(loan)
    try:
        yield
    finally:
        _LOAN.reset(token)


def panels(columns: int = 1, rows: int = 1, height: float = 3.0) -> tuple["Figure", list["Axes"]]:
    """A page-wide figure and its axes, row by row. `height` is inches per row.

    `Result.plot` knows each panel by its title, or by its `label` if it has one.
    """
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9.0, height * rows), layout="constrained")
    grid = list(figure.subplots(rows, columns, squeeze=False).ravel())
    if loan := _LOAN.get():
        if loan.place and loan.axes and loan.place[0] == len(loan.grids):
            grid[loan.place[1]] = loan.axes
        loan.grids.append(list(grid))
    return figure, grid


def fan(
    axes: "Axes",
    x: ArrayLike,
    middle: ArrayLike,
    bands: Sequence[tuple[str, ArrayLike, ArrayLike]],
    label: str = "Median",
    color: str = BLUE,
) -> None:
    """A line inside shaded bands, each a (label, low, high), the widest first."""
    for depth, (name, low, high) in enumerate(bands):
        edges = np.asarray(x), np.asarray(low), np.asarray(high)
        axes.fill_between(*edges, color=color, alpha=0.14 + 0.1 * depth, linewidth=0, label=name)
    axes.plot(x, middle, color=color, label=label)


def ranked_bars(axes: "Axes", names: Sequence[str], values: ArrayLike, color: str = BLUE) -> None:
    """Horizontal bars, the first on top, with long names cut short."""
    axes.barh(range(len(names)), values, color=color)
    labels = [name if len(name) <= 32 else name[:31] + "…" for name in map(str, names)]
    axes.set_yticks(range(len(names)), labels)
    axes.invert_yaxis()
    axes.grid(axis="y", visible=False)


def percent_axis(axes: "Axes", which: Literal["x", "y"] = "y") -> None:
    """Label an axis of shares in percent."""
    getattr(axes, f"{which}axis").set_major_formatter(lambda value, _: f"{100 * value:.4g}%")


def money_axis(axes: "Axes", which: Literal["x", "y"] = "y") -> None:
    """Label an axis of amounts with k, m and bn."""
    getattr(axes, f"{which}axis").set_major_formatter(lambda value, _: money(value))


def money(amount: float) -> str:
    """An amount in the user's own unit, to three figures: 1.25m."""
    for size, suffix in ((1e12, "tn"), (1e9, "bn"), (1e6, "m"), (1e3, "k")):
        if abs(amount) >= 0.9995 * size:
            return f"{amount / size:.3g}{suffix}"
    return f"{amount + 0.0:.3g}"
