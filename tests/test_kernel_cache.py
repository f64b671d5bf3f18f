"""Compiled code is kept between runs, and never outlives its source."""

import os
import subprocess
import sys

HEAD = "from lincure._support.jit import kernel\n"
INNER = HEAD + "@kernel\ndef scaled(x): return {factor} * x"
OUTER = HEAD + "from inner import scaled\n@kernel\ndef outer(x): return scaled(x) + 1"
PROGRAM = "from outer import outer; print(outer(10), 'read' if outer.stats.cache_hits else 'compiled')"


def test_an_edit_to_a_helper_in_another_file_is_noticed(tmp_path):
    def run():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-c", PROGRAM]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True)
        assert done.stderr == ""  # only lincure's own kernels are announced
        return done.stdout.strip()

    (tmp_path / "outer.py").write_text(OUTER)
    (tmp_path / "inner.py").write_text(INNER.format(factor=2))
    assert run() == "21 compiled"
    assert run() == "21 read"
    (tmp_path / "inner.py").write_text(INNER.format(factor=30))
    assert run() == "301 compiled"
