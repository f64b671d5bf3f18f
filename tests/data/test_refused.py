"""Each refusal names the column, shows the offender and gives the remedy."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

from lincure import AdditiveCureFitter, DataError, simulate
from tests.helpers import fit


def with_cell(frame, column, value, dtype=float):
    frame = frame.astype({column: dtype})
    frame.loc[17, column] = value
    return frame


@pytest.mark.parametrize("codes", [[1, 2], [0, 1, 2], ["dead", "alive"], ["y", "n"], [0.5, 1], [-1, 1]], ids=str)
def test_other_event_codings(trial, codes):
    with pytest.raises(DataError, match=r"'event' is not coded 0/1.*in row \d+.*event_value="):
        fit(trial.assign(event=np.resize(codes, 300)))


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("time", -1.5, "negative time: -1.5 in row 17.*remove the row"),
        ("time", np.inf, "infinite.*inf in row 17"),
        ("x", -np.inf, "infinite.*-inf in row 17"),
        ("w", -2, "negative weight: -2.0 in row 17"),
        ("w", np.inf, "infinite"),
        ("w", 1e-300, "outside 1e-30 to 1e12: 1e-300 in row 17"),
        *(
            (name, np.nan, 'missing values: nan in row 17.*missing="drop"')
            for name in ("time", "event", "z", "w", "id")
        ),
    ],
)
def test_bad_values(trial, column, value, message):
    with pytest.raises(DataError, match=f"'{column}'.*{message}"):
        fit(with_cell(trial.assign(w=1, id=trial.index // 2), column, value), weights_col="w", cluster_col="id")


@pytest.mark.parametrize("text", ["1,5", "12 ", "NA", ".", "<0.1", "unknown"])
@pytest.mark.parametrize("column", ["x", "time"])
@pytest.mark.parametrize("rest", [object, str])
def test_numbers_with_stray_text(trial, column, text, rest):
    with pytest.raises(DataError, match=rf"'{column}' should hold numbers but holds '{text}' in row 17.*to_numeric"):
        fit(with_cell(trial, column, text, rest))


@pytest.mark.parametrize("values", [["1,5", "2,5"], ["0", "1"], ["NA", "NA", "NA", "3"], ["5%", "10%"]], ids=str)
def test_text_that_is_all_numbers_never_becomes_a_factor(trial, values):
    with pytest.raises(DataError, match=r"'arm' should hold numbers.*C\(arm\)"):
        fit(trial.assign(arm=np.resize(values, 300)))


@pytest.mark.parametrize(
    ("incidence", "message"),
    [
        ("amr", "no column 'amr'. Did you mean 'arm'"),
        (["ARM"], "Did you mean 'arm'"),
        ("np.log(q9)", "no column 'q9'. Choose from"),
        (["x", "x"], "'x' is repeated"),
        ("x - 1", "no intercept"),
        ("0 + x", "no intercept"),
        ("x + time", "'time', which is the outcome"),
        ("I(event * x)", "'event', which is the outcome"),
        ("event ~ x", "right-hand side alone"),
        ("x +* (z", "cannot be read.*backticks"),
        ("np.log(x)", r"'np.log\(x\)' is not finite: nan in row \d"),
        ("sqr(x)", "cannot be evaluated.*sqr"),
        ("C(arm, levels=[0, 2])", "cannot be evaluated"),
        (3, "formula such as"),
    ],
)
def test_bad_formulas(trial, incidence, message):
    with pytest.raises(DataError, match=message):
        fit(trial, incidence)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: pd.concat([d, d["x"]], axis=1), "'x' is repeated.*Rename"),
        (lambda d: d.head(0), "no rows"),
        (lambda d: d.to_numpy(), "must be a pandas or polars DataFrame"),
        (lambda d: d.assign(time=pd.Timestamp("2020-01-01")), "'time' holds dates.*Subtract"),
        (lambda d: d.assign(x=pd.Timestamp("2020-01-01")), "'x' holds datetime.*Convert"),
        (lambda d: d.assign(x=[[1]] * 300), "'x' holds containers"),
        (lambda d: d.assign(x=np.nan), "'x' has missing values"),
        (lambda d: d.rename(columns={"time": "Time "}), "Did you mean 'Time '"),
    ],
)
def test_bad_frames(trial, change, message):
    with pytest.raises(DataError, match=message):
        fit(change(trial))


def test_an_event_value_that_never_occurs(trial):
    with pytest.raises(DataError, match="'event' shows no events; it holds"):
        fit(trial, event_value="dead")


@pytest.mark.parametrize("formula", ["id", "C(number)", "C(number // 2)", "a:b", "a * b"])
def test_an_oversized_design_is_refused_before_it_is_built(formula):
    frame = simulate.trial_design(50_000, 0)
    frame = frame.assign(
        id=frame.index.map("P{}".format),
        number=frame.index,
        a=pd.Categorical(frame.index % 40),
        b=pd.Categorical(frame.index % 41),
    )
    tracemalloc.start()
    with pytest.raises(DataError, match=r"at most 500.*identifier"):
        fit(frame, formula)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6  # the smallest of these designs would take 650 MB


@pytest.mark.parametrize(
    ("formula", "change", "message"),
    [
        ("rx", {"rx": "Placebo"}, "'rx' has a level that the fit never saw: 'Placebo' in row 0.*'Obs'"),
        ("C(extent)", {"extent": 9}, r"'C\(extent\)' has a level that the fit never saw: 9"),
        ("age", {"age": np.nan}, "'age' has missing values"),
        ("age", {"age": "old"}, "'age' should hold numbers"),
        ("age", {"age": np.inf}, "'age' has an infinite"),
        ("bs(age, df=4)", {"age": 200}, r"bs\(age.*fitted range"),
    ],
)
def test_prediction_is_checked_too(colon, formula, change, message):
    model = fit(colon, formula, "1", tail="zero")
    with pytest.raises(DataError, match=message):
        model.predict_cure_probability(colon.head(2).assign(**change))


@pytest.mark.parametrize(
    "options",
    [
        {"method": "cox"},
        {"tail": None},
        {"variance": "robust"},
        {"solver": "bfgs"},
        {"alpha": 5},
        {"cure": "no"},
        {"min_events": -1},
        {"n_boot": 1},
        {"n_jobs": 0},
        {"random_state": 1.5},
        *({"knots": knots, "method": "piecewise"} for knots in (0, 2.5, [2, 1], [0, 1], [1, np.inf], [], ["a"])),
    ],
    ids=str,
)
def test_bad_options(options):
    with pytest.raises(DataError, match=next(iter(options))):
        AdditiveCureFitter(**options)


def test_knots_need_the_piecewise_method(trial):
    with pytest.raises(DataError, match="knots apply"):
        AdditiveCureFitter(method="nonparametric", knots=3)
    with pytest.raises(DataError, match="knots apply"):
        fit(trial, knots=3)
