import gc
import os
from pathlib import Path

import buyout_world
import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, settings

import jcurve
from jcurve.cli.main import main

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=50,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_configure(config):
    if getattr(config.option, "dist", None) == "load":
        # Keeps a module's tests on one worker, so that its fits and fixtures are made once.
        config.option.dist = "worksteal"
    # As the installed command does: with every library loaded, a search for garbage is slow.
    gc.set_threshold(200_000)
    # For the processes that pytest and the tests start, which already fill the cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A test that plots must not open a window.
    os.environ["MPLBACKEND"] = "agg"


@pytest.fixture
def cli(capsys):
    """Run a command in this process; gives its exit code, standard output and standard error."""

    def run(*arguments):
        code = main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        return code, printed.out, printed.err

    return run


@pytest.fixture(scope="session")
def buyouts():
    """A synthetic quarterly ledger of 600 buy-outs, and its market."""
    return jcurve.generate_exits("preset:tausch-2022", fund_type="BO", deals=600, seed=1)


@pytest.fixture(scope="session")
def exit_fit(buyouts):
    return jcurve.fit_exits(buyouts.ledger, buyouts.market, resamples=100, seed=1)


@pytest.fixture(scope="session")
def flat_market():
    """Makes a market that gains 0.5% a month, at a spread of 5.5%."""

    def make(first="2007-12-31", last="2016-12-31"):
        dates = pd.date_range(first, last, freq="ME")
        index = 100 * 1.005 ** np.arange(len(dates))
        return pd.DataFrame({"date": dates, "equity_index": index, "hy_spread": 0.055})

    return make


@pytest.fixture(scope="session")
def world():
    """A ledger of 400 buy-outs from a generator that is no model of jcurve's, its market, and the
    true state of the deals held."""
    return buyout_world.history(buyout_world.World(), 400, seed=3)


@pytest.fixture(scope="session")
def marks_fit(world):
    return jcurve.fit_exits(*world[:2], dynamics="marks")


@pytest.fixture(scope="session")
def venture_model():
    """A marks model with three routes and a sector, whose marks move only in rounds."""
    return jcurve.load_model(Path(__file__).parent / "models/saved/exits-v2.json")


@pytest.fixture(scope="session")
def ventures(venture_model):
    return jcurve.generate_exits(venture_model, deals=1500, years=14, seed=2)
