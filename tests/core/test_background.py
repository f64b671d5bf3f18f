"""The estimator where a death may have had another cause."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import expit

from lincure import DataError, load, simulate
from tests.helpers import close, fit, same_fit
from validation.studies.groups import LEVELS

KNOTS = [0.5, 1.5, 10.0]


@pytest.fixture(scope="module")
def registry():
    return simulate.registry_design(1500, random_state=0)


@pytest.fixture(scope="module")
def default(registry):
    return fit(registry, background="rate")


def test_with_one_factor_it_maximises_the_likelihood(registry):
    time, event, arm, rate = (registry[name].to_numpy() for name in ("time", "event", "arm", "rate"))
    exposure = np.diff(np.minimum(time[:, None], [0, *KNOTS]))

    def loss(theta):
        slopes = np.exp(theta[2:].reshape(2, 3))[arm.astype(int)]
        susceptible, left = expit(theta[0] + theta[1] * arm), np.exp(-(slopes * exposure).sum(axis=1))
        relative, hazard = (
            1 - susceptible + susceptible * left,
            slopes[np.arange(len(time)), np.searchsorted(KNOTS, time)],
        )
        return -np.mean(np.log(relative) + event * np.log(rate + susceptible * left * hazard / relative))

    best = minimize(loss, np.zeros(8), method="BFGS", jac="3-point", options={"gtol": 1e-10}).x
    model = fit(registry, "arm", "arm", background="rate", tail="constant", knots=KNOTS)
    close(model.params_, best[:2], 1e-5)
    close(
        model.cumulative_coefficients(10).cumsum(axis=1), [np.exp(best[2:].reshape(2, 3)) @ np.diff([0, *KNOTS])], 1e-3
    )


@pytest.mark.parametrize("tail", ["constant", "robust"])
def test_the_equations_hold_with_tied_deaths(registry, tail):
    """Written out from their definitions, with the shift in the exposure and in w, Firth's term and the twins."""
    frame = registry.assign(time=np.ceil(registry["time"] * 4) / 4)
    model = fit(frame, background="rate", tail=tail, knots=KNOTS)
    time, died, rate = frame["time"].to_numpy(), frame["event"].to_numpy() == 1, frame["rate"].to_numpy()
    X, Z = (np.column_stack((np.ones(len(frame)), frame["arm"], frame[name])) for name in ("x", "z"))
    distinct, which, tied = np.unique(time[died], return_inverse=True, return_counts=True)
    window, until = np.searchsorted(KNOTS, time), time.copy()
    until[died] -= (np.diff(distinct, prepend=0) * (tied - 1) / (2 * tied))[which]
    exposure = np.diff(np.minimum(np.maximum(until, np.array([0, *KNOTS])[window])[:, None], [0, *KNOTS]))
    slopes = np.diff(model.cumulative_coefficients([0, *KNOTS]), axis=0) / np.diff([0, *KNOTS])[:, None]
    w = expit(X @ model.params_ - ((Z @ slopes.T) * exposure).sum(axis=1))
    h = np.maximum((Z * slopes[window]).sum(axis=1), 0)
    r = died * w * h / (rate + w * h)
    u = r + (1 - r) * w
    close(model.posterior_susceptible_, u, 1e-8)
    pi = expit(X @ model.params_)
    score = X.T @ (u - pi)
    latency = [Z.T @ (r * (window == k) - u * exposure[:, k] * (Z @ slope)) for k, slope in enumerate(slopes)]
    if tail == "robust":
        weighted = X * (pi * (1 - pi))[:, None]
        score += X.T @ (np.diag(weighted @ np.linalg.solve(X.T @ weighted, X.T)) * (0.5 - pi))
        twins = np.diag(Z @ np.linalg.solve(Z.T @ Z, Z.T)) / 2
        latency[-1] += Z.T @ (twins * (1 - KNOTS[-2] * (Z @ slopes[-1])))
    close(score, 0, 1e-6)
    close(latency, 0, 1e-6)
    close(model._fit.facts.other_deaths, (died - r).sum(), 1e-6)
    close(model.compute_residuals(frame), r - u * ((Z @ slopes.T) * exposure).sum(axis=1), 1e-8)


