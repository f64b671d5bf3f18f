import numpy as np
import pytest

from lincure import simulate
from lincure._risk.timeline import Timeline
from tests.helpers import METHODS, close, fit, same_fit


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(3))
def test_the_default_solver_reaches_the_root_of_em_in_a_few_steps(method, seed):
    frame = simulate.trial_design(2500, seed)
    model = fit(frame, method=method, tail="zero")
    same_fit(model, fit(frame, method=method, tail="zero", solver="em"), 1e-7)
    assert model.n_iter_ <= 12


def test_many_times_in_any_order_find_their_cells():
    ends = np.arange(1.0, 3001)
    times = np.random.default_rng(0).integers(0, 6010, 5000) / 2
    close(Timeline(ends, ends).locate(times)[0], np.minimum(np.floor(times), 3000))
