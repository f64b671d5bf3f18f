"""The shortcuts for many subjects and events, against sums over every cell."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lincure import simulate
from lincure._predict import curves
from tests.helpers import close, fit

FITS = {
    "jumps": {},
    "wide": {"latency": "arm + z + x + arm:z + I(x**2) + arm:x"},
    "window": {"tail": "constant", "max_time": 4},
    "drifts": {"latency": "arm + const(z)"},
}
# The last hundred lie far outside the data, and some of their hazards wander or fall.
ROWS = simulate.trial_design(300, 1).assign(z=lambda rows: np.append(rows["z"][:200], np.linspace(-4, 12, 100)))


@cache
def model_of(name):
    return fit(simulate.trial_design(30_000, 0), **FITS[name])


def both_ways(monkeypatch, ask):
    exact = ask()
    monkeypatch.setattr(curves, "_EXACT_STEPS", 0)
    return np.asarray(ask()), np.asarray(exact)


def test_curves_and_percentiles_are_exact():
    model = model_of("jumps")
    B = model.cumulative_coefficients()
    hazard = np.maximum.accumulate(np.maximum(B.to_numpy() @ ROWS.assign(one=1)[["one", "arm", "z"]].T.to_numpy(), 0))
    some = [5, 1023, 1024, 7777, len(B) - 1]
    close(model.predict_cumulative_hazard(ROWS, B.index[some], part="susceptible"), hazard[some])
    for level in (0.01, 0.7, 3):
        first = np.where(hazard[-1] >= level, (hazard >= level).argmax(axis=0), -1)
        close(model.predict_percentile(ROWS, np.exp(-level), part="susceptible"), B.index[first])


@pytest.mark.parametrize("name", FITS)
@pytest.mark.parametrize("after", [None, 0.4])
def test_restricted_means_are_within_their_bound(monkeypatch, name, after):
    model, horizons = model_of(name), np.array([0.3, 2, 12])
    quick, exact = both_ways(monkeypatch, lambda: model.predict_restricted_mean(ROWS, horizons, after, "susceptible"))
    assert 0 < (np.abs(quick - exact) / horizons[:, None]).max() < 1e-5


@pytest.mark.parametrize("name", FITS)
def test_so_are_their_contrasts(monkeypatch, name):
    model, rows = model_of(name), ROWS.iloc[np.arange(300) % 200]
    quick, exact = both_ways(monkeypatch, lambda: model.contrast(rows, "arm", 1, 0, "restricted_mean", [1, 6]))
    close(quick[:, 1:5] / exact[:, :1], exact[:, 1:5] / exact[:, :1], 1e-5)
    assert_allclose(quick[:, 2], exact[:, 2], rtol=1e-3)
