"""Cumulative incidences, and survival free of both events."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import trapezoid

from lincure import DataError, FollowUpWarning, simulate
from tests.competing.cases import KINDS, fit_both, late, switching, trial
from tests.helpers import close, fit, outcomes, subjects_only
from tests.nudges import weight_derivatives

pytestmark = pytest.mark.filterwarnings("ignore::lincure.FollowUpWarning")
TIMES = [0.5, 1.5, 2.5]
TABLE = simulate.registry_life_table().matched(time_unit="years")


def shared_out(grid, own, other):
    """From two survival curves (times, subjects): each fall in their product, shared as their hazards' increments."""
    a = -np.diff(np.log(np.maximum(own, 1e-300)), axis=0, prepend=0).clip(max=0)
    b = -np.diff(np.log(np.maximum(other, 1e-300)), axis=0, prepend=0).clip(max=0)
    fall = -np.diff(own * other, axis=0, prepend=1)
    event = np.cumsum(fall * a / np.maximum(a + b, 1e-300), axis=0)
    return pd.DataFrame(event, grid), pd.DataFrame(np.cumsum(fall, axis=0) - event, grid)


@pytest.mark.parametrize("after", [None, 0.4])
@pytest.mark.parametrize("name", KINDS)
def test_they_are_made_of_the_two_fits(name, after):
    data, arguments = KINDS[name]
    frame = data()
    model = fit_both(frame, variance=None, **arguments)
    rows = frame[frame["id"] < 6] if "id" in frame else frame.head(6)
    jumps = frame["time"].to_numpy() - (after or 0)
    grid = np.unique(np.concatenate((np.linspace(0, 2.5, 20_001).round(9), jumps, jumps - 1e-8)).clip(0, 2.5))
    own = model.predict_survival_function(rows, grid, after).to_numpy()
    other = model.competing_.predict_survival_function(rows, grid, after).to_numpy()
    cured = model.predict_cure_probability(rows, after).to_numpy()
    event, _ = shared_out(grid, (own - cured) / (1 - cured), other)
    event *= 1 - cured  # the cured can have only the competing event
    competing = 1 - own * other - event

    found = [model.predict_cumulative_incidence(rows, TIMES, cause, after) for cause in ("event", "competing")]
    close(found[0], event.loc[TIMES], 2e-5)
    close(found[1], competing.loc[TIMES], 2e-5)
    close(sum(found) + model.predict_survival_function(rows, TIMES, after, "all_causes"), 1, 1e-12)
    close(model.predict_restricted_mean(rows, 2.5, after, "all_causes"), trapezoid(own * other, grid, axis=0), 2e-5)
    close(model.predict_percentile(rows, 0.8, after, "all_causes"), grid[np.argmax(own * other <= 0.8, axis=0)], 2e-4)


def test_many_events_may_share_a_piece():
    frame = trial(6000)
    model = fit_both(frame, tail="zero", variance=None)
    grid = np.union1d(frame["time"], frame["time"] - 1e-8)
    rows = frame.head(5)
    own = model.predict_survival_function(rows, grid).to_numpy()
    other = model.competing_.predict_survival_function(rows, grid).to_numpy()
    times = grid[[500, 5000, -1]]
    close(model.predict_cumulative_incidence(rows, times), shared_out(grid, own, other)[0].loc[times], 2e-5)
    area = grid[0] + trapezoid(own * other, grid, axis=0)
    close(model.predict_restricted_mean(rows, part="all_causes"), area, 1e-5 * grid[-1])


def test_a_small_sample_by_hand():
    """Without cure or covariates, the hazards are Nelson-Aalen's: 1/5 at time 0, 1/4, then 1/3 and 1/3 at once."""
    model = fit_both(outcomes([0, 1, 2, 2, 3], [1, 2, 1, 2, 0]), incidence=None, latency="1", cure=False)
    first = 1 - np.exp(-1 / 5)
    second = np.exp(-1 / 5) * (1 - np.exp(-1 / 4))
    each_of_third = np.exp(-1 / 5 - 1 / 4) * (1 - np.exp(-2 / 3)) / 2
    anyone = pd.DataFrame(index=[0])
    close(model.predict_cumulative_incidence(anyone)[0], [first, first, first + each_of_third])
    close(model.predict_cumulative_incidence(anyone, cause="competing")[0], [0, second, second + each_of_third])


