"""The R package passes R's own check, and works from another folder with whatever Python has lincure."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import lincure
from validation.bridge import ROOT

pytestmark = pytest.mark.r

PACKAGE = ROOT / "r_scripts" / "lincure"
FIT = "fit <- lincure(Surv(time, status) ~ sex, ~sex, subset(colon, etype == 1))"
HINTS = ("RETICULATE_PYTHON", "RETICULATE_PYTHON_ENV", "VIRTUAL_ENV", "CONDA_PREFIX", "PYTHONPATH")


def run(*command, cwd, **variables):
    environment = {name: value for name, value in os.environ.items() if name not in HINTS}
    environment |= {name: str(value) for name, value in variables.items()}
    return subprocess.run(
        command, cwd=cwd, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )


def succeed(*command, cwd, **variables):
    done = run(*command, cwd=cwd, **variables)
    assert done.returncode == 0, done.stdout
    return done.stdout


def install(source, library):
    library.mkdir()
    succeed("R", "CMD", "INSTALL", f"--library={library}", source, cwd=library)
    return library


def program(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)
    return path


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    """Installed from a copy, which has no checkout to fall back on."""
    folder = tmp_path_factory.mktemp("installed")
    return install(shutil.copytree(PACKAGE, folder / "a" / "b" / "lincure"), folder / "library")


def test_r_cmd_check_finds_nothing(tmp_path):
    # The check reads a repository's index, so it gets an empty local one.
    (tmp_path / "src" / "contrib").mkdir(parents=True)
    (tmp_path / "src" / "contrib" / "PACKAGES").touch()
    (tmp_path / "profile").write_text(f'options(repos = c(CRAN = "{tmp_path.as_uri()}"))\n')
    variables = {"RETICULATE_PYTHON": sys.executable, "PYTHONPATH": ROOT, "R_PROFILE_USER": tmp_path / "profile"}
    succeed("R", "CMD", "build", PACKAGE, cwd=tmp_path)
    archive = f"lincure_{lincure.__version__}.tar.gz"
    log = succeed("R", "CMD", "check", "--no-manual", archive, cwd=tmp_path, LANGUAGE="en", **variables)
    assert re.search(r"^Status: OK$", log, re.MULTILINE), log
    assert re.search(r"checking examples \.\.\..* OK", log)


def test_a_saved_fit_loads_the_package_in_a_new_process(library, tmp_path):
    variables = {"R_LIBS": library, "RETICULATE_PYTHON": sys.executable, "PYTHONPATH": ROOT}
    show = "print(summary(fit)); print(predict(fit, data.frame(sex = 0:1), 365, TRUE, 'survival'))"
    before = succeed(
        "Rscript",
        "-e",
        f"suppressMessages(library(lincure)); {FIT}; saveRDS(fit, 'fit.rds'); {show}",
        cwd=tmp_path,
        **variables,
    )
    after = succeed("Rscript", "-e", f"fit <- readRDS('fit.rds'); {show}", cwd=tmp_path, **variables)
    assert "log odds of being susceptible" in after
    assert before.endswith(after)


def test_other_packages_generics_find_the_methods(library, tmp_path):
    """A stand-in for the package `generics`, from which broom has `tidy`, attached before and after lincure."""
    source = tmp_path / "generics"
    (source / "R").mkdir(parents=True)
    (source / "DESCRIPTION").write_text("Package: generics\nVersion: 1.0\n")
    (source / "NAMESPACE").write_text("export(tidy, glance)\nS3method(tidy, numeric)\n")
    (source / "R" / "tidy.R").write_text(
        'tidy <- function(x, ...) UseMethod("tidy")\nglance <- function(x, ...) UseMethod("glance")\n'
        'tidy.numeric <- function(x, ...) "theirs"\n'
    )
    libraries = os.pathsep.join(map(str, (library, install(source, tmp_path / "library"))))
    fit = 'fit <- structure(list(b = c(sex = 1), alpha = 0.05), class = "lincure")'
    checks = 'stopifnot(tidy(1) == "theirs", tidy(fit)$term == "sex", generics::tidy(fit)$term == "sex")'
    for order in ("library(generics); library(lincure)", "library(lincure); library(generics)"):
        succeed("Rscript", "-e", f"{order}; {fit}; {checks}", cwd=tmp_path, R_LIBS=libraries)


def test_each_place_is_searched_in_its_turn(tmp_path):
    """The Pythons here only say whether they have lincure."""
    checkout = tmp_path / "checkout"
    (checkout / "lincure").mkdir(parents=True)
    (checkout / "lincure" / "_r_front.py").touch()
    library = install(shutil.copytree(PACKAGE, checkout / "r_scripts" / "lincure"), tmp_path / "library")
    places = [tmp_path / "named", checkout / ".venv", tmp_path / "active", tmp_path / "on path"]
    pythons = [program(place / "bin" / "python", "exit 0") for place in places]
    variables = {"R_LIBS": library, "VIRTUAL_ENV": places[2], "PATH": f"{pythons[3].parent}:{os.environ['PATH']}"}

    def found(setting=""):
        return run("Rscript", "-e", f"{setting}cat(lincure:::find_python())", cwd=library, **variables).stdout

    option = f"options(lincure.python = '{places[0]}'); "
    assert found(option) == str(pythons[0])
    program(pythons[0], "exit 1")
    assert "not a Python that has lincure" in found(option)
    for python in pythons[1:]:
        assert Path(found()).resolve() == python.resolve()
        program(python, "exit 1")


def test_it_fits_with_the_python_that_it_finds(library, tmp_path):
    code = f"library(lincure); {FIT}; cat(nobs(fit), lincure_python())"
    variables = {"R_LIBS": library, "PYTHONPATH": ROOT, "VIRTUAL_ENV": sys.prefix}
    assert f"929 {Path(sys.prefix).resolve()}" in succeed("Rscript", "-e", code, cwd=tmp_path, **variables)


def test_without_a_python_it_says_how_to_get_one(library, tmp_path):
    code = f"library(lincure); assignInNamespace('has_lincure', function(python) FALSE, 'lincure'); {FIT}"
    done = run("Rscript", "-e", code, cwd=tmp_path, R_LIBS=library)
    assert done.returncode
    assert re.search(r"Found no Python that has lincure.*make setup.*lincure\.python", done.stdout, re.DOTALL)
