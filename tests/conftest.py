import os
import sys

import pandas as pd
import pytest
from hypothesis import HealthCheck, settings
from numba.extending import is_jitted

from lincure import datasets, simulate
from tests.helpers import COLON_TERMS, fit

os.environ["MPLBACKEND"] = "agg"
settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--pandas", metavar="MAJOR", help="fail unless this major version of pandas is the one in use")


def pytest_configure(config):
    wanted = config.getoption("--pandas")
    if wanted and not pd.__version__.startswith(f"{wanted}."):
        raise pytest.UsageError(f"pandas {wanted} was asked for, and {pd.__version__} is in use")


def pytest_collection_modifyitems(items):
    """R's check of the package is the longest test, and needs no kernel while the other workers compile them."""
    items.sort(key=lambda item: item.name != "test_r_cmd_check_finds_nothing")


def pytest_terminal_summary(terminalreporter):
    """Say of every comparison with a peer whether it was live, recorded or not run."""
    reports = [report for outcome in ("passed", "failed") for report in terminalreporter.stats.get(outcome, [])]
    rows = [value for report in reports for name, value in report.user_properties if name == "comparison"]
    if rows:
        terminalreporter.section("comparisons with peers")
        for row in rows:
            terminalreporter.line(row)


@pytest.fixture(scope="session")
def kernels():
    """The compiled functions that Python calls. The inlined ones are compiled into them."""
    modules = [module for name, module in sys.modules.items() if name.startswith("lincure.")]
    compiled = {value for module in modules for value in vars(module).values() if is_jitted(value)}
    return {function for function in compiled if not function.targetoptions["forceinline"]}


@pytest.fixture(autouse=True)
def _no_kernel_compiles_twice(kernels):
    """Other types of argument, such as a read-only array, would make a user wait for a second compile."""
    before = {kernel: max(len(kernel.overloads), 1) for kernel in kernels}
    yield
    assert not {kernel.__name__: kernel.signatures for kernel in kernels if len(kernel.overloads) > before[kernel]}


@pytest.fixture
def colon():
    return datasets.load_colon()


@pytest.fixture(scope="session")
def colon_model():
    return fit(datasets.load_colon(), COLON_TERMS, COLON_TERMS)


@pytest.fixture
def trial():
    return simulate.trial_design(300, 1)
