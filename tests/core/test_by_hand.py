"""Tiny cases whose answers are worked in the comments. Tied events share a risk set; `test_ties` has Efron's rule."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import expit, logit

from tests.helpers import close, fit, outcomes

# An event tied with a censoring (1), two tied events (6), a lone censoring (8), and an event last (9).
SIX = outcomes([9, 1, 1, 6, 6, 8], [1, 1, 0, 1, 1, 0], x=[0, 1, 1, 1, 0, 0])


def aalen(frame, latency="1", **arguments):
    return fit(frame, None, latency, cure=False, **{"ties": "breslow"} | arguments)


@pytest.mark.parametrize(
    ("times", "events", "jumps"),
    [
        pytest.param([1, 2, 3], [1, 1, 1], {1: 1 / 3, 2: 1 / 2, 3: 1}, id="no ties or censoring"),
        pytest.param([1, 2, 3], [0, 1, 1], {2: 1 / 2, 3: 1}, id="censored before the first event"),
        pytest.param([1, 2, 3], [1, 0, 1], {1: 1 / 3, 3: 1}, id="censored between events"),
        pytest.param([1, 2, 3], [1, 1, 0], {1: 1 / 3, 2: 1 / 2}, id="censored last"),
        pytest.param([1, 1, 3], [1, 1, 1], {1: 2 / 3, 3: 1}, id="tied events"),
        pytest.param([1, 1, 3], [0, 1, 1], {1: 1 / 3, 3: 1}, id="censored at an event time"),
        pytest.param([1, 2, 2], [1, 0, 0], {1: 1 / 3}, id="tied censorings"),
        pytest.param([2, 2, 2], [1, 0, 1], {2: 2 / 3}, id="all tied"),
        pytest.param([0, 0, 3], [1, 0, 1], {0: 1 / 3, 3: 1}, id="time zero"),
    ],
)
def test_jumps_are_events_over_those_at_risk(times, events, jumps):
    model = aalen(outcomes(times, events))
    expected = np.cumsum(list(jumps.values()))
    close(model.cumulative_coefficients(list(jumps))["Intercept"], expected)
    later = [time for time in jumps if time > 0]
    close(
        model.cumulative_coefficients(np.subtract(later, 1e-9))["Intercept"],
        np.append(0, expected)[-len(later) - 1 : -1],
    )


def test_a_binary_covariate_gives_each_groups_hazard():
    # x = 0: 0/3 at time 1 and 1/3 at 6. x = 1: 1/3 at 1 and 1/1 at 6. At 9 only x = 0 is left, so nothing jumps.
    model = aalen(SIX, "x")
    close(model.cumulative_coefficients([1, 6, 9]), [[0, 1 / 3], [1 / 3, 1], [1 / 3, 1]])
    assert model.frozen_after_.tolist() == [6, 6]


def test_with_a_guard_an_aliased_column_stops_and_the_others_go_on():
    close(aalen(SIX, "x", min_events=1).cumulative_coefficients([9]), [[4 / 3, 1]])


def test_the_guard_leaves_only_the_intercept():
    # Three events lie at or after time 6, fewer than 4, so the intercept takes 2/4 there and 1/1 at 9.
    model = aalen(SIX, "x", min_events=4)
    close(model.cumulative_coefficients([1, 6, 9]), [[0, 1 / 3], [1 / 2, 1 / 3], [3 / 2, 1 / 3]])
    assert model.frozen_after_.tolist() == [np.inf, 1]


def test_both_variances():
    # Jumps are 1/6 and 2/4. Martingale: 1/36 + 2/16. Influences at time 6, as (dN - dB)/Y summed:
    # 5/36 and -1/36 for those who leave at 1; -1/36 + 1/8 for the two events; -1/36 - 1/8 for the other two.
    sandwich = (5 / 36) ** 2 + (1 / 36) ** 2 + 2 * (1 / 8 - 1 / 36) ** 2 + 2 * (1 / 8 + 1 / 36) ** 2
    close(aalen(SIX).cumulative_standard_errors(6) ** 2, [[sandwich]])
    close(aalen(SIX, variance="martingale").cumulative_standard_errors(6) ** 2, [[1 / 36 + 2 / 16]])


def test_windows_give_events_over_exposure():
    # (0, 6]: 3 events in 1 + 1 + 4 * 6 = 26. (6, 10]: 1 event in 2 + 3 = 5.
    model = aalen(SIX, method="piecewise", knots=[6, 10])
    close(
        model.cumulative_coefficients([3, 6, 8, 10, 12])["Intercept"],
        np.array([9, 18, 18, 18, 18]) / 26 + [0, 0, 0.4, 0.8, 0.8],
    )


def test_an_event_past_the_last_knot_is_censored_and_adds_no_exposure(capsys):
    model = aalen(SIX, method="piecewise", knots=[7])
    close(model.cumulative_coefficients(7), [[7 * 3 / 28]])
    model.print_summary()
    assert "1 events after the last knot count as censored" in capsys.readouterr().out


def test_an_aliased_column_does_not_move_in_a_window():
    # (0, 6]: x = 0 has 1 event in 18, x = 1 has 2 in 8. (6, 9]: only x = 0, with 1 event in 5.
    model = aalen(SIX, "x", method="piecewise", knots=[6, 9])
    close(model.cumulative_coefficients([6, 9]), [[1 / 3, 3 / 2 - 1 / 3], [1 / 3 + 3 / 5, 3 / 2 - 1 / 3]])


def test_zero_tail_without_early_censoring_is_a_proportion():
    # Two of five are cured, so π = 3/5, with variance 1/(n π (1 - π)). The other three make up the risk sets.
    model = fit(outcomes([1, 2, 2, 5, 6], [1, 1, 1, 0, 0]), "1", "1", tail="zero", ties="breslow")
    close(model.params_, [logit(3 / 5)])
    close(model.variance_matrix_, [[1 / (5 * 0.6 * 0.4)]])
    close(model.cumulative_coefficients([1, 2])["Intercept"], [1 / 3, 4 / 3])
    close(model.posterior_susceptible_, [1, 1, 1, 0, 0])


@pytest.mark.parametrize("solver", ["newton", "em"])
@pytest.mark.parametrize(
    ("censored_at", "hazard"),
    [
        pytest.param(0.5, lambda u: 0, id="before the first event"),
        pytest.param(1, lambda u: 1 / (2 + u), id="at the first event"),
        pytest.param(2, lambda u: 1 / (2 + u), id="between events"),
    ],
)
def test_one_subject_of_unknown_status(solver, censored_at, hazard):
    # Events at 1 and 3, and one cured subject. So π = (2 + u)/4, and u = expit(logit π - H) is one equation in u.
    u = brentq(lambda u: expit(logit((2 + u) / 4) - hazard(u)) - u, 0, 1, xtol=1e-14)
    model = fit(outcomes([1, 3, 5, censored_at], [1, 1, 0, 0]), "1", "1", tail="zero", solver=solver)
    close(model.posterior_susceptible_, [1, 1, 0, u])
    close(model.params_, [logit((2 + u) / 4)])
    close(model.cumulative_coefficients(3), [[1 / (2 + u * (censored_at >= 1)) + 1]])


def test_free_tail_with_one_window():
    # Events at 1 and 2, and two censored at 10: β = 2/(3 + 20u) and π = (2 + 2u)/4.
    u = brentq(lambda u: expit(logit((1 + u) / 2) - 20 / (3 + 20 * u)) - u, 0, 0.05, xtol=1e-14)
    model = fit(outcomes([1, 2, 10, 10], [1, 1, 0, 0]), "1", "1", tail="free", method="piecewise", knots=1)
    close(model.params_, [logit((1 + u) / 2)])
    close(model.cumulative_coefficients(1), [[2 / (3 + 20 * u)]])


def test_knots_that_are_timedeltas_are_days():
    model = aalen(SIX, method="piecewise", knots=np.array([144, 240], dtype="timedelta64[h]"))
    close(model.knots_, [6, 10])
