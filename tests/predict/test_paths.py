import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import trapezoid

from lincure import DataError, simulate
from tests.helpers import close, fit
from tests.nudges import weight_derivatives
from tests.predict.brute_force import TIMELINES, coefficients, fine_grid, first_at_most, survival_from

pytestmark = pytest.mark.filterwarnings("ignore::lincure.FollowUpWarning")
ROLES = {"entry_col": "entry", "id_col": "id"}
# Out of order. b enters late and has a gap, c's hazard falls for a while, and d changes after follow-up.
PATHS = pd.DataFrame(
    [
        ("c", 0.4, 1.1, 0, -9.0),
        ("b", 0.3, 0.6, 1, 0.2),
        ("a", 0.0, 1.0, 0, 0.5),
        ("b", 1.0, 1.4, 0, 0.9),
        ("c", 0.0, 0.4, 0, 0.5),
        ("c", 1.1, 1.2, 0, 3.0),
        ("b", 1.4, 2.5, 1, 0.4),
        ("d", 0.0, 3.5, 1, 0.1),
        ("d", 3.5, 4.0, 0, 0.8),
    ],
    columns=["id", "entry", "time", "on", "z"],
).assign(arm=1, x=2.0)


def options_for(timeline):
    return {**ROLES, **TIMELINES[timeline], "latency": "on + const(z)" if "drifts" in timeline else "on + z"}


def model_on(timeline):
    return fit(simulate.switch_design(500, 0), max_time=3, **options_for(timeline))


def raw_along(rows, grid, B):
    """Add up the steps of B, each with the covariates that hold at its end."""
    rows, Z = rows.sort_values("entry"), np.zeros(B.shape)
    for j, row in enumerate(rows.itertuples()):
        Z[((grid > row.entry) | (j == 0)) & ((grid <= row.time) | (j == len(rows) - 1))] = 1, row.on, row.z
    return np.cumsum((np.diff(B, axis=0, prepend=0.0) * Z).sum(axis=1))


@pytest.mark.parametrize("timeline", TIMELINES)
@pytest.mark.parametrize("monotone", [True, False])
@pytest.mark.parametrize("after", [None, [0.5, 0.7, 0.8, 2.2]])
def test_points_against_a_fine_grid(timeline, monotone, after):
    model, starts = model_on(timeline), np.zeros(4) if after is None else np.array(after)
    asked = np.array([0.2, 0.6, 0.8, 1.15, 2.6, 4.5])
    grid = fine_grid(model, 8, *np.add.outer(starts, asked).ravel(), *starts, *PATHS["entry"], *PATHS["time"])
    B = coefficients(model, grid)
    for part in ("population", "susceptible"):
        request = (after, part, monotone)
        survival = model.predict_survival_function(PATHS, asked, *request)
        areas = model.predict_restricted_mean(PATHS, asked, *request)
        percentiles = {p: model.predict_percentile(PATHS, p, *request) for p in (0.9, 0.5, 0.3, 0.04)}
        assert list(survival) == list(areas) == list(percentiles[0.5].index) == list("abcd")
        for start, (label, rows) in zip(starts, PATHS.groupby("id"), strict=True):
            curve = survival_from(model, rows.iloc[0], grid, raw_along(rows, grid, B), part, monotone)
            times, curve = grid[grid >= start], curve[grid >= start] / curve[grid == start]
            reach = np.searchsorted(times, start + asked)
            assert_allclose(survival[label], curve[reach], rtol=1e-9, atol=1e-12)
            assert_allclose(areas[label], [trapezoid(curve[: k + 1], times[: k + 1]) for k in reach], rtol=2e-6)
            for p, found in percentiles.items():
                close(min(found[label] + start, 8), min(first_at_most(times, curve, p), 8), 2.1e-4)


