"""Nothing that a user reads changes with a new origin, a new unit, or rounding in the last digits."""

import pytest

from tests.invariance.models import MODELS, case
from tests.invariance.readings import Clock, differences, original, read


@pytest.mark.parametrize("name", MODELS)
def test_age_in_days_found_by_subtraction_changes_nothing(name):
    clock = Clock(origin=50 * 365.25, unit=365.25, rounds=True)
    assert not differences(read(clock.applied_to(case(name)), clock), original(name))


@pytest.mark.parametrize("name", ["robust, ties", "rows, ties"])
def test_a_small_unit_and_rounding_change_nothing_from_time_0(name):
    clock = Clock(unit=1e-6, rounds=True)
    assert not differences(read(clock.applied_to(case(name)), clock), original(name))
