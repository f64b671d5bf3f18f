"""A table that merely stops cannot give a life expectancy. One that is whole, or ends in an open group, can."""

import numpy as np
import pandas as pd
import pytest

from lincure import DataError, LifeTable, datasets
from lincure._data.frame import Frame
from lincure._life.whole_life import require_whole_life

US = datasets.load_us_life_table().to_frame().query("year == 2010 and sex == 'female'")[["age", "rate"]]


def expected(rates, age=70.0, unit="years"):
    table = LifeTable(rates, "rate", year_col=None, by=[]).matched(time_unit=unit)
    return table.expected(Frame(pd.DataFrame({"age": [age]})))


def years_left(rates, age=70.0):
    times = np.arange(0.005, 300, 0.01)
    return 0.01 * np.exp(-expected(rates, age).cumulative_hazard(times)).sum()


def is_refused(rates, age=70.0, unit="years", after=0.0):
    try:
        require_whole_life(expected(rates, age, unit), "Life expectancy", after)
    except DataError:
        return True
    return False


@pytest.mark.parametrize("last_age", [10, 40, 74, 79, 84, 89, 94, 99, 109])
def test_what_passes_is_within_a_year_of_the_whole_table(last_age):
    rates = US[US["age"] <= last_age]
    surplus = years_left(rates) - years_left(US)
    if is_refused(rates):
        assert surplus > 0.4
    else:
        assert surplus < 1


@pytest.mark.parametrize("open_from", [65, 75, 80, 85, 90])
@pytest.mark.parametrize("width", [1, 5])
def test_an_open_group_with_its_own_rate_passes(open_from, width):
    younger = US[US["age"] < open_from]
    groups = younger.groupby(younger["age"] // width * width)["rate"].mean().reset_index()
    last = pd.DataFrame({"age": [open_from], "rate": [1 / years_left(US, open_from)]})
    assert not is_refused(pd.concat([groups, last]))


def test_the_rate_before_a_certain_death_at_85_is_too_low():
    assert is_refused(US[US["age"] <= 85].assign(rate=lambda rows: rows["rate"].mask(rows["age"] == 85, np.inf)))


def test_a_last_rate_of_0():
    rates = US[US["age"] <= 85].assign(rate=lambda rows: rows["rate"].mask(rows["age"] == 85, 0.0))
    with pytest.raises(DataError, match=r"Life expectancy needs .* a rate of 0 a year from age 85 on.*restricted mean"):
        require_whole_life(expected(rates), "Life expectancy")
    assert not is_refused(US.assign(rate=US["rate"].mask(US["age"] > 105, 0.0)))


@pytest.mark.parametrize(("unit", "a_year"), [("years", 1), ("months", 12)])
def test_it_matters_for_those_who_reach_the_end(unit, a_year):
    rates = US[US["age"] <= 92]
    assert not is_refused(rates, 60.0, unit)
    assert is_refused(rates, 92.0, unit)
    assert is_refused(rates, 60.0, unit, after=32 * a_year)


@pytest.mark.parametrize("rate", [0.0, 0.01])
def test_a_constant_rate_is_taken_as_meant(rate):
    assert not is_refused(pd.DataFrame({"age": [0, 1], "rate": rate}))
