"""The shortcuts for many subjects and events. The same subjects in a small frame get sums over every cell."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from lincure import simulate
from tests.helpers import close, fit

FITS = {
    "jumps": (30_000, {"tail": "zero"}),
    "very many jumps": (80_000, {"tail": "zero"}),
    "wide": (30_000, {"tail": "zero", "latency": "arm + z + x + arm:z + I(x**2) + arm:x"}),
    "window": (30_000, {"tail": "constant", "max_time": 4}),
    "robust": (30_000, {"tail": "robust", "max_time": 4}),
    "drifts": (30_000, {"tail": "zero", "latency": "arm + const(z)"}),
    "windows": (30_000, {"tail": "zero", "method": "piecewise", "knots": 600}),
    "origin": (10_000, {"tail": "zero", "min_time": 0.1, "latency": "arm + const(z)"}),
}
# The last hundred lie far outside the data, and some of their hazards wander or fall.
ROWS = simulate.trial_design(300, 1)[["arm", "x", "z"]].assign(w=1.0)
ROWS.loc[200:, "z"] = np.linspace(-4, 12, 100)


@pytest.fixture(scope="module", params=FITS)
def model(request):
    n, options = FITS[request.param]
    return fit(simulate.trial_design(n, 0).assign(w=1.0), weights_col="w", time_unit="years", **options)


def in_a_crowd(model, rows):
    """With enough subjects of no weight after them that the manual promises 1e-5 of the horizon, and no more."""
    n = int(4e7 / len(model.cumulative_coefficients()))
    crowd = simulate.trial_design(n, 2)[["arm", "x", "z"]].assign(w=0.0)
    if "id" in rows:
        crowd = crowd.assign(id=1000 + np.arange(n), entry=0.0, time=1.0, on=0)
    return pd.concat([rows, crowd], ignore_index=True)


def assert_areas_agree(model, rows, horizons, after, **arguments):
    crowd = in_a_crowd(model, rows)
    exact = model.predict_restricted_mean(rows, horizons, after, "susceptible", **arguments)
    if np.ndim(after):
        after = np.resize(after, len(crowd))
    quick = model.predict_restricted_mean(crowd, horizons, after, "susceptible", **arguments)
    error = np.abs(quick.to_numpy()[:, : exact.shape[1]] - exact.to_numpy()) / np.array(horizons)[:, None]
    assert 1e-13 < error.max() < 1e-5


def assert_contrasts_agree(model, rows, horizons, **arguments):
    exact = model.contrast(rows, "arm", 1, 0, "restricted_mean", horizons, **arguments)
    quick = model.contrast(in_a_crowd(model, rows), "arm", 1, 0, "restricted_mean", horizons, **arguments)
    columns = ["estimate", "lower", "upper", "mean_a"]
    close((quick[columns] - exact[columns]).div(horizons, axis=0), np.zeros((len(horizons), 4)), 1e-5)
    assert_allclose(quick["se"], exact["se"], rtol=1e-3)


def test_curves_and_percentiles_are_exact():
    model = fit(simulate.trial_design(30_000, 0), tail="zero")
    B = model.cumulative_coefficients()
    hazard = np.maximum.accumulate(np.maximum(B.to_numpy() @ ROWS.assign(one=1)[["one", "arm", "z"]].T.to_numpy(), 0))
    some = [5, 1023, 1024, 7777, len(B) - 1]
    close(model.predict_cumulative_hazard(ROWS, B.index[some], part="susceptible"), hazard[some])
    for level in (0.01, 0.7, 3):
        first = np.where(hazard[-1] >= level, (hazard >= level).argmax(axis=0), -1)
        close(model.predict_percentile(ROWS, np.exp(-level), part="susceptible"), B.index[first])


@pytest.mark.parametrize("after", [None, 0.4, np.linspace(0, 2, 300)], ids=["all", "common", "own"])
def test_restricted_means_are_within_their_bound(model, after):
    assert_areas_agree(model, ROWS, [0.3, 2, 12], after)


def test_so_are_their_contrasts(model):
    assert_contrasts_agree(model, ROWS[:200], [1, 6])


def test_so_are_both_with_a_discount(model):
    assert_areas_agree(model, ROWS, [2, 12], np.linspace(0, 2, 300), discount=0.1)
    assert_contrasts_agree(model, ROWS[:200], [6], discount=0.1)


@pytest.mark.parametrize(
    ("n", "options"),
    [(12_000, {}), (4000, {"latency": "arm + const(z) + on"}), (8000, {"method": "piecewise", "knots": 300})],
    ids=["jumps", "drifts", "windows"],
)
def test_so_are_both_along_paths(n, options):
    options = {"latency": "arm + z + on", "entry_col": "entry", "id_col": "id", "tail": "zero"} | options
    model = fit(simulate.switch_design(n, 0).assign(w=1.0), weights_col="w", **options)
    # Each of 100 subjects changes five times, and is off study for a while.
    rng = np.random.default_rng(0)
    edges = np.sort(rng.exponential(1.5, (100, 7)), axis=1)
    rows = ROWS.iloc[np.arange(100).repeat(6)].assign(id=np.arange(100).repeat(6), on=np.tile([0, 1], 300))
    rows = rows.assign(entry=edges[:, :-1].ravel(), time=edges[:, 1:].ravel())[np.arange(600) % 6 != 3]
    assert_areas_agree(model, rows, [1, 6], 0.2)
    assert_contrasts_agree(model, rows, [6])
