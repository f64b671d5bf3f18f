"""Survival in completed years is refused where it would bias the cured fraction, and the remedy removes the bias."""

import numpy as np
import pytest

from lincure import DataError, DataWarning, simulate
from tests.helpers import close, fit

pytestmark = pytest.mark.filterwarnings("ignore::lincure.FollowUpWarning")
TABLE = simulate.registry_life_table()


@pytest.fixture(scope="module")
def registry():
    return simulate.registry_design(4000, random_state=0)


def cured(frame, time, unit="years", **arguments):
    arguments = {"background": TABLE.matched(time_unit=unit), "variance": None} | arguments
    return fit(frame.assign(time=time), "1", "1", **arguments).predict_cure_probability(frame.head(1)).item()


@pytest.mark.parametrize("background", ["rate", TABLE.matched(time_unit="years")], ids=["column", "table"])
def test_completed_years_are_refused(registry, background):
    with pytest.raises(DataError, match=r"'time' comes in steps of 1, and \d\d% .* at time 0\..*between 0 and 1;"):
        cured(registry, np.floor(registry["time"]), background=background)


def test_so_they_are_in_another_unit_and_as_counts(registry):
    with pytest.raises(DataError, match=r"steps of 365\.2"):
        cured(registry, np.round(365.25 * np.floor(registry["time"]), 1), "days")
    rounded = registry.assign(time=np.floor(registry["time"]), age=10 * np.round(registry["age"] / 10))
    counts = rounded.value_counts(["time", "event", "age"]).reset_index()
    with pytest.raises(DataError, match="completed years"):
        cured(counts, counts["time"], weights_col="count")


def test_the_remedy_gives_the_fit_of_the_exact_times(registry):
    spread = np.floor(registry["time"]) + np.random.default_rng(0).random(len(registry))
    close(cured(registry, spread), cured(registry, registry["time"]), 0.02)


def test_completed_months_are_fine_enough(registry):
    close(cured(registry, np.floor(12 * registry["time"]), "months"), cured(registry, registry["time"]), 0.01)


def test_the_middles_of_whole_years_get_a_warning(registry):
    with pytest.warns(DataWarning, match=r"at time 0\.5\..*can bias the cured fraction"):
        cured(registry, np.floor(registry["time"]) + 0.5)


def test_many_deaths_at_time_0_among_exact_times_are_no_lattice(registry):
    at_once = (registry["event"] == 1) & (registry["time"] < 0.05)
    close(cured(registry, registry["time"].mask(at_once, 0.0)), cured(registry, registry["time"]), 0.01)
