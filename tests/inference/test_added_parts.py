"""Each part of the variance under the robust tail and background mortality, against finite differences."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from lincure import simulate
from lincure._inference.added_parts import added_parts
from tests.helpers import fit

pytestmark = pytest.mark.filterwarnings("ignore::lincure.LincureWarning")

STEP, N = 1e-4, 250
TIMES = np.array([0.3, 1.1, 2.2, 6.0])
KNOTS = [0.4, 1.0, 2.0, 3.0]
ROWS = {"entry_col": "entry", "id_col": "id"}
MODELS = {
    "plain": {},
    "const": {"latency": "arm + const(z)"},
    "piecewise": {"method": "piecewise", "knots": KNOTS},
    "rows, const": {"latency": "arm + const(z)", **ROWS},
    "rows, piecewise, Breslow": {"method": "piecewise", "knots": KNOTS, "ties": "breslow", **ROWS},
    "background": {"background": "rate", "knots": KNOTS[:2] + KNOTS[3:]},
    "background, rows, const": {
        "background": "rate",
        "knots": KNOTS[:2] + KNOTS[3:],
        "latency": "arm + const(z)",
        **ROWS,
    },
}
OTHER_RULES = {
    "no cure": {"cure": False, "incidence": None, "latency": "arm + const(z)"},
    "background, no cure": {**MODELS["background"], "cure": False, "incidence": None},
    "background, zero tail": {**MODELS["background"], "tail": "zero"},
}


def sample(arguments, tied=True):
    """Weighted data. With rows, a third enter late, and a third change z halfway."""
    rng, id = np.random.default_rng(0), np.arange(N)
    frame = simulate.trial_design(N, rng).assign(w=rng.integers(1, 4, N) if tied else 1, id=id, rate=0.01 * (id % 5))
    frame = frame.assign(event=frame["event"] * (frame["time"] < 3), time=np.minimum(frame["time"], 3))
    if tied:
        frame["time"] = np.ceil(frame["time"] * 20) / 20
    if "id_col" not in arguments:
        return frame
    frame["entry"], changing = frame["time"] / 2 * (id % 3 > 0), frame[id % 3 == 1]
    earlier = changing.assign(entry=0.0, time=changing["time"] / 2, event=0, z=-changing["z"])
    return pd.concat([frame, earlier], ignore_index=True)


def robust(frame, arguments, **more):
    return fit(frame, **{"tail": "robust", "weights_col": "w", "tol": 1e-12} | arguments | more)


def numbers(model, times=TIMES):
    """γ and B, in the design's own columns, with θt among them."""
    estimate = model._fit.estimate
    return np.append(model.params_, estimate.timeline.at(estimate.path, times) @ estimate.z_basis.back.T)


def derivative(model, gamma, path, times=TIMES):
    """The same for one change in the working columns."""
    estimate = model._fit.estimate
    return np.append(estimate.x_basis.back @ gamma, estimate.timeline.at(path, times) @ estimate.z_basis.back.T)


def central(result):
    return (result(STEP) - result(-STEP)) / (2 * STEP)


def leaving_the_twins_alone(frame, direction):
    """The sandwich holds the twins fixed. They rest on Z's weighted moments up to the fourth, so those must stay."""
    last = frame.head(N)
    moments = np.column_stack([last["arm"] ** a * last["z"] ** k for a in (0, 1) for k in range(5)])
    return direction - moments @ np.linalg.lstsq(moments, direction)[0]


@pytest.mark.parametrize("arguments", (MODELS | OTHER_RULES).values(), ids=MODELS | OTHER_RULES)
def test_the_subjects(arguments):
    frame = sample(arguments)
    direction = leaving_the_twins_alone(frame, np.random.default_rng(1).normal(size=N))
    model = robust(frame, arguments)
    result, ids = model._fit, frame["id"].to_numpy()
    eps, influence = direction[ids[result.subjects.rows], None], result.variance.sampling.influence
    gamma, path = influence.respond(eps)
    expected = central(
        lambda h: numbers(robust(frame.assign(w=frame["w"] + h * direction[ids]), arguments, variance=None))
    )
    assert_allclose(
        derivative(model, gamma[:, 0], result.subjects.solution.reported(path)[:, :, 0]), expected, 1e-5, 1e-7
    )
    on_gamma, on_path = np.cos(np.arange(gamma.size))[:, None], np.sin(np.arange(path.size)).reshape(path.shape)
    assert_allclose(eps.T @ influence.of(on_gamma, on_path), (on_gamma * gamma).sum() + (on_path * path).sum(), 1e-8)


@pytest.mark.parametrize("arguments", MODELS.values(), ids=MODELS)
def test_the_pull_of_the_penalty_and_the_twins(arguments):
    """To multiply those by a factor is to divide every subject's weight by it."""
    frame = sample(arguments)
    model = robust(frame, arguments)
    pull = added_parts(model._fit.variance.sampling.influence)["pull"]
    expected = central(lambda h: numbers(robust(frame.assign(w=frame["w"] / (1 + h)), arguments, variance=None)))
    assert_allclose(derivative(model, pull.change.gamma[:, 0], pull.path[:, :, 0]), expected, 1e-4, 1e-7)


