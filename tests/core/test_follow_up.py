"""The verdict on follow-up."""

import numpy as np
import pytest
from lifelines import KaplanMeierFitter
from scipy.optimize import minimize
from scipy.special import expit

from tests.helpers import close, fit, outcomes


def follow_up(frame, **arguments):
    return fit(frame, "1", "1", tail="zero", variance=None, **arguments).follow_up_


def test_the_fall_by_hand():
    """Ten are at risk until time 9. From 6 to 9, one of 11 has the event, after one of 12 had it at time 2."""
    frame = outcomes([2, 7, *[9] * 10], [1, 1, *[0] * 10])
    close(follow_up(frame).fall, (11 / 12 - 10 / 12) / (10 / 12 * np.sqrt(1 / (12 * 11) + 1 / (11 * 10))))


def test_the_full_colon_data_are_level_enough(colon):
    end = np.sort(colon["time"])[-10]
    curve = KaplanMeierFitter().fit(colon["time"], colon["event"])
    table = curve.event_table.loc[:end]
    error = curve.predict(end) * np.sqrt(
        (table["observed"] / table["at_risk"] / (table["at_risk"] - table["observed"])).sum()
    )
    verdict = follow_up(colon)
    close(verdict.fall, (curve.predict(2 * end / 3) - curve.predict(end)) / error)
    assert verdict.sufficient


def test_a_study_that_stops_while_events_go_on_passes_only_the_weibull_check(colon):
    verdict = follow_up(colon, max_time=colon["time"][colon["event"] == 1].quantile(0.95))
    assert verdict.ratio < 0.05
    assert not verdict.sufficient


@pytest.mark.parametrize("end", [2, 9])
def test_the_weibull_check_maximises_its_likelihood(trial, end):
    time, event = np.minimum(trial["time"], end), trial["event"] * (trial["time"] <= end)

    def loss(theta):
        share, hazard = expit(theta[0]), np.exp(theta[1]) * time ** theta[2]
        return -np.log(
            np.where(event, share * theta[2] * hazard / time, 0) * np.exp(-hazard)
            + (1 - event) * (1 - share + share * np.exp(-hazard))
        ).sum()

    best = minimize(loss, [0.5, 0, 1], method="Nelder-Mead", options={"xatol": 1e-6}).x
    close(follow_up(trial, max_time=end).cured_fraction, expit(-best[0]), 1e-3)
