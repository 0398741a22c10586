"""Turn a figure into an image that lives inside the page."""

import base64
import io

from matplotlib import rc_context
from matplotlib.figure import Figure

from jcurve.reports.lettering import mend_lettering

_RASTER_DPI = 150


def data_uri(figure: Figure) -> str:
    """The figure as SVG, in the form that an `img` takes."""
    # Text in another script stays text, so that the reader's browser finds a font for it.
    with rc_context({"svg.fonttype": "none" if mend_lettering(figure) else "path"}):
        return _encoded(figure)


def _encoded(figure: Figure) -> str:
    if layout := figure.get_layout_engine():
        # With a layout still to do, `savefig` would draw the figure twice.
        layout.execute(figure)
        figure.set_layout_engine(None)
    image = io.BytesIO()
    figure.savefig(image, format="svg", dpi=_RASTER_DPI, metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
