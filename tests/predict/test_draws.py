import numpy as np
import pytest
from scipy.stats import norm

from lincure import DataError, datasets, simulate
from tests.helpers import close, fit

SHORT = simulate.follow_up_design(600, "constant", 3.5, 0)


@pytest.fixture(scope="module")
def model():
    return fit(SHORT, tail="robust")


def test_the_quantiles_at_one_time_are_the_limits_of_the_mean(model):
    """A single time takes no running minimum, so a draw is the limit at its own normal."""
    normals = np.random.default_rng(3).standard_normal(200)
    for time in (1, 10):
        draws = model.draw_survival(SHORT, time, 200, random_state=3)[time].to_numpy()
        for j, side in [(normals.argmin(), "lower"), (normals.argmax(), "upper")]:
            close(draws[j], model.average(SHORT, "survival", time, alpha=2 * norm.sf(abs(normals[j])))[side], 1e-8)


def test_the_arms_are_drawn_with_their_correlation(model):
    draws = model.draw_survival(SHORT, [2, 1], 20_000, column="arm", values=[1, 0])
    assert draws.columns.tolist() == [(1, 2), (1, 1), (0, 2), (0, 1)]
    assert draws.columns.names == ["arm", "time"]
    assert (draws[1, 2] <= draws[1, 1]).all()
    se = model.contrast(SHORT, "arm", 1, 0, "survival", [2, 1])["se"]
    np.testing.assert_allclose((draws[1] - draws[0]).std(), se, rtol=0.03)
    given = model.average(SHORT, "survival", 1, conditional_after=1, at={"arm": 1})["se"]
    np.testing.assert_allclose((draws[1, 2] / draws[1, 1]).std(), given, rtol=0.03)


def test_draws_over_a_lifetime_fall_and_keep_the_limits():
    deaths = datasets.load_colon_deaths()
    deaths = deaths.assign(sex=deaths["sex"].map({0: "female", 1: "male"}))
    background = datasets.load_us_life_table().matched(age="age", date=1986, time_unit="years")
    model = fit(deaths, "rx + node4 + age", "rx", background=background, tail="robust")
    times = np.arange(41)
    draws = model.draw_survival(deaths, times, 4000, column="rx", part="all_causes")
    for rx in ("Obs", "Lev", "Lev+5FU"):
        curves = draws[rx].to_numpy()
        assert (np.diff(curves) <= 0).all()
        close(curves[:, 0], 1)
        assert curves.min() >= 0
        limits = model.average(deaths, "all_cause_survival", times, at={"rx": rx})[["lower", "upper"]]
        close(np.quantile(curves, [0.025, 0.975], axis=0).T, limits, 0.02)


def test_the_seed_fixes_the_draws(model):
    first = model.draw_survival(SHORT, [1, 2], 5)
    close(model.draw_survival(SHORT, [1, 2], 5), first, 0)
    assert (model.draw_survival(SHORT, [1, 2], 5, random_state=1) != first).all(axis=None)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"n": 0}, "n must be"), ({"values": [1]}, "needs a column"), ({"part": "all_causes"}, "needs a life table")],
)
def test_bad_arguments_are_refused(model, arguments, message):
    with pytest.raises(DataError, match=message):
        model.draw_survival(SHORT, 1, **arguments)
