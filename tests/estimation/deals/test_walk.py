import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from jcurve.estimation.deals.ranking import auc
from jcurve.estimation.deals.walk import PRIOR_SPREAD, weigh_walk


def regression(volatility, rows, seed=0):
    rng = np.random.default_rng(seed)
    design = np.c_[np.eye(12)[rng.integers(12, size=rows)] * 8, np.ones(rows)]
    outcome = design[:, :12] @ rng.normal(0, volatility, 12) + rng.standard_normal(rows)
    return design, outcome


def test_the_volatility_is_the_posterior_mean_that_scipys_densities_give():
    design, y = regression(0.3, 40)
    walk = weigh_walk(design.T @ design, design.T @ y, np.ones(1), 1.0, 0.2, 0.0)
    sizes = np.geomspace(0.02, 2, 300)
    prior = stats.norm(np.log(0.2), np.hypot(PRIOR_SPREAD, 0.25)).pdf(np.log(sizes))
    covariances = (np.eye(40) + design * np.r_[[s**2] * 12, 1] @ design.T for s in sizes)
    weights = prior * [stats.multivariate_normal(cov=c).pdf(y) for c in covariances]
    assert walk.seen == pytest.approx(np.average(sizes, weights=weights), rel=1e-3)


def test_selected_prices_move_the_volatility_less_from_its_prior():
    design, y = regression(0.03, 2000)
    full, selected = (
        weigh_walk(design.T @ design, design.T @ y, np.ones(1), 1, 0.2, s) for s in (0, 1)
    )
    assert full.seen < full.volatility < selected.volatility < 0.2
    assert selected.own_weight < full.own_weight


@given(st.lists(st.tuples(st.integers(0, 5), st.booleans()), min_size=2, max_size=40))
def test_the_auc_is_mann_and_whitneys_statistic(cases):
    score, came = map(np.array, zip(*cases, strict=True))
    if came.all() or not came.any():
        assert np.isnan(auc(score, came))
    else:
        pairs = came.sum() * (~came).sum()
        assert auc(score, came) == pytest.approx(
            stats.mannwhitneyu(score[came], score[~came])[0] / pairs
        )
