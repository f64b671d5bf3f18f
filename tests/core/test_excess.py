"""With background mortality: the default windows, and what the fit says of the excess."""

import warnings

import numpy as np
import pytest
from scipy.special import expit

from lincure import DataWarning, FollowUpWarning, load, simulate
from lincure._fitting.pilot import _excess_shares
from tests.helpers import close, fit, outcomes
from validation.studies.groups import LEVELS

TABLE = simulate.registry_life_table().matched(time_unit="years")
GROWTH = np.log(2) / 8


def knots(deaths, end, **arguments):
    """With a rate of 0 every death is an excess one, and carries an information of 1. One dies at each whole time."""
    frame = outcomes([*range(1, deaths + 1), *[end] * deaths], [1] * deaths + [0] * deaths, rate=0.0)
    with warnings.catch_warnings(action="ignore", category=FollowUpWarning):
        return fit(frame, "1", "1", background="rate", variance=None, **arguments).knots_


@pytest.mark.parametrize(
    ("deaths", "end", "arguments", "start"),
    [
        (1000, 4000, {}, 800),
        (1000, 2800, {"tail": "constant"}, 700),
        (1000, 1001, {}, 500),
        (300, 4000, {}, 150),
        (1000, 1001, {"tail": "zero"}, 990),
        (1000, 1001, {"cure": False}, 990),
    ],
    ids=["200 left", "a quarter", "the median", "under 400", "the zero tail", "no cure"],
)
def test_where_the_last_window_starts(deaths, end, arguments, start):
    assert knots(deaths, end, **arguments)[-2:].tolist() == [start, end]


def test_the_earlier_windows_share_out_the_earlier_deaths():
    close(knots(1000, 4000), [*range(80, 801, 80), 4000])
    close(knots(1000, 4000, knots=3), [400, 800, 4000])
    close(knots(1000, 4000, knots=1), [4000])


def test_a_window_that_more_than_doubles_the_time_is_cut():
    """The deaths give windows to 10, 20 and 100. The last takes cuts at 20 × 5^⅓ = 34.2 and 20 × 5^⅔ = 58.5."""
    deaths = [*range(1, 21), 25, 30, 35, 40, 50, 60, 70, 80, 90, 100, *range(101, 111)]
    frame = outcomes([*deaths, 200], [1] * 40 + [0], rate=0.0)
    close(fit(frame, None, "1", cure=False, background="rate").knots_, [10, 20, 35, 60, 100, 200])
    close(fit(frame, None, "1", cure=False, background="rate", knots=4).knots_, [10, 20, 100, 200])


def test_the_pilot_by_hand():
    """The harmonic mean of h + λ is 1. For λ = 0 and 2 that is h² + h = 1, and for λ = 2 alone no h > 0 solves it."""
    h = (np.sqrt(5) - 1) / 2
    close(_excess_shares(1.0, np.array([0.25, 0.25]), np.array([1.0, 3.0])), [0.75, 0.75])
    close(_excess_shares(1.0, np.array([0.0, 2.0]), np.array([2.0, 2.0])), [1, h / (h + 2)])
    close(_excess_shares(1.0, np.array([2.0]), np.ones(1)), 0)
    close(_excess_shares(1.0, np.array([0.0]), np.ones(1)), 1)


def registry(n, susceptible, rate, ends=(10, 20), ratio=1.0, lasting=1e-9, oldest=80):
    """`susceptible` is a function of age. Everybody also has the `lasting` excess hazard."""
    rng = np.random.default_rng(0)
    age = rng.uniform(50, oldest, n)
    disease = np.where(rng.random(n) < susceptible(age), rng.exponential(1 / rate, n), np.inf)
    other = np.log1p(GROWTH * rng.exponential(size=n) / (ratio * 0.015 * 2 ** ((age - 60) / 8))) / GROWTH
    death = np.min([disease, other, rng.exponential(1 / lasting, n)], axis=0)
    end = rng.uniform(*ends, n)
    time = np.minimum(death, end)
    return outcomes(time, death <= end, age=age, rate=0.015 * 2 ** ((age + time - 60) / 8))


