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
NO_BYTE_CODE = "--no-byte-compile"  # compiling is most of an installation's time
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
    succeed(
        "R", "CMD", "INSTALL", NO_BYTE_CODE, "--no-docs", "--no-test-load", f"--library={library}", source, cwd=library
    )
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
    options = ("--no-manual", f"--install-args={NO_BYTE_CODE} --no-test-load")  # the check loads it in six ways
    log = succeed("R", "CMD", "check", *options, archive, cwd=tmp_path, LANGUAGE="en", **variables)
    assert re.search(r"^Status: OK$", log, re.MULTILINE), log
    assert re.search(r"checking whether the package can be loaded \.\.\..* OK", log)
    assert re.search(r"checking examples \.\.\..* OK", log)


def test_it_fits_with_the_python_that_it_finds_and_a_saved_fit_loads_the_package(library, tmp_path):
    """The formula reads a value and a function that the new process does not have."""
    variables = {"R_LIBS": library, "PYTHONPATH": ROOT, "VIRTUAL_ENV": sys.prefix}
    fit = f"k <- 0; male <- function(x) x > k; {FIT.replace('~sex', '~male(sex)')}; cat(nobs(fit), lincure_python())"
    show = "print(summary(fit)); print(predict(fit, data.frame(sex = 0:1), 365, TRUE, 'survival'))"
    code = f"suppressMessages(library(lincure)); {fit}; saveRDS(fit, 'fit.rds'); {show}"
    before = succeed("Rscript", "-e", code, cwd=tmp_path, **variables)
    after = succeed("Rscript", "-e", f"fit <- readRDS('fit.rds'); {show}", cwd=tmp_path, **variables)
    assert f"929 {Path(sys.prefix).resolve()}" in before
    assert "log odds of being susceptible" in after
    assert before.endswith(after)


def test_other_packages_generics_find_the_methods(library, tmp_path):
    """broom and emmeans, attached before and after lincure. The fit is a shell, so that no Python has to start."""
    fit = 'fit <- structure(list(b = c(sex = 1), alpha = 0.05), class = "lincure")'
    checks = """stopifnot(tidy(lm(dist ~ speed, cars))$term[2] == "speed", nrow(augment(lm(dist ~ speed, cars))) == 50,
        tidy(fit)$term == "sex", generics::tidy(fit)$term == "sex",
        is.function(getS3method("emm_basis", "lincure", envir = asNamespace("emmeans"))))"""
    others = "library(broom); loadNamespace('emmeans')"
    for order in (f"{others}; library(lincure)", f"library(lincure); {others}"):
        succeed("Rscript", "-e", f"{order}; {fit}; {checks}", cwd=tmp_path, R_LIBS=library)


def test_each_place_is_searched_in_its_turn(tmp_path):
    """The Pythons here only say whether they have lincure."""
    checkout = tmp_path / "checkout"
    (checkout / "lincure").mkdir(parents=True)
    (checkout / "lincure" / "_r_front.py").touch()
    library = install(shutil.copytree(PACKAGE, checkout / "r_scripts" / "lincure"), tmp_path / "library")
    installed = tmp_path / "data" / "R" / "lincure" / "python"
    places = [tmp_path / "named", installed, checkout / ".venv", tmp_path / "active", tmp_path / "on path"]
    pythons = [program(place / "bin" / "python", "exit 0") for place in places]
    variables = {"R_LIBS": library, "VIRTUAL_ENV": places[3], "PATH": f"{pythons[4].parent}:{os.environ['PATH']}"}
    # Each Python is found, and then says that it has no lincure.
    code = f"""found <- function() writeLines(tryCatch(lincure:::find_python(), error = conditionMessage))
    spoil <- function(python) writeLines(c("#!/bin/sh", "exit 1"), python)
    pythons <- c({", ".join(f"'{python}'" for python in pythons)})
    options(lincure.python = '{places[0]}'); found(); spoil(pythons[1]); found(); options(lincure.python = NULL)
    for (python in pythons[-1]) {{ found(); spoil(python) }}"""
    printed = succeed("Rscript", "-e", code, cwd=library, R_USER_DATA_DIR=tmp_path / "data", **variables)
    named, *refusal, made, own, active, on_path = printed.splitlines()
    assert named == str(pythons[0])
    assert "not a Python that has lincure" in refusal[0]
    others = (made, own, active, on_path)
    assert [Path(found).resolve() for found in others] == [python.resolve() for python in pythons[1:]]


