"""Constant effects, late entry and start-stop rows, alone and together."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import lincure
from lincure import DataError, DataWarning, simulate
from lincure._diagnostics.group_sums import GroupSums
from tests.helpers import METHODS, close, fit, outcomes, same_fit, subjects_only
from tests.nudges import weight_derivatives

# A few of the registry's subjects enter late with on = 1, before anyone has switched.
pytestmark = pytest.mark.filterwarnings("ignore:With late entry, the early risk sets are thin")

TIMES = [0.3, 1.1, 2.2]
ROWS = {"entry_col": "entry", "id_col": "id", "weights_col": "w", "latency": "arm + const(z) + on"}
MODELS = [
    {"method": method, **rule}
    for method in METHODS
    for rule in ({"tail": "zero"}, {"tail": "constant", "penalty": "firth"}, {"tail": "free"}, {"cure": False})
]


@cache
def _registry():
    rng = np.random.default_rng(0)
    frame = simulate.switch_design(400, rng)
    entry = (rng.integers(5, size=400) * (rng.random(400) < 0.5) / 4)[pd.factorize(frame["id"])[0]]
    frame = frame.assign(time=np.ceil(frame["time"] * 8) / 8, entry=np.maximum(np.ceil(frame["entry"] * 8) / 8, entry))
    return frame.assign(w=1.0 + frame["id"] % 3, site=frame["id"] % 40).query("time > entry").reset_index(drop=True)


@pytest.fixture
def registry():
    """Tied times, counts, late entry and a switch of treatment."""
    return _registry().copy()


def numbers(model):
    return np.concatenate(
        [model.params_, model.constant_effects_["coef"], np.ravel(model.cumulative_coefficients(TIMES))]
    )


def errors(model):
    return np.concatenate(
        [model.standard_errors_, model.constant_effects_["se(coef)"], np.ravel(model.cumulative_standard_errors(TIMES))]
    )


def test_late_entry_by_hand():
    # At time 2 the subject who enters at 2 is not yet at risk, and in (4, 5] nobody is.
    frame = outcomes([1, 2, 3, 4, 6, 7], [1, 1, 1, 0, 1, 0], entry=[0, 0, 2, 0, 5, 5])
    model = fit(frame, None, "1", cure=False, entry_col="entry")
    close(model.cumulative_coefficients([1, 2, 3, 6])["Intercept"], np.cumsum([1 / 3, 1 / 2, 1 / 2, 1 / 2]))
    window = fit(frame, None, "1", cure=False, entry_col="entry", method="piecewise", knots=1)
    close(window.cumulative_coefficients(1), [[4 / 11]])


def test_with_every_effect_constant_it_is_lin_and_yings_estimator(trial):
    time, W = trial["time"].to_numpy(), trial[["arm", "z"]].to_numpy()
    matrix, total, before = np.zeros((2, 2)), np.zeros(2), 0.0
    for i in np.argsort(time):
        centred = W - W[time >= time[i]].mean(axis=0)
        matrix += (time[i] - before) * centred[time >= time[i]].T @ centred[time >= time[i]]
        total, before = total + trial["event"][i] * centred[i], time[i]
    model = fit(trial, None, "const(arm) + const(z)", cure=False)
    close(model.constant_effects_["coef"], np.linalg.solve(matrix, total))
    assert list(model.cumulative_coefficients()) == ["Intercept"]


def test_colon_with_a_constant_effect_under_the_constant_tail(colon):
    model = fit(colon, "rx + node4", "rx + const(node4)", tail="constant", max_time=4)
    close(model.params_, [-0.003136, -0.158732, -0.779096, 1.096790], 5e-7)
    slope = model.cumulative_coefficients([5, 6]).diff().iloc[1]
    close([*slope, *model.constant_effects_["coef"]], [0.577162, 0.107272, 0.087977, 0.458716], 5e-7)


@pytest.mark.parametrize("options", MODELS, ids=str)
def test_the_sandwich_against_finite_differences(registry, options):
    registry["site"] = registry["id"] % 8  # each site's influence takes two fits
    influence = weight_derivatives(registry, numbers, 1e-5, "site", registry["w"].to_numpy(), **ROWS, **options)
    with pytest.warns(DataWarning, match="clusters"):
        model = subjects_only(fit(registry, **ROWS, **options, cluster_col="site"))
    assert_allclose(errors(model), np.linalg.norm(influence, axis=0), rtol=1e-5)
    everywhere = model.cumulative_standard_errors(np.append(TIMES, np.linspace(0, 5, 300)))
    assert_allclose(everywhere.iloc[:3], model.cumulative_standard_errors(TIMES), rtol=1e-7)


@pytest.mark.parametrize("options", MODELS, ids=str)
def test_cutting_shuffling_and_centring_change_nothing(registry, options):
    middle = (registry["entry"] + 3 * registry["time"]) / 4
    halves = pd.concat([registry.assign(time=middle, event=0), registry.assign(entry=middle)], ignore_index=True)
    model, cut = (fit(frame, **ROWS, **options) for frame in (registry, halves.sample(frac=1, random_state=0)))
    close(np.append(numbers(cut), errors(cut)), np.append(numbers(model), errors(model)), 1e-8)
    close(
        cut.compute_residuals(halves).groupby(halves["id"]).sum(),
        model.compute_residuals(registry).groupby(registry["id"]).sum(),
        1e-8,
    )
    shifted = registry.assign(z=registry["z"] + 1000)
    moved = fit(shifted, **ROWS, **options)
    close(moved.constant_effects_, model.constant_effects_, 1e-7)
    close(moved.compute_residuals(shifted), model.compute_residuals(registry), 1e-7)


@pytest.mark.parametrize("options", MODELS, ids=str)
def test_residuals_solve_the_equations(registry, options):
    model = fit(registry, **ROWS, **options)
    weighted = registry["w"] * model.compute_residuals(registry)
    close([weighted.sum(), weighted @ registry["z"]], [0, 0], 1e-6)
    if "penalty" not in options:
        close((registry["w"] * model.compute_residuals(registry, "incidence")) @ registry[["arm", "x"]], [0, 0], 1e-6)


@pytest.mark.parametrize("options", MODELS[:2] + MODELS[4:5], ids=str)
def test_the_residual_test_differentiates_its_sums(registry, options):
    group, direction = (registry["x"] > 0).astype(int), np.random.default_rng(0).normal(size=401)[registry["id"]]

    def totals(step):
        frame = registry.assign(w=registry["w"] + step * direction)
        model = fit(frame, **ROWS, **options, weight_type="sampling", tol=1e-12)
        sums = [np.bincount(group, frame["w"] * model.compute_residuals(frame, k)) for k in ("martingale", "incidence")]
        return model._fit, np.array(sums)

    result, observed = totals(0.0)
    subjects = result.subjects
    sums = GroupSums(result.variance.sampling.influence, group.to_numpy()[subjects.rows], 2, np.array([99.0]))
    found = np.concatenate(sums.observed())[:, :, 0]
    if "penalty" in options:  # the test takes out the penalty's shift, so that the groups' sums cancel as they would
        close([found[1].sum(), *found[0]], [0, *observed[0]], 1e-7)
    else:
        close(found, observed, 1e-7)
    eps = direction[subjects.rows, None]
    change = np.concatenate(sums.of_weights(eps))[:, :, 0]
    close(change, (totals(1e-5)[1] - totals(-1e-5)[1]) / 2e-5, 1e-4)


def test_the_residual_test_needs_fixed_groups(registry):
    model = fit(registry, **ROWS, weight_type="sampling", n_sim=99)  # as counts, the weights would claim more data
    assert model.cumulative_residuals(registry, "x").tests.loc["overall", "latency_p"] > 0.01
    with pytest.raises(DataError, match="'on' changes within the subject"):
        model.cumulative_residuals(registry, "on")


def test_the_bootstrap_draws_subjects(registry):
    # 200 replicates give a standard error to 5%, so 20% is four times that.
    assert_allclose(
        errors(fit(registry, **ROWS, variance="bootstrap", n_boot=200)), errors(fit(registry, **ROWS)), rtol=0.2
    )


@pytest.mark.parametrize("include_data", [True, False])
def test_it_is_saved_whole(registry, tmp_path, include_data):
    model = fit(registry, **ROWS, tail="constant", n_sim=49)
    model.save(tmp_path / "model", include_data=include_data)
    loaded = lincure.load(tmp_path / "model")
    close(np.append(numbers(loaded), errors(loaded)), np.append(numbers(model), errors(model)), 1e-8)
    close(loaded.latency_tests(), model.latency_tests())
    close(loaded.compute_residuals(registry), model.compute_residuals(registry))


def test_entries_at_zero_are_no_entries(trial):
    same_fit(fit(trial.assign(entry=0), entry_col="entry"), fit(trial), 0)


def test_an_entry_after_the_last_event_says_nothing_under_the_zero_tail(trial):
    late = trial.head(30).assign(entry=20.0, time=21.0, event=0)
    both = pd.concat([trial.assign(entry=0.0), late])
    same_fit(fit(both, entry_col="entry", tail="zero"), fit(trial, tail="zero"), 1e-7)


def test_effects_start_late_where_few_at_risk_go_on_to_have_an_event(trial):
    frame = trial.assign(entry=0.5 * (trial.index >= 20)).query("time > entry")
    model = fit(frame, entry_col="entry", tail="zero")
    early = model.cumulative_coefficients([0.5, 1])
    assert early["Intercept"].iloc[0] > 0
    assert (early[["arm", "z"]] == 0).all(axis=1).tolist() == [True, False]


def test_thin_and_empty_early_risk_sets_are_reported(trial, capsys):
    first = trial.query("event == 1 and time > 0.2")["time"].nsmallest(3).index
    frame = trial.assign(entry=np.where(trial.index.isin(first), 0.1, 0.5)).query("time > entry")
    with pytest.warns(DataWarning, match="fewer than 10 are at risk at 3 of the early event times"):
        fit(frame, None, "1", cure=False, entry_col="entry").print_summary()
    assert "Nobody is at risk before time 0.1" in capsys.readouterr().out


def test_a_constant_column_that_is_aliased_among_those_at_risk(trial):
    with pytest.raises(DataError, match="constant effect 'late' is constant or aliased"):
        fit(trial.assign(late=trial["time"] > 14), latency="arm + const(late)", tail="zero")


@pytest.mark.parametrize(
    ("arguments", "name"), [({"latency": "const(z)"}, "const"), ({"entry_col": "entry"}, "entry_col")]
)
def test_the_martingale_variance_refuses_them_by_name(trial, arguments, name):
    with pytest.raises(DataError, match=f"martingale.*{name}"):
        fit(trial.assign(entry=trial["time"] / 2), variance="martingale", **arguments)


def test_the_follow_up_check_counts_time_from_the_first_entry(colon):
    survivors = colon.query("time > 1")
    late = fit(survivors.assign(entry=1.0), "rx", "1", entry_col="entry")
    restarted = fit(survivors.assign(time=survivors["time"] - 1), "rx", "1")
    close(
        [late.follow_up_.cured_fraction, *late.params_], [restarted.follow_up_.cured_fraction, *restarted.params_], 1e-3
    )
    assert late.tail_ == "zero"


def test_an_early_event_that_timeregs_rule_skips_is_reported(capsys):
    heart = lincure.datasets.load_heart()
    fit(heart, None, "transplant", cure=False, entry_col="entry", id_col="id").print_summary()
    assert "events are singular" in " ".join(capsys.readouterr().out.split())