@pytest.mark.parametrize("timeline", ["jumps", "windows", "drifts, window"])
def test_errors_against_finite_differences(timeline):
    """Against the raw curves, with the times read off just where these paths' hazards are at their peak."""
    frame = simulate.switch_design(50, 4).assign(w=1.0)
    options = {**options_for(timeline), "incidence": "arm", "weights_col": "w", "max_time": 3, "tol": 1e-13}
    options["latency"] = "const(on)" if "drifts" in timeline else "on"
    model, rows, times = fit(frame, **options), PATHS.query("id != 'c'"), [0.5, 1.2, 2.4]
    gaps = rows.assign(on=0)  # with one group's rising hazard, a restricted mean is smooth too

    def shares(model):
        """b enters late, and so stands for more than one."""
        survived = model.predict_survival_function(rows, 0.3, monotone=False).loc[0.3, "b"]
        stands_for = np.array([1, 1 / survived, 1])
        return stands_for / stands_for.sum()

    def result(model):
        raw = [model.predict_survival_function(data, times, monotone=False) for data in (rows, rows.assign(arm=0))]
        area = model.predict_restricted_mean(gaps, [2.4], monotone=False)
        return np.concatenate((raw[0].T.stack(), (raw[0] - raw[1]) @ shares(model), area.iloc[0]))

    variance = (weight_derivatives(frame, result, by="id", **options) ** 2).sum(axis=0)
    table, arms = model.predict_interval(rows, "survival", times), (rows, rows.assign(arm=0))
    assert table["subject"].tolist() == list("aaabbbddd")
    at_peak = np.isclose(table["estimate"], result(model)[:9], rtol=1e-12)
    assert at_peak[3:6].sum() >= 2
    assert_allclose(table["se"][at_peak] ** 2, variance[:9][at_peak], rtol=1e-5)
    one, other = (model.predict_survival_function(data, times) for data in arms)
    whole = at_peak.reshape(3, 3).all(axis=0)
    gap = (one - other).to_numpy()
    expected = variance[9:12] + (gap - (gap @ shares(model))[:, None]) ** 2 @ shares(model) ** 2
    assert whole.any()
    assert_allclose(model.contrast(rows, "arm", 1, 0, "survival", times)["se"][whole] ** 2, expected[whole], rtol=1e-5)
    if "drifts" not in timeline:
        assert_allclose(model.predict_interval(gaps, "restricted_mean", 2.4)["se"] ** 2, variance[12:], rtol=1e-5)


@pytest.mark.parametrize(
    ("quantity", "times"),
    [("cure_probability", None), ("survival", [1, 2]), ("restricted_mean", 2), ("susceptible_median", None)],
)
def test_cutting_rows_changes_nothing(quantity, times):
    """So a contrast averages over subjects, however many rows each has."""
    model, whole = model_on("jumps, window"), simulate.switch_design(12, 1)
    middle, some = (whole["entry"] + whole["time"]) / 2, whole["x"] > 0
    cut = pd.concat([whole[~some], whole.assign(time=middle)[some], whole.assign(entry=middle)[some]])
    for ask in (model.predict_interval, lambda rows, *request: model.contrast(rows, "z", 1, 0, *request)):
        pd.testing.assert_frame_equal(ask(cut, quantity, times), ask(whole, quantity, times), rtol=1e-7)


def test_rows_without_the_roles_are_subjects():
    model = model_on("jumps")
    rows = model.predict_survival_function(PATHS.drop(columns="time"), [1, 2])
    assert list(rows) == list(PATHS.index)
    close(rows[2], model.predict_survival_function(PATHS, [1, 2])["a"])


def test_conditioning_is_by_id():
    model, last = model_on("jumps"), PATHS.groupby("id")["time"].max() / 2
    close(model.predict_cure_probability(PATHS, last[::-1]), model.predict_cure_probability(PATHS, last.to_numpy()))
    with pytest.raises(DataError, match="each of 4 subjects"):
        model.predict_cure_probability(PATHS, PATHS["time"].to_numpy())
    numbered = simulate.switch_design(12, 1)
    with pytest.raises(DataError, match=r"one time for each subject|other subject labels"):
        model.predict_cure_probability(numbered, numbered["time"])
    with pytest.raises(DataError, match=r"'b'.*overlap"):
        model.predict_median(PATHS.assign(entry=PATHS["entry"].replace(1.0, 0.5)))
