"""A file without subjects names no patient, and still gives every interval."""

import zipfile

import numpy as np
import pandas as pd
import pytest

import lincure
from lincure import DataError, simulate
from tests.helpers import close, fit

pytestmark = pytest.mark.filterwarnings("ignore::lincure.LincureWarning")

TABLE = simulate.registry_life_table().matched(time_unit="years")
WINDOWS = {
    "windows": (simulate.trial_design, {"method": "piecewise", "tail": "zero"}),
    "windows, robust tail": (simulate.trial_design, {"method": "piecewise", "tail": "robust", "max_time": 3}),
    "life table": (lambda n, seed: simulate.registry_design(n, random_state=seed), {"background": TABLE}),
}
JUMPS = {
    "plain": (simulate.trial_design, {"tail": "zero"}),
    "robust tail": (simulate.trial_design, {"tail": "robust", "max_time": 3}),
    "const": (simulate.trial_design, {"tail": "constant", "latency": "arm + const(z)"}),
    "no cure": (simulate.trial_design, {"cure": False, "incidence": None, "max_time": 3}),
    "bootstrap": (simulate.trial_design, {"tail": "zero", "variance": "bootstrap", "n_boot": 100}),
    "martingale": (simulate.trial_design, {"tail": "robust", "variance": "martingale", "max_time": 3}),
    "late entry": (simulate.late_entry_design, {"tail": "zero", "entry_col": "entry"}),
    "rows": (simulate.switch_design, {"tail": "robust", "entry_col": "entry", "id_col": "id", "max_time": 3}),
}


def reopened(model, folder):
    model.save(folder / "model", include_data=False)
    return lincure.load(folder / "model")


def intervals(model, frame):
    rows = frame.drop(columns=["time", "event", "entry", "id"], errors="ignore").head(60)
    times = [0.1, 0.5, 1, 2.5]
    asked = [
        ("survival", times, None),
        ("survival", times[:3], 0.7),
        ("hazard", times[1:3], None),
        ("restricted_mean", times[1:], None),
        ("susceptible_restricted_mean", [1.5], 0.5),
        ("cure_probability", None, 1.0),
    ]
    if "age" in rows:
        asked += [("all_cause_expectation", None, None), ("life_lost", None, None)]
    tables = {}
    for number, request in enumerate(asked):
        tables[number, request[0], "subjects"] = model.predict_interval(rows.head(3), *request)
        tables[number, request[0], "contrast"] = model.contrast(rows, "arm", 1, 0, *request)
    return pd.concat(tables)[["estimate", "lower", "upper"]]


def misses(opened, model, frame):
    """How far each limit has moved, as a share of its interval's width."""
    found = intervals(opened, frame)
    exact = intervals(model, frame)
    close(found["estimate"], exact["estimate"], 1e-12)
    moved = (found[["lower", "upper"]] - exact[["lower", "upper"]]).abs().max(axis=1)
    return moved / (exact["upper"] - exact["lower"] + 1e-9)


@pytest.mark.parametrize("name", WINDOWS | JUMPS)
def test_it_gives_every_interval(name, tmp_path):
    design, arguments = (WINDOWS | JUMPS)[name]
    frame = design(600, 0)
    model = fit(frame, n_sim=19, **arguments)
    opened = reopened(model, tmp_path)
    missed = misses(opened, model, frame)
    assert missed.max() < (1e-6 if name in WINDOWS else 0.03), missed.idxmax()
    close(opened.cumulative_standard_errors(), model.cumulative_standard_errors(), 1e-9)
    close(misses(reopened(opened, tmp_path), opened, frame), 0, 0)


def test_a_large_model_with_late_entry_keeps_no_exact_table(tmp_path):
    """That table would take a pass over the subjects for each event."""
    frame = simulate.late_entry_design(5000, 0)
    model = fit(frame, tail="zero", entry_col="entry", n_sim=19)
    opened = reopened(model, tmp_path)
    assert opened._fit.variance.sampling.exact is None
    assert misses(opened, model, frame).max() < 0.03
    times = np.linspace(0.1, 3, 12)
    close(opened.cumulative_standard_errors(times) / model.cumulative_standard_errors(times), 1, 0.03)


def test_it_serves_tied_times_and_many_terms(colon, tmp_path):
    formula = "rx + node4 + sex + age + extent"
    model = fit(colon, formula, formula, tail="zero", n_sim=19)
    opened = reopened(model, tmp_path)
    for request in [("restricted_mean", [1, 5]), ("survival", [0.5, 3], 1.0), ("hazard", [1, 2])]:
        exact = model.predict_interval(colon.head(20), *request)
        found = opened.predict_interval(colon.head(20), *request)
        moved = (found[["lower", "upper"]] - exact[["lower", "upper"]]).abs().max(axis=1)
        assert (moved <= 0.03 * (exact["upper"] - exact["lower"])).all(), request


def test_by_default_a_file_names_no_patient(colon, tmp_path):
    frame = colon.assign(age=colon["age"] + np.pi * (1 + colon.index) / 10_000).rename(index="record-{:04}".format)
    fit(frame, "rx + age", "rx", tail="zero").save(tmp_path / "model")
    with zipfile.ZipFile(tmp_path / "model") as archive:
        content = b"".join(map(archive.read, archive.namelist()))
        arrays = [np.load(archive.open(name)) for name in archive.namelist() if name.endswith(".npy")]
    assert b"record-" not in content.replace(b"\0", b"")
    assert not any(len(frame) in array.shape for array in arrays)
    assert not any(np.isin(frame["age"], array).any() for array in arrays)


@pytest.mark.parametrize(
    "call",
    [lambda model, _: model.posterior_susceptible_, lambda model, frame: model.cumulative_residuals(frame, "age")],
    ids=["posterior", "residual test"],
)
def test_what_needs_the_subjects_says_so(colon_model, colon, tmp_path, call):
    with pytest.raises(DataError, match=r"needs the subjects.*include_data=True"):
        call(reopened(colon_model, tmp_path), colon)
