"""Each failure's message is read as a user would read it, and its advice is followed."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from lifelines import datasets

from lincure import ConvergenceError, DataError, LincureError, LincureWarning, SeparationWarning, simulate
from lincure._fitting.advice import terms
from lincure._formula.parsing import parse
from tests.helpers import fit, outcomes


def failure(frame, kind=ConvergenceError, **arguments):
    """The error. Every line of its advice, pasted into the call, is one of its `remedies` and gives a fit."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LincureWarning)
        with pytest.raises(kind) as caught:
            fit(frame, **arguments)
        error = caught.value
        pasted = [eval(f"dict({line.split('  (')[0]})") for line in str(error).splitlines()[1:]]
        assert pasted == error.remedies != []
        for remedy in pasted:
            assert np.isfinite(fit(frame, **arguments | remedy).cumulative_coefficients().to_numpy()).all()
    return error


FIRTH = {"penalty": "firth"}
ROBUST = {"tail": "robust"}
NO_CURE = {"cure": False}


def with_sites(trial, odd):
    return trial.assign(site=trial["arm"].map({0: "b", 1: "c"}).mask(odd, "a"))


@pytest.fixture
def nobody_cured():
    time = (-np.log(1 - (np.arange(200) + 0.5) / 200)) ** 0.5
    return outcomes(time, np.arange(200) % 4 > 0, x=np.sin(np.arange(200)))


@pytest.mark.parametrize("tail", ["zero", "constant", "free"])
def test_no_plateau(nobody_cured, tail):
    error = failure(nobody_cured, incidence="x", latency="x", tail=tail)
    assert "no plateau" in str(error)
    assert "Intercept" not in str(error)
    assert error.remedies == [ROBUST, NO_CURE]


def test_firth_is_not_offered_as_a_way_to_find_cure(capsys):
    """All are susceptible, and follow-up ends while the hazard still rises. One level has only events."""
    time = (-np.log(1 - (np.arange(400) + 0.5) / 400)) ** (1 / 3)
    frame = outcomes(np.minimum(time, 1.2), time < 1.2, odd=(np.arange(400) % 9 == 0) & (time < 1.2))
    error = failure(frame, incidence="odd", latency="1", tail="zero")
    assert "no clear plateau" in str(error)
    assert "firth" not in str(error)
    assert error.remedies == [ROBUST, NO_CURE]
    error = failure(frame, incidence="1", latency="1", tail="constant")
    assert error.remedies == [ROBUST, NO_CURE]
    fit(outcomes(time, np.arange(400) % 4 > 0), "1", "1", tail="zero", penalty="firth").print_summary()
    assert "no evidence of cure" in " ".join(capsys.readouterr().out.split())


def test_a_tail_rule_that_the_data_cannot_bear(colon):
    error = failure(colon, incidence="1", latency="1", max_time=1.5, tail="constant")
    assert error.remedies == [ROBUST, NO_CURE]
    error = failure(simulate.trial_design(100, 5), tail="free")
    assert error.remedies == [ROBUST]
    assert "tried" not in str(error)


@pytest.mark.parametrize("min_time", [None, 0.5])
def test_no_plateau_is_looked_for_with_background(colon, min_time):
    frame = colon.assign(odd=(colon["event"] == 1) & (colon.index % 9 == 0), rate=0.01)
    error = failure(frame, incidence="odd", latency="1", background="rate", min_time=min_time, tail="zero")
    assert "go on dying faster than other causes explain" in str(error)
    assert "plateau" not in str(error)
    assert "level off" not in str(error)
    assert error.remedies[0] == ROBUST


def test_a_level_whose_deaths_other_causes_explain(colon):
    frame = colon.assign(frail=colon.index % 9 == 0)
    frame["rate"] = np.where(frame["frail"], 5.0, 0.01)
    error = failure(frame, incidence="frail", latency="1", background="rate", tail="constant")
    deaths = frame.query("frail")["event"].sum()
    assert f"frail = True has no more deaths ({deaths}) than other causes explain" in str(error)


