import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from lincure import DataError, simulate
from lincure._diagnostics.group_sums import GroupSums
from lincure._inference.feedback import FOR_DRAWS
from tests.helpers import METHODS, close, fit, outcomes


def test_by_hand():
    # π = 3/5, and H is 1/3 at time 1 and 4/3 at time 2, under either rule for ties: Efron's jump of 1/2 + 1 counts
    # as 1/2 + 1/2 for the tied events themselves. The cured expect no event.
    frame = outcomes([1, 2, 2, 5, 6], [1, 1, 1, 0, 0])
    model = fit(frame, "1", "1", tail="zero")
    close(model.compute_residuals(frame), [2 / 3, -1 / 3, -1 / 3, 0, 0])
    close(model.compute_residuals(frame, "incidence"), [0.4, 0.4, 0.4, -0.6, -0.6])


@pytest.mark.parametrize("method", METHODS)
def test_residuals_sum_to_zero(trial, method):
    model = fit(trial, method=method)
    close(
        [model.compute_residuals(trial).sum(), model.compute_residuals(trial, "incidence") @ trial["x"]], [0, 0], 1e-7
    )


def direct_sums(model, frame, group, times):
    u = model.posterior_susceptible_
    weight = frame["w"]
    Z = np.column_stack((np.ones(len(frame)), frame[["arm", "z"]]))
    curves = []
    for time in times:
        hazard = (Z * model.cumulative_coefficients(frame["time"].clip(upper=time)).to_numpy()).sum(axis=1)
        curves.append(np.bincount(group, weight * (frame["event"] * (frame["time"] <= time) - u * hazard)))
    return np.array([*curves, np.bincount(group, weight * (u - 1 + model.predict_cure_probability(frame)))])


@pytest.mark.parametrize("method", METHODS)
def test_the_sums_and_their_derivative_in_the_weights(trial, method):
    trial["w"] = 1.0
    group = (trial["x"] > 0).to_numpy(dtype=int)
    times = np.array([0.4, 1.1, 2.5])
    model = fit(trial, method=method, weights_col="w")
    rows = model._fit.subjects.rows
    direction = np.random.default_rng(0).normal(size=len(trial))
    sums = GroupSums(model._fit.variance.influence, group[rows], 2, times)
    eps = direction[rows, None]
    close(np.concatenate(sums.observed())[:, :, 0], direct_sums(model, trial, group, times), 1e-7)
    frames = [trial.assign(w=1 + step * direction) for step in (1e-4, -1e-4)]
    up, down = (
        direct_sums(fit(frame, method=method, weights_col="w", tol=1e-12), frame, group, times) for frame in frames
    )
    assert_allclose(np.concatenate(sums.of_weights(eps))[:, :, 0], (up - down) / 2e-4, atol=1e-5)


def sums_of(model, frame, times):
    group = (frame["x"] > 0).to_numpy(dtype=int)
    return GroupSums(model._fit.variance.sampling.influence, group[model._fit.subjects.rows], 2, times)


def short(spacing=None, entry=False):
    frame = (simulate.late_entry_design if entry else simulate.trial_design)(300, 2)
    return frame.assign(time=np.ceil(frame["time"] / spacing) * spacing) if spacing else frame


ROBUST = {"tail": "robust", "max_time": 3}
# A new fit weighs the robust tail's twins afresh, and the sums hold them fixed. With one factor they move
# only with the mean weight.
BACKGROUND = {"background": "rate", "latency": "arm"}
NEWER = {
    "robust": (short, ROBUST),
    "robust, windows": (short, ROBUST | {"method": "piecewise"}),
    "robust, ties": (lambda: short(0.1), ROBUST),
    "robust, const": (short, ROBUST | {"latency": "arm + const(z)"}),
    "robust, entry": (lambda: short(entry=True), ROBUST | {"entry_col": "entry"}),
    "min_time": (short, {"tail": "zero", "min_time": 0.2}),
    "background": (lambda: simulate.registry_design(500, random_state=0), BACKGROUND),
    "background, zero tail": (
        lambda: simulate.registry_design(500, random_state=0),
        {"background": "rate", "tail": "zero"},
    ),
    "background, entry": (
        lambda: (
            simulate.registry_design(600, random_state=0).assign(entry=np.arange(600) % 3 / 8).query("entry < time")
        ),
        BACKGROUND | {"entry_col": "entry"},
    ),
}


