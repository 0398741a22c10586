import errno
import json
import os
import shutil
from pathlib import Path

import pytest

from jcurve import InputError
from jcurve.reports.folder import publish


def put(out, files, job="fit", inputs=()):
    writers = {
        name: text if callable(text) else lambda path, text=text: path.write_text(text, "utf-8")
        for name, text in files.items()
    }
    publish(out, writers, {"job": job}, inputs)


def contents(out):
    return {path.name: path.read_text() for path in out.iterdir()}


def test_a_second_run_replaces_the_first_and_leaves_no_stale_file(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    put(tmp_path, {"a.csv": "1", "b.csv": "1", "report.html": "1"})
    put(tmp_path, {"a.csv": "2"})
    assert contents(tmp_path).keys() == {"a.csv", "notes.txt", "run.json"}
    assert contents(tmp_path)["a.csv"] == "2"


def test_another_jobs_model_is_kept_and_still_known_as_ours(tmp_path):
    put(tmp_path, {"model.json": "1", "report.html": "1"})
    put(tmp_path, {"risk.csv": "2"}, job="simulate")
    assert contents(tmp_path).keys() == {"model.json", "risk.csv", "run.json"}
    put(tmp_path, {"model.json": "3"})
    assert contents(tmp_path)["model.json"] == "3"


@pytest.mark.parametrize("name", ["a.csv", "run.json"])
def test_a_file_from_elsewhere_is_not_overwritten(tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(InputError, match="not written by jcurve"):
        put(tmp_path, {"a.csv": "1"})
    assert contents(tmp_path) == {name: "{}"}


def test_an_edited_output_and_an_input_are_not_overwritten(tmp_path):
    put(tmp_path, {"a.csv": "1"})
    with pytest.raises(InputError, match="is an input"):
        put(tmp_path, {"a.csv": "2"}, inputs=[tmp_path / "a.csv"])
    (tmp_path / "a.csv").write_text("edited")
    with pytest.raises(InputError, match="edited since"):
        put(tmp_path, {"a.csv": "2"})


def test_an_edited_record_cannot_reach_outside_the_folder(tmp_path):
    put(tmp_path, {"kept.csv": "1"})
    record = json.loads((tmp_path / "run.json").read_text())
    record["outputs"] = {"../kept.csv": record["outputs"]["kept.csv"]}
    (tmp_path / "inner").mkdir()
    (tmp_path / "inner/run.json").write_text(json.dumps(record))
    put(tmp_path / "inner", {"a.csv": "2"})
    assert (tmp_path / "kept.csv").read_text() == "1"


@pytest.mark.parametrize("fault", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
@pytest.mark.parametrize("renames_before", [None, 1, 4])
def test_a_full_disk_or_an_interruption_leaves_the_folder_as_it_was(
    tmp_path, monkeypatch, fault, renames_before
):
    put(tmp_path, {"a.csv": "1", "b.csv": "1"})
    before, calls, rename = contents(tmp_path), iter(range(99)), Path.replace

    def fail(*_):
        raise fault

    monkeypatch.setattr(
        Path, "replace", lambda *paths: (fail if next(calls) == renames_before else rename)(*paths)
    )
    with pytest.raises((InputError, KeyboardInterrupt)):
        put(tmp_path, {"a.csv": "2", "b.csv": "2" if renames_before else fail})
    assert contents(tmp_path) == before


@pytest.mark.skipif(os.name == "nt", reason="Windows has no modes")
def test_outputs_are_made_under_the_permissions_of_any_new_folder(tmp_path):
    modes = []
    (tmp_path / "plain").mkdir()
    put(tmp_path, {"a.csv": lambda path: (path.touch(), modes.append(path.parent.stat().st_mode))})
    assert modes == [(tmp_path / "plain").stat().st_mode]


def test_a_result_that_loses_a_table_goes_whole_and_one_that_loses_none_stays(tmp_path):
    put(tmp_path, dict.fromkeys(["plan.csv", "share.csv", "model.json"], "1"), job="to a share")
    put(tmp_path, dict.fromkeys(["stress.csv", "reconciliation.csv"], "2"), job="stress")
    put(tmp_path, {"plan.csv": "3"}, job="to a NAV")
    assert contents(tmp_path).keys() == {"plan.csv", "stress.csv", "model.json", "run.json"}
    put(tmp_path, {"reverse.csv": "4"}, job="stress")
    assert "stress.csv" not in contents(tmp_path)


@pytest.mark.parametrize("renames_before", range(7))
def test_the_next_run_undoes_what_a_killed_one_left(tmp_path, monkeypatch, renames_before):
    out, killed = tmp_path / "out", tmp_path / "killed"
    put(out, {"a.csv": "1", "b.csv": "1"})
    calls, rename = iter(range(99)), Path.replace

    def watched(*paths):
        if next(calls) == renames_before:
            shutil.copytree(out, killed)
        return rename(*paths)

    monkeypatch.setattr(Path, "replace", watched)
    put(out, {"a.csv": "2", "b.csv": "2", "c.csv": "2"})
    put(killed, {"risk.csv": "3"}, job="simulate")
    left = contents(killed)
    assert json.loads(left.pop("run.json"))["earlier_outputs"].keys() == {"a.csv", "b.csv"}
    assert left == {"a.csv": "1", "b.csv": "1", "risk.csv": "3"}


def test_the_scratch_folder_of_a_run_that_still_writes_is_left_alone(tmp_path):
    def write(path):
        path.write_text("1")
        put(tmp_path, {"b.csv": "2"}, job="other")

    put(tmp_path, {"a.csv": write})
    assert contents(tmp_path).keys() == {"a.csv", "b.csv", "run.json"}


def test_text_that_an_ascii_locale_has_garbled_gives_one_line(tmp_path):
    with pytest.raises(InputError, match="UTF-8 locale"):
        put(tmp_path / "out", {"a.csv": "Zürich".encode().decode("ascii", "surrogateescape")})
    assert not (tmp_path / "out").exists()
