"""Late entry and start-stop rows, as the data layer reads them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import polars as pl
import pytest

from lincure import DataError, DataWarning, datasets
from lincure._data.frame import Frame
from lincure._data.outcome import Roles
from lincure._design.design import prepare
from tests.helpers import COLON_TERMS, close, fit

ROLES = Roles("time", "event", None, None, False, None, None, "entry", "id")
ROWS = {"entry_col": "entry", "id_col": "id"}


def prepared(frame, incidence="x", latency="on", missing="raise", last_knot=None, **roles):
    return prepare(frame, replace(ROLES, **roles), incidence, latency, missing, True, last_knot, with_variance=False)


def cut(frame, at):
    """Each row that spans `at` as two."""
    spans = (frame["entry"] < at) & (at < frame["time"])
    halves = [frame.assign(time=at, event=0)[spans], frame.assign(entry=frame["entry"].mask(spans, at))]
    return pd.concat(halves).sort_values(["id", "entry"]).reset_index(drop=True)


@pytest.fixture
def few():
    """Out of order. Ann switches at 2; Bob enters late and has a gap; Cy's row is cut for no reason; Di enters at 6."""
    rows = [
        ("cy", 1, 3, 1, 0, 2),
        ("ann", 2, 5, 1, 1, 1),
        ("bob", 4.5, 8, 0, 0, 0),
        ("di", 6, 7, 0, 1, 3),
        ("ann", 0, 2, 0, 0, 1),
        ("bob", 1, 4, 0, 0, 0),
        ("cy", 0, 1, 0, 0, 2),
    ]
    return pd.DataFrame(rows, columns=["id", "entry", "time", "event", "on", "x"])


@pytest.fixture
def switched():
    colon = datasets.load_colon()
    rows = cut(colon.assign(id=colon.index, entry=0.0), 1.0)
    rows = pd.concat([rows[rows["id"] % 2 == 1], colon.assign(id=colon.index, entry=0.0)[::2]], ignore_index=True)
    return rows.assign(on=rows["entry"])


def test_the_sample_by_hand(few):
    result = prepared(few)
    sample = result.sample
    spells = result.sample.spells
    close([sample.time, sample.event, result.rows], [[3, 5, 7, 8], [1, 1, 0, 0], [0, 1, 3, 2]])
    close(result.owner, [0, 1, 2, 3, 1, 2, 0])
    close([spells.subject, spells.start, spells.stop], [[0, 1, 1, 2, 3, 3], [0, 0, 2, 6, 1, 4.5], [3, 2, 5, 7, 4, 8]])
    close(spells.Z, sample.z_basis.apply(np.column_stack((np.ones(6), [0, 0, 1, 1, 0, 0]))))
    close(sample.Z, spells.Z[[0, 2, 3, 5]])
    close(sample.x_basis.centre, [0, 1.5])
    assert result.notes == ["1 subjects have gaps between rows, which add no hazard."]


@pytest.mark.parametrize("how", ["max_time", "last_knot"])
def test_a_cut_by_hand(few, how):
    result = prepared(few, **{how: 4.5})
    found = result.design.histories(result.frame)
    assert found.labels.tolist() == ["ann", "bob", "cy", "di"]
    close(
        [found.subject, found.kept, found.event], [[2, 0, 1, 3, 0, 1, 2], [1, 1, 0, 0, 1, 1, 1], [1, 0, 0, 0, 0, 0, 0]]
    )
    close([found.stop, found.order], [[3, 4.5, 4.5, 6, 2, 4, 1], [4, 1, 5, 2, 6, 0, 3]])
    close([found.first, found.last], [[4, 5, 6, 3], [1, 5, 0, 3]])
    close([result.sample.time, result.rows], [[3, 4, 4.5], [0, 5, 1]])
    assert any("1 subjects enter at or after time 4.5" in note for note in result.notes)
    paths = result.design.histories(Frame.read(few.drop(columns="event")), outcome=False)
    close([paths.stop, paths.kept, paths.event], [few["time"], np.ones(7), np.zeros(7)])
    close(paths.last, [1, 2, 0, 3])


