"""Values from separate plain solvers."""

import numpy as np
import pytest

from lincure import simulate
from lincure._inference import feedback
from tests.core.plain_em import plain_em
from tests.helpers import COLON_TERMS, METHODS, close, fit, same_fit

SIX_DECIMALS = 5e-7


def test_colon_with_breslows_rule(colon):
    colon_model = fit(colon, COLON_TERMS, COLON_TERMS, ties="breslow")
    assert (colon_model.tail_, colon_model.min_events_) == ("zero", 30)
    assert list(colon_model.params_.index) == ["Intercept", "rx[T.Lev]", "rx[T.Lev+5FU]", "node4", "sex", "age"]
    close(colon_model.params_, [0.342343, -0.038361, -0.732774, 1.188763, -0.051317, -0.004392], SIX_DECIMALS)
    close(colon_model.standard_errors_, [0.397686, 0.178197, 0.180164, 0.175790, 0.148035, 0.006184], SIX_DECIMALS)
    path, errors = colon_model.cumulative_coefficients(2), colon_model.cumulative_standard_errors(2)
    close(path, [[1.821857, 0.096208, -0.121251, 0.739317, -0.377635, -0.008532]], SIX_DECIMALS)
    close(errors, [[0.442981, 0.183900, 0.200137, 0.202038, 0.165533, 0.006598]], SIX_DECIMALS)


def test_colon_piecewise(colon):
    knots = [0.5, 1, 1.5, 2, 3, colon.query("event == 1")["time"].max()]
    model = fit(colon, COLON_TERMS, COLON_TERMS, method="piecewise", knots=knots, ties="breslow")
    close(model.params_, [0.342316, -0.058384, -0.762926, 1.195193, -0.010112, -0.004367], SIX_DECIMALS)
    close(
        model.cumulative_coefficients(2),
        [[1.876501, 0.125810, -0.053363, 0.748843, -0.444649, -0.009127]],
        SIX_DECIMALS,
    )


def test_colon_without_cure(colon):
    model = fit(colon, None, COLON_TERMS, cure=False, ties="breslow")
    close(
        model.cumulative_coefficients(2),
        [[0.673903, 0.026856, -0.196988, 0.588677, -0.104279, -0.003301]],
        SIX_DECIMALS,
    )
    assert model.params_.empty


@pytest.mark.parametrize("method", METHODS)
def test_em_and_newton_agree_on_colon(colon, method):
    newton, em = (fit(colon, COLON_TERMS, COLON_TERMS, method=method, solver=name) for name in ("newton", "em"))
    same_fit(newton, em, 1e-7)
    assert newton.n_iter_ < em.n_iter_


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(6))
def test_em_and_newton_agree_under_the_free_tail(method, seed):
    frame = simulate.paper_design(500, seed)
    same_fit(*(fit(frame, "x", "z1 + z2", method=method, tail="free", solver=name) for name in ("newton", "em")), 1e-7)


@pytest.mark.parametrize("tail", ["zero", "free"])
def test_against_a_plain_em_with_ties(tail):
    frame = simulate.paper_design(600, 0).round({"time": 2})
    frame.loc[frame["event"] == 0, "time"] += 1e-9  # the plain EM cures only those censored after the last event
    X, Z = (np.column_stack((np.ones(600), frame[names])) for names in (["x"], ["z1", "z2"]))
    gamma, times, path = plain_em(
        frame["time"].to_numpy(), frame["event"].to_numpy(), X, Z, zero_tail=tail == "zero", min_events=15, tol=1e-12
    )
    model = fit(frame, "x", "z1 + z2", tail=tail, ties="breslow")
    close(model.params_, gamma, 1e-8)
    close(model.cumulative_coefficients(times), path, 1e-8)


@pytest.mark.parametrize("method", METHODS)
def test_the_krylov_solver_equals_the_direct_sweep(trial, method, monkeypatch):
    direct = fit(trial, method=method)
    everywhere = direct.cumulative_standard_errors()
    monkeypatch.setattr(feedback, "DIRECT_BYTES", 0)
    krylov = fit(trial, method=method)
    assert isinstance(krylov._fit.variance.influence.feedback, feedback.Krylov)
    same_fit(krylov, direct)
    close(krylov.cumulative_standard_errors(), everywhere, 1e-8)
    close(krylov._fit.variance.table.variance, direct._fit.variance.table.variance, 1e-8)
