"""Turn a figure into an image that lives inside the page.

`savefig` draws a figure twice, and measures every label anew for each. That was most of a report's
time, so here a figure is drawn once and a label is measured once.
"""

import base64
import io
from typing import Any

from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.backends.backend_mixed import MixedModeRenderer
from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties

_POINTS_PER_INCH, _RASTER_DPI = 72, 150
_Size = tuple[float, float, float]


class _Renderer(RendererSVG):
    """Shares the sizes of texts with the other figures of its page."""

    sizes: dict[tuple[str, int, Any], _Size]

    def get_text_width_height_descent(self, s: str, prop: FontProperties, ismath: Any) -> _Size:
        if (key := (s, hash(prop), ismath)) not in self.sizes:
            self.sizes[key] = super().get_text_width_height_descent(s, prop, ismath)  # type: ignore[no-untyped-call]
        return self.sizes[key]


class _Canvas(FigureCanvasBase):
    """Lets the layout measure with the renderer that draws."""

    renderer: Any

    def get_renderer(self) -> Any:
        return self.renderer


class Printer:
    """Draws the figures of one page."""

    def __init__(self) -> None:
        self._sizes: dict[tuple[str, int, Any], _Size] = {}

    def data_uri(self, figure: Figure) -> str:
        """The figure as SVG, in the form that an `img` takes."""
        figure.set_dpi(_POINTS_PER_INCH)
        text, (width, height) = io.StringIO(), figure.get_size_inches()
        unsigned = {"Date": None, "Creator": None}
        vector: Any = _Renderer(*figure.bbox.size, text, image_dpi=_RASTER_DPI, metadata=unsigned)  # type: ignore[no-untyped-call]
        vector.sizes, canvas = self._sizes, _Canvas(figure)
        canvas.renderer = MixedModeRenderer(figure, width, height, _RASTER_DPI, vector)
        figure.draw(canvas.renderer)
        vector.finalize()
        return "data:image/svg+xml;base64," + base64.b64encode(text.getvalue().encode()).decode()
