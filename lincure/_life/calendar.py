"""Ages, dates and units of time, all read as years."""

import datetime as dt
from typing import Any

import numpy as np
import pandas as pd

from lincure._data import values
from lincure._data.frame import first_offender
from lincure._data.time_units import DAYS_A_YEAR
from lincure._support import words
from lincure._support.types import Floats, Ints
from lincure.errors import DataError

YEARS_IN = {"years": 1.0, "months": 1 / 12, "weeks": 7 / DAYS_A_YEAR, "days": 1 / DAYS_A_YEAR}
OLDEST = 130.0
_FIRST_YEAR = 1500
_LAST_YEAR = 2500


def read_ages(column: pd.Series) -> Floats:
    if values.holds_dates(column):
        raise DataError(
            f"Column {column.name!r} holds dates, not ages. Subtract the date of birth from the date at time 0."
        )
    ages = values.read_non_negative(values.as_days(column), "age")
    if values.holds_timedeltas(column):
        ages = ages / DAYS_A_YEAR
    refuse_impossible_ages(column, ages)
    return ages


def refuse_impossible_ages(column: pd.Series, ages: Floats) -> None:
    impossible = ages > OLDEST
    if not impossible.any():
        return
    if impossible.mean() < 0.25:
        remedy = "If that stands for an unknown age, make it a missing value."
    elif np.nanmax(ages) > 12 * OLDEST:
        remedy = "These look like ages in days, as R's rate tables take them: divide by 365.25."
    else:
        remedy = "These look like ages in months or days: divide by 12, or by 365.25."
    raise DataError(
        f"Column {column.name!r} should hold ages in years, but has {first_offender(column, impossible)}. {remedy}"
    )


def read_dates(column: pd.Series) -> Floats:
    """Decimal years, from dates or from such years. Of text, only the form 1985-06-30 has a single reading."""
    if values.holds_numbers(column):
        years = values.read_numbers(column)
    else:
        codes, labels = values.read_labels(column)
        years = np.array([*map(_decimal_year, labels), np.nan])[codes]
        unread = np.isnan(years) & (codes >= 0)
        if unread.any():
            raise DataError(
                f"Column {column.name!r} should hold dates or decimal years, but has {first_offender(column, unread)}. "
                "Convert it to dates"
                + words.python_only(" with pandas.to_datetime, giving the format,")
                + " or to numbers."
            )
    impossible = (years < _FIRST_YEAR) | (years > _LAST_YEAR)
    if impossible.any():
        raise DataError(
            f"Column {column.name!r} has a date far outside any life table: {first_offender(column, impossible)}. Give "
            "dates, or calendar years such as 1985.5. A year of two digits needs its century, and a count of days, as "
            "R, SAS and Stata keep a date, needs converting"
            + words.python_only(" with pandas.to_datetime(..., unit='D', origin=...)")
            + "."
        )
    return years


def year_of_birth(date: Floats, age: Floats) -> Floats:
    """Counted back in days, as R does. In years, a birth on 1 January could fall in the year before."""
    year = np.floor(date).astype(int)
    days_in_year = _new_years_day(year + 1) - _new_years_day(year)
    day = _new_years_day(year) + date % 1 * days_in_year
    day_of_birth = np.floor(day - age * DAYS_A_YEAR + 1e-6).astype(int)
    return day_of_birth.astype("datetime64[D]").astype("datetime64[Y]").astype(int) + 1970.0


def _new_years_day(year: Ints) -> Ints:
    """In days from 1970, as numpy counts them."""
    return (year - 1970).astype("datetime64[Y]").astype("datetime64[D]").astype(int)


def _decimal_year(date: Any) -> float:
    """NaN for what is no date."""
    if isinstance(date, pd.Period):
        date = date.start_time
    elif isinstance(date, str | np.datetime64):
        try:
            date = dt.datetime.fromisoformat(str(date).strip())
        except ValueError:
            return np.nan
    if not isinstance(date, dt.date):
        return np.nan
    days_passed = date.timetuple().tm_yday - 1
    days_in_year = dt.date(date.year, 12, 31).timetuple().tm_yday
    return date.year + days_passed / days_in_year