@pytest.mark.filterwarnings("ignore::lincure.LincureWarning")
@pytest.mark.parametrize("name", NEWER)
def test_the_sums_are_those_of_the_residuals_and_move_as_they_do(name):
    frame = NEWER[name][0]().assign(w=1.0)
    options = NEWER[name][1] | {"weights_col": "w", "weight_type": "sampling"}
    if "min_time" in options:
        frame = frame.query("time > 0.2")
    model = fit(frame, **options)
    times = np.array([0.5, 1.2, 2.5, 99])
    sums = sums_of(model, frame, times)
    direction = np.random.default_rng(0).normal(size=len(frame))
    direction -= direction.mean()
    if "background" in options or "method" in options:
        options["knots"] = model.knots_
    totals = [np.bincount(frame["x"] > 0, model.compute_residuals(frame, kind)) for kind in ("martingale", "incidence")]
    close(sums.observed()[0][-1, :, 0], totals[0], 1e-6)
    if model.tail_ != "robust":
        close(sums.observed()[1][0, :, 0], totals[1], 1e-6)

    def observed(step):
        moved = frame.assign(w=1 + step * direction)
        nudged = fit(moved, **options, tol=1e-12)
        incidence = np.bincount(frame["x"] > 0, moved["w"] * nudged.compute_residuals(moved, "incidence"))
        return np.vstack((sums_of(nudged, moved, times).observed()[0][:, :, 0], incidence))

    change = np.concatenate(sums.of_weights(direction[model._fit.subjects.rows, None]))[:, :, 0]
    close(change, (observed(1e-5) - observed(-1e-5)) / 2e-5, 1e-4)


@pytest.mark.filterwarnings("ignore::lincure.LincureWarning")
@pytest.mark.parametrize("method", METHODS)
def test_the_added_parts_keep_the_estimating_equations(method):
    """Whatever the window's shape or the penalty, B's least squares leave a factor in the model no residual."""
    frame = short().assign(x=lambda rows: rows["arm"])
    model = fit(frame, "arm", tail="robust", max_time=3, method=method)
    time = 99.0 if method == "piecewise" else 1.5  # after whole windows, or before the guard holds the effects still
    parts = sums_of(model, frame, np.array([time])).of_added_parts()
    latency, incidence = (np.concatenate(part, axis=2) for part in zip(*parts, strict=True))
    close(latency, np.zeros(latency.shape), 1e-8)
    # The pull is the penalty itself, and the residuals of the subjects make up for it: near -h (1/2 - π), with h = 1.
    close(incidence[0, :, -2], 0.5 - model.predict_cure_probability(pd.DataFrame({"arm": [0, 1]})), 0.05)
    tests = model.cumulative_residuals(frame, "arm").tests
    assert (tests["incidence_p"] == 1).all()


def test_the_added_parts_widen_the_test():
    """Without them, the draws of the sums are those of the subjects' own weights."""
    frame = simulate.trial_design(1500, 0)
    model = fit(frame, latency="arm", tail="robust", max_time=2, n_sim=50)
    result = model.cumulative_residuals(frame.assign(high=frame["x"] > 0), "high")
    sums = sums_of(model, frame, result.curves.index.to_numpy())
    multipliers = model._fit.variance.sampling.multipliers(50, model._fit.facts.seed)
    of_subjects = np.concatenate([sums.of_weights(eps, FOR_DRAWS).latency for eps in multipliers], axis=2)
    added = (result.simulated - of_subjects).reshape(-1, 50)
    parts = np.concatenate([part.latency for part in sums.of_added_parts()], axis=2).reshape(len(added), -1)
    assert np.linalg.matrix_rank(added, 1e-9) == np.linalg.matrix_rank(parts, 1e-9) > 0
    close(parts @ np.linalg.lstsq(parts, added)[0], added, 1e-8)


def test_a_wrong_functional_form_is_found_and_the_right_one_is_not():
    rng = np.random.default_rng(0)
    covariates = pd.DataFrame({"z": rng.uniform(-1, 1, 2000)}).assign(z2=lambda d: d["z"] ** 2)
    frame = simulate.simulate(covariates, gamma=[0, 0, 1.5], beta=[0.6, 0, 1.5], censoring=15, random_state=rng)
    wrong, right = (
        fit(frame, terms, terms).cumulative_residuals(frame, "z").tests.loc["overall"] for terms in ("z", "z + z2")
    )
    assert max(wrong["latency_p"], wrong["incidence_p"]) < 0.01 < min(right["latency_p"], right["incidence_p"])


def test_a_factor_in_the_model_has_nothing_to_test(colon, colon_model):
    result = colon_model.cumulative_residuals(colon, "rx")
    close(result.curves, np.zeros(result.curves.shape), 1e-7)
    assert (result.tests[["latency_p", "incidence_p"]] == 1).all(axis=None)


def test_the_draws_do_not_depend_on_how_the_processor_sorts_ties(colon):
    """Subjects who are alike in the model differ in `age`, so it matters which of them gets which draw."""
    colon["time"] = np.ceil(colon["time"])
    as_given, in_order = (
        fit(data, "rx", "rx", tail="zero", n_sim=99, random_state=0).cumulative_residuals(data, "age").simulated
        for data in (colon, colon.sort_values("time", kind="stable"))
    )
    close(as_given, in_order, 1e-8)


def test_a_skewed_number_still_gives_groups(colon, colon_model):
    colon["spike"] = np.minimum(colon.index, 20)
    assert list(colon_model.cumulative_residuals(colon, "spike").curves) == ["spike 0 to 19", "spike 20 to 20"]


def test_other_rows_are_refused(colon, colon_model):
    with pytest.raises(DataError, match="pass the fitted rows in their order"):
        colon_model.cumulative_residuals(colon[::-1], "age")
