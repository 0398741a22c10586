import pandas as pd

PRESET = "preset:funds-2021"


def test_generated_funds_are_fitted_simulated_and_paced_with_reports(cli, tmp_path):
    data, fit = tmp_path / "data", tmp_path / "fit"
    assert cli("generate", "funds", PRESET, "--funds", 45, "--years", 14, "--out", data)[0] == 0
    funds = tmp_path / "funds.csv"
    funds.write_text((data / "funds.csv").read_text().replace("SYN", "<b>SYN"))
    inputs = ["--market", data / "market.csv", "--discounts", data / "discounts.csv"]
    assert cli("fit", "funds", funds, *inputs, "--dynamics", "paper", "--out", fit)[0] == 0
    estimates = pd.read_csv(fit / "estimates.csv")
    assert list(estimates)[:6] == ["segment", "part", "term", "estimate", "std_error", "source"]
    assert "Takahashi-Alexander" in (fit / "report.html").read_text()

    shared = [fit / "model.json", funds, "--paths", 500]
    assert cli("simulate", "funds", *shared, "--studies", "--out", tmp_path / "risk")[0] == 0
    measures = set(pd.read_csv(tmp_path / "risk" / "risk.csv")["measure"])
    assert {"var", "lvar", "cfar", "paid_in", "distributed", "nav"} <= measures
    page = (tmp_path / "risk" / "report.html").read_text()
    assert "&lt;b&gt;SYN" in page and "<b>SYN" not in page
    assert cli("pacing", *shared, "--years", 3, "--out", tmp_path / "plan")[0] == 0
    assert len(pd.read_csv(tmp_path / "plan" / "commitments.csv")) == 3


def test_a_misspelt_parameter_names_the_right_one_and_writes_nothing(cli, tmp_path):
    out = tmp_path / "out"
    code, _, error = cli("simulate", "funds", PRESET, "--set", "drawdown.rte=1", "--out", out)
    assert code == 2 and "drawdown.rate" in error and not out.exists()


def test_too_few_funds_exit_with_3(cli, tmp_path):
    cli("generate", "funds", PRESET, "--funds", 2, "--no-report", "--out", tmp_path)
    assert (
        cli(
            "fit",
            "funds",
            tmp_path / "funds.csv",
            "--dynamics",
            "extended",
            "--out",
            tmp_path / "fit",
        )[0]
        == 3
    )
