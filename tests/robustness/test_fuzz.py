"""Damaged files raise nothing but `JcurveError`. JCURVE_FUZZ multiplies the number of cases."""

import contextlib
import csv
import io
import json
import os
import random
import zipfile
from importlib import resources
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xlwt

import jcurve
from jcurve.committee.config import Config
from jcurve.data.portfolio.cashflows import read_scenarios
from jcurve.data.portfolio.rates import read_rates
from jcurve.data.portfolio.settings import read_settings
from jcurve.options.tables import from_table

SCALE = int(os.environ.get("JCURVE_FUZZ", "1"))
NAMES = [
    *("funds", "funds-transactions", "funds-wide", "ledger", "ledger-deals", "holdings"),
    *("market", "discounts", "rates", "scenarios", "returns", "peers", "buyouts"),
]
TEXTS = [
    *(
        "",
        " ",
        "-",
        "0",
        "-1",
        "1e308",
        "1e-320",
        "1e49",
        "inf",
        "nan",
        "1.234",
        "1,5",
        "(5)",
        "5%",
        "99999999999999999999",
    ),
    *(
        "2019Q3",
        "01/02/03",
        "1900-01-01",
        "2199-12-31",
        "9999-12-31",
        "43555",
        "Total",
        "nav",
        "date",
        "type",
        "deal",
    ),
    *(
        '"',
        "\0",
        "\n",
        "#REF!",
        "=1+1",
        "{}",
        "{0.x}",
        "%s",
        "é",
        "\U0001f600",
        "x" * 5000,
        "Distribution",
        "write off",
    ),
]
OBJECTS = [
    None,
    pd.NA,
    pd.NaT,
    np.inf,
    -1,
    10**400,
    True,
    1j,
    b"\xff",
    "\ud800",
    [1],
    {},
    pd.Timestamp.max,
    pd.Timedelta(1),
    np.datetime64("20000-01-01"),
]
VALUES = [
    None,
    True,
    -1,
    0,
    0.0,
    1e308,
    -1e308,
    1e-320,
    10**400,
    float("nan"),
    "",
    "x",
    "__import__('os')",
    [],
    [[]],
    {},
    {"a": 1},
]
SAVED = sorted((Path(__file__).parents[1] / "models" / "saved").glob("*.json"))

pytestmark = pytest.mark.filterwarnings("error")


def outcomes(read, sources):
    """How many sources were read and how many refused. Any other exception escapes."""
    counts = [0, 0]
    for source in sources:
        try:
            read(source)
            counts[0] += 1
        except jcurve.JcurveError:
            counts[1] += 1
    return counts


def reader(name):
    inner = {"rates": read_rates, "scenarios": read_scenarios}
    return inner.get(name) or getattr(jcurve, f"read_{name.partition('-')[0]}")


def damaged_cells(rows, rng, fillers):
    rows = [list(row) for row in rows]
    for _ in range(rng.choice([1, 1, 2, 4])):
        row, column, filler = (
            rng.randrange(len(rows)),
            rng.randrange(len(rows[0])),
            rng.choice(fillers),
        )
        action = rng.randrange(7)
        if action <= 2:
            rows[row][column] = filler
        elif action == 3:
            rows[1:] = [[*cells[:column], filler, *cells[column + 1 :]] for cells in rows[1:]]
        elif action == 4:
            rows.insert(rng.randrange(len(rows)), list(rows[row]))
        elif action == 5:
            rows = rows[: row + 1]
        elif len(rows[0]) > 1:
            rows = [cells[:column] + cells[column + 1 :] for cells in rows]
    return rows


def damaged_bytes(content, rng):
    content = bytearray(content)
    for _ in range(rng.choice([1, 1, 3, 10])):
        place = rng.randrange(len(content) + 1)
        action = rng.randrange(8)
        if action == 0:
            del content[place:]
        elif action == 1:
            del content[place : place + rng.randrange(20)]
        elif action == 2:
            content[place:place] = rng.choice(
                [b'"', b",", b";", b"\r", b"\n", b"\0", b"9", b"\xff"]
            ) * rng.choice([1, 3])
        else:
            content[place : place + 1] = rng.randbytes(1)
    return bytes(content)


def saved(path, contents):
    for content in contents:
        path.write_bytes(content)
        yield path


def as_csv(rows):
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue().encode()


