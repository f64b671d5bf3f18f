"""The R package as a user without a checkout gets it. Run by itself, this module tries the last commit."""

import json
import os
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np

from lincure import AdditiveCureFitter, datasets
from validation.bridge import ROOT
from validation.environments import ReleaseError, run

_POINTERS_TO_PYTHON = ("RETICULATE_", "PYTHONPATH", "VIRTUAL_ENV", "CONDA_PREFIX")

_INSTALL_R = """
arguments <- commandArgs(TRUE)
remotes::install_git(arguments[1], subdir = "r_scripts/lincure", git = "external", dependencies = FALSE, quiet = TRUE)
"""
_INSTALL_PYTHON = "lincure::install_lincure(python = commandArgs(TRUE)[1])"
_FIT = """
library(lincure)
fit <- lincure(Surv(time, status) ~ node4, ~node4, subset(colon, etype == 1), tail = "zero")
writeLines(c(lincure_python(), sprintf("[%s]", toString(sprintf("%.15g", coef(fit))))))
"""


def check_r_without_checkout(commit: str) -> str:
    """Install both packages from a git URL, remove that repository, and fit. `commit` is one of this checkout's."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name).resolve()
        clone = folder / "clone"
        run("git", "clone", "--quiet", ROOT, clone)
        run("git", "checkout", "--quiet", "-B", "to-release", commit, cwd=clone)
        _rscript(folder, _INSTALL_R, clone.as_uri())

        # pip must fetch the R package's own commit, and not whatever is newest.
        run("git", "rm", "--quiet", "-r", "lincure", cwd=clone)
        author = ("-c", "user.name=lincure", "-c", "user.email=none@lincure.invalid")
        run("git", *author, "commit", "--quiet", "--message", "Remove the library", cwd=clone)
        _rscript(folder, _INSTALL_PYTHON, sys.executable)

        shutil.rmtree(clone)
        python, gamma = _rscript(folder, _FIT).splitlines()[-2:]

    if not Path(python).is_relative_to(folder):
        raise ReleaseError(f"R took {python}, and not the Python that install_lincure() made.")
    colon = datasets.load_colon()
    expected = AdditiveCureFitter(tail="zero").fit(colon, "time", "event", incidence="node4", latency="node4").params_
    if not np.allclose(json.loads(gamma), expected, rtol=0, atol=1e-8):
        raise ReleaseError(f"R without a checkout gives γ = {gamma}, and the checkout {expected.tolist()}.")
    return "R gives the checkout's numbers, with the Python that install_lincure() made."


def _rscript(folder: Path, code: str, *arguments: str) -> str:
    """In a new R process, with its library and its user's data in `folder`."""
    library = folder / "library"
    library.mkdir(exist_ok=True)
    environment = {name: value for name, value in os.environ.items() if not name.startswith(_POINTERS_TO_PYTHON)}
    environment["R_LIBS"] = os.pathsep.join([str(library), *filter(None, [os.environ.get("R_LIBS")])])
    environment["R_USER_DATA_DIR"] = str(folder / "data")
    script = folder / "script.R"
    script.write_text(code, encoding="utf-8")
    return run("Rscript", script, *arguments, cwd=folder, env=environment)


if __name__ == "__main__":
    print(check_r_without_checkout(run("git", "rev-parse", "HEAD").strip()))
