import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit

from lincure._support.vectorised import logistic, stable_order


def test_the_logistic_function_keeps_its_digits_in_both_tails():
    log_odds = np.append(np.linspace(-700, 700, 2001), [-np.inf, -1e4, 1e4, np.inf, np.nan])
    assert_allclose(logistic(log_odds), expit(log_odds), rtol=1e-15)


@pytest.mark.parametrize("distinct", [1, 7, 10**9])
def test_tied_values_keep_their_order(distinct):
    values = np.random.default_rng(0).integers(0, distinct, 5000) / 3
    assert_array_equal(stable_order(values), np.argsort(values, kind="stable"))