@pytest.mark.parametrize("name", NAMES)
def test_a_damaged_text_file_is_read_or_refused(samples, tmp_path, name):
    rng, content = random.Random(name), samples[name].to_csv(index=False).encode()
    rows = list(csv.reader(io.StringIO(content.decode())))
    cases = [as_csv(damaged_cells(rows, rng, TEXTS)) for _ in range(30 * SCALE)]
    cases += [damaged_bytes(content, rng) for _ in range(15 * SCALE)]
    assert min(outcomes(reader(name), saved(tmp_path / "file.csv", cases))) > 0


@pytest.mark.parametrize("name", NAMES)
def test_a_dataframe_of_odd_objects_is_read_or_refused(samples, name):
    rng, rows = random.Random(name), [list(samples[name]), *samples[name].to_numpy(object).tolist()]
    tables = [damaged_cells(rows, rng, OBJECTS) for _ in range(16 * SCALE)]
    frames = [
        pd.DataFrame(table[1:], columns=pd.Index(map(str, table[0]), dtype=object), dtype=object)
        for table in tables
    ]
    for position in range(0, len(frames), 2):
        with contextlib.suppress(OverflowError, UnicodeError):
            frames[position] = frames[position].infer_objects()
    assert min(outcomes(reader(name), frames)) > 0


def test_a_damaged_workbook_or_parquet_file_is_read_or_refused(samples, tmp_path):
    rng, frame = random.Random(0), samples["funds"]
    modern, old = io.BytesIO(), io.BytesIO()
    frame.to_excel(modern, index=False, engine="xlsxwriter")
    book = xlwt.Workbook()
    sheet = book.add_sheet("Funds")
    for (row, column), value in np.ndenumerate(
        np.vstack([frame.columns, frame.astype({"date": str})])
    ):
        sheet.write(row, column, value)
    book.save(old)

    def with_a_damaged_part():
        packed = io.BytesIO()
        with zipfile.ZipFile(modern) as whole, zipfile.ZipFile(packed, "w") as copy:
            chosen = rng.choice([name for name in whole.namelist() if name.startswith("xl/")])
            for name in whole.namelist():
                copy.writestr(
                    name,
                    damaged_bytes(whole.read(name), rng) if name == chosen else whole.read(name),
                )
        return packed.getvalue()

    cases = [with_a_damaged_part() for _ in range(80 * SCALE)]
    for content in (modern.getvalue(), old.getvalue(), frame.to_parquet()):
        cases += [damaged_bytes(content, rng) for _ in range(60 * SCALE)]
    assert min(outcomes(jcurve.read_funds, saved(tmp_path / "file", cases))) > 0


def places(node):
    """Every (container, key) of a JSON document."""
    for key in node if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


def edited(text, rng):
    document = json.loads(text)
    container, key = rng.choice(list(places(document)))
    action = rng.randrange(5)
    if action == 0:
        del container[key]
    elif action == 1 and isinstance(container, dict):
        container[rng.choice(TEXTS)] = container.pop(key)
    elif action == 2 and isinstance(container[key], float):
        container[key] *= rng.choice([-1, 100, 1e-6, 1e6])
    else:
        container[key] = rng.choice(VALUES)
    return json.dumps(document).encode()


@pytest.mark.parametrize("path", SAVED, ids=lambda path: path.stem)
def test_a_damaged_model_file_is_opened_or_refused(tmp_path, path):
    rng, content = random.Random(path.stem), path.read_bytes()
    cases = [edited(content, rng) for _ in range(300 * SCALE)]
    cases += [damaged_bytes(content, rng) for _ in range(200 * SCALE)]
    assert min(outcomes(jcurve.load_model, saved(tmp_path / "model.json", cases))) > 0


def test_a_damaged_config_file_is_read_or_refused(tmp_path):
    rng = random.Random(0)
    content = (resources.files("jcurve.reports.committee") / "quarter-end.toml").read_bytes()
    values = [
        b"nan",
        b"-inf",
        b"-1",
        b"9" * 5000,
        b"true",
        b'""',
        b"[]",
        b"{}",
        b"[[1]]",
        b"12:00:00",
    ]
    cases = [damaged_bytes(content, rng) for _ in range(150 * SCALE)]
    for line in (line for line in content.splitlines() if b" = " in line):
        cases += [
            content.replace(line, line.partition(b" = ")[0] + b" = " + value) for value in values
        ]
    files = saved(tmp_path / "job.toml", cases)
    assert min(outcomes(lambda path: from_table(Config, read_settings(path)[0]), files)) > 0
