"""Any small frame gives finite results or one of lincure's own errors, and is never modified."""

import warnings

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from lincure import LincureError, LincureWarning
from tests.helpers import METHODS, fit

TIMES = [st.integers(0, 6), st.floats(0, 1e6), st.floats(0.01, 10)]
COVARIATES = [st.booleans(), st.integers(0, 2), st.floats(-3, 3), st.floats(-1e12, 1e12), st.sampled_from("ab")]
JUNK = st.one_of(st.none(), st.floats(), st.text(max_size=3), st.integers(), st.booleans(), st.dates(), st.just(pd.NA))
OPTIONS = st.fixed_dictionaries(
    {
        "method": st.sampled_from(METHODS),
        "cure": st.booleans(),
        "tail": st.sampled_from(["auto", "zero", "free"]),
        "min_events": st.sampled_from(["auto", 0, 3]),
        "variance": st.sampled_from(["sandwich", "martingale", "bootstrap"]),
        "incidence": st.sampled_from(["1", "a", "a + b"]),
        "latency": st.sampled_from(["1", "b", "a * b"]),
        "missing": st.sampled_from(["raise", "drop"]),
        "weights_col": st.sampled_from([None, "w"]),
        "cluster_col": st.sampled_from([None, None, "a"]),
    }
)


@st.composite
def frames(draw, junk):
    n = draw(st.integers(1, 30))
    kinds = {
        "time": TIMES,
        "event": [st.booleans()],
        "a": COVARIATES,
        "b": COVARIATES,
        "w": [st.integers(0, 3), st.floats(0, 1e4)],
    }
    columns = {
        name: draw(st.lists(draw(st.sampled_from(cells)), min_size=n, max_size=n)) for name, cells in kinds.items()
    }
    for _ in range(junk):
        columns[draw(st.sampled_from(list(columns)))][draw(st.integers(0, n - 1))] = draw(JUNK)
    return pd.DataFrame(columns)


def check(frame, options):
    before = frame.copy(deep=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LincureWarning)
        try:
            model = fit(frame, n_sim=19, n_boot=10, **options)
            rows = frame.loc[model.posterior_susceptible_.index]
            results = [
                model.params_,
                model.standard_errors_,
                model.cumulative_coefficients(),
                model.confidence_bands(simultaneous=True),
                model.latency_tests(),
                model.wald_tests(),
                model.posterior_susceptible_,
                model.predict_survival_function(rows, conditional_after=1),
                model.predict_interval(rows, "survival"),
                model.predict_interval(rows, "restricted_mean"),
                [model.score(rows), len(model._repr_html_())],
            ]
        except LincureError:
            results = []
    assert all(np.isfinite(np.asarray(result, dtype=float)).all() for result in results)
    pd.testing.assert_frame_equal(frame, before)


@settings(max_examples=300)
@given(frames(junk=0), OPTIONS)
def test_any_well_typed_frame(frame, options):
    check(frame, options)


@settings(max_examples=200)
@given(frames(junk=2), OPTIONS)
def test_any_frame_with_junk_in_it(frame, options):
    check(frame, options)
