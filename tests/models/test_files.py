import json
import pickle
from pathlib import Path

import pytest

import jcurve

SAVED = sorted((Path(__file__).parent / "saved").glob("*.json"))


def contained(saved, loaded):
    if isinstance(saved, dict):
        return all(contained(value, loaded[key]) for key, value in saved.items())
    return saved == loaded


def test_there_is_a_saved_file_of_every_kind():
    assert {path.stem.partition("-")[0] for path in SAVED} == {"exits", "funds", "firms"}


@pytest.mark.parametrize("path", SAVED, ids=lambda path: path.stem)
def test_a_released_model_file_opens_whole(path, tmp_path):
    model = jcurve.load_model(path)
    assert contained(json.loads(path.read_text("utf-8")), json.loads(model.to_json()))
    model.save(tmp_path / "again.json")
    assert jcurve.load_model(tmp_path / "again.json") == model == pickle.loads(pickle.dumps(model))


def test_the_preset_reads_the_misprinted_coefficient_as_minus_0_039():
    segments = jcurve.load_model("preset:tausch-2022").segments
    assert segments["VC"].mean["time_to_exit"] == -0.039
    assert (segments["BO"].copula.theta, segments["VC"].copula.theta) == (1.135, 1.101)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format_version": 1', '"format_version": 2', "newer jcurve"),
        ('"format_version": 1', '"format_version": 0', "format_version"),
        ('"kind": "exits"', '"kind": "bonds"', "not a jcurve model"),
        ('"theta": 1.135', '"theta": 0.5', "BO.copula.theta"),
        ('"theta": 1.135', '"theta": NaN', "finite"),
        ('"time_to_exit": -0.041', '"time_to_exit": -1e308', "mean.time_to_exit"),
        ('"scale": 6.44', '"scale": -1', "timing.scale"),
        ('"time_to_exit": -0.041', '"time_to_exot": -0.041', "Did you mean time_to_exit"),
        ('"time_to_exit": -0.041', '"open(1)": -0.041', "not allowed"),
        ('"fitting"', "", "not JSON"),
        ('"published"', "[" * 50 + "]" * 50, "nested deeper"),
    ],
)
def test_a_damaged_model_file_gets_an_error_that_names_the_fault(old, new, message, tmp_path):
    path = tmp_path / "model.json"
    path.write_text(jcurve.load_model("preset:tausch-2022").to_json().replace(old, new), "utf-8")
    with pytest.raises(jcurve.ModelFileError, match=f"model.json.*{message}"):
        jcurve.load_model(path)


def test_a_value_is_set_in_every_segment_or_in_the_one_named():
    model = jcurve.load_model("preset:tausch-2022")
    changed = model.with_values({"copula.theta": 2, "VC.timing.scale": 9})
    assert [s.copula.theta for s in changed.segments.values()] == [2, 2]
    assert [s.timing["scale"] for s in changed.segments.values()] == [6.44, 9]
    with pytest.raises(jcurve.InputError, match=r"Did you mean copula\.theta"):
        model.with_values({"copula.thetta": 2})
    with pytest.raises(jcurve.InputError, match="greater than or equal to 1"):
        model.with_values({"copula.theta": 0.9})


def test_an_error_keeps_its_place_through_pickling():
    error = pickle.loads(pickle.dumps(jcurve.InputError("bad.", file="a.csv", row=3, column="nav")))
    assert (str(error), error.row) == ("a.csv, row 3, column nav: bad.", 3)


def test_a_model_is_saved_and_opened_under_a_tilde(monkeypatch, tmp_path, buyouts):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    jcurve.load_model("preset:tausch-2022").save("~/model.json")
    found = jcurve.simulate_exits("~/model.json", buyouts.ledger, buyouts.market, paths=10)
    assert found.sources[0].path == (tmp_path / "model.json").resolve()
