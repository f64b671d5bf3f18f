"""Discounted areas, against sums over a fine grid of the predicted curve, and another table at prediction."""

import numpy as np
import pandas as pd
import pytest

from lincure import DataError, LifeTable, datasets, simulate
from tests.helpers import close, fit
from tests.predict.brute_force import ROWS, TIMELINES, fine_grid, short_trial

TABLE = datasets.load_us_life_table()
DEATHS = datasets.load_colon_deaths()
DEATHS = DEATHS.assign(sex=DEATHS["sex"].map({0: "female", 1: "male"}))
US_1986 = TABLE.matched(age="age", date=1986, time_unit="years")


def area_by_hand(model, rows, grid, weight, *arguments, **options):
    """By the midpoint rule."""
    middles = (grid[1:] + grid[:-1]) / 2
    curves = model.predict_survival_function(rows, middles, *arguments, **options).to_numpy()
    return (np.diff(grid) * weight(middles)) @ curves


@pytest.fixture(scope="module")
def deaths_model():
    return fit(DEATHS, "rx + node4 + age", "1", background=US_1986, tail="robust")


@pytest.mark.filterwarnings("ignore:This prediction reaches past")
@pytest.mark.parametrize("timeline", TIMELINES)
def test_a_discounted_restricted_mean(timeline):
    model = fit(short_trial(200, 3), time_unit="months", **TIMELINES[timeline])
    for after in (0, 0.4):
        grid = fine_grid(model, 5, after)
        grid = grid[grid >= after] - after
        expected = area_by_hand(model, ROWS, grid, lambda t: 1.9 ** (-t / 12), after or None)
        close(model.predict_restricted_mean(ROWS, 5 - after, after or None, discount=0.9), expected, 1e-6)


def test_a_discount_counts_from_the_first_entry():
    model = fit(short_trial(200, 3), time_unit="years", tail="zero", min_time=0.5)
    grid = fine_grid(model, 2.5, 0.5)
    expected = area_by_hand(model, ROWS, grid, lambda t: 1.2 ** -np.maximum(t - 0.5, 0))
    close(model.predict_restricted_mean(ROWS, 2.5, discount=0.2), expected, 1e-7)


def test_a_discount_makes_the_expectation_of_the_cured_finite():
    model = fit(
        simulate.trial_design(200, 0), "1", "1", time_unit="years", tail="constant", method="piecewise", knots=1
    )
    rate = model.cumulative_coefficients(1).iloc[0, 0]
    cured = model.predict_cure_probability(ROWS)
    expected = cured / np.log(1.05) + (1 - cured) / (np.log(1.05) + rate)
    close(model.predict_expectation(ROWS, discount=0.05), expected)
    close(model.predict_interval(ROWS, "expectation", discount=0.05)["estimate"], expected)


@pytest.mark.parametrize("after", [None, 2.0])
def test_discounted_life_years(deaths_model, after):
    rows = DEATHS.head(3)
    grid = np.linspace(0, 120, 60_001)
    expected = {}
    for part in ("all_causes", "expected"):
        expected[part] = area_by_hand(deaths_model, rows, grid, lambda t: 1.035**-t, after, part)
        close(deaths_model.predict_expectation(rows, after, part, discount=0.035), expected[part], 1e-6)
    lost = expected["expected"] - expected["all_causes"]
    close(deaths_model.predict_life_lost(rows, after, discount=0.035), lost, 1e-6)
    close(deaths_model.predict_interval(rows, "life_lost", None, after, discount=0.035)["estimate"], lost, 1e-6)


def test_a_discount_acts_as_more_mortality_from_other_causes_would(deaths_model):
    flat = [pd.DataFrame({"age": [0], "m": [rate]}) for rate in (0.02, 0.02 + np.log(1.035))]
    low, high = (LifeTable(table, "m", year_col=None, by=[]).matched(0, time_unit="years") for table in flat)
    arguments = (DEATHS, "rx", "Lev+5FU", "Obs", "all_cause_expectation")
    discounted = deaths_model.contrast(*arguments, discount=0.035, background=low)
    close(discounted.iloc[:, 1:], deaths_model.contrast(*arguments, background=high).iloc[:, 1:])


def test_another_table_changes_only_the_expected_survival(deaths_model):
    rows = DEATHS.head(3)
    doubled = TABLE.matched(age="age", date=1986, ratio=2)
    relative = deaths_model.predict_survival_function(rows, [1, 20])
    expected = deaths_model.predict_survival_function(rows, [1, 20], part="expected")
    found = deaths_model.predict_survival_function(rows, [1, 20], part="all_causes", background=doubled)
    close(found, relative * expected**2)
    close(deaths_model.average(rows, "all_cause_survival", [1, 20], background=doubled)["estimate"], found.mean(axis=1))
    median = deaths_model.predict_median(rows, part="all_causes", background=doubled)
    close(np.diag(deaths_model.predict_survival_function(rows, median, part="all_causes", background=doubled)), 0.5)


def test_what_a_discount_or_another_table_needs(deaths_model):
    model = fit(short_trial(200, 3), tail="zero")
    with pytest.raises(DataError, match=r'unit of time.*time_unit="years"'):
        model.predict_restricted_mean(ROWS, 1, discount=0.03)
    with pytest.raises(DataError, match="fitted without background"):
        model.predict_expectation(ROWS, part="all_causes", background=US_1986)
    for discount in (3.5, -0.1, "3%", None, np.nan):
        with pytest.raises(DataError, match="discount must be a yearly share"):
            deaths_model.predict_life_lost(DEATHS, discount=discount)
    with pytest.raises(DataError, match="times are in years"):
        deaths_model.predict_life_lost(DEATHS, background=TABLE.matched(age="age", date=1986, time_unit="days"))
    with pytest.raises(DataError, match="matched"):
        deaths_model.predict_life_lost(DEATHS, background=TABLE)


def test_a_timedelta_is_read_in_the_fits_unit(deaths_model):
    year = pd.Timedelta(days=365.25)
    close(
        deaths_model.predict_hazard(DEATHS[:2], year, conditional_after=year),
        deaths_model.predict_hazard(DEATHS[:2], 1, conditional_after=1),
    )
    close(deaths_model.cumulative_coefficients(year), deaths_model.cumulative_coefficients(1))
