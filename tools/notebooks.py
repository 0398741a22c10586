"""Run a notebook that is kept as Markdown, and collect what a notebook would show of each cell."""

import ast
import base64
import io
import re
import shutil
import tempfile
import warnings
from contextlib import chdir, redirect_stdout
from html import escape
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
import pandas as pd
from matplotlib import pyplot
from matplotlib.figure import Figure
from PIL import Image

import jcurve

ROOT = Path(__file__).parents[1]
NOTEBOOKS = sorted(ROOT.glob("docs/notebook-*.md"))
CELL = re.compile(r"^```python\n(.*?)^```\n", re.MULTILINE | re.DOTALL)


class Output(NamedTuple):
    """What one cell shows."""

    html: str
    pictures: list[bytes]


def png(figure: Figure) -> bytes:
    """A figure as a small PNG file."""
    figure.savefig(full := io.BytesIO(), format="png", dpi=110)
    few_colours = Image.open(full).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
    few_colours.save(small := io.BytesIO(), format="png", optimize=True)
    return small.getvalue()


def run(markdown: str) -> tuple[list[Output], dict[str, Any]]:
    """Each cell's output and the variables at the end, from a folder that has `examples/`."""
    matplotlib.use("agg")
    pyplot.close("all")
    variables: dict[str, Any] = {}
    # The context gives back the display option that the notebooks set.
    with (
        tempfile.TemporaryDirectory() as folder,
        chdir(folder),
        pd.option_context("display.float_format", None),
    ):
        shutil.copytree(ROOT / "examples", "examples")
        return [_cell(code, variables) for code in CELL.findall(markdown)], variables


def _cell(code: str, variables: dict[str, Any]) -> Output:
    body = ast.parse(code).body
    last = body.pop().value if isinstance(body[-1], ast.Expr) else ast.parse("None").body[0].value
    with redirect_stdout(io.StringIO()) as printed, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", jcurve.JcurveWarning)
        exec(compile(ast.Module(body, []), "<cell>", "exec"), variables)
        value = eval(compile(ast.Expression(last), "<cell>", "eval"), variables)
    pictures = [png(pyplot.figure(number)) for number in pyplot.get_fignums()]
    pyplot.close("all")
    warned = [str(each.message) for each in caught if each.category is jcurve.JcurveWarning]
    parts = [f'<p class="warned">JcurveWarning: {escape(x)}</p>' for x in dict.fromkeys(warned)]
    if printed.getvalue():
        parts.append(f"<pre>{escape(printed.getvalue())}</pre>")
    if hasattr(value, "_repr_html_"):
        parts.append(value._repr_html_())
    elif value is not None and not pictures:
        parts.append(f"<pre>{escape(repr(value))}</pre>")
    for picture in pictures:
        source = f"data:image/png;base64,{base64.b64encode(picture).decode()}"
        parts.append(f'<img alt="What this cell draws" src="{source}">')
    return Output(f'<div class="output">{"".join(parts)}</div>' if parts else "", pictures)
