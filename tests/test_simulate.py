import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from scipy.special import expit

from lincure import DataError, simulate
from validation.studies.designs import DESIGNS

ONE_COLUMN = pd.DataFrame({"z": np.resize([0.0, 1.0], 20_000)})


def test_times_follow_the_hazard():
    frame = simulate.simulate(ONE_COLUMN, gamma=None, beta=lambda t: (2 * t, 0.5), censoring=50, random_state=0)
    assert stats.kstest(frame["time"] ** 2 + 0.5 * frame["z"] * frame["time"], "expon").pvalue > 0.001


def test_the_susceptible_follow_gamma():
    frame = simulate.simulate(
        ONE_COLUMN, gamma=[1, -2], beta=[1, 0], censoring=lambda rng, n: rng.uniform(40, 50, n), random_state=0
    )
    assert frame.groupby("z")["event"].mean().tolist() == pytest.approx(expit([1, -1]), abs=4 * 0.0045)


@pytest.mark.parametrize(("name", "last"), [("paper", 2), ("trial", 15)])
def test_the_designs_have_their_stated_survival(name, last):
    frame = DESIGNS[name].draw(100_000, 0)
    for time in (0.3, 1.0, 1.7):
        expected = DESIGNS[name].survival(frame, time).mean() * (1 - time / last)
        assert (frame["time"] > time).mean() == pytest.approx(expected, abs=4 * 0.0016)
    pd.testing.assert_frame_equal(DESIGNS[name].draw(50, 1), DESIGNS[name].draw(50, 1))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"gamma": [1]}, "gamma has 1 values, and needs 2"),
        ({"beta": [1, -2]}, "negative hazard"),
        ({"censoring": np.inf}, "censoring"),
        ({"latency": ["y"]}, "numeric column 'y'"),
        ({"competing": ["z"]}, "competing needs competing_beta"),
        ({"competing_beta": [1]}, "competing_beta has 1 values, and needs 2"),
        ({"competing_beta": [1, -2]}, "competing_beta gives 50% of subjects a negative hazard"),
        ({"competing_beta": [1, 0], "background": "z"}, "competing_beta and background"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(DataError, match=message):
        simulate.simulate(ONE_COLUMN, **{"gamma": [0, 0], "beta": [1, 0], "censoring": 1, **arguments})


def agrees(happened, chance):
    """A count of independent events is within four standard deviations of its expectation."""
    return abs(np.sum(happened) - np.sum(chance)) < 4 * np.sqrt(np.sum(chance * (1 - chance)))


def trial_survival(frame, clock, extra=0):
    susceptible = expit(0.5 - 0.7 * frame["arm"] + 0.5 * frame["x"])
    return 1 - susceptible + susceptible * np.exp(-(0.8 - 0.3 * frame["arm"] + 0.4 * frame["z"]) * clock - extra)


def test_events_before_entry_are_never_seen():
    frame = simulate.simulate(ONE_COLUMN, gamma=[0, 0], beta=[1, 0], censoring=50, entry=1, random_state=0)
    assert list(frame) == ["entry", "time", "event", "z"]
    assert agrees(len(frame), np.full(20_000, (1 + np.exp(-1)) / 2))
    assert agrees(frame["event"], np.full(len(frame), expit(-1)))
    assert stats.kstest(frame.query("event == 1")["time"] - 1, "expon").pvalue > 0.001
    assert frame["z"].equals(ONE_COLUMN["z"][frame.index])


@pytest.mark.parametrize(("from_entry", "times"), [(False, {0: 2, 1: 2}), (True, {0: 2, 1: 3, 2: 4})])
def test_censoring_runs_from_the_origin_or_from_entry(from_entry, times):
    frame = simulate.simulate(
        ONE_COLUMN.head(3), gamma=None, beta=[0, 0], censoring=2, entry=[0, 1, 2], censoring_from_entry=from_entry
    )
    assert frame["time"].to_dict() == times


def paths(n):
    """z is 1 between times 0.5 and 1, the only time when its hazard is not negative."""
    return pd.DataFrame(
        {"who": np.tile(np.arange(n), 3), "from": np.repeat([1, 0, 0.5], n), "z": np.repeat([0, 0, 1], n)}
    )


@pytest.mark.parametrize("entry", [0, 0.75])
def test_times_follow_a_path_of_covariates(entry):
    def cumulative(t):
        return t**2 + 3 * np.clip(t - 0.5, 0, 0.5)

    given = paths(20_000)
    frame = simulate.simulate(
        given,
        gamma=None,
        beta=lambda t: (2 * t, np.where((t > 0.45) & (t < 1.05), 3, -50)),
        censoring=9,
        entry=entry,
        id_col="who",
        start_col="from",
        random_state=0,
    )
    last = frame.drop_duplicates("who", keep="last")
    assert given.equals(paths(20_000))
    assert last["event"].sum() == frame["event"].sum() == len(last)
    assert stats.kstest(cumulative(last["time"]) - cumulative(entry), "expon").pvalue > 0.001
    assert frame["entry"].equals(frame.groupby("who")["time"].shift(fill_value=entry))
    assert (frame["z"] == frame["time"].between(0.5, 1, inclusive="right")).all()


def test_cutting_a_row_in_two_changes_no_outcome():
    arguments = {"gamma": [0, 1], "beta": lambda t: (t, 1), "censoring": 2, "random_state": 0}
    whole = ONE_COLUMN.head(500)
    cut = pd.concat([whole.assign(id=whole.index, start=start) for start in (0, 0.3, 2, 5)])
    last = simulate.simulate(cut, id_col="id", start_col="start", **arguments).groupby("id").last()
    assert np.allclose(last[["time", "event"]], simulate.simulate(whole, **arguments)[["time", "event"]], 0, 1e-12)


@pytest.mark.parametrize(
    ("change", "arguments", "message"),
    [
        ({}, {"start_col": None}, "both id_col and start_col"),
        ({}, {"id_col": "id"}, "column 'id'"),
        ({}, {"gamma": [0, 0]}, "'z' changes within subject 0"),
        ({}, {"beta": [1, -2]}, "100% of subjects a negative hazard"),
        ({}, {"entry": [0, 1]}, "entry must give one time, or one for each of the 3 subjects"),
        ({}, {"entry": "z"}, "entry must give"),
        ({}, {"censoring_from_entry": True}, "needs entry"),
        ({"entry": 0}, {}, "already have a column 'entry'"),
        ({"from": lambda d: d["from"] + (d["who"] == 2)}, {}, "subject 2, 'from' does not begin at 0"),
        ({"from": 0}, {}, "subject 0, 'from' is repeated"),
    ],
)
def test_bad_paths(change, arguments, message):
    usual = {"gamma": None, "beta": [1, 0], "censoring": 2, "id_col": "who", "start_col": "from"}
    with pytest.raises(DataError, match=message):
        simulate.simulate(paths(3).assign(**change), **usual | arguments)


@pytest.mark.parametrize("visits", [2, 10, 12])
def test_visits_keep_the_trials_survival(visits):
    frame = simulate.visits_design(100_000, 1 / visits, 0)
    assert frame["time"].isin(np.arange(1, 15 * visits + 1) / visits).all()
    for visit in (1, 2, 5):
        at_risk = frame[frame["time"] >= visit / visits]
        chance = 1 - trial_survival(at_risk, visit / visits) / trial_survival(at_risk, (visit - 1) / visits)
        assert agrees(at_risk["event"] * (at_risk["time"] == visit / visits), chance)


@pytest.mark.parametrize(
    ("shape", "at_two", "end"),
    [("constant", 2, 4), ("rising", 2.8284, 2.5198), ("falling", 1.6818, 6.3496), ("humped", 2.4142, 3.6595)],
)
def test_follow_up_has_its_shape_and_reach(shape, at_two, end):
    frame = simulate.follow_up_design(100_000, shape, 3.4, 0)
    assert frame.query("event == 0")["time"].agg(["min", "max"]).tolist() == pytest.approx([end / 3, end], abs=1e-3)
    assert agrees(frame["time"] > 2, trial_survival(frame, at_two) * min(1, 1.5 * (1 - 2 / end)))
    assert np.allclose(simulate.follow_up_cumulative_coefficients(2, shape), at_two * np.array([0.8, -0.3, 0.4]), 1e-4)


def test_late_entry_design():
    assert [len(simulate.late_entry_design(1, seed)) for seed in range(10)] == [1] * 10
    frame = simulate.late_entry_design(100_000, 0)
    assert len(frame) == 100_000
    assert (frame["time"] > frame["entry"]).all()
    later = trial_survival(frame, frame["entry"] + 1) / trial_survival(frame, frame["entry"])
    assert agrees(frame["time"] > frame["entry"] + 1, later * 14 / 15)
    seen = np.mean([trial_survival(frame, entry) for entry in np.arange(0.025, 2, 0.05)], axis=0)
    assert agrees(frame["entry"] == 0, 0.3 / (0.3 + 0.7 * seen))


def test_switch_design():
    frame = simulate.switch_design(100_000, 0)
    assert list(frame) == ["id", "entry", "time", "event", "arm", "x", "z", "on"]
    before = frame[frame["on"] == 0]
    after = frame[frame["on"] == 1]
    assert before["id"].tolist() == list(range(100_000))
    assert agrees(before["time"] > 1, trial_survival(before, 1) * np.exp(-1 / 1.5) * 14 / 15)
    after = after[after["entry"] < 5]
    later = trial_survival(after, after["entry"] + 1, 0.5) / trial_survival(after, after["entry"])
    assert agrees(after["time"] > after["entry"] + 1, later * (14 - after["entry"]) / (15 - after["entry"]))
    assert simulate.switch_cumulative_coefficients(2).tolist() == [[1.6, -0.6, 0.8, 1.0]]


def test_the_cured_have_the_competing_hazard_too():
    frame = simulate.simulate(
        ONE_COLUMN, gamma=[-50, 0], beta=[1, 0], competing_beta=lambda t: (2 * t, 0.5), censoring=50, random_state=0
    )
    assert (frame["event"] == 2).all()
    assert stats.kstest(frame["time"] ** 2 + 0.5 * frame["z"] * frame["time"], "expon").pvalue > 0.001


def test_a_competing_event_follows_a_path_and_ends_it():
    frame = simulate.simulate(
        paths(20_000),
        gamma=None,
        beta=[1],
        latency=[],
        competing_beta=[0, 3],
        competing=["z"],
        censoring=2,
        entry=0.25,
        id_col="who",
        start_col="from",
        random_state=0,
    )
    last = frame.drop_duplicates("who", keep="last")
    assert (frame.drop(last.index)["event"] == 0).all()
    assert last.query("event == 2")["time"].between(0.5, 1).all()
    assert agrees(last["event"] == 2, np.full(len(last), np.exp(-0.25) * 3 / 4 * (1 - np.exp(-2))))
    assert agrees(last["event"] == 0, np.full(len(last), np.exp(-1.75 - 1.5)))


def test_the_competing_design_has_its_stated_hazards():
    frame = simulate.competing_design(100_000, 0)

    def density(t, cause):
        """Of being seen to have that cause at time t, under censoring that is uniform up to 15."""
        competing_hazard = 0.1 + 0.15 * frame["arm"]
        survival = trial_survival(frame, t)
        fall = (0.8 - 0.3 * frame["arm"] + 0.4 * frame["z"]) * (survival - trial_survival(frame, np.inf))
        rate = fall if cause == 1 else competing_hazard * survival
        return (rate * np.exp(-competing_hazard * t) * (1 - t / 15)).to_numpy()

    for cause in (1, 2):
        chance, _ = integrate.quad_vec(density, 0, 3, args=(cause,), epsrel=1e-4)
        happened = (frame["event"] == cause) & (frame["time"] <= 3)
        for arm in (0, 1):
            assert agrees(happened[frame["arm"] == arm], chance[frame["arm"] == arm])


def test_the_true_incidences_are_the_integrals_of_their_hazards():
    subjects = pd.DataFrame({"arm": [0, 1], "x": [0.3, -1.0], "z": [0.2, 0.9]})
    competing_hazard = np.array([0.1, 0.25])

    def free_of_both(t):
        return trial_survival(subjects, t).to_numpy() * np.exp(-competing_hazard * t)

    competing, _ = integrate.quad_vec(lambda t: competing_hazard * free_of_both(t), 0, 4)
    event = 1 - free_of_both(4) - competing
    assert np.allclose(simulate.competing_cumulative_incidence(subjects, [0, 4], "competing"), [[0, 0], competing])
    assert np.allclose(simulate.competing_cumulative_incidence(subjects, 4), [event])
    with pytest.raises(DataError, match="cause is 2"):
        simulate.competing_cumulative_incidence(subjects, 4, 2)


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("visits_design", (0,), "spacing is 0"),
        ("follow_up_design", ("flat", 2), "shape is 'flat'"),
        ("follow_up_design", ("rising", np.nan), "reach is nan"),
    ],
)
def test_bad_designs(name, arguments, message):
    with pytest.raises(DataError, match=message):
        getattr(simulate, name)(10, *arguments)


@pytest.mark.parametrize(
    ("name", "times"),
    [
        ("paper_design", [0.44370864621353845, 1.2699399464968757, 1.3192157635412582]),
        ("trial_design", [0.5067376838802506, 0.8191308337897693, 0.7329813423961989]),
    ],
)
def test_a_seed_gives_the_released_data(name, times):
    assert getattr(simulate, name)(50, 0).query("event == 1")["time"].head(3).tolist() == pytest.approx(
        times, rel=1e-12
    )
