import json
import pickle

import pandas as pd
import pytest

import jcurve
from jcurve.data.doubts import Doubt
from jcurve.data.portfolio.settings import read_settings

PRESET = "preset:funds-2021"


def test_warnings_come_by_the_money_at_stake_and_trifles_are_only_counted(cli, tmp_path):
    rows = [
        (name, date, size * (date == "2023-12-31"), 0, size * (date < "2024-12" or name == "Kept"))
        for name, size in {"Kept": 9e6, "Trifle": 2e3, "Middle": 3e5, "Zenith": 4e6}.items()
        for date in ("2023-12-31", "2024-03-31", "2024-06-30", "2024-09-30", "2024-12-31")
    ]
    funds = pd.DataFrame(rows, columns=["fund_id", "date", "contribution", "distribution", "nav"])
    funds.to_csv(tmp_path / "funds.csv", index=False)
    _, out, error = cli("check", "funds", tmp_path / "funds.csv", "--out", tmp_path)
    assert error.index("Zenith") < error.index("Middle") and "Trifle" not in error
    assert "Lesser warnings: 1" in out
    assert "Trifle" in (tmp_path / "report.html").read_text()
    assert "Trifle" in str(json.loads((tmp_path / "run.json").read_text())["notes"])


def test_a_doubt_keeps_its_amount_in_a_pickle():
    again = pickle.loads(pickle.dumps(Doubt("Look.", 5.0)))
    assert (again, again.at_stake) == ("Look.", 5.0)


@pytest.mark.parametrize("job", [jcurve.simulate_funds, jcurve.pacing])
def test_a_confidence_in_place_of_a_level_is_doubted(job):
    short = {"years": 1} if job is jcurve.pacing else {"horizons": 1}
    wrong, right = (job(PRESET, levels=x, paths=50, **short).warnings for x in (0.99, 0.01))
    assert "99% confidence is written 0.01" in wrong[0] and "confidence" not in str(right)


@pytest.mark.parametrize("path", [r"C:\Users\me\q3", r"data\new\funds.csv", r"..\books"])
def test_a_backslash_in_a_path_is_named_as_the_cause(tmp_path, path):
    file = tmp_path / "job.toml"
    file.write_text(f'title = "a\\tb"\nfunds = "{path}"\n')
    with pytest.raises(jcurve.InputError, match=r"line 2.*backslash"):
        read_settings(file)
    file.write_text(f"a = '{path}'  # or \"{path}\"\nb = {json.dumps(path)}\n")
    assert read_settings(file)[0] == {"a": path, "b": path}
