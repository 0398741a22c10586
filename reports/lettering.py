"""Make a chart's text readable: plain numbers on log axes, and a font for every script."""

from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.ft2font import FT2Font

# The usual fonts for Chinese, Japanese and Korean on Linux, macOS and Windows are tried first.
_LIKELY = ("Sans CJK", "Hiragino", "PingFang", "YaHei", "Gothic", "Arial Unicode", "Sans")


def mend_lettering(drawn: "Axes | Figure") -> bool:
    """Returns whether some text needs more than matplotlib's own font."""
    from matplotlib.axes import Axes
    from matplotlib.text import Text

    for axes in [drawn] if isinstance(drawn, Axes) else drawn.axes:
        _plain_log_labels(axes)
    foreign = False
    for text in drawn.findobj(Text):
        if "$" in text.get_text():
            text.set_parse_math(False)
        letters = "" if text.get_text().isascii() else text.get_text()
        if missing := [x for x in letters if x.isprintable() and not _has(_own_font(), x)]:
            families = filter(None, map(_family_with, missing))
            text.set_fontfamily(list(dict.fromkeys(["DejaVu Sans", *families, "sans-serif"])))
            foreign = True
    return foreign


def _plain_log_labels(axes: "Axes") -> None:
    """matplotlib writes powers of ten in TeX, which is switched off so that names stay names."""
    from matplotlib.ticker import LogFormatter, LogLocator, MaxNLocator, NullFormatter

    for axis in (axes.xaxis, axes.yaxis):
        if isinstance(axis.get_major_formatter(), LogFormatter):
            axis.set_major_formatter(lambda value, _: f"{value:,.10g}")
        if isinstance(axis.get_minor_formatter(), LogFormatter):
            axis.set_minor_formatter(NullFormatter())
            low, high = sorted(axis.get_view_interval())
            if axis.get_scale() == "log" and isinstance(axis.get_major_locator(), LogLocator):
                if high < 6 * low:
                    axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]))
                elif high < 200 * low:
                    axis.set_major_locator(LogLocator(subs=(1, 2, 5)))


@cache
def _font(path: str) -> "FT2Font":
    from matplotlib.ft2font import FT2Font

    return FT2Font(path)


@cache
def _own_font() -> str:
    from matplotlib.font_manager import findfont

    return str(findfont("DejaVu Sans"))


def _has(path: str, letter: str) -> bool:
    try:
        return bool(_font(path).get_char_index(ord(letter)))
    except (OSError, RuntimeError):
        return False


@cache
def _family_with(letter: str) -> str | None:
    """An installed font that has a letter."""
    from matplotlib.font_manager import fontManager

    def rank(name: str) -> tuple[int, str]:
        return next((at for at, word in enumerate(_LIKELY) if word in name), len(_LIKELY)), name

    # "Last Resort" has a box for every letter.
    fonts = {f.name: f.fname for f in fontManager.ttflist if "Resort" not in f.name}
    return next((name for name in sorted(fonts, key=rank) if _has(fonts[name], letter)), None)