@pytest.mark.parametrize("arguments", MODELS.values(), ids=MODELS)
def test_the_pseudo_subjects(arguments):
    """Each is a term in γ's equation. The test of the pull checks how the estimate answers such a term."""
    model = robust(sample(arguments), arguments)
    influence = model._fit.variance.sampling.influence
    subjects, root = model._fit.subjects.risk_sets.sample, model._fit.estimate.at_root
    X, first = subjects.X, subjects.all_spells.Z[subjects.all_spells.is_first]
    w = expit(X @ root.gamma - (first * root.timeline.at(root.path, subjects.entry)).sum(axis=1))
    weighted = X * (subjects.weight * w * (1 - w))[:, None]
    h = np.diag(weighted @ np.linalg.solve(X.T @ weighted, X.T))
    change = influence.of_score(np.eye(3))
    path = influence.solution.reported(influence.final_path(change))
    by_score = np.array([derivative(model, change.gamma[:, j], path[:, :, j]) for j in range(3)])
    terms = np.vstack([np.sqrt(h / 2)[:, None] * (status - w)[:, None] * X for status in (0, 1)]) @ by_score
    part = added_parts(influence)["pseudo-subjects"]
    found = np.array([derivative(model, part.change.gamma[:, j], part.path[:, :, j]) for j in range(3)])
    assert_allclose(found.T @ found, terms.T @ terms, 1e-4, 1e-8)


@pytest.mark.parametrize("name", [name for name in MODELS if "knots" in MODELS[name]])
def test_the_shape(name):
    """A hazard of another shape is a constant one on another clock, so the data are put on that clock and refitted."""
    arguments, frame = MODELS[name], sample(MODELS[name], tied=False)
    model = robust(frame, arguments)
    start = model._fit.estimate.tail_start
    times = model._fit.estimate.timeline.ends  # all of them with background mortality, and otherwise the first step's
    times = times if "background" in arguments else times[times <= start]

    def refitted(h):
        def clock(t):
            within = np.clip(t, start, 3)
            return t - within + start + 3 * ((within / 3) ** (1 + h) - (start / 3) ** (1 + h)) / (1 + h)

        speed = np.where(frame["time"] > start, (frame["time"] / 3) ** h, 1.0)
        warped = frame.assign(
            **{key: clock(frame[key]) for key in ("time", "entry") if key in frame}, rate=frame["rate"] / speed
        )
        knots = [*(knot for knot in arguments["knots"] if knot <= start), clock(3.0)]
        other = robust(warped, arguments, knots=knots, variance=None)
        return np.append(
            numbers(other, clock(times)), np.diff(numbers(other, np.array([4.0, 5.0]))[3:].reshape(2, -1), axis=0)
        )

    part = added_parts(model._fit.variance.sampling.influence)["shape"]
    gamma, path = part.change.gamma[:, 0], part.path[:, :, 0]
    slope = np.diff(derivative(model, gamma, path, np.array([4.0, 5.0]))[3:].reshape(2, -1), axis=0)
    assert_allclose(np.append(derivative(model, gamma, path, times), slope), 0.6 * central(refitted), 1e-5, 1e-7)


@pytest.mark.parametrize("name", ["const", "background, rows, const"])
def test_the_error_of_a_constant_effect_is_that_of_its_parts(name):
    model = robust(sample(MODELS[name]), MODELS[name])
    influence, scale = model._fit.variance.sampling.influence, model._fit.estimate.z_basis.back[-1, -1]
    subjects = influence.of_weights(np.diag(np.sqrt(influence.risk_sets.sample.weight)))
    changes = [subjects, *(part.change for part in added_parts(influence).values())]
    terms = np.hstack([influence.solution.theta(change.path) for change in changes])
    assert_allclose(model.constant_effects_["se(coef)"], scale * np.linalg.norm(terms), 1e-7)


@pytest.mark.parametrize("name", ["const", "background"])
def test_they_reach_every_form_of_the_variance(name):
    """The table, the covariances at some times, linear functions and the draws all hold the same parts."""
    variance = robust(sample(MODELS[name]), MODELS[name])._fit.variance
    at_times, cross = variance.covariance(TIMES)
    for found, expected in zip(variance.table.at(variance.timeline, TIMES), (at_times, cross), strict=True):
        assert_allclose(found, expected, 1e-7, 1e-10)
    gradient = variance.timeline.reading(TIMES, np.eye(3)[[0] * 4]).T.toarray().reshape(-1, 3, 4)
    on_gamma = np.eye(3)[:, [0] * 4]
    expected = at_times[:, 0, 0] + 2 * cross[:, 0, 0] + variance.gamma_variance[0, 0]
    assert_allclose(variance.linear_variance(on_gamma, gradient), expected, 1e-7)
    draws = np.concatenate([plain for (plain,) in variance.draws_at(TIMES[:3], 4000, 0, corrected=[False])], axis=2)
    assert_allclose(draws.var(axis=2), np.einsum("taa->ta", at_times[:3]), 0.08)
    assert (at_times[:3, 0, 0] > 1.2 * variance.sampling.covariance(TIMES[:3])[0][:, 0, 0]).any()
