"""The usual mistakes in matching subjects to rates get a message that names the cause."""

import numpy as np
import pandas as pd
import pytest

import lincure
from lincure import AdditiveCureFitter, DataError, DataWarning, LifeTable, datasets

pytestmark = pytest.mark.filterwarnings("ignore::lincure.FollowUpWarning", "ignore:Excess mortality depends on 'age'")
US = datasets.load_us_life_table()
DEATHS = datasets.load_colon_deaths().assign(
    code=lambda d: d["sex"], sex=lambda d: d["sex"].map({0: "female", 1: "male"}), year=1986
)
DEATHS = DEATHS.merge(US.to_frame().query("year == 1990").drop(columns="year"), on=["sex", "age"])


def matched(table=US, **changes):
    return table.matched(**{"date": "year", "time_unit": "years"} | changes)


def fit(data=DEATHS, background=None, **roles):
    background = matched() if background is None else background
    fitter = AdditiveCureFitter(variance=None)
    return fitter.fit(data, "time", "event", incidence="1", latency="1", background=background, **roles)


@pytest.mark.parametrize(
    ("change", "background", "message"),
    [
        ("age = age * 365.25", None, "ages in days"),
        ("age = age * 12", None, "ages in months"),
        ("age = age + 999 * (age == 40)", None, "unknown age"),
        ("time = time * 365.25", None, "past the age of 130.*another unit"),
        ("time = time * 12", None, "past the age of 130.*another unit"),
        ("sex = code", None, "'sex' is coded otherwise.*holds . in row.*table has 'male', 'female'"),
        ("year = 5844", None, "far outside any life table.*count of days"),
        ("year = 1986", matched(age="years"), "no column 'years'"),
        ("year = 1986", matched(age="time"), "age=0"),
        ("year = 1986", matched(time_unit=None), "needs the unit of column 'time'"),
        ("year = 1986", US, r"table\.matched"),
        ("year = 1986", np.ones(929), "must name a column"),
        ("time = time * 365.25", "rate", "column 'rate'.*another unit than the times"),
        ("rate = rate * 1000", "rate", "another unit than the times"),
        ("rate = -rate", "rate", "negative rate"),
    ],
)
def test_a_mistake_is_refused(change, background, message):
    with pytest.raises(DataError, match=message):
        fit(DEATHS.eval(change), background)


@pytest.mark.filterwarnings("ignore::lincure.LincureWarning")
@pytest.mark.parametrize(
    ("change", "background", "message"),
    [
        ("time = time * 12", "rate", "another unit than the times.*by 12 for months"),
        ("rate = rate / 365.25", "rate", "another unit than the times.*multiply daily rates"),
        ("year = 1986", matched(time_unit="days"), "another unit than the times.*times are in days"),
        ("year = 2020", None, "929 of 929 subjects start at a date outside the life table's years, 1940 to 2014"),
        ("year = 1986", matched(LifeTable(US.to_frame().query("age >= 30"), "rate")), "below the life table's first"),
    ],
)
def test_a_likely_mistake_is_warned_of(change, background, message):
    with pytest.warns(DataWarning, match=message):  # noqa: PT031
        try:  # noqa: SIM105
            fit(DEATHS.eval(change), background)
        except lincure.ConvergenceError:  # rates that leave no excess may have no root, and the warning says why
            pass


def test_a_date_with_two_readings_is_refused():
    with pytest.raises(DataError, match="to_datetime, giving the format"):
        fit(DEATHS.assign(year="01/02/1986"))


def test_the_summary_says_what_was_assumed():
    rates = US.to_frame().query("age < 85 and year in [1970, 1980, 1990, 1991]")
    notes = " ".join(fit(background=matched(LifeTable(rates, "rate")))._fit.facts.notes)
    assert f"{(DEATHS['age'] + DEATHS['time'] >= 85).sum()} of 929 subjects outlive the life table's last age" in notes
    assert f"{(DEATHS['time'] > 6).sum()} of 929 subjects are followed outside the life table's years" in notes
    for words in (
        "whole numbers, and are taken as exact",
        "taken as 1 January",
        "uneven, with a gap from 1980 to 1990",
    ):
        assert words in notes
    assert "life table" not in " ".join(fit(DEATHS.eval("age = age + 0.5"), matched(date=1986))._fit.facts.notes)


def test_an_age_that_moves_between_rows_is_refused():
    late = DEATHS.reset_index(names="id").query("time > 1")
    rows = pd.concat([late.assign(entry=0.0, time=1.0, event=0), late.assign(entry=1.0, age=late["age"] + 1)])
    with pytest.raises(DataError, match=r"changes in column 'age'.*value at time 0"):
        fit(rows, entry_col="entry", id_col="id")


def test_timedeltas_settle_the_unit():
    spans = DEATHS.assign(time=pd.to_timedelta((DEATHS["time"] * 365.25).round(), unit="D"))
    in_days = fit(spans, matched(time_unit=None))
    in_years = fit()
    np.testing.assert_allclose(in_days.params_, in_years.params_, atol=1e-6)
    with pytest.raises(DataError, match="timedeltas, which are read as days"):
        fit(spans)
