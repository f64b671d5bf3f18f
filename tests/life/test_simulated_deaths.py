"""Simulated deaths from any cause follow the product of expected and relative survival."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from lincure import DataError, LifeTable, simulate

N = 20_000
NOISE = 4 * 0.5 / np.sqrt(N)  # four standard errors of a share
TABLE = LifeTable(pd.DataFrame({"age": [0, 61], "rate": [0.1, 0.3]}), "rate", year_col=None, by=[])
MODEL = {"gamma": [0.0], "beta": [1.0], "incidence": [], "latency": [], "censoring": 5, "random_state": 0}


@pytest.mark.parametrize(
    ("background", "expected_hazard"),
    [("other", [0.1, 0.4]), (TABLE.matched(time_unit="years"), [0.05, 0.1 + 0.3])],
)
def test_survival_is_expected_times_relative(background, expected_hazard):
    frame = simulate.simulate(pd.DataFrame({"age": 60, "other": [0.2] * N}), background=background, **MODEL)
    times = np.array([0.5, 2.0])
    truth = np.exp(-np.array(expected_hazard)) * (0.5 + 0.5 * np.exp(-times))
    np.testing.assert_allclose([(frame["time"] > t).mean() for t in times], truth, atol=NOISE)


def test_rows_get_the_rate_at_their_end():
    rows = pd.DataFrame({"id": np.arange(50).repeat(2), "start": [0, 0.5] * 50, "age": 60})
    table = TABLE.matched(time_unit="years")
    frame = simulate.simulate(rows, id_col="id", start_col="start", background=table, **MODEL)
    np.testing.assert_array_equal(frame["rate"], np.where(frame["time"] < 1, 0.1, 0.3))
    with pytest.raises(DataError, match="'age' changes within subject 0"):
        simulate.simulate(rows.eval("age = age + start"), id_col="id", start_col="start", background=table, **MODEL)


@pytest.mark.parametrize("shape", ["constant", "humped"])
def test_the_registry_design_follows_its_truth(shape):
    frame = simulate.registry_design(N, shape, 10, random_state=1)
    t = 4.0  # nobody is censored before 5
    share = expit(np.column_stack((np.ones(N), frame[["arm", "x"]])) @ simulate.TRIAL_GAMMA)
    excess = (
        np.column_stack((np.ones(N), frame[["arm", "z"]])) @ simulate.follow_up_cumulative_coefficients(t, shape)[0]
    )
    other = 0.015 * 2 ** ((frame["age"] - 60) / 8) * (2 ** (t / 8) - 1) * 8 / np.log(2)
    truth = np.mean(np.exp(-other) * (1 - share + share * np.exp(-excess)))
    assert (frame["time"] > t).mean() == pytest.approx(truth, abs=NOISE)
    assert frame.query("event == 0")["time"].between(5, 10).all()
    table = simulate.registry_life_table().to_frame()
    row = np.searchsorted(table["age"], frame["age"] + frame["time"]) - 1
    np.testing.assert_allclose(frame["rate"], table["rate"].to_numpy()[row], rtol=0.011)


def test_without_cure_everybody_is_susceptible():
    assert simulate.follow_up_design(200, "constant", 100.0, 0, cure=False)["event"].all()