def test_without_a_python_it_says_how_to_get_one(library, tmp_path):
    code = f"library(lincure); assignInNamespace('has_lincure', function(python) FALSE, 'lincure'); {FIT}"
    done = run("Rscript", "-e", code, cwd=tmp_path, R_LIBS=library)
    assert done.returncode
    assert re.search(r"Found no Python that has lincure.*install_lincure\(\).*lincure\.python", done.stdout, re.DOTALL)


def test_a_python_that_the_user_required_is_not_passed_over(library, tmp_path):
    """The active environment has lincure, and the required one does not."""
    succeed(sys.executable, "-m", "venv", "--without-pip", "bare", cwd=tmp_path)
    code = "reticulate::use_virtualenv('./bare', required = TRUE); lincure::lincure_python()"
    done = run("Rscript", "-e", code, cwd=tmp_path, R_LIBS=library, VIRTUAL_ENV=sys.prefix, PYTHONPATH=ROOT)
    assert done.returncode
    assert re.search(r"bare/bin/python\) cannot import lincure.*install_lincure\(envname", done.stdout, re.DOTALL)


def test_install_lincure_gives_pip_its_source(library, tmp_path):
    """The Python here only writes down what it is asked. The release check installs in earnest."""
    program(tmp_path / "env" / "bin" / "python", f'echo "$@" >> "{tmp_path}/asked"')
    sources = {
        "https://example.invalid/lincure.git@v1": "git+https://example.invalid/lincure.git@v1",
        "git@example.invalid:team/lincure.git": "git+ssh://git@example.invalid/team/lincure.git",
        "https://example.invalid/lincure.whl": "https://example.invalid/lincure.whl",
        ".": str(tmp_path.resolve()),
    }
    calls = [f"install_lincure('{source}', 'env')" for source in sources]
    calls += ["try(install_lincure())", "try(install_lincure('nowhere'))"]
    printed = succeed("Rscript", "-e", f"library(lincure); {'; '.join(calls)}", cwd=tmp_path, R_LIBS=library)
    asked = (tmp_path / "asked").read_text().splitlines()
    assert asked[::2] == [f"-m pip install --quiet {source}" for source in sources.values()]
    assert "does not record where it came from" in printed
    assert "neither a path that exists nor a URL" in printed


@pytest.mark.parametrize(
    ("fields", "source"),
    [
        ({"Type": "xgit", "Url": "https://example.invalid/a.git"}, "git+https://example.invalid/a.git@abc"),
        (
            {"Type": "github", "Host": "api.example.invalid", "Username": "team", "Repo": "a"},
            "git+https://example.invalid/team/a@abc",
        ),
    ],
)
def test_the_source_is_the_commit_that_remotes_recorded(library, tmp_path, fields, source):
    copy = shutil.copytree(library, tmp_path / "library")
    with (copy / "lincure" / "DESCRIPTION").open("a") as description:
        description.writelines(f"Remote{name}: {value}\n" for name, value in (fields | {"Sha": "abc"}).items())
    assert succeed("Rscript", "-e", "cat(lincure:::own_source())", cwd=tmp_path, R_LIBS=copy) == source


def test_py_require_is_honoured(library, tmp_path):
    """Debian's reticulate is older than `py_require`, so a stand-in keeps the list of requirements as that does."""
    stand_in = tmp_path / "reticulate"
    (stand_in / "R").mkdir(parents=True)
    (stand_in / "DESCRIPTION").write_text("Package: reticulate\nVersion: 1.41\n")
    (stand_in / "NAMESPACE").write_text("export(py_require, py_discover_config)\n")
    (stand_in / "R" / "all.R").write_text("""declared <- new.env()
    py_discover_config <- function(...) NULL
    py_require <- function(package = NULL, by_package = FALSE) {
      if (is.null(package)) return(as.list(declared))
      declared$packages <- c(declared$packages, package)
      declared$history <- c(declared$history, list(list(env_is_package = by_package)))
    }""")
    libraries = f"{install(stand_in, tmp_path / 'library')}:{library}"
    active = program(tmp_path / "active" / "bin" / "python", "exit 0")
    code = f"""library(reticulate); assignInNamespace('own_source', function() 'git+file:///lincure@abc', 'lincure')
    py_require('numpy', by_package = TRUE); stopifnot(identical(lincure:::find_python(), '{active}'))
    py_require('scikit-learn'); stopifnot(is.null(lincure:::find_python()), is.null(lincure:::find_python()))
    cat(py_require()$packages)"""
    printed = succeed("Rscript", "-e", code, cwd=tmp_path, R_LIBS=libraries, VIRTUAL_ENV=tmp_path / "active")
    assert printed == "numpy scikit-learn git+file:///lincure@abc"
