"""New environments for the release check: lincure as users install it, and with its oldest and newest dependencies."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Iterator
from pathlib import Path

from validation.bridge import ROOT

_TESTS = ("tests/data", "tests/storage/test_format_1.py", "tests/storage/test_format_2.py")
_TEST_TOOLS = ("filelock", "hypothesis", "polars", "pyarrow", "pytest")
# Newer pyparsing warns about the oldest matplotlib's calls to it, and warnings fail the tests.
_FOR_OLDEST = "pyparsing<3.3"
_VERSIONS = """
import platform
from importlib.metadata import version
names = "numpy", "pandas", "scipy", "numba", "formulaic"
print(f"Python {platform.python_version()}", *(f"{name} {version(name)}" for name in names), sep=", ")
"""

# The demo's analysis, and proof that neither R nor the checkout took part.
_SMOKE_TEST = """
import importlib.util, sys
from lincure import demo
assert demo.__file__.startswith(sys.prefix), demo.__file__
assert not any(importlib.util.find_spec(name) for name in ("rpy2", "lifelines", "validation"))
demo.main()
print(demo.analyse()[1].params_.to_json(orient="values", double_precision=15))
"""


class ReleaseError(Exception):
    """A step of the release check failed."""


def run(*command: str | Path, cwd: Path = ROOT, env: dict[str, str] | None = None) -> str:
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True, check=False)
    if done.returncode:
        raise ReleaseError(f"{' '.join(map(str, command))[:200]} failed:\n{(done.stdout + done.stderr)[-3000:]}")
    return done.stdout


def _without_checkout() -> dict[str, str]:
    return {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}


def _new_environment(base: str | Path, folder: Path) -> Path:
    run(base, "-m", "venv", "--clear", folder / "env")
    return folder / "env" / "bin" / "python"


def _pip(python: Path, *arguments: str) -> None:
    run(python, "-m", "pip", "--quiet", *arguments, cwd=python.parent, env=_without_checkout())


def demo_results(*requirements: str) -> list[str]:
    """Install each in turn outside the checkout, and run the demo with no R on the path. Gives each one's γ as JSON."""
    results = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name).resolve()
        python = _new_environment(sys.executable, folder)
        bare = {"PATH": str(python.parent), "HOME": name, "NUMBA_CACHE_DIR": name, "OPENBLAS_NUM_THREADS": "1"}
        for requirement in requirements:
            _pip(python, "install", "--no-compile", requirement)
            results.append(run(python, "-I", "-W", "error", "-c", _SMOKE_TEST, cwd=folder, env=bare).splitlines()[-1])
            _pip(python, "uninstall", "--yes", "lincure")
    return results


def _requirements(path: Path) -> list[str]:
    project = tomllib.loads(path.read_text(encoding="utf-8"))["project"]
    return project["dependencies"] + project["optional-dependencies"]["plot"]


def lowest_bounds(path: Path = ROOT / "pyproject.toml") -> list[str]:
    """Each dependency, and matplotlib, pinned to the lowest version that the project allows."""
    pins = []
    for requirement in _requirements(path):
        specifier, separator, marker = requirement.partition(";")
        if not (found := re.match(r"\s*([\w.-]+(?:\[.*?\])?).*?(?:>=|~=|==)\s*([\w.]+)", specifier)):
            raise ReleaseError(f"{requirement!r} has no lower bound in {path.name}. Give it one, with >=.")
        pins.append(f"{found[1]}=={found[2]}{separator}{marker}")
    return pins


def _data_tests(python: Path, folder: Path) -> str:
    env = _without_checkout() | {"NUMBA_CACHE_DIR": os.fspath(folder)}
    printed = run(
        python, "-m", "pytest", "-q", "-p", "no:cacheprovider", "--basetemp", folder / "tmp", *_TESTS, env=env
    )
    return f"{run(python, '-c', _VERSIONS, env=env).strip()}: {printed.splitlines()[-1]}"


def data_tests_on_oldest() -> str:
    with tempfile.TemporaryDirectory() as name:
        python = _new_environment(sys.executable, Path(name))
        _pip(python, "install", "--no-compile", *lowest_bounds(), *_TEST_TOOLS, _FOR_OLDEST)
        return _data_tests(python, Path(name))


def newest_pythons(folder: Path) -> Iterator[tuple[str, str]]:
    """Interpreters to try, the newest first, each with where it came from. The last is the one that runs this."""
    wanted = "python"
    while micromamba := shutil.which("micromamba"):
        shutil.rmtree(prefix := folder / "conda", ignore_errors=True)
        try:
            run(micromamba, "create", "--yes", "--quiet", "--prefix", prefix, "--channel", "conda-forge", wanted)
        except ReleaseError:
            break
        minor = int(run(python := prefix / "bin" / "python", "-c", "import sys; print(sys.version_info.minor)"))
        if minor <= sys.version_info.minor:
            break
        yield os.fspath(python), "from conda-forge"
        wanted = f"python<3.{minor}.0a0"
    for minor in range(sys.version_info.minor + 10, sys.version_info.minor, -1):
        if found := shutil.which(f"python3.{minor}"):
            yield found, "the newest on the path"
    yield sys.executable, "NO NEWER PYTHON WAS FOUND; put one, or micromamba, on the path"


def data_tests_on_newest() -> str:
    """On the newest Python for which every dependency has a wheel, with the newest versions that suit one another."""
    passed_over = []
    with tempfile.TemporaryDirectory() as name:
        for base, source in newest_pythons(Path(name)):
            try:
                python = _new_environment(base, Path(name))
                requirements = _requirements(ROOT / "pyproject.toml")
                _pip(python, "install", "--no-compile", "--only-binary", ":all:", *requirements, *_TEST_TOOLS)
            except ReleaseError as error:
                passed_over.append(f"Passed over a Python ({source}): {str(error).strip().splitlines()[-1]}")
                continue
            return "\n  ".join([*passed_over, f"({source}) {_data_tests(python, Path(name))}"])
    raise ReleaseError("\n  ".join(["The dependencies could not be installed.", *passed_over]))
