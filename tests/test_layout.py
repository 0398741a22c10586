import ast
import re
import shutil
import subprocess
import sys
import zipfile
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import jcurve

ROOT = Path(__file__).parent.parent
RANKS = {
    "core": 0,
    "models": 1,
    "data": 2,
    "options": 3,
    "measurement": 4,
    "estimation": 5,
    "simulation": 5,
    "validation": 6,
    "committee": 7,
    "reports": 8,
    "cli": 9,
}


def imported_modules(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield node.module
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", RANKS)
def test_imports_point_one_way(layer):
    allowed = {layer, *(other for other in RANKS if RANKS[other] < RANKS[layer])}
    paths = list((ROOT / layer).rglob("*.py"))
    assert paths
    for path in paths:
        for module in imported_modules(path):
            package, _, rest = module.partition(".")
            if package == "jcurve" and layer != "cli":
                assert rest.partition(".")[0] in allowed, f"{path} imports {module}"


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions, and those made only for types, count too."""
    paths = {
        ".".join(["jcurve", *path.relative_to(ROOT).with_suffix("").parts]): path
        for layer in RANKS
        for path in (ROOT / layer).rglob("*.py")
    }
    graph = {name: paths.keys() & set(imported_modules(path)) for name, path in paths.items()}
    assert graph["jcurve.cli.main"] >= {"jcurve.cli.demo", "jcurve.cli.options"}
    TopologicalSorter(graph).prepare()


def test_no_job_knows_which_fund_model_it_has():
    """Outside a model's own folders, only the choice of a fit and the file format name one."""
    asking = re.compile(r"funds\.(paper|lifecycle)\b|\.law (==|!=|in)|\.lifecycle\b")
    found = {
        path.relative_to(ROOT).as_posix()
        for layer in RANKS
        for path in (ROOT / layer).rglob("*.py")
        if not {"paper", "lifecycle"} & {path.parent.name, path.stem}
        if asking.search(path.read_text("utf-8"))
    }
    assert found == {"models/funds/model.py", "estimation/funds/choice.py"}


def test_every_public_name_loads_and_is_documented():
    for name in jcurve.__all__:
        assert getattr(jcurve, name).__doc__


def test_help_loads_no_numerical_library():
    code = "import sys; from jcurve.cli.main import main; main(['--help']); print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "simulate" in run.stdout
    assert not {"numpy", "pandas", "pydantic"} & set(run.stdout.split())


def test_the_wheel_holds_every_source_template_and_preset_file(tmp_path):
    expected = set()
    for folder in ("api", *RANKS):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__py*"))
        files = [path for path in (tmp_path / folder).rglob("*") if path.is_file()]
        names = (path.relative_to(tmp_path).as_posix().removeprefix("api/") for path in files)
        expected |= {f"jcurve/{name}" for name in names}
    for name in ("pyproject.toml", "setup.cfg", "README.md"):
        shutil.copy(ROOT / name, tmp_path)
    command = [sys.executable, "-m", "build", "--no-isolation"]
    subprocess.run(command, cwd=tmp_path, capture_output=True, check=True)
    with zipfile.ZipFile(next((tmp_path / "dist").glob("*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if name.startswith("jcurve/")} == expected
