"""Nothing accrues before the first entry, or where nobody is at risk."""

import numpy as np
import pandas as pd
import pytest

from lincure import load, simulate
from tests.helpers import METHODS, close, fit, outcomes

pytestmark = pytest.mark.filterwarnings("ignore::lincure.LincureWarning")


def test_a_window_by_hand():
    """Two events in 3 + 3 units of exposure, at ages 40 to 42 and 50 to 52."""
    frame = outcomes([41, 42, 51, 52], [1, 0, 1, 0], entry=[40, 40, 50, 50])
    model = fit(frame, None, "1", cure=False, entry_col="entry", method="piecewise", knots=1)
    times = [39, 41, 42, 47, 50, 51, 52]
    close(model.cumulative_coefficients(times)["Intercept"], np.array([0, 1, 2, 2, 2, 3, 4]) / 3)
    close(model.knots_, [52])
    close(model.predict_median(frame.head(1)), 50 + 3 * np.log(2) - 2)


@pytest.mark.parametrize("tail", ["zero", "constant", "robust"])
@pytest.mark.parametrize("method", METHODS)
def test_a_pause_changes_only_the_times(method, tail, tmp_path):
    """Everyone leaves at time 1.5, and the survivors' doubles enter then, or else after a pause of 10."""
    frame, times = simulate.trial_design(300, 0).assign(entry=0.0), np.array([0.5, 1.5, 1.6, 2.5, 30])
    before = frame.assign(time=np.minimum(frame["time"], 1.5), event=frame["event"] * (frame["time"] <= 1.5))
    after = frame.query("time > 1.5").assign(entry=1.5)
    frames = (
        pd.concat([before, after.assign(entry=after["entry"] + gap, time=after["time"] + gap)]) for gap in (0, 10)
    )
    arguments = {"latency": "arm + const(z)", "entry_col": "entry", "method": method, "tail": tail}
    joined, paused = (fit(rows, **arguments) for rows in frames)
    paused.save(tmp_path / "model", include_data=True)
    later = times + 10 * (times > 1.5)
    for model in (paused, load(tmp_path / "model")):
        close(model.params_, joined.params_, 1e-7)
        close(model.constant_effects_["coef"], joined.constant_effects_["coef"], 1e-7)
        close(model.cumulative_coefficients(later), joined.cumulative_coefficients(times), 1e-6)
        if tail != "robust":  # whose shape is a power of the time itself
            close(model.cumulative_standard_errors(later), joined.cumulative_standard_errors(times), 1e-6)
            close(
                model._fit.variance.table.at(model._fit.estimate.timeline, later)[0],
                model._fit.variance.covariance(later)[0],
                1e-6,
            )
