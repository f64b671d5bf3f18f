"""Areas read off between anchors on a line of subjects, against sums over every cell."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lincure import simulate
from lincure._predict import curves, line_areas
from tests.helpers import close, fit

FITS = {
    "jumps": {},
    "ten columns": {"latency": "(arm + C(site)) * z"},
    "window": {"tail": "constant", "max_time": 4},
    "drifts": {"latency": "arm + const(z)"},
}


def trial(n, seed):
    return simulate.trial_design(n, seed).assign(site=np.arange(n) % 4)


INSIDE = trial(3000, 1).assign(site=2)
ROWS = {
    "inside": INSIDE,
    "falling": INSIDE.assign(arm=1, z=np.linspace(-4, 6, 3000)),
    "skewed": INSIDE.assign(z=np.exp(1.5 * INSIDE["x"]) - 1),
    "nearly tied": INSIDE.assign(z=INSIDE["z"].round(2) + 1e-15 * np.arange(3000)),
}


@cache
def model_of(name):
    return fit(trial(4000, 0), **FITS[name])


def both_ways(monkeypatch, ask):
    """Also the share of the subjects whom the lines served."""
    monkeypatch.setattr(curves, "_EXACT_STEPS", np.inf)
    exact, fill, served = ask(), line_areas.LineAreas.fill, []

    def counted(self, Z, passed, weight, area, loads):
        fill(self, Z, passed, weight, area, loads)
        served.append(np.isfinite(area).mean())

    monkeypatch.setattr(line_areas.LineAreas, "fill", counted)
    monkeypatch.setattr(curves, "_EXACT_STEPS", 0)
    return np.asarray(ask()), np.asarray(exact), np.mean(served)


@pytest.mark.parametrize("name", FITS)
@pytest.mark.parametrize("rows", ROWS)
@pytest.mark.parametrize("after", [None, 0.4])
def test_every_restricted_mean_is_within_its_bound(monkeypatch, name, rows, after):
    model, horizons = model_of(name), np.array([2, 12])
    quick, exact, served = both_ways(
        monkeypatch, lambda: model.predict_restricted_mean(ROWS[rows], horizons, after, "susceptible")
    )
    assert served > (0.9 if rows == "inside" else 0)  # sparse stretches of a line go the other way
    assert (np.abs(quick - exact) / horizons[:, None]).max() < 1e-5


@pytest.mark.parametrize("name", FITS)
@pytest.mark.parametrize("rows", ["inside", "skewed"])
def test_so_are_contrasts_and_their_errors(monkeypatch, name, rows):
    model = model_of(name)
    quick, exact, served = both_ways(monkeypatch, lambda: model.contrast(ROWS[rows], "arm", 1, 0, "restricted_mean", 6))
    assert served > 0
    close(quick[:, 1] / 6, exact[:, 1] / 6, 1e-5)
    assert_allclose(quick[:, 2], exact[:, 2], rtol=1e-3)


@pytest.mark.parametrize("latency", ["arm + z + x", "arm + z + I(z**2)"])
def test_a_plane_or_a_curve_is_not_taken_for_a_line(monkeypatch, latency):
    model = fit(trial(4000, 0), latency=latency)
    quick, exact, served = both_ways(monkeypatch, lambda: model.predict_restricted_mean(INSIDE, 5))
    assert served == 0
    close(quick / 5, exact / 5, 1e-5)
