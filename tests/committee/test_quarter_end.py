import pickle
from functools import partial
from pathlib import Path

import pandas as pd
import pytest

import jcurve
from jcurve.reports.committee.example import write_example

EXAMPLE = Path(__file__).parents[2] / "examples"
PRESET = "preset:funds-2026"


@pytest.fixture
def job(tmp_path):
    jcurve.generate_funds(PRESET, funds=8, years=2).funds.to_csv(
        tmp_path / "funds.csv", index=False
    )

    def write(text=""):
        settings = f'paths = 300\n{text}\n[data]\nfunds = "funds.csv"\n[model]\nfile = "{PRESET}"\n'
        (tmp_path / "job.toml").write_text(settings)
        return tmp_path / "job.toml"

    return write


def test_the_example_gives_a_whole_committee_report(cli, tmp_path):
    assert cli("run", EXAMPLE / "quarter-end.toml", "--paths", 200, "--out", tmp_path)[0] == 0
    page = (tmp_path / "annex.html").read_text()
    for words in (
        "Key figures",
        "Stress tests",
        "Funding test",
        "NAV returns",
        "Synthetic company",
    ):
        assert words in page or words in (tmp_path / "shares.csv").read_text()
    assert jcurve.load_model(tmp_path / "model.json").calibration["all"].funds == 18
    key = pd.read_csv(tmp_path / "key_figures.csv", index_col="figure")["value"]
    risk = pd.read_csv(tmp_path / "risk.csv").query("measure == 'var' and horizon == 1")
    assert key["var"] == risk["value"].item()
    ahead = pd.read_csv(tmp_path / "nav_bridge.csv").iloc[-1]
    assert key["net_cash"] == pytest.approx(ahead["distributions"] - ahead["calls"])


def test_the_example_folder_has_the_files_that_the_demo_writes(tmp_path):
    """To renew them, copy the CSV and TOML files of the demo's folder funds/data."""
    assert write_example(tmp_path).read_text() == (EXAMPLE / "quarter-end.toml").read_text()
    for file in tmp_path.glob("*.csv"):
        read = partial(pd.read_csv, skiprows=3 * (file.name == "export.csv"))
        pd.testing.assert_frame_equal(read(file), read(EXAMPLE / file.name))


def test_the_export_holds_the_funds_files_money():
    files = (jcurve.read_funds(EXAMPLE / name).frame for name in ("export.csv", "funds.csv"))
    totals = (rows.groupby("fund_id")[["contribution", "distribution"]].sum() for rows in files)
    pd.testing.assert_frame_equal(*totals)


def test_the_run_gives_the_figures_of_the_single_commands(job, tmp_path):
    result = pickle.loads(pickle.dumps(jcurve.run(job("seed = 3"))))
    alone = jcurve.simulate_funds(PRESET, tmp_path / "funds.csv", paths=300, seed=3, horizons=1)
    figures = result.key_figures.set_index("figure")["value"]
    assert list(figures[["var", "lvar", "cfar"]]) == list(alone.losses().iloc[0, 1:])
    capital = result.tables()["capital"].set_index("approach")["amount"]
    rarer = alone.risk.query("measure == 'var' and level == 0.005")
    assert capital["one-year VaR at 99.5%"] == rarer["value"].item()
    assert capital["fall-back"] == pytest.approx(figures["nav"] + figures["undrawn"])


def test_a_step_that_lacks_history_is_left_out_with_its_reason(job):
    result = jcurve.run(job("backtest = true"))
    assert "backtest" not in result.parts
    assert any(text.startswith("Back-test of the fund model: left out") for text in result.warnings)


@pytest.mark.parametrize(
    "text, words",
    [
        ("sede = 1", "Did you mean seed?"),
        (
            "[funding]\ncredit_lin = 5",
            "funding: there is no key credit_lin. Did you mean credit_line?",
        ),
        ("[limit]\nvar = 5", "Did you mean limits?"),
        ("level = 99", "level"),
        ("level = 0,01", "line 2"),
        ('previous = "nowhere"', "not the output folder"),
        ("as_of = 2024", "as_of"),
        ("[limits]\nvar = -8e7", "positive amount"),
        ("[limits]\nlvar = 0.3", "looks like a share"),
    ],
)
def test_faulty_settings_get_one_error_and_no_output(job, cli, tmp_path, text, words):
    code, _, error = cli("run", job(text), "--out", tmp_path / "out")
    assert code == 2 and words in error and error.count("\n") == 1
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("setting", "kind"),
    [("", "MarksFit"), ('dynamics = "paper"\nholdings = "deals.csv"', "ExitFit")],
)
def test_a_ledger_whose_marks_move_is_fitted_by_the_marks_model(job, world, setting, kind):
    ledger, market, _ = world
    settings = job("backtest = false")
    ledger[ledger["company_id"] < "D3"].to_csv(settings.with_name("deals.csv"), index=False)
    market.to_csv(settings.with_name("market.csv"), index=False)
    deals = f'[deals]\nledger = "deals.csv"\n{setting}\n'
    text = settings.read_text().replace("[data]", '[data]\nmarket = "market.csv"')
    settings.write_text(text + deals)
    result = jcurve.run(settings, paths=100)
    assert type(result.parts["deal_fit"]).__name__ == kind
    out = jcurve.write_report(result, settings.parent / "out", report=kind == "MarksFit")
    assert (out / "deal_model.json").exists()
