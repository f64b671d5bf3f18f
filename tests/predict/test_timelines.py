import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import trapezoid

from tests.helpers import close, fit
from tests.nudges import weight_derivatives
from tests.predict.brute_force import (
    ROWS,
    TIMELINES,
    coefficients,
    fine_grid,
    first_at_most,
    model_on,
    short_trial,
    survival_from,
)

pytestmark = pytest.mark.filterwarnings("ignore::lincure.FollowUpWarning")
OPEN = [name for name, options in TIMELINES.items() if options["tail"] == "constant"]


@pytest.mark.parametrize("timeline", TIMELINES)
@pytest.mark.parametrize("spacing", [None, 0.25])
@pytest.mark.parametrize("monotone", [True, False])
@pytest.mark.parametrize("after", [None, [0.5, 0.123, 1.0, 0.31, 2.2]])
def test_points_against_a_fine_grid(timeline, spacing, monotone, after):
    model, starts = model_on(timeline, spacing), np.zeros(5) if after is None else np.array(after)
    asked = np.array([4.0, 0.3, 1.0, 2.6, 0.0])
    grid = fine_grid(model, 8, *np.add.outer(starts, asked).ravel())
    B = coefficients(model, grid)
    for part in ("population", "susceptible"):
        request = (after, part, monotone)
        survival = model.predict_survival_function(ROWS, asked, *request)
        close(
            np.exp(-model.predict_cumulative_hazard(ROWS, asked, *request)) / (1 + survival), survival / (1 + survival)
        )
        areas = model.predict_restricted_mean(ROWS, asked, *request)
        percentiles = {p: model.predict_percentile(ROWS, p, *request) for p in (0.9, 0.5, 0.04)}
        for start, (label, row) in zip(starts, ROWS.iterrows(), strict=True):
            curve = survival_from(model, row, grid, B @ [1, row["arm"], row["z"]], part, monotone)
            times, curve = grid[grid >= start], curve[grid >= start] / curve[grid == start]
            reach = np.searchsorted(times, start + asked)
            assert_allclose(survival[label], curve[reach], rtol=1e-9, atol=1e-12)
            assert_allclose(areas[label], [trapezoid(curve[: k + 1], times[: k + 1]) for k in reach], rtol=2e-6)
            for p, found in percentiles.items():
                close(min(found[label] + start, 8), min(first_at_most(times, curve, p), 8), 2.1e-4)


@pytest.mark.parametrize("timeline", OPEN)
def test_the_constant_tail_runs_on_for_ever(timeline):
    model = model_on(timeline)
    grid = np.union1d(fine_grid(model, 8), np.geomspace(8, 1e5, 20_000))
    raw = coefficients(model, grid) @ np.column_stack((np.ones(5), ROWS[["arm", "z"]])).T
    rising = raw[-1] > raw[-2]
    assert 0 < rising.sum() < 5
    left = np.exp(-np.maximum.accumulate(np.maximum(raw, 0)))
    mean = model.predict_expectation(ROWS, part="susceptible")
    assert_allclose(mean, np.where(rising, trapezoid(left, grid, axis=0), np.inf), rtol=1e-6)
    close(model.predict_survival_function(ROWS, np.inf, part="susceptible").iloc[0], left[-1])
    assert np.isinf(model.predict_expectation(ROWS)).all() == model.cure
    # Past follow-up the hazard is constant, so the time that is left is exponential.
    rate = ((raw[-1] - raw[-2]) / (grid[-1] - grid[-2]))[0]
    close(model.predict_expectation(ROWS.head(1), 50, "susceptible"), [1 / rate], 1e-7)
    close(model.predict_median(ROWS.head(1), 50, "susceptible"), [np.log(2) / rate], 1e-7)
    table = model.predict_interval(ROWS, "susceptible_expectation")
    assert_allclose(table["estimate"], mean)
    assert (table["se"].isna() == ~rising).all()


def test_a_group_with_no_event_in_the_last_window_has_an_infinite_mean():
    frame = short_trial(400, 3)
    frame.loc[(frame["arm"] == 1) & (frame["time"] > 0.8), "event"] = 0
    model = fit(frame, latency="arm", cure=False, tail="constant")
    assert np.isinf(model.predict_expectation(ROWS.head(2))).tolist() == [False, True]


@pytest.mark.parametrize("timeline", TIMELINES)
def test_errors_against_finite_differences(timeline):
    """It is the raw hazard that is differentiated, so this subject's is made to rise: it drifts upwards, if at all."""
    frame = short_trial(70, 5).assign(w=1.0)
    options = {"incidence": "arm", **TIMELINES[timeline], "latency": "const(z)" if "drifts" in timeline else "1"}
    if options["tail"] == "free":  # so few subjects give it no root with a cure fraction
        options["cure"] = False
    model = fit(frame, **options)
    row = frame.head(1).assign(z=0.5 + 0.6 * np.sign(model.constant_effects_["coef"].sum()))
    times, has_mean = [0.7, 2.5, 4.5], options["tail"] != "free"
    requests = [("survival", times), ("restricted_mean", times), *[("susceptible_expectation", None)] * has_mean]

    def result(model):
        values = [model.predict_survival_function(row, times), model.predict_restricted_mean(row, times)]
        return np.append(values, model.predict_expectation(row, part="susceptible"))[: 6 + has_mean]

    expected = np.sqrt((weight_derivatives(frame, result, **options) ** 2).sum(axis=0))
    found = np.concatenate([model.predict_interval(row, *request)["se"] for request in requests])
    assert_allclose(found, expected, rtol=1e-5)
