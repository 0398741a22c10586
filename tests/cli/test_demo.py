import re


def test_the_demo_writes_a_report_for_every_family(cli, tmp_path):
    code, printed, _ = cli("demo", "--out", tmp_path)
    reports = list(tmp_path.rglob("report.html"))
    assert code == 0 and all(str(report) in printed for report in reports)
    assert {"exits", "funds", "firms"} < {path.relative_to(tmp_path).parts[0] for path in reports}
    for report in reports:
        assert not re.search(r"\bnan\b", re.sub(r'src="[^"]*"', "", report.read_text("utf-8")))
