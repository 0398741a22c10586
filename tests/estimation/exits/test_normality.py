import numpy as np
import pytest
from scipy import stats

from jcurve.estimation.exits.normality import shapiro_wilk


@pytest.mark.parametrize("size", [3, 4, 5, 6, 11, 12, 101, 5000])
@pytest.mark.parametrize("law", ["normal", "exponential", "uniform"])
def test_the_statistic_and_its_p_value_are_scipys(size, law):
    values = getattr(np.random.default_rng(size), law)(size=size)
    w, p = shapiro_wilk(values)
    assert w == pytest.approx(stats.shapiro(values).statistic, abs=1e-7)
    assert p == pytest.approx(stats.shapiro(values).pvalue, rel=1e-4)


def test_the_most_lopsided_small_samples_and_constant_ones_have_a_p_value():
    for size in range(4, 12):
        values = np.append(np.zeros(size - 1), 1)
        assert shapiro_wilk(values) == pytest.approx(tuple(stats.shapiro(values)), rel=1e-4)
    assert shapiro_wilk(np.ones(9)) == (1, 1)