@pytest.mark.parametrize("level", ["a", "z"], ids=["reference", "other"])
@pytest.mark.parametrize(
    ("event", "finding"), [(0, "no events in {} subjects"), (1, "no cured members: every one of its {}")]
)
def test_a_level_is_named(trial, level, event, finding):
    odd = (trial["event"] == event) & (trial["z"] < 0.15) & (trial["time"] > 5 * (1 - event))
    error = failure(with_sites(trial, odd).replace({"site": {"a": level}}), incidence="x + site", tail="zero")
    assert f"The level site = {level!r} has {finding.format(odd.sum())}" in str(error)
    assert str(error).count("The level") == 1
    assert error.remedies == [FIRTH, ROBUST, {"incidence": "x"}]


def test_a_cell_of_an_interaction_is_named(trial):
    trial["old"] = (trial["z"] < 0.3) & ((trial["arm"] == 0) | (trial["event"] == 1))
    error = failure(trial, incidence="arm * old", tail="zero")
    assert "The level arm = 1 with old = True has no cured members" in str(error)
    assert error.remedies[-1] == {"incidence": "arm + old"}


def test_a_number_that_separates(trial):
    trial["dose"] = np.where((trial["event"] == 1) & (trial["z"] < 0.2), 1 + trial["z"], 0.0)
    error = failure(trial, incidence=["x", "dose"], tail="zero")
    assert f"sets apart {(trial['dose'] > 0).sum()} subjects of whom none looks cured" in str(error)
    assert error.remedies[-1] == {"incidence": ["x"]}


def test_too_few_events_for_the_columns():
    frame = simulate.trial_design(30, 0)
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 14))).add_prefix("v")
    error = failure(frame.join(noise), incidence=list(noise), latency="1", tail="zero")
    assert f"too few events ({frame['event'].sum()}) for 15 incidence columns" in str(error)


@pytest.mark.parametrize("level", ["a", "z"], ids=["reference", "other"])
def test_a_latency_level_that_is_never_at_risk(trial, level):
    frame = with_sites(trial, trial["time"] > 14).replace({"site": {"a": level}})
    error = failure(frame, DataError, latency="z + site", tail="zero")
    assert f"site = {level!r} has no events" in str(error)
    assert error.remedies == [{"latency": "z"}]


def test_a_latency_level_that_runs_out():
    frame = simulate.trial_design(50, 48)
    frame["site"] = np.random.default_rng(48).choice(list("abcd"), 50, p=[0.1, 0.1, 0.4, 0.4])
    error = failure(frame, incidence="1", latency="x + z + site", method="piecewise", knots=8, tail="zero")
    last = frame.query("site == 'b' and event == 1")["time"].max()
    assert f"site = 'b' runs out: its last event is at time {last:.5g}" in str(error)
    assert error.remedies == [{"latency": "x + z"}]


def test_a_failure_with_several_rows_a_subject():
    frame = simulate.switch_design(300, 0)
    frame["odd"] = frame.groupby("id")["event"].transform("any") & (frame["z"] < 0.2)
    error = failure(frame, incidence="x + odd", latency="const(on)", entry_col="entry", id_col="id", tail="zero")
    assert f"every one of its {frame.query('odd')['id'].nunique()} subjects" in str(error)


def test_too_few_iterations(trial):
    assert failure(trial, max_iter=2).remedies == [{"max_iter": None}]
    assert failure(trial, max_iter=2, solver="em").remedies == [{"max_iter": None, "solver": "newton"}]


def test_a_bootstrap_that_fails(trial):
    # Each of four levels has one cured member, and most resamples lose one of them.
    events, cured = trial.index[trial["event"] == 1], trial["time"].nlargest(4).index
    trial["site"] = "rest"
    for j in range(4):
        trial.loc[[*events[5 * j : 5 * j + 5], cured[j]], "site"] = f"s{j}"
    error = failure(trial, incidence="site", variance="bootstrap", n_boot=30, tail="zero")
    assert error.remedies == [{"variance": "sandwich"}]


