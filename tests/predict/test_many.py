"""The shortcuts for many subjects and events, against sums over every cell."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lincure import simulate
from lincure._predict import outline_areas
from tests.helpers import close, fit
from tests.sharing import once_for_both_passes

FITS = {
    "jumps": {},
    "wide": {"latency": "arm + z + x + arm:z + I(x**2) + arm:x"},
    "window": {"tail": "constant", "max_time": 4},
    "robust": {"tail": "robust", "max_time": 4},
    "drifts": {"latency": "arm + const(z)"},
    "windows": {"method": "piecewise", "knots": 600},
    "origin": {"min_time": 0.1, "latency": "arm + const(z)"},
}
# The last hundred lie far outside the data, and some of their hazards wander or fall.
ROWS = simulate.trial_design(300, 1).assign(z=lambda rows: np.append(rows["z"][:200], np.linspace(-4, 12, 100)))


@cache
def model_of(name):
    """Constant effects bring three times the cells."""
    return fit(simulate.trial_design(10_000 if "const" in FITS[name].get("latency", "") else 30_000, 0), **FITS[name])


def both_ways(monkeypatch, ask):
    """The shortcut's answers with outlines and without, and the exact one."""
    exact, quick = once_for_both_passes(ask)(), []
    monkeypatch.setattr(outline_areas, "_EXACT_STEPS", 0)
    monkeypatch.setattr(outline_areas, "_FEW_CELLS", 50)
    for cost in (0, np.inf):
        monkeypatch.setattr(outline_areas, "_CHECK_COST", cost)
        quick.append(ask())
    return np.asarray(quick), np.asarray([exact, exact])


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
@pytest.mark.parametrize("after", [None, 0.4, np.linspace(0, 2, 300)], ids=["all", "common", "own"])
def test_restricted_means_are_within_their_bound(monkeypatch, name, after):
    model, horizons = model_of(name), np.array([0.3, 2, 12])
    quick, exact = both_ways(monkeypatch, lambda: model.predict_restricted_mean(ROWS, horizons, after, "susceptible"))
    assert 0 < (np.abs(quick - exact) / horizons[:, None]).max() < 1e-5


@pytest.mark.parametrize("name", FITS)
def test_so_are_their_contrasts(monkeypatch, name):
    model, rows = model_of(name), ROWS.iloc[np.arange(300) % 200]
    quick, exact = both_ways(monkeypatch, lambda: model.contrast(rows, "arm", 1, 0, "restricted_mean", [1, 6]))
    assert_contrasts_agree(quick, exact)


def assert_contrasts_agree(quick, exact):
    close(quick[..., 1:5] / exact[..., :1], exact[..., 1:5] / exact[..., :1], 1e-5)
    assert_allclose(quick[..., 2], exact[..., 2], rtol=1e-3)


@pytest.mark.parametrize(
    ("n", "options"),
    [(12_000, {}), (4000, {"latency": "arm + const(z) + on"}), (8000, {"method": "piecewise", "knots": 300})],
    ids=["jumps", "drifts", "windows"],
)
def test_so_are_both_along_paths(monkeypatch, n, options):
    options = {"latency": "arm + z + on", "entry_col": "entry", "id_col": "id"} | options
    model, horizons = fit(simulate.switch_design(n, 0), **options), np.array([1.0, 6])
    # Each of 100 subjects changes five times, and is off study for a while.
    rng = np.random.default_rng(0)
    edges = np.sort(rng.exponential(1.5, (100, 7)), axis=1)
    rows = ROWS.iloc[np.arange(100).repeat(6)].assign(id=np.arange(100).repeat(6), on=np.tile([0, 1], 300))
    rows = rows.assign(entry=edges[:, :-1].ravel(), time=edges[:, 1:].ravel())[np.arange(600) % 6 != 3]
    with monkeypatch.context() as patch:
        quick, exact = both_ways(patch, lambda: model.predict_restricted_mean(rows, horizons, 0.2, "susceptible"))
    assert 0 < (np.abs(quick - exact) / horizons[:, None]).max() < 1e-5
    assert_contrasts_agree(*both_ways(monkeypatch, lambda: model.contrast(rows, "arm", 1, 0, "restricted_mean", 6)))