@pytest.mark.parametrize(
    ("row", "change", "message"),
    [
        (1, {"entry": 1.5}, r"'ann' has rows that overlap in 'entry' and 'time': \(0.0, 2.0\] and \(1.5, 5.0\]"),
        (1, {"entry": 0}, "'ann' has rows that overlap"),
        (5, {"event": 1}, "'bob' has an event in 'event' at time 4.0, before its last row"),
        (3, {"time": 5}, "'di' has 'time' = 5.0, which is not after its entry, 'entry' = 6.0"),
        (3, {"time": 6, "event": 1}, "'di' has an event at 'time' = 6.0, which is not after its entry"),
        (6, {"x": 9}, "'cy' changes in column 'x', from 9 to 2.*latency="),
        (2, {"w": 2}, "'bob' changes in column 'w'"),
        (2, {"site": "b"}, "'bob' changes in column 'site'"),
    ],
)
def test_each_check_names_the_subject_and_the_column(few, row, change, message):
    good = few.assign(w=1, site=np.where(few["x"] > 1, "b", "a"))
    bad = good.copy()
    roles = {"weights_col": "w", "cluster_col": "site"}
    bad.loc[row, list(change)] = list(change.values())
    design = prepared(good, **roles).design
    for call in (lambda: prepared(bad, **roles), lambda: design.histories(Frame.read(bad))):
        with pytest.raises(DataError, match=f"The subject with 'id' = {message}"):
            call()


def test_other_refusals(few):
    days = pd.to_timedelta(few["entry"], unit="D")
    for frame, roles, message in [
        (few, {"entry_col": None}, r"'ann' \(like 2 more\) has several rows.*entry_col.*cluster_col='id'"),
        (few.assign(time=few["entry"]), {"id_col": None}, "subject in row 0.*not after its entry"),
        (few.assign(entry=pd.Timestamp("2020-01-01")), {}, "'entry' holds dates"),
        (few.assign(entry=days), {}, "only 'entry' holds timedeltas"),
        (few.assign(entry=-1), {}, "'entry' has a negative time"),
        (few, {"entry_col": "time"}, "both the entry and the outcome"),
        (few.assign(id=few["id"].mask(few.index == 1)), {"missing": "drop"}, "'id' has missing.*never dropped"),
    ]:
        with pytest.raises(DataError, match=message):
            prepared(frame, **roles)
    with pytest.raises(DataError, match="depends on the order of the rows"):
        prepared(few, latency="np.cumsum(on)")


def test_roles_are_not_default_covariates_and_take_any_form(few):
    expected = prepared(few.drop(columns="on"), None, None)
    assert expected.design.latency.names == ("Intercept", "x")
    frames = [
        few.assign(**{name: pd.to_timedelta(few[name], unit="D") for name in ("entry", "time")}),
        few.assign(id=[(1, name) for name in few["id"]]),
        pl.DataFrame(few.to_dict("list")),
    ]
    for frame in frames:
        close(prepared(frame, "x", "x").sample.spells.start, expected.sample.spells.start)


def test_rows_that_add_nothing_make_no_spells(trial):
    frame = trial.assign(id=trial.index, entry=0.0, time=trial["time"].mask(trial.index == 0, 0.0))
    expected = prepared(frame, "x", "z", entry_col=None, id_col=None)
    assert expected.owner is None
    for result in (prepared(frame, "x", "z", entry_col=None), prepared(cut(frame, 1.0), "x", "z")):
        assert result.sample.spells is None
        close(result.sample.Z, expected.sample.Z)


@pytest.mark.parametrize("row", [1, 4])
def test_a_subject_with_a_missing_value_is_dropped_whole(few, row):
    with pytest.warns(DataWarning, match=r"Dropped 2 of 7 rows.*all the rows of the 1 subjects.*id = 'ann'"):
        result = prepared(few.assign(on=few["on"].mask(few.index == row)), missing="drop")
    close(result.sample.time, [3, 7, 8])
    assert result.n_dropped == 2


