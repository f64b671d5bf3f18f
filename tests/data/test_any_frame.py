"""Any small frame gives finite results or one of lincure's own errors, and is never modified."""

from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import lincure
from lincure import LincureError
from lincure._support.warn import collecting_warnings
from tests.helpers import METHODS, close, fit

TIMES = [st.integers(0, 6), st.floats(0, 1e6), st.floats(0.01, 10)]
COVARIATES = [st.booleans(), st.integers(0, 2), st.floats(-3, 3), st.floats(-1e12, 1e12), st.sampled_from("ab")]
JUNK = st.one_of(st.none(), st.floats(), st.text(max_size=3), st.integers(), st.booleans(), st.dates(), st.just(pd.NA))
OPTIONS = st.fixed_dictionaries(
    {
        "method": st.sampled_from(METHODS),
        "cure": st.booleans(),
        "tail": st.sampled_from(["auto", "zero", "free", "robust"]),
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


def answers(model, rows):
    return [
        lambda: model.params_,
        lambda: model.standard_errors_,
        lambda: model.cumulative_coefficients(),
        lambda: model.confidence_bands(simultaneous=True),
        lambda: model.latency_tests(),
        lambda: model.wald_tests(),
        lambda: model.posterior_susceptible_,
        lambda: model.predict_survival_function(rows, conditional_after=1),
        lambda: model.predict_interval(rows, "survival"),
        lambda: model.predict_interval(rows, "restricted_mean"),
        lambda: model.score(rows),
        lambda: len(model._repr_html_()),
    ]


def check(frame, options, path):
    """Whether the frame was fitted, and gave every answer. Whatever was fitted also opens again."""
    before = frame.copy(deep=True)
    results = []
    model = None
    with collecting_warnings():
        with suppress(LincureError):
            model = fit(frame, n_sim=19, n_boot=10, **options)
        if model is not None:
            for answer in answers(model, frame[frame.index.isin(model.posterior_susceptible_.index)]):
                with suppress(LincureError):
                    results.append(answer())
            model.save(path, include_data=True)
            close(lincure.load(path).cumulative_coefficients(), model.cumulative_coefficients(), 0)
    assert all(np.isfinite(np.asarray(result, dtype=float)).all() for result in results)
    pd.testing.assert_frame_equal(frame, before)
    return len(results) == len(answers(model, frame))


@pytest.mark.parametrize(("junk", "examples"), [(0, 300), (2, 200)])
def test_any_frame(junk, examples, tmp_path):
    """Most such frames are rightly refused. How many depends on the constants that Hypothesis finds in loaded code."""
    answered = []

    @settings(max_examples=examples, phases=[Phase.generate])
    @given(frames(junk), OPTIONS)
    def run(frame, options):
        answered.append(check(frame, options, tmp_path / "model"))

    run()
    assert any(answered)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(10))
def test_a_small_ordinary_frame_gives_every_answer(method, seed, tmp_path):
    """To refuse nearly every frame would pass the test above."""
    rng = np.random.default_rng(seed)
    columns = {"time": rng.integers(1, 9, 30), "event": rng.random(30) < 0.5, "a": rng.choice(["a", "b"], 30)}
    frame = pd.DataFrame(columns).assign(b=rng.uniform(-3, 3, 30))
    assert check(frame, {"method": method, "incidence": "a", "latency": "b", "tail": "robust"}, tmp_path / "model")
