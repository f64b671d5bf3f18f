"""From the numbers of a life table to yearly death rates, and whether a population could have those."""

import numpy as np
import pandas as pd

from lincure._data import values
from lincure._data.frame import first_offender
from lincure._life.axes import Axis
from lincure._life.grid import RateGrid, entry_for
from lincure._support import words
from lincure._support.types import Bools, Floats
from lincure._support.warn import warn
from lincure.errors import DataError, DataWarning

SPARSE_FROM = 90
"""From this age on, a year may have nobody alive or nobody dying."""
_FOR_GROUP = words.argument("probability_for", "group")
_FOR_YEAR = words.argument("probability_for", "year")
_RATE_COL = words.keyword("rate_col")
_SURVIVAL_COL = words.keyword("survival_col")
_DEATH_COL = words.keyword("death_col")


def read_hazards(column: pd.Series, kind: str) -> Floats:
    """For each row, its rate, or else minus the log of its chance of surviving. Certain death is infinite."""
    if kind == "rate":
        certain = column.isin([np.inf]).to_numpy(dtype=bool)
        if certain.any():
            column = column.mask(certain, 0.0)
        return np.where(certain, np.inf, values.read_non_negative(column, "rate"))

    probability = values.read_non_negative(column, "probability")
    if (probability > 1).any():
        raise DataError(
            f"The life table's column {column.name!r} should hold probabilities, but has "
            f"{first_offender(column, probability > 1)}. Divide percentages by 100, and deaths per 1,000 by 1,000. "
            "From the survivors l(x), the probability of surviving is l(x + 1) / l(x)."
        )
    with np.errstate(divide="ignore"):
        log_survival = np.log(probability) if kind == "survival" else np.log1p(-probability)
    return np.abs(log_survival)


def per_year(hazards: Floats, ages: Axis, probability_for: str | None, name: str) -> Floats:
    """The rates, from the hazards (strata, years, ages) that a column of probabilities gave."""
    widths = ages.ends - ages.starts
    if np.isnan(widths[-1]):
        widths[-1] = widths[-2] if len(widths) > 1 else 1.0
    if probability_for is None and not np.allclose(widths[np.isfinite(widths)], 1.0):
        # The two readings differ by a factor of 5, and populations differ by more, so the numbers cannot tell.
        raise DataError(
            f"The life table's ages are not single years, so the probabilities in column {name!r} have two readings. "
            "Pass "
            + _FOR_GROUP
            + " if each is for a whole group of ages, as in an abridged life table, or "
            + _FOR_YEAR
            + " if it is for one year. Or give the table's death rates, m."
        )
    if probability_for != "group":
        return hazards
    if np.isinf(widths[-1]):
        if np.isfinite(hazards[..., -1]).any():
            raise DataError(
                f"The life table's last group, from {ages.starts[-1]:g} on, has no end, but column {name!r} does not "
                "make death certain in it. If the probabilities are for one year, pass "
                + _FOR_YEAR
                + ". Otherwise give that group its end, or give the table's death rates, m."
            )
        widths[-1] = 1.0  # certain death stays infinite
    return hazards / widths


def closed(rates: Floats, ages: Floats, name: str) -> Floats:
    """The age before holds where a table closes with no usable rate: a certain death, or nobody left to die."""
    certain = np.isinf(rates)
    if certain[..., 0].any() or (certain & ~_closing(certain)).any():
        raise DataError(
            f"The life table's column {name!r} makes death certain before the last age. Check whether it holds "
            "probabilities of surviving (" + _SURVIVAL_COL + ") or of dying (" + _DEATH_COL + ")."
        )
    unusable = _closing(certain | ((rates == 0) & (ages >= SPARSE_FROM)))
    last_usable = np.count_nonzero(~unusable, axis=-1, keepdims=True) - 1
    return np.where(unusable, np.take_along_axis(rates, np.maximum(last_usable, 0), axis=-1), rates)


def _closing(marked: Bools) -> Bools:
    """Those of the marked ages that only marked ones follow."""
    return np.logical_and.accumulate(marked[..., ::-1], axis=-1)[..., ::-1]


def check_level(grid: RateGrid, kind: str, name: str) -> None:
    """In any human population the rate at 80 is from 0.02 to 0.2 a year, and several times that at 50."""
    at_50, at_80 = np.median(grid.rates[..., entry_for(grid.ages, np.array([50.0, 80.0]))], axis=(0, 1))
    found = f"The life table's column {name!r} gives a death rate of {at_80:.2g} a year at age 80"
    if at_80 > 2 or at_50 > max(0.5, at_80):
        raise DataError(
            f"{found}, and {at_50:.2g} at 50. Rates must be per person and year, not per 100 or 1,000. Check too that "
            "the column is named by the right one of " + _RATE_COL + ", " + _SURVIVAL_COL + " and " + _DEATH_COL + "."
        )
    meant_to_be_human = at_80 > 0 and at_80 >= 3 * at_50 and grid.ages[-1] >= 75  # a constant rate, say, is not
    if not meant_to_be_human or 0.012 < at_80 < 0.25:
        return
    if at_80 < 0.25:
        cause = "It seems to be in another unit: multiply daily rates, such as R's, by 365.25, and monthly ones by 12."
    elif kind == "rate":
        cause = "It seems to be in another unit: rates must be per person and year."
    else:
        cause = (
            "Probabilities must be for one year, or with "
            + _FOR_GROUP
            + " for a whole group of ages, and never since birth."
        )
    warn(f"{found}, where populations have 0.02 to 0.2. " + cause, DataWarning)
