import json
import re

import openpyxl
import pandas as pd
import pytest

PRESET = "preset:tausch-2022"


@pytest.fixture
def files(buyouts, tmp_path):
    buyouts.ledger.to_csv(tmp_path / "ledger.csv", index=False)
    buyouts.market.to_csv(tmp_path / "market.csv", index=False)
    return tmp_path / "ledger.csv", "--market", tmp_path / "market.csv"


def test_fit_then_simulate_write_what_python_returns(cli, files, exit_fit, tmp_path):
    fit, risk = tmp_path / "fit", tmp_path / "risk"
    code, printed, _ = cli("fit", "exits", *files, "--resamples", 100, "--seed", 1, "--out", fit)
    assert code == 0 and "BO: 600 deals" in printed
    estimates = pd.read_csv(fit / "estimates.csv")
    assert list(estimates)[:6] == [
        "segment",
        "part",
        "term",
        "estimate",
        "std_error",
        "resample_sd",
    ]
    assert estimates["estimate"].tolist() == pytest.approx(exit_fit.estimates["estimate"].tolist())
    assert {"estimates", "data_checks"} <= {*openpyxl.load_workbook(fit / "tables.xlsx").sheetnames}

    options = ["--paths", 500, "--levels", "0.1,0.5", "--horizons", "1,inf", "--out", risk]
    assert cli("simulate", "exits", fit / "model.json", *files, *options)[0] == 0
    table = pd.read_csv(risk / "risk.csv")
    assert list(table) == ["measure", "start", "horizon", "level", "value", "std_error"]
    assert set(table["measure"]) == {"multiple", "cash", "cfar"}
    record = json.loads((risk / "run.json").read_text())
    assert [i["name"] for i in record["inputs"]] == ["model.json", "ledger.csv", "market.csv"]
    for folder, figures in ((fit, 6), (risk, 3)):
        page = (folder / "report.html").read_text("utf-8")
        assert page.count("<figure>") == figures
        assert not re.search(r"""(src|href)=["'](?!data:|#)|\bnan\b""", page)


def test_generated_files_pass_their_checks(cli, tmp_path):
    data, out = tmp_path / "data", ["--out", tmp_path / "check"]
    assert cli("generate", "exits", PRESET, "--deals", 40, "--out", data)[0] == 0
    for kind, name in (("market", "market"), ("holdings", "ledger"), ("ledger", "ledger")):
        code, printed, _ = cli("check", kind, data / f"{name}.csv", *out)
        assert code == 0 and "warning" not in printed
    assert len(pd.read_csv(tmp_path / "check/clean.csv")) == len(pd.read_csv(data / "ledger.csv"))


@pytest.mark.parametrize(
    ("options", "code", "message"),
    [
        (["--column", "nav=Fair Valeu"], 2, "Fair Valeu"),
        (["--as-of", "31/12/2015"], 2, "2019-09-30"),
        (["--as-of", "2030-12-31"], 2, "no value for 2030-12"),
        (["--resamples", "many"], 2, "--resamples"),
        (["--seed", "-1"], 2, "seed"),
        (["--as-of", "2000-12-31"], 3, "--pool"),
    ],
)
def test_a_failure_is_one_line_and_writes_nothing(cli, files, tmp_path, options, code, message):
    result = cli("fit", "exits", *files, *options, "--out", tmp_path / "out")
    assert result[0] == code and message in result[2] and result[2].count("\n") == 1
    assert not (tmp_path / "out").exists()
