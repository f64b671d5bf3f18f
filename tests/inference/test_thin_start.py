"""Early risk sets that are thin, in all or in one level."""

import re

import numpy as np
import pandas as pd
import pytest

from lincure import DataWarning, load, simulate
from lincure._support.warn import collecting_warnings
from tests.helpers import METHODS, close, fit

ENTRY = {"entry_col": "entry"}


def one_man(alone=((0.0, 1.0),), n=100):
    """The sexes have one hazard, but men enter at 2. Before then, some are at risk `alone` and have the event."""
    time = -10 * np.log1p(-(np.arange(n) + 0.5) / n)
    rows = [*((0, 0.0, t) for t in time), *((1, *period) for period in alone), *((1, 2.0, t + 2) for t in time)]
    return pd.DataFrame(rows, columns=["man", "entry", "time"]).assign(event=1)


def fitted(frame, latency="man", incidence=None, **arguments):
    """The model, and its warning about early risk sets."""
    with collecting_warnings() as said:
        model = fit(frame, incidence, latency, **{"cure": incidence is not None, **ENTRY, **arguments})
    return model, " ".join(str(warning) for warning in said if isinstance(warning, DataWarning))


def advised(warning):
    return float(re.search(r"min_time=([\d.]+) or more", warning)[1])


@pytest.mark.parametrize("latency", ["man", "C(man, contr.treatment(base=1))", "C(man, contr.sum)"])
def test_the_warning_gives_the_level_the_time_and_a_cure(latency):
    frame = one_man()
    warning = fitted(frame, latency)[1]
    assert "Hardly anyone with man = 1 is at risk at 1 of that level's event times, up to 1." in warning
    assert advised(warning) == 2
    assert not fitted(frame, latency, min_time=advised(warning))[1]


@pytest.mark.parametrize("alone", [[(0, 1)], [(0, 0.9), (0, 1)], [(0, 1)] * 3], ids=["one", "two", "three tied"])
def test_lone_events_make_no_effect(alone):
    frame = one_man(alone)
    model = fitted(frame)[0]
    tests = model.latency_tests()
    assert tests.loc["man", ["no_effect_p", "constant_effect_p"]].min() > 0.5
    assert 2 <= tests.loc["man", "since"] < 2.1
    assert tests.loc["Intercept", "since"] < 0.1
    for quantity, time in (("survival", 5), ("restricted_mean", 5), ("median", None)):
        assert not model.contrast(frame, "man", 1, 0, quantity, time)["p"].item() < 0.05
    band = model.confidence_bands(5, simultaneous=True).xs("man", axis=1, level=1)
    assert band["lower"].item() < 0 < band["upper"].item()


@pytest.mark.parametrize("include_data", [True, False])
def test_only_what_holds_the_jump_is_widened(tmp_path, include_data):
    fitted(one_man(), min_events=1)[0].save(tmp_path / "model", include_data=include_data)
    model, people = load(tmp_path / "model"), pd.DataFrame({"man": [0, 1]})
    woman, man = (row for _, row in model.predict_interval(people, "survival", 5).iterrows())
    assert woman["upper"] - woman["lower"] < 0.2
    assert man["lower"] < 0.01
    assert man["upper"] == 1
    median = model.predict_interval(people.tail(1), "median").iloc[0]
    assert median["estimate"] == 1
    assert median["upper"] > 10
    # The sandwich is timereg's: the man has no residual, so the effect has the women's error alone.
    errors = model.cumulative_standard_errors(1).iloc[0]
    assert errors["man"] < 0.05


def test_a_prediction_from_after_the_jump_is_not_widened():
    model = fitted(one_man())[0]
    assert model.predict_interval(pd.DataFrame({"man": [1]}), "survival", 3, conditional_after=2)["se"].item() < 0.06


def test_a_lone_event_leaves_the_cured_fraction_in_doubt():
    """All the others enter after its jump of about 1, which the intercept of γ then has to make up for."""
    frame = simulate.trial_design(400, 0).assign(entry=1.0, time=lambda d: d["time"] + 1)
    frame.loc[0, ["entry", "time", "event"]] = 0.0, 0.5, 1
    model, warning = fitted(frame, "1", "1", tail="zero")
    later = fitted(frame, "1", "1", tail="zero", min_time=advised(warning))[0]
    assert "fewer than 10 are at risk at 1 of the early event times" in warning
    assert model.params_["Intercept"] - later.params_["Intercept"] > 0.9
    low, high = model.cured_fraction().iloc[0][["lower", "upper"]]
    assert low < later.cured_fraction()["estimate"].item() < high


