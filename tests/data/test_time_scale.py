"""Rounding, rows with no time at risk, padded ids, `min_time` and background rates, as the data layer reads them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from lincure import DataError, DataWarning, simulate
from lincure._data.background import RateColumn
from lincure._data.rounding import settle, snap
from lincure._design.design import prepare
from tests.data.test_histories import ROLES, ROWS, cut, prepared
from tests.helpers import close, fit, outcomes, same_fit


@pytest.fixture
def rows(trial):
    """Two rows for whoever outlasts time 1."""
    return cut(trial.assign(id=trial.index, entry=0.0), 1.0)


def test_settling_by_hand():
    times = np.array([2 + 4e-16, 2.0, 0.1 + 0.2, 2.0, 1e-15, 2 + 1e-9, 5.0])
    assert settle(times, np.array([0.0, 0.3]), 5e-11).tolist() == [2, 2, 0.3, 2, 0, 2 + 1e-9, 5]
    assert snap(np.array([[0.1 + 0.2, np.inf]]), np.array([0.0, 0.3]), 1e-11).tolist() == [[0.3, np.inf]]


def test_times_are_one_within_a_share_of_the_largest():
    frame = outcomes([1, 1 + 9e-10, 2, 2 + 11e-10, 100], [1, 1, 1, 1, 0])
    assert len(fit(frame, "1", "1", cure=False).cumulative_coefficients().query("time > 0")) == 3


def test_a_code_for_never_does_not_merge_the_other_times(trial):
    never = trial["time"].mask(trial["time"] > trial.query("event == 1")["time"].max(), 1e15)
    same_fit(fit(trial.assign(time=never), tail="zero"), fit(trial, tail="zero"))


def test_the_limits_and_the_knots_take_in_times_that_are_rounded_past_them():
    frame = outcomes(np.array([3, 3, 6, 6, 7, 7, 9]) * 0.1, [1, 0, 1, 1, 1, 0, 0], entry=[0, 1e-17, -1e-17, 0, 0, 0, 0])
    assert (frame["time"][[0, 2, 4]] > [0.3, 0.6, 0.7]).all()
    sample = prepared(frame, "1", "1", id_col=None, last_knot=np.array([0.6, 0.7])).sample
    assert sample.time[2:6].tolist() == [0.6, 0.6, 0.7, 0.7]
    assert sample.n_events == 4
    assert sample.spells is None
    sample = prepared(frame, "1", "1", id_col=None, min_time=0.3, max_time=0.7).sample
    assert len(sample.time) == 5
    assert sample.n_events == 3


def test_rows_with_no_time_at_risk_are_left_out_and_counted(rows):
    expected = fit(rows, tail="zero", **ROWS)
    last = rows.query("event == 1 and entry > 0").head(5)
    extra = [
        last.assign(entry=last["time"]),
        rows.head(3).assign(entry=0.0, time=0.0, event=0, z=99.0),
        rows.head(1).assign(entry=0.5, time=0.5, event=0, id=-1),
    ]
    frame = pd.concat(
        [rows.assign(event=rows["event"].mask(rows.index.isin(last.index), 0)), *extra], ignore_index=True
    )
    model = fit(frame, tail="zero", **ROWS)
    same_fit(model, expected)
    assert "9 rows with no time at risk were left out. The events of 5 went" in " ".join(model._fit.facts.notes)
    close(model.compute_residuals(frame), np.append(expected.compute_residuals(rows), np.zeros(8)))
    close(model.posterior_susceptible_[: len(rows)], expected.posterior_susceptible_)


@pytest.mark.parametrize("roles", [ROWS, {"entry_col": "entry"}], ids=str)
def test_an_event_with_no_time_at_risk_is_never_lost(trial, roles):
    frame = trial.assign(id=trial.index, entry=trial["time"].where(trial.index == trial["event"].idxmax(), 0.0))
    with pytest.raises(DataError, match=r"An event is at stake.*move the entry a little earlier"):
        fit(frame, **roles)


@pytest.mark.parametrize("role", ["id_col", "cluster_col"])
def test_padding_does_not_split_a_subject_or_a_cluster(rows, role):
    clean = rows.assign(id=rows["id"].map("P{}".format), site=(rows["id"] % 40).map("S{}".format))
    name = "id" if role == "id_col" else "site"
    roles = ROWS | {"cluster_col": "site", "tail": "zero"}
    padded = clean.assign(**{name: clean[name].mask(clean["entry"] > 0, clean[name] + " ")})
    with pytest.warns(DataWarning, match=f"{name!r} has labels that differ from others only in padding"):
        same_fit(fit(padded, **roles), fit(clean, **roles))


def test_rows_clustered_by_subject_are_right_without_cure(rows, trial):
    model = fit(rows, None, cure=False, entry_col="entry", cluster_col="id", max_time=3)
    same_fit(model, fit(trial, None, cure=False, max_time=3))
    repeated = rows.assign(event=1)
    with pytest.warns(DataWarning, match="Pass entry_col='entry' and cluster_col='id'"):
        fit(repeated, None, cure=False, entry_col="entry")
    with pytest.raises(DataError, match="repeated events, fit with cure=False and pass cluster_col='id'"):
        fit(repeated, None, cure=False, **ROWS)


def test_min_time_by_hand():
    """Four are left after time 2, so Nelson-Aalen rises by 1/4 at 3 and by 1/2 at 5."""
    frame = outcomes([1, 2, 3, 4, 5, 6], [1, 1, 1, 0, 1, 0])
    model = fit(frame, None, "1", cure=False, min_time=2)
    close(model.cumulative_coefficients([2, 3, 5])["Intercept"], [0, 0.25, 0.75])
    assert model.compute_residuals(frame).index.tolist() == [2, 3, 4, 5]


@pytest.mark.parametrize("method", ["nonparametric", "piecewise"])
@pytest.mark.parametrize("min_time", [0.5, 1.0, 1.2])
def test_min_time_is_late_entry(rows, trial, method, min_time):
    options = {"method": method, "tail": "zero"}
    later = trial[trial["time"] > min_time].assign(entry=min_time)
    expected = fit(later, entry_col="entry", **options)
    for frame, roles in ((trial, {}), (rows, ROWS)):
        model = fit(frame, min_time=min_time, **roles, **options)
        same_fit(model, expected)
        close(model.compute_residuals(frame).sum(), expected.compute_residuals(later).sum())


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"min_time": -1}, "min_time must hold numbers that are not negative"),
        ({"min_time": 2, "max_time": 2}, "min_time = 2 must be finite and come before"),
        ({"min_time": np.inf}, "must be finite"),
        ({"min_time": 1e3}, "No subject has time at risk.*after min_time = 1000"),
    ],
)
def test_a_min_time_that_leaves_nothing_is_refused(trial, limits, message):
    with pytest.raises(DataError, match=message):
        fit(trial, **limits)


def test_a_missing_value_from_r_in_an_unused_column_of_starts_is_quiet(trial):
    na = np.array([0x7FF00000000007A2], dtype=np.uint64).view(float)[0]
    assert len(
        prepared(trial.assign(entered=np.append(na, trial["time"][1:] / 2)), "1", "1", entry_col=None, id_col=None).rows
    )


def test_only_a_death_needs_its_background_rate():
    frame = simulate.registry_design(300, random_state=0)[["time", "event", "arm", "rate"]]
    rates = RateColumn("rate")
    first_death = frame["event"].idxmax()

    def read(frame, missing="raise"):
        roles = replace(ROLES, entry_col=None, id_col=None, rate_col="rate")
        return prepare(frame, roles, None, None, missing, True, None, background=rates)

    found = read(frame.assign(rate=frame["rate"].where(frame["event"] == 1)))
    assert found.design.latency.names == ("Intercept", "arm")
    close(found.sample.background, (frame["rate"] * frame["event"]).iloc[found.rows])
    lacking = frame.assign(rate=frame["rate"].mask(frame.index.isin([first_death, frame["event"].idxmin()])))
    with pytest.raises(DataError, match=f"'rate' has missing values: nan in row {first_death}\\."):
        read(lacking)
    with pytest.warns(DataWarning, match="Dropped 2 of 300 rows"):
        read(lacking, "drop")
