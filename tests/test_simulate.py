import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

from lincure import DataError, simulate
from validation.studies import recovery
from validation.studies.designs import DESIGNS

ONE_COLUMN = pd.DataFrame({"z": np.resize([0.0, 1.0], 20_000)})


def test_times_follow_the_hazard():
    frame = simulate.simulate(ONE_COLUMN, gamma=None, beta=lambda t: (2 * t, 0.5), censoring=50, random_state=0)
    assert stats.kstest(frame["time"] ** 2 + 0.5 * frame["z"] * frame["time"], "expon").pvalue > 0.001


def test_the_susceptible_follow_gamma():
    frame = simulate.simulate(
        ONE_COLUMN, gamma=[1, -2], beta=[1, 0], censoring=lambda rng, n: rng.uniform(40, 50, n), random_state=0
    )
    assert frame.groupby("z")["event"].mean().tolist() == pytest.approx(expit([1, -1]), abs=4 * 0.0045)


@pytest.mark.parametrize(("name", "last"), [("paper", 2), ("trial", 15)])
def test_the_designs_have_their_stated_survival(name, last):
    frame = DESIGNS[name].draw(100_000, 0)
    for time in (0.3, 1.0, 1.7):
        expected = DESIGNS[name].survival(frame, time).mean() * (1 - time / last)
        assert (frame["time"] > time).mean() == pytest.approx(expected, abs=4 * 0.0016)
    pd.testing.assert_frame_equal(DESIGNS[name].draw(50, 1), DESIGNS[name].draw(50, 1))


@pytest.mark.parametrize("name", ["paper", "trial"])
def test_the_default_fit_recovers_the_truth(name):
    assert [check.status for check in recovery.study(name, "nonparametric", None)] == ["pass", "pass"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"gamma": [1]}, "gamma has 1 values, and needs 2"),
        ({"beta": [1, -2]}, "negative hazard"),
        ({"censoring": np.inf}, "censoring"),
        ({"latency": ["y"]}, "numeric column 'y'"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(DataError, match=message):
        simulate.simulate(ONE_COLUMN, **{"gamma": [0, 0], "beta": [1, 0], "censoring": 1, **arguments})