def slow_start(first=1):
    """Of 100 subjects, the `first` enter at 0 and the rest at 4. Ten have the event at 5, and the others leave at 6."""
    frame = pd.DataFrame({"entry": [0.0] * first + [4.0] * (100 - first), "time": [6.0] * 90 + [5.0] * 10})
    return frame.assign(event=frame["time"] == 5)


@pytest.mark.parametrize(
    ("first", "variance"),
    [(1, 10 / 104 * (4 / 1 + 1 / 100)), (20, 10 / 180 * (4 / 20 + 1 / 100)), (50, 10 / 100**2)],
)
def test_a_start_without_events_gets_the_variance_that_its_few_subjects_imply(first, variance):
    """That is λ ∫ dt / Y, unless half are there at once. The sandwich is binomial, and so lacks 10² / 100³ of it."""
    model = fitted(slow_start(first), "1", ties="breslow")[0]
    survival = model.predict_interval(slow_start().head(1), "survival", 5.5).iloc[0]
    close(survival["estimate"], np.exp(-0.1))
    close((survival["se"] / survival["estimate"]) ** 2, variance - 1e-4)
    close(model.cumulative_standard_errors(5.5).to_numpy() ** 2, [[10 / 100**2 - 1e-4]])
    assert ("fills slowly" in " ".join(model._fit.facts.notes)) == (first < 50)


def test_a_start_without_events_leaves_the_intercept_of_gamma_in_doubt(trial):
    """One subject is at risk for a year before all the others, who show only γ - H."""
    frame = trial.assign(entry=1.0, time=trial["time"] + 1)
    frame.loc[frame.query("event == 1")["time"].idxmax(), "entry"] = 0.0
    early, later = (fitted(frame, "1", "x", tail="zero", min_time=start)[0].summary for start in (None, 1.0))
    close(early["coef"], later["coef"], 1e-7)
    events = np.sort(frame.query("event == 1")["time"])
    assert (frame["time"] < events[9]).sum() < 15  # so about 0.55 * 300 are susceptible and at risk until then
    added = early["se(coef)"] ** 2 - later["se(coef)"] ** 2
    assert added["Intercept"] == pytest.approx(10 / (1 + 165 * (events[9] - 1)), rel=0.15)
    assert added["x"] == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_a_level_that_enters_late_is_named_whichever_is_the_reference(colon, method):
    frame = colon.head(400).assign(entry=lambda d: 1.0 * (d["rx"] == "Lev")).query("time > entry")
    fractions = []
    for terms in ("rx", "C(rx, contr.treatment(base='Lev'))"):
        warning = fitted(frame, terms, terms, tail="zero", method=method)[1]
        assert "Nobody with rx = 'Lev' is at risk at" in warning
        assert advised(warning) == 1
        model, warning = fitted(frame, terms, terms, tail="zero", method=method, min_time=advised(warning))
        assert not warning
        fractions.append(model.cured_fraction(by="rx"))
    close(*fractions, 1e-7)


def test_a_missing_combination_of_levels_is_named(trial):
    frame = trial.assign(high=trial["z"] > 0.5).eval("entry = 0.5 * high * arm").query("time > entry")
    assert "say nothing of 'arm:high'" in fitted(frame, "arm * high", min_events=1)[1]


def test_no_warning_where_no_level_borrows(colon):
    late = colon.assign(entry=1.0 * (colon["rx"] == "Lev")).query("time > entry")
    assert not fitted(late, "const(rx) + sex")[1]
    assert not fitted(simulate.switch_design(300, 0), "arm + on", id_col="id")[1]


@pytest.mark.parametrize("method", METHODS)
def test_the_line_of_a_constant_effect_skips_a_time_with_nobody_at_risk(method):
    """A few are seen early on, and the rest only from time 50."""
    rng, x = np.random.default_rng(1), np.arange(800) % 2
    entry = np.where(np.arange(800) < 100, 0.0, 50.0)
    time = rng.exponential(1 / (0.2 + 0.2 * x))
    frame = pd.DataFrame({"x": x, "entry": entry, "time": entry + np.minimum(time, 10), "event": time < 10})
    tests = fitted(frame, "x", method=method)[0].latency_tests()
    assert (tests["since"] >= 50).all()
    assert (tests["constant_effect_p"] > 0.05).all()
    assert (tests["no_effect_p"] < 0.01).all()