def test_an_ordinary_registry_gets_no_warning():
    model = fit(registry(3000, lambda _: 0.5, 0.6), "1", "1", background=TABLE)
    close(model.cured_fraction()["estimate"], 0.5, 0.04)


@pytest.mark.parametrize("arguments", [{}, {"cure": False}], ids=str)
def test_a_lasting_excess_is_followed(arguments):
    frame = registry(20_000, lambda _: 0.8, 1.2, ends=(15, 20), lasting=0.02, oldest=60)
    with warnings.catch_warnings(action="ignore", category=FollowUpWarning):
        model = fit(frame, "1", "1", background=TABLE, variance=None, **arguments)
    curve = model.predict_survival_function(frame.head(1), [5, 15]).iloc[:, 0]
    close(curve[15] / curve[5], np.exp(-0.2) * 0.2 / (0.2 + 0.8 * np.exp(-6)), 0.05)


@pytest.mark.parametrize("arguments", [{}, {"variance": None}, {"cure": False}], ids=str)
@pytest.mark.parametrize("background", [TABLE, "rate"], ids=["table", "column"])
def test_no_excess_is_not_called_no_cure(background, arguments, tmp_path, capsys):
    with pytest.warns(DataWarning, match="little or no excess mortality"):
        model = fit(registry(2000, lambda _: 0.0, 1.0), "1", "1", background=background, **arguments)
    model.save(tmp_path / "model", include_data=True)
    load(tmp_path / "model").print_summary()
    printed = " ".join(capsys.readouterr().out.split())
    assert "little or no excess mortality" in printed
    assert "no cure" not in printed


@pytest.mark.filterwarnings("ignore:The data have .* little or no excess")
@pytest.mark.parametrize("susceptible", [0.1, 0.4], ids=["in all", "only late"])
def test_subjects_who_are_healthier_than_the_table(susceptible):
    frame = registry(3000, lambda _: susceptible, 0.6, ratio=0.5)
    with pytest.warns(DataWarning, match="die less often than the life table foresees.*ratio="):
        fit(frame, "age", "1", background=TABLE)
    halved = simulate.registry_life_table().matched(time_unit="years", ratio=0.5)
    close(fit(frame, "age", "1", background=halved).cured_fraction()["estimate"], 1 - susceptible, 0.04)


@pytest.mark.filterwarnings("ignore:The data show no cure")
def test_short_follow_up():
    frame = registry(3000, lambda _: 0.5, 0.6, ends=(2, 3))
    with pytest.warns(FollowUpWarning, match="Follow-up is short") as caught:
        model = fit(frame, "1", "1", background=TABLE)
    at_the_end = model.predict_survival_function(frame.head(1), frame["time"].max()).iloc[0, 0]
    assert f"still {at_the_end - model.cured_fraction()['estimate'].item():.1%} above" in str(caught[0].message)
    fit(frame, "1", "1", background=TABLE, tail="robust")


@pytest.mark.filterwarnings("ignore::lincure.FollowUpWarning")
@pytest.mark.parametrize("seed", [9, 85, 90])
def test_a_level_whose_susceptible_all_die_early(seed):
    """Its later windows hold deaths, and next to no susceptible weight. Rounding there must not stall the solver."""
    frame = LEVELS[2].draw(np.random.default_rng(seed))
    model = fit(frame, "group", "group", background=TABLE)
    assert model.posterior_susceptible_.min() < 1e-6
    close(model.cured_fraction(by="group")["estimate"], [0.97, 0.7, 0.4], 0.1)


def test_age_that_matters_and_is_left_out():
    frame = registry(5000, lambda age: expit((age - 72) / 8), 0.4)
    with pytest.warns(DataWarning, match="depends on 'age', which is in neither formula"):
        fit(frame, "1", "1", background=TABLE, tail="robust")
    fit(frame, "age", "1", background=TABLE, tail="robust")