@pytest.mark.parametrize("tail", ["constant", "zero"])
def test_a_rate_of_zero_is_no_background(trial, tail):
    arguments = {"tail": tail, "knots": [0.5, 1.5, trial["time"][trial["event"] == 1].max()], "method": "piecewise"}
    same_fit(fit(trial.assign(rate=0.0), background="rate", **arguments), fit(trial, **arguments), 1e-10)


def test_the_defaults(registry, default, capsys):
    assert (default.tail_, default.follow_up_) == ("robust", None)
    assert default.knots_[-1] == registry["time"].max()
    close(default.cumulative_coefficients().index, [0, *default.knots_])
    default.print_summary()
    assert f"{default._fit.facts.other_deaths:.0f} of the {registry['event'].sum()} deaths" in " ".join(
        capsys.readouterr().out.split()
    )


@pytest.mark.parametrize("shape", ["rising", "humped"])
def test_of_two_roots_it_takes_the_one_with_more_cure(shape):
    """Hardly a death in these last windows is from the disease. Another root has an intercept of about 1.6."""
    frame = simulate.registry_design(500, shape, random_state=80)
    model = fit(frame, background="rate", knots=[1.0, 2.5, 5.0, 10.0], tail="robust", variance=None)
    assert model.params_["Intercept"] == pytest.approx(simulate.TRIAL_GAMMA[0], abs=0.3)


def test_under_breslows_rule_knots_lie_between_the_times(registry):
    knots = fit(registry.assign(time=np.ceil(registry["time"] * 4) / 4), background="rate", ties="breslow").knots_
    close(knots[:-1] % 0.25, 0.125)


def test_the_zero_tail_cures_those_alive_at_the_last_knot(registry):
    model = fit(registry, background="rate", tail="zero", knots=[1.0, 2.0, 6.0])
    assert ((model.posterior_susceptible_ == 0) == (registry["time"] >= 6)).all()
    survival = model.predict_survival_function(registry.head(1), [5.999, 6.001], part="susceptible").iloc[:, 0]
    assert survival.iloc[0] > survival.iloc[1] == 0


def test_newton_keeps_to_the_course_of_em(registry):
    arguments = {"background": "rate", "knots": KNOTS, "tail": "constant"}
    same_fit(fit(registry.head(500), **arguments), fit(registry.head(500), solver="em", **arguments), 1e-5)


def test_rounding_does_not_stall_newton_beside_a_hazard_that_creeps_to_zero():
    """In this sample EM would gain 0.02% a step. The rough fit stops before rounding comes into it."""
    frame = LEVELS[2].draw(np.random.default_rng(np.random.SeedSequence(20201127, spawn_key=(383,))))
    arguments = {"background": simulate.registry_life_table().matched(time_unit="years"), "variance": None}
    model = fit(frame, "group", "group", **arguments)
    rough = fit(frame, "group", "group", tol=1e-8, **arguments)
    assert model.n_iter_ < 100
    close(model.params_, rough.params_, 1e-8 / 0.0002)  # its residual, over what a step gains


def test_counts_are_rows(registry):
    frame = registry.head(500).assign(w=1 + np.arange(500) % 3)
    rows = frame.loc[frame.index.repeat(frame["w"])]
    same_fit(fit(frame, background="rate", weights_col="w"), fit(rows, background="rate"), 1e-7)


def test_the_bootstrap_agrees_with_the_sandwich(registry):
    arguments = {"background": "rate", "knots": KNOTS, "latency": "arm"}
    sandwich, bootstrap = fit(registry, **arguments), fit(registry, variance="bootstrap", n_boot=60, **arguments)
    close(bootstrap.standard_errors_ / sandwich.standard_errors_, 1, 0.3)
    close(bootstrap.cumulative_standard_errors(1) / sandwich.cumulative_standard_errors(1), 1, 0.3)


@pytest.mark.parametrize("include_data", [True, False])
def test_it_is_saved_whole(default, registry, tmp_path, include_data):
    default.save(tmp_path / "model", include_data=include_data)
    opened = load(tmp_path / "model")
    same_fit(opened, default)
    close(opened.latency_tests(), default.latency_tests(), 1e-7)
    close(opened.compute_residuals(registry), default.compute_residuals(registry))


@pytest.mark.parametrize("option", [{"method": "nonparametric"}, {"variance": "martingale"}])
def test_what_cannot_apply_is_refused_by_name(registry, option):
    with pytest.raises(DataError, match=next(iter(option.values()))):
        fit(registry, background="rate", **option)
