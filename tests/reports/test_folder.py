import errno
import json
import os
from pathlib import Path

import pytest

from jcurve import InputError
from jcurve.reports.folder import publish


def put(out, files, job="fit", inputs=()):
    writers = {
        name: text if callable(text) else lambda path, text=text: path.write_text(text)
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
