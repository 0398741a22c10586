import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jcurve import InputError
from jcurve.models.deals.terms import evaluate, variables_of, with_label


def test_a_term_is_a_product_of_arithmetic_factors():
    variables = {"a": np.array([1.0, 3.0]), "b": np.array([2.0, 4.0])}
    expected = np.log1p([1, 3]) * [-1, -7]
    np.testing.assert_allclose(evaluate("log1p(a):I(1 - b ** 2 / 2)", variables), expected)
    assert variables_of(["intercept", "a:sqrt(b)"]) == {"a", "b"}


@given(st.text(min_size=1))
def test_any_text_can_be_a_level(level):
    variables = {"sector": np.array([level, level + "x"], dtype=object), "a": 2.0}
    assert list(evaluate(with_label("sector", level) + ":a", variables)) == [2, 0]


@pytest.mark.parametrize(
    "term",
    [
        "open('x')",
        "a.real",
        "(lambda: 1)()",
        "log(a, b)",
        "bs(a, df=b)[1]",
        "'text'",
        "a if a else a",
        "",
        "a::b",
    ],
)
def test_anything_but_arithmetic_is_refused(term):
    with pytest.raises(InputError, match="not allowed"):
        variables_of([term])
