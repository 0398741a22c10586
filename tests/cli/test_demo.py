import json
import re


def test_the_demo_writes_a_report_for_every_family(cli, tmp_path):
    code, printed, _ = cli("demo", "--seed", 3, "--out", tmp_path)
    reports = list(tmp_path.rglob("report.html"))
    assert code == 0 and all(str(report) in printed for report in reports)
    assert {"exits", "funds", "firms"} < {path.relative_to(tmp_path).parts[0] for path in reports}
    assert re.findall("^== (.*?),", printed, re.MULTILINE)[::3] == [
        "From a funds file to a budget",
        "Buy-out capital",
    ]
    for job in ("funds/budget", "portfolio/committee", "exits/risk"):
        assert json.loads((tmp_path / job / "run.json").read_text())["seed"] == 3
    for report in reports:
        assert not re.search(r"\bnan\b", re.sub(r'src="[^"]*"', "", report.read_text("utf-8")))


def test_a_folder_that_cannot_be_made_gets_one_error(cli, tmp_path):
    (tmp_path / "taken").write_text("mine")
    code, _, error = cli("demo", "--out", tmp_path / "taken")
    assert code == 2 and error.count("\n") == 1 and (tmp_path / "taken").read_text() == "mine"
