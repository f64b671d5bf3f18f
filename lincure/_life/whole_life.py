"""Can a life table's last rate stand for the rest of a life?

It can where it is the rate of an open group, such as "85+", or where hardly anybody lives to meet it. It cannot where
the table merely stops, because mortality would have gone on rising.
"""

import numpy as np
from scipy.special import hyperu

from lincure._life.grid import Expected
from lincure._support.types import Floats
from lincure.errors import DataError

_GROWTH = np.log(2) / 8  # Gompertz's law: human mortality doubles in about eight years
_HIGH_RATE = 0.25  # a year. It leaves four years, so little can be wrong, and the rates before it are often noise
_MOST_YEARS = 0.5  # by which the table's end may lengthen a subject's life expectancy


def require_whole_life(expected: Expected, what: str, after: Floats | float = 0.0) -> None:
    """Refuse `what`, a quantity over the whole lives of these subjects, if their table ends too early for it.

    They are known to be alive at the time `after`: one for all, or one each.
    """
    grid = expected.grid
    alive_at = np.broadcast_to(np.maximum(after, expected.origin), len(expected))
    for stratum in np.unique(expected.stratum):
        rates = grid.rates[stratum, -1]  # the last year's hold for ever
        if rates[-1] >= _HIGH_RATE or (rates == rates[-1]).all():  # a constant rate is not meant to be human
            continue
        last = np.flatnonzero(rates != rates[-1])[-1] + 1  # the entry from which the last rate holds
        surplus = _years_too_many(rates[last], rates[last - 1], grid.ages[last] - grid.ages[last - 1])
        if surplus <= _MOST_YEARS:
            continue
        rows = np.flatnonzero(expected.stratum == stratum)
        reaching = _chance_of_reaching(expected.subjects(rows), grid.ages[last], alive_at[rows])
        if reaching.max() > _MOST_YEARS / surplus:
            raise DataError(
                what + f" needs death rates to the end of life. The life table ends on a rate of {rates[-1]:.2g} a "
                f"year from age {grid.ages[last]:g} on, which is too low to hold for ever, and up to "
                f"{reaching.max():.0%} of people like these reach that age. Use a table that goes on to about 100, or "
                "whose last group is open and has its own death rate, m. Or ask for a restricted mean."
            )


def _years_too_many(last_rate: float, rate_before: float, width_before: float) -> float:
    """The years of life that the last rate leaves, less those left if the rate before it had gone on rising."""
    if last_rate == 0:
        return np.inf
    risen = rate_before * np.exp(_GROWTH * width_before / 2)  # from the middle of its group to the end
    if risen == 0:  # there is no trend to go on from
        risen = last_rate
    # Under Gompertz's law the years left are exp(z) E₁(z) / growth, with z = rate / growth. That product is U(1, 1, z).
    return 1 / last_rate - hyperu(1, 1, risen / _GROWTH) / _GROWTH


def _chance_of_reaching(expected: Expected, age: float, alive_at: Floats) -> Floats:
    time = np.maximum((age - expected.age) / expected.unit, alive_at)
    hazard = expected.cumulative_hazard(np.column_stack((alive_at, time)))
    return np.exp(hazard[:, 0] - hazard[:, 1])
