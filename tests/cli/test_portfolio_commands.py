from pathlib import Path

import pandas as pd
import pytest

EXAMPLE = Path(__file__).parents[2] / "examples"
PORTFOLIO = ["preset:funds-2021", EXAMPLE / "funds.csv", "--paths", 300]
PORTFOLIO += ["--fx", EXAMPLE / "fx.csv", "--market", EXAMPLE / "market.csv"]
PORTFOLIO += ["--currency", "EUR", "--commitments", EXAMPLE / "commitments.csv"]
DEALS = [
    "--deals",
    EXAMPLE / "deals.csv",
    "--deal-model",
    "preset:tausch-2022",
    "--deal-type",
    "BO",
]


@pytest.mark.parametrize(
    "command, options, table, entry",
    [
        ("stress", ["--replay", "2018:2019", "--limit", "cfar=3e7"], "stress", "replay 2018:2019"),
        (
            "funding",
            ["--cash", 2e7, "--credit-line", 1e7, "--credit-delay", 1],
            "funding",
            "combined",
        ),
        ("diversification", DEALS, "concentration", "manager"),
        ("var cashflow", [*DEALS, "--rate", 0.08], "risk", "var_fund_growth"),
    ],
)
def test_each_command_writes_its_table_and_report(cli, tmp_path, command, options, table, entry):
    assert cli(*command.split(), *PORTFOLIO, *options, "--out", tmp_path)[0] == 0
    assert entry in set(pd.read_csv(tmp_path / f"{table}.csv").iloc[:, 0])
    page = (tmp_path / "report.html").read_text()
    assert "Findings" in page and "planned commitments: 2, of 45,000,000" in page


def test_a_european_table_of_scenarios_gives_the_worked_example(cli, tmp_path):
    file = tmp_path / "cases.csv"
    file.write_text("Scenario;PV;Life\n1;100;11\n2;150;12,5\n3;-90;8,75\n")
    code, printed, _ = cli("var", "cashflow", file, "--out", tmp_path / "out")
    assert code == 0 and "53.33" in printed and "16.38" in printed