def test_the_penalty_goes_with_the_cure(trial):
    assert failure(trial.assign(event=1), DataError, penalty="firth").remedies == [{"cure": False, "penalty": None}]


def test_errors_pickle(trial):
    error = failure(trial, max_iter=2)
    copy = pickle.loads(pickle.dumps(error))
    assert (type(copy), str(copy), copy.remedies) == (ConvergenceError, str(error), error.remedies)
    assert LincureError("other").remedies == []


@pytest.mark.parametrize(
    ("name", "time", "event", "columns", "finding"),
    [
        ("waltons", "T", "E", ["group"], "no plateau"),
        ("leukemia", "t", "status", ["sex", "logWBC", "Rx"], "Rx = 1 has no cured members"),
        ("g3", "time", "event", ["age", "sex", "group"], "too few events"),
        ("psychiatric_patients", "T", "C", ["Age", "sex"], "no plateau"),
    ],
)
def test_public_data(name, time, event, columns, finding):
    frame = getattr(datasets, f"load_{name}")().rename(columns={time: "time", event: "event"})
    assert finding in str(failure(frame, incidence=columns, latency=columns, tail="zero"))


@pytest.mark.parametrize(
    ("source", "column", "rest"),
    [
        ("a * b + c", "a[T.1]", "b + c"),
        ("a * b", "a[T.x:y]:b", "a + b"),
        ("`my col` + np.log(`x y`) + {a + 1} + C(g)", "C(g)[T.2]", "`my col` + np.log(`x y`) + {a + 1}"),
        ("bs(a, df=3) + ab", "bs(a, df=3)[1]", "ab"),
        (["my col", "a`b"], "my col", ["a`b"]),
        (["a"], "a", "1"),
        ("a + const(b + c)", "c", "a + const(b)"),
    ],
)
def test_a_formula_is_written_again_without_a_term(source, column, rest):
    formula = parse(source, "latency")
    dropped = terms.with_interactions(formula, terms.behind(formula, [column]))
    assert terms.without(formula, dropped) == rest


@pytest.mark.parametrize("unit", [1e-4, 1, 1e4])
def test_near_separation_warns_in_any_unit(unit):
    frame = datasets.load_larynx().rename(columns={"death": "event"})
    columns = ["age", "Stage_II", "Stage_III", "Stage_IV"]
    frame[columns] *= unit
    with pytest.warns(LincureWarning) as caught:
        model = fit(frame, columns, columns, tail="zero")
    (message,) = [str(warning.message) for warning in caught if warning.category is SeparationWarning]
    assert model.standard_errors_["Stage_IV"] * unit > 75
    assert [name for name in columns if repr(name) in message] == ["Stage_IV"]


def test_small_units_and_correlated_columns_are_not_separation(trial):
    frame = trial.assign(x=trial["x"] / 1e4, twin=trial["z"] + 1e-3 * np.sin(np.arange(300)))
    assert (fit(frame, "x + z + twin").standard_errors_[1:] > 75).all()


@pytest.mark.parametrize("variance", ["sandwich", None])
def test_separation_that_the_sandwich_hides_warns(nobody_cured, variance):
    """Windows leave room for a root in which less than one subject is cured, and x then has p = 0.003."""
    with pytest.warns(SeparationWarning, match="'x'"):
        fit(nobody_cured, "x", "x", method="piecewise", tail="zero", variance=variance)


@pytest.mark.parametrize(
    ("change", "remedy"),
    [
        ({"event": 1}, {"cure": False}),
        ({"x": 3.3}, {"incidence": "arm"}),
        ({"z": "a"}, {"latency": "arm"}),
        ({"z": lambda d: 1 - 2 * d["arm"]}, {"latency": "arm"}),
    ],
)
def test_data_that_are_refused_before_the_fit(trial, change, remedy):
    assert failure(trial.assign(**change), DataError).remedies == [remedy]
