import numpy as np
import pytest

from lincure import simulate
from tests.helpers import METHODS, close, fit, outcomes, same_fit

SIX_DECIMALS = 5e-7


def test_by_hand():
    # The last fifth of five events is one, so the window starts at 4. It has 1 event in 1 + 4 = 5 of exposure.
    # Each jump is 1/(Y - 1/2), and the two tied events take 1/4.5 and 1/3.5.
    frame = outcomes([1, 2, 2, 4, 5, 8], [1, 1, 1, 1, 1, 0])
    jumps = np.cumsum([1 / 5.5, 1 / 4.5 + 1 / 3.5, 1 / 2.5])
    model = fit(frame, None, "1", cure=False, tail="constant")
    close(model.cumulative_coefficients([1, 2, 4, 6, 14])["Intercept"], [*jumps, jumps[-1] + 0.4, jumps[-1] + 2])
    shared = fit(frame, None, "1", cure=False, tail="constant", ties="breslow")
    close(shared.cumulative_coefficients(2), [[1 / 5.5 + 2 / 4]])


def test_with_no_earlier_event_time_the_window_starts_at_zero():
    model = fit(outcomes([2, 2, 6], [1, 1, 0]), None, "1", cure=False, tail="constant", ties="breslow")
    close(model.cumulative_coefficients([1, 20])["Intercept"], [0.2, 4])


def test_colon(colon):
    model = fit(colon, "rx + node4", "rx + node4", tail="constant", max_time=4)
    assert (model.tail_, model.min_events_, model.knots_) == ("constant", 20, None)
    close(model.params_, [-0.029584, -0.189977, -0.801118, 1.244606], SIX_DECIMALS)
    slopes = model.cumulative_coefficients([1.848050, 2.848050, 9, 10]).diff().iloc[[1, 3]]
    close(slopes, [[0.689757, 0.199956, 0.140736, -0.195456]] * 2, SIX_DECIMALS)


def test_the_piecewise_method_ends_in_the_same_window(colon):
    def knots(**arguments):
        return fit(colon, "1", "rx + node4", tail="constant", max_time=4, method="piecewise", **arguments).knots_

    close(knots()[-2:], [1.848049, 4], SIX_DECIMALS)
    close(knots(knots=2), [1.848049, 4], SIX_DECIMALS)
    close(knots(knots=1), [4])
    close(knots(knots=[1, 3]), [1, 3])
    earlier = colon.query("event == 1 and time < 1.85")["time"]
    close(knots(knots=5)[:-1], np.quantile(earlier, [0.25, 0.5, 0.75, 1], method="inverted_cdf"))


def test_one_window_is_the_free_tail_that_goes_on(trial):
    constant, free = (fit(trial, method="piecewise", knots=1, tail=tail) for tail in ("constant", "free"))
    same_fit(constant, free, times=[1, 10])
    close(constant.cumulative_standard_errors(100), 10 * free.cumulative_standard_errors(10), 1e-7)


@pytest.mark.parametrize("method", METHODS)
def test_em_and_newton_agree(method):
    frame = simulate.follow_up_design(500, "constant", 3.5, 0)
    fits = [fit(frame, method=method, tail="constant", solver=name) for name in ("newton", "em")]
    same_fit(*fits, 1e-6, times=[0.5, 1, 2, frame["time"].max()])
