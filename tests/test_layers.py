"""The rules of the library's layout, read from its source."""

import ast
import graphlib
import re
from pathlib import Path

import pytest

import lincure

STAGES = [
    *("support", "sample", "model", "data", "formula", "design", "life", "risk", "solver", "inference", "result"),
    *("fitting", "predict", "diagnostics", "cure", "report", "storage", "api"),
]
PACKAGE = Path(lincure.__file__).parent
SOURCES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path.read_text("utf-8")
    for path in PACKAGE.rglob("*.py")
}


def imported_by(module):
    """Every module that it imports: at its top, in a function, or for the type checker."""
    for node in ast.walk(ast.parse(SOURCES[module])):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in SOURCES else node.module for name in names)


IMPORTS = {module: set(imported_by(module)) for module in SOURCES}


def test_no_stage_imports_a_later_one():
    assert {path.parent.name for path in PACKAGE.glob("_*/__init__.py")} == {f"_{stage}" for stage in STAGES}
    for position, stage in enumerate(STAGES):
        used = " ".join(
            name for module in IMPORTS if module.startswith(f"lincure._{stage}") for name in IMPORTS[module]
        )
        assert set(re.findall(r"lincure\._(\w+)", used)) <= set(STAGES[: position + 1]), stage
        if stage in ("sample", "model", "risk", "solver", "inference"):
            assert not re.search(r"pandas|formulaic|lincure\._(data|formula|design|life)", used), stage


def test_there_is_no_import_circle():
    graphlib.TopologicalSorter(IMPORTS).prepare()


@pytest.mark.parametrize(
    ("pattern", "allowed"),
    [
        (r"catch_warnings\(|simplefilter|filterwarnings|threadpool|np\.seterr|random\.seed|set_option|environ\b", []),
        (r"warnings\.warn\(", ["lincure._support.warn"]),
        (r"(import|from) formulaic\b|__formulaic|_state=[({]", ["lincure._formula.formulaic_compat"]),
    ],
    ids=["state that threads share", "warnings", "formulaic"],
)
def test_what_only_one_module_may_use(pattern, allowed):
    assert [module for module, source in SOURCES.items() if re.search(pattern, source)] == allowed
