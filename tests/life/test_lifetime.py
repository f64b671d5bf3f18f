"""Predictions with a life table, against sums on a fine grid, and their errors against finite differences."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import lincure
from lincure import AdditiveCureFitter, DataError, LifeTable, simulate

pytestmark = pytest.mark.filterwarnings("ignore::lincure.FollowUpWarning")
AGES, YEARS = np.arange(40, 101, 5), np.array([2000, 2003, 2010])
GRID = (np.arange(30_000) + 0.5) / 200  # the middles of steps up to 150 years; every rate changes at a step's end


def table_rate(sex, year, age):
    return (1.5 if sex == "m" else 1) * 0.98 ** (year - 2000) * 0.012 * 2 ** ((age - 60) / 8)


TABLE = LifeTable(
    pd.DataFrame(
        [(s, y, a, table_rate(s, y, a)) for s in "fm" for y in YEARS for a in AGES],
        columns=["sex", "year", "age", "rate"],
    ),
    "rate",
).matched("age", "year", "years")
PEOPLE = pd.DataFrame(
    {"arm": [0, 1, 1], "z": [0.2, 0.5, 0.9], "age": [51.5, 68.25, 83], "sex": [*"fmf"], "year": 2001.5}
)
PATHS = pd.concat(
    [PEOPLE.assign(id=range(3), entry=0.0, time=1.5), PEOPLE.assign(id=range(3), entry=2.0, time=3.0, z=0.4)]
)


def deaths(n=1200, **more):
    rng = np.random.default_rng(3)
    people = pd.DataFrame({"arm": rng.integers(2, size=n), "z": rng.random(n), "age": rng.uniform(50, 80, n)})
    people = people.assign(sex=rng.choice([*"fm"], n), year=rng.uniform(2000, 2005, n), id=np.arange(n))
    parts = {"incidence": ["arm"], "latency": ["z"], "gamma": [0.5, -0.6], "beta": [0.4, 0.3]}
    return simulate.simulate(
        people, censoring=rng.uniform(4, 8, n), background=TABLE, random_state=rng, **parts, **more
    )


def fit(data, latency="z", options=None, **roles):
    fitter = AdditiveCureFitter(**{"knots": 3} | (options or {}))
    return fitter.fit(data, "time", "event", incidence="arm", latency=latency, background=TABLE, **roles)


@pytest.fixture(scope="module")
def models():
    data = deaths()
    return {
        "plain": fit(data),
        "rows": fit(data.assign(entry=0.0), "const(z)", entry_col="entry", id_col="id"),
        "zero": fit(data, options={"tail": "zero", "knots": [1, 2.5, 5]}),
        "min_time": fit(data, min_time=0.5),
        "no cure": fit(data, options={"cure": False}),
    }


def expected_survival(times, since):
    """(times, people), by adding up the rates one small step at a time."""
    curves, steps = [], np.append(GRID, 150 + GRID)
    for person in PEOPLE.itertuples():
        year, age = (c[np.searchsorted(c, x + steps) - 1] for c, x in ((YEARS, person.year), (AGES, person.age)))
        hazard = np.cumsum(table_rate(person.sex, year, age) * (since < steps)) / 200
        curves.append(np.exp(-np.interp(times, np.arange(len(steps) + 1) / 200, np.append(0, hazard))))
    return np.column_stack(curves)


def changed(model, **changes):
    other = AdditiveCureFitter()
    vars(other).update(vars(model))
    name = next(key for key, value in vars(model).items() if value is model._fit)
    vars(other)[name] = replace(model._fit, estimate=replace(model._fit.estimate, **changes))
    return other


def with_a_dip(model):
    """The raw hazard falls in the second window, and is back at its peak within the third."""
    path = model._fit.estimate.path.copy()
    path[2] = 0.6 * path[1]
    return changed(model, path=path)


@pytest.mark.parametrize("after", [None, 1.25, 6.0])
@pytest.mark.parametrize("name", ["plain", "rows", "zero", "min_time", "no cure", "dip"])
def test_lifetimes_are_sums_of_expected_times_relative_survival(models, name, after):
    model, people = with_a_dip(models["plain"]) if name == "dip" else models[name], PATHS if name == "rows" else PEOPLE
    given = {"conditional_after": after}
    expected = expected_survival(GRID + (after or 0), max(after or 0, 0.5 * (name == "min_time")))
    all_causes = expected * model.predict_survival_function(people, GRID, **given).to_numpy()
    for part, curves in (("expected", expected), ("all_causes", all_causes)):
        asked = given | {"part": part}
        np.testing.assert_allclose(model.predict_survival_function(people, GRID[::999], **asked), curves[::999], 1e-9)
        hazard = model.predict_cumulative_hazard(people, GRID[::999], **asked)
        np.testing.assert_allclose(hazard, -np.log(curves[::999]), 1e-9, 1e-12)
        np.testing.assert_allclose(model.predict_expectation(people, **asked), curves.sum(axis=0) / 200, 1e-5)
        np.testing.assert_allclose(model.predict_restricted_mean(people, 7, **asked), curves[:1400].sum(0) / 200, 1e-5)
        for p in (0.9, 0.5, 0.05):
            crossing = GRID[(curves <= p).argmax(axis=0)]
            np.testing.assert_allclose(model.predict_percentile(people, p, **asked), crossing, atol=1 / 200)
    lost = (expected - all_causes).sum(axis=0) / 200
    np.testing.assert_allclose(model.predict_life_lost(people, **given), lost, 1e-4, 1e-9)


@pytest.mark.parametrize("part", ["all_causes", "expected"])
def test_the_hazard_is_the_slope_of_the_cumulative_hazard(models, part):
    times, asked = np.array([0.1, 2.1, 30.1]), {"part": part, "conditional_after": [0, 0.2, 1]}
    low, high = (models["plain"].predict_cumulative_hazard(PEOPLE, times + d, **asked).to_numpy() for d in (0, 1e-7))
    np.testing.assert_allclose(models["plain"].predict_hazard(PEOPLE, times, **asked), (high - low) / 1e-7, rtol=1e-5)


def delta_variance(model, compute):
    """That of each number that `compute` gives for a model, from central differences in γ and in B."""
    estimate, slopes = model._fit.estimate, []
    p, size = len(estimate.gamma), estimate.path.size
    for step in 1e-5 * np.eye(p + size):
        step[p : p + estimate.path.shape[1]] = 0  # B starts at 0
        gamma, path = step[:p], step[p:].reshape(estimate.path.shape)
        up, down = (changed(model, gamma=estimate.gamma + s * gamma, path=estimate.path + s * path) for s in (1, -1))
        slopes.append(np.ravel(compute(up) - compute(down)) / 2e-5)
    slopes = np.array(slopes)
    return model._fit.uncertainty.linear_variance(slopes[:p], slopes[p:].reshape(*estimate.path.shape, -1))


QUANTITIES = {
    "all_cause_survival": lambda m, df, **k: m.predict_survival_function(df, 12, part="all_causes", **k),
    "all_cause_hazard": lambda m, df, **k: m.predict_hazard(df, 12, part="all_causes", **k),
    "all_cause_restricted_mean": lambda m, df, **k: m.predict_restricted_mean(df, 12, part="all_causes", **k),
    "all_cause_expectation": lambda m, df, **k: m.predict_expectation(df, part="all_causes", **k),
    "all_cause_median": lambda m, df, **k: m.predict_median(df, part="all_causes", **k),
    "life_lost": lambda m, df, **k: m.predict_life_lost(df, **k),
}


def times_of(quantity):
    return 12 if quantity.endswith(("survival", "hazard", "restricted_mean")) else None


@pytest.mark.parametrize(("name", "after"), [("plain", None), ("rows", 0.75), ("zero", 1.0)])
@pytest.mark.parametrize("quantity", QUANTITIES)
def test_intervals_match_finite_differences(models, quantity, name, after):
    model, people = models[name], PATHS if name == "rows" else PEOPLE

    def compute(model):
        return QUANTITIES[quantity](model, people, conditional_after=after).to_numpy().ravel()

    table = model.predict_interval(people, quantity, times_of(quantity), conditional_after=after)
    np.testing.assert_allclose(table["estimate"], compute(model), rtol=1e-10)
    np.testing.assert_allclose(table["se"], np.sqrt(delta_variance(model, compute)), rtol=1e-5, atol=1e-9)
    assert ((table["lower"] <= table["estimate"]) & (table["estimate"] <= table["upper"])).all()


@pytest.mark.parametrize(
    ("quantity", "column", "a", "b"),
    [("all_cause_expectation", "arm", 1, 0), ("all_cause_survival", "sex", "f", "m"), ("life_lost", "age", 55, 70)],
)
def test_contrasts_add_the_models_variance_to_the_subjects(models, quantity, column, a, b):
    def differences(model):
        one, other = (QUANTITIES[quantity](model, PEOPLE.assign(**{column: level})) for level in (a, b))
        return (one - other).to_numpy().ravel()

    row, each = (
        models["plain"].contrast(PEOPLE, column, a, b, quantity, times_of(quantity)),
        differences(models["plain"]),
    )
    variance = delta_variance(models["plain"], lambda model: differences(model).mean()) + each.var() / len(each)
    np.testing.assert_allclose(row[["estimate", "se"]].iloc[0], [each.mean(), np.sqrt(variance[0])], rtol=1e-5)


def test_a_contrast_of_medians_is_that_of_the_mean_curves(models):
    model = models["plain"]
    row = model.contrast(PEOPLE, "arm", 1, 0, "all_cause_median").iloc[0]

    def survival(model, shift=0.0):
        """(arms, people), with each arm at its median."""
        arms = ((PEOPLE.assign(arm=arm), row[name] + shift) for arm, name in ((1, "mean_a"), (0, "mean_b")))
        return np.vstack([model.predict_survival_function(*arm, part="all_causes") for arm in arms])

    np.testing.assert_allclose(survival(model).mean(axis=1), 0.5, atol=1e-9)
    by_survival = np.array([1, -1]) * 1e-6 / (survival(model) - survival(model, 1e-6)).mean(axis=1)
    variance = delta_variance(model, lambda model: by_survival @ survival(model).mean(axis=1))[0]
    assert row["se"] == pytest.approx(np.sqrt(variance + (by_survival @ survival(model)).var() / 3), rel=1e-4)


def test_expected_survival_needs_no_covariates_and_has_no_error(models):
    for quantity, times in (("expected_survival", 5), ("expected_expectation", None), ("expected_median", None)):
        table = models["plain"].predict_interval(PEOPLE[["age", "sex", "year"]], quantity, times)
        assert (table["se"] == 0).all()
        assert (table["lower"] == table["upper"]).all()


def test_a_new_subject_outside_the_table_is_warned_of(models):
    with pytest.warns(lincure.DataWarning, match="3 of 3 subjects start at a date outside the life table's years"):
        models["plain"].predict_life_lost(PEOPLE.assign(year=1950))


def test_with_age_as_the_clock_lifetimes_only_move():
    data = deaths().assign(age=60.0)
    table = replace(TABLE, age=0.0, date="born")
    aged = data.assign(entry=60.0, time=data["time"] + 60, born=data["year"] - 60)
    by_age = AdditiveCureFitter(knots=3).fit(
        aged, "time", "event", incidence="arm", latency="z", entry_col="entry", background=table
    )
    by_time = fit(data)
    np.testing.assert_allclose(by_age.predict_life_lost(aged[:3]), by_time.predict_life_lost(data[:3]), rtol=1e-6)
    to_come = by_age.predict_expectation(aged[:3], conditional_after=60, part="all_causes")
    np.testing.assert_allclose(to_come, by_time.predict_expectation(data[:3], part="all_causes"), rtol=1e-6)


def test_those_who_never_die_have_an_infinite_expectation():
    data = simulate.trial_design(300, 0).assign(age=60)
    table = LifeTable(pd.DataFrame({"age": [0], "m": [0.0]}), "m", year_col=None, by=[]).matched(time_unit="years")
    model = AdditiveCureFitter().fit(data, "time", "event", incidence="arm", latency="1", background=table)
    assert np.isinf(model.predict_expectation(data[:2], part="all_causes")).all()
    np.testing.assert_allclose(model.predict_median(data, part="all_causes"), model.predict_median(data), rtol=1e-9)


@pytest.mark.parametrize("background", [None, "rate"])
def test_without_a_table_a_lifetime_is_refused_by_name(background):
    model = AdditiveCureFitter().fit(deaths(400), "time", "event", incidence="1", latency="1", background=background)
    for call in (
        lambda: model.predict_survival_function(PEOPLE, 1, part="all_causes"),
        lambda: model.predict_life_lost(PEOPLE),
        lambda: model.predict_interval(PEOPLE, "expected_survival", 1),
    ):
        with pytest.raises(DataError, match="needs a life table"):
            call()


@pytest.mark.parametrize("include_data", [True, False])
def test_a_saved_model_keeps_its_table(models, tmp_path, include_data):
    models["plain"].save(tmp_path / "model", include_data=include_data)
    loaded = lincure.load(tmp_path / "model")
    pd.testing.assert_series_equal(loaded.predict_life_lost(PEOPLE), models["plain"].predict_life_lost(PEOPLE))
    intervals = (model.predict_interval(PEOPLE, "all_cause_survival", 20) for model in (loaded, models["plain"]))
    pd.testing.assert_frame_equal(*intervals)
