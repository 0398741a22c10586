import importlib
import sys

import pytest
from numba.core import caching

from jcurve.core.compiled import _fingerprint, kernel


def test_a_kernel_compiles_where_no_cache_folder_can_be_written(monkeypatch):
    def refuse(_):
        raise PermissionError

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", refuse)

    @kernel
    def double(x):
        return 2 * x

    assert double(21) == 42
    assert double.stats.cache_path is None


PACKAGE = {
    "__init__": "",
    "constants": "SHIFT = 1\n",
    "formulas": "from upgraded.constants import SHIFT\ndef loss(x): return 2 * x + SHIFT\n",
    "unrelated": "SIZE = 1\n",
    "loop": (
        "from jcurve.core.compiled import compile_with_callers, kernel\n"
        "from upgraded import formulas\n"
        "compile_with_callers(formulas.loss)\n"
        "@kernel\n"
        "def run(x): return formulas.loss(x)\n"
    ),
}


@pytest.mark.parametrize(
    ("file", "old", "new", "answer", "hits"),
    [
        ("formulas", "2 * x", "3 * x", 31, 0),
        ("constants", "1", "5", 25, 0),
        ("unrelated", "1", "5", 21, 1),
    ],
)
def test_the_cache_lapses_just_when_something_compiled_changes(
    tmp_path, monkeypatch, file, old, new, answer, hits
):
    def start_afresh():
        for name in [name for name in sys.modules if name.startswith("upgraded")]:
            del sys.modules[name]
        _fingerprint.cache_clear()
        importlib.import_module("upgraded.unrelated")
        run = importlib.import_module("upgraded.loop").run
        return run(10), sum(run.stats.cache_hits.values())

    (tmp_path / "upgraded").mkdir()
    for name, text in PACKAGE.items():
        (tmp_path / "upgraded" / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    assert start_afresh() == (21, 0)
    assert start_afresh() == (21, 1)
    (tmp_path / "upgraded" / f"{file}.py").write_text(PACKAGE[file].replace(old, new))
    assert start_afresh() == (answer, hits)
