import numpy as np
import pytest
from scipy.special import logit

from lincure import ConvergenceError, DataError
from tests.helpers import COLON_TERMS, METHODS, close, fit, outcomes, same_fit


def test_colon(colon):
    model = fit(colon, COLON_TERMS, COLON_TERMS, penalty="firth")
    close(model.params_, [0.338218, -0.037669, -0.726408, 1.176221, -0.051324, -0.004366], 5e-7)


@pytest.mark.parametrize("solver", ["newton", "em"])
def test_a_level_with_no_cured_members_gains_half_a_subject_of_each_kind(solver):
    # Every status is known: level 0 has 3 events and 2 cured, and level 1 has 4 events.
    frame = outcomes([1, 2, 3, 9, 9, 1.5, 2.5, 3.5, 4], [1, 1, 1, 0, 0, 1, 1, 1, 1], g=[0] * 5 + [1] * 4)
    with pytest.raises(ConvergenceError):
        fit(frame, "g", "1", tail="zero", solver=solver)
    model = fit(frame, "g", "1", tail="zero", penalty="firth", solver=solver)
    close(np.cumsum(model.params_), logit([3.5 / 6, 4.5 / 5]), 1e-8)


@pytest.mark.parametrize("method", METHODS)
def test_weights(trial, method):
    options = {"penalty": "firth", "method": method}
    trial["w"] = 1 + trial.index % 3
    same_fit(fit(trial, weights_col="w", **options), fit(trial.loc[trial.index.repeat(trial["w"])], **options))
    sampled = {"weights_col": "w", "weight_type": "sampling", **options}
    same_fit(fit(trial, **sampled), fit(trial.assign(w=trial["w"] * 1e4), **sampled))
    close(fit(trial.assign(w=50.0), **sampled).params_, fit(trial, **options).params_)


def test_it_needs_an_incidence_part(trial):
    with pytest.raises(DataError, match="cure=False"):
        fit(trial, cure=False, penalty="firth")


@pytest.mark.parametrize("weight", [1, 2])
def test_a_level_with_no_events_has_the_half_cell_standard_error(weight):
    frame = outcomes([*np.arange(1, 31) / 10] + [20.0] * 75, np.arange(105) < 30, x=[0] * 100 + [1] * 5, w=weight)
    cells = weight * np.array([30, 70, 0, 5]) + 0.5
    model = fit(frame, "x", "1", penalty="firth", tail="zero", weights_col="w")
    close(model.standard_errors_["x"], np.sqrt((1 / cells).sum()), 1e-6)
