"""The robust tail, against values from a separate plain solver."""

import numpy as np
import pandas as pd
import pytest

from lincure import FollowUpWarning, datasets, simulate
from lincure._inference.added_parts import added_parts
from tests.helpers import METHODS, close, fit, outcomes

TERMS = "rx + node4"


@pytest.fixture(scope="module")
def stopped():
    return fit(datasets.load_colon(), TERMS, TERMS, max_time=3, tail="robust")


def test_the_colon_trial_stopped_at_three_years(stopped):
    close(stopped.params_, [-0.012962, -0.093688, -0.737672, 0.968746], 1e-6)
    close(stopped._fit.estimate.tail_start, 0.917180, 1e-6)
    close(stopped.cured_fraction()["estimate"], 0.505670, 1e-6)
    expected = [[1.105625, 0.221016, 0.110996, 1.446298], [2.973071, 0.617385, 0.371954, 3.304159]]
    close(stopped.cumulative_coefficients([2, 5]), expected, 1e-6)
    assert stopped.cumulative_coefficients().index[-1] <= 3


def test_with_a_constant_effect(colon):
    model = fit(colon, TERMS, "rx + const(node4)", max_time=3, tail="robust")
    close(model.params_, [-0.052162, -0.097275, -0.724085, 1.023357], 1e-6)
    close(model.constant_effects_["coef"], 0.548213, 1e-6)


def test_with_late_entry(colon):
    late = colon.assign(entry=0.25 * (np.arange(len(colon)) % 3)).query("time > entry")
    model = fit(late, TERMS, TERMS, max_time=3, tail="robust", entry_col="entry")
    close(model.params_, [0.007797, -0.034432, -0.771440, 0.901121], 1e-6)


def test_each_part_of_the_standard_error(colon):
    model = fit(colon.head(200), "node4", "node4", max_time=3, tail="robust")
    estimate, times = model._fit.estimate, np.array([2.0, 5.0])
    close([*model.params_, *model.cumulative_coefficients(times)["Intercept"]], [-0.397737, 1.950399, 1.266654, 3.630506], 1e-6)
    expected = {
        "pseudo-subjects": [0.038596, 0.375911, 0.036585, 0.160377],
        "pull": [0.007434, 0.211350, 0.007047, 0.011244],
        "shape": [0.231355, 0.133607, 0.355742, 2.058426],
    }
    for name, part in added_parts(model._fit.variance.sampling.influence).items():
        baseline = estimate.z_basis.back[0] @ estimate.timeline.at(part.path, times)
        close(np.linalg.norm(np.vstack((estimate.x_basis.back @ part.change.gamma, baseline)), axis=1), expected.pop(name), 1e-6)
    assert not expected
    errors = [*model.standard_errors_, *model.cumulative_standard_errors(times)["Intercept"]]
    close(errors, [0.352943, 0.793170, 0.556274, 2.421429], 1e-6)
    close(model.cured_fraction()[["estimate", "se"]], [[0.481697, 0.078663]], 1e-6)