def test_under_the_zero_tail_every_susceptible_subject_has_left_in_the_end():
    frame = trial()
    model = fit_both(frame, tail="zero", variance=None)
    end = [frame["time"].max()]
    spared = model.competing_.predict_survival_function(frame, end) * model.predict_cure_probability(frame)
    left = model.predict_cumulative_incidence(frame, end) + model.predict_cumulative_incidence(frame, end, "competing")
    close(1 - left, spared, 1e-12)


def test_subjects_may_have_survived_different_times():
    frame = trial()
    model = fit_both(frame, tail="zero")
    after = [1.0, 0.2, 1.0, 0.0]
    together = model.predict_interval(frame.head(4), "competing_incidence", TIMES, after)
    apart = [model.predict_interval(frame.iloc[[i]], "competing_incidence", TIMES, after[i]) for i in range(4)]
    close(together, pd.concat(apart), 1e-12)


def test_a_discount_weights_the_time_free_of_both():
    frame = late()
    model = fit_both(frame, method="piecewise", tail="zero", entry_col="entry", min_time=0.3, time_unit="years")
    grid = np.linspace(0, 3, 30_001)
    curves = model.predict_survival_function(frame.head(3), grid, part="all_causes").to_numpy()
    expected = trapezoid(curves * 1.2 ** -np.maximum(grid - 0.3, 0)[:, None], grid, axis=0)
    close(model.predict_restricted_mean(frame.head(3), 3, part="all_causes", discount=0.2), expected, 1e-5)


def test_the_hazard_of_either_event_is_the_sum():
    frame = trial()
    model = fit_both(frame, tail="zero", variance=None)
    both = model.predict_hazard(frame, TIMES) + model.competing_.predict_hazard(frame, TIMES)
    close(model.predict_hazard(frame, TIMES, "all_causes"), both)


ASKED = [
    ("cumulative_incidence", [0.7, 2], None),
    ("competing_incidence", [0.7, 2], None),
    ("cumulative_incidence", [1.0], 0.5),
    ("competing_incidence", [1.0], 0.5),
    ("all_cause_survival", [0.7, 2], None),
    ("all_cause_survival", [1.0], 0.5),
    ("all_cause_restricted_mean", [2], None),
    ("all_cause_restricted_mean", [1.0], 0.5),
    ("all_cause_hazard", [0.7], None),
]
PATH = pd.DataFrame({"id": 0, "entry": [0, 0.6], "time": [0.6, 9], "arm": 1, "x": 0.3, "on": [0, 1]})


@pytest.mark.parametrize(
    ("data", "arguments"),
    [
        (trial, {}),
        (trial, {"method": "piecewise", "knots": [0.5, 1.5, 12], "tail": "constant"}),
        (late, {"entry_col": "entry"}),
        (switching, {"entry_col": "entry", "id_col": "id", "latency": "on", "competing": "on"}),
    ],
    ids=["jumps", "windows", "late entry", "rows"],
)
def test_errors_are_the_derivatives_in_the_weights(data, arguments):
    """One factor in each hazard keeps it rising, so that no running maximum is at work."""
    frame = data(300).assign(w=1.0, clinic=lambda frame: frame["clinic"] % 16)
    arguments = {"latency": "arm", "tail": "zero", "event_value": 1, "competing_value": 2, "min_events": 0} | arguments
    rows = PATH if "id" in frame else frame.head(1)[["arm", "x"]]

    def estimates(model):
        found = [model.average(rows, *asked)["estimate"] for asked in ASKED]
        return np.concatenate([*found, model.cured_fraction()["estimate"]])

    expected = np.sqrt((weight_derivatives(frame, estimates, by="clinic", **arguments) ** 2).sum(axis=0))
    model = subjects_only(fit(frame, cluster_col="clinic", **arguments))
    for method in (model.average, model.predict_interval):
        found = [method(rows, *asked)["se"] for asked in ASKED]
        close(np.concatenate([*found, model.cured_fraction()["se"]]) / expected, 1, 1e-5)


