"""A model file, a config file or a formula is data. Each case would leave a file behind if run."""

import json
import pickle
from pathlib import Path

import pytest

import jcurve

SAVED = Path(__file__).parents[1] / "models" / "saved"
CALLS = [
    "open('ran', 'w')",
    "I(open('ran', 'w').close())",
    "{open('ran', 'w')}",
    "log(__import__('pathlib').Path('ran').touch())",
    "np.savetxt('ran', hy_spread)",
    "hy_spread.tofile('ran')",
    "C(hy_spread, open('ran', 'w'))",
    "bs(hy_spread, df=open('ran', 'w'))",
    "center(open('ran', 'w'))",
    "Q(open('ran', 'w'))",
    "I((lambda: open('ran', 'w'))())",
]


@pytest.fixture(autouse=True)
def nothing_is_left_behind(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    assert not (tmp_path / "ran").exists()


@pytest.fixture(scope="module")
def deals():
    return jcurve.generate_exits("preset:tausch-2022", deals=150, fund_type="BO").tables()


@pytest.mark.parametrize("call", CALLS)
def test_a_formula_runs_no_code(deals, call):
    with pytest.raises(jcurve.InputError, match=r"mean formula|is not allowed|has no levels"):
        jcurve.fit_exits(
            deals["ledger"], deals["market"], method="weighted", formulas={"mean": f". + {call}"}
        )


@pytest.mark.parametrize("call", CALLS)
def test_a_term_in_a_model_file_runs_no_code(call):
    text = (SAVED / "exits-v1.json").read_text()
    Path("model.json").write_text(text.replace('"holding_period"', json.dumps(call)))
    with pytest.raises(jcurve.ModelFileError):
        jcurve.generate_exits("model.json", deals=20)


def test_a_pickle_is_not_opened_as_a_model_or_a_table():
    class Leaves:
        def __reduce__(self):
            return open, ("ran", "w")

    Path("model.pkl").write_bytes(pickle.dumps(Leaves()))
    for read in (jcurve.load_model, jcurve.read_funds):
        with pytest.raises(jcurve.InputError):
            read("model.pkl")


def test_a_kind_in_a_model_file_imports_no_module():
    Path("model.json").write_text(
        '{"kind": "firms.model; open(\'ran\', \'w\')", "format_version": 1}'
    )
    with pytest.raises(jcurve.ModelFileError, match="not a jcurve model"):
        jcurve.load_model("model.json")


@pytest.mark.parametrize(
    "setting",
    [
        "paths = {0}",
        "as_of = {0}",
        "model.set.rate = {0}",
        "model.set = {{ {0} = 1.0 }}",
        "model.file = {0}",
    ],
)
def test_a_config_file_runs_no_code(samples, setting):
    samples["funds"].to_csv("funds.csv", index=False)
    preset = "" if "model.file" in setting else "model.file = 'preset:funds-2026'"
    Path("job.toml").write_text(
        f"data.funds = 'funds.csv'\n{preset}\n{setting.format(json.dumps(CALLS[0]))}\n"
    )
    with pytest.raises(jcurve.InputError, match=r"open\('ran'"):
        jcurve.run("job.toml")
