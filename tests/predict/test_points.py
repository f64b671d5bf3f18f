import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import trapezoid

from lincure import DataError, simulate
from tests.helpers import COLON_TERMS, METHODS, close, fit, outcomes

pytestmark = pytest.mark.filterwarnings("ignore:This p.* past the end of follow-up")
PARTS = ["population", "susceptible"]
VARIANTS = [
    {"method": method, **rule} for method in METHODS for rule in ({"tail": "zero"}, {"tail": "free"}, {"cure": False})
]


@pytest.fixture(scope="module", params=VARIANTS, ids=str)
def model(request):
    return fit(simulate.paper_design(400, 0), "x", "z1 + z2", **request.param)


@pytest.fixture
def rows():
    """The last two lie far outside the data, where the raw hazard falls and goes negative."""
    return pd.DataFrame(
        {"x": [0.0, 2, -1, 1, 3], "z1": [0, 0.5, -0.4, -4, 3], "z2": [0, 0.2, 0.5, 3, 4]}, index=list("abcde")
    )


def test_by_hand():
    # π = 3/5, and H is 1/3 from time 1 and 4/3 from time 2, after which no susceptible subject is left.
    frame = outcomes([1, 2, 2, 5, 6], [1, 1, 1, 0, 0])
    model, one = fit(frame, "1", "1", tail="zero", ties="breslow"), frame.head(1)
    first, second = 0.4 + 0.6 * np.exp([-1 / 3, -4 / 3])
    close(model.predict_cure_probability(one), [0.4])
    close(model.predict_survival_function(one, [0, 0.99, 1, 2, 2.01])[0], [1, 1, first, second, 0.4])
    close(model.predict_cumulative_hazard(one, [1, 2, 3], part="susceptible")[0], [1 / 3, 4 / 3, np.inf])
    close(model.predict_cumulative_hazard(one, [3], part="susceptible", monotone=False)[0], [4 / 3])
    close([model.predict_percentile(one, p).iloc[0] for p in (0.9, 0.6, 0.5, 0.3)], [1, 2, 2, np.inf])
    close(model.predict_restricted_mean(one, 4), [1 + first + 2 * 0.4])
    close(model.predict_restricted_mean(one), [1 + first + 4 * 0.4])
    close(model.predict_cure_probability(pd.concat([one] * 3), conditional_after=[0, 1.5, 3]), [0.4, 0.4 / first, 1])


def test_curves_follow_from_the_coefficients(model, rows):
    times = np.union1d(np.linspace(0, 2.5, 40), model.cumulative_coefficients().index)
    raw = model.cumulative_coefficients(times).to_numpy() @ np.column_stack((np.ones(5), rows[["z1", "z2"]])).T
    assert (raw < 0).any()
    close(model.predict_cumulative_hazard(rows, times, part="susceptible", monotone=False), raw)
    susceptible = np.exp(-np.maximum.accumulate(np.maximum(raw, 0)))
    if model.tail_ == "zero":
        susceptible[times > model.cumulative_coefficients().index[-1]] = 0
    cured = (
        1 / (1 + np.exp(model.params_.iloc[0] + model.params_.iloc[1] * rows["x"].to_numpy()))
        if model.cure
        else np.zeros(5)
    )
    close(model.predict_cure_probability(rows), cured)
    close(model.predict_survival_function(rows, times, part="susceptible"), susceptible)
    close(model.predict_survival_function(rows, times), cured + (1 - cured) * susceptible)
    # The running maximum does not depend on which times are asked for, or in what order.
    close(model.predict_survival_function(rows, times[[30, 7, 30]], part="susceptible"), susceptible[[30, 7, 30]])


@pytest.mark.parametrize("part", PARTS)
@pytest.mark.parametrize("after", [None, 0.6, 5])
def test_curves_are_valid(model, rows, part, after):
    curves = model.predict_survival_function(rows, np.linspace(0, 3, 500), after, part).to_numpy()
    assert (curves[0] == 1).all()
    assert (curves >= 0).all()
    assert (np.diff(curves, axis=0) <= 0).all()


