from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import expit

from lincure import simulate
from lincure._risk.timeline import Timeline
from lincure._root import incidence, secant
from tests.helpers import METHODS, close, fit, same_fit

ROOT = np.array([0.3, -0.2, 1.0, 2.0, 0.5])


def secant_steps_on(monkeypatch, rates):
    """The steps where EM is a linear map with these eigenvalues, on two entries of γ and three hazards."""
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(5, 5)))[0]

    def evaluate(_, gamma, hazard):
        gap = turn @ ((np.array(rates) - 1) * (turn.T @ (np.append(gamma, hazard) - ROOT)))
        return SimpleNamespace(
            gamma=gamma, hazard=hazard, gamma_gap=gap[:2], hazard_gap=gap[2:], residual=np.abs(gap).max()
        )

    monkeypatch.setattr(secant, "evaluate", evaluate)
    monkeypatch.setattr(secant, "hazard_scale", lambda _: np.array([0.5, 1.0, 0.7]))
    start = ROOT + turn @ np.full(5, 0.01)
    return secant.secant_steps(None, evaluate(None, start[:2], start[2:]), 1e-10)


def test_the_secant_method_reaches_a_root_that_attracts_em(monkeypatch):
    point = next(point for point in secant_steps_on(monkeypatch, [0.9, 0.5, 0.3, 0.1, -0.2]) if point.residual < 1e-10)
    close([*point.gamma, *point.hazard], ROOT)


def test_the_secant_method_takes_no_step_towards_a_root_that_repels_em(monkeypatch):
    assert not list(secant_steps_on(monkeypatch, [1.1, 0.5, 0.3, 0.1, -0.2]))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(3))
def test_the_default_solver_reaches_the_root_of_em_in_a_few_steps(method, seed):
    frame = simulate.trial_design(2500, seed)
    model = fit(frame, method=method, tail="zero")
    same_fit(model, fit(frame, method=method, tail="zero", solver="em"), 1e-7)
    assert model.n_iter_ <= 12


@pytest.mark.parametrize("n", [2048, 3001])
@pytest.mark.parametrize("p", [1, 4])
def test_the_incidence_sums_by_blocks_are_the_plain_sums(n, p):
    rng = np.random.default_rng(n)
    X, (weight, u, logit) = np.asfortranarray(rng.normal(size=(n, p))), rng.random((3, n))
    w = expit(logit)
    score, information = incidence._score_and_information(X, weight, u, w)
    close(score, np.einsum("i,ia->a", weight * (u - w), X))
    close(information, np.einsum("i,ia,ib->ab", weight * w * (1 - w), X, X))


def test_many_times_in_any_order_find_their_cells():
    ends = np.arange(1.0, 3001)
    times = np.random.default_rng(0).integers(0, 6010, 5000) / 2
    close(Timeline(ends, ends).locate(times)[0], np.minimum(np.floor(times), 3000))
