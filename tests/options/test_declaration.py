"""One declaration gives the signature, the flags, the checks and the record."""

import inspect
import json
import pickle
import threading
import warnings
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Literal

import pandas as pd
import pytest

import jcurve
from jcurve.cli.options import Commands
from jcurve.data.result import Result
from jcurve.data.table import Reading
from jcurve.options.declaration import Input, Option, declared
from jcurve.options.job import job
from jcurve.options.shared import Levels, Parallel, Reads


class Toy(Parallel, Reads):
    """A job for the tests."""

    funds: Annotated[str | None, Input("The funds.", flag="FUNDS")] = None
    _: KW_ONLY
    years: Annotated[int, Option("How far to look, at 100% effort.", within=(1, 40))] = 5
    style: Annotated[Literal["plain", "fancy"], Option("The style.")] = "plain"
    checks: Annotated[bool, Option("Run the checks.")] = True
    mix: Annotated[Mapping[str, float] | None, Option("The weights.")] = None
    levels: Levels = 0.01


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Nothing(Result):
    def tables(self):
        return {"empty": pd.DataFrame({"a": []})}

    def summary(self):
        return ""


@job(Toy)
def toy(options):
    """Do nothing."""
    return Nothing(options={"style": options.style.upper()})


def test_flags_reach_the_job_and_its_record(tmp_path):
    commands = Commands()
    commands.job("toy", Toy, toy)
    line = "toy f.csv --years 3 --no-checks --mix a=1 --mix b=2 --levels 0.5,0.1 --month-first"
    parsed = commands.parser.parse_args([*line.split(), "--no-report", "--out", str(tmp_path)])
    parsed.handler(parsed)
    assert json.loads((tmp_path / "run.json").read_text())["options"] == {
        "years": 3,
        "style": "PLAIN",
        "checks": False,
        "mix": {"a": 1, "b": 2},
        "levels": [0.1, 0.5],
        "day_first": False,
    }


def test_help_shows_every_option_with_its_text_and_default(capsys):
    parameters = inspect.signature(toy).parameters
    assert list(parameters)[:2] == ["funds", "years"]
    assert parameters["years"].default == 5
    assert {"sheet", "jobs"} < set(parameters)
    assert "years: How far to look, at 100% effort. Default: 5." in toy.__doc__
    commands = Commands()
    commands.job("toy", Toy, toy)
    with pytest.raises(SystemExit):
        commands.parser.parse_args(["toy", "--help"])
    shown = " ".join(capsys.readouterr().out.split())
    assert "at 100% effort. Default: 5." in shown
    assert "--no-checks Do not run the checks." in shown


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"yeers": 3}, "Did you mean years"),
        ({"years": 41}, "years must be from 1 to 40"),
        ({"years": None}, "years must be a whole number"),
        ({"style": "fancie"}, "Did you mean fancy"),
        ({"checks": "no"}, "checks must be True or False"),
        ({"mix": "a=1"}, "mix must be a mapping"),
        ({"levels": 5}, "strictly between 0 and 1"),
        ({"columns": {"nav": "Value"}}, "fits no input"),
    ],
)
def test_a_bad_value_is_named(given, message):
    with pytest.raises(jcurve.InputError, match=message):
        toy(**given)


def test_jobs_take_the_keywords_of_the_readers():
    assert {option.name for option in declared(Reads)} == set(Reading.__annotations__)


def test_a_job_pickles():
    assert pickle.loads(pickle.dumps(jcurve.fit_firms)) is jcurve.fit_firms


def test_tasks_that_overlap_leave_the_users_warnings_switched_on():
    meeting, left = threading.Barrier(2, timeout=30), threading.Event()

    def hush(first):
        """As pandas does, in the order that makes the second task restore the first's filters."""
        if not first:
            meeting.wait()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            if first:
                meeting.wait()
            meeting.wait()
            assert first or left.wait(30)
        left.set()

    @job(Toy)
    def doubtful(options):
        list(options.workers.map(hush, [True, False], "Hushing"))
        return Nothing(warnings=("A doubt.",))

    with pytest.warns(jcurve.JcurveWarning, match="A doubt"):
        doubtful(jobs=2)