def test_a_late_entrant_stands_for_those_who_had_either_event():
    frame = late().assign(w=1.0, clinic=lambda frame: frame["clinic"] % 16)
    arguments = {"latency": "arm", "tail": "zero", "entry_col": "entry", "event_value": 1, "competing_value": 2}
    rows = frame.query("entry < 1").head(30)[["arm", "x", "entry"]]

    def by_hand(model):
        survived = np.diag(model.predict_survival_function(rows, rows["entry"], part="all_causes"))
        return model.predict_cumulative_incidence(rows, [2]).iloc[0], 1 / survived / (1 / survived).sum()

    model = subjects_only(fit(frame, cluster_col="clinic", **arguments))
    values, share = by_hand(model)
    of_model = weight_derivatives(frame, lambda one: np.dot(*by_hand(one)), by="clinic", **arguments)
    of_mean = share * (values - share @ values)
    mean = model.average(rows, "cumulative_incidence", 2)
    close(mean["estimate"], share @ values)
    close(mean["se"], np.sqrt((of_model**2).sum() + (of_mean**2).sum()), 1e-7)


def test_an_interval_is_symmetric_in_log_minus_log():
    frame = trial()
    table = fit_both(frame, tail="zero").average(frame, "competing_incidence", [0, *TIMES])
    close(table.loc[0, ["estimate", "se", "lower", "upper"]], 0)
    value, se, lower, upper = table.loc[1:, ["estimate", "se", "lower", "upper"]].to_numpy().T
    margin = 1.959963984540054 * se / (value * -np.log(value))
    close(np.log(-np.log([lower, upper])), np.log(-np.log(value)) + np.array([[1], [-1]]) * margin)


@pytest.mark.parametrize(
    "call",
    [
        lambda model, rows: model.predict_cumulative_incidence(rows, [1, 50]),
        lambda model, rows: model.predict_cumulative_incidence(rows, [5], conditional_after=rows["time"].max() - 4),
        lambda model, rows: model.predict_survival_function(rows, [np.inf], part="all_causes"),
        lambda model, rows: model.average(rows, "all_cause_restricted_mean", 50),
        lambda model, rows: model.predict_hazard(rows, [50], "all_causes"),
        lambda model, rows: model.predict_expectation(rows, part="all_causes"),
        lambda model, rows: model.draw_survival(rows, [1, 50], part="all_causes"),
        lambda model, rows: model.plot_data("cumulative_incidence", rows, max_time=50),
    ],
)
def test_nothing_is_said_past_follow_up(call):
    frame = trial()
    with pytest.raises(DataError, match="competing event's hazard is known only until follow-up ends"):
        call(fit_both(frame, tail="robust"), frame)


def test_a_median_free_of_both_inverts_that_curve():
    frame = trial()
    model = fit_both(frame, tail="zero")
    median = model.average(frame, "all_cause_median").iloc[0]
    around = model.average(frame, "all_cause_survival", [median["estimate"] - 1e-6, median["estimate"]])["estimate"]
    assert around[0] > 0.5 >= around[1]
    assert median["lower"] < median["estimate"] < median["upper"] < np.inf
    each = model.predict_interval(frame.head(2), "all_cause_median")
    close(each["estimate"], model.predict_median(frame.head(2), part="all_causes"))
    contrast = model.contrast(frame, "arm", 1, 0, "all_cause_median")
    close(contrast["mean_a"], model.average(frame, "all_cause_median", at={"arm": 1})["estimate"])
    with pytest.warns(FollowUpWarning, match="has not fallen that far"):
        assert np.isinf(model.predict_percentile(frame, 0.01, part="all_causes")).any()


def test_one_cause_has_no_incidence():
    frame = trial()
    with pytest.raises(DataError, match=r"needs a second cause.*competing_value="):
        fit(frame, event_value=1, tail="zero").predict_cumulative_incidence(frame)


def test_with_a_life_table_they_are_the_crude_probabilities_over_a_lifetime():
    frame = simulate.registry_design(1500, random_state=0)
    model = fit(frame, background=TABLE)
    rows = frame.head(5)
    grid = np.concatenate((np.linspace(0, 20, 20_001).round(9), np.linspace(20, 400, 20_001)[1:]))
    relative = model.predict_survival_function(rows, grid).to_numpy()
    disease, other = shared_out(grid, relative, model.predict_survival_function(rows, grid, part="expected").to_numpy())
    close(model.predict_cumulative_incidence(rows, [1, 5, 20, np.inf]), disease.loc[[1, 5, 20, 400]], 2e-5)
    close(model.predict_cumulative_incidence(rows, [1, 5, 20, np.inf], "competing"), other.loc[[1, 5, 20, 400]], 2e-5)
    whole = [model.average(frame, name, np.inf) for name in ("cumulative_incidence", "competing_incidence")]
    close(whole[0]["se"], whole[1]["se"], 1e-7)
    assert 0.001 < whole[0]["se"].item() < 0.1
