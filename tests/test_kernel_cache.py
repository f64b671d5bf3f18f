"""A bad cache only costs a compile. Importing the files afresh stands for a new run."""

import importlib
import sys

import numba
import pytest

from lincure._support import kernel_cache

HEAD = "from lincure._support.jit import kernel\n"
FILES = {
    "numbers_of_test": "STEP = 1",
    "inner_of_test": HEAD + "@kernel\ndef _double(x): return 2 * x",
    "outer_of_test": HEAD
    + "from inner_of_test import _double\nfrom numbers_of_test import STEP\n"
    + "@kernel\ndef outer(x): return _double(x) + STEP",
}


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Gives the kernel's answer, and what was said on the way."""
    for name, text in FILES.items():
        (tmp_path / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    numba.config.reload_config()

    def run():
        monkeypatch.setattr(kernel_cache, "_said", set())
        answer = importlib.import_module("outer_of_test").outer(10)
        for name in FILES:
            del sys.modules[name]
        return answer, capsys.readouterr().err

    yield run
    monkeypatch.undo()
    numba.config.reload_config()


COMPILED = "lincure: compiling numerical routines, which takes some seconds; later runs reuse them.\n"


@pytest.mark.parametrize(
    "spoil",
    [lambda data: b"", lambda data: data[:-9], lambda data: data[:900] + bytes(200) + data[1100:]],
    ids=["empty", "truncated", "overwritten"],
)
def test_a_damaged_cache_is_replaced(run, tmp_path, spoil):
    assert [run(), run()] == [(21, COMPILED), (21, "")]
    for path in (tmp_path / "cache").rglob("*.nbc"):
        path.write_bytes(spoil(path.read_bytes()))
    assert [run(), run()] == [(21, COMPILED), (21, "")]


def test_a_cache_that_cannot_be_written(run, tmp_path):
    run()
    for path in list((tmp_path / "cache").rglob("*.nbc")):
        path.unlink()
        path.mkdir()
    answer, said = run()
    assert answer == 21
    assert "set NUMBA_CACHE_DIR" in said
    assert not any(path.is_file() for path in (tmp_path / "cache").rglob("*"))


def test_an_edit_in_another_file_is_noticed(run, tmp_path):
    run()
    (tmp_path / "inner_of_test.py").write_text(FILES["inner_of_test"].replace("2 *", "3 *"))
    assert run() == (31, COMPILED)
    (tmp_path / "numbers_of_test.py").write_text("STEP = 5")
    assert [run(), run()] == [(35, COMPILED), (35, "")]


def test_other_programs_compilations_are_not_announced(monkeypatch, capsys):
    monkeypatch.setattr(kernel_cache, "_said", set())
    assert numba.njit(lambda x: 2 * x)(2) == 4
    assert capsys.readouterr().err == ""
