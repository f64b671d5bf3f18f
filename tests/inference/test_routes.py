"""The quick routes to the variance and the draws, against one exact pass for each unit."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from lincure import LincureWarning, simulate
from lincure._inference import all_times, feedback, uncertainty, unit_kernels
from lincure._inference.block_draws import BlockDraws
from lincure._inference.sandwich import Sandwich
from lincure._result import suprema as resampled
from lincure._result import tested_periods
from tests.helpers import close, fit

MODELS = {
    "plain": {},
    "piecewise": {"method": "piecewise"},
    "free tail": {"tail": "free"},
    "constant tail": {"tail": "constant"},
    "const": {"n_constant": 1},
    "robust tail": {"tail": "robust"},
    "robust tail, const": {"tail": "robust", "n_constant": 1},
    "robust tail, piecewise": {"tail": "robust", "method": "piecewise"},
    "no cure, robust tail, spells": {"cure": False, "tail": "robust", "spells": True, "n_constant": 1},
    "no cure, const": {"cure": False, "n_constant": 1},
    "no cure, spells": {"cure": False, "spells": True},
    "no cure, spells, const": {"cure": False, "spells": True, "n_constant": 1},
    "no cure, spells, piecewise": {"cure": False, "spells": True, "method": "piecewise"},
}
NO_RECURSION = {
    "spells": {"spells": True},
    "robust tail, spells": {"tail": "robust", "spells": True},
    "background": {"background": "rate", "tail": "robust", "spells": True, "n_constant": 1},
}


def sandwich(clusters=None, n_constant=0, spells=False, **options):
    """Tied, weighted data. With `spells`, a third enter late, and a third change z halfway."""
    rng, rows = np.random.default_rng(0), np.arange(300)
    frame = simulate.trial_design(300, rng).assign(
        w=rng.integers(1, 4, 300), id=rows, site=rows * 7919 % (clusters or 1)
    )
    frame = frame.assign(time=np.ceil(frame["time"] * 100) / 100, rate=0.01 * (rows % 5))
    if spells:
        frame["entry"], changing = frame["time"] / 2 * (rows % 3 > 0), frame[rows % 3 == 1]
        earlier = changing.assign(
            entry=0.0, time=changing["time"] / 2, event=0, z=2 * frame["z"].mean() - changing["z"]
        )
        frame, options = pd.concat([frame, earlier]), options | {"entry_col": "entry", "id_col": "id"}
    formulas = None if "cure" in options else "arm + x", "arm + const(z)" if n_constant else "arm + z"
    with warnings.catch_warnings(action="ignore", category=LincureWarning):
        model = fit(frame, *formulas, weights_col="w", cluster_col=clusters and "site", **{"tail": "zero"} | options)
    return model._fit.variance.sampling


def same_table(table, exact, tolerance=1e-8):
    scale = np.sqrt(np.einsum("skaa->ska", exact.variance)) + 1e-9
    close((table.variance - exact.variance) / scale[..., None] / scale[:, :, None], 0, tolerance)
    assert_allclose(table.cross, exact.cross, rtol=1e-7, atol=1e-10)


@pytest.mark.parametrize("clusters", [None, 100, 7])
@pytest.mark.parametrize("model", MODELS)
def test_the_recursion_gives_the_exact_table(model, clusters, monkeypatch):
    monkeypatch.setattr(all_times, "_CELLS", 5)
    variance = sandwich(clusters, **MODELS[model])
    same_table(variance._tabulate_by_recursion(), variance._tabulate_unit_by_unit())


@pytest.mark.parametrize("weight_type", ["frequency", "sampling"])
@pytest.mark.parametrize("model", ["plain", "const", "constant tail", "robust tail, const", "no cure, const"])
def test_the_blocks_give_the_exact_table_with_background_mortality(model, weight_type):
    variance = sandwich(background="rate", weight_type=weight_type, **MODELS[model])
    assert variance._has_exact_blocks
    same_table(variance._tabulate_by_blocks(), variance._tabulate_unit_by_unit(), 1e-10)


def test_a_sweep_that_breaks_down_is_not_used(monkeypatch):
    monkeypatch.setattr(unit_kernels, "sweep_units", lambda *_: False)
    variance = sandwich(150)
    assert variance._tabulate_by_recursion() is None
    same_table(variance.table, variance._tabulate_unit_by_unit())


def test_too_few_knots_cost_only_time(monkeypatch):
    exact = sandwich(spells=True).covariance(np.array([0.5, 2.0]))
    monkeypatch.setattr(feedback, "_MAX_PASSES", 1)
    for found, expected in zip(sandwich(spells=True).covariance(np.array([0.5, 2.0])), exact, strict=True):
        close(found, expected)


def test_long_work_shows_its_progress(monkeypatch, capsys):
    variance = sandwich(spells=True)
    capsys.readouterr()
    variance._tabulate_unit_by_unit()
    assert "variance of B" not in capsys.readouterr().err
    monkeypatch.setattr(uncertainty, "_PATIENCE", 0.0)
    assert variance.table.variance.any()
    assert "variance of B" in capsys.readouterr().err


@pytest.mark.parametrize("options", (MODELS | NO_RECURSION).values(), ids=MODELS | NO_RECURSION)
def test_blocks_respond_as_a_full_pass_does(options):
    """Exactly, unless u has to read B between knots."""
    variance = sandwich(**options)
    cells = np.unique(variance.timeline.locate(np.linspace(0.1, 1.5, 12))[0])
    cells += variance.risk_sets.steps.layout.joins_next[cells]
    eps = np.random.default_rng(1).normal(size=(300, 40))
    exact = variance.influence.respond(variance._units @ eps)[1][cells]
    error = BlockDraws(variance.influence, cells).respond(variance._units, eps) - exact
    assert (error.std(axis=2) <= (1e-10 if "cure" in options else 0.03) * exact.std(axis=2)).all()


@pytest.mark.parametrize(("model", "clusters"), [("piecewise", None), ("const", None), ("constant tail", 100)])
def test_block_draws_have_the_exact_variance(model, clusters, monkeypatch):
    variance, times = sandwich(clusters, **MODELS[model]), np.array([0.2, 0.5, 1.0, 2.0])
    times = variance.timeline.checkpoints()[np.searchsorted(variance.timeline.checkpoints(), times)]
    monkeypatch.setattr(Sandwich, "draw_cost", 0.0)
    draws = np.concatenate([plain for (plain,) in variance.draws_at(times, 10_000, 0, corrected=[False])], axis=2)
    assert_allclose(draws.var(axis=2), np.einsum("taa->ta", variance.covariance(times)[0]), rtol=0.06)


@pytest.mark.parametrize("cost", [0.0, np.inf], ids=["by blocks", "by passes"])
@pytest.mark.parametrize("options", [MODELS["plain"], NO_RECURSION["spells"]], ids=["plain", "spells"])
def test_draws_do_not_depend_on_the_others_that_come_with_them(options, cost, monkeypatch):
    variance, times = sandwich(**options), np.array([0.5, 1.0, 2.0])
    monkeypatch.setattr(Sandwich, "draw_cost", cost)
    plain, corrected = np.concatenate(list(variance.draws_at(times, 100, 0, [False, True])), axis=-1)
    close([plain], np.concatenate(list(variance.draws_at(times, 100, 0, [False])), axis=-1), 0)
    close([corrected], np.concatenate(list(variance.draws_at(times, 100, 0, [True])), axis=-1), 0)
    assert (corrected**2).sum() > (plain**2).sum()


@pytest.mark.parametrize("kind", ["sandwich", "martingale"])
def test_a_grid_gives_the_critical_values_of_all_times(kind, monkeypatch):
    """A coarse grid alone would lower them by a tenth."""
    fitted = fit(simulate.trial_design(2000, np.random.default_rng(0)), variance=kind)._fit
    found = []
    for points in (10**6, 24):
        monkeypatch.setattr(tested_periods, "GRID", points)
        found.append(resampled.simulate_suprema(fitted.estimate, fitted.variance, 4000, 0))
    close(found[1].observed[0], found[0].observed[0])
    assert_allclose(*(np.quantile(suprema.simulated, 0.9, axis=2) for suprema in found), rtol=0.04)


def test_block_draws_ignore_row_order_and_take_weights_as_rows():
    rng = np.random.default_rng(0)
    frame = simulate.trial_design(3000, rng).assign(w=rng.integers(1, 4, 3000))
    frame["time"] = np.ceil(frame["time"] * 20) / 20
    weighted = fit(frame, weights_col="w", random_state=0)
    assert weighted._fit.variance.draw_cost < weighted._fit.variance._pass_cost
    shuffled = fit(frame.sample(frac=1, random_state=0), weights_col="w", random_state=0)
    close(shuffled._fit.suprema.simulated, weighted._fit.suprema.simulated, 1e-5)
    rows = fit(frame.loc[frame.index.repeat(frame["w"])].reset_index(drop=True), random_state=0)._fit.suprema
    for name in ("observed", "floor", "end"):
        close(getattr(rows, name), getattr(weighted._fit.suprema, name), 1e-6)
    critical = (np.quantile(suprema.simulated, 0.9, axis=2) for suprema in (rows, weighted._fit.suprema))
    assert_allclose(*critical, rtol=0.08)


@pytest.mark.parametrize("clustered", [False, True])
def test_wild_last_jumps_keep_their_digits(clustered):
    """Ten correlated columns and no censoring: the last risk sets that move are all but singular."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(400, 10)) * 0.2 + rng.normal(size=(400, 1))).add_prefix("z")
    terms = list(frame)
    frame = frame.assign(time=rng.exponential(size=400), event=1, site=np.arange(400) // 2)
    model = fit(frame, None, terms, cure=False, min_events=0, cluster_col="site" if clustered else None)
    variance = model._fit.variance
    exact = np.einsum("kaa->ka", variance._tabulate_unit_by_unit().variance[0])
    moves = variance.risk_sets.steps.layout.moves[:, 0]
    assert_allclose(np.einsum("kaa->ka", variance._tabulate_by_recursion().variance[0])[moves], exact[moves], rtol=1e-6)
    path, errors = model.cumulative_coefficients(), model.cumulative_standard_errors()
    still = (path.diff().abs() < 1e-13).all(axis=1)
    assert still.sum() >= 10
    assert_allclose(errors[still], errors.shift()[still], rtol=1e-13)


def test_the_coarse_loop_and_its_transpose_are_one_map():
    influence = fit(simulate.late_entry_design(2000, 0), entry_col="entry")._fit.variance.sampling.influence
    coarse, (increments, gradient) = (
        influence.feedback.coarse,
        np.random.default_rng(0).normal(size=(2, *influence.root.path.shape, 2)),
    )
    assert len(coarse.knots) < len(increments)
    forward = np.diff(coarse.settle(increments.cumsum(axis=0)), axis=0, prepend=0.0)
    assert_allclose(
        np.vdot(gradient, forward), np.vdot(coarse.settle_transposed(gradient.copy()), increments), rtol=1e-9
    )
