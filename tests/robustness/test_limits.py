"""Input past a limit is refused by a process that has too little memory to load it."""

import io
import json
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest
import xlsxwriter

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's cap on memory")

HEADER = b"fund_id,date,contribution,distribution,nav\n"
SHEET = "xl/worksheets/sheet1.xml"
# The cap is on address space, of which the libraries reserve far more than they use.
CAPPED = """
import contextlib, io, json, resource, sys
resource.setrlimit(resource.RLIMIT_AS, (3 * 2**30, 3 * 2**30))
from jcurve.cli.main import main
for command in json.loads(sys.argv[1]):
    with contextlib.redirect_stderr(io.StringIO()) as told:
        code = main(command)
    peak = open("/proc/self/status").read().partition("VmHWM:")[2].split()[0]
    print(json.dumps([code, int(peak), told.getvalue()]))
"""


def refusals(folder, *commands):
    """Each command's message. They share a process, as starting one takes longer than they do."""
    words = [[*map(str, command), "--out", str(folder / "out")] for command in commands]
    process = [sys.executable, "-c", CAPPED, json.dumps(words)]
    done = subprocess.run(process, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    outcomes = [json.loads(line) for line in done.stdout.splitlines()]
    for code, peak, message in outcomes:
        assert code == 2 and peak < 512 * 1024, message
    assert not (folder / "out").exists()
    return [message for _, _, message in outcomes]


def workbook(write):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        write(book.add_worksheet())
    return content


def huge_file(path):
    with path.open("wb") as file:
        file.write(HEADER)
        file.truncate(3 * 2**30)


def many_rows(path):
    with path.open("wb") as file:
        file.write(HEADER)
        for _ in range(21):
            file.write(b"A,,,,\n" * 1_000_000)


def many_columns(path):
    path.write_bytes(HEADER.strip() + b",x" * 20_000 + b"\n")


def one_long_row(path):
    path.write_bytes(HEADER + b"A,2019-03-31,1,0,1\n" * 20_000 + b"," * 16_000)


def padded_workbook(path):
    source = workbook(lambda sheet: sheet.write(0, 0, "fund_id"))
    with zipfile.ZipFile(source) as whole, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as copy:
        for name in whole.namelist():
            with copy.open(name, "w") as part:
                part.write(whole.read(name))
                for _ in range(200 * (name == SHEET)):
                    part.write(b" " * 2**20)


def stray_cell(path):
    def write(sheet):
        sheet.write("A1", "fund_id")
        sheet.write("XFD1048576", 1)

    path.write_bytes(workbook(write).getvalue())


def one_text_in_many_cells(path):
    path.write_bytes(
        workbook(lambda sheet: sheet.write_column(0, 0, ["x" * 32_000] * 40_000)).getvalue()
    )


def parquet_of_many_rows(path):
    pyarrow.parquet.write_table(pa.table({"nav": np.zeros(21_000_000, dtype=bool)}), path)


def parquet_of_one_text(path):
    texts = pa.DictionaryArray.from_arrays(np.zeros(100_000, dtype=np.int32), ["x" * 50_000])
    pyarrow.parquet.write_table(pa.table({"fund_id": texts}), path, store_schema=False)


TABLES = {
    huge_file: "2 GiB",
    many_rows: "20,000,000 rows",
    many_columns: "16,384 columns",
    one_long_row: "cells",
    padded_workbook: "would unpack to",
    stray_cell: "stray cell",
    one_text_in_many_cells: "would unpack to",
    parquet_of_many_rows: "20,000,000 rows",
    parquet_of_one_text: "would unpack to",
}


def test_a_table_past_a_limit_is_refused_without_being_loaded(tmp_path):
    paths = [tmp_path / f"table{number}" for number in range(len(TABLES))]
    for write, path in zip(TABLES, paths, strict=True):
        write(path)
    messages = refusals(tmp_path, *(["check", "funds", path] for path in paths))
    for (write, limit), message, path in zip(TABLES.items(), messages, paths, strict=True):
        path.unlink()
        assert limit in message, write.__name__


def test_a_model_or_config_file_past_a_limit_is_refused(tmp_path):
    (tmp_path / "deep.json").write_bytes(b"[" * 1_000_000)
    (tmp_path / "large.json").write_bytes(b" " * 17 * 2**20)
    (tmp_path / "job.toml").write_text("title = " + "[" * 100_000)
    models = (["generate", "firms", tmp_path / f"{name}.json"] for name in ("deep", "large"))
    deep, large, config = refusals(tmp_path, *models, ["run", tmp_path / "job.toml"])
    assert "nested" in deep and "16 MiB" in large and "job.toml" in config


TOO_MANY = [
    "simulate firms preset:firms-example {buyouts} --paths",
    "simulate funds preset:funds-2026 --paths",
    "simulate funds preset:funds-2026 --count",
    "simulate exits preset:tausch-2022 {holdings} --market {market} --paths",
    "fit exits {ledger} --market {market} --resamples",
    "generate firms preset:firms-example --firms",
    "generate funds preset:funds-2026 --funds",
    "generate exits preset:tausch-2022 --deals",
]


def test_too_many_paths_resamples_or_holdings_are_refused(tmp_path, samples):
    files = {name: tmp_path / f"{name}.csv" for name in ("buyouts", "holdings", "market", "ledger")}
    for name, path in files.items():
        pd.DataFrame.to_csv(samples[name], path, index=False)
    commands = [[*(word.format(**files) for word in line.split()), 10**10] for line in TOO_MANY]
    for line, message in zip(TOO_MANY, refusals(tmp_path, *commands), strict=True):
        assert "10,000,000,000" in message, line
