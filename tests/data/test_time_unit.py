"""The unit of the durations is settled once, and a timedelta that is passed as a time is converted to it."""

from pathlib import Path

import pandas as pd
import pytest

import lincure
from lincure import DataError, simulate
from tests.helpers import close, fit, same_fit

YEAR = pd.Timedelta(days=365.25)
TABLE = simulate.registry_life_table()
FIXTURES = Path(__file__).parents[1] / "storage" / "fixtures"


@pytest.fixture(scope="module")
def registry():
    return simulate.registry_design(600, random_state=0)


def brier(model, frame, time):
    return model.score(frame, "integrated_brier_score", times=[time])


@pytest.mark.parametrize(
    ("unit", "a_year"), [("years", 1), ("months", 12), ("weeks", 365.25 / 7), ("days", 365.25), (None, 365.25)]
)
def test_timedeltas_are_converted(trial, tmp_path, unit, a_year):
    frame = trial.assign(time=trial["time"] * a_year)

    def fitted(year):
        limits = {"min_time": year / 4, "max_time": 8 * year, "knots": [year, 2 * year, 8 * year]}
        return fit(frame, method="piecewise", tail="zero", time_unit=unit, **limits)

    model = fitted(YEAR)
    close(model.knots_, [a_year, 2 * a_year, 8 * a_year])
    same_fit(model, fitted(a_year))
    model.save(tmp_path / "model")
    for twin in (model, lincure.load(tmp_path / "model")):
        close(brier(twin, frame, YEAR), brier(model, frame, a_year))


def test_the_fit_and_the_table_give_each_other_the_unit(registry):
    one = fit(registry, tail="zero", background=TABLE.matched(time_unit="years"))
    other = fit(registry, tail="zero", background=TABLE.matched(), time_unit="years")
    same_fit(one, other)
    close(brier(one, registry, YEAR), brier(other, registry, 1))


def test_units_that_disagree(registry):
    with pytest.raises(DataError, match='time_unit="months", but the life table is matched for times in years'):
        fit(registry, background=TABLE.matched(time_unit="years"), time_unit="months")
    with pytest.raises(DataError, match="timedeltas, which are read as days, but the times are said to be in years"):
        fit(registry.assign(time=registry["time"] * YEAR), time_unit="years")
    with pytest.raises(DataError, match="time_unit='year' is not known"):
        fit(registry, time_unit="year")


def test_an_older_file_has_the_unit_of_its_life_table():
    assert lincure.load(FIXTURES / "format3_life_table.lincure")._fit.design.roles.time_unit == "years"
    assert lincure.load(FIXTURES / "format3_rates.lincure")._fit.design.roles.time_unit is None
