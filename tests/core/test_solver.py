import numpy as np
import pytest
from scipy.special import expit

from lincure import simulate
from lincure._risk.timeline import Timeline
from tests.helpers import METHODS, close, fit, same_fit
from validation.studies import age_scale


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


@pytest.mark.filterwarnings("ignore:With late entry, the early risk sets are thin")
def test_the_default_solver_finds_a_root_that_em_swings_about():
    frame = age_scale.draw(2000, np.random.default_rng(np.random.SeedSequence(20201125, spawn_key=(736,))))
    model = fit(frame, "arm + x", "arm + noise", entry_col="entry", method="piecewise", tail="zero")
    X, Z = (frame.assign(one=1)[["one", "arm", last]].to_numpy() for last in ("x", "noise"))
    at_entry, at_exit = (
        expit(X @ model.params_ - (Z * model.cumulative_coefficients(frame[name].to_numpy()).to_numpy()).sum(axis=1))
        for name in ("entry", "time")
    )
    u = np.where(frame["event"], 1, at_exit * (frame["time"] <= model.knots_[-1]))
    close(model.posterior_susceptible_, u)
    close(X.T @ (u - at_entry), 0, 1e-6)


def test_many_times_in_any_order_find_their_cells():
    ends = np.arange(1.0, 3001)
    times = np.random.default_rng(0).integers(0, 6010, 5000) / 2
    close(Timeline(ends, ends).locate(times)[0], np.minimum(np.floor(times), 3000))
