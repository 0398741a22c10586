import numpy as np
import pytest
from scipy.optimize import brentq

import jcurve
from jcurve.core.workers import Workers
from jcurve.models.portfolio.scenarios import View
from jcurve.options.portfolio import Setup
from jcurve.simulation.funds.portfolio import assemble
from jcurve.simulation.funds.views import Years, steered

MODELS = ["preset:funds-2026", "preset:buchner-2017"]


@pytest.mark.parametrize("model", MODELS)
def test_typed_rates_come_back_and_a_short_year_counts_pro_rata(model):
    engine = assemble(model, None, Setup(count=12)).engine
    view = View(call_rate=0.4, distribution_yield=[0, 0.05, 0.1], net_return=0.07)
    ends = np.array([2, 6, 10, 14])
    _, paths, warnings = steered(engine, view, Years(ends), 3000, Workers())
    calls, paid, nav, undrawn = (
        x[[0, *ends]].mean(axis=1)
        for x in (paths.calls, paths.distributions, paths.nav, paths.undrawn)
    )
    assert np.diff(calls) / undrawn[:-1] == pytest.approx([0.2, 0.4, 0.4, 0.4], abs=0.003)
    assert np.diff(paid)[1:3] / nav[1:3] == pytest.approx([0.05, 0.1], abs=0.003)
    assert np.diff(nav + paid - calls)[2:] / nav[2:-1] == pytest.approx(0.07, abs=0.003)
    assert paths.nav[-1].std() > 0.05 * nav[-1]
    assert not warnings


@pytest.mark.parametrize("model", MODELS)
def test_a_compound_return_is_the_irr_of_the_mean_flows(model):
    engine = assemble(model, None, Setup()).engine
    years = Years(np.arange(4, engine.steps + 4, 4), compound=True)
    paths = steered(engine, View(net_return=0.06), years, 512, Workers()).paths
    flows = np.diff((paths.distributions - paths.calls).mean(axis=1))
    irr = brentq(lambda rate: flows @ (1 + rate) ** -(np.arange(len(flows)) / 4), -0.5, 1)
    assert irr == pytest.approx(0.06, abs=0.003)


@pytest.mark.parametrize("rate", [10, -0.1, True, "10%", [], [0.1, 2], float("nan")])
def test_a_rate_out_of_range_is_refused(rate):
    with pytest.raises(jcurve.InputError, match=r"distribution_yield: .*0\.10 for 10%"):
        View.checked({"distribution_yield": rate})
