import importlib
import shutil
import sys

import numba
import pytest

from jcurve.core.compiled import _fingerprint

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


@pytest.fixture
def start_afresh(tmp_path, monkeypatch):
    """Runs the package's kernel as a new process would. Gives its answer, and if it compiled."""

    def start():
        for name in [name for name in sys.modules if name.startswith("upgraded")]:
            del sys.modules[name]
        _fingerprint.cache_clear()
        importlib.import_module("upgraded.unrelated")
        with numba.core.event.install_recorder("numba:run_pass") as passes:
            return importlib.import_module("upgraded.loop").run(10), bool(passes.buffer)

    (tmp_path / "upgraded").mkdir()
    for name, text in PACKAGE.items():
        (tmp_path / "upgraded" / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    assert start() == (21, True)
    return start


@pytest.mark.parametrize(
    ("file", "old", "new", "answer", "compiles"),
    [
        ("formulas", "2 * x", "3 * x", 31, True),
        ("constants", "1", "5", 25, True),
        ("unrelated", "1", "5", 21, False),
    ],
)
def test_the_cache_lapses_just_when_something_compiled_changes(
    tmp_path, start_afresh, file, old, new, answer, compiles
):
    assert start_afresh() == (21, False)
    (tmp_path / "upgraded" / f"{file}.py").write_text(PACKAGE[file].replace(old, new))
    assert start_afresh() == (answer, compiles)
    assert len(list(tmp_path.rglob("*.nbi"))) == 1


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", [lambda x: b"", lambda x: x[: len(x) // 2], lambda x: x[::-1]])
def test_a_damaged_cache_is_rebuilt(tmp_path, start_afresh, suffix, damage):
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    assert [start_afresh(), start_afresh()] == [(21, True), (21, False)]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_kernel_runs_where_its_cache_cannot_be_written(tmp_path, start_afresh, suffix):
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.unlink()
    file.mkdir()
    assert start_afresh() == (21, True)


def test_a_kernel_runs_where_there_is_no_folder_for_a_cache(tmp_path, monkeypatch, start_afresh):
    shutil.rmtree(folder := tmp_path / "upgraded" / "__pycache__")
    folder.write_text("A file, so nothing can be made inside it.")
    for name in ("XDG_CACHE_HOME", "HOME", "LOCALAPPDATA"):
        monkeypatch.setenv(name, str(folder))
    assert start_afresh() == (21, True) and not list(tmp_path.rglob("*.nbi"))