def test_cutting_and_shuffling_change_nothing(switched):
    frame = switched.assign(dose=switched["age"] + 20 * switched["on"], n=1 + switched["id"] % 3)
    terms = {
        "incidence": "bs(age, df=5) + I(extent - extent.mean())",
        "latency": "rx + bs(dose, df=5) + const(scale(extent))",
        "weights_col": "n",
    }
    pieces = cut(cut(frame, 0.5), frame["age"].mean() / 20).sample(frac=1, random_state=0)
    one = prepared(frame, **terms)
    other = prepared(pieces, **terms)
    for name in ("time", "event", "weight", "X", "Z"):
        np.testing.assert_array_equal(getattr(one.sample, name), getattr(other.sample, name))
    for name in ("subject", "start", "stop", "Z"):
        np.testing.assert_array_equal(getattr(one.sample.spells, name), getattr(other.sample.spells, name))


def test_late_entry_against_a_separate_solver(colon):
    frame = colon.assign(entry=0.25 * (colon.index % 3)).query("time > entry")
    model = fit(frame, COLON_TERMS, COLON_TERMS, entry_col="entry", tail="zero", variance=None)
    close(model.params_, [0.257855, -0.066287, -0.710126, 1.159067, -0.025309, -0.003353], 1e-6)


def test_start_stop_rows_against_a_separate_solver(switched):
    assert len(switched) == 1272
    for frame in (switched, cut(switched, 2.2).sample(frac=1, random_state=0)):
        model = fit(frame, "rx + node4", "rx + node4 + on", tail="zero", variance=None, **ROWS)
        close(model.params_, [0.062093, -0.071233, -0.742364, 1.191367], 1e-6)


@pytest.mark.parametrize("shuffle", [False, True])
@pytest.mark.parametrize(
    ("names", "roles"),
    [
        ({}, {"entry_col": "entry"}),
        ({}, {}),
        ({"id": "who"}, {"entry_col": "entry"}),
        ({"id": "who", "entry": "a"}, {"cluster_col": "who"}),
        ({"id": "who", "entry": "a"}, {"entry_col": "a", "cluster_col": "who"}),
        ({"id": "who"}, {"entry_col": "entry", "cluster_col": "age"}),
        ({"id": "who", "entry": "tstart"}, {}),
    ],
    ids=str,
)
def test_start_stop_rows_without_an_id_get_a_warning(switched, names, roles, shuffle):
    frame = switched.sample(frac=1, random_state=0) if shuffle else switched.sort_values(["id", "entry"])
    with pytest.warns(DataWarning, match="start-stop rows.*id_col") as caught:
        prepared(frame.rename(columns=names), "sex", "sex", **{"entry_col": None, "id_col": None} | roles)
    assert len(caught) == 1


def test_a_start_column_that_is_not_used_gets_a_warning(trial):
    with pytest.warns(DataWarning, match="'start' looks like the start.*entry_col='start'"):
        fit(trial.assign(start=trial["time"] / 2))


def test_no_false_alarm():
    """Late entry in clusters of any size, on times rounded to any grid, in any order. A warning fails the test."""
    rng = np.random.default_rng(0)
    for _ in range(300):
        n = rng.choice([60, 300, 2000])
        grid = rng.choice([1, 4, 12, 1e6])
        size = rng.choice([1, 2, 5, 30])
        entry = np.floor(grid * rng.uniform(0, 3, n) * (rng.random(n) < 0.7)) / grid
        time = (np.rint(entry * grid) + np.ceil(grid * rng.exponential(2, n))) / grid
        frame = pd.DataFrame({"entry": entry, "time": time, "event": rng.random(n) < 0.4, "id": np.arange(n)})
        frame = frame.assign(family_id=frame["id"] // size).sort_values(str(rng.choice(["id", "time", "entry"])))
        for roles in ({}, {"cluster_col": "family_id"}, {"entry_col": None}):
            assert len(prepared(frame, "1", "1", id_col=None, **roles).rows) == n
