"""Fits in several threads give the answers that they give alone, and leave the process as it was."""

import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from threadpoolctl import threadpool_info, threadpool_limits

from lincure import ConvergenceError, FollowUpWarning, datasets
from lincure._support.warn import collecting_warnings
from tests.helpers import fit

COLON = datasets.load_colon().head(300).assign(never=lambda d: (d["event"] == 0) & (d.index % 9 == 0))


def failing():
    with pytest.raises(ConvergenceError) as caught:
        fit(COLON, "rx + bs(age, df=4) + never", "rx", tail="zero")
    return str(caught.value)


def bootstrap():
    return fit(COLON, "C(sex)", "scale(age)", tail="zero", variance="bootstrap", n_boot=10).standard_errors_


def short():
    with collecting_warnings() as caught:
        model = fit(COLON, "rx", "rx", max_time=3, n_sim=19)
    assert {type(warning) for warning in caught} == {FollowUpWarning}
    return np.append(model.latency_tests(), model.predict_median(COLON.head(3)))


def process_state():
    return list(warnings.filters), warnings.showwarning, np.geterr(), threadpool_info()


@pytest.fixture
def _frequent_switches():
    usual = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(usual)


@pytest.mark.usefixtures("_frequent_switches")
def test_concurrent_fits():
    tasks = [failing, bootstrap, short]
    alone = {task: task() for task in tasks}
    with threadpool_limits(2):
        before = process_state()
        with ThreadPoolExecutor(3) as pool:
            running = [(task, pool.submit(task)) for task in tasks for _ in range(3)]
        assert process_state() == before
    for task, result in running:
        assert_array_equal(result.result(), alone[task])


def test_one_thread_collects_no_warning_of_another():
    with pytest.warns(FollowUpWarning), collecting_warnings() as caught, ThreadPoolExecutor(1) as pool:
        pool.submit(fit, COLON, "1", "1", max_time=3).result()
    assert caught == []


def test_threads_share_one_model():
    def ask(model):
        tables = model.latency_tests(), model.compare_tails(), model.predict_interval(COLON.head(2), "restricted_mean")
        return np.concatenate([np.ravel(table) for table in tables])

    alone, shared = (fit(COLON, "rx", "rx", tail="zero", n_sim=19) for _ in range(2))
    with ThreadPoolExecutor(3) as pool:
        for answers in pool.map(ask, [shared] * 3):
            assert_array_equal(answers, ask(alone))
