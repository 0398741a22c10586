"""A name that looks like a formula, HTML or TeX is text in every output."""

import base64
import csv
import re
from html.parser import HTMLParser
from itertools import cycle
from xml.etree import ElementTree

import openpyxl
import pytest

import jcurve

NAMES = [
    '=HYPERLINK("x","marker")',
    "<script>marker()</script>",
    '@marker"><img src=x>',
    "+marker $\\frac$ {{7*7}}",
    "-marker",
]


def renamed(frame, *columns):
    frame = frame.copy()
    for column in columns:
        names = cycle(NAMES)
        frame[column] = frame[column].map(
            {old: f"{next(names)} {n}" for n, old in enumerate(frame[column].unique())}
        )
    return frame


class Tags(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.found = []
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.found.append((tag, dict(attributes)))


def assert_only_text(folder):
    cells = [
        cell
        for path in folder.glob("*.csv")
        for row in csv.reader(path.read_text("utf-8").splitlines())
        for cell in row
        if "marker" in cell
    ]
    assert cells
    assert not [cell for cell in cells if cell.startswith(("=", "+", "-", "@"))]
    for sheet in openpyxl.load_workbook(folder / "tables.xlsx"):
        for row in sheet.iter_rows():
            assert all(cell.data_type != "f" and cell.hyperlink is None for cell in row)
    page = "".join(path.read_text("utf-8") for path in folder.glob("*.html"))
    assert not re.search(r"<script>marker|<img src=x|frac\$ 49", page)
    for tag, attributes in Tags(page).found:
        assert tag != "script"
        if tag == "img":
            drawing = ElementTree.fromstring(base64.b64decode(attributes["src"].partition(",")[2]))
            assert not [part for part in drawing.iter() if part.tag.endswith(("script", "img"))]


def run(cli, folder, *arguments):
    code, _, message = cli(*arguments, "--out", folder)
    assert code == 0, message
    assert_only_text(folder)


@pytest.mark.parametrize(
    ("kind", "columns"),
    [
        ("funds", ["fund_id"]),
        ("ledger", ["company_id"]),
        ("holdings", ["company_id", "sector"]),
        ("peers", ["firm_id", "industry"]),
        ("buyouts", ["company_id"]),
    ],
)
def test_a_checked_file_keeps_its_names_and_reads_back_the_same(
    cli, tmp_path, samples, kind, columns
):
    source = tmp_path / "=marker <b>.csv"
    renamed(samples[kind], *columns).assign(**{NAMES[0]: "a"}).to_csv(source, index=False)
    run(cli, tmp_path / "out", "check", kind, source)
    first, second = (
        getattr(jcurve, f"read_{kind}")(path).frame
        for path in (source, tmp_path / "out" / "clean.csv")
    )
    assert first[columns].to_numpy().tolist() == second[columns].to_numpy().tolist()
    assert first[columns[0]].str.startswith("=HYPERLINK").any()


def test_the_firms_commands_keep_names_as_text(cli, tmp_path):
    data = jcurve.generate_firms("preset:firms-example", firms=12, years=1, deals=6)
    peers = renamed(data.peers, "firm_id", "industry")
    peers.to_csv(tmp_path / "peers.csv", index=False)
    renamed(data.buyouts, "company_id").assign(industry=peers["industry"].unique()).to_csv(
        tmp_path / "deals.csv", index=False
    )
    run(cli, tmp_path / "fit", "fit", "firms", tmp_path / "peers.csv")
    run(
        cli,
        tmp_path / "risk",
        "simulate",
        "firms",
        tmp_path / "fit" / "model.json",
        tmp_path / "deals.csv",
        "--paths",
        2000,
    )


def test_the_funds_commands_keep_names_as_text(cli, tmp_path):
    funds = jcurve.generate_funds("preset:funds-2026", funds=16, years=8).funds
    labels = funds.columns.intersection(["fund_id", "region", "industry", "manager"])
    renamed(funds.assign(fund_type="BO"), "fund_type", *labels).to_csv(
        tmp_path / "funds.csv", index=False
    )
    model = tmp_path / "fit" / "model.json"
    run(cli, tmp_path / "fit", "fit", "funds", tmp_path / "funds.csv")
    run(cli, tmp_path / "spread", "diversification", model, tmp_path / "funds.csv", "--paths", 300)
    run(cli, tmp_path / "performance", "performance", tmp_path / "funds.csv")
    (tmp_path / "job.toml").write_text(
        f"title = '{NAMES[1]}'\npaths = 200\n[data]\nfunds = 'funds.csv'\n[model]\nfile = "
        f"'fit/model.json'\n[[scenario]]\nname = '{NAMES[0]}'\nmarket_fall = 0.3\n"
    )
    run(cli, tmp_path / "job", "run", tmp_path / "job.toml")


def test_the_exits_commands_keep_names_as_text(cli, tmp_path):
    assert (
        cli(
            "generate",
            "exits",
            "preset:tausch-2022",
            "--deals",
            300,
            "--fund-type",
            "BO",
            "--out",
            tmp_path,
            "--no-report",
        )[0]
        == 0
    )
    ledger = jcurve.read_ledger(tmp_path / "ledger.csv").frame
    ledger["sector"] = ledger["company_id"].str[-1].astype(int) % 2
    renamed(ledger, "fund_id", "company_id", "fund_type", "sector").to_csv(
        tmp_path / "named.csv", index=False
    )
    files = (tmp_path / "named.csv", "--market", tmp_path / "market.csv")
    run(
        cli,
        tmp_path / "fit",
        "fit",
        "exits",
        *files,
        "--method",
        "weighted",
        "--formula",
        "mean=. + sector",
    )
    run(
        cli,
        tmp_path / "risk",
        "simulate",
        "exits",
        tmp_path / "fit" / "model.json",
        *files,
        "--paths",
        300,
    )
