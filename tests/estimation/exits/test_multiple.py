import exits_peers as peers
import numpy as np
import pytest
import pyvinecopulib as pv
import statsmodels.api as sm
from scipy import optimize, special, stats

import jcurve
from jcurve.data.table import Checks
from jcurve.estimation.exits.basis import fit_basis
from jcurve.estimation.exits.dependence import fit_joint
from jcurve.estimation.exits.hurdle import Payout
from jcurve.estimation.exits.resampling import fit_draws
from jcurve.estimation.exits.sample import Accounts
from jcurve.estimation.exits.segment import fit_stages
from jcurve.estimation.exits.specification import Specification

pytestmark = pytest.mark.filterwarnings("ignore:cov_type not fully supported")


@pytest.fixture(scope="module")
def data():
    options = {"fund_type": "BO", "deals": 500, "overrides": {"copula.theta": 1.8}, "seed": 2}
    drawn = jcurve.generate_exits("preset:tausch-2022", **options)
    return jcurve.read_ledger(drawn.ledger), jcurve.read_market(drawn.market)


@pytest.fixture(scope="module")
def stages(data):
    deals = data[0].deals()
    choices = Specification("weighted", 0)
    basis = fit_basis(deals, deals.frame, data[1], choices, Accounts(Checks("")))
    return fit_stages(basis, choices.margin)


def glm(rows, outcome, family, ours):
    design = sm.add_constant(rows[list(ours["term"])[1:]])
    model = sm.GLM(outcome, design, family, var_weights=rows["weight"])
    return model.fit(
        cov_type="cluster", cov_kwds={"groups": rows["company"]}, tol=1e-12, method="newton"
    )


def test_the_weighted_logit_and_its_clustered_errors_are_statsmodels(data, stages):
    ours = jcurve.fit_exits(*data, method="weighted", diagnostics=False).estimates
    ours = ours[ours["part"] == "payout"]
    expected = glm(stages.rows, 1.0 * (stages.rows["multiple"] > 0), sm.families.Binomial(), ours)
    np.testing.assert_allclose(ours["estimate"], expected.params, rtol=1e-6)
    np.testing.assert_allclose(ours["std_error"], expected.bse, rtol=2e-3)


def test_the_gamma_mean_under_constant_dispersion_is_statsmodels(data, stages):
    fit = jcurve.fit_exits(
        *data, method="weighted", formulas={"dispersion": "1"}, diagnostics=False
    )
    ours, rows = fit.estimates[fit.estimates["part"] == "mean"], stages.rows.query("multiple > 0")
    expected = glm(rows, rows["multiple"], sm.families.Gamma(sm.families.links.Log()), ours)
    np.testing.assert_allclose(ours["estimate"], expected.params, rtol=1e-5)
    np.testing.assert_allclose(ours["std_error"], expected.bse, rtol=2e-3)


def test_each_resample_is_the_fit_of_statsmodels_scipy_and_pyvinecopulib(stages):
    pool = stages.pool()
    drawn = pool.draw(np.random.default_rng(1), 8)
    assert all((pool.company[rows] == np.unique(pool.company)).all() for rows in drawn)
    expected = peers.library_resamples(pool, stages.rows["multiple"].to_numpy(), drawn)
    np.testing.assert_allclose(fit_draws(pool, drawn).points, expected, atol=2e-3)


def test_the_joint_maximum_is_that_of_scipy_on_the_libraries_densities(stages):
    amount, v = stages.joint.amount, np.exp(stages.joint.log_v[0])
    y, split = np.exp(amount.log_multiple[0]), amount.mean.shape[1]

    def loss(point):
        shape = np.exp(-2 * point[split:-1] @ amount.spread[0])
        margin = stats.gamma(shape, scale=np.exp(point[:split] @ amount.mean[0]) / shape)
        copula = pv.Bicop(pv.BicopFamily.joe, 180, np.exp(point[-1:, None]))
        density = margin.logpdf(y) + np.log(copula.pdf(np.c_[margin.cdf(y), v]))
        return -np.average(density, weights=amount.weights[0])

    bounds = [(None, None)] * (len(stages.ifm_point) - 1) + [(0, 3)]
    expected = optimize.minimize(loss, stages.ifm_point, bounds=bounds, tol=1e-13).x
    found = fit_joint(stages.joint, stages.ifm_point[:-1])
    np.testing.assert_allclose(found.optimum.point[0], expected, atol=2e-3)
    assert found.theta > 1.3


def test_firths_estimate_adds_a_half_to_each_cell_of_a_separated_table():
    group = np.repeat([0.0, 1.0], [10, 6])
    paid = np.r_[np.arange(10) < 7, np.ones(6, dtype=bool)]
    logit = Payout(np.stack([np.ones(16), group])[None], paid[None], np.ones((1, 16)))
    optimum, penalised = logit.fit(np.zeros((1, 2)), firth=False)
    assert penalised[0] and optimum.converged[0]
    assert special.expit(optimum.point[0].cumsum()) == pytest.approx([7.5 / 11, 6.5 / 7], abs=1e-6)
