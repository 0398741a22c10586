import base64
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest

from jcurve.reports.charts import house_style, money_axis, panels, ranked_bars
from jcurve.reports.svg import data_uri


@pytest.mark.parametrize("columns, rows", [(1, 1), (2, 1), (3, 2)])
@pytest.mark.parametrize("legend", [False, True])
def test_every_label_is_on_the_page_and_no_two_panels_overlap(columns, rows, legend):
    with house_style():
        figure, grid = panels(columns, rows)
        ranked_bars(grid[0], ["A fund whose name is rather long, II", "B"], [2e6, 1e6])
        money_axis(grid[0], "x")
        for number, axes in enumerate(grid[1:]):
            axes.plot(np.arange(5), np.arange(5) * 10.0 ** (2 * number - 3), label="Line")
            axes.set(title="Title", xlabel="Years", ylabel="Amount")
        if legend:
            figure.legend(grid[0].patches[:1], ["Bars"], loc="outside upper right")
        image = data_uri(figure)
        boxes = [part.get_tightbbox() for part in (*grid, *figure.legends)]
    assert ElementTree.fromstring(base64.b64decode(image.partition(",")[2])).get("width") == "648pt"
    assert all((box.min >= 0).all() and (box.max <= figure.bbox.max).all() for box in boxes)
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert sum(box.width * box.height for box in boxes) > 0.75 * figure.bbox.size.prod()