@pytest.mark.parametrize("part", PARTS)
def test_conditioning_divides_by_survival_so_far(model, rows, part):
    after, times = pd.Series([0, 0.3, 0.55, 1.0, 0.2], rows.index), np.array([0, 0.2, 0.7, 3])
    conditional = model.predict_survival_function(rows, times, after[::-1], part)
    for label in rows.index:
        whole = model.predict_survival_function(rows.loc[[label]], times + after[label], part=part)[label]
        close(conditional[label], whole / whole.iloc[0])


@pytest.mark.parametrize("part", PARTS)
@pytest.mark.parametrize("after", [None, 0.45])
def test_summaries_follow_from_the_curve(model, rows, part, after):
    grid = np.linspace(0, 2.4, 48_001)
    curves = model.predict_survival_function(rows, grid, after, part)
    areas = model.predict_restricted_mean(rows, [0.9, 2.4], after, part)
    close(areas, [trapezoid(curves.iloc[:18_001], grid[:18_001], axis=0), trapezoid(curves, grid, axis=0)], grid[1])
    for p in (0.8, 0.5, 0.1):
        below = curves <= p
        close(model.predict_percentile(rows, p, after, part), below.idxmax().where(below.any(), np.inf), 1.01 * grid[1])
    close(model.predict_median(rows, after, part), model.predict_percentile(rows, 0.5, after, part))


@pytest.mark.parametrize(
    "formula", [COLON_TERMS, "rx * sex + bs(age, df=4)", "C(extent > 2) + center(age) + poly(age, 2):sex + np.log(age)"]
)
def test_the_fitted_encoding_is_reused(colon, formula):
    model = fit(colon, formula, formula, tail="zero")
    everyone = model.predict_survival_function(colon, [1, 3])
    one_level = colon.query("rx == 'Lev+5FU'").head(4).astype({"rx": str})
    for subset in (colon.iloc[[7]], one_level):
        close(model.predict_survival_function(subset, [1, 3]), everyone[subset.index])
    close(model.predict_survival_function(colon.iloc[7], [1, 3]), everyone[[7]])


def test_each_part_asks_only_for_its_own_columns(trial):
    model = fit(trial)
    close(model.predict_cure_probability(trial[["arm", "x"]]), model.predict_cure_probability(trial))
    close(
        model.predict_median(trial[["arm", "z"]], part="susceptible"), model.predict_median(trial, part="susceptible")
    )


@pytest.mark.parametrize(
    ("method", "arguments", "message"),
    [
        ("predict_survival_function", {"times": [-1]}, "times.*-1"),
        ("predict_survival_function", {"times": [1, np.nan]}, "times.*nan"),
        ("predict_survival_function", {"times": "soon"}, "times.*soon"),
        ("predict_survival_function", {"times": []}, "at least one"),
        ("predict_survival_function", {"part": "cured"}, "part='cured'.*'susceptible'"),
        ("predict_survival_function", {"conditional_after": [1, 2]}, "conditional_after.*929 rows"),
        ("predict_percentile", {"p": 50}, "between 0 and 1"),
        ("predict_restricted_mean", {"times": np.inf}, "finite horizon"),
        ("predict_interval", {"quantity": "expectation"}, "susceptible_expectation"),
        ("predict_interval", {"quantity": "median", "times": 2}, "median has no time"),
        ("predict_interval", {"quantity": "odds"}, "'restricted_mean'"),
        ("contrast", {"column": "rxx", "a": 1, "b": 0, "quantity": "survival"}, "Did you mean 'rx'"),
        ("contrast", {"column": "rx", "a": "5FU", "b": "Obs", "quantity": "survival"}, "'rx'.*never saw.*'5FU'"),
    ],
)
def test_bad_requests(colon, colon_model, method, arguments, message):
    with pytest.raises(DataError, match=message):
        getattr(colon_model, method)(colon, **arguments)


def test_memory_stays_near_the_size_of_the_answer():
    model, many = fit(simulate.trial_design(2000, 0), variance=None), simulate.trial_design(40_000, 1)
    tracemalloc.start()
    answer = model.predict_survival_function(many, np.linspace(0, 5, 100))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.5 * answer.to_numpy().nbytes


def test_an_answer_that_cannot_fit_is_refused():
    frame = pd.DataFrame({"time": np.arange(1_000_000) + 1.0, "event": 1})
    model = fit(frame, None, "1", cure=False, variance=None)
    with pytest.raises(DataError, match=r"1,000,000 subjects.*GB.*Pass times="):
        model.predict_survival_function(frame)
