import os
import re
import subprocess
import sys

import pytest

from validation.bridge import ROOT

pytestmark = pytest.mark.r


def rscript(name, cwd, *arguments):
    environment = os.environ | {"RETICULATE_PYTHON": sys.executable, "PYTHONPATH": str(ROOT)}
    done = subprocess.run(
        ["Rscript", ROOT / "r_scripts" / name, *arguments], cwd=cwd, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("lincure.R", "log odds of being susceptible"),
        ("timereg.R", "(Intercept)"),
        ("glm.R", "12.04"),
        ("session.R", "timereg"),
    ],
)
def test_scripts_run_by_themselves(name, expected, tmp_path):
    assert expected in rscript(name, tmp_path)


def test_the_r_front(tmp_path):
    """In one R process, since each has to start Python and load the compiled loops."""
    topics = sorted(path.stem for path in ROOT.glob("r_scripts/tests/*.R"))
    passed = re.findall(r"^Passed: (\w+)$", rscript("test_lincure.R", tmp_path, *topics), re.MULTILINE)
    assert passed == topics
