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


@pytest.mark.parametrize(("tail", "sample"), [("robust", 1), ("robust", 46), ("free", 363), ("free", 442)])
def test_the_default_solver_keeps_to_the_course_of_em_where_cure_is_weakly_identified(tail, sample):
    """In these samples a longer Newton step ends at another root, or at none."""
    frame = simulate.paper_design(500, np.random.default_rng(np.random.SeedSequence(20201625, spawn_key=(sample,))))
    options = {"method": "piecewise", "tail": tail}
    same_fit(fit(frame, "x", "z1 + z2 + x", **options), fit(frame, "x", "z1 + z2 + x", solver="em", **options), 1e-5)


def test_many_times_in_any_order_find_their_cells():
    ends = np.arange(1.0, 3001)
    times = np.random.default_rng(0).integers(0, 6010, 5000) / 2
    close(Timeline(ends, ends).locate(times)[0], np.minimum(np.floor(times), 3000))
