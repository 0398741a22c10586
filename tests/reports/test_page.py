import re
import subprocess
import sys
from pathlib import Path

import pytest

import jcurve.reports
from jcurve.reports.page import PAGES


def test_every_page_is_listed_under_its_result():
    root, found = Path(jcurve.reports.__file__).parent, {}
    for path in root.rglob("*.py"):
        for kind in re.findall(r"@describe.register\ndef \w+\(\w+: (\w+)", path.read_text("utf-8")):
            found[kind] = ".".join(path.relative_to(root).with_suffix("").parts)
    assert found == PAGES


@pytest.mark.parametrize(
    ("page", "unneeded"),
    [
        ("exits.calibration", {"numba", "statsmodels"}),
        ("funds.risk", {"scipy.stats", "statsmodels"}),
    ],
)
def test_a_job_and_its_page_load_no_slow_library_that_they_do_not_use(page, unneeded):
    code = f"import sys, jcurve.reports.{page}; print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "pandas" in run.stdout.split() and not unneeded & set(run.stdout.split())
