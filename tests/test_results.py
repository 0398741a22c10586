"""Every public function has an example that runs, and every job's result is fit for a notebook."""

import base64
import doctest
import inspect
import typing
import warnings
from importlib.metadata import version

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from matplotlib.text import Text

import jcurve
from jcurve.data.result import doubts_of
from jcurve.reports.charts import house_style, panels, ranked_bars
from jcurve.reports.page import document_of
from jcurve.reports.svg import data_uri

FUNCTIONS = {n: x for n in jcurve.__all__ if inspect.isfunction(x := getattr(jcurve, n))}
EXAMPLES = FUNCTIONS | {"jcurve": jcurve, "episodes": jcurve.Ledger.episodes}


@pytest.fixture(autouse=True)
def no_figure_is_left_open():
    yield
    pyplot.close("all")


def run_example(name):
    """What the example made, and the texts of the JcurveWarnings that it raised."""
    example = doctest.DocTestParser().get_doctest(EXAMPLES[name].__doc__, {}, name, None, 0)
    assert example.examples, f"End the docstring of {name} with an example."
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        assert not doctest.DocTestRunner().run(example, clear_globs=False).failed
    ours = [warning for warning in raised if warning.category is jcurve.JcurveWarning]
    assert all(warning.filename.startswith("<doctest") for warning in ours)
    return list(example.globs.values()), {str(warning.message) for warning in ours}


def result_kinds(function):
    returned = inspect.signature(function).return_annotation
    kinds = typing.get_args(returned) or [returned]
    return tuple(x for x in kinds if isinstance(x, type) and issubclass(x, jcurve.Result))


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_example_runs_and_a_jobs_result_is_fit_for_a_notebook(name):
    made, raised = run_example(name)
    results = [value for value in made if isinstance(value, jcurve.Result)]
    kinds = result_kinds(FUNCTIONS[name]) if name in FUNCTIONS else ()
    if not kinds:
        return
    assert raised == {text for result in results for text in doubts_of(result).major}
    result = next(result for result in results if isinstance(result, kinds))
    assert getattr(jcurve, type(result).__name__) is type(result)
    assert len(repr(result)) < 250 and len(result._repr_html_()) < 40_000
    assert repr(result.summary()) == result.summary() and result.summary() in str(result)
    assert result.plot().has_data()
    for model in result.models().values():
        assert len(repr(model)) < 250 and "<td>" in model._repr_html_()
    if isinstance(result, jcurve.Fit):
        errors, limits = result.estimates["std_error"].fillna(0), result.conf_int()
        assert result.params.index.is_unique and limits.index.equals(result.params.index)
        assert result.params.between(limits["lower"], limits["upper"]).all()
        np.testing.assert_allclose(np.diag(result.cov_params()) ** 0.5, errors, rtol=1e-6)


def marks_on(axes):
    """What is drawn, as numbers."""
    bars = [patch.get_path().transformed(patch.get_patch_transform()) for patch in axes.patches]
    shapes = [path for shape in axes.collections for path in shape.get_paths()]
    return [
        path.vertices.tolist() for path in (*(x.get_path() for x in axes.lines), *bars, *shapes)
    ]


def test_each_panel_of_a_report_is_drawn_on_the_users_axes_by_the_same_code(buyouts):
    result = jcurve.simulate_exits("preset:tausch-2022", buyouts.ledger, buyouts.market, paths=200)
    blocks = [block for section in document_of(result).sections for block in section.blocks]
    in_report = [axes for block in blocks if hasattr(block, "figure") for axes in block.figure.axes]
    grid = Figure().subplots(len(in_report))
    for name, axes, expected in zip(result.charts(), grid, in_report, strict=True):
        assert result.plot(name, ax=axes) is axes
        assert marks_on(axes) == marks_on(expected) != []
    assert not pyplot.get_fignums()
    with pytest.raises(jcurve.InputError, match="Did you mean"):
        result.plot(name[:-1])


def test_a_chart_that_each_segment_has_is_chosen_by_segment():
    data = jcurve.generate_exits("preset:tausch-2022", deals=200, form="deals")
    fit = jcurve.fit_exits(data.ledger, data.market, method="weighted")
    bars = fit.plot("entries_and_exits_by_year", segment="VC").containers[1]
    exits = fit.likelihood.set_index("segment")["exits"]
    assert bars.datavalues.sum() == exits["VC"] != exits["BO"]


def test_the_command_prints_a_warning_once_and_a_note_is_no_python_warning(cli, tmp_path):
    dates = pd.date_range("2015-03-31", periods=12, freq="QE")
    flows = {"date": dates, "contribution": [-9, -4, -6] * 4, "distribution": [0] * 11 + [99]}
    data = jcurve.generate_exits("preset:tausch-2022", fund_type="BO", deals=150, form="deals")
    folder = jcurve.write_report(data, tmp_path / "data", report=False)
    files = folder / "ledger.csv", "--market", folder / "market.csv"
    with warnings.catch_warnings():
        warnings.simplefilter("error", jcurve.JcurveWarning)
        code, _, told = cli("fit", "exits", *files, "--no-report", "--out", tmp_path / "fit")
        assert code == 0 and told.count("under 400 deals") == 1
        assert jcurve.waterfall(pd.DataFrame(flows)).notes
        with pytest.raises(jcurve.JcurveWarning):
            jcurve.fit_exits(data.ledger, data.market, diagnostics=False)


@pytest.mark.parametrize("top", [3, 50, 1e6])
def test_a_log_axis_has_plain_numbers(top):
    with house_style():
        figure, (axes,) = panels()
        axes.loglog([1.1, top], [1.1, top])
        data_uri(figure)
    labels = [text.get_text() for text in figure.findobj(Text) if text.get_text()]
    assert len(labels) > 5 and all(
        label.replace(",", "").replace(".", "").isdigit() for label in labels
    )


def test_a_name_in_another_script_stays_text_for_the_browser():
    with house_style():
        figure, (axes,) = panels()
        ranked_bars(axes, ["東京ファンド", "中国基金"], [1, 2])
        image = base64.b64decode(data_uri(figure).partition(",")[2]).decode()
    assert ">東京ファンド</text>" in image and "sans-serif" in image


def test_the_version_is_the_installed_one():
    assert jcurve.__version__ == version("jcurve")
