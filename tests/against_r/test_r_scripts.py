import os
import subprocess
import sys

import pytest

from validation.bridge import ROOT

pytestmark = pytest.mark.r


def rscript(name, cwd):
    environment = os.environ | {"RETICULATE_PYTHON": sys.executable}
    done = subprocess.run(
        ["Rscript", ROOT / "r_scripts" / name], cwd=cwd, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("test_lincure.R", "All tests of lincure.R pass"),
        ("lincure.R", "log odds of being susceptible"),
        ("timereg.R", "(Intercept)"),
        ("glm.R", "12.04"),
        ("session.R", "timereg"),
    ],
)
def test_scripts_run_by_themselves(name, expected, tmp_path):
    assert expected in rscript(name, tmp_path)


def test_the_export_gives_the_shipped_file(tmp_path):
    assert rscript("export_colon.R", tmp_path) == (ROOT / "lincure" / "datasets" / "colon.csv").read_text()
