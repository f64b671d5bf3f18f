"""Fits on which the rules of format 1 differ from today's. Their files and results were written by commit a05d9f1."""

import numpy as np

from lincure import datasets

CASES = {
    "format1_common_end": {"tail": "zero"},
    "format1_tied_windows": {"tail": "zero", "method": "piecewise", "knots": 4},
    "format1_level_runs_out": {"cure": False},
    "format1_martingale": {"tail": "zero", "variance": "martingale"},
}


def recorded():
    """Quarterly times, many censored at the last event time, and an arm that leaves after two years."""
    colon = datasets.load_colon().head(400)
    end, time = np.where(colon["rx"] == "Lev+5FU", 2.0, 4.0), np.ceil(colon["time"] * 4) / 4
    end[::2] *= 1 + (colon["rx"] != "Lev+5FU")[::2]
    return colon.assign(time=np.minimum(time, end), event=colon["event"] * (time <= np.minimum(end, 4)))


def results(model, frame):
    """The tables in the order in which they were recorded. Bands and tests, which were wrong, are NaN."""
    rows = frame.head(3)
    return _flat(
        model.summary,
        model.cumulative_standard_errors(),
        model.confidence_bands([0.5, 1, 3], simultaneous=True) * np.nan,
        model.latency_tests().iloc[:, :5] * np.nan,
        model.predict_survival_function(rows, [1, 4]),
        model.predict_cure_probability(rows, conditional_after=4),
        model.predict_interval(rows, "restricted_mean", 3),
        model.compute_residuals(frame).head(20),
        model.cumulative_residuals(frame, "age").tests,
        [model.score(frame), model.score(frame, "concordance_index")],
    )


def colon_results(model, colon, subjects):
    """Likewise for the files of the whole colon trial. One without its subjects can only keep its bands and tests."""
    rows, kept = colon.head(3), np.nan if subjects else 1.0
    tables = [
        model.summary,
        model.confidence_bands([0.3, 1, 4], simultaneous=True) * kept,
        model.latency_tests().iloc[:, :5] * kept,
        model.predict_survival_function(rows, [1, 8]),
        model.predict_interval(rows, "survival", [1, 2]),
        model.contrast(colon, "rx", "Lev", "Obs", "survival", 2),
    ]
    if subjects:
        tables += [model.posterior_susceptible_.head(), model.predict_interval(rows, "restricted_mean", 3)]
    return _flat(*tables)


def _flat(*tables):
    return np.concatenate([np.ravel(table) for table in tables]).astype(float)
